//! Decodes the chunks of a LAZ file into LAS records.

use std::fs::File;
use std::io::{BufReader, Seek, SeekFrom};
use std::path::Path;

use laz::laszip::ChunkTable;
use laz::{
    DecompressionSelection as Layers, LasZipDecompressor, LazDecompressor, LazVlr,
    ParLasZipDecompressor,
};

/// Those that hold places, return numbers, classes and flags.
const BARE: Layers =
    Layers(Layers::XY_RETURNS_CHANNEL | Layers::Z | Layers::CLASSIFICATION | Layers::FLAGS);

pub type Decoder = Box<dyn LazDecompressor + Send + Sync>;

pub struct Compressed<'a> {
    pub path: &'a Path,
    /// Where the points begin.
    pub start: u64,
    /// The record in which the file says how it is compressed.
    pub description: &'a [u8],
}

impl Compressed<'_> {
    fn open(&self) -> laz::Result<(BufReader<File>, LazVlr)> {
        let mut file = File::open(self.path)?;
        file.seek(SeekFrom::Start(self.start))?;
        Ok((BufReader::new(file), LazVlr::from_buffer(self.description)?))
    }

    /// The points and bytes of each chunk.
    pub fn table(&self) -> laz::Result<Vec<(u64, u64)>> {
        let (file, description) = self.open()?;
        let table = ChunkTable::read_from(file, &description)?;
        Ok(table.as_ref().iter().map(|chunk| (chunk.point_count, chunk.byte_count)).collect())
    }

    /// It works on the threads of the pool that it is called in, if the file has chunks.
    pub fn decoder(&self, bare: bool) -> laz::Result<Decoder> {
        let (layers, (file, description)) = (if bare { BARE } else { Layers::all() }, self.open()?);
        if let Ok(parallel) = ParLasZipDecompressor::selective(file, description, layers) {
            return Ok(Box::new(parallel));
        }
        let (file, description) = self.open()?;
        Ok(Box::new(LasZipDecompressor::selective(file, description, layers)?))
    }
}
