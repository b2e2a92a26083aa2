//! Stems and poles: as smooth and upright as a rock face, but narrow in every level slice.

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use super::measures::UNEVEN;
use super::sites::{Plane, Sites};
use crate::spatial::floor;
use crate::spatial::sets::{Components, Link, SignedSets};

/// Metres: the height of a slice.
const SLICE: f32 = 0.8;
/// Cosine of the least steep surface that is upright: 46°.
const UPRIGHT_COSINE: f32 = 0.7;
/// How far off a site's plane a neighbour on the same stem lies: metres, and a share of the step.
const BESIDE: (f32, f32) = (0.03, 0.6);
/// The plan diagonal of thin and of thick stems, in metres, and how many times that each is tall.
const BUILDS: [(f32, f32); 2] = [(1.2, 1.0), (2.4, 1.5)];
/// Metres by which a piece of a stem sticks out from the next. Rock at its foot sticks out further.
const WIDEST_SHIFT: f32 = 0.8;
/// Metres: the lowest stem. Blocks of rock of that height are as narrow.
const LOWEST: f32 = 0.9;
/// Metres. With neighbourhoods wider than this, a scan does not resolve stems.
const COARSEST: f32 = 0.7;
/// A piece broader than so many metres, whose mean `bearing` is this long, is a facet of rock.
const FACET: (f32, f32) = (0.3, 0.9);

/// Metres up or down that a stem is traced from where it is narrow.
const TRACE_HEIGHT: f32 = 1.5;
/// How far the trace strays in plan: metres, and more for each metre up or down.
const TRACE_DRIFT: (f32, f32) = (0.05, 0.03);
/// Cosines of the least steep surface that is traced, 60°, and of its widest turn, 46°.
const TRACE_UPRIGHT_COSINE: f32 = 0.5;
const TRACE_ALIKE_COSINE: f32 = 0.7;

pub fn stems(sites: &Sites, planes: &[Plane]) -> Vec<bool> {
    let pieces = upright_pieces(sites, planes);
    let mut bearings = vec![Vec2::ZERO; pieces.sizes.len()];
    for (site, piece) in (0..sites.len()).filter_map(|site| Some((site, pieces.of(site)?))) {
        bearings[piece] += bearing(planes[site].normal);
    }
    let is_facet = |piece: usize| {
        pieces.bounds[piece].breadth() > FACET.0
            && bearings[piece].length() > FACET.1 * pieces.sizes[piece] as f32
    };
    let of_build = |(broadest, slenderness)| {
        let is_narrow =
            |piece: usize| pieces.bounds[piece].breadth() < broadest && !is_facet(piece);
        stacked(sites, &pieces, is_narrow, slenderness)
    };
    let (thin, thick) = rayon::join(|| of_build(BUILDS[0]), || of_build(BUILDS[1]));
    let mut stems: Vec<bool> =
        thin.into_iter().zip(thick).map(|(thin, thick)| thin || thick).collect();
    trace(sites, planes, &mut stems);
    stems
}

/// A normal's direction in plan, with its angle doubled so that opposite normals agree.
pub fn bearing(normal: Vec3) -> Vec2 {
    let way = normal.truncate().normalize_or_zero();
    way.rotate(way)
}

/// Follows stems up and down into the slices where they touch rock, and so are not narrow.
fn trace(sites: &Sites, planes: &[Plane], stems: &mut [bool]) {
    let continues = |start: usize, site: usize| {
        let (step, Plane { normal, smooth }) =
            (sites.centre(site) - sites.centre(start), planes[site]);
        step.z.abs() < TRACE_HEIGHT
            && step.truncate().length() < TRACE_DRIFT.0 + TRACE_DRIFT.1 * step.z.abs()
            && normal.z < TRACE_UPRIGHT_COSINE
            && (!smooth || normal.dot(planes[start].normal).abs() > TRACE_ALIKE_COSINE)
    };
    let mut front: Vec<(usize, usize)> =
        (0..sites.len()).filter(|&site| stems[site]).map(|site| (site, site)).collect();
    while !front.is_empty() {
        let mut next = Vec::new();
        for (site, start) in front {
            for other in sites.around(site) {
                if !stems[other] && continues(start, other) {
                    stems[other] = true;
                    next.push((other, start));
                }
            }
        }
        front = next;
    }
}

/// The sites of narrow pieces that stand on one another.
fn stacked(
    sites: &Sites,
    pieces: &Components,
    is_narrow: impl Fn(usize) -> bool + Sync,
    slenderness: f32,
) -> Vec<bool> {
    let narrow_piece = |site: usize| {
        pieces.of(site).filter(|&piece| is_narrow(piece) && sites.shapes[site].radius < COARSEST)
    };
    let is_in_line = |piece: usize, other: usize| {
        let [own, next] = [piece, other].map(|piece| pieces.bounds[piece]);
        own.union(next).breadth() < own.breadth().max(next.breadth()) + WIDEST_SHIFT
    };
    let mut stacks = SignedSets::new(pieces.sizes.len());
    for (site, piece) in (0..sites.len()).filter_map(|site| Some((site, narrow_piece(site)?))) {
        sites
            .around(site)
            .filter_map(narrow_piece)
            .filter(|&other| is_in_line(piece, other))
            .for_each(|other| stacks.join(piece, other, false));
    }
    let mut bounds = pieces.bounds.clone();
    let roots: Vec<usize> = (0..bounds.len()).map(|piece| stacks.find(piece).0).collect();
    for (piece, &root) in roots.iter().enumerate() {
        bounds[root] = bounds[root].union(bounds[piece]);
    }
    let is_tall = |piece: usize| {
        bounds[roots[piece]].height() > LOWEST.max(slenderness * bounds[roots[piece]].breadth())
    };
    (0..sites.len()).into_par_iter().map(|site| narrow_piece(site).is_some_and(is_tall)).collect()
}

/// Steep, fairly even surfaces, cut into level slices.
fn upright_pieces(sites: &Sites, planes: &[Plane]) -> Components {
    let is_upright = |site: usize| {
        planes[site].normal.z < UPRIGHT_COSINE
            && (planes[site].smooth || sites.shapes[site].roughness < UNEVEN)
    };
    let slices: Vec<i32> =
        sites.tree.points().par_iter().map(|centre| floor(centre.z / SLICE)).collect();
    let link = |a: usize, b: usize, _| {
        // A stem is not joined to the wall that it stands in front of.
        let step = sites.centre(b) - sites.centre(a);
        let is_beside =
            |site: usize| step.dot(planes[site].normal).abs() < BESIDE.0 + BESIDE.1 * step.length();
        if slices[a] == slices[b] && is_beside(a) && is_beside(b) {
            Link::Along
        } else {
            Link::Apart
        }
    };
    Components::new(sites.tree.points(), &sites.neighbours, is_upright, link)
}
