//! Patches: pieces of the ground found so far that one principal plane can hold.
//!
//! The ground is summed up by anchors, one to a block of sites. Anchors that face the same way
//! are grown into patches, and every other site near the ground goes to its nearest anchor's patch.

use std::ops::Range;

use glam::Vec3;
use rayon::prelude::*;

use super::densify::{Candidate, is_among_plants};
use super::seeds::Kind;
use super::sites::Sites;
use super::surface::Surface;
use crate::spatial::frame::{Frame, Moments};
use crate::spatial::graph::neighbour_graph;
use crate::spatial::tree::Tree;

const BLOCK_SITES: usize = 48;
const PATCH_ANCHORS: usize = 150;
/// Cosine of the widest angle between an anchor's normal and its patch's: 26°.
const ALIKE: f32 = 0.9;
/// Anchors whose ground spans the TIN under one block of candidates.
const HALO_ANCHORS: usize = 10;
/// The widest shadow that one round crosses, in metres or in neighbourhood radii, whichever is more.
const REACH: (f32, f32) = (4.0, 10.0);
/// A TIN holds a candidate's nearest neighbours, and only one in so many of the other vertices.
const DENSE_AROUND: usize = 8;
const SPARSE_STEP: usize = 3;
/// Sites in the largest cell that a patch may not grow out of. Patches then depend only on the
/// ground near them, and are the same whether the cloud is whole or in tiles.
const DOMAIN_SITES: usize = 16384;
/// Cosine of the widest angle between a patch's principal plane and its anchors' mean normal: 14°.
const PRINCIPAL_COSINE: f32 = 0.97;
/// How far off its anchor's plane a candidate may be: metres, neighbourhood radii and a share of its
/// distance, added up. What is further off is not worth a place in the TIN.
const LEEWAY: (f32, f32, f32) = (0.3, 1.5, 0.5);
/// Among plants, the leeway outward is by how much a neighbourhood's radius passes the first length,
/// in metres, but at least the second; and a share of the distance.
const PLANT_LEEWAY: (f32, f32, f32) = (0.3, 0.04, 0.35);
/// Cosine between a patch's normal and that of ground which still faces its way: 84°.
const FACING_COSINE: f32 = 0.1;
/// Ground lies over or under an anchor if further off its plane than this: metres, and a share of
/// its distance.
const STACKED: (f32, f32) = (0.3, 0.8);

pub struct Patch {
    pub frame: Frame,
    /// Sites that span the first TIN.
    pub ground: Vec<u32>,
    pub candidates: Vec<Candidate>,
}

/// The sites that share an anchor, and those that may share a patch.
pub struct Blocks {
    blocks: Vec<Range<usize>>,
    domains: Vec<Range<usize>>,
}

impl Blocks {
    pub fn of(sites: &Sites) -> Self {
        Self { blocks: sites.tree.blocks(BLOCK_SITES), domains: sites.tree.blocks(DOMAIN_SITES) }
    }
}

#[derive(Clone)]
struct Anchor {
    block: Range<usize>,
    centre: Vec3,
    normal: Vec3,
    scale: f32,
    domain: usize,
    patch: Option<usize>,
}

/// What one block of sites gives one patch.
struct Share {
    patch: usize,
    anchors: Vec<u32>,
    candidates: Vec<Candidate>,
}

