//! How the ground moved between two epochs, as a field of vectors in 3D.
//!
//! Windows of the earlier epoch are fitted to the later one, each free to shift, turn and stretch.
//! Those that do not fit where they were learn from their neighbours, or are searched for by their
//! relief. Then each is widened for as long as the ground moves as one. Ground that changed its
//! shape on the way is followed by its texture instead.
//!
//! The epochs should be aligned, and thinned to one spacing. Nothing is found between epochs too
//! small for a window.

mod affine;
mod block;
mod by_shape;
mod by_texture;
mod cells;
mod directions;
mod growth;
mod nodes;
mod picture;
mod pool;
mod pooling;
mod samples;
mod search;
mod surface;
mod vectors;
mod windows;

use glam::DVec3;

pub use self::nodes::Node;
use self::surface::{Surface, locals};
pub use self::vectors::Vector;
use crate::spatial::origin::Origin;

#[derive(Default)]
pub struct Field {
    /// What the nodes' centres are told from.
    pub origin: DVec3,
    pub nodes: Vec<Node>,
    /// For each place; none where the ground is gone, buried or hidden.
    pub vectors: Vec<Option<Vector>>,
}

/// `places` are on the earlier ground.
pub fn track(earlier: &[[f64; 3]], later: &[[f64; 3]], places: &[[f64; 3]]) -> Field {
    if earlier.len().min(later.len()) < samples::POINTS_PER_SAMPLE * by_shape::WINDOW_SAMPLES {
        return Field { vectors: vec![None; places.len()], ..Field::default() };
    }
    let origin = Origin::of(earlier).0;
    let [earlier, later] = [earlier, later].map(|points| Surface::new(points, origin));
    let (nodes, looseness) = nodes::between(&earlier, &later);
    let vectors =
        vectors::vectors_at(&locals(places, origin), &nodes, [&earlier, &later], looseness);
    Field { origin, nodes, vectors }
}
