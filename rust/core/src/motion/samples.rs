//! The planes of the earlier epoch that are followed, and their pairing with later ones.

use glam::Vec3;

use super::surface::{PLANE_POINTS, Plane, Surface, Walker, facing};
use crate::spatial::quantile;
use crate::spatial::tree::Tree;

/// Neighbouring planes share their points, so one in so many tells nearly all.
pub const POINTS_PER_SAMPLE: usize = 2;
/// How many samples share one error for that reason.
pub const OVERLAP: f32 = PLANE_POINTS as f32 / POINTS_PER_SAMPLE as f32;
/// A gap has half its weight at so many standard deviations.
const HALF_WEIGHT_SIGMAS: f32 = 2.4;
/// Samples over which the lie of the ground and its usual thickness are taken: so many of every
/// so many.
const BROAD_SAMPLES: usize = 10;
const BROAD_STRIDE: usize = 3;

#[derive(Clone, Copy, Default)]
pub struct Sample {
    pub plane: Plane,
    /// The normal of the ground around it. What the plane's own has beyond that is fine relief.
    pub broad: Vec3,
    /// Of the planes around it.
    pub usual_thickness: f32,
}

pub struct Samples {
    /// In the order of `tree`, which holds their centres.
    pub all: Vec<Sample>,
    pub tree: Tree,
}

impl Samples {
    pub fn of(surface: &Surface) -> Self {
        let planes = |stride: usize| surface.planes.iter().step_by(stride);
        let tree_of =
            |stride: usize| surface.tree.every(stride, planes(stride).map(|p| p.centre).collect());
        let broad_stride = POINTS_PER_SAMPLE * BROAD_STRIDE;
        let tree = tree_of(POINTS_PER_SAMPLE);
        let all = tree_of(broad_stride).map_nearest(tree.points(), BROAD_SAMPLES, |at, near| {
            let plane = surface.planes[at * POINTS_PER_SAMPLE];
            let (mut sum, mut thicknesses) = (Vec3::ZERO, [0.0; BROAD_SAMPLES]);
            for (&other, thickness) in near.iter().zip(&mut thicknesses) {
                let other = &surface.planes[other as usize * broad_stride];
                sum += facing(other.normal, plane.normal);
                *thickness = other.thickness;
            }
            let usual_thickness = quantile(&mut thicknesses[..near.len()], 0.5).unwrap_or(0.0);
            Sample { plane, broad: sum.normalize_or(plane.normal), usual_thickness }
        });
        Self { all, tree }
    }
}

/// A sample and the later plane that a displacement puts it on.
#[derive(Clone, Copy)]
pub struct Pairing {
    /// The mean of the two normals, across which the gap between points of one sphere is nil.
    pub normal: Vec3,
    /// Half of the earlier normal minus the later.
    pub discord: Vec3,
    /// From the displaced sample to the later plane, in metres.
    pub gap: f32,
    /// What the planes' thickness lets the gap be, in metres.
    pub leeway: f32,
}

impl Sample {
    #[inline]
    pub fn pair(&self, later: &Surface, shift: Vec3, walker: &mut Walker) -> Option<Pairing> {
        let (own, place) = (&self.plane, self.plane.centre + shift);
        let other = later.plane_at(place, own.radius, walker)?;
        let normal = 0.5 * (own.normal + facing(other.normal, own.normal));
        let both = 0.5 * (own.thickness.powi(2) + other.thickness.powi(2));
        Some(Pairing {
            normal,
            discord: own.normal - normal,
            gap: normal.dot(other.centre - place),
            leeway: (0.5 * (both + self.usual_thickness.powi(2))).sqrt(),
        })
    }
}

impl Pairing {
    /// Cauchy's, over the square of the leeway. Gaps scatter by `looseness` times that.
    #[inline]
    pub fn weight(&self, looseness: f32) -> f32 {
        (self.leeway.powi(2) + (self.gap / (HALF_WEIGHT_SIGMAS * looseness)).powi(2)).recip()
    }
}
