//! Work on a band of a map. Each call takes one thread, since callers work on several at once.

use numpy::{Element, IntoPyArray, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use slopewatch_core::change::cells::{self, Cells};
use slopewatch_core::change::runs;
use slopewatch_core::change::tally::{self as sums, Differences};
use slopewatch_core::terrain::bilinear;

use crate::bridge::{Column, Named, Table, named, table};

type Grid<'py, T> = PyReadonlyArray2<'py, T>;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(gradients, module)?)?;
    module.add_function(wrap_pyfunction!(squared_bends, module)?)?;
    module.add_function(wrap_pyfunction!(local_means, module)?)?;
    module.add_function(wrap_pyfunction!(extremes, module)?)?;
    module.add_function(wrap_pyfunction!(halved, module)?)?;
    module.add_function(wrap_pyfunction!(widened, module)?)?;
    module.add_function(wrap_pyfunction!(run_labels, module)?)?;
    module.add_function(wrap_pyfunction!(tally, module)?)?;
    module.add_function(wrap_pyfunction!(sample_grid, module)?)
}

fn cells_of<'a, T: Element>(grid: &'a Grid<'_, T>) -> PyResult<Cells<'a, T>> {
    if !grid.is_c_contiguous() || grid.shape()[1] == 0 {
        return Err(PyValueError::new_err("cells must be a C-ordered grid with a column or more"));
    }
    Ok(Cells { values: grid.as_slice()?, columns: grid.shape()[1] })
}

/// A grid of the same shape.
fn mapped<'py, T: Element + Sync, U: Element + Send>(
    grid: &Grid<'py, T>,
    work: impl FnOnce(Cells<T>) -> Vec<U> + Send,
) -> PyResult<Table<'py, U>> {
    let (py, cells) = (grid.py(), cells_of(grid)?);
    let columns = cells.columns;
    table(py, py.detach(|| work(cells)), columns)
}

#[pyfunction]
fn gradients(heights: Grid<'_, f64>, cell: f32) -> PyResult<Table<'_, f32>> {
    mapped(&heights, |heights| cells::gradients(heights, cell))
}

#[pyfunction]
fn squared_bends(heights: Grid<'_, f64>) -> PyResult<Table<'_, f32>> {
    mapped(&heights, cells::squared_bends)
}

#[pyfunction]
fn local_means(values: Grid<'_, f32>, reach: usize, fewest: f32) -> PyResult<Table<'_, f32>> {
    mapped(&values, |values| cells::local_means(values, reach, fewest))
}

#[pyfunction]
fn extremes(heights: Grid<'_, f64>) -> PyResult<Named<'_>> {
    let (py, cells) = (heights.py(), cells_of(&heights)?);
    let [low, high, step] = py.detach(|| cells::extremes(cells));
    named!(py, low: low, high: high, step: step)
}

#[pyfunction]
fn halved(values: Grid<'_, f32>) -> PyResult<Table<'_, f32>> {
    let (py, cells) = (values.py(), cells_of(&values)?);
    table(py, py.detach(|| cells::halved(cells)), cells.columns.div_ceil(2))
}

#[pyfunction]
fn widened(mask: Grid<'_, bool>, reach: usize) -> PyResult<Table<'_, bool>> {
    mapped(&mask, |mask| cells::widened(mask, reach))
}

#[pyfunction]
fn run_labels(spans: Grid<'_, i32>, corners_touch: bool) -> PyResult<Column<'_, u32>> {
    let (py, spans) = (spans.py(), cells_of(&spans)?.values.as_chunks().0);
    Ok(py.detach(|| runs::labels(spans, corners_touch)).into_pyarray(py))
}

#[pyfunction]
fn tally<'py>(
    difference: Grid<'py, f64>,
    significant: Grid<'py, f64>,
    sigma: Grid<'py, f32>,
    misalignment: Grid<'py, f32>,
    groups: Grid<'py, u8>,
    count: usize,
) -> PyResult<Column<'py, f64>> {
    let shapes = [significant.shape(), sigma.shape(), misalignment.shape(), groups.shape()];
    if shapes != [difference.shape(); 4] {
        return Err(PyValueError::new_err("the grids must have one shape"));
    }
    let cells = Differences {
        difference: cells_of(&difference)?.values,
        significant: cells_of(&significant)?.values,
        sigma: cells_of(&sigma)?.values,
        misalignment: cells_of(&misalignment)?.values,
    };
    let (py, groups) = (difference.py(), cells_of(&groups)?.values);
    let found = py.detach(|| sums::tally(&cells, groups, count));
    Ok(found.into_flattened().into_flattened().into_flattened().into_pyarray(py))
}

#[derive(FromPyObject)]
enum AnyGrid<'py> {
    Double(Grid<'py, f64>),
    Single(Grid<'py, f32>),
}

/// The grid may be a view of part of another, and only the cells that are needed are read.
#[pyfunction]
fn sample_grid<'py>(
    grid: AnyGrid<'py>,
    down: PyReadonlyArray1<'py, f64>,
    across: PyReadonlyArray1<'py, f64>,
) -> PyResult<Column<'py, f64>> {
    let (py, down, across) = (down.py(), down.as_slice()?, across.as_slice()?);
    let found = match grid {
        AnyGrid::Double(grid) => sampled(&grid, down, across),
        AnyGrid::Single(grid) => sampled(&grid, down, across),
    };
    Ok(found.into_pyarray(py))
}

fn sampled<T: Element + Copy + Into<f64>>(
    grid: &Grid<T>,
    down: &[f64],
    across: &[f64],
) -> Vec<f64> {
    let values = grid.as_array();
    // A row or column before the first wraps round to one beyond the last.
    let value_at = |row: i64, column: i64| {
        values.get((row as usize, column as usize)).map_or(f64::NAN, |&value| value.into())
    };
    let at = |(&down, &across): (&f64, &f64)| bilinear::sample(value_at, [down, across]);
    grid.py().detach(|| down.iter().zip(across).map(at).collect())
}
