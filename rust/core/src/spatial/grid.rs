//! The grid index: a cloud's points sorted by the cube they fall in.
//!
//! Only occupied cubes are stored, so memory follows the number of points and not the extent:
//! 16 bytes a point and 12 a cube.

use std::iter::repeat_n;
use std::ops::Range;

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::defaults;
use super::morton::key3;
use super::origin::{MAX_TICKS, Origin, ROUNDING, TICK};
use super::sort::sort_keys;

/// Cube edge in ticks: 10 cm, which 21 bits an axis carry over the whole local range.
const EDGE_TICKS: u32 = 1000;
/// Cube edge in metres.
pub const EDGE: f32 = 0.1;
const CHUNK: usize = 1 << 14;

pub struct Grid {
    /// Local coordinates, cube by cube; within a cube, in input order.
    pub points: Vec<Vec3>,
    /// Where each of `points` stands in the input.
    pub order: Vec<u32>,
    /// Z-order key of each occupied cube, ascending.
    pub keys: Vec<u64>,
    starts: Vec<u32>,
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn fill_keys(points: &[[f64; 3]], origin: Origin, keys: &mut [u64]) {
    for (key, &point) in keys.iter_mut().zip(points) {
        *key = key3((origin.ticks(point) + MAX_TICKS).as_uvec3() / EDGE_TICKS);
    }
}

/// A loop that only copies keeps many cache misses in flight.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn gather(points: &[[f64; 3]], order: &[u32], origin: Origin, sorted: &mut [Vec3]) {
    let mut fetched = [[0.0; 3]; 256];
    for (order, sorted) in order.chunks(256).zip(sorted.chunks_mut(256)) {
        for (slot, &index) in fetched.iter_mut().zip(order) {
            *slot = points[index as usize];
        }
        for (local, &point) in sorted.iter_mut().zip(&fetched) {
            *local = origin.local(point);
        }
    }
}

impl Grid {
    pub fn new(points: &[[f64; 3]], origin: Origin) -> Self {
        let mut keys = vec![0; points.len()];
        keys.par_chunks_mut(CHUNK)
            .zip(points.par_chunks(CHUNK))
            .for_each(|(keys, points)| fill_keys(points, origin, keys));
        let (mut keys, order) = sort_keys(keys);
        let (starts, mut sorted) = rayon::join(|| merge_equal(&mut keys), || defaults(order.len()));
        sorted
            .par_chunks_mut(CHUNK)
            .zip(order.par_chunks(CHUNK))
            .for_each(|(sorted, order)| gather(points, order, origin, sorted));
        Self { points: sorted, order, keys, starts }
    }

    /// A corner of the cubes that are any power of two wide.
    pub fn corner(origin: Origin) -> DVec3 {
        origin.0 - (f64::from(MAX_TICKS) + ROUNDING) * TICK
    }

    /// For each of `points`, how many share its cube.
    pub fn crowds(&self) -> impl Iterator<Item = u32> {
        self.starts
            .windows(2)
            .flat_map(|ends| repeat_n(ends[1] - ends[0], (ends[1] - ends[0]) as usize))
    }

    /// The part of `points` that a range of cubes holds.
    #[inline]
    pub fn span(&self, cubes: Range<usize>) -> Range<usize> {
        self.starts[cubes.start] as usize..self.starts[cubes.end] as usize
    }

    pub fn into_points_and_order(self) -> (Vec<Vec3>, Vec<u32>) {
        (self.points, self.order)
    }

    /// Puts one value for each of `points` back in the order of the input.
    pub fn in_input_order<T: Copy>(&self, sorted: Vec<T>) -> Vec<T> {
        super::unsorted(sorted, &self.order)
    }

    /// Cuts the cubes into pieces of work that split no cell `2^level` cubes wide.
    pub fn stretches(&self, level: u32) -> Vec<Range<usize>> {
        let start = |at: usize| match self.keys.get(at) {
            Some(own) => self.keys.partition_point(|key| key >> (3 * level) < own >> (3 * level)),
            None => self.keys.len(),
        };
        (0..self.keys.len()).step_by(CHUNK).map(|at| start(at)..start(at + CHUNK)).collect()
    }

    /// Splits a range of cubes into the cells that are `2^level` cubes wide.
    pub fn cells(&self, cubes: Range<usize>, level: u32) -> impl Iterator<Item = Range<usize>> {
        let mut start = cubes.start;
        self.keys[cubes].chunk_by(move |a, b| (a ^ b) >> (3 * level) == 0).map(move |cell| {
            start += cell.len();
            start - cell.len()..start
        })
    }
}

/// Leaves one of each key. Returns where each began, and then where the last ended.
fn merge_equal(keys: &mut Vec<u64>) -> Vec<u32> {
    let (mut starts, mut count, mut last) = (vec![0; keys.len() + 1], 0, None);
    // No branch: whether a key is new cannot be predicted.
    for at in 0..keys.len() {
        let key = keys[at];
        (keys[count], starts[count]) = (key, at as u32);
        count += usize::from(last != Some(key));
        last = Some(key);
    }
    starts[count] = keys.len() as u32;
    keys.truncate(count);
    keys.shrink_to_fit();
    starts.truncate(count + 1);
    starts.shrink_to_fit();
    starts
}
