use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use slopewatch_core::ground::{Label, adaptive, kim};

use crate::bridge::{Points, reporter, rows, threaded};

type Classes<'py> = Bound<'py, PyArray1<u8>>;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(filter_adaptive, module)?)?;
    module.add_function(wrap_pyfunction!(filter_kim, module)?)
}

fn classes(py: Python<'_>, labels: Vec<Label>) -> Classes<'_> {
    labels.into_iter().map(|label| label as u8).collect::<Vec<_>>().into_pyarray(py)
}

/// The classes, and the noise that the filter measured.
#[pyfunction]
fn filter_adaptive<'py>(
    py: Python<'py>,
    points: Points<'py>,
    scanners: Points<'py>,
    progress: Py<PyAny>,
) -> PyResult<(Classes<'py>, f32)> {
    let (points, scanners) = (rows(&points)?, rows(&scanners)?);
    let outcome = threaded(py, || adaptive::filter(points, scanners, &reporter(&progress)))?;
    Ok((classes(py, outcome.labels), outcome.noise))
}

#[pyfunction]
fn filter_kim<'py>(
    py: Python<'py>,
    points: Points<'py>,
    progress: Py<PyAny>,
) -> PyResult<Classes<'py>> {
    let points = rows(&points)?;
    Ok(classes(py, threaded(py, || kim::filter(points, &reporter(&progress)))?))
}

