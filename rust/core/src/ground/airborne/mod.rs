//! The default filter for surveys from aircraft and drones.
//!
//! Morphological opening finds buildings and canopy, but cuts ridges and the lips of scarps. A TIN
//! wins those back, but climbs what opening removed. Here opening only chooses the seeds; the ground
//! then grows from them, from coarse cells to fine, in a TIN and along each side of every step.
//! `docs/filter.md` tells the whole method. It has no parameters.

mod blocks;
mod grow;
mod lowest;
mod opening;
mod pieces;
mod seeds;

use glam::Vec3;
use rayon::prelude::*;

use super::plan::{Plan, lowest_per_cell};
use super::ptd::{Terrain, gap_to, height_over};
use super::{Label, Whole};

/// Metres: the cell in which seeds are chosen, unless the points are further apart.
const SEED_CELL: f32 = 1.4;
const FINEST_CELL: f32 = 0.25;
const OUTLIER_DEPTH: f32 = 3.0;
/// The most points as deep as an outlier within these radii. Under forest a lone return from the
/// ground is deep too, but has its like further off.
const OUTLIER_COMPANY: [(f32, usize); 2] = [(8.0, 7), (20.0, 28)];

/// `is_last` tells which points are their pulse's last return. Only those can be ground.
pub fn filter(points: &[[f64; 3]], is_last: &[bool], whole: &Whole) -> Vec<Label> {
    let plan = Plan::new(points, whole.origin);
    let (points, is_last) = (&plan.points, plan.sorted(is_last));
    let spacing = whole.spacing.unwrap_or_else(|| plan.spacing());
    let mut labels = vec![Label::Other; points.len()];
    let in_survey = seeds::survey_bounds(points);
    let mut usable: Vec<usize> =
        (0..points.len()).filter(|&index| is_last[index] && in_survey(points[index])).collect();
    let mut cell = SEED_CELL.max(0.8 * spacing);

    let lowest = lowest_but_outliers(&plan, &mut usable, cell, &mut labels);
    let canopy = seeds::Canopy::new(points, &lowest, cell);
    let mut ground = seeds::seeds(points, &lowest, cell, &canopy);
    grow::grow(points, &mut ground, &lowest, cell, &canopy);
    while cell / 2.0 >= FINEST_CELL.max(2.0 * spacing) {
        cell /= 2.0;
        grow::grow(
            points,
            &mut ground,
            &lowest_per_cell(points, usable.iter().copied(), cell),
            cell,
            &canopy,
        );
    }

    let terrain = Terrain::new(points, &ground, 10.0);
    // The wider the spacing, the more relief lies between the vertices, above all on slopes.
    let (tolerance, widest_gap) = ((0.6 * spacing).clamp(0.12, 0.5), spacing.min(1.0));
    let placed = terrain.map(&usable, |point, corners: [Vec3; 3]| {
        let tilt = (corners[1] - corners[0])
            .cross(corners[2] - corners[0])
            .normalize_or(Vec3::Z)
            .truncate()
            .length();
        let height = height_over(corners, point);
        (
            height,
            height > -1.0
                && height < tolerance + 1.3 * tilt * gap_to(corners, point).min(widest_gap),
        )
    });
    usable
        .iter()
        .zip(&placed)
        .filter(|(_, placed)| placed.1)
        .for_each(|(&index, _)| labels[index] = Label::Ground);
    if spacing < blocks::COARSEST {
        let low = usable
            .iter()
            .zip(&placed)
            .filter(|(_, placed)| placed.0.abs() < blocks::HIGHEST)
            .map(|(&index, _)| index);
        let found = blocks::blocks(points, &low.collect::<Vec<_>>(), &labels);
        found.into_iter().for_each(|index| labels[index] = Label::Ground);
    }
    plan.in_input_order(labels)
}

/// The lowest point of each cell, once points far below all around them have been taken out.
fn lowest_but_outliers(
    plan: &Plan,
    usable: &mut Vec<usize>,
    cell: f32,
    labels: &mut [Label],
) -> Vec<usize> {
    let is_outlier = |&index: &usize| {
        OUTLIER_COMPANY
            .iter()
            .all(|&(radius, most)| plan.is_sunken(index, radius, OUTLIER_DEPTH, most))
    };
    loop {
        let lowest = lowest_per_cell(&plan.points, usable.iter().copied(), cell);
        let outliers: Vec<usize> = lowest.par_iter().copied().filter(is_outlier).collect();
        if outliers.is_empty() {
            return lowest;
        }
        outliers.into_iter().for_each(|index| labels[index] = Label::LowOutlier);
        usable.retain(|&index| labels[index] == Label::Other);
    }
}
