use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use slopewatch_core::terrain::layout::Layout;
use slopewatch_core::terrain::{coverage, linear, low_pass, median, natural, spline};

use crate::bridge::{Points, Table, rows, table, threaded};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(block_median, module)?)?;
    module.add_function(wrap_pyfunction!(interpolate, module)?)?;
    module.add_function(wrap_pyfunction!(anti_alias, module)?)?;
    module.add_function(wrap_pyfunction!(distance_to_points, module)?)
}

/// Any object with the attributes of `slopewatch.model.raster.Layout`.
#[derive(FromPyObject)]
struct Cells {
    left: f64,
    top: f64,
    cell: f64,
    columns: usize,
    rows: usize,
}

impl Cells {
    fn layout(&self) -> Layout {
        let &Self { left, top, cell, columns, rows } = self;
        Layout { left, top, cell, columns, rows }
    }
}

#[pyfunction]
fn block_median<'py>(
    py: Python<'py>,
    points: Points<'py>,
    layout: Cells,
) -> PyResult<Table<'py, f64>> {
    let points = rows(&points)?;
    table(py, threaded(py, || median::block_median(points, &layout.layout()))?.into_flattened(), 3)
}

#[pyfunction]
fn interpolate<'py>(
    py: Python<'py>,
    points: Points<'py>,
    layout: Cells,
    method: &str,
) -> PyResult<Table<'py, f64>> {
    let points = rows(&points)?;
    let interpolate = match method {
        "tin" => linear::interpolate,
        "natural" => natural::interpolate,
        "spline" => spline::interpolate,
        _ => return Err(PyValueError::new_err(format!("no interpolation is called {method}"))),
    };
    table(py, threaded(py, || interpolate(points, &layout.layout()))?, layout.columns)
}

#[pyfunction]
fn anti_alias<'py>(py: Python<'py>, grid: PyReadonlyArray2<'py, f64>) -> PyResult<Table<'py, f64>> {
    let (values, columns) = (grid.as_slice()?, grid.shape()[1]);
    table(py, threaded(py, || low_pass::low_pass(values, columns))?, columns)
}

#[pyfunction]
fn distance_to_points<'py>(
    py: Python<'py>,
    points: Points<'py>,
    layout: Cells,
    limit: f64,
) -> PyResult<Table<'py, f32>> {
    let points = rows(&points)?;
    table(
        py,
        threaded(py, || coverage::distance_to_points(points, &layout.layout(), limit))?,
        layout.columns,
    )
}
