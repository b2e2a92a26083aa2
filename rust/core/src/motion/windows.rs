//! Overlapping windows on the earlier ground, and what matching one gives.

use glam::Vec3;

use super::affine::Affine;
use crate::spatial::graph::neighbour_graph;
use crate::spatial::tree::Tree;

/// The windows that each may learn from.
const NEIGHBOURS: usize = 8;

pub struct Windows {
    /// Their centres.
    pub tree: Tree,
    /// In metres. Each holds about as many points, so it is wide where they are sparse.
    pub radii: Vec<f32>,
    pub neighbours: Vec<[u32; NEIGHBOURS]>,
    /// How many windows a point lies in.
    pub sharing: f32,
}

impl Windows {
    pub fn new(tree: Tree, radii: Vec<f32>, sharing: f32) -> Self {
        Self { neighbours: neighbour_graph(&tree), tree, radii, sharing }
    }

    pub fn len(&self) -> usize {
        self.radii.len()
    }

    pub fn centre(&self, window: usize) -> Vec3 {
        self.tree.points()[window]
    }
}

/// Where a window came to rest, and how well it fits there.
#[derive(Clone, Copy, Debug)]
pub struct Match {
    pub motion: Affine,
    /// The correlation of the two epochs' fine relief, from -1 to 1.
    pub likeness: f32,
    /// How far the two grounds stay apart, in metres.
    pub scatter: f32,
    /// The same, as a share of what their roughness allows.
    pub looseness: f32,
    /// Of two matches of one window, the better has more.
    pub merit: f32,
}

/// A way to match windows.
pub trait Matcher: Sync {
    /// Relief that correlates so well may be the same ground.
    fn least_likeness(&self) -> f32;

    fn windows(&self) -> &Windows;

    /// The best match near a start.
    fn fit(&self, window: usize, start: &Affine) -> Option<Match>;

    /// Where else a window's ground may have gone. Each scale reaches twice as far as the last.
    fn search(&self, window: usize, scale: usize) -> Option<Vec3>;

    fn scales(&self) -> usize;
}
