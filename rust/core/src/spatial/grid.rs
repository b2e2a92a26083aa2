//! The grid index: a cloud's points sorted by the cube they fall in.
//!
//! Only occupied cubes are stored, so memory follows the number of points and not the extent:
//! 16 bytes a point and 12 a cube.

use std::iter::repeat_n;
use std::ops::Range;

use glam::{DVec3, Vec3};

use super::morton::key3;
use super::origin::{MAX_TICKS, Origin, ROUNDING, TICK, metres, whole_ticks};
use super::sort::{Sortable, Sorted, sort};

/// Cube edge in ticks: 10 cm, which 21 bits an axis carry over the whole local range.
const EDGE_TICKS: u32 = 1000;
/// Cube edge in metres.
pub const EDGE: f32 = 0.1;
/// Cubes in a piece of work.
const CHUNK: usize = 1 << 14;
/// Points whose keys are worked out at a time.
const BATCH: usize = 256;

pub struct Grid {
    /// Local coordinates, cube by cube; within a cube, in input order.
    pub points: Vec<Vec3>,
    /// Where each of `points` stands in the input.
    pub order: Vec<u32>,
    /// Z-order key of each occupied cube, ascending.
    pub keys: Vec<u64>,
    starts: Vec<u32>,
}

/// Points are sorted as whole ticks, from which their cubes follow exactly.
impl Sortable for Origin {
    type Source = [f64; 3];
    type Item = [i32; 3];

    fn make(&self, points: &[[f64; 3]], ticks: &mut [[i32; 3]]) {
        fill_ticks(points, *self, ticks);
    }

    fn keys(&self, ticks: &[[i32; 3]], keys: &mut [u64]) {
        fill_keys(ticks, keys);
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn fill_ticks(points: &[[f64; 3]], origin: Origin, ticks: &mut [[i32; 3]]) {
    // Four points fill three vectors, with no need to part their axes.
    let (fours, rest) = points.as_chunks::<4>();
    let (first, last) = ticks.split_at_mut(4 * fours.len());
    let origins = [origin.0.to_array(); 4];
    for (ticks, points) in first.as_chunks_mut::<4>().0.iter_mut().zip(fours) {
        for at in 0..12 {
            ticks.as_flattened_mut()[at] =
                whole_ticks(points.as_flattened()[at] - origins.as_flattened()[at]);
        }
    }
    for (ticks, &point) in last.iter_mut().zip(rest) {
        *ticks = origin.ticks(point).into();
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn fill_keys(ticks: &[[i32; 3]], keys: &mut [u64]) {
    // Dividing the axes as one run lets that fill whole vectors.
    let mut cubes = [[0; 3]; BATCH];
    for (keys, ticks) in keys.chunks_mut(BATCH).zip(ticks.chunks(BATCH)) {
        for (cube, tick) in cubes.as_flattened_mut().iter_mut().zip(ticks.as_flattened()) {
            *cube = (tick + MAX_TICKS).cast_unsigned() / EDGE_TICKS;
        }
        for (key, &cube) in keys.iter_mut().zip(&cubes[..ticks.len()]) {
            *key = key3(cube.into());
        }
    }
}

impl Grid {
    pub fn new(points: &[[f64; 3]], origin: Origin) -> Self {
        let Sorted { items, order, summaries } = sort(&origin, points, |start, ticks, keys| {
            // Metres take the place of the ticks, so that no second array is needed.
            for tick in ticks.as_flattened_mut() {
                *tick = bytemuck::cast(metres(*tick));
            }
            distinct(keys, start as u32)
        });
        let (keys, mut starts): (Vec<_>, Vec<_>) = summaries.into_iter().unzip();
        starts.push(vec![order.len() as u32]);
        let (keys, starts) = rayon::join(|| keys.concat(), || starts.concat());
        Self { points: bytemuck::cast_vec(items), order, keys, starts }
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

/// One of each of the sorted keys, and where it begins, counted from `first`.
fn distinct(keys: &[u64], first: u32) -> (Vec<u64>, Vec<u32>) {
    // No branch: whether a key is new cannot be predicted.
    let (mut starts, mut count) = (vec![first; keys.len()], keys.len().min(1));
    for (at, pair) in (first + 1..).zip(keys.windows(2)) {
        starts[count] = at;
        count += usize::from(pair[0] != pair[1]);
    }
    let starts = &starts[..count];
    (starts.iter().map(|at| keys[(at - first) as usize]).collect(), starts.to_vec())
}
