//! Follows the ground round boulders and edges that turn away from their patch's frame.

use std::ops::Range;

use glam::Vec3;
use rayon::prelude::*;

use super::seeds::Kind;
use super::sites::Sites;
use super::surface::{Surface, Vertex};
use crate::spatial::frame::Moments;

const MOST_STEPS: usize = 8;
/// Ground neighbours that a site needs, and the most that are used.
const SUPPORT: (usize, usize) = (3, 5);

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
    if surface.holds(site) || surface.company(sites, site) < SUPPORT.0 {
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
    if plane.roughness() > 0.2 || plane.width < 0.25 * plane.length {
        return None;
    }
    let outward = plane.normal_towards(side);
    let foot = sites.foot(site, outward);
    let distance = foot.distance(plane.centre);
    let is_on_plane = distance < 1.2 * scale
        && plane.height_of(foot, side).abs() < 2.0 * sites.noise + 0.15 * distance;
    (is_on_plane && !sites.any_in_cone(site, foot, -outward, 0.5)).then_some(Vertex {
        foot,
        outward,
        scale,
    })
}

/// Where there are no plants, a site amid its neighbours is ground whatever its shape.
fn broken_rock(sites: &Sites, site: usize, side: Vec3, scale: f32) -> Option<Vertex> {
    let (shape, foot) = (sites.shapes[site], sites.centre(site));
    if sites.clutter[site] >= 0.33 || shape.roughness >= 0.45 || shape.radius >= 1.5 * scale {
        return None;
    }
    let plane = Moments::of(sites.around(site).take(8).map(|other| sites.centre(other))).fit();
    let is_amid = plane.height_of(foot, side).abs() < 1.5 * plane.thickness
        && foot.distance(plane.centre) < 1.5 * plane.length;
    is_amid.then(|| Vertex { foot, outward: plane.normal_towards(side), scale })
}
