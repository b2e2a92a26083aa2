//! The default filter for surveys from aircraft and drones.
//!
//! Morphological opening finds buildings and canopy, but cuts ridges and the lips of scarps. A TIN
//! wins those back, but climbs what opening removed. Here opening only chooses the seeds; the ground
//! then grows from them, from coarse cells to fine, in a TIN and along each side of every step.
//! `docs/filter.md` tells the whole method. It has no parameters.

mod blocks;
mod canopy;
mod crags;
mod grow;
mod lowest;
mod opening;
mod outliers;
mod pieces;
mod seeds;

use std::iter::successors;

use glam::Vec3;
use rayon::prelude::*;

use super::Label;
use super::plan::{Plan, Subset, lowest_per_cell};
use super::ptd::{Terrain, gap_to, height_over};
use canopy::Canopy;

/// The cell in which seeds are chosen, and the finest through which the ground grows: metres, or
/// spacings if that is more.
const SEED_CELL: f32 = 1.4;
const SEED_SPACINGS: f32 = 0.8;
const FINEST_CELL: f32 = 0.25;
const FINEST_SPACINGS: f32 = 2.0;
/// Metres between the made-up vertices that frame a TIN.
const FRAME_STEP: f32 = 10.0;
/// The height above the finished TIN up to which points are ground: in spacings, but between two
/// lengths in metres.
const BAND_SPACINGS: f32 = 0.6;
const BAND: (f32, f32) = (0.12, 0.5);
/// On a sheer face, the share of the gap to the nearest vertex that is added to that height, and
/// the widest gap that counts, in metres.
const SLOPE_RELIEF: f32 = 1.0;
const WIDEST_GAP: f32 = 1.0;
/// The share of that height which is ground in a wood.
const WOODED_BAND: f32 = 0.35;
/// Metres below the TIN down to which points are ground.
const DEEPEST: f32 = 1.0;
/// Metres around a pit in which it may have kept the ground from growing.
const PIT_SHADOW: f32 = 6.0;

/// `is_last` tells which points are their pulse's last return. Only those can be ground.
pub fn filter(plan: &Plan, is_last: &[bool], spacing: f32) -> Vec<Label> {
    let (points, is_last) = (&plan.points, plan.sorted(is_last));
    let mut labels = vec![Label::Other; points.len()];
    let in_survey = seeds::survey_bounds(points);
    let mut usable: Vec<usize> =
        (0..points.len()).filter(|&index| is_last[index] && in_survey(points[index])).collect();
    let cell = SEED_CELL.max(SEED_SPACINGS * spacing);

    let lowest = outliers::lowest_but_outliers(plan, &mut usable, cell, &mut labels);
    let canopy = Canopy::new(points, &lowest, cell);
    let mut vertices = seeds::seeds(points, &lowest, cell, &canopy);
    let survey = Survey { points, spacing, cell, canopy };
    let pits = survey.label(&mut vertices, &usable, &mut labels);
    if !pits.is_empty() {
        let pits = Subset::in_plan(points, &pits);
        let within = |members: &[usize], radius: f32| -> Vec<usize> {
            let is_near = |&index: &usize| {
                labels[index] != Label::LowOutlier && pits.has_within(points[index], radius)
            };
            members.par_iter().copied().filter(is_near).collect()
        };
        let (mut around, shaded) =
            (within(&vertices, 2.0 * PIT_SHADOW), within(&usable, PIT_SHADOW));
        survey.label(&mut around, &shaded, &mut labels);
    }
    crags::add_crags(points, &usable, spacing, &mut labels);
    plan.in_input_order(labels)
}

struct Survey<'a> {
    points: &'a [Vec3],
    spacing: f32,
    /// That of the seeds.
    cell: f32,
    canopy: Canopy,
}

impl Survey<'_> {
    /// Grows the `vertices` through the `usable` points, labels those, and returns the pits found.
    fn label(
        &self,
        vertices: &mut Vec<usize>,
        usable: &[usize],
        labels: &mut [Label],
    ) -> Vec<usize> {
        let Self { points, spacing, .. } = *self;
        let finest = FINEST_CELL.max(FINEST_SPACINGS * spacing);
        for cell in successors(Some(self.cell), |cell| Some(cell / 2.0).filter(|&c| c >= finest)) {
            let lowest = lowest_per_cell(points, usable.iter().copied(), cell);
            grow::grow(points, vertices, &lowest, cell, &self.canopy);
        }
        // The wider the spacing, the more relief lies between the vertices, above all on slopes.
        let band = (BAND_SPACINGS * spacing).clamp(BAND.0, BAND.1);
        let placed = Terrain::new(points, vertices, FRAME_STEP).map(usable, |point, corners| {
            let normal = (corners[1] - corners[0]).cross(corners[2] - corners[0]);
            let tilt = normal.normalize_or(Vec3::Z).truncate().length();
            let gap = gap_to(corners, point).min(spacing).min(WIDEST_GAP);
            let share = if self.canopy.is_wood(point) { WOODED_BAND } else { 1.0 };
            let highest = (share * (band + SLOPE_RELIEF * tilt * gap)).max(BAND.0);
            let height = height_over(corners, point);
            (height, height > -DEEPEST && height < highest)
        });
        let those = |is_chosen: &dyn Fn(f32, bool) -> bool| -> Vec<usize> {
            let chosen = usable
                .iter()
                .zip(&placed)
                .filter(|&(_, &(height, is_on))| is_chosen(height, is_on));
            chosen.map(|(&index, _)| index).collect()
        };
        those(&|_, is_on| is_on).into_iter().for_each(|index| labels[index] = Label::Ground);
        if spacing < blocks::COARSEST {
            let low = those(&|height, _| height.abs() < blocks::HIGHEST);
            let found = blocks::blocks(points, &low, labels);
            found.into_iter().for_each(|index| labels[index] = Label::Ground);
        }
        let suspects = [those(&|height, _| height < -band), vertices.clone()].concat();
        outliers::mark_pits(points, &self.canopy, suspects, labels)
    }
}
