//! Searching, bounding and thinning points.

use std::sync::Arc;

use numpy::IntoPyArray;
use pyo3::prelude::*;
use slopewatch_core::spatial::origin::Origin;
use slopewatch_core::spatial::{index, repeats};

use crate::bridge::{Column, Named, Points, column, named, rows, threaded, vectors};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Index>()?;
    module.add_function(wrap_pyfunction!(bounds, module)?)?;
    module.add_function(wrap_pyfunction!(sampled_places, module)?)?;
    module.add_function(wrap_pyfunction!(firsts, module)?)?;
    module.add_function(wrap_pyfunction!(thin, module)?)?;
    module.add_function(wrap_pyfunction!(thinning_corner, module)?)
}

#[pyclass(frozen)]
pub struct Index(pub Arc<index::Index>);

#[pymethods]
impl Index {
    #[new]
    fn new(py: Python<'_>, points: Points<'_>) -> PyResult<Self> {
        let points = rows(&points)?;
        threaded(py, || Self(Arc::new(index::Index::new(points))))
    }

    fn within<'py>(&self, py: Python<'py>, centre: [f64; 3], radius: f32) -> Column<'py, u32> {
        py.detach(|| self.0.within(centre, radius)).into_pyarray(py)
    }

    /// The distance from each query to its `count`th nearest point.
    fn reach<'py>(
        &self,
        py: Python<'py>,
        queries: Points<'py>,
        count: usize,
    ) -> PyResult<Column<'py, f32>> {
        let queries = rows(&queries)?;
        let found = threaded(py, || self.0.nearest(queries, count))?;
        Ok(column(py, &found, |&(_, distance)| distance))
    }

    fn nearest<'py>(&self, py: Python<'py>, queries: Points<'py>) -> PyResult<Named<'py>> {
        let queries = rows(&queries)?;
        let found = threaded(py, || self.0.nearest(queries, 1))?;
        named!(py,
            row: column(py, &found, |&(row, _)| row),
            distance: column(py, &found, |&(_, distance)| distance),
        )
    }

    /// The rows of each query's nearest nine points, and how far they are.
    fn around<'py>(&self, py: Python<'py>, queries: Points<'py>) -> PyResult<Named<'py>> {
        let queries = rows(&queries)?;
        let found = threaded(py, || self.0.around::<9>(queries))?;
        named!(py,
            row: vectors(py, &found, |near| near.map(|(row, _)| row))?,
            distance: vectors(py, &found, |near| near.map(|(_, distance)| distance))?,
        )
    }

    fn planes<'py>(
        &self,
        py: Python<'py>,
        queries: Points<'py>,
        count: usize,
    ) -> PyResult<Named<'py>> {
        let queries = rows(&queries)?;
        let fits = threaded(py, || self.0.planes(queries, count))?;
        named!(py,
            offset: vectors(py, &fits, |fit| fit.centre.as_dvec3().to_array())?,
            normal: vectors(py, &fits, |fit| fit.normal.as_dvec3().to_array())?,
            thickness: column(py, &fits, |fit| f64::from(fit.thickness)),
            width: column(py, &fits, |fit| f64::from(fit.width)),
            length: column(py, &fits, |fit| f64::from(fit.length)),
        )
    }
}

#[pyfunction]
fn bounds(points: Points<'_>) -> PyResult<Named<'_>> {
    let (py, points) = (points.py(), rows(&points)?);
    let [low, high] = py.detach(|| index::bounds(points));
    named!(py, low: low, high: high)
}

#[pyfunction]
fn sampled_places(points: Points<'_>, one_in: u64) -> PyResult<Column<'_, u64>> {
    let (py, points) = (points.py(), rows(&points)?);
    Ok(threaded(py, || repeats::sampled_places(points, one_in))?.into_pyarray(py))
}

#[pyfunction]
fn firsts(points: Points<'_>) -> PyResult<Column<'_, u32>> {
    let (py, points) = (points.py(), rows(&points)?);
    Ok(threaded(py, || repeats::firsts(points))?.into_pyarray(py))
}

/// The parts of a cloud are thinned as the whole is, if they are given its `origin`.
#[pyfunction]
#[pyo3(signature = (points, spacing, origin=None))]
fn thin<'py>(
    py: Python<'py>,
    points: Points<'py>,
    spacing: f64,
    origin: Option<[f64; 3]>,
) -> PyResult<Column<'py, u32>> {
    let points = rows(&points)?;
    let origin = origin.map_or_else(|| Origin::of(points), |origin| Origin(origin.into()));
    Ok(threaded(py, || index::thin(points, spacing, origin))?.into_pyarray(py))
}

#[pyfunction]
fn thinning_corner(origin: [f64; 3], spacing: f64) -> [f64; 3] {
    index::thinning_corner(Origin(origin.into()), spacing).into()
}