/// The patches that hold the candidates among the `growing` ranges of sites.
pub fn patches(
    sites: &Sites,
    kinds: &[Kind],
    surface: &Surface,
    Blocks { blocks, domains }: &Blocks,
    growing: &[Range<usize>],
) -> Vec<Patch> {
    let anchor_of = |block: &Range<usize>| {
        anchor(surface, block, domains.partition_point(|domain| domain.end <= block.start))
    };
    let unsorted: Vec<Anchor> = blocks.par_iter().filter_map(anchor_of).collect();
    let (tree, order) = Tree::new(&unsorted.iter().map(|anchor| anchor.centre).collect::<Vec<_>>());
    let mut anchors: Vec<Anchor> =
        order.iter().map(|&index| unsorted[index as usize].clone()).collect();
    let graph = neighbour_graph::<8>(&tree);
    smooth_normals(&mut anchors, &graph);
    let frames = grow_patches(&mut anchors, &graph);

    let open = |block: &Range<usize>| block.clone().filter(|&site| !surface.holds(site));
    let middle = |block: &Range<usize>| {
        let at = growing.partition_point(|range| range.end <= block.start);
        growing.get(at).filter(|range| range.start <= block.start)?;
        let (sum, count) = open(block).fold((Vec3::ZERO, 0.0), |(sum, count), site| {
            (sum + (sites.centre(site) - sites.centre(block.start)), count + 1.0)
        });
        (count > 0.0).then(|| (block.clone(), sites.centre(block.start) + sum / count))
    };
    let (blocks, middles): (Vec<_>, Vec<_>) = blocks.par_iter().filter_map(middle).unzip();
    let dealer = Dealer { sites, kinds, anchors: &anchors, frames: &frames };
    let shares =
        tree.map_nearest(&middles, HALO_ANCHORS, |at, near| dealer.deal(open(&blocks[at]), near));
    let mut patches: Vec<Patch> = frames
        .into_iter()
        .map(|frame| Patch { frame, ground: Vec::new(), candidates: Vec::new() })
        .collect();
    // The TIN need be dense only where it is asked about.
    let mut is_beside = vec![false; sites.len()];
    let shares = || shares.iter().flatten();
    let pool = || {
        for share in shares() {
            patches[share.patch].ground.extend(&share.anchors);
            patches[share.patch].candidates.extend(&share.candidates);
        }
    };
    rayon::join(pool, || {
        for candidate in shares().flat_map(|share| &share.candidates) {
            sites
                .around(candidate.site as usize)
                .take(DENSE_AROUND)
                .for_each(|other| is_beside[other] = true);
        }
    });
    patches.retain(|patch| !patch.candidates.is_empty());
    patches.par_iter_mut().for_each(|patch| {
        let mut halo = std::mem::take(&mut patch.ground);
        halo.sort_unstable();
        halo.dedup();
        for anchor in halo.iter().map(|&index| &anchors[index as usize]) {
            let held = anchor.block.clone().filter(|&site| surface.holds(site)).enumerate();
            let wanted = held.filter(|&(rank, site)| is_beside[site] || rank % SPARSE_STEP == 0);
            patch.ground.extend(wanted.map(|(_, site)| site as u32));
        }
    });
    patches
}

fn anchor(surface: &Surface, block: &Range<usize>, domain: usize) -> Option<Anchor> {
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
        domain,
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
                    && anchors[other].domain == anchors[first].domain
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
            if principal.dot(mean) > PRINCIPAL_COSINE { principal } else { mean },
        ));
    }
    frames
}

struct Dealer<'a> {
    sites: &'a Sites,
    kinds: &'a [Kind],
    anchors: &'a [Anchor],
    frames: &'a [Frame],
}

impl Dealer<'_> {
    /// Gives each of a block's `open` sites that may be ground to the nearest of the `near` anchors.
    fn deal(&self, open: impl Iterator<Item = usize>, near: &[u32]) -> Vec<Share> {
        let mut shares: Vec<Share> = Vec::new();
        let centres: [Vec3; HALO_ANCHORS] = std::array::from_fn(|at| {
            near.get(at).map_or(Vec3::INFINITY, |&index| self.anchors[index as usize].centre)
        });
        for site in open {
            let centre = self.sites.centre(site);
            // The rank rides in the low bits, so that the least is found without a branch.
            let ranked = (0..)
                .zip(&centres)
                .map(|(rank, at)| at.distance_squared(centre).to_bits() & !15 | rank);
            let Some(&closest) = ranked.min().and_then(|least| near.get(least as usize & 15))
            else {
                break;
            };
            let anchor = &self.anchors[closest as usize];
            let step = centre - anchor.centre;
            let (distance, height) = (step.length(), step.dot(anchor.normal));
            let leeway = LEEWAY.0 + LEEWAY.1 * anchor.scale + LEEWAY.2 * distance;
            let highest = if is_among_plants(self.sites, self.kinds[site], site) {
                (anchor.scale - PLANT_LEEWAY.0).max(PLANT_LEEWAY.1) + PLANT_LEEWAY.2 * distance
            } else {
                leeway
            };
            let is_near_ground = distance <= REACH.0.max(REACH.1 * anchor.scale)
                && (-leeway..=highest).contains(&height);
            let Some(patch) = anchor.patch.filter(|_| is_near_ground) else { continue };
            let frame = &self.frames[patch];
            let Some(candidate) =
                Candidate::new(self.sites, self.kinds[site], frame, site, anchor.scale)
            else {
                continue;
            };
            let at = shares.iter().position(|share| share.patch == patch).unwrap_or_else(|| {
                let anchors = self.continuing(closest, frame.normal, near);
                shares.push(Share { patch, anchors, candidates: Vec::new() });
                shares.len() - 1
            });
            shares[at].candidates.push(candidate);
        }
        shares
    }

    /// Ground that faces away from an anchor's patch, or lies above or below, would fold the TIN.
    fn continuing(&self, own: u32, normal: Vec3, near: &[u32]) -> Vec<u32> {
        let continues = |&index: &u32| {
            let other = &self.anchors[index as usize];
            let step = other.centre - self.anchors[own as usize].centre;
            index == own
                || (other.normal.dot(normal) > FACING_COSINE
                    && step.dot(normal).abs() < STACKED.0 + STACKED.1 * step.length())
        };
        near.iter().copied().filter(continues).collect()
    }
}
