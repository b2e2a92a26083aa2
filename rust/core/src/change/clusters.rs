//! Clusters: core points that touch.

use crate::spatial::graph::neighbour_graph;
use crate::spatial::index::Index;
use crate::spatial::sets::{Components, Link};
use crate::spatial::unsorted;

/// The nearest places that each one may touch.
const NEIGHBOURS: usize = 8;

/// A number for each place, from zero, which it shares with those nearer than its reach.
pub fn clusters(places: &[[f64; 3]], reaches: &[f32]) -> Vec<u32> {
    let Index { tree, order, .. } = Index::new(places);
    let points = tree.points();
    let link = |a: usize, b: usize, _| {
        let touches = points[a].distance(points[b]) < reaches[order[a] as usize];
        if touches { Link::Along } else { Link::Apart }
    };
    let parts = Components::new(points, &neighbour_graph::<NEIGHBOURS>(&tree), |_| true, link);
    unsorted((0..points.len()).filter_map(|at| Some(parts.of(at)? as u32)).collect(), &order)
}
