use std::io::Cursor;

use fastrand::Rng;
use laz::{LazVlr, LazVlrBuilder};
use slopewatch_formats::layers::class_layer;

/// Of point format 6.
const RECORD_SIZE: usize = 30;
const RETURNS_BYTE: usize = 14;
const CHANNEL_BYTE: usize = 15;
const CLASS_BYTE: usize = 16;
/// The pointer to the table of chunks, the first record and the count come before the layers' sizes.
const SIZES_AT: usize = 8 + RECORD_SIZE + 4;
const LAYERS: usize = 9;
const CLASS_LAYER: usize = 2;

type Record = [u8; RECORD_SIZE];

fn records(channels: u8, classes: &[u8]) -> Vec<Record> {
    let mut rng = Rng::with_seed(channels.into());
    let record = |_| {
        let mut record = [0; RECORD_SIZE];
        record[0] = rng.u8(..);
        record[RETURNS_BYTE] = [0x11, 0x21, 0x22][rng.usize(..3)];
        record[CHANNEL_BYTE] = rng.u8(..channels) << 4;
        record[CLASS_BYTE] = classes[rng.usize(..classes.len())];
        record
    };
    (0..2000).map(record).collect()
}

fn layer_of(records: &[Record]) -> Vec<u8> {
    let classes: Vec<u8> = records.iter().map(|record| record[CLASS_BYTE]).collect();
    let channels: Vec<u8> = records.iter().map(|record| record[CHANNEL_BYTE] >> 4).collect();
    let is_single: Vec<bool> = records.iter().map(|record| record[RETURNS_BYTE] == 0x11).collect();
    class_layer(&classes, &channels, &is_single).unwrap()
}

fn vlr() -> LazVlr {
    LazVlrBuilder::default().with_point_format(6, 0).unwrap().build()
}

/// Compresses `old` with the laz crate, puts the classes of `new` into it, and decompresses that.
fn spliced(old: &[Record], new: &[Record]) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    laz::compress_buffer(&mut file, old.as_flattened(), vlr()).unwrap();
    let (mut file, layer) = (file.into_inner(), layer_of(new));
    let sizes: Vec<usize> = (file[SIZES_AT..].as_chunks().0[..LAYERS].iter())
        .map(|&bytes| u32::from_le_bytes(bytes) as usize)
        .collect();
    let start = SIZES_AT + 4 * LAYERS + sizes[..CLASS_LAYER].iter().sum::<usize>();
    let table_at = u64::from_le_bytes(*file.first_chunk().unwrap()) as usize;
    file[..8]
        .copy_from_slice(&((table_at + layer.len() - sizes[CLASS_LAYER]) as u64).to_le_bytes());
    file[8 + CLASS_BYTE] = new[0][CLASS_BYTE];
    file[SIZES_AT + 4 * CLASS_LAYER..][..4].copy_from_slice(&(layer.len() as u32).to_le_bytes());
    file.splice(start..start + sizes[CLASS_LAYER], layer);
    let mut decoded = vec![0; new.len() * RECORD_SIZE];
    laz::decompress_buffer(&file, &mut decoded, vlr()).unwrap();
    decoded
}

#[test]
fn the_laz_crate_decodes_a_replaced_layer() {
    for channels in [1, 4] {
        // 2 and 34 share their low five bits, and so their context.
        for classes in [&[1, 2][..], &[0, 2, 7, 18, 34, 255], &[2]] {
            let old = records(channels, &[3, 4, 5]);
            let mut new = old.clone();
            for (record, other) in new.iter_mut().zip(records(3, classes)) {
                record[CLASS_BYTE] = other[CLASS_BYTE];
            }
            assert!(spliced(&old, &new) == new.as_flattened(), "{channels} channels, {classes:?}");
        }
    }
}

#[test]
fn a_chunk_of_one_class_has_an_empty_layer() {
    assert!(layer_of(&records(4, &[2])).is_empty());
    assert!(layer_of(&[]).is_empty());
}
