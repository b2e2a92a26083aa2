use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use slopewatch_core::terrain::relief::Heights;

use crate::bridge::{Named, Table, named, table, threaded};

type Grid<'py> = PyReadonlyArray2<'py, f32>;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(slope, module)?)?;
    module.add_function(wrap_pyfunction!(roughness, module)?)?;
    module.add_function(wrap_pyfunction!(shading, module)?)?;
    module.add_function(wrap_pyfunction!(horizons, module)?)
}

fn heights<'a>(grid: &'a Grid<'_>, cell: f32) -> PyResult<Heights<'a>> {
    if !grid.is_c_contiguous() || grid.is_empty() {
        return Err(PyValueError::new_err("heights must be a C-ordered grid that is not empty"));
    }
    Ok(Heights { values: grid.as_slice()?, columns: grid.shape()[1], cell })
}

#[pyfunction]
fn slope<'py>(py: Python<'py>, grid: Grid<'py>, cell: f32) -> PyResult<Table<'py, f32>> {
    let heights = heights(&grid, cell)?;
    table(py, threaded(py, || heights.slope())?, heights.columns)
}

#[pyfunction]
fn roughness<'py>(py: Python<'py>, grid: Grid<'py>, cell: f32) -> PyResult<Table<'py, f32>> {
    let heights = heights(&grid, cell)?;
    table(py, threaded(py, || heights.roughness())?, heights.columns)
}

#[pyfunction]
fn shading<'py>(
    py: Python<'py>,
    grid: Grid<'py>,
    cell: f32,
    azimuth: f32,
    altitude: f32,
) -> PyResult<Table<'py, f32>> {
    let heights = heights(&grid, cell)?;
    table(py, threaded(py, || heights.shading(azimuth, altitude))?, heights.columns)
}

#[pyfunction]
fn horizons<'py>(
    py: Python<'py>,
    grid: Grid<'py>,
    cell: f32,
    reach: usize,
) -> PyResult<Named<'py>> {
    let heights = heights(&grid, cell)?;
    let found = threaded(py, || heights.horizons(reach))?;
    named!(py,
        positive: table(py, found.positive, heights.columns)?,
        negative: table(py, found.negative, heights.columns)?,
        sky_view: table(py, found.sky_view, heights.columns)?,
    )
}
