use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use slopewatch_core::ground::{Label, adaptive, airborne, hri, kim, ptd};

use crate::bridge::{Column, Points, reporter, rows, threaded};
use crate::tiles::{Known, whole};

type Classes<'py> = Column<'py, u8>;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(filter_adaptive, module)?)?;
    module.add_function(wrap_pyfunction!(filter_airborne, module)?)?;
    module.add_function(wrap_pyfunction!(filter_hri, module)?)?;
    module.add_function(wrap_pyfunction!(filter_ptd, module)?)?;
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
    known: Option<Known<'py>>,
    scanners: Points<'py>,
    progress: Py<PyAny>,
) -> PyResult<(Classes<'py>, f32)> {
    let (points, scanners) = (rows(&points)?, rows(&scanners)?);
    let whole = whole(points, known)?;
    let outcome =
        threaded(py, || adaptive::filter(points, scanners, &whole, &reporter(&progress)))?;
    Ok((classes(py, outcome.labels), outcome.noise))
}

#[pyfunction]
fn filter_kim<'py>(
    py: Python<'py>,
    points: Points<'py>,
    known: Option<Known<'py>>,
    progress: Py<PyAny>,
) -> PyResult<Classes<'py>> {
    let points = rows(&points)?;
    let whole = whole(points, known)?;
    Ok(classes(py, threaded(py, || kim::filter(points, &whole, &reporter(&progress)))?))
}

/// `is_last` tells which points are their pulse's last return.
#[pyfunction]
fn filter_airborne<'py>(
    py: Python<'py>,
    points: Points<'py>,
    known: Option<Known<'py>>,
    is_last: PyReadonlyArray1<'py, bool>,
) -> PyResult<Classes<'py>> {
    let (points, is_last) = (rows(&points)?, is_last.as_slice()?);
    let whole = whole(points, known)?;
    Ok(classes(py, threaded(py, || airborne::filter(points, is_last, &whole))?))
}

#[pyfunction]
fn filter_ptd<'py>(
    py: Python<'py>,
    points: Points<'py>,
    known: Option<Known<'py>>,
    preset: Option<&str>,
) -> PyResult<Classes<'py>> {
    let points = rows(&points)?;
    let settings =
        if preset == Some("paper") { ptd::Settings::PAPER } else { ptd::Settings::DEFAULT };
    let whole = whole(points, known)?;
    Ok(classes(py, threaded(py, || ptd::filter(points, &whole, &settings))?))
}

#[pyfunction]
fn filter_hri<'py>(
    py: Python<'py>,
    points: Points<'py>,
    known: Option<Known<'py>>,
    preset: Option<&str>,
) -> PyResult<Classes<'py>> {
    let points = rows(&points)?;
    let schemes: &[hri::Scheme] = match preset {
        Some("landslide") => &hri::LANDSLIDE,
        Some("forest") => &hri::FOREST,
        _ => &hri::DEFAULT,
    };
    let whole = whole(points, known)?;
    Ok(classes(py, threaded(py, || hri::filter(points, &whole, schemes))?))
}
