//! Rock blocks, and the lips and faces of small scarps: hard surfaces that stand just off the ground.
//!
//! A bush of the same size is rough and lets pulses through; a car or a shed is wider, and joins
//! no ground.

use glam::Vec3;
use rayon::prelude::*;

use crate::ground::Label;
use crate::spatial::frame::{Fit, Moments};
use crate::spatial::graph::neighbour_graph;
use crate::spatial::sets::{Components, Link};
use crate::spatial::tree::Tree;

/// Metres between points, beyond which a block is too few points to be told from a bush.
pub const COARSEST: f32 = 0.35;
/// Metres: the height and the plan diagonal of the largest block.
pub const HIGHEST: f32 = 2.0;
const BROADEST: f32 = 3.0;
const LEAST_POINTS: u32 = 6;
/// Metres off its plane that a point of a hard surface may be.
const TOLERANCE: f32 = 0.07;
const NEIGHBOURS: usize = 8;
/// The thickness in metres, and the roughness, below which a neighbourhood is hard and not leaves.
const HARD: (f32, f32) = (0.035, 0.3);
/// Standard deviations along a hard neighbourhood within which it vouches for a point.
const VOUCHING_REACH: f32 = 3.0;

/// Those of the `low` points that are not yet ground, but should be.
pub fn blocks(points: &[Vec3], low: &[usize], labels: &[Label]) -> Vec<usize> {
    let (tree, order) = Tree::new(&low.iter().map(|&index| points[index]).collect::<Vec<_>>());
    let (places, graph) = (tree.points(), neighbour_graph::<NEIGHBOURS>(&tree));
    let source = |at: usize| low[order[at] as usize];
    let around = |at: usize| graph[at].map(|other| other as usize);
    let fit = |at: usize| {
        Moments::of([at].into_iter().chain(around(at)).map(|other| places[other])).fit()
    };
    let fits: Vec<Fit> = (0..places.len()).into_par_iter().map(fit).collect();
    let is_hard = |at: usize| fits[at].thickness < HARD.0 && fits[at].roughness() < HARD.1;
    let lies_on =
        |at: usize, other: usize| fits[other].height_of(places[at], Vec3::Z).abs() < TOLERANCE;
    let is_ground = |at: usize| labels[source(at)] == Label::Ground;

    let link = |a: usize, b: usize, _| {
        if lies_on(a, b) && lies_on(b, a) { Link::Along } else { Link::Apart }
    };
    let tops = Components::new(places, &graph, |at| !is_ground(at) && is_hard(at), link);
    let is_block =
        |top: usize| tops.sizes[top] >= LEAST_POINTS && tops.bounds[top].breadth() < BROADEST;
    let on_block = |at: usize| tops.of(at).is_some_and(is_block);
    let belongs = |&at: &usize| {
        let vouches = |other: usize| on_block(other) || (is_ground(other) && is_hard(other));
        let is_beside =
            |other: usize| places[at].distance(places[other]) < VOUCHING_REACH * fits[other].length;
        !is_ground(at)
            && (on_block(at)
                || around(at)
                    .into_iter()
                    .any(|other| vouches(other) && is_beside(other) && lies_on(at, other)))
    };
    (0..places.len()).into_par_iter().filter(belongs).map(source).collect()
}
