//! Low outliers: lone points under the ground, which multipath leaves.

use glam::Vec3;
use rayon::prelude::*;

use super::canopy::Canopy;
use crate::ground::Label;
use crate::ground::plan::{Plan, Slope, Subset, lowest_per_cell};

/// Metres below nearly all the points around it that make a point an outlier on any ground.
const DEEP: f32 = 3.0;
/// The most points as deep as that within these radii, in metres. Under forest a lone return from
/// the ground is deep too, but has its like further off.
const DEEP_COMPANY: [(f32, usize); 2] = [(8.0, 7), (20.0, 28)];

/// The nearest ground points in plan whose plane a shallower pit is held against.
const PIT_NEIGHBOURS: usize = 16;
/// How many of those, the furthest off that plane, that may be outliers themselves.
const PIT_TRIMMED: usize = 3;
/// The least depth of a pit: metres, multiples of the plane's scatter, and a share of the distance
/// to the furthest of its points.
const PIT_DEPTH: (f32, f32, f32) = (0.2, 5.0, 0.1);
/// Metres. In a wood, a rougher surface may be the top of scrub, and the point the only true ground.
const WOODED_SCATTER: f32 = 0.06;
/// A point is in a real hollow or a ditch if it has another within this share of its depth, or two
/// that are as deep to within this share. No hollow so narrow is `DEEP`.
const LONE_SHARE: f32 = 0.3;

/// The lowest point of each cell, once the outliers have been labelled and taken out of `usable`.
pub fn lowest_but_outliers(
    plan: &Plan,
    usable: &mut Vec<usize>,
    cell: f32,
    labels: &mut [Label],
) -> Vec<usize> {
    let is_deep = |&index: &usize| {
        DEEP_COMPANY.iter().all(|&(radius, most)| plan.is_sunken(index, radius, DEEP, most))
    };
    loop {
        let lowest = lowest_per_cell(&plan.points, usable.iter().copied(), cell);
        let outliers: Vec<usize> = lowest.par_iter().copied().filter(is_deep).collect();
        if outliers.is_empty() {
            return lowest;
        }
        outliers.into_iter().for_each(|index| labels[index] = Label::LowOutlier);
        usable.retain(|&index| labels[index] == Label::Other);
    }
}

/// Labels and returns those of the `suspects`, and of the ground beside them, that lie alone under the ground.
///
/// This must wait until the ground is known: a lone return under a hedge looks just the same.
pub fn mark_pits(
    points: &[Vec3],
    canopy: &Canopy,
    mut suspects: Vec<usize>,
    labels: &mut [Label],
) -> Vec<usize> {
    suspects.retain(|&index| labels[index] != Label::LowOutlier);
    let mut ground: Vec<usize> =
        (0..points.len()).filter(|&at| labels[at] == Label::Ground).collect();
    ground.extend(suspects.iter().filter(|&&index| labels[index] == Label::Other));
    let (ground, mut found) = (Subset::in_plan(points, &ground), Vec::new());
    while !suspects.is_empty() {
        let if_pit = |near: &mut Vec<_>, &index: &usize| {
            let others = ground.nearest(points[index], PIT_NEIGHBOURS + 1, near).map(|(at, _)| at);
            let others =
                others.filter(|&other| other != index && labels[other] != Label::LowOutlier);
            is_pit(
                points[index],
                canopy.is_wood(points[index]),
                others.clone().map(|other| points[other]).collect(),
            )
            .then(|| (index, others.collect::<Vec<_>>()))
        };
        let pits: Vec<_> = suspects.par_iter().map_init(Vec::new, if_pit).flatten_iter().collect();
        pits.iter().for_each(|&(index, _)| labels[index] = Label::LowOutlier);
        found.extend(pits.iter().map(|&(index, _)| index));
        suspects = pits.into_iter().flat_map(|(_, around)| around).collect();
        suspects.retain(|&index| labels[index] == Label::Ground);
        suspects.sort_unstable();
        suspects.dedup();
    }
    found
}

/// `around` is the nearest ground in plan, nearest first.
fn is_pit(point: Vec3, in_wood: bool, mut around: Vec<Vec3>) -> bool {
    let gap = around.iter().map(|other| other.distance(point)).fold(f32::INFINITY, f32::min);
    if 2 * around.len() < PIT_NEIGHBOURS || gap < LONE_SHARE * PIT_DEPTH.0 {
        return false;
    }
    let reach = around[around.len() - 1].truncate().distance(point.truncate());
    let plane_of = |points: &[Vec3]| Slope::through(points.iter().map(|&point| (point, 1.0)));
    let mut plane = plane_of(&around);
    if plane.height_of(point) > 0.0 && plane.scatter < PIT_DEPTH.0 {
        return false;
    }
    let mut trimmed = Vec::new();
    for _ in 0..PIT_TRIMMED {
        let miss = |at: &usize| plane.height_of(around[*at]).abs().to_bits();
        trimmed.push(around.swap_remove((0..around.len()).max_by_key(miss).unwrap_or_default()));
        plane = plane_of(&around);
    }
    let depth = -plane.height_of(point);
    let is_as_deep = |other: &&Vec3| (plane.height_of(**other) + depth).abs() < LONE_SHARE * depth;
    let company = trimmed.iter().filter(is_as_deep).count();
    let is_lone =
        if depth > DEEP { company < PIT_TRIMMED } else { gap > LONE_SHARE * depth && company <= 1 };
    depth > PIT_DEPTH.0 + PIT_DEPTH.1 * plane.scatter + PIT_DEPTH.2 * reach
        && is_lone
        && (!in_wood || plane.scatter < WOODED_SCATTER)
}
