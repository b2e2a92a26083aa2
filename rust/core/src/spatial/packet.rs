//! Nearest neighbours of sixteen queries at once, one in each lane of a vector.
//!
//! Queries that lie close together visit much the same leaves, so they walk the tree as one. Each
//! lane keeps its best in order with minima and maxima alone: a candidate's number rides in the
//! low bits of its squared distance. Where the remaining bits tie, that query is searched again
//! by itself, so the answers are exactly those of `Tree::nearest`.

use glam::Vec3;
use rayon::prelude::*;

use super::tree::{Bounds, DEEPEST, LEAF_SIZE, Neighbour, Tree};

const LANES: usize = 16;
const NUMBER: u32 = (1 << 10) - 1;
const QUERIES_PER_TASK: usize = 1024;

/// Squared distances as their bits, which are in the same order.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes([u32; LANES]);

const UNLIMITED: Lanes = Lanes([u32::MAX >> 1; LANES]);

impl Tree {
    /// Calls `each` with every query's place and the indices of its nearest points, as `nearest`
    /// finds them. This is several times faster if neighbouring queries are close in space.
    pub fn map_nearest<T: Send + Default>(
        &self,
        queries: &[Vec3],
        count: usize,
        each: impl Fn(usize, &[u32]) -> T + Sync,
    ) -> Vec<T> {
        let mut values = super::defaults(queries.len());
        let count = count.min(self.points().len());
        values.par_chunks_mut(QUERIES_PER_TASK).enumerate().for_each(|(task, values)| {
            let mut packet = Packet::default();
            for (number, values) in values.chunks_mut(LANES).enumerate() {
                let first = task * QUERIES_PER_TASK + number * LANES;
                packet.search(self, &queries[first..first + values.len()], count);
                for (lane, value) in values.iter_mut().enumerate() {
                    *value = each(first + lane, &packet.found[lane * count..][..count]);
                }
            }
        });
        values
    }
}

#[derive(Default)]
struct Packet {
    /// Ascending in each lane, with a runner-up that shows a tie for the last place.
    best: Vec<Lanes>,
    /// The index of each numbered candidate.
    candidates: Vec<u32>,
    /// Lane after lane.
    found: Vec<u32>,
    alone: Vec<Neighbour>,
    stack: Stack,
}

impl Packet {
    fn search(&mut self, tree: &Tree, queries: &[Vec3], count: usize) {
        if count == 0 {
            return;
        }
        self.best.clear();
        self.best.resize(count + 1, UNLIMITED);
        self.candidates.resize(NUMBER as usize + 1, 0);
        self.found.resize(LANES * count, 0);
        let unsure = walk(tree, queries, &mut self.best, &mut self.candidates, &mut self.stack);
        for (lane, (&query, found)) in queries.iter().zip(self.found.chunks_mut(count)).enumerate()
        {
            if unsure[lane] {
                tree.nearest(query, count, f32::INFINITY, &mut self.alone);
                found.iter_mut().zip(&self.alone).for_each(|(slot, near)| *slot = near.index);
            } else {
                for (slot, best) in found.iter_mut().zip(&self.best) {
                    *slot = self.candidates[(best.0[lane] & NUMBER) as usize];
                }
            }
        }
    }
}

/// One query in each lane. Plain loops go over them, here and below: closures would be compiled
/// without the vector instructions.
struct Queries([[f32; LANES]; 3]);

impl Queries {
    #[inline(always)]
    fn new(queries: &[Vec3]) -> Self {
        let [mut xs, mut ys, mut zs] = [[0.0; LANES]; 3];
        for lane in 0..LANES {
            Vec3 { x: xs[lane], y: ys[lane], z: zs[lane] } = queries[lane.min(queries.len() - 1)];
        }
        Self([xs, ys, zs])
    }

    #[inline(always)]
    fn to_box(&self, &Bounds { low, high }: &Bounds) -> Lanes {
        let ([xs, ys, zs], mut gaps) = (&self.0, UNLIMITED);
        for lane in 0..LANES {
            let (x, y, z) = (
                gap(xs[lane], low.x, high.x),
                gap(ys[lane], low.y, high.y),
                gap(zs[lane], low.z, high.z),
            );
            gaps.0[lane] = (x * x + y * y + z * z).to_bits();
        }
        gaps
    }

