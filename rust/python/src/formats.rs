use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, sync_channel};

use numpy::{
    IntoPyArray, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray2, PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use slopewatch_formats::{chunks, layers, lzf, records, scans, table as text};

use crate::bridge::{Named, Points, named, rows, table, threaded};

/// How many calls are inside `decoding`.
static DECODING: AtomicUsize = AtomicUsize::new(0);

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    // The hook belongs to this library alone, which has its own copy of Rust's runtime.
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if DECODING.load(Ordering::SeqCst) == 0 {
            print(panic);
        }
    }));
    module.add_function(wrap_pyfunction!(parse_table, module)?)?;
    module.add_function(wrap_pyfunction!(after_lines, module)?)?;
    module.add_function(wrap_pyfunction!(format_table, module)?)?;
    module.add_function(wrap_pyfunction!(differing_bytes, module)?)?;
    module.add_function(wrap_pyfunction!(unpack_places, module)?)?;
    module.add_function(wrap_pyfunction!(pack_places, module)?)?;
    module.add_function(wrap_pyfunction!(class_layer, module)?)?;
    module.add_function(wrap_pyfunction!(unpack_lzf, module)?)?;
    module.add_function(wrap_pyfunction!(chunk_table, module)?)?;
    module.add_class::<Laz>()?;
    module.add_class::<E57>()
}

/// Decoders panic on some damaged files. That is an error like any other, and is not printed.
fn decoding<T, E: ToString>(work: impl FnOnce() -> Result<T, E>) -> Result<T, String> {
    DECODING.fetch_add(1, Ordering::SeqCst);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    DECODING.fetch_sub(1, Ordering::SeqCst);
    outcome.map_err(|_| "its points cannot be decoded")?.map_err(|error| error.to_string())
}

/// Any object with the attributes of `slopewatch.io.table.Dialect`.
#[derive(FromPyObject)]
struct Dialect {
    separator: Option<char>,
    decimal: Option<char>,
    wanted: Vec<usize>,
    required: usize,
    most_fields: usize,
    header: String,
    keyword: String,
}

/// A fault is a `ValueError` of the line's offset and the cause.
#[pyfunction]
fn parse_table<'py>(
    py: Python<'py>,
    bytes: PyReadonlyArray1<'py, u8>,
    dialect: Dialect,
) -> PyResult<Named<'py>> {
    let bytes = bytes.as_slice()?;
    let dialect = text::Dialect {
        separator: dialect.separator.map(|c| c as u8),
        decimal: dialect.decimal.map(|c| c as u8),
        wanted: dialect.wanted,
        required: dialect.required,
        most_fields: dialect.most_fields,
        header: dialect.header.into_bytes(),
        keyword: dialect.keyword.into_bytes(),
    };
    let parsed = threaded(py, || text::parse(bytes, &dialect))?;
    let (values, promised) =
        parsed.map_err(|fault| PyValueError::new_err((fault.offset, fault.cause)))?;
    named!(py, rows: table(py, values, dialect.wanted.len())?, promised: promised)
}

#[pyfunction]
fn after_lines(bytes: PyReadonlyArray1<'_, u8>, start: usize, lines: usize) -> PyResult<usize> {
    let bytes = bytes.as_slice()?;
    Ok(text::after_lines(bytes, start.min(bytes.len()), lines))
}

#[pyfunction]
fn format_table<'py>(
    py: Python<'py>,
    rows: PyReadonlyArray2<'py, f64>,
    decimals: Vec<Option<usize>>,
    separator: char,
) -> PyResult<Bound<'py, PyBytes>> {
    let values = rows.as_slice()?;
    Ok(PyBytes::new(py, &threaded(py, || text::format(values, &decimals, separator as u8))?))
}

#[pyfunction]
fn differing_bytes(
    rows: PyReadonlyArray2<'_, u8>,
    model: PyReadonlyArray1<'_, u8>,
) -> PyResult<Vec<bool>> {
    Ok(records::differing(rows.as_slice()?, model.as_slice()?))
}

#[pyfunction]
fn unpack_places(
    records: PyReadonlyArray2<'_, u8>,
    scales: [f64; 3],
    offsets: [f64; 3],
    mut points: PyReadwriteArray2<'_, f64>,
) -> PyResult<()> {
    if records.shape()[0] != points.shape()[0] {
        return Err(PyValueError::new_err("it holds fewer points than its header promises"));
    }
    let packing = records::Packing { record_size: records.shape()[1], scales, offsets };
    packing.unpack(records.as_slice()?, points.as_slice_mut()?.as_chunks_mut().0);
    Ok(())
}

