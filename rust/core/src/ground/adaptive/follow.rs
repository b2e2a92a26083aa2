//! Follows the ground round boulders and edges that turn away from their patch's frame.

use std::ops::Range;

use glam::Vec3;
use rayon::prelude::*;

use super::measures::{BARE, SMOOTH, UNEVEN, is_line};
use super::seeds::Kind;
use super::sites::Sites;
use super::surface::{Surface, Vertex};
use crate::spatial::frame::Moments;

const MOST_STEPS: usize = 8;
/// Ground neighbours that a site needs, and the most that are used.
const SUPPORT: (usize, usize) = (3, 5);
/// Neighbourhood radii from the middle of those that their plane reaches.
const PLANE_REACH: f32 = 1.2;
/// How far off that plane ground is: multiples of the noise, and a share of the distance.
const PLANE_LEEWAY: (f32, f32) = (2.0, 0.15);
/// Cosine of the cone behind a site in which ground has no neighbour: 60°.
const OPAQUE_CONE: f32 = 0.5;
/// A neighbourhood this many times as wide as the ground's is a stray point's.
const STRAY_RADIUS: f32 = 1.5;
/// A site is amid its nearest so many neighbours if within so many standard deviations of them.
const AMID: (usize, f32) = (8, 1.5);

pub fn follow(sites: &Sites, kinds: &[Kind], surface: &mut Surface, growing: &[Range<usize>]) {
    let mut open: Vec<u32> = growing.iter().cloned().flatten().map(|site| site as u32).collect();
    for _ in 0..MOST_STEPS {
        let step = |&site: &u32| Some((site, continuation(sites, kinds, surface, site as usize)?));
        let added: Vec<(u32, Vertex)> = open.par_iter().filter_map(step).collect();
        surface.extend(&added);
        open = added.iter().flat_map(|&(site, _)| sites.neighbours[site as usize]).collect();
        open.sort_unstable();
        open.dedup();
    }
}

fn continuation(sites: &Sites, kinds: &[Kind], surface: &Surface, site: usize) -> Option<Vertex> {
    if surface.holds(site) || kinds[site].is_barred() || surface.company(sites, site) < SUPPORT.0 {
        return None;
    }
    let near = surface.around(sites, site, SUPPORT.1);
    let scale = near.clone().next()?.scale;
    let side: Vec3 = near.clone().map(|vertex| vertex.outward).sum();
    if kinds[site] != Kind::Stem
        && let Some(vertex) = broken_rock(sites, site, side, scale)
    {
        return Some(vertex);
    }
    let plane = Moments::of(near.map(|vertex| vertex.foot)).fit();
    if plane.roughness() > SMOOTH || is_line(&plane) {
        return None;
    }
    let outward = plane.normal_towards(side);
    let foot = sites.foot(site, outward);
    let distance = foot.distance(plane.centre);
    let is_on_plane = distance < PLANE_REACH * scale
        && plane.height_of(foot, side).abs()
            < PLANE_LEEWAY.0 * sites.noise + PLANE_LEEWAY.1 * distance;
    (is_on_plane && !sites.any_in_cone(site, foot, -outward, OPAQUE_CONE)).then_some(Vertex {
        foot,
        outward,
        scale,
    })
}

/// Where there are no plants, a site amid its neighbours is ground whatever its shape.
fn broken_rock(sites: &Sites, site: usize, side: Vec3, scale: f32) -> Option<Vertex> {
    let (shape, foot) = (sites.shapes[site], sites.centre(site));
    if sites.clutter[site] >= BARE
        || shape.roughness >= UNEVEN
        || shape.radius >= STRAY_RADIUS * scale
    {
        return None;
    }
    let plane = Moments::of(sites.around(site).take(AMID.0).map(|other| sites.centre(other))).fit();
    let is_amid = plane.height_of(foot, side).abs() < AMID.1 * plane.thickness
        && foot.distance(plane.centre) < AMID.1 * plane.length;
    is_amid.then(|| Vertex { foot, outward: plane.normal_towards(side), scale })
}
