//! Patches: pieces of the ground found so far that one principal plane can hold.
//!
//! The ground is summed up by anchors, one to a block of sites. Anchors that face the same way
//! are grown into patches, and every other site near the ground goes to its nearest anchor's patch.

use std::ops::Range;

use glam::Vec3;
use rayon::prelude::*;

use super::sites::Sites;
use super::surface::Surface;
use crate::spatial::frame::{Frame, Moments};
use crate::spatial::graph::neighbour_graph;
use crate::spatial::tree::{Neighbour, Tree};

const BLOCK_SITES: usize = 48;
const PATCH_ANCHORS: usize = 150;
/// Cosine of the widest angle between an anchor's normal and its patch's: 26°.
const ALIKE: f32 = 0.9;
/// Anchors whose ground spans the TIN under one block of candidates.
const HALO_ANCHORS: usize = 10;
/// The widest shadow that one round crosses, in metres or in neighbourhood radii, whichever is more.
const REACH: (f32, f32) = (4.0, 10.0);

pub struct Patch {
    pub frame: Frame,
    /// Sites that span the first TIN.
    pub ground: Vec<u32>,
    /// Sites that may join it, each with the scale of the ground near it.
    pub candidates: Vec<(u32, f32)>,
}

#[derive(Clone)]
struct Anchor {
    block: Range<usize>,
    centre: Vec3,
    normal: Vec3,
    scale: f32,
    patch: Option<usize>,
}

/// What one block of sites gives one patch.
struct Share {
    patch: usize,
    anchors: Vec<u32>,
    candidates: Vec<(u32, f32)>,
}

pub fn patches(sites: &Sites, surface: &Surface) -> Vec<Patch> {
    let blocks = sites.tree.blocks(BLOCK_SITES);
    let unsorted: Vec<Anchor> =
        blocks.par_iter().filter_map(|block| anchor(surface, block)).collect();
    let (tree, order) = Tree::new(&unsorted.iter().map(|anchor| anchor.centre).collect::<Vec<_>>());
    let mut anchors: Vec<Anchor> =
        order.iter().map(|&index| unsorted[index as usize].clone()).collect();
    let graph = neighbour_graph::<8>(&tree);
    smooth_normals(&mut anchors, &graph);
    let frames = grow_patches(&mut anchors, &graph);

    let share = |near: &mut Vec<Neighbour>, block: &Range<usize>| {
        let open = block
            .clone()
            .filter(|&site| !surface.holds(site))
            .map(|site| (site, sites.centre(site)));
        share_out(open, &tree, &anchors, &frames, near)
    };
    let shares: Vec<Share> = blocks.par_iter().map_init(Vec::new, share).flatten_iter().collect();
    let mut patches: Vec<Patch> = frames
        .into_iter()
        .map(|frame| Patch { frame, ground: Vec::new(), candidates: Vec::new() })
        .collect();
    for share in shares {
        patches[share.patch].ground.extend(share.anchors);
        patches[share.patch].candidates.extend(share.candidates);
    }
    patches.retain(|patch| !patch.candidates.is_empty());
    patches.par_iter_mut().for_each(|patch| {
        let mut halo = std::mem::take(&mut patch.ground);
        halo.sort_unstable();
        halo.dedup();
        let held = halo
            .iter()
            .flat_map(|&index| anchors[index as usize].block.clone())
            .filter(|&site| surface.holds(site));
        patch.ground = held.map(|site| site as u32).collect();
    });
    patches
}

fn anchor(surface: &Surface, block: &Range<usize>) -> Option<Anchor> {
    let vertices = block.clone().filter(|&site| surface.holds(site)).map(|site| surface[site]);
    let pivot = vertices.clone().next()?.foot;
    let (mut offset, mut normal, mut scale, mut count) = (Vec3::ZERO, Vec3::ZERO, 0.0, 0.0);
    for vertex in vertices {
        offset += vertex.foot - pivot;
        normal += vertex.outward;
        scale += vertex.scale;
        count += 1.0;
    }
    Some(Anchor {
        block: block.clone(),
        centre: pivot + offset / count,
        normal,
        scale: scale / count,
        patch: None,
    })
}