#[pyfunction]
fn pack_places(
    points: Points<'_>,
    scales: [f64; 3],
    offsets: [f64; 3],
    mut records: PyReadwriteArray2<'_, u8>,
) -> PyResult<()> {
    let packing = records::Packing { record_size: records.shape()[1], scales, offsets };
    packing.pack(rows(&points)?, records.as_slice_mut()?);
    Ok(())
}

#[pyfunction]
fn class_layer(
    classes: PyReadonlyArray1<'_, u8>,
    channels: PyReadonlyArray1<'_, u8>,
    is_single: PyReadonlyArray1<'_, bool>,
) -> PyResult<Vec<u8>> {
    Ok(layers::class_layer(classes.as_slice()?, channels.as_slice()?, is_single.as_slice()?)?)
}

/// About `enough` bytes that follow `earlier` ones, and how much of `packed` they took.
#[pyfunction]
fn unpack_lzf<'py>(
    py: Python<'py>,
    packed: PyReadonlyArray1<'py, u8>,
    earlier: &[u8],
    enough: usize,
) -> PyResult<Named<'py>> {
    let mut output = earlier[earlier.len().saturating_sub(lzf::WINDOW)..].to_vec();
    let start = output.len();
    let used = lzf::unpack(packed.as_slice()?, &mut output, start + enough)
        .ok_or_else(|| PyValueError::new_err("its compressed points cannot be decoded"))?;
    named!(py, data: PyBytes::new(py, &output[start..]), used: used)
}

#[pyfunction]
fn chunk_table(path: PathBuf, start: u64, description: &[u8]) -> PyResult<Vec<(u64, u64)>> {
    let file = chunks::Compressed { path: &path, start, description };
    decoding(|| file.table()).map_err(PyValueError::new_err)
}

#[pyclass]
struct Laz(chunks::Decoder);

#[pymethods]
impl Laz {
    #[new]
    fn new(path: PathBuf, start: u64, description: &[u8], bare: bool) -> PyResult<Self> {
        let file = chunks::Compressed { path: &path, start, description };
        decoding(|| file.decoder(bare)).map(Self).map_err(PyValueError::new_err)
    }

    fn fill(&mut self, py: Python<'_>, mut records: PyReadwriteArray2<'_, u8>) -> PyResult<()> {
        let records = records.as_slice_mut()?;
        threaded(py, || decoding(|| self.0.decompress_many(records)))?
            .map_err(PyValueError::new_err)
    }
}

#[pyclass(frozen)]
struct E57 {
    #[pyo3(get)]
    promised: u64,
    scans: Vec<scans::Scan>,
    #[pyo3(get)]
    crs: Option<String>,
    path: PathBuf,
}

#[pymethods]
impl E57 {
    #[new]
    fn new(path: PathBuf, most_points: u64) -> PyResult<Self> {
        let scans::Outline { promised, scans, crs } =
            decoding(|| scans::outline(&path, most_points)).map_err(PyValueError::new_err)?;
        Ok(Self { promised, scans, crs, path })
    }

    #[getter]
    fn scans<'py>(&self, py: Python<'py>) -> PyResult<Vec<Named<'py>>> {
        let described = |scan: &scans::Scan| {
            named!(py,
                rotation: scan.rotation,
                translation: scan.translation,
                is_spherical: scan.is_spherical,
                is_single: scan.is_single,
                taken: scan.taken,
            )
        };
        self.scans.iter().map(described).collect()
    }

    fn pieces(&self, size: usize) -> PyResult<Pieces> {
        let ((sender, receiver), path) = (sync_channel(0), self.path.clone());
        std::thread::Builder::new().spawn(move || {
            let hand_over = |piece| sender.send(Ok(Some(piece))).is_ok();
            let end = decoding(|| scans::read(&path, size, hand_over));
            drop(sender.send(end.map(|()| None)));
        })?;
        Ok(Pieces(Mutex::new(receiver)))
    }
}

/// The decoder borrows from the open file, so both are kept on a thread of their own.
#[pyclass(frozen)]
struct Pieces(Mutex<Receiver<Result<Option<scans::Piece>, String>>>);

#[pymethods]
impl Pieces {
    /// `None` after the last.
    fn take<'py>(&self, py: Python<'py>) -> PyResult<Option<Named<'py>>> {
        let received = py.detach(|| self.0.lock().ok()?.recv().ok());
        let piece = received.unwrap_or(Err("its points cannot be decoded".into()));
        let Some(piece) = piece.map_err(PyValueError::new_err)? else { return Ok(None) };
        named!(py,
            xyz: table(py, piece.points.into_flattened(), 3)?,
            scans: piece.scans.into_pyarray(py),
            intensities: piece.intensities.into_pyarray(py),
            colours: table(py, piece.colours.into_flattened(), 3)?,
        )
        .map(Some)
    }
}
