//! Smooth sheets of sites, and what their surroundings say about them.

use glam::Vec3;

use super::measures::LEAFY;
use super::seeds::{Kind, Seeds};
use super::sites::{Plane, Sites};
use crate::spatial::sets::{Components, Link};

/// The nearest neighbours that a site may be joined to.
const JOINED_NEIGHBOURS: usize = 8;
/// Sine of the steepest step off a site's plane that stays on its sheet: 17°.
const LEVEL_SINE: f32 = 0.3;
/// Cosine of the widest angle between the normals of neighbours on one sheet: 26°.
const ALIKE_COSINE: f32 = 0.9;
/// The longest step, in the other site's neighbourhood radii. A far outlier counts a sheet among
/// its neighbours, but the sheet does not count it.
const LONGEST_STEP: f32 = 1.5;

/// The ball beside a sheet in which plants are looked for: its distance and radius in metres.
const PLANT_BALL: (f32, f32) = (0.6, 0.45);
/// The fewest leafy sites in it that are a plant.
const PLANT_SITES: u32 = 3;
/// The weight of plants on one side, against 1 for level ground facing the sky.
const PLANT_VOTE: f32 = 5.0;

/// The nearest seeds that a hard site may hide.
const HIDDEN_SEEDS: usize = 6;
/// In a seed's neighbourhood radii: how far in front of it a site is another surface, and how far
/// to its side the site still covers it.
const LEAST_STAND_OFF: f32 = 0.4;
const COVERED_RADIUS: f32 = 0.35;
/// Metres or neighbourhood radii, whichever is more, beyond which a scanner sees behind real rock.
const MOST_STAND_OFF: (f32, f32) = (1.2, 2.0);
/// The fewest votes that a site hides ground. Its own counts twice, and each neighbour's once.
const LEAST_HIDING_VOTES: usize = 5;

pub fn smooth_sheets(
    sites: &Sites,
    planes: &[Plane],
    is_allowed: impl Fn(usize) -> bool + Sync + Send,
) -> Components {
    let link = |a: usize, b: usize, rank: usize| {
        let (own, other) = (&planes[a], &planes[b]);
        let step = sites.centre(b) - sites.centre(a);
        let is_level = || own.normal.dot(step).abs() < LEVEL_SINE * step.length() + sites.noise;
        if rank < JOINED_NEIGHBOURS
            && is_level()
            && step.length() < LONGEST_STEP * sites.shapes[b].radius
        {
            Link::between(own.normal, other.normal, ALIKE_COSINE)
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

/// A vote that `normal` points into the air, since nothing grows inside rock.
pub fn plants_in_front(sites: &Sites, place: Vec3, normal: Vec3) -> f32 {
    let has_plants = |side: f32| {
        let mut count = 0;
        sites.tree.within(place + side * PLANT_BALL.0 * normal, PLANT_BALL.1, |site, _| {
            count += u32::from(sites.clutter[site] > LEAFY)
        });
        f32::from(count >= PLANT_SITES)
    };
    PLANT_VOTE * (has_plants(1.0) - has_plants(-1.0))
}

/// The hard sites that have seeds close behind them. Rock is opaque, so they are not rock.
pub fn standing_off(sites: &Sites, Seeds { kinds, outward }: &Seeds) -> Vec<usize> {
    let with_centres = |is_chosen: &dyn Fn(usize) -> bool| -> (Vec<u32>, Vec<Vec3>) {
        let chosen = (0..sites.len()).filter(|&site| is_chosen(site));
        chosen.map(|site| (site as u32, sites.centre(site))).unzip()
    };
    let (seeds, centres) = with_centres(&|site| kinds[site] == Kind::Seed);
    let (hard, places) = with_centres(&|site| match kinds[site] {
        Kind::SmallSheet => true,
        Kind::Unknown => sites.clutter[site] < LEAFY,
        _ => false,
    });
    let covers = |place: Vec3, seed: usize| {
        let (step, radius) = (place - sites.centre(seed), sites.shapes[seed].radius);
        let height = step.dot(outward[seed]);
        height > LEAST_STAND_OFF * radius
            && height < MOST_STAND_OFF.0.max(MOST_STAND_OFF.1 * radius)
            && (step - height * outward[seed]).length() < COVERED_RADIUS * radius
    };
    let found =
        sites.tree.subset(&seeds, centres).map_nearest(&places, HIDDEN_SEEDS, |at, near| {
            near.iter().any(|&other| covers(places[at], seeds[other as usize] as usize))
        });
    let mut votes = vec![0u8; sites.len()];
    hard.iter().zip(found).for_each(|(&site, hides)| votes[site as usize] = hides.into());
    let is_voted_off = |&site: &usize| {
        let voters = sites.around(site).chain([site, site]);
        voters.map(|voter| usize::from(votes[voter])).sum::<usize>() >= LEAST_HIDING_VOTES
    };
    hard.iter().map(|&site| site as usize).filter(is_voted_off).collect()
}
