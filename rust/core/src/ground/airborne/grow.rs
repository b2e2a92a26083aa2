//! Grows the ground from its seeds through the lowest points of cells of one size.

use glam::Vec3;
use rayon::prelude::*;

use super::canopy::Canopy;
use super::{FRAME_STEP, SEED_CELL};
use crate::ground::plan::{Slope, Subset};
use crate::ground::ptd::{Terrain, gap_to, height_over};

/// How far the ground is followed beyond the TIN. More would lead it out along bridges.
const MOST_STEPS: usize = 6;
/// How far above and below the TIN ground is: metres, and a share of the gap to the nearest vertex.
const RISE: (f32, f32) = (0.1, 0.15);
const FALL: (f32, f32) = (0.1, 0.5);
/// Metres above the TIN that ground is at most, however wide the gap: less than a car is high.
/// In a wood, a whole knoll may lie between two returns.
const MOST_RISE: f32 = 1.0;
const WOODED_RISE: f32 = 2.0;
/// Cells from the ground within which a point may continue it, on the plane of so many vertices.
const STEP_REACH: f32 = 2.5;
const PLANE_VERTICES: usize = 4;
/// Metres: how far off that plane the point may be, and the most scatter of the plane itself.
const ON_PLANE: (f32, f32) = (0.33, 0.15);
/// Metres added to both for each unit of the plane's gradient.
const SLOPE_LEEWAY: f32 = 0.2;
/// Those limits shrink with the cell, down to this share.
const LEAST_FINENESS: f32 = 0.4;

pub fn grow(
    points: &[Vec3],
    ground: &mut Vec<usize>,
    lowest: &[usize],
    cell: f32,
    canopy: &Canopy,
) {
    let mut is_ground = vec![false; points.len()];
    ground.iter().for_each(|&index| is_ground[index] = true);
    let mut open: Vec<usize> = lowest.iter().copied().filter(|&index| !is_ground[index]).collect();
    let mut added = Terrain::new(points, ground, FRAME_STEP).densify(&open, |point, corners| {
        let (height, gap) = (height_over(corners, point), gap_to(corners, point));
        let most_rise = if canopy.is_wood(point) { WOODED_RISE } else { MOST_RISE };
        (height < (RISE.0 + RISE.1 * gap).min(most_rise) && -height < FALL.0 + FALL.1 * gap)
            .then_some(height)
    });
    for step in 0..=MOST_STEPS {
        added.iter().for_each(|&index| is_ground[index] = true);
        ground.extend(&added);
        if step == MOST_STEPS || (step > 0 && added.is_empty()) {
            break;
        }
        open.retain(|&index| {
            !is_ground[index] && !canopy.covers(points[index]) && !canopy.is_wood(points[index])
        });
        added = continuations(points, ground, &open, cell);
    }
}

/// The points that lie on the plane of the ground nearest to them in space. At a step, that is the
/// ground on their own side, where a triangle would span both.
fn continuations(points: &[Vec3], ground: &[usize], open: &[usize], cell: f32) -> Vec<usize> {
    let nearby = Subset::in_space(points, ground);
    let fineness = (cell / SEED_CELL).clamp(LEAST_FINENESS, 1.0);
    let if_on_plane = |near: &mut Vec<_>, &index: &usize| {
        if !nearby.has_within(points[index], STEP_REACH * cell) {
            return None;
        }
        let plane = Slope::through(
            nearby
                .nearest(points[index], PLANE_VERTICES, near)
                .map(|(other, _)| (points[other], 1.0)),
        );
        let leeway = SLOPE_LEEWAY * plane.gradient.length();
        (plane.height_of(points[index]).abs() < fineness * (ON_PLANE.0 + leeway)
            && plane.scatter < fineness * (ON_PLANE.1 + leeway))
            .then_some(index)
    };
    open.par_iter().map_init(Vec::new, if_on_plane).flatten_iter().collect()
}
