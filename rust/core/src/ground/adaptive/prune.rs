//! Drops the vertices that densification took from plants.
//!
//! A TIN cannot tell the lowest leaves in a shadow from ground, but the finished surface can.
//! Real ground is firm: flat or bare at close range. Other vertices stay only if firm ground near
//! them bears them out.

use glam::Vec3;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::seeds::{Kind, Seeds};
use super::sites::{BARE, Sites};
use super::surface::{Selection, Surface, lopsidedness};
use crate::spatial::frame::Moments;
use crate::spatial::tree::{Neighbour, Tree};

const WITNESSES: usize = 8;
/// Distances to firm ground, in neighbourhood radii: beside it, and the furthest it vouches for.
const BESIDE: f32 = 1.6;
const FURTHEST: f32 = 4.0;

/// How a vertex sits among the other vertices.
#[derive(Clone, Copy, Default)]
pub struct Standing {
    pub is_firm: bool,
    /// Firm ground lies well below it. A mistake here puts a spike of metres in a terrain model,
    /// so it takes more proof.
    pub overhangs: bool,
    is_bare: bool,
    is_on_stem: bool,
    /// Above the plane through the nearest vertices, and their scatter about it.
    rise: f32,
    thickness: f32,
}

struct Jury<'a> {
    sites: &'a Sites<'a>,
    surface: &'a Surface,
    standings: &'a [Standing],
    firm: Selection,
    seeds: Tree,
    floor: Tree,
}

pub fn prune(sites: &Sites, seeds: &Seeds, surface: &mut Surface) -> Vec<Standing> {
    let ground = surface.selection(sites, |_| true).tree;
    let stand = |near: &mut Vec<Neighbour>, site: usize| {
        standing(sites, seeds, surface, &ground, site, near)
    };
    let mut standings: Vec<Standing> =
        (0..sites.len()).into_par_iter().map_init(Vec::new, stand).collect();
    let firm = surface.selection(sites, |site| standings[site].is_firm);
    mark_overhangs(surface, firm.tree.points(), &mut standings);

    let of_kind = |kind: Kind| surface.selection(sites, |site| seeds.kinds[site] == kind).tree;
    let (seed_tree, floor) = rayon::join(|| of_kind(Kind::Seed), || of_kind(Kind::FloorSeed));
    let jury = Jury { sites, surface, standings: &standings, firm, seeds: seed_tree, floor };
    let is_sure = |site: usize| {
        let is_seed = |site: usize| seeds.kinds[site] == Kind::Seed;
        let Standing { is_firm, overhangs, .. } = standings[site];
        let is_clear = !overhangs || sites.clutter[site] <= 0.45;
        is_seed(site)
            || (is_firm
                && is_clear
                && sites.around(site).filter(|&other| is_seed(other)).count() >= 4)
    };
    let doubtful =
        (0..sites.len()).into_par_iter().filter(|&site| surface.holds(site) && !is_sure(site));
    let dropped: Vec<usize> = doubtful
        .map_init(Vec::new, |near, site| (!jury.bears_out(site, near)).then_some(site))
        .flatten_iter()
        .collect();
    for site in dropped {
        surface.remove(site);
        standings[site].is_firm = false;
    }
    standings
}

fn standing(
    sites: &Sites,
    seeds: &Seeds,
    surface: &Surface,
    ground: &Tree,
    site: usize,
    near: &mut Vec<Neighbour>,
) -> Standing {
    if !surface.holds(site) {
        return Standing::default();
    }
    let (vertex, shape, clutter) = (surface[site], sites.shapes[site], sites.clutter[site]);
    if seeds.kinds[site] == Kind::Seed {
        let thickness = shape.roughness.min(0.12) * 0.4 * shape.radius;
        return Standing { is_firm: true, is_bare: true, thickness, ..Standing::default() };
    }
    let company = surface.around(sites, site).count();
    let mut feet = [vertex.foot; WITNESSES + 1];
    if company >= WITNESSES {
        feet[1..]
            .iter_mut()
            .zip(surface.around(sites, site))
            .for_each(|(slot, other)| *slot = other.foot);
    } else {
        ground.nearest(vertex.foot, WITNESSES + 1, f32::INFINITY, near);
        feet.iter_mut()
            .zip(near.iter())
            .for_each(|(slot, n)| *slot = ground.points()[n.index as usize]);
    }
    let fit = Moments::of(feet).fit();
    let is_stem = |site: usize| seeds.kinds[site] == Kind::Stem;
    let is_on_stem =
        is_stem(site) || sites.around(site).filter(|&other| is_stem(other)).count() >= 5;
    let is_bare = !is_on_stem && clutter < BARE;
    let is_compact = feet[WITNESSES].distance(vertex.foot) < 1.3 * vertex.scale;
    // A few leaves out of many may lie in a plane by chance.
    let is_flat = fit.roughness() < 0.13 && (company >= 5 || clutter < 0.55);
    let is_firm = is_compact && !is_on_stem && (is_flat || (is_bare && fit.roughness() < 0.4));
    let rise = fit.height_of(vertex.foot, vertex.outward);
    Standing { is_firm, overhangs: false, is_bare, is_on_stem, rise, thickness: fit.thickness }
}

