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

const UNLIMITED: Lanes = Lanes([u32::MAX; LANES]);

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
        let unsure = walk(tree, queries, &mut self.best, &mut self.candidates);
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

/// Returns which lanes must be searched again.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn walk(
    tree: &Tree,
    queries: &[Vec3],
    best: &mut [Lanes],
    candidates: &mut [u32],
) -> [bool; LANES] {
    // Plain loops over the lanes: closures would be compiled without the vector instructions.
    let (mut xs, mut ys, mut zs) = ([0.0; LANES], [0.0; LANES], [0.0; LANES]);
    for lane in 0..LANES {
        Vec3 { x: xs[lane], y: ys[lane], z: zs[lane] } = queries[lane.min(queries.len() - 1)];
    }
    let middle = Bounds::at(queries[queries.len() / 2]);
    let (mut limits, mut offers) = (UNLIMITED, [UNLIMITED; LEAF_SIZE + 1]);
    let (mut stack, mut depth, mut numbers) = ([0; DEEPEST], 1, 0);
    while depth > 0 {
        depth -= 1;
        let node = tree.node(stack[depth]);
        let (low, high, mut is_near) = (node.bounds.low, node.bounds.high, false);
        for lane in 0..LANES {
            let (x, y, z) = (
                gap(xs[lane], low.x, high.x),
                gap(ys[lane], low.y, high.y),
                gap(zs[lane], low.z, high.z),
            );
            is_near |= (x * x + y * y + z * z).to_bits() <= limits.0[lane];
        }
        if !is_near {
            continue;
        }
        if let Some(children) = tree.children(stack[depth]) {
            let first = tree.node(children[0]).bounds.gap_squared(&middle);
            let nearer = usize::from(tree.node(children[1]).bounds.gap_squared(&middle) < first);
            (stack[depth], stack[depth + 1]) = (children[1 - nearer], children[nearer]);
            depth += 2;
            continue;
        }
        if numbers + LEAF_SIZE > candidates.len() {
            return [true; LANES];
        }
        let mut offered = 0;
        for index in node.span() {
            let (point, number, mut is_near) = (tree.points()[index], numbers + offered, false);
            let mut offer = UNLIMITED;
            for lane in 0..LANES {
                let (x, y, z) = (point.x - xs[lane], point.y - ys[lane], point.z - zs[lane]);
                offer.0[lane] = (x * x + y * y + z * z).to_bits() & !NUMBER | number as u32;
                is_near |= offer.0[lane] <= limits.0[lane];
            }
            (offers[offered], candidates[number]) = (offer, index as u32);
            offered += usize::from(is_near);
        }
        numbers += offered;
        offers[offered] = UNLIMITED;
        for pair in offers[..offered.next_multiple_of(2)].as_chunks::<2>().0 {
            let [mut first, mut second] = *pair;
            for slot in best.iter_mut() {
                let mut kept = *slot;
                order(&mut kept, &mut first);
                order(&mut kept, &mut second);
                *slot = kept;
            }
        }
        limits = best[best.len() - 2];
        for lane in 0..LANES {
            limits.0[lane] |= NUMBER;
        }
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
