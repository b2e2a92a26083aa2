//! Every point's nearest neighbours at once.
//!
//! The points of a leaf share one list of candidates, which is several times faster than a
//! search for each, and gives the same answer.

use std::ops::Range;

use glam::Vec3;
use rayon::prelude::*;

use super::tree::{Bounds, Neighbour, Tree};

/// The `K` nearest other points of each point, nearest first. With fewer than `K` others, a
/// point's own index fills its list.
pub fn neighbour_graph<const K: usize>(tree: &Tree) -> Vec<[u32; K]> {
    let mut graph = vec![[0; K]; tree.points().len()];
    let leaves = tree.blocks(0);
    super::split_by_spans(&mut graph, &leaves)
        .into_par_iter()
        .zip(leaves)
        .with_min_len(256)
        .for_each_init(Search::default, |search, (lists, leaf)| search.fill(tree, leaf, lists));
    graph
}

#[derive(Default)]
struct Search {
    xs: Vec<f32>,
    ys: Vec<f32>,
    zs: Vec<f32>,
    indices: Vec<u32>,
    distances: Vec<f32>,
    ranked: Vec<u64>,
    found: Vec<Neighbour>,
    /// Squared distance that held the last point's neighbours: the first guess for the next.
    guess: f32,
}

impl Search {
    fn fill<const K: usize>(&mut self, tree: &Tree, leaf: Range<usize>, lists: &mut [[u32; K]]) {
        let points = tree.points();
        let bounds = Bounds::of(points[leaf.clone()].iter().copied());
        // On a surface, this radius holds about twice as many points as are wanted.
        let radius = 0.6 * bounds.diagonal() * (K as f32 / leaf.len() as f32).sqrt();
        let shared = leaf.len() > 3 && self.gather(tree, &bounds, radius);
        self.guess = 0.6 * radius * radius;
        for (index, list) in leaf.zip(lists) {
            if shared && self.select(points[index], index as u32, radius * radius, list) {
                continue;
            }
            tree.nearest(points[index], K + 1, f32::INFINITY, &mut self.found);
            let mut others =
                self.found.iter().map(|n| n.index).filter(|&other| other as usize != index);
            list.fill_with(|| others.next().unwrap_or(index as u32));
        }
    }

    /// Lists the points within `radius` of the leaf. Gives up where a sparse leaf touches dense ones.
    fn gather(&mut self, tree: &Tree, bounds: &Bounds, radius: f32) -> bool {
        const MOST: usize = 1024;
        self.indices.resize(MOST + 32, 0);
        let mut count = 0;
        tree.leaves_near(bounds, radius, |leaf| {
            if count < MOST {
                for (index, &point) in (leaf.start as u32..).zip(&tree.points()[leaf]) {
                    self.indices[count] = index;
                    count += usize::from(bounds.gap_squared(&Bounds::at(point)) <= radius * radius);
                }
            }
        });
        self.indices.truncate(count);
        for (axis, values) in [&mut self.xs, &mut self.ys, &mut self.zs].into_iter().enumerate() {
            values.clear();
            values.extend(self.indices.iter().map(|&index| tree.points()[index as usize][axis]));
        }
        self.distances.resize(count, 0.0);
        self.ranked.resize(count + 1, 0);
        count < MOST
    }

    /// False if fewer than `K` others lie within the gathered radius.
    fn select<const K: usize>(
        &mut self,
        query: Vec3,
        own: u32,
        limit: f32,
        list: &mut [u32; K],
    ) -> bool {
        let places = self.xs.iter().zip(&self.ys).zip(&self.zs);
        for (distance, ((&x, &y), &z)) in self.distances.iter_mut().zip(places) {
            *distance = Vec3::new(x, y, z).distance_squared(query);
        }
        let mut cut = self.guess.min(limit);
        while self.distances.iter().map(|&d| u32::from(d <= cut)).sum::<u32>() as usize <= K {
            if cut >= limit {
                return false;
            }
            cut = (1.3 * cut).clamp(0.01 * limit, limit);
        }
        let mut count = 0;
        for (&distance, &index) in self.distances.iter().zip(&self.indices) {
            self.ranked[count] = u64::from(distance.to_bits()) << 32 | u64::from(index);
            count += usize::from((distance <= cut) & (index != own));
        }
        self.ranked[..count].sort_unstable();
        for (slot, &entry) in list.iter_mut().zip(&self.ranked) {
            *slot = entry as u32;
        }
        self.guess = 1.05 * f32::from_bits((self.ranked[K - 1] >> 32) as u32);
        true
    }
}
