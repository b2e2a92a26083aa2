use pyo3::prelude::*;
use slopewatch_core::register as kernel;

use crate::bridge::{Named, Points, column, named, rows, threaded, vectors};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(placings, module)?)
}

#[pyfunction]
fn placings<'py>(
    reference: Points<'py>,
    moving: Points<'py>,
    least_spacing: f64,
    points: usize,
) -> PyResult<Named<'py>> {
    let (py, reference, moving) = (reference.py(), rows(&reference)?, rows(&moving)?);
    let found = threaded(py, || kernel::search(reference, moving, least_spacing, points))?;
    named!(py,
        matrix: vectors(py, &found.placings, kernel::Placing::rows)?,
        support: column(py, &found.placings, |p| p.support),
        spacing: found.spacing,
    )
}
