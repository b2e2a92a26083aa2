//! Stems and poles: as smooth and upright as a rock face, but narrow in every level slice.

use rayon::prelude::*;

use super::sites::{Plane, Sites};
use crate::spatial::floor;
use crate::spatial::sets::{Components, Link, SignedSets};

const SLICE: f32 = 0.8;
/// The plan diagonal of thin and of thick stems, and how many times that each is tall.
const BUILDS: [(f32, f32); 2] = [(1.2, 1.0), (2.4, 2.0)];
const LOWEST: f32 = 0.6;
/// With neighbourhoods wider than this, a scan does not resolve stems.
const COARSEST: f32 = 0.7;

pub fn stems(sites: &Sites, planes: &[Plane]) -> Vec<bool> {
    let pieces = upright_pieces(sites, planes);
    let of_build = |(broadest, slenderness)| stacked(sites, &pieces, broadest, slenderness);
    let (thin, thick) = rayon::join(|| of_build(BUILDS[0]), || of_build(BUILDS[1]));
    thin.into_iter().zip(thick).map(|(thin, thick)| thin || thick).collect()
}

/// The sites of narrow pieces that stand on one another.
fn stacked(sites: &Sites, pieces: &Components, broadest: f32, slenderness: f32) -> Vec<bool> {
    let narrow_piece = |site: usize| {
        pieces.of(site).filter(|&piece| {
            pieces.bounds[piece].breadth() < broadest && sites.shapes[site].radius < COARSEST
        })
    };
    let mut stacks = SignedSets::new(pieces.sizes.len());
    for (site, piece) in (0..sites.len()).filter_map(|site| Some((site, narrow_piece(site)?))) {
        sites
            .around(site)
            .filter_map(narrow_piece)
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
        planes[site].normal.z < 0.7 && (planes[site].smooth || sites.shapes[site].roughness < 0.45)
    };
    let slices: Vec<i32> =
        sites.tree.points().par_iter().map(|centre| floor(centre.z / SLICE)).collect();
    let link = |a: usize, b: usize, _| {
        // A stem is not joined to the wall that it stands in front of.
        let step = sites.centre(b) - sites.centre(a);
        let is_beside =
            |site: usize| step.dot(planes[site].normal).abs() < 0.6 * step.length() + 0.03;
        if slices[a] == slices[b] && is_beside(a) && is_beside(b) {
            Link::Along
        } else {
            Link::Apart
        }
    };
    Components::new(sites.tree.points(), &sites.neighbours, is_upright, link)
}
