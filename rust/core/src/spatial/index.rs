//! A cloud made searchable, for the steps that compare epochs.

use glam::{DVec3, UVec3, Vec3};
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
        let (tree, order) = Tree::placed(points, |point| (DVec3::from(point) - origin).as_vec3());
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

    pub fn locals(&self, points: &[[f64; 3]]) -> Vec<Vec3> {
        points.par_iter().with_min_len(4096).map(|&point| self.local(point)).collect()
    }

    /// For each query, the input index of the nearest point and the distance to the `count`th.
    pub fn nearest(&self, queries: &[[f64; 3]], count: usize) -> Vec<(u32, f32)> {
        let queries = self.locals(queries);
        self.tree.map_nearest(&queries, count, |at, near| {
            let distance = |&index: &u32| self.tree.points()[index as usize].distance(queries[at]);
            let first = near.first().map_or(0, |&index| self.order[index as usize]);
            (first, near.last().map_or(f32::INFINITY, distance))
        })
    }

    /// The input index of each query's `K` nearest points, and their distances, the nearest first.
    /// Where there are fewer, the rest are infinitely far.
    pub fn around<const K: usize>(&self, queries: &[[f64; 3]]) -> Vec<[(u32, f32); K]>
    where
        [(u32, f32); K]: Default,
    {
        let (queries, points) = (self.locals(queries), self.tree.points());
        self.tree.map_nearest(&queries, K, |at, near| {
            let of = |index: usize| (self.order[index], points[index].distance(queries[at]));
            std::array::from_fn(|rank| {
                near.get(rank).map_or((0, f32::INFINITY), |&n| of(n as usize))
            })
        })
    }

    /// How far the point nearest to each query reaches for `count` points: the density there, even
    /// if the query lies off the surface.
    pub fn reaches_at_nearest(&self, queries: &[[f64; 3]], count: usize) -> Vec<f32> {
        let points = self.tree.points();
        let queries = self.locals(queries);
        let nearest = self.tree.map_nearest(&queries, 1, |at, near| {
            near.first().map_or(queries[at], |&index| points[index as usize])
        });
        self.tree.map_nearest(&nearest, count, |at, near| {
            near.last().map_or(0.0, |&index| points[index as usize].distance(nearest[at]))
        })
    }

    /// The plane through each query's `count` nearest points, its centre given from the query.
    pub fn planes(&self, queries: &[[f64; 3]], count: usize) -> Vec<Fit> {
        let queries = self.locals(queries);
        self.tree.map_nearest(&queries, count, |at, near| {
            Moments::of(near.iter().map(|&index| self.tree.points()[index as usize] - queries[at]))
                .fit()
        })
    }
}

/// Cubes from the origin to the corner of `thin`'s lattice. The fraction keeps its faces off the
/// lattice that rounded coordinates lie on.
const CUBES_TO_CORNER: f64 = 0.4871 + 1e6;
/// Cubes along an axis that a Z-order key holds. Points beyond share the last.
const MOST_CUBES: f64 = 2e6;
/// Steps to a square metre in which distances are compared, so that rounding breaks no tie.
const TIE_STEPS: f64 = 1e8;

/// A corner of the cubes in which `thin` keeps one point.
pub fn thinning_corner(origin: Origin, spacing: f64) -> DVec3 {
    origin.0 - CUBES_TO_CORNER * spacing
}

/// The index of the point nearest the middle of those in each cube of edge `spacing`, in Z order.
pub fn thin(points: &[[f64; 3]], spacing: f64, Origin(origin): Origin) -> Vec<u32> {
    let local = |index: u32| DVec3::from(points[index as usize]) - origin;
    let cube = |point: &[f64; 3]| {
        ((DVec3::from(*point) - origin) / spacing + CUBES_TO_CORNER)
            .min(DVec3::splat(MOST_CUBES))
            .as_uvec3()
    };
    let first = points.par_iter().map(cube).reduce(|| UVec3::MAX, UVec3::min);
    let (keys, order) =
        super::sort::sort_keys(points.par_iter().map(|point| key3(cube(point) - first)).collect());
    let representative = |cube: &[u64]| {
        let start = (cube.as_ptr().addr() - keys.as_ptr().addr()) / size_of::<u64>();
        let members = order[start..start + cube.len()].iter().copied();
        let middle = members.clone().map(local).sum::<DVec3>() / cube.len() as f64;
        members.min_by_key(|&index| (local(index).distance_squared(middle) * TIE_STEPS) as u64)
    };
    keys.par_chunk_by(|a, b| a == b).filter_map(representative).collect()
}

/// The least and the greatest of each coordinate.
pub fn bounds(points: &[[f64; 3]]) -> [[f64; 3]; 2] {
    // Four points fill three vectors, and plain comparisons vectorise where `min` does not.
    let (mut lows, mut highs) = ([f64::INFINITY; 12], [f64::NEG_INFINITY; 12]);
    let mut widen = |values: &[f64]| {
        for ((low, high), &value) in lows.iter_mut().zip(&mut highs).zip(values) {
            *low = if value < *low { value } else { *low };
            *high = if value > *high { value } else { *high };
        }
    };
    let (fours, rest) = points.as_flattened().as_chunks::<12>();
    fours.iter().for_each(|four| widen(four));
    widen(rest);
    let of_axes = |lanes: [f64; 12], pick: fn(DVec3, DVec3) -> DVec3| {
        let [a, b, c, d] = [0, 3, 6, 9].map(|at| DVec3::from_slice(&lanes[at..]));
        pick(pick(a, b), pick(c, d)).to_array()
    };
    [of_axes(lows, DVec3::min), of_axes(highs, DVec3::max)]
}

/// How far each point is outside a box, along the axis on which it is furthest. It is negative
/// inside, which takes in the low faces and not the high ones, so boxes side by side share none.
pub fn gaps_to_box(points: &[[f64; 3]], [low, high]: [[f64; 3]; 2]) -> Vec<f32> {
    let (low, high) = (DVec3::from(low), DVec3::from(high));
    let gap = |point: DVec3| {
        let is_inside = (point.cmpge(low) & point.cmplt(high)).all();
        if is_inside { -1.0 } else { (low - point).max(point - high).max_element() as f32 }
    };
    points.iter().map(|&point| gap(point.into())).collect()
}
