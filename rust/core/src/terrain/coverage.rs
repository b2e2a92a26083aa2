//! How well points cover a grid.

use glam::Vec3;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::layout::Layout;
use crate::spatial::tree::{Neighbour, Tree};

/// The distance in plan from each cell's centre to the nearest point; infinite beyond `limit`.
pub fn distance_to_points(points: &[[f64; 3]], layout: &Layout, limit: f64) -> Vec<f32> {
    let places: Vec<Vec3> =
        points.par_iter().map(|&p| layout.place(p).as_vec2().extend(0.0)).collect();
    let (tree, _) = Tree::new(&places);
    let limit = (limit / layout.cell) as f32;
    layout.fill(|found: &mut Vec<Neighbour>, at| {
        tree.nearest(at.as_vec2().extend(0.0), 1, limit, found);
        found.first().map_or(f32::INFINITY, |n| n.distance_squared.sqrt() * layout.cell as f32)
    })
}

/// Of the cells of this size in occupied blocks of two by two, the share that holds a point.
/// It is near 1 when the cells are wider than the points' spacing, and 0.25 when far narrower.
pub fn occupancy(points: &[[f64; 3]], cell: f64) -> f64 {
    let index = |value: f64| (value / cell).floor() as i64;
    let cells: FxHashSet<(i64, i64)> = points.iter().map(|p| (index(p[0]), index(p[1]))).collect();
    let blocks: FxHashSet<(i64, i64)> = cells.iter().map(|&(x, y)| (x >> 1, y >> 1)).collect();
    cells.len() as f64 / (4 * blocks.len()).max(1) as f64
}
