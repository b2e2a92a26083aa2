use pyo3::prelude::*;
use slopewatch_core::terrain::layout::Layout;
use slopewatch_core::terrain::{coverage, linear, median};

use crate::bridge::{Points, Table, rows, table, threaded};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(block_median, module)?)?;
    module.add_function(wrap_pyfunction!(interpolate_linear, module)?)?;
    module.add_function(wrap_pyfunction!(distance_to_points, module)?)?;
    module.add_function(wrap_pyfunction!(occupancy, module)?)
}

/// Any object with the attributes of `slopewatch.raster.Layout`.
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
fn interpolate_linear<'py>(
    py: Python<'py>,
    points: Points<'py>,
    layout: Cells,
) -> PyResult<Table<'py, f64>> {
    let points = rows(&points)?;
    table(py, threaded(py, || linear::interpolate(points, &layout.layout()))?, layout.columns)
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

#[pyfunction]
fn occupancy(py: Python<'_>, points: Points<'_>, cell: f64) -> PyResult<f64> {
    let points = rows(&points)?;
    threaded(py, || coverage::occupancy(points, cell))
}