/// Turns each anchor's sum of normals into a unit normal of the ground around it.
fn smooth_normals(anchors: &mut [Anchor], graph: &[[u32; 8]]) {
    let sums: Vec<Vec3> = anchors.iter().map(|anchor| anchor.normal).collect();
    for (anchor, others) in anchors.iter_mut().zip(graph) {
        let alike = others
            .iter()
            .map(|&other| sums[other as usize])
            .filter(|sum| sum.dot(anchor.normal) > 0.0);
        anchor.normal = (anchor.normal + alike.sum::<Vec3>()).normalize_or(Vec3::Z);
    }
}

fn grow_patches(anchors: &mut [Anchor], graph: &[[u32; 8]]) -> Vec<Frame> {
    let mut frames = Vec::new();
    for first in 0..anchors.len() {
        if anchors[first].patch.is_some() {
            continue;
        }
        anchors[first].patch = Some(frames.len());
        let (mut members, mut next, mut sum) = (vec![first], 0, anchors[first].normal);
        while next < members.len() && members.len() < PATCH_ANCHORS {
            for other in graph[members[next]].map(|other| other as usize) {
                if anchors[other].patch.is_none()
                    && anchors[other].normal.dot(sum.normalize()) > ALIKE
                {
                    anchors[other].patch = Some(frames.len());
                    members.push(other);
                    sum += anchors[other].normal;
                }
            }
            next += 1;
        }
        // A thin strip has no principal plane to speak of; its normals then decide.
        let (fit, mean) = (
            Moments::of(members.iter().map(|&member| anchors[member].centre)).fit(),
            sum.normalize(),
        );
        let principal = fit.normal_towards(mean);
        frames.push(Frame::new(
            fit.centre,
            if principal.dot(mean) > 0.97 { principal } else { mean },
        ));
    }
    frames
}

fn share_out(
    open: impl Iterator<Item = (usize, Vec3)> + Clone,
    tree: &Tree,
    anchors: &[Anchor],
    frames: &[Frame],
    near: &mut Vec<Neighbour>,
) -> Vec<Share> {
    let mut shares: Vec<Share> = Vec::new();
    let middle = Moments::of(open.clone().map(|(_, centre)| centre));
    tree.nearest(
        middle.centre(),
        if middle.count() > 0 { HALO_ANCHORS } else { 0 },
        f32::INFINITY,
        near,
    );
    for (site, centre) in open {
        let distance =
            |index: &u32| anchors[*index as usize].centre.distance_squared(centre).to_bits();
        let Some(closest) = near.iter().map(|n| n.index).min_by_key(distance) else { break };
        let anchor = &anchors[closest as usize];
        let step = centre - anchor.centre;
        let is_near_ground = step.length() <= REACH.0.max(REACH.1 * anchor.scale)
            && step.dot(anchor.normal).abs() <= 0.3 + 1.5 * anchor.scale + 0.5 * step.length();
        let Some(patch) = anchor.patch.filter(|_| is_near_ground) else { continue };
        let at = shares.iter().position(|share| share.patch == patch).unwrap_or_else(|| {
            // Ground that faces away, or lies above or below, would fold the TIN.
            let normal = frames[patch].normal;
            let continues = |&index: &u32| {
                let (other, step) =
                    (&anchors[index as usize], anchors[index as usize].centre - anchor.centre);
                index == closest
                    || (other.normal.dot(normal) > 0.1
                        && step.dot(normal).abs() < 0.3 + 0.8 * step.length())
            };
            shares.push(Share {
                patch,
                anchors: near.iter().map(|n| n.index).filter(continues).collect(),
                candidates: Vec::new(),
            });
            shares.len() - 1
        });
        shares[at].candidates.push((site as u32, anchor.scale));
    }
    shares
}
