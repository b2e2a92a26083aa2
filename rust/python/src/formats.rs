use std::path::PathBuf;

use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use slopewatch_formats::{scans, table as text};

use crate::bridge::{Table, table, threaded};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(parse_table, module)?)?;
    module.add_function(wrap_pyfunction!(after_lines, module)?)?;
    module.add_function(wrap_pyfunction!(format_table, module)?)?;
    module.add_function(wrap_pyfunction!(read_e57, module)?)
}

/// Any object with the attributes of `slopewatch.io.table.Dialect`.
#[derive(FromPyObject)]
struct Dialect {
    separator: Option<char>,
    decimal: char,
    wanted: Vec<usize>,
    required: usize,
    most_fields: usize,
    header: String,
}

/// A fault is a `ValueError` of the line's offset and the cause.
#[pyfunction]
fn parse_table<'py>(
    py: Python<'py>,
    bytes: PyReadonlyArray1<'py, u8>,
    dialect: Dialect,
) -> PyResult<(Table<'py, f64>, u64)> {
    let Dialect { separator, decimal, wanted, required, most_fields, header } = dialect;
    let (bytes, separator, decimal, header) =
        (bytes.as_slice()?, separator.map(|c| c as u8), decimal as u8, header.into_bytes());
    let dialect = text::Dialect { separator, decimal, wanted, required, most_fields, header };
    let parsed = threaded(py, || text::parse(bytes, &dialect))?;
    let (values, promised) =
        parsed.map_err(|fault| PyValueError::new_err((fault.offset, fault.cause)))?;
    Ok((table(py, values, dialect.wanted.len())?, promised))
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
fn read_e57(py: Python<'_>, path: PathBuf, most_points: u64) -> PyResult<Bound<'_, PyDict>> {
    let scans = py.detach(|| scans::read(&path, most_points)).map_err(PyValueError::new_err)?;
    let found = PyDict::new(py);
    found.set_item("points", table(py, scans.points.into_flattened(), 3)?)?;
    found.set_item("colours", table(py, scans.colours.into_flattened(), 3)?)?;
    found.set_item("intensities", scans.intensities.into_pyarray(py))?;
    found.set_item("counts", scans.counts)?;
    found.set_item("positions", scans.positions)?;
    found.set_item("crs", scans.crs)?;
    Ok(found)
}
