//! How well points cover a grid.

use glam::Vec3;
use rayon::prelude::*;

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
