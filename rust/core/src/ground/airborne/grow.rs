//! Grows the ground from its seeds through the lowest points of cells of one size.

use glam::Vec3;
use rayon::prelude::*;

use super::SEED_CELL;
use super::seeds::Canopy;
use crate::ground::plan::{Slope, Subset};
use crate::ground::ptd::{Terrain, gap_to, height_over};

/// How far the ground is followed beyond the TIN. More would lead it out along bridges.
const MOST_STEPS: usize = 6;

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
    let mut added = Terrain::new(points, ground, 10.0).densify(&open, |point, corners| {
        let (height, gap) = (height_over(corners, point), gap_to(corners, point));
        (height < (0.1 + 0.15 * gap).min(1.0) && -height < 0.1 + 0.5 * gap).then_some(height)
    });
    for step in 0..=MOST_STEPS {
        added.iter().for_each(|&index| is_ground[index] = true);
        ground.extend(&added);
        if step == MOST_STEPS || (step > 0 && added.is_empty()) {
            break;
        }
        open.retain(|&index| !is_ground[index] && !canopy.covers(points[index]));
        added = continuations(points, ground, &open, cell);
    }
}

/// The points that lie on the plane of the ground nearest to them in space. At a step, that is the
/// ground on their own side, where a triangle would span both.
fn continuations(points: &[Vec3], ground: &[usize], open: &[usize], cell: f32) -> Vec<usize> {
    let nearby = Subset::in_space(points, ground);
    let fineness = (cell / SEED_CELL).clamp(0.4, 1.0);
    let if_on_plane = |near: &mut Vec<_>, &index: &usize| {
        if !nearby.has_within(points[index], 2.5 * cell) {
            return None;
        }
        let plane = Slope::through(
            nearby.nearest(points[index], 4, near).map(|(other, _)| (points[other], 1.0)),
        );
        let leeway = 0.2 * plane.gradient.length();
        (plane.height_of(points[index]).abs() < fineness * (0.25 + leeway)
            && plane.scatter < fineness * (0.15 + leeway))
            .then_some(index)
    };
    open.par_iter().map_init(Vec::new, if_on_plane).flatten_iter().collect()
}
