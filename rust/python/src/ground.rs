use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use slopewatch_core::ground::{Label, Whole, adaptive, hri, kim, ptd, regions};

use crate::bridge::{Column, Named, Points, named, reporter, rows, threaded};
use crate::pieces::{Known, whole};

type Classes<'py> = Column<'py, u8>;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(filter_adaptive, module)?)?;
    module.add_function(wrap_pyfunction!(filter_regions, module)?)?;
    module.add_function(wrap_pyfunction!(filter_hri, module)?)?;
    module.add_function(wrap_pyfunction!(filter_ptd, module)?)?;
    module.add_function(wrap_pyfunction!(filter_kim, module)?)
}

fn classes(py: Python<'_>, labels: Vec<Label>) -> Classes<'_> {
    labels.into_iter().map(|label| label as u8).collect::<Vec<_>>().into_pyarray(py)
}

fn run<T: Send>(
    points: &Points<'_>,
    known: Option<Known<'_>>,
    filter: impl FnOnce(&[[f64; 3]], &Whole) -> T + Send,
) -> PyResult<T> {
    let (py, points) = (points.py(), rows(points)?);
    let whole = whole(points, known)?;
    threaded(py, || filter(points, &whole))
}

#[pyfunction]
fn filter_adaptive<'py>(
    points: Points<'py>,
    known: Option<Known<'py>>,
    scanners: Points<'py>,
    progress: Py<PyAny>,
) -> PyResult<Named<'py>> {
    let (scanners, progress) = (rows(&scanners)?, reporter(&progress));
    let found =
        run(&points, known, |points, whole| adaptive::filter(points, scanners, whole, &progress))?;
    named!(points.py(), classes: classes(points.py(), found.labels), noise: found.noise.unwrap_or(f32::NAN))
}

#[pyfunction]
fn filter_kim<'py>(
    points: Points<'py>,
    known: Option<Known<'py>>,
    progress: Py<PyAny>,
) -> PyResult<Classes<'py>> {
    let labels =
        run(&points, known, |points, whole| kim::filter(points, whole, &reporter(&progress)))?;
    Ok(classes(points.py(), labels))
}

#[pyfunction]
fn filter_regions<'py>(
    points: Points<'py>,
    known: Option<Known<'py>>,
    is_overflown: PyReadonlyArray1<'py, bool>,
    is_last: PyReadonlyArray1<'py, bool>,
    progress: Py<PyAny>,
) -> PyResult<Named<'py>> {
    let (is_overflown, is_last) = (is_overflown.as_slice()?, is_last.as_slice()?);
    let (py, progress) = (points.py(), reporter(&progress));
    let found = run(&points, known, |points, whole| {
        regions::filter(points, is_overflown, is_last, whole, &progress)
    })?;
    named!(py,
        classes: classes(py, found.labels),
        is_in_3d: found.is_in_3d.into_pyarray(py),
        noise: found.noise.unwrap_or(f32::NAN),
    )
}

#[pyfunction]
fn filter_ptd<'py>(
    points: Points<'py>,
    known: Option<Known<'py>>,
    preset: Option<&str>,
) -> PyResult<Classes<'py>> {
    let settings =
        if preset == Some("paper") { ptd::Settings::PAPER } else { ptd::Settings::DEFAULT };
    let labels = run(&points, known, |points, whole| ptd::filter(points, whole, &settings))?;
    Ok(classes(points.py(), labels))
}

#[pyfunction]
fn filter_hri<'py>(
    points: Points<'py>,
    known: Option<Known<'py>>,
    preset: Option<&str>,
) -> PyResult<Classes<'py>> {
    let schemes: &[hri::Scheme] = match preset {
        Some("landslide") => &hri::LANDSLIDE,
        Some("forest") => &hri::FOREST,
        _ => &hri::DEFAULT,
    };
    let labels = run(&points, known, |points, whole| hri::filter(points, whole, schemes))?;
    Ok(classes(points.py(), labels))
}
