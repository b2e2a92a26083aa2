//! An epoch as small planes, one to each point.

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use crate::spatial::frame::{Moments, map_fits};
use crate::spatial::graph::neighbour_graph;
use crate::spatial::tree::{Neighbour, Tree};

/// Points that make a plane, its own among them.
pub const PLANE_POINTS: usize = 9;
/// No plane is thinner than this share of its radius, so that exact data get finite weights.
const LEAST_THICKNESS: f32 = 0.002;
/// A walk that ends further off than this share of a plane's radius may have been led astray.
const ARRIVED_RADII: f32 = 0.7;
/// A place is on a plane within this share of its radius, and looks for one within so many radii.
const ON_PLANE_RADII: f32 = 0.9;
const REACH_RADII: f32 = 3.0;

#[derive(Clone, Copy, Default)]
pub struct Plane {
    pub centre: Vec3,
    pub normal: Vec3,
    pub thickness: f32,
    pub radius: f32,
}

pub struct Surface {
    pub tree: Tree,
    /// In the order of the tree.
    pub planes: Vec<Plane>,
    /// The other points of each plane.
    links: Vec<[u32; PLANE_POINTS - 1]>,
}

/// Where a walk over the planes starts, which is where the last one ended.
#[derive(Default)]
pub struct Walker {
    pub at: Option<u32>,
    found: Vec<Neighbour>,
}

impl Surface {
    pub fn new(points: &[[f64; 3]], origin: DVec3) -> Self {
        let (tree, _) = Tree::placed(points, |point| (DVec3::from(point) - origin).as_vec3());
        let links = neighbour_graph(&tree);
        let moments = |at: usize| {
            let others = links[at].iter().map(|&other: &u32| tree.points()[other as usize]);
            Some(Moments::around(tree.points()[at], others))
        };
        let planes = map_fits(links.len(), moments, |_, fit| {
            let fit = fit.unwrap_or_default();
            // That of an even disc with the same spread.
            let radius = (2.0 * (fit.width.powi(2) + fit.length.powi(2))).sqrt().max(f32::EPSILON);
            let thickness = fit.thickness.max(LEAST_THICKNESS * radius);
            Plane { centre: fit.centre, normal: fit.normal, thickness, radius }
        });
        Self { tree, planes, links }
    }

    /// How a point stands out of its own plane towards `side`, from -1 to 1 whatever the roughness.
    #[inline]
    pub fn texture(&self, point: usize, side: Vec3) -> f32 {
        let plane = &self.planes[point];
        let height = facing(plane.normal, side).dot(self.tree.points()[point] - plane.centre);
        height / (height * height + plane.thickness.powi(2)).sqrt()
    }

    /// The plane that a place lies over or under, if there is one. `radius` is a plane's there.
    #[inline]
    pub fn plane_at(&self, place: Vec3, radius: f32, walker: &mut Walker) -> Option<&Plane> {
        let plane = self.plane_near(place, radius, walker)?;
        let aside = (place - plane.centre).reject_from_normalized(plane.normal);
        (aside.length_squared() <= (ON_PLANE_RADII * plane.radius).powi(2)).then_some(plane)
    }

    /// The nearest plane, if it is within a few of that radius.
    #[inline]
    pub fn plane_near(&self, place: Vec3, radius: f32, walker: &mut Walker) -> Option<&Plane> {
        if let Some(plane) = walker.at.as_mut().map(|at| self.walk(place, at))
            && plane.centre.distance_squared(place)
                < (ARRIVED_RADII * plane.radius.min(radius)).powi(2)
        {
            return Some(plane);
        }
        self.tree.nearest(place, 1, REACH_RADII * radius, &mut walker.found);
        Some(self.walk(place, walker.at.insert(walker.found.first()?.index)))
    }

    /// Places come in order, so a few steps from the last are quicker than a search.
    #[inline]
    fn walk(&self, place: Vec3, at: &mut u32) -> &Plane {
        let distance = |at: u32| self.planes[at as usize].centre.distance_squared(place);
        let mut least = distance(*at);
        loop {
            let from = *at;
            for link in self.links[from as usize] {
                let distance = distance(link);
                (*at, least) = if distance < least { (link, distance) } else { (*at, least) };
            }
            if *at == from {
                return &self.planes[from as usize];
            }
        }
    }
}

#[inline]
pub fn facing(normal: Vec3, side: Vec3) -> Vec3 {
    if normal.dot(side) < 0.0 { -normal } else { normal }
}

pub fn locals(points: &[[f64; 3]], origin: DVec3) -> Vec<Vec3> {
    points.par_iter().map(|&point| (DVec3::from(point) - origin).as_vec3()).collect()
}
