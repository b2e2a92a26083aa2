//! The grid index: a cloud's points sorted by the cube they fall in.
//!
//! Only occupied cubes are stored, so memory follows the number of points and not the extent:
//! 16 bytes a point and 12 a cube.

use std::ops::Range;

use glam::{IVec3, Vec3};
use rayon::prelude::*;

use super::morton::key3;
use super::origin::{MAX_TICKS, Origin};

/// Cube edge in ticks: 10 cm, which 21 bits an axis carry over the whole local range.
const EDGE_TICKS: u32 = 1000;
/// Cube edge in metres.
pub const EDGE: f32 = 0.1;

pub struct Grid {
    /// Local coordinates, cube by cube; within a cube, in input order.
    pub points: Vec<Vec3>,
    /// Where each of `points` stands in the input.
    pub order: Vec<u32>,
    /// Z-order key of each occupied cube, ascending.
    pub keys: Vec<u64>,
    starts: Vec<u32>,
}

/// Consecutive input points in one cube. Scanners write many, which shortens the sort.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Run {
    key: u64,
    first: u32,
    len: u32,
}

#[inline]
pub fn cube_key(ticks: IVec3) -> u64 {
    key3((ticks + MAX_TICKS).as_uvec3() / EDGE_TICKS)
}

impl Grid {
    pub fn new(points: &[[f64; 3]], origin: Origin) -> Self {
        let runs = sorted_runs(points, origin);
        let (mut keys, mut starts) = (Vec::new(), Vec::new());
        let mut order = Vec::with_capacity(points.len());
        for run in &runs {
            if keys.last() != Some(&run.key) {
                keys.push(run.key);
                starts.push(order.len() as u32);
            }
            order.extend(run.first..run.first + run.len);
        }
        starts.push(order.len() as u32);
        drop(runs);
        let points = order
            .par_iter()
            .with_min_len(4096)
            .map(|&index| origin.local(points[index as usize]))
            .collect();
        Self { points, order, keys, starts }
    }

    /// The part of `points` that a range of cubes holds.
    #[inline]
    pub fn span(&self, cubes: Range<usize>) -> Range<usize> {
        self.starts[cubes.start] as usize..self.starts[cubes.end] as usize
    }

    /// Puts one value for each of `points` back in the order of the input.
    pub fn in_input_order<T: Copy>(&self, sorted: Vec<T>) -> Vec<T> {
        super::unsorted(sorted, &self.order)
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

fn sorted_runs(points: &[[f64; 3]], origin: Origin) -> Vec<Run> {
    const CHUNK: usize = 1 << 16;
    let mut runs: Vec<Run> = points
        .par_chunks(CHUNK)
        .enumerate()
        .flat_map_iter(|(chunk, points)| {
            let mut runs: Vec<Run> = Vec::with_capacity(points.len());
            for (offset, &point) in points.iter().enumerate() {
                let key = cube_key(origin.ticks(point));
                match runs.last_mut() {
                    Some(run) if run.key == key => run.len += 1,
                    _ => runs.push(Run { key, first: (chunk * CHUNK + offset) as u32, len: 1 }),
                }
            }
            runs
        })
        .collect();
    super::sort_distinct(&mut runs);
    runs
}
