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
use crate::spatial::defaults;
use crate::spatial::index::Index;
use crate::spatial::lanes::{Cylinder, Depths};
use crate::spatial::tree::{Bounds, Branch};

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
/// Core points that follow each other mostly lie together, so this many share a way down the trees.
const CORES_PER_GROUP: usize = 16;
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

#[derive(Clone, Copy, Debug, Default)]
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
    let reaches = match scales.cylinder_radius {
        Some(_) => Vec::new(),
        None => epochs[0].nearest(cores, CYLINDER_POINTS),
    };
    let mut found: Vec<Measurement> = defaults(cores.len());
    let groups = found.par_chunks_mut(CORES_PER_GROUP).zip(cores.par_chunks(CORES_PER_GROUP));
    groups.enumerate().with_min_len(LEAST_CORES_PER_TASK / CORES_PER_GROUP).for_each_init(
        || Gauge::new(epochs, scales),
        |gauge, (group, (found, cores))| {
            for (at, own) in (group * CORES_PER_GROUP..).zip(&mut *found) {
                Direction { normal: own.normal, radius: own.normal_radius } = directions[at];
                own.cylinder_radius = scales
                    .cylinder_radius
                    .unwrap_or_else(|| (reaches[at].1 * RIM_SLACK).max(scales.spacing));
            }
            if let Some(radius) = scales.normal_radius {
                gauge.fit_normals(cores, radius, found);
            }
            gauge.measure(cores, found);
        },
    );
    if scales.cylinder_radius.is_none() {
        widen_for_later(epochs, cores, scales, &mut found);
    }
    found
}

/// Measures again, at the later epoch's own density, where a cylinder holds too little of it.
fn widen_for_later(
    epochs: [&Index; 2],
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
        || Gauge::new(epochs, scales),
        |gauge, (first, core, reach)| {
            let radius = (reach * RIM_SLACK).min(MOST_WIDENED * scales.spacing);
            if radius > first.cylinder_radius {
                first.cylinder_radius = radius;
                gauge.measure(&[core], std::slice::from_mut(first));
            }
        },
    );
}

/// What one thread measures with.
struct Gauge<'a> {
    epochs: [&'a Index; 2],
    scales: &'a Scales,
    branches: [Vec<Branch>; 2],
    depths: [Depths; 2],
}

