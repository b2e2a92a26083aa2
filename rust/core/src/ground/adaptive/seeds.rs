//! Seeds: sites on wide, smooth, connected sheets, with the side that faces the air.

use glam::Vec3;
use rayon::prelude::*;

use super::floor::floor_seeds;
use super::guide::Guide;
use super::sites::{Plane, Sites};
use super::stems::stems;
use crate::spatial::sets::{Components, Link};
use crate::spatial::sheets::{outward_normals, seen_from};
use crate::spatial::tree::Bounds;

/// Sites and plan diagonal of the least sheet that no plant can make.
const LEAST_SEED_SHEET: (u32, f32) = (40, 1.6);
/// Sites of the least sheet that is a hard surface, though perhaps not ground.
const LEAST_SHEET: u32 = 5;

/// What is known of a site before densification.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Seed,
    /// The bottom of low vegetation or litter, far from any smooth ground.
    FloorSeed,
    SmallSheet,
    Stem,
    Unknown,
}

pub struct Seeds {
    pub kinds: Vec<Kind>,
    /// Zero but for seeds.
    pub outward: Vec<Vec3>,
}

impl Seeds {
    pub fn new(
        sites: &Sites,
        planes: Vec<Plane>,
        scanners: &[Vec3],
        guide: Option<&Guide>,
    ) -> Self {
        let stems = stems(sites, &planes);
        let sheets = smooth_sheets(sites, &planes, |site| !stems[site]);
        let is_wide = |(&size, bounds): (&u32, &Bounds)| {
            size >= LEAST_SEED_SHEET.0 && bounds.breadth() > LEAST_SEED_SHEET.1
        };
        let mut chosen: Vec<bool> = sheets.sizes.iter().zip(&sheets.bounds).map(is_wide).collect();
        let is_seed = |site: usize| sheets.of(site).is_some_and(|sheet| chosen[sheet]);
        let floor = floor_seeds(sites, is_seed, guide.map_or(&[], Guide::places));
        if guide.is_none() && floor.is_empty() && !chosen.contains(&true) {
            // The scan may be of one small sample: take its largest sheet.
            let largest = (0..chosen.len()).max_by_key(|&sheet| sheets.sizes[sheet]);
            largest
                .into_iter()
                .for_each(|sheet| chosen[sheet] = sheets.sizes[sheet] >= LEAST_SHEET);
        }
        let kind = |site: usize| match sheets.of(site) {
            Some(sheet) if chosen[sheet] => Kind::Seed,
            Some(sheet)
                if sheets.bounds[sheet].height()
                    > (1.5 * sheets.bounds[sheet].breadth()).max(0.5) =>
            {
                Kind::Stem
            }
            Some(sheet) if sheets.sizes[sheet] >= LEAST_SHEET => Kind::SmallSheet,
            _ if stems[site] => Kind::Stem,
            _ => Kind::Unknown,
        };
        let mut seeds = Self {
            kinds: (0..sites.len()).into_par_iter().map(kind).collect(),
            outward: outward_normals(
                &sites.tree,
                &sheets,
                |site| planes[site].normal,
                &chosen,
                |place, normal| {
                    seen_from(scanners, place, normal)
                        + guide.map_or(0.0, |g| g.side(place, normal))
                },
            ),
        };
        for (site, normal) in floor {
            (seeds.kinds[site], seeds.outward[site]) = (Kind::FloorSeed, normal);
        }
        seeds
    }
}

pub fn smooth_sheets(
    sites: &Sites,
    planes: &[Plane],
    is_allowed: impl Fn(usize) -> bool + Sync + Send,
) -> Components {
    let link = |a: usize, b: usize, rank: usize| {
        let (own, other) = (&planes[a], &planes[b]);
        let step = sites.centre(b) - sites.centre(a);
        let is_level = || own.normal.dot(step).abs() < 0.3 * step.length() + sites.noise;
        // A far outlier counts a sheet among its neighbours, but the sheet does not count it.
        if rank < 8 && is_level() && step.length() < 1.5 * sites.shapes[b].radius {
            Link::between(own.normal, other.normal, 0.9)
        } else {
            Link::Apart
        }
    };
    Components::new(
        sites.tree.points(),
        &sites.neighbours,
        |site| planes[site].smooth && is_allowed(site),
        link,
    )
}