fn mark_overhangs(surface: &Surface, firm: &[Vec3], standings: &mut [Standing]) {
    const COLUMN: f32 = 0.2;
    const DROP: f32 = 2.0;
    let column = |point: Vec3, shift: f32| {
        ((point.x / COLUMN - shift).floor() as i32, (point.y / COLUMN - shift).floor() as i32)
    };
    let mut lowest: FxHashMap<(i32, i32), f32> = FxHashMap::default();
    for &point in firm {
        lowest.entry(column(point, 0.0)).and_modify(|z| *z = z.min(point.z)).or_insert(point.z);
    }
    standings.par_iter_mut().enumerate().filter(|&(site, _)| surface.holds(site)).for_each(
        |(site, standing)| {
            let (foot, (x, y)) = (surface[site].foot, column(surface[site].foot, 0.5));
            let around = [(x, y), (x, y + 1), (x + 1, y), (x + 1, y + 1)];
            standing.overhangs =
                around.iter().filter_map(|place| lowest.get(place)).any(|z| foot.z - z > DROP);
        },
    );
}

impl Jury<'_> {
    fn bears_out(&self, site: usize, near: &mut Vec<Neighbour>) -> bool {
        let (vertex, standing, clutter) =
            (self.surface[site], self.standings[site], self.sites.clutter[site]);
        let mut has_within = |tree: &Tree, radius: f32| {
            tree.nearest(vertex.foot, 1, radius, near);
            !near.is_empty()
        };
        if standing.overhangs {
            if standing.is_on_stem || (clutter > 0.45 && !has_within(&self.seeds, vertex.scale)) {
                return false;
            }
        } else if has_within(&self.floor, 1.5) {
            // Nothing is firm on such ground, so only spikes and pits are dropped.
            return !standing.is_on_stem
                && standing.rise.abs() <= (0.05 + 1.5 * standing.thickness).min(0.3);
        }

        self.firm.tree.nearest(vertex.foot, WITNESSES, f32::INFINITY, near);
        if near.len() < WITNESSES {
            return false;
        }
        let witnesses = near.iter().map(|n| self.firm.members[n.index as usize] as usize);
        let feet = witnesses.clone().map(|other| self.surface[other].foot);
        let outward = witnesses
            .clone()
            .map(|other| self.surface[other].outward)
            .sum::<Vec3>()
            .normalize_or_zero();
        let scatter =
            witnesses.map(|other| self.standings[other].thickness).sum::<f32>() / WITNESSES as f32;
        let unit = 2.0 * self.sites.noise + scatter;
        let (rise, height) = (
            standing.rise / unit,
            Moments::of(feet.clone()).fit().height_of(vertex.foot, outward) / unit,
        );
        let distance = near[WITNESSES / 2].distance_squared.sqrt() / vertex.scale.max(0.3);
        let lopsided = lopsidedness(vertex.foot, feet);

        if standing.overhangs && lopsided > 0.5 && !(standing.is_bare && clutter < 0.28) {
            false
        } else if distance < BESIDE {
            standing.is_bare || (rise < 1.7 && height < 4.0)
        } else {
            // Past the top of a face, plants show along the line of sight, and look like more face.
            let is_past_edge = lopsided >= 0.85 && outward.z <= 0.6;
            distance < FURTHEST
                && !standing.is_on_stem
                && !is_past_edge
                && rise < 0.7
                && height < 2.5
        }
    }
}