impl<'a> Gauge<'a> {
    fn new(epochs: [&'a Index; 2], scales: &'a Scales) -> Self {
        Self { epochs, scales, branches: Default::default(), depths: Default::default() }
    }

    /// Each keeps the side of the normal that it has.
    fn fit_normals(&mut self, cores: &[[f64; 3]], radius: f32, found: &mut [Measurement]) {
        let (epoch, [branches, _]) = (self.epochs[0], &mut self.branches);
        let bounds = Bounds::of(cores.iter().map(|&core| epoch.local(core)));
        epoch.tree.branches_in(&bounds.widened(RIM_SLACK * radius), branches);
        for (&core, own) in cores.iter().zip(found) {
            let (centre, spans) = (epoch.local(core), &mut self.depths[0].spans);
            let [moments] = epoch.tree.moments_within(branches, centre, [radius], spans);
            let fitted = (moments.count() >= LEAST_PLANE_POINTS).then(|| moments.fit().normal);
            Direction { normal: own.normal, radius: own.normal_radius } =
                Direction::towards(own.normal, fitted.map(|normal| (normal, radius)));
        }
    }

    /// Completes measurements that have their normals and radii.
    fn measure(&mut self, cores: &[[f64; 3]], found: &mut [Measurement]) {
        for epoch in 0..2 {
            let each = cores.iter().zip(&*found).filter(|(_, own)| own.normal.is_finite());
            let boxes = each.map(|(&core, own)| self.first_cylinder(epoch, core, own).bounds());
            let bounds = boxes.fold(Bounds::of([]), Bounds::union);
            self.epochs[epoch].tree.branches_in(&bounds, &mut self.branches[epoch]);
        }
        for (&core, own) in cores.iter().zip(found) {
            let layers @ [before, after] = self.layers(core, own);
            let noise = (before.mean_variance() + after.mean_variance()).sqrt();
            own.distance = after.mean - before.mean;
            own.level = SIGMAS_AT_95 * (noise + self.scales.registration_error);
            own.spreads = layers.map(|layer| layer.variance.sqrt());
            own.counts = layers.map(|layer| layer.count);
        }
    }

    /// Most ground has not moved, and a short cylinder is much cheaper than a long one.
    fn first_cylinder(&self, epoch: usize, core: [f64; 3], own: &Measurement) -> Cylinder {
        let (axis, radius) = (own.normal, own.cylinder_radius);
        let short = SHORT_SEARCH_THICKNESSES * (LAYER_RADII * radius);
        let reach = self.scales.max_distance.unwrap_or(short);
        Cylinder { centre: self.epochs[epoch].local(core), axis, radius, reach }
    }

    fn layers(&mut self, core: [f64; 3], own: &Measurement) -> [Layer; 2] {
        if !own.normal.is_finite() {
            return [Layer::NONE; 2];
        }
        let cylinders = [0, 1].map(|epoch| self.first_cylinder(epoch, core, own));
        let max_distance = self.scales.max_distance;
        let (trees, Self { branches, depths, .. }) = (self.epochs.map(|own| &own.tree), &mut *self);
        let thickness = LAYER_RADII * own.cylinder_radius;
        trees[1].along(&branches[1], &cylinders[1], &mut depths[1]);
        if max_distance.is_some() || depths[1].nearest().abs() <= thickness {
            trees[0].along(&branches[0], &cylinders[0], &mut depths[0]);
        } else {
            let reach = SEARCH_METRES.max(SEARCH_RADII * own.cylinder_radius);
            for ((tree, cylinder), depths) in trees.iter().zip(cylinders).zip(&mut *depths) {
                tree.along(tree.root(), &Cylinder { reach, ..cylinder }, depths);
            }
        }
        match max_distance {
            Some(_) => depths.each_ref().map(|depths| Layer::settled(depths, 0.0, f32::INFINITY)),
            None => nearest_layers(depths, thickness),
        }
    }
}

fn nearest_layers(depths: &[Depths; 2], thickness: f32) -> [Layer; 2] {
    let [before, after] =
        depths.each_ref().map(|own| Layer::settled(own, own.nearest(), thickness));
    // A surface that the earlier epoch saw too is not where this one went: this one is in shadow.
    let elsewhere = (after.mean - before.mean).abs() > SEPARATE_THICKNESSES * thickness
        && Layer::around(&depths[0], after.mean, thickness).count > 0;
    [before, if elsewhere { Layer::NONE } else { after }]
}

/// One epoch's points in a cylinder, by their depth along it.
#[derive(Clone, Copy)]
struct Layer {
    count: u32,
    mean: f32,
    variance: f32,
}

impl Layer {
    const NONE: Self = Self { count: 0, mean: f32::NAN, variance: f32::NAN };

    /// Around the mean of those that lie around `start`.
    fn settled(depths: &Depths, start: f32, thickness: f32) -> Self {
        Self::around(depths, Self::around(depths, start, thickness).mean, thickness)
    }

    fn around(depths: &Depths, middle: f32, thickness: f32) -> Self {
        let [count, sum, squares] = depths.sums_around(middle, thickness);
        let offset = sum / count;
        let variance =
            if count > 1.0 { (squares - sum * offset).max(0.0) / (count - 1.0) } else { f64::NAN };
        Self { count: count as u32, mean: middle + offset as f32, variance: variance as f32 }
    }

    fn mean_variance(&self) -> f32 {
        self.variance / self.count as f32
    }
}
