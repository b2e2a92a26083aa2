use pyo3::prelude::*;
use slopewatch_core::motion as kernel;

use crate::bridge::{Named, Points, column, named, rows, threaded, vectors};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(track, module)?)
}

#[pyfunction]
fn track<'py>(
    earlier: Points<'py>,
    later: Points<'py>,
    places: Points<'py>,
) -> PyResult<Named<'py>> {
    let (py, earlier, later, places) =
        (earlier.py(), rows(&earlier)?, rows(&later)?, rows(&places)?);
    let kernel::Field { origin, nodes, vectors: found } =
        threaded(py, || kernel::track(earlier, later, places))?;
    named!(py,
        centre: vectors(py, &nodes, |node| (origin + node.motion.centre.as_dvec3()).to_array())?,
        shift: vectors(py, &nodes, |node| (node.fixed * node.motion.shift).to_array())?,
        covariance: vectors(py, &nodes, |node| node.covariance.to_cols_array())?,
        fixed: vectors(py, &nodes, |node| node.fixed.to_cols_array())?,
        radius: column(py, &nodes, |node| node.radius),
        kept_shape: column(py, &nodes, |node| node.kept_shape),
        node: column(py, &found, |vector| vector.map_or(-1, |vector| vector.node as i32)),
        vector: vectors(py, &found, |v| v.map_or([f32::NAN; 3], |v| v.shift.to_array()))?,
    )
}
