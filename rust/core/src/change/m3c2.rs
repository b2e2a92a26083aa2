//! Multiscale model to model cloud comparison (Lague, Brodu and Leroux 2013).
//!
//! At each core point, both epochs are averaged in a cylinder along the earlier epoch's normal.
//! A scale that is given is used everywhere, as in the paper. One that is not follows the local
//! spacing; and with no `max_distance`, each epoch counts only its layer nearest the core point,
//! so that a second surface in the cylinder does no harm. Variances divide by n - 1. Where either
//! epoch has no point, the distance is NaN.

use glam::Vec3;
use rayon::prelude::*;

use super::normals::{Direction, RIM_SLACK};
use crate::spatial::index::Index;
use crate::spatial::lanes::Lanes;

/// Points of the earlier epoch that a cylinder should hold.
const CYLINDER_POINTS: usize = 8;
/// A cylinder with fewer of the later epoch's points is widened, if that epoch is the sparser there.
const LEAST_LATER_POINTS: u32 = 4;
/// Spacings to which it may grow; beyond that, the later epoch did not see this ground.
const MOST_WIDENED: f32 = 3.0;
/// Metres each way within which the later surface is looked for.
const SEARCH_METRES: f32 = 5.0;
/// The same in cylinder radii, where that is further.
const SEARCH_RADII: f32 = 10.0;
/// Cylinder radii each way from a layer's middle within which points are of that layer.
const LAYER_RADII: f32 = 1.5;
/// The short cylinder's reach, in those thicknesses: it holds all of a layer that begins within one.
const SHORT_SEARCH_THICKNESSES: f32 = 3.0;
/// Layers whose middles are more thicknesses apart than this share no points, and are two surfaces.
const SEPARATE_THICKNESSES: f32 = 2.0;
/// Standard deviations each way that hold 95% of a normal distribution.
const SIGMAS_AT_95: f32 = 1.96;
/// Fewer points within the normal's radius fix no plane.
const LEAST_PLANE_POINTS: usize = 3;
const LEAST_CORES_PER_TASK: usize = 256;

#[derive(Clone, Copy, Debug)]
pub struct Scales {
    pub normal_radius: Option<f32>,
    pub cylinder_radius: Option<f32>,
    pub max_distance: Option<f32>,
    /// The least cylinder radius where none is given.
    pub spacing: f32,
    pub registration_error: f32,
}

#[derive(Clone, Copy, Debug)]
pub struct Measurement {
    pub normal: Vec3,
    /// Later minus earlier, positive out of the ground.
    pub distance: f32,
    /// The level of detection at 95%.
    pub level: f32,
    pub spreads: [f32; 2],
    pub counts: [u32; 2],
    pub normal_radius: f32,
    pub cylinder_radius: f32,
}

/// With a `normal_radius`, the `directions` need only show the side that faces the air.
pub fn compare(
    epochs: [&Index; 2],
    cores: &[[f64; 3]],
    directions: &[Direction],
    scales: &Scales,
) -> Vec<Measurement> {
    let lanes: [Lanes; 2] =
        rayon::join(|| Lanes::new(&epochs[0].tree), || Lanes::new(&epochs[1].tree)).into();
    let reaches = match scales.cylinder_radius {
        Some(_) => Vec::new(),
        None => epochs[0].nearest(cores, CYLINDER_POINTS),
    };
    let each = |depths: &mut [Vec<f32>; 2], at: usize| {
        let direction = scales.normal_radius.map_or(directions[at], |radius| {
            let normal = normal_within(&lanes[0], epochs[0].local(cores[at]), radius);
            Direction::towards(directions[at].normal, normal.map(|normal| (normal, radius)))
        });
        let radius = scales
            .cylinder_radius
            .unwrap_or_else(|| (reaches[at].1 * RIM_SLACK).max(scales.spacing));
        measure(epochs, &lanes, cores[at], direction, radius, scales, depths)
    };
    let mut found: Vec<Measurement> = (0..cores.len())
        .into_par_iter()
        .with_min_len(LEAST_CORES_PER_TASK)
        .map_init(Default::default, each)
        .collect();
    if scales.cylinder_radius.is_none() {
        widen_for_later(epochs, &lanes, cores, scales, &mut found);
    }
    found
}

