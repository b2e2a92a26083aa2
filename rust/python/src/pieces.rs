//! What lets a cloud be filtered in tiles: its order on disk, and what is known of it as a whole.

use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use slopewatch_core::ground::Whole;
use slopewatch_core::ground::adaptive::grain::{self, Grain, LEVELS, Probe};
use slopewatch_core::ground::adaptive::guide::{self, Landmark};
use slopewatch_core::ground::plan::{self, Plan};
use slopewatch_core::spatial::grid::Grid;
use slopewatch_core::spatial::index;
use slopewatch_core::spatial::origin::Origin;

use crate::bridge::{Column, Named, Points, column, named, rows, threaded, vectors};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(z_order, module)?)?;
    module.add_function(wrap_pyfunction!(gaps_to_box, module)?)?;
    module.add_function(wrap_pyfunction!(origin_stride, module)?)?;
    module.add_function(wrap_pyfunction!(origin_amid, module)?)?;
    module.add_function(wrap_pyfunction!(filtering_corner, module)?)?;
    module.add_function(wrap_pyfunction!(grain_probes, module)?)?;
    module.add_function(wrap_pyfunction!(grain_of, module)?)?;
    module.add_function(wrap_pyfunction!(plan_spacings, module)?)?;
    module.add_function(wrap_pyfunction!(plan_counts, module)?)?;
    module.add_function(wrap_pyfunction!(landmarks, module)?)
}

/// Any object with the attributes of `slopewatch.ground.methods.Whole`.
#[derive(FromPyObject)]
pub struct Known<'py> {
    origin: [f64; 3],
    grain: Option<KnownGrain>,
    spacing: Option<f32>,
    landmarks: Option<Landmarks<'py>>,
}

#[derive(FromPyObject)]
struct KnownGrain {
    level: u32,
    noise: f32, // NaN if it was not measured
    scatter: f32,
}

#[derive(FromPyObject)]
struct Landmarks<'py> {
    place: PyReadonlyArray2<'py, f32>,
    outward: PyReadonlyArray2<'py, f32>,
    radius: PyReadonlyArray1<'py, f32>,
}

impl Landmarks<'_> {
    fn listed(&self) -> PyResult<Vec<Landmark>> {
        let [places, outwards] = [self.place.as_slice()?, self.outward.as_slice()?]
            .map(|values| values.as_chunks::<3>().0.iter());
        let landmark = |((&place, &outward), &radius): ((&[f32; 3], &[f32; 3]), &f32)| Landmark {
            place: place.into(),
            outward: outward.into(),
            radius,
        };
        Ok(places.zip(outwards).zip(self.radius.as_slice()?).map(landmark).collect())
    }
}

pub fn whole(points: &[[f64; 3]], known: Option<Known<'_>>) -> PyResult<Whole> {
    let Some(known) = known else { return Ok(Whole::of(points)) };
    Ok(Whole {
        origin: Origin(known.origin.into()),
        grain: known.grain.map(|KnownGrain { level, noise, scatter }| Grain {
            level,
            noise: noise.is_finite().then_some(noise),
            scatter,
        }),
        spacing: known.spacing,
        landmarks: known.landmarks.as_ref().map(Landmarks::listed).transpose()?,
    })
}

#[pyfunction]
fn z_order<'py>(py: Python<'py>, points: Points<'py>) -> PyResult<Named<'py>> {
    let points = rows(&points)?;
    let grid = threaded(py, || Grid::new(points, Origin::of(points)))?;
    let crowds: Vec<u16> =
        grid.crowds().map(|crowd| crowd.try_into().unwrap_or(u16::MAX)).collect();
    named!(py, order: grid.order.into_pyarray(py), crowds: crowds.into_pyarray(py))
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

#[pyfunction]
fn origin_amid(sample: Points<'_>) -> PyResult<[f64; 3]> {
    Ok(Origin::amid(rows(&sample)?.iter()).0.into())
}

/// A corner of the filter's cubes.
#[pyfunction]
fn filtering_corner(origin: [f64; 3]) -> [f64; 3] {
    Grid::corner(Origin(origin.into())).into()
}

#[pyfunction]
fn grain_probes<'py>(
    py: Python<'py>,
    points: Points<'py>,
    origin: [f64; 3],
) -> PyResult<Named<'py>> {
    let points = rows(&points)?;
    let (levels, lots, thicknesses): (Vec<_>, Vec<_>, Vec<_>) = threaded(py, || {
        let grid = Grid::new(points, Origin(origin.into()));
        let row = |level, probe: Probe| (level, probe.lot, probe.thickness.unwrap_or(f32::NAN));
        (0..LEVELS)
            .flat_map(|level| grain::probes(&grid, level).into_iter().map(move |p| row(level, p)))
            .collect()
    })?;
    named!(py,
        levels: levels.into_pyarray(py),
        lots: lots.into_pyarray(py),
        thicknesses: thicknesses.into_pyarray(py),
    )
}

#[pyfunction]
fn grain_of<'py>(
    py: Python<'py>,
    levels: PyReadonlyArray1<'_, u32>,
    lots: PyReadonlyArray1<'_, u64>,
    thicknesses: PyReadonlyArray1<'_, f32>,
) -> PyResult<Named<'py>> {
    let all = levels.as_slice()?.iter().zip(lots.as_slice()?).zip(thicknesses.as_slice()?);
    let Grain { level, noise, scatter } = Grain::from_probes(|wanted| {
        let probes = all.clone().filter(|&((&level, _), _)| level == wanted);
        probes.map(|((_, &lot), &t)| Probe { lot, thickness: t.is_finite().then_some(t) }).collect()
    });
    named!(py, level: level, noise: noise.unwrap_or(f32::NAN), scatter: scatter)
}

#[pyfunction]
fn plan_spacings<'py>(py: Python<'py>, points: Points<'py>) -> PyResult<Column<'py, f32>> {
    let points = rows(&points)?;
    Ok(threaded(py, || Plan::new(points, Origin::of(points)).spacings())?.into_pyarray(py))
}

#[pyfunction]
fn plan_counts<'py>(
    py: Python<'py>,
    points: Points<'py>,
    origin: [f64; 3],
    size: f32,
) -> PyResult<Named<'py>> {
    let points = rows(&points)?;
    let cells = threaded(py, || plan::counts(points, Origin(origin.into()), size))?;
    named!(py,
        columns: column(py, &cells, |&((x, _), _)| i64::from(x)),
        rows: column(py, &cells, |&((_, y), _)| i64::from(y)),
        counts: column(py, &cells, |&(_, count)| i64::from(count)),
    )
}

#[pyfunction]
fn landmarks<'py>(
    py: Python<'py>,
    sample: Points<'py>,
    scanners: Points<'py>,
    origin: [f64; 3],
) -> PyResult<Named<'py>> {
    let (sample, scanners) = (rows(&sample)?, rows(&scanners)?);
    let found = threaded(py, || guide::landmarks(sample, scanners, Origin(origin.into())))?;
    named!(py,
        place: vectors(py, &found, |mark| mark.place.to_array())?,
        outward: vectors(py, &found, |mark| mark.outward.to_array())?,
        radius: column(py, &found, |mark| mark.radius),
    )
}
