//! Disjoint sets whose members each face the same way as their root, or the opposite way.

use glam::Vec3;
use rayon::prelude::*;

use super::tree::Bounds;

/// Points whose links are followed by one thread.
const CHUNK: usize = 1 << 14;

/// A member's parent, and whether it faces away from it.
#[derive(Clone, Copy)]
struct Parent {
    index: u32,
    is_opposed: bool,
}

/// The members from `first` on. Their parents must be among them.
struct Forest<'a> {
    first: usize,
    parents: &'a mut [Parent],
}

impl Forest<'_> {
    #[inline]
    fn find(&mut self, member: usize) -> (usize, bool) {
        let (mut at, mut flipped) = (member, false);
        loop {
            let parent = self.parents[at - self.first];
            let above = self.parents[parent.index as usize - self.first];
            let is_opposed = parent.is_opposed ^ above.is_opposed;
            flipped ^= is_opposed;
            if above.index == parent.index {
                return (above.index as usize, flipped);
            }
            self.parents[at - self.first] = Parent { index: above.index, is_opposed };
            at = above.index as usize;
        }
    }

    /// Joins two members' sets, unless they are one already or `link` parts the members.
    #[inline]
    fn join(&mut self, a: usize, b: usize, link: impl FnOnce() -> Link) {
        if self.parents[a - self.first].index == self.parents[b - self.first].index {
            return;
        }
        let ((a, flip_a), (b, flip_b)) = (self.find(a), self.find(b));
        if a != b
            && let link @ (Link::Along | Link::Opposed) = link()
        {
            let is_opposed = flip_a ^ flip_b ^ (link == Link::Opposed);
            self.parents[a.max(b) - self.first] = Parent { index: a.min(b) as u32, is_opposed };
        }
    }
}

pub struct SignedSets(Vec<Parent>);

impl SignedSets {
    pub fn new(count: usize) -> Self {
        Self((0..count as u32).map(|index| Parent { index, is_opposed: false }).collect())
    }

    fn forest(&mut self) -> Forest<'_> {
        Forest { first: 0, parents: &mut self.0 }
    }

    /// A member's root, which is the lowest index in its set, and whether it faces away from it.
    #[inline]
    pub fn find(&mut self, member: usize) -> (usize, bool) {
        self.forest().find(member)
    }

    /// Joins two members' sets. Does nothing if they are in one set already.
    #[inline]
    pub fn join(&mut self, a: usize, b: usize, opposed: bool) {
        self.forest().join(a, b, || if opposed { Link::Opposed } else { Link::Along });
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

    /// `link` is asked about a member and a neighbour that is one too, with its rank.
    pub fn new<const K: usize>(
        points: &[Vec3],
        graph: &[[u32; K]],
        is_member: impl Fn(usize) -> bool + Sync + Send,
        link: impl Fn(usize, usize, usize) -> Link + Sync,
    ) -> Self {
        let members: Vec<bool> = (0..points.len()).into_par_iter().map(is_member).collect();
        let mut sets = SignedSets::new(points.len());
        let join_within = |(chunk, parents): (usize, &mut [Parent])| {
            let own = chunk * CHUNK..chunk * CHUNK + parents.len();
            let (mut forest, mut crossing) = (Forest { first: own.start, parents }, Vec::new());
            for point in own.clone().filter(|&point| members[point]) {
                for (rank, other) in graph[point].iter().map(|&other| other as usize).enumerate() {
                    if members[other] && own.contains(&other) {
                        forest.join(point, other, || link(point, other, rank));
                    } else if members[other] {
                        crossing.push((point as u32, other as u32, link(point, other, rank)));
                    }
                }
            }
            crossing
        };
        let crossing: Vec<_> = sets.0.par_chunks_mut(CHUNK).enumerate().map(join_within).collect();
        for (point, other, link) in crossing.into_iter().flatten() {
            sets.forest().join(point as usize, other as usize, || link);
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
