//! Drops the vertices that densification took from plants.
//!
//! A TIN cannot tell the lowest leaves in a shadow from ground, but the finished surface can.
//! Real ground is firm: flat or bare at close range. Other vertices stay only if firm ground near
//! them bears them out.

use glam::Vec3;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::seeds::Kind;
use super::sites::{BARE, Sites};
use super::surface::{Selection, Surface, lopsidedness};
use crate::spatial::floor;
use crate::spatial::frame::{Fit, Moments, map_fits};
use crate::spatial::tree::Tree;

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
    sites: &'a Sites,
    surface: &'a Surface,
    standings: &'a [Standing],
    firm: Selection,
    seeds: Tree,
    floor: Tree,
}

pub fn prune(sites: &Sites, kinds: &[Kind], surface: &mut Surface) -> Vec<Standing> {
    let mut standings = standings(sites, kinds, surface);
    let firm = surface.selection(sites, |site| standings[site].is_firm);
    mark_overhangs(surface, firm.tree.points(), &mut standings);

    let of_kind = |kind: Kind| surface.selection(sites, |site| kinds[site] == kind).tree;
    let (seed_tree, floor) = rayon::join(|| of_kind(Kind::Seed), || of_kind(Kind::FloorSeed));
    let jury = Jury { sites, surface, standings: &standings, firm, seeds: seed_tree, floor };
    let is_sure = |site: usize| {
        let is_seed = |site: usize| kinds[site] == Kind::Seed;
        let Standing { is_firm, overhangs, .. } = standings[site];
        let is_clear = !overhangs || sites.clutter[site] <= 0.45;
        is_seed(site)
            || (is_firm
                && is_clear
                && sites.around(site).filter(|&other| is_seed(other)).count() >= 4)
    };
    let doubtful = surface.sites_where(|site| surface.holds(site) && !is_sure(site));
    let is_borne_out =
        jury.firm.tree.map_nearest(&surface.feet(&doubtful), WITNESSES, |at, near| {
            jury.bears_out(doubtful[at] as usize, near)
        });
    let dropped = doubtful.iter().zip(is_borne_out).filter(|(_, stays)| !stays);
    for site in dropped.map(|(&site, _)| site as usize) {
        surface.remove(site);
        standings[site].is_firm = false;
    }
    standings
}

fn standings(sites: &Sites, kinds: &[Kind], surface: &Surface) -> Vec<Standing> {
    let is_amid = |site: usize| surface.company(sites, site) >= WITNESSES;
    let is_grown = |site: usize| surface.holds(site) && kinds[site] != Kind::Seed;
    let feet_around =
        |site: usize| surface.around(sites, site, WITNESSES).map(|vertex| vertex.foot);
    let moments = |site| {
        (is_grown(site) && is_amid(site))
            .then(|| Moments::around(surface[site].foot, feet_around(site)))
    };
    let mut standings = map_fits(sites.len(), moments, |site, fit| match fit {
        Some(fit) => standing(sites, kinds, surface, site, fit, feet_around(site).last()),
        None if kinds[site] == Kind::Seed && surface.holds(site) => {
            let shape = sites.shapes[site];
            let thickness = shape.roughness.min(0.12) * 0.4 * shape.radius;
            Standing { is_firm: true, is_bare: true, thickness, ..Standing::default() }
        }
        None => Standing::default(),
    });
    // Vertices with few others among their neighbours must look further.
    let apart = surface.sites_where(|site| is_grown(site) && !is_amid(site));
    let ground = surface.selection(sites, |_| true).tree;
    let found = ground.map_nearest(&surface.feet(&apart), WITNESSES + 1, |at, near| {
        let mut feet = near.iter().map(|&other| ground.points()[other as usize]);
        let fit = Moments::of(feet.clone()).fit();
        standing(sites, kinds, surface, apart[at] as usize, fit, feet.next_back())
    });
    apart.iter().zip(found).for_each(|(&site, standing)| standings[site as usize] = standing);
    standings
}

/// `fit` is the plane through the nearest vertices.
fn standing(
    sites: &Sites,
    kinds: &[Kind],
    surface: &Surface,
    site: usize,
    fit: Fit,
    furthest: Option<Vec3>,
) -> Standing {
    let (vertex, clutter) = (surface[site], sites.clutter[site]);
    let company = surface.company(sites, site);
    let is_stem = |site: usize| kinds[site] == Kind::Stem;
    let is_on_stem =
        is_stem(site) || sites.around(site).filter(|&other| is_stem(other)).count() >= 5;
    let is_bare = !is_on_stem && clutter < BARE;
    let is_compact = furthest.is_some_and(|foot| foot.distance(vertex.foot) < 1.3 * vertex.scale);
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
        (floor(point.x / COLUMN - shift), floor(point.y / COLUMN - shift))
    };
    let lower = |mut lowest: FxHashMap<(i32, i32), f32>, (place, z): ((i32, i32), f32)| {
        lowest.entry(place).and_modify(|least| *least = least.min(z)).or_insert(z);
        lowest
    };
    let lowest_of = |points: &[Vec3]| {
        points.iter().map(|&point| (column(point, 0.0), point.z)).fold(FxHashMap::default(), lower)
    };
    let parts: Vec<_> = firm.par_chunks(4096).map(lowest_of).collect();
    let lowest = parts.into_iter().flatten().fold(FxHashMap::default(), lower);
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
    /// `near` holds the nearest firm vertices.
    fn bears_out(&self, site: usize, near: &[u32]) -> bool {
        let (vertex, standing, clutter) =
            (self.surface[site], self.standings[site], self.sites.clutter[site]);
        let has_within = |tree: &Tree, radius: f32| tree.has_within(vertex.foot, radius);
        if standing.overhangs {
            if standing.is_on_stem || (clutter > 0.45 && !has_within(&self.seeds, vertex.scale)) {
                return false;
            }
        } else if has_within(&self.floor, 1.5) {
            // Nothing is firm on such ground, so only spikes and pits are dropped.
            return !standing.is_on_stem
                && standing.rise.abs() <= (0.05 + 1.5 * standing.thickness).min(0.3);
        }

        if near.len() < WITNESSES {
            return false;
        }
        let witnesses = near.iter().map(|&other| self.firm.site(other));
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
        let distance = self.firm.tree.points()[near[WITNESSES / 2] as usize].distance(vertex.foot)
            / vertex.scale.max(0.3);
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
