//! The windows that were found again, each by the way that suits its ground.

use glam::{Mat3, Vec3};
use rayon::prelude::*;

use super::affine::Affine;
use super::by_shape::ByShape;
use super::by_texture::{ByTexture, POINTS_PER_WINDOW};
use super::growth::grown;
use super::pooling::pool_all;
use super::surface::Surface;
use super::windows::{Match, Matcher};
use crate::spatial::quantile;

/// Ground kept its shape if it is at most so many times as loose as the scene's median.
const KEPT_LOOSENESSES: f32 = 1.6;
/// Texture bears a match by shape out if they differ by less than this share of a window's radius.
const BORNE_OUT_RADII: f32 = 0.03;

#[derive(Clone, Copy)]
pub struct Node {
    pub motion: Affine,
    /// Of the shift, in square metres; nil along the directions that are not fixed.
    pub covariance: Mat3,
    /// Projects a vector onto the directions that the relief fixes.
    pub fixed: Mat3,
    /// Of its window, in metres.
    pub radius: f32,
    /// How far the two grounds stay apart, in metres.
    pub scatter: f32,
    pub kept_shape: bool,
}

/// Also gives the looseness that is usual in the scene.
pub fn between(earlier: &Surface, later: &Surface) -> (Vec<Node>, f32) {
    let matcher = ByShape::new(earlier, later);
    let (mut nodes, looseness) = by_shape(&matcher);

    // Each point that may get a window for its texture, and the window by shape that it is in.
    let points: Vec<Vec3> =
        earlier.tree.points().iter().copied().step_by(POINTS_PER_WINDOW).collect();
    let owners = matcher.windows.tree.map_nearest(&points, 1, |_, near| near[0] as usize);
    let is_open = |at: &usize| nodes[owners[*at]].is_none_or(|node| !node.kept_shape);
    let open: Vec<usize> = (0..points.len()).filter(is_open).collect();
    let members: Vec<u32> = open.iter().map(|at| (at * POINTS_PER_WINDOW) as u32).collect();
    let centres = earlier.tree.subset(&members, open.iter().map(|&at| points[at]).collect());
    let owners: Vec<usize> = open.iter().map(|&at| owners[at]).collect();
    let radii = owners.iter().map(|&owner| matcher.windows.radii[owner]).collect();
    let starts: Vec<_> = owners.iter().map(|&owner| nodes[owner].map(|node| node.motion)).collect();
    let textured = by_texture(&ByTexture::new(earlier, later, centres, radii), &starts);

    // The finer answer stands where most of the texture in its window agrees with it.
    let mut votes = vec![0; nodes.len()];
    for (&owner, own) in owners.iter().zip(&textured) {
        if let Some((own, other)) = own.zip(nodes[owner]) {
            let apart = own.motion.shift.distance(other.motion.at(own.motion.centre));
            votes[owner] += if apart < BORNE_OUT_RADII * own.radius { 1 } else { -1 };
        }
    }
    nodes
        .iter_mut()
        .zip(&votes)
        .filter(|(_, votes)| **votes < 0)
        .for_each(|(node, _)| *node = None);
    let needed = textured.into_iter().zip(owners).filter(|(_, owner)| nodes[*owner].is_none());
    (nodes.iter().copied().chain(needed.map(|(node, _)| node)).flatten().collect(), looseness)
}

/// From where each window is, or from its start if it has one.
fn first_matches(
    matcher: &impl Matcher,
    start: impl Fn(usize) -> Option<Affine> + Sync,
) -> Vec<Option<Match>> {
    let windows = matcher.windows();
    let still = |window| Affine::even(windows.centre(window), Vec3::ZERO);
    let fit = |window| matcher.fit(window, &start(window).unwrap_or_else(|| still(window)));
    (0..windows.len()).into_par_iter().map(fit).collect()
}

fn by_shape(matcher: &ByShape) -> (Vec<Option<Node>>, f32) {
    let in_place = first_matches(matcher, |_| None);
    let matches = grown(matcher, &in_place);
    let mut loosenesses: Vec<f32> = matches.iter().flatten().map(|found| found.looseness).collect();
    let usual_looseness = quantile(&mut loosenesses, 0.5).unwrap_or(0.0);
    let pools = pool_all(matcher, &matches, usual_looseness);
    let node = |window: usize| {
        let (found, pool) = matches[window].zip(pools[window])?;
        Some(Node {
            motion: pool.motion,
            covariance: pool.covariance,
            fixed: pool.fixed,
            radius: matcher.windows.radii[window],
            scatter: found.scatter,
            kept_shape: found.looseness <= KEPT_LOOSENESSES * usual_looseness,
        })
    };
    ((0..matches.len()).map(node).collect(), usual_looseness)
}

fn by_texture(matcher: &ByTexture, starts: &[Option<Affine>]) -> Vec<Option<Node>> {
    let matches = grown(matcher, &first_matches(matcher, |window| starts[window]));
    let node = |window: usize| {
        matcher.steadied(&matches, window).map(|found| Node {
            motion: found.motion,
            covariance: matcher.covariance(window, &found),
            fixed: Mat3::IDENTITY,
            radius: matcher.windows.radii[window],
            scatter: found.scatter,
            kept_shape: false,
        })
    };
    (0..matches.len()).map(node).collect()
}