/// Measures again, at the later epoch's own density, where a cylinder holds too little of it.
fn widen_for_later(
    epochs: [&Index; 2],
    lanes: &[Lanes; 2],
    cores: &[[f64; 3]],
    scales: &Scales,
    found: &mut [Measurement],
) {
    let (starved, places): (Vec<&mut Measurement>, Vec<[f64; 3]>) = found
        .iter_mut()
        .zip(cores)
        .filter(|(first, _)| first.counts[1] < LEAST_LATER_POINTS)
        .unzip();
    let reaches = epochs[1].reaches_at_nearest(&places, CYLINDER_POINTS);
    (starved, places, reaches).into_par_iter().with_min_len(LEAST_CORES_PER_TASK).for_each_init(
        Default::default,
        |depths, (first, core, reach)| {
            let radius = (reach * RIM_SLACK).min(MOST_WIDENED * scales.spacing);
            if radius > first.cylinder_radius {
                let direction = Direction { normal: first.normal, radius: first.normal_radius };
                *first = measure(epochs, lanes, core, direction, radius, scales, depths);
            }
        },
    );
}

fn measure(
    epochs: [&Index; 2],
    lanes: &[Lanes; 2],
    core: [f64; 3],
    Direction { normal, radius: normal_radius }: Direction,
    radius: f32,
    scales: &Scales,
    depths: &mut [Vec<f32>; 2],
) -> Measurement {
    // Gives the distance to the nearest point in the cylinder.
    let mut gather = |epoch: usize, reach: f32| {
        depths[epoch].clear();
        if normal.is_finite() {
            lanes[epoch].along(
                epochs[epoch].local(core),
                normal,
                radius,
                reach,
                &mut depths[epoch],
            );
        }
        depths[epoch].iter().fold(f32::INFINITY, |nearest, depth| nearest.min(depth.abs()))
    };
    let layers = if let Some(reach) = scales.max_distance {
        (0..2).for_each(|epoch| _ = gather(epoch, reach));
        [0, 1].map(|epoch| Layer::of(depths[epoch].iter().copied()))
    } else {
        let (thickness, far) = (LAYER_RADII * radius, SEARCH_METRES.max(SEARCH_RADII * radius));
        let short = SHORT_SEARCH_THICKNESSES * thickness;
        // Most ground has not moved, and a short cylinder is much cheaper than a long one.
        if gather(1, short) <= thickness {
            gather(0, short);
        } else {
            (0..2).for_each(|epoch| _ = gather(epoch, far));
        }
        nearest_layers(depths, thickness)
    };
    let [before, after] = layers;
    Measurement {
        normal,
        distance: after.mean - before.mean,
        level: SIGMAS_AT_95
            * ((before.mean_variance() + after.mean_variance()).sqrt() + scales.registration_error),
        spreads: layers.map(|layer| layer.variance.sqrt()),
        counts: layers.map(|layer| layer.count),
        normal_radius,
        cylinder_radius: radius,
    }
}

fn normal_within(epoch: &Lanes, core: Vec3, radius: f32) -> Option<Vec3> {
    let moments = epoch.moments_within(core, radius);
    (moments.count() >= LEAST_PLANE_POINTS).then(|| moments.fit().normal)
}

fn nearest_layers(depths: &[Vec<f32>; 2], thickness: f32) -> [Layer; 2] {
    let around = |epoch: usize, middle: f32| {
        Layer::of(depths[epoch].iter().copied().filter(|d| (d - middle).abs() <= thickness))
    };
    let [before, after] = [0, 1].map(|epoch| {
        let nearest = depths[epoch].iter().copied().min_by(|a, b| a.abs().total_cmp(&b.abs()));
        around(epoch, around(epoch, nearest.unwrap_or(f32::NAN)).mean)
    });
    // A surface that the earlier epoch saw too is not where this one went: this one is in shadow.
    let elsewhere = (after.mean - before.mean).abs() > SEPARATE_THICKNESSES * thickness
        && around(0, after.mean).count > 0;
    [before, if elsewhere { Layer::of([].into_iter()) } else { after }]
}

/// One epoch's points in a cylinder, by their depth along it.
#[derive(Clone, Copy)]
struct Layer {
    count: u32,
    mean: f32,
    variance: f32,
}

impl Layer {
    fn of(depths: impl Iterator<Item = f32>) -> Self {
        let (count, sum, squares) =
            depths.map(f64::from).fold((0.0, 0.0, 0.0), |(n, s, q), d| (n + 1.0, s + d, q + d * d));
        let mean = sum / count;
        let variance =
            if count > 1.0 { (squares - sum * mean).max(0.0) / (count - 1.0) } else { f64::NAN };
        Self { count: count as u32, mean: mean as f32, variance: variance as f32 }
    }

    fn mean_variance(&self) -> f32 {
        self.variance / self.count as f32
    }
}
