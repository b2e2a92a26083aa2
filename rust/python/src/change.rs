use numpy::{IntoPyArray, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use slopewatch_core::change::m3c2::{self as kernel, Measurement, Scales};
use slopewatch_core::change::normals::{Direction, Facing};
use slopewatch_core::spatial::index;

use crate::bridge::{Column, Points, Table, rows, table, threaded};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Index>()?;
    module.add_function(wrap_pyfunction!(bounds, module)?)?;
    module.add_function(wrap_pyfunction!(thin, module)?)?;
    module.add_function(wrap_pyfunction!(outward_sum, module)?)?;
    module.add_function(wrap_pyfunction!(directions, module)?)?;
    module.add_function(wrap_pyfunction!(m3c2, module)?)
}

#[pyclass(frozen)]
struct Index(index::Index);

#[pymethods]
impl Index {
    #[new]
    fn new(py: Python<'_>, points: Points<'_>) -> PyResult<Self> {
        let points = rows(&points)?;
        threaded(py, || Self(index::Index::new(points)))
    }

    fn within<'py>(&self, py: Python<'py>, centre: [f64; 3], radius: f32) -> Column<'py, u32> {
        py.detach(|| self.0.within(centre, radius)).into_pyarray(py)
    }

    fn nearest<'py>(
        &self,
        py: Python<'py>,
        queries: Points<'py>,
        count: usize,
    ) -> PyResult<(Column<'py, u32>, Column<'py, f32>)> {
        let queries = rows(&queries)?;
        let (indices, distances): (Vec<_>, Vec<_>) =
            threaded(py, || self.0.nearest(queries, count))?.into_iter().unzip();
        Ok((indices.into_pyarray(py), distances.into_pyarray(py)))
    }

    /// Each row holds the offset to the plane's centre, its normal, and its three spreads.
    fn planes<'py>(
        &self,
        py: Python<'py>,
        queries: Points<'py>,
        count: usize,
    ) -> PyResult<Table<'py, f64>> {
        let queries = rows(&queries)?;
        let fits = threaded(py, || self.0.planes(queries, count))?;
        let parts = fits.iter().flat_map(|f| {
            [f.centre.to_array(), f.normal.to_array(), [f.thickness, f.width, f.length]]
        });
        table(py, parts.flatten().map(f64::from).collect(), 9)
    }
}

#[pyfunction]
fn bounds(points: Points<'_>) -> PyResult<[[f64; 3]; 2]> {
    Ok(index::bounds(rows(&points)?))
}

#[pyfunction]
fn thin<'py>(py: Python<'py>, points: Points<'py>, spacing: f64) -> PyResult<Column<'py, u32>> {
    let points = rows(&points)?;
    Ok(threaded(py, || index::thin(points, spacing))?.into_pyarray(py))
}

#[pyfunction]
fn outward_sum(py: Python<'_>, thinned: Points<'_>, scanners: Points<'_>) -> PyResult<[f32; 3]> {
    let (thinned, scanners) = (rows(&thinned)?, rows(&scanners)?);
    threaded(py, || Facing::new(thinned, scanners).overall().to_array())
}

/// Each row holds a normal and the radius that it was fitted in.
#[pyfunction]
fn directions<'py>(
    py: Python<'py>,
    thinned: Points<'py>,
    scanners: Points<'py>,
    places: Points<'py>,
    fitted: bool,
) -> PyResult<Table<'py, f32>> {
    let (thinned, scanners, places) = (rows(&thinned)?, rows(&scanners)?, rows(&places)?);
    let found = threaded(py, || Facing::new(thinned, scanners).directions(places, fitted))?;
    table(py, found.iter().flat_map(|d| d.normal.extend(d.radius).to_array()).collect(), 4)
}

/// The columns are those of `slopewatch.change.distances.Distances`.
#[pyfunction]
fn m3c2<'py>(
    py: Python<'py>,
    earlier: &Index,
    later: &Index,
    cores: Points<'py>,
    directions: PyReadonlyArray2<'py, f32>,
    scales: (Option<f32>, Option<f32>, Option<f32>, f32, f32),
) -> PyResult<(Table<'py, f32>, Table<'py, u32>)> {
    let cores = rows(&cores)?;
    let direction = |&[x, y, z, radius]: &[f32; 4]| Direction { normal: [x, y, z].into(), radius };
    let directions: Vec<_> = directions.as_slice()?.as_chunks().0.iter().map(direction).collect();
    if directions.len() != cores.len() {
        return Err(PyValueError::new_err("each core point needs a direction"));
    }
    let (normal_radius, cylinder_radius, max_distance, spacing, registration_error) = scales;
    let scales =
        Scales { normal_radius, cylinder_radius, max_distance, spacing, registration_error };
    let found =
        threaded(py, || kernel::compare([&earlier.0, &later.0], cores, &directions, &scales))?;
    let values = |m: &Measurement| {
        let ([x, y, z], [spread1, spread2]) = (m.normal.to_array(), m.spreads);
        [x, y, z, m.distance, m.level, spread1, spread2, m.normal_radius, m.cylinder_radius]
    };
    let counts = found.iter().flat_map(|m| m.counts).collect();
    Ok((table(py, found.iter().flat_map(values).collect(), 9)?, table(py, counts, 2)?))
}
