//! Disjoint sets whose members each face the same way as their root, or the opposite way.

use glam::Vec3;
use rayon::prelude::*;

use super::tree::Bounds;

pub struct SignedSets {
    parents: Vec<u32>,
    flipped: Vec<bool>,
}

impl SignedSets {
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count as u32).collect(), flipped: vec![false; count] }
    }

    /// A member's root, which is the lowest index in its set, and whether it faces away from it.
    #[inline]
    pub fn find(&mut self, member: usize) -> (usize, bool) {
        let (mut at, mut flipped) = (member, false);
        loop {
            let parent = self.parents[at] as usize;
            if parent == at {
                return (at, flipped);
            }
            self.flipped[at] ^= self.flipped[parent];
            self.parents[at] = self.parents[parent];
            flipped ^= self.flipped[at];
            at = self.parents[at] as usize;
        }
    }

    /// Joins two members' sets. Does nothing if they are in one set already.
    #[inline]
    pub fn join(&mut self, a: usize, b: usize, opposed: bool) {
        let ((a, flip_a), (b, flip_b)) = (self.find(a), self.find(b));
        if a != b {
            self.parents[a.max(b)] = a.min(b) as u32;
            self.flipped[a.max(b)] = flip_a ^ flip_b ^ opposed;
        }
    }
}

/// Whether two neighbours belong together, and if so whether their normals agree.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Link {
    Apart,
    Along,
    Opposed,
}

impl Link {
    /// Joins unit normals whose lines are within the angle of this cosine.
    #[inline]
    pub fn between(a: Vec3, b: Vec3, cosine: f32) -> Self {
        match a.dot(b) {
            agreement if agreement > cosine => Self::Along,
            agreement if agreement < -cosine => Self::Opposed,
            _ => Self::Apart,
        }
    }
}

/// The connected parts of a neighbour graph, numbered in the order of their first points.
pub struct Components {
    numbers: Vec<u32>,
    flipped: Vec<bool>,
    pub sizes: Vec<u32>,
    pub bounds: Vec<Bounds>,
}

impl Components {
    const NONE: u32 = u32::MAX;

    /// `link` is asked about each member and each neighbour that is one too, with its rank.
    pub fn new<const K: usize>(
        points: &[Vec3],
        graph: &[[u32; K]],
        is_member: impl Fn(usize) -> bool + Sync + Send,
        link: impl Fn(usize, usize, usize) -> Link + Sync,
    ) -> Self {
        let members: Vec<bool> = (0..points.len()).into_par_iter().map(is_member).collect();
        let links_of = |(point, others): (usize, &[u32; K])| {
            std::array::from_fn(|rank| {
                let other = others[rank] as usize;
                if members[point] && members[other] {
                    link(point, other, rank)
                } else {
                    Link::Apart
                }
            })
        };
        let links: Vec<[Link; K]> = graph.par_iter().enumerate().map(links_of).collect();
        let mut sets = SignedSets::new(points.len());
        for point in (0..points.len()).filter(|&point| members[point]) {
            for (&other, link) in
                graph[point].iter().zip(links[point]).filter(|&(_, link)| link != Link::Apart)
            {
                sets.join(point, other as usize, link == Link::Opposed);
            }
        }
        let (numbers, flipped) = (vec![Self::NONE; points.len()], vec![false; points.len()]);
        let mut parts = Self { numbers, flipped, sizes: Vec::new(), bounds: Vec::new() };
        for point in (0..points.len()).filter(|&point| members[point]) {
            let (root, flipped) = sets.find(point);
            if root == point {
                parts.numbers[point] = parts.sizes.len() as u32;
                parts.sizes.push(0);
                parts.bounds.push(Bounds::of([]));
            }
            let number = parts.numbers[root];
            (parts.numbers[point], parts.flipped[point]) = (number, flipped);
            parts.sizes[number as usize] += 1;
            parts.bounds[number as usize] =
                parts.bounds[number as usize].union(Bounds::at(points[point]));
        }
        parts
    }

    #[inline]
    pub fn of(&self, point: usize) -> Option<usize> {
        (self.numbers[point] != Self::NONE).then_some(self.numbers[point] as usize)
    }

    /// Whether a point's normal is opposed to that of its component's first point.
    #[inline]
    pub fn is_flipped(&self, point: usize) -> bool {
        self.flipped[point]
    }
}
