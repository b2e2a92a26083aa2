//! A cloud made searchable, for the steps that compare epochs.

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::frame::{Fit, Moments};
use super::morton::key3;
use super::origin::Origin;
use super::tree::Tree;

pub struct Index {
    pub origin: DVec3,
    pub tree: Tree,
    /// Where each point of the tree stands in the input.
    pub order: Vec<u32>,
}

impl Index {
    pub fn new(points: &[[f64; 3]]) -> Self {
        let origin = Origin::of(points).0;
        let local: Vec<Vec3> =
            points.par_iter().map(|&p| (DVec3::from(p) - origin).as_vec3()).collect();
        let (tree, order) = Tree::new(&local);
        Self { origin, tree, order }
    }

    #[inline]
    pub fn local(&self, point: [f64; 3]) -> Vec3 {
        (DVec3::from(point) - self.origin).as_vec3()
    }

    /// The input indices of the points within `radius`, ascending.
    pub fn within(&self, centre: [f64; 3], radius: f32) -> Vec<u32> {
        let mut found = Vec::new();
        self.tree.within(self.local(centre), radius, |index, _| found.push(self.order[index]));
        found.sort_unstable();
        found
    }

    /// For each query, the input index of the nearest point and the distance to the `count`th.
    pub fn nearest(&self, queries: &[[f64; 3]], count: usize) -> (Vec<u32>, Vec<f32>) {
        let search = |found: &mut Vec<_>, &query: &[f64; 3]| {
            self.tree.nearest(self.local(query), count, f32::INFINITY, found);
            let first = found.first().map_or(0, |n| self.order[n.index as usize]);
            (first, found.last().map_or(f32::INFINITY, |n| n.distance_squared.sqrt()))
        };
        queries.par_iter().map_init(Vec::new, search).unzip()
    }

    /// The plane through each query's `count` nearest points, its centre given from the query.
    pub fn planes(&self, queries: &[[f64; 3]], count: usize) -> Vec<Fit> {
        let fit = |found: &mut Vec<_>, &query: &[f64; 3]| {
            let query = self.local(query);
            self.tree.nearest(query, count, f32::INFINITY, found);
            Moments::of(found.iter().map(|n| self.tree.points()[n.index as usize] - query)).fit()
        };
        queries.par_iter().map_init(Vec::new, fit).collect()
    }
}

/// The index of the point nearest the middle of those in each cube of edge `spacing`, in Z order.
pub fn thin(points: &[[f64; 3]], spacing: f64) -> Vec<u32> {
    const MIDDLE: f64 = (1 << 20) as f64 + 0.4871; // off the lattice that rounded coordinates lie on
    let origin = Origin::of(points).0;
    let local = |index: u32| DVec3::from(points[index as usize]) - origin;
    let key =
        |index: u32| key3((local(index) / spacing + MIDDLE).min(DVec3::splat(2e6)).as_uvec3());
    let mut keyed: Vec<(u64, u32)> =
        (0..points.len() as u32).into_par_iter().map(|index| (key(index), index)).collect();
    keyed.par_sort_unstable();
    let representative = |cube: &[(u64, u32)]| {
        let middle = cube.iter().map(|&(_, index)| local(index)).sum::<DVec3>() / cube.len() as f64;
        let off_middle = |index: &u32| (local(*index).distance_squared(middle) * 1e8) as u64;
        cube.iter().map(|&(_, index)| index).min_by_key(off_middle)
    };
    keyed.par_chunk_by(|a, b| a.0 == b.0).filter_map(representative).collect()
}
