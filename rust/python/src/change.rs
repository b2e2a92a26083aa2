use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use slopewatch_core::change::clusters as clustering;
use slopewatch_core::change::m3c2 as kernel;
use slopewatch_core::change::normals::{self, Direction};

use crate::bridge::{Column, Named, Points, column, named, rows, threaded, vectors};
use crate::search::Index;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Facing>()?;
    module.add_function(wrap_pyfunction!(clusters, module)?)?;
    module.add_function(wrap_pyfunction!(m3c2, module)?)
}

#[pyfunction]
fn clusters<'py>(
    places: Points<'py>,
    reaches: PyReadonlyArray1<'py, f32>,
) -> PyResult<Column<'py, u32>> {
    let (py, places, reaches) = (places.py(), rows(&places)?, reaches.as_slice()?);
    if places.len() != reaches.len() {
        return Err(PyValueError::new_err("each place needs one reach"));
    }
    Ok(threaded(py, || clustering::clusters(places, reaches))?.into_pyarray(py))
}

#[pyclass(frozen)]
struct Facing(normals::Facing);

#[pymethods]
impl Facing {
    #[new]
    #[pyo3(signature = (thinned, scanners, guide=None))]
    fn new(thinned: &Index, scanners: Points<'_>, guide: Option<&Self>) -> PyResult<Self> {
        let (py, scanners, guide) = (scanners.py(), rows(&scanners)?, guide.map(|guide| &guide.0));
        threaded(py, || Self(normals::Facing::guided(thinned.0.clone(), scanners, guide)))
    }

    fn overall(&self) -> [f32; 3] {
        self.0.overall().to_array()
    }

    fn directions<'py>(&self, places: Points<'py>, fitted: bool) -> PyResult<Named<'py>> {
        let (py, places) = (places.py(), rows(&places)?);
        let found = threaded(py, || self.0.directions(places, fitted))?;
        named!(py,
            normal: vectors(py, &found, |direction| direction.normal.to_array())?,
            radius: column(py, &found, |direction| direction.radius),
        )
    }
}

/// Any object with the attributes of `slopewatch.change.distances.Scales`.
#[derive(FromPyObject)]
struct Scales {
    normal_radius: Option<f32>,
    cylinder_radius: Option<f32>,
    max_distance: Option<f32>,
    spacing: f32,
    registration_error: f32,
}

/// `normals` and `radii` are the `directions` of the core points.
#[pyfunction]
fn m3c2<'py>(
    earlier: &Index,
    later: &Index,
    cores: Points<'py>,
    normals: PyReadonlyArray2<'py, f32>,
    radii: PyReadonlyArray1<'py, f32>,
    scales: Scales,
) -> PyResult<Named<'py>> {
    let (py, cores) = (cores.py(), rows(&cores)?);
    let pairs = normals.as_slice()?.as_chunks::<3>().0.iter().zip(radii.as_slice()?);
    let directions: Vec<_> =
        pairs.map(|(&normal, &radius)| Direction { normal: normal.into(), radius }).collect();
    if directions.len() != cores.len() {
        return Err(PyValueError::new_err("each core point needs a direction"));
    }
    let Scales { normal_radius, cylinder_radius, max_distance, spacing, registration_error } =
        scales;
    let scales = kernel::Scales {
        normal_radius,
        cylinder_radius,
        max_distance,
        spacing,
        registration_error,
    };
    let found =
        threaded(py, || kernel::compare([&earlier.0, &later.0], cores, &directions, &scales))?;
    named!(py,
        normal: vectors(py, &found, |m| m.normal.to_array())?,
        distance: column(py, &found, |m| m.distance),
        level: column(py, &found, |m| m.level),
        earlier_spread: column(py, &found, |m| m.spreads[0]),
        later_spread: column(py, &found, |m| m.spreads[1]),
        earlier_count: column(py, &found, |m| m.counts[0]),
        later_count: column(py, &found, |m| m.counts[1]),
        normal_radius: column(py, &found, |m| m.normal_radius),
        cylinder_radius: column(py, &found, |m| m.cylinder_radius),
    )
}