    #[inline(always)]
    fn to_point(&self, point: Vec3) -> Lanes {
        let ([xs, ys, zs], mut distances) = (&self.0, UNLIMITED);
        for lane in 0..LANES {
            let (x, y, z) = (point.x - xs[lane], point.y - ys[lane], point.z - zs[lane]);
            distances.0[lane] = (x * x + y * y + z * z).to_bits();
        }
        distances
    }
}

impl Lanes {
    #[inline(always)]
    fn any_within(&self, limits: &Self) -> bool {
        // Signed numbers have a comparison of their own, and no sign bit is set.
        let mut is_beyond = true;
        for lane in 0..LANES {
            is_beyond &= self.0[lane].cast_signed() > limits.0[lane].cast_signed();
        }
        !is_beyond
    }

    #[inline(always)]
    fn numbered(mut self, number: usize) -> Self {
        for lane in 0..LANES {
            self.0[lane] = self.0[lane] & !NUMBER | number as u32;
        }
        self
    }
}

/// The nodes that a walk has yet to look at, and how far each is from the queries.
struct Stack {
    slots: [u32; DEEPEST],
    gaps: [Lanes; DEEPEST],
}

impl Default for Stack {
    fn default() -> Self {
        Self { slots: [0; DEEPEST], gaps: [UNLIMITED; DEEPEST] }
    }
}

/// Returns which lanes must be searched again.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn walk(
    tree: &Tree,
    queries: &[Vec3],
    best: &mut [Lanes],
    candidates: &mut [u32],
    stack: &mut Stack,
) -> [bool; LANES] {
    let queries = Queries::new(queries);
    let (mut limits, mut distances) = (UNLIMITED, [UNLIMITED; LEAF_SIZE + 1]);
    let (mut slot, mut depth, mut numbers) = (0, 0, 0);
    'nodes: loop {
        if let Some([first, second]) = tree.children(slot) {
            let mut near = (first, queries.to_box(&tree.node(first).bounds));
            let mut far = (second, queries.to_box(&tree.node(second).bounds));
            if far.1.0[LANES / 2] < near.1.0[LANES / 2] {
                (near, far) = (far, near);
            }
            (stack.slots[depth], stack.gaps[depth]) = far;
            depth += 1;
            if near.1.any_within(&limits) {
                slot = near.0;
                continue;
            }
        } else {
            if numbers + LEAF_SIZE >= candidates.len() {
                return [true; LANES];
            }
            // A mask, since a store to a place that hangs on the test would hold up the next load.
            let (span, mut offered) = (tree.node(slot).span(), 0u64);
            let points = &tree.points()[span.clone()];
            for (own, &point) in distances.iter_mut().zip(points).rev() {
                *own = queries.to_point(point);
                offered = 2 * offered + u64::from(own.any_within(&limits));
            }
            while offered != 0 {
                let mut pair = [UNLIMITED; 2];
                for offer in &mut pair {
                    let at = (offered.trailing_zeros() as usize).min(LEAF_SIZE);
                    (*offer, candidates[numbers]) =
                        (distances[at].numbered(numbers), (span.start + at) as u32);
                    (offered, numbers) = (offered & offered.wrapping_sub(1), numbers + 1);
                }
                let [mut first, mut second] = pair;
                for slot in best.iter_mut() {
                    let mut kept = *slot;
                    order(&mut kept, &mut first);
                    order(&mut kept, &mut second);
                    *slot = kept;
                }
            }
            limits = best[best.len() - 2].numbered(NUMBER as usize);
        }
        while depth > 0 {
            depth -= 1;
            if stack.gaps[depth].any_within(&limits) {
                slot = stack.slots[depth];
                continue 'nodes;
            }
        }
        break;
    }
    let mut ties = [false; LANES];
    for pair in best.windows(2) {
        for (lane, tie) in ties.iter_mut().enumerate() {
            *tie |= pair[0].0[lane] ^ pair[1].0[lane] <= NUMBER;
        }
    }
    ties
}

/// Leaves the lesser of each lane in `low`, and the greater in `high`.
#[inline(always)]
fn order(low: &mut Lanes, high: &mut Lanes) {
    for lane in 0..LANES {
        let (a, b) = (low.0[lane], high.0[lane]);
        (low.0[lane], high.0[lane]) = (a.min(b), a.max(b));
    }
}

/// From a place to the nearest of an interval.
#[inline(always)]
fn gap(at: f32, low: f32, high: f32) -> f32 {
    let raised = if at > low { at } else { low };
    at - if raised < high { raised } else { high }
}
