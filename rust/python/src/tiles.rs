//! What lets a cloud be filtered in tiles: its order on disk, and what is known of it as a whole.

use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use slopewatch_core::ground::Whole;
use slopewatch_core::ground::adaptive::grain::{self, Grain, LEVELS, Probe};
use slopewatch_core::ground::adaptive::guide::{self, Landmark};
use slopewatch_core::ground::plan::Plan;
use slopewatch_core::spatial::grid::Grid;
use slopewatch_core::spatial::index;
use slopewatch_core::spatial::origin::Origin;

use crate::bridge::{Column, Points, Table, rows, table, threaded};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(z_order, module)?)?;
    module.add_function(wrap_pyfunction!(gaps_to_box, module)?)?;
    module.add_function(wrap_pyfunction!(origin_stride, module)?)?;
    module.add_function(wrap_pyfunction!(origin_amid, module)?)?;
    module.add_function(wrap_pyfunction!(grain_probes, module)?)?;
    module.add_function(wrap_pyfunction!(grain_of, module)?)?;
    module.add_function(wrap_pyfunction!(plan_spacings, module)?)?;
    module.add_function(wrap_pyfunction!(landmarks, module)?)
}

/// Any object with the attributes of `slopewatch.ground.filtering.Whole`.
#[derive(FromPyObject)]
pub struct Known<'py> {
    origin: [f64; 3],
    grain: Option<(u32, f32)>,
    spacing: Option<f32>,
    landmarks: Option<PyReadonlyArray2<'py, f32>>,
}

pub fn whole(points: &[[f64; 3]], known: Option<Known<'_>>) -> PyResult<Whole> {
    let Some(known) = known else { return Ok(Whole::of(points)) };
    let landmark = |&[x, y, z, a, b, c, radius]: &[f32; 7]| Landmark {
        place: [x, y, z].into(),
        outward: [a, b, c].into(),
        radius,
    };
    let values = known.landmarks.as_ref().map(|marks| marks.as_slice()).transpose()?;
    Ok(Whole {
        origin: Origin(known.origin.into()),
        grain: known.grain.map(|(level, noise)| Grain { level, noise }),
        spacing: known.spacing,
        landmarks: values.map(|values| values.as_chunks().0.iter().map(landmark).collect()),
    })
}

/// The points' indices along a Z curve, and how many points share each one's cube.
#[pyfunction]
fn z_order<'py>(
    py: Python<'py>,
    points: Points<'py>,
) -> PyResult<(Column<'py, u32>, Column<'py, u16>)> {
    let points = rows(&points)?;
    let grid = threaded(py, || Grid::new(points, Origin::of(points)))?;
    let crowds: Vec<u16> =
        grid.crowds().map(|crowd| crowd.try_into().unwrap_or(u16::MAX)).collect();
    Ok((grid.order.into_pyarray(py), crowds.into_pyarray(py)))
}

#[pyfunction]
fn gaps_to_box<'py>(
    py: Python<'py>,
    points: Points<'py>,
    low: [f64; 3],
    high: [f64; 3],
) -> PyResult<Column<'py, f32>> {
    Ok(index::gaps_to_box(rows(&points)?, [low, high]).into_pyarray(py))
}

#[pyfunction]
fn origin_stride(count: usize) -> usize {
    Origin::stride(count)
}

/// The origin, and a corner of the filter's cubes.
#[pyfunction]
fn origin_amid(sample: Points<'_>) -> PyResult<[[f64; 3]; 2]> {
    let origin = Origin::amid(rows(&sample)?.iter());
    Ok([origin.0, Grid::corner(origin)].map(Into::into))
}

/// Levels, lots and thicknesses, which are NaN where there is none.
#[pyfunction]
fn grain_probes<'py>(
    py: Python<'py>,
    points: Points<'py>,
    origin: [f64; 3],
) -> PyResult<(Column<'py, u32>, Column<'py, u64>, Column<'py, f32>)> {
    let points = rows(&points)?;
    let (levels, lots, thicknesses): (Vec<_>, Vec<_>, Vec<_>) = threaded(py, || {
        let grid = Grid::new(points, Origin(origin.into()));
        let row = |level, probe: Probe| (level, probe.lot, probe.thickness.unwrap_or(f32::NAN));
        (0..LEVELS)
            .flat_map(|level| grain::probes(&grid, level).into_iter().map(move |p| row(level, p)))
            .collect()
    })?;
    Ok((levels.into_pyarray(py), lots.into_pyarray(py), thicknesses.into_pyarray(py)))
}

#[pyfunction]
fn grain_of(
    levels: PyReadonlyArray1<'_, u32>,
    lots: PyReadonlyArray1<'_, u64>,
    thicknesses: PyReadonlyArray1<'_, f32>,
) -> PyResult<(u32, f32)> {
    let all = levels.as_slice()?.iter().zip(lots.as_slice()?).zip(thicknesses.as_slice()?);
    let Grain { level, noise } = Grain::from_probes(|wanted| {
        let probes = all.clone().filter(|&((&level, _), _)| level == wanted);
        probes.map(|((_, &lot), &t)| Probe { lot, thickness: t.is_finite().then_some(t) }).collect()
    });
    Ok((level, noise))
}

#[pyfunction]
fn plan_spacings<'py>(py: Python<'py>, points: Points<'py>) -> PyResult<Column<'py, f32>> {
    let points = rows(&points)?;
    Ok(threaded(py, || Plan::new(points, Origin::of(points)).spacings())?.into_pyarray(py))
}

/// Each row holds a place about the origin, an outward normal and a radius.
#[pyfunction]
fn landmarks<'py>(
    py: Python<'py>,
    sample: Points<'py>,
    scanners: Points<'py>,
    origin: [f64; 3],
) -> PyResult<Table<'py, f32>> {
    let (sample, scanners) = (rows(&sample)?, rows(&scanners)?);
    let found = threaded(py, || guide::landmarks(sample, scanners, Origin(origin.into())))?;
    let row = |&Landmark { place, outward, radius }: &Landmark| {
        [place.x, place.y, place.z, outward.x, outward.y, outward.z, radius]
    };
    table(py, found.iter().flat_map(row).collect(), 7)
}
