//! The faces and lips of cliffs, quarries and banks, which a TIN cuts off.
//!
//! In open country, what is left over among broken ground is more of that ground, unless it stands
//! above all around it as a bush does. In a town or a wood it is more likely a wall or a plant.

use glam::{Vec2, Vec3};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ground::Label;
use crate::ground::plan::{Cell, Slope, Subset, cell_of, cells_where};

/// The cells in which the share of ground is counted: spacings, but at least so many metres.
const COUNTRY_CELL: (f32, f32) = (8.0, 4.0);
/// Cells to each side that are counted with one.
const COUNTRY_REACH: i32 = 2;
/// The share of the points that are not ground, below which country is open.
const OPEN_COUNTRY: f32 = 0.18;
const NEIGHBOURS: usize = 8;
/// The height of a crag above the plane of the nearest ground, in multiples of that ground's
/// scatter, to which so many spacings are added.
const MOST_PROMINENCE: f32 = 3.5;
const LEAST_SCATTER: f32 = 0.025;
/// A bush stands so many metres above more than so many of its neighbours.
const BUSH_HEIGHT: f32 = 0.2;
const BUSH_NEIGHBOURS: usize = 5;
const PASSES: usize = 3;

pub fn add_crags(points: &[Vec3], usable: &[usize], spacing: f32, labels: &mut [Label]) {
    let size = (COUNTRY_CELL.0 * spacing).max(COUNTRY_CELL.1);
    let open = open_country(points, labels, size);
    let is_left = |&index: &usize| {
        labels[index] == Label::Other && open.contains(&cell_of(points[index].truncate(), size))
    };
    let mut left: Vec<usize> = usable.par_iter().copied().filter(is_left).collect();
    let all = Subset::in_plan(points, usable);
    let unless_bush = |near: &mut Vec<_>, &index: &usize| {
        let around = all.nearest(points[index], NEIGHBOURS + 1, near);
        let lower = around.filter(|&(other, _)| points[other].z < points[index].z - BUSH_HEIGHT);
        (lower.count() <= BUSH_NEIGHBOURS).then_some(index)
    };
    left = left.par_iter().map_init(Vec::new, unless_bush).flatten_iter().collect();
    for _ in 0..PASSES {
        let ground: Vec<usize> =
            usable.iter().copied().filter(|&index| labels[index] == Label::Ground).collect();
        let nearby = Subset::in_plan(points, &ground);
        let if_crag = |near: &mut Vec<_>, &index: &usize| {
            let around = nearby.nearest(points[index], NEIGHBOURS, near);
            let plane = Slope::through(around.map(|(other, _)| (points[other], 1.0)));
            let relief = plane.scatter + LEAST_SCATTER * spacing;
            (plane.height_of(points[index]).abs() < MOST_PROMINENCE * relief).then_some(index)
        };
        let found: Vec<usize> =
            left.par_iter().map_init(Vec::new, if_crag).flatten_iter().collect();
        found.iter().for_each(|&index| labels[index] = Label::Ground);
        left.retain(|&index| labels[index] == Label::Other);
    }
}

fn open_country(points: &[Vec3], labels: &[Label], size: f32) -> FxHashSet<Cell> {
    // Points that are not ground, and all points.
    let mut counts: FxHashMap<Cell, Vec2> = FxHashMap::default();
    for (point, &label) in points.iter().zip(labels) {
        *counts.entry(cell_of(point.truncate(), size)).or_default() +=
            Vec2::new(f32::from(label != Label::Ground), 1.0);
    }
    cells_where(&counts, COUNTRY_REACH, |sum| sum.x < OPEN_COUNTRY * sum.y)
}
