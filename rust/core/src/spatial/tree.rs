//! Neighbour search: a tree of bounding boxes over points in Z order.
//!
//! Each node is a cell of the grid, halved where its keys first differ, so the tree costs one
//! pass to build and adapts to any density. Repeated points and flat or collinear sets are fine.

use std::cell::Cell;
use std::ops::Range;

use glam::{Vec3, Vec3A, Vec3Swizzles};
use rayon::prelude::*;

use super::morton::key3;

pub(super) const LEAF_SIZE: usize = 32;
/// A key has 63 bits to split on, and halving 2^32 equal keys takes 32 more levels.
pub(super) const DEEPEST: usize = 97;
/// Cells of a centimetre part the points well enough, and short keys sort faster.
const CELLS_PER_METRE: f32 = 100.0;
/// Along the longest side: a small cloud gets finer cells, up to 13 bits an axis.
const LEAST_CELLS: f32 = 8191.0;
/// A large one gets coarser cells, since a key holds 21 bits an axis.
const MOST_CELLS: f32 = 2e6;
/// Metres: points that span less, or coincide, are scaled as if they spanned this.
const LEAST_EXTENT: f32 = 1e-6;
const LEAST_POINTS_PER_TASK: usize = 4096;
/// A low guess, to reserve the nodes' memory at once.
const POINTS_PER_NODE: usize = 6;

#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub low: Vec3A,
    pub high: Vec3A,
}

impl Bounds {
    pub fn of(points: impl IntoIterator<Item = Vec3>) -> Self {
        let empty = Self { low: Vec3A::INFINITY, high: Vec3A::NEG_INFINITY };
        points.into_iter().fold(empty, |all, point| all.union(Self::at(point)))
    }

    #[inline]
    pub fn at(point: Vec3) -> Self {
        Self { low: point.into(), high: point.into() }
    }

    #[inline]
    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    #[inline]
    pub fn gap_squared(&self, other: &Self) -> f32 {
        (self.low - other.high).max(other.low - self.high).max(Vec3A::ZERO).length_squared()
    }

    pub fn height(&self) -> f32 {
        self.high.z - self.low.z
    }

    /// The diagonal in plan.
    pub fn breadth(&self) -> f32 {
        (self.high - self.low).truncate().length()
    }
}

pub(super) struct Node {
    pub bounds: Bounds,
    start: u32,
    end: u32,
    /// The first child is the next node. Zero marks a leaf.
    second_child: u32,
}

impl Node {
    #[inline]
    pub fn span(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A point's index in the tree, and how far it is from the query.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Neighbour {
    pub distance_squared: f32,
    pub index: u32,
}

pub struct Tree {
    points: Vec<Vec3>,
    nodes: Vec<Node>,
}

impl Tree {
    /// For points already in the ascending order of their Z-order `keys`.
    pub fn from_sorted(points: Vec<Vec3>, keys: &[u64]) -> Self {
        let halve = |span: Range<usize>, ()| {
            let middle = match (keys[span.start] ^ keys[span.end - 1]).checked_ilog2() {
                Some(bit) => keys[span].partition_point(|key| key >> bit & 1 == 0),
                None => span.len() / 2,
            };
            (middle, [(); 2])
        };
        Self::grown(points, (), &halve)
    }

    /// Of `points` that stand for some of this tree's, whose indices are the ascending `members`.
    pub fn subset(&self, members: &[u32], points: Vec<Vec3>) -> Self {
        let halve = |span: Range<usize>, mut slot: u32| loop {
            let members = &members[span.clone()];
            let children = self.children(slot).expect("a leaf has too few members to be halved");
            match members.partition_point(|&member| member < self.node(children[1]).start) {
                0 => slot = children[1],
                middle if middle == members.len() => slot = children[0],
                middle => return (middle, children),
            }
        };
        Self::grown(points, 0, &halve)
    }

    /// Of `points` that stand for every `stride`th of this tree's.
    pub fn every(&self, stride: usize, points: Vec<Vec3>) -> Self {
        self.subset(&(0..self.points.len() as u32).step_by(stride).collect::<Vec<_>>(), points)
    }

    /// `halve` tells how many of a span's points go to its first half, and each half's cell.
    fn grown<C>(
        points: Vec<Vec3>,
        root: C,
        halve: &impl Fn(Range<usize>, C) -> (usize, [C; 2]),
    ) -> Self {
        let mut tree = Self { nodes: Vec::with_capacity(points.len() / POINTS_PER_NODE), points };
        if !tree.points.is_empty() {
            tree.grow(0..tree.points.len(), root, halve);
        }
        tree
    }

    /// Sorts the points. Also returns where each point of the tree stood in `points`.
    pub fn new(points: &[Vec3]) -> (Self, Vec<u32>) {
        let bounds = Bounds::of(points.iter().copied());
        let extent = (bounds.high - bounds.low).max_element().max(LEAST_EXTENT);
        let scale = (CELLS_PER_METRE * extent).clamp(LEAST_CELLS, MOST_CELLS) / extent;
        let key = |&p: &Vec3| key3(((Vec3A::from(p) - bounds.low) * scale).as_uvec3());
        let (keys, order) = super::sort::sort_keys(points.par_iter().map(key).collect());
        let sorted = order
            .par_iter()
            .with_min_len(LEAST_POINTS_PER_TASK)
            .map(|&index| points[index as usize])
            .collect();
        (Self::from_sorted(sorted, &keys), order)
    }

    fn grow<C>(
        &mut self,
        span: Range<usize>,
        cell: C,
        halve: &impl Fn(Range<usize>, C) -> (usize, [C; 2]),
    ) -> Bounds {
        let (slot, start, end) = (self.nodes.len(), span.start, span.end);
        let mut node =
            Node { bounds: Bounds::of([]), start: start as u32, end: end as u32, second_child: 0 };
        if span.len() <= LEAF_SIZE {
            node.bounds = Bounds::of(self.points[span].iter().copied());
            self.nodes.push(node);
        } else {
            self.nodes.push(node);
            let (count, [low, high]) = halve(span, cell);
            let first = self.grow(start..start + count, low, halve);
            self.nodes[slot].second_child = self.nodes.len() as u32;
            self.nodes[slot].bounds = first.union(self.grow(start + count..end, high, halve));
        }
        self.nodes[slot].bounds
    }

    #[inline]
    pub fn points(&self) -> &[Vec3] {
        &self.points
    }

    pub fn bounds(&self) -> Bounds {
        self.nodes.first().map_or(Bounds::of([]), |root| root.bounds)
    }

    #[inline]
    pub(super) fn node(&self, slot: u32) -> &Node {
        &self.nodes[slot as usize]
    }

    #[inline]
    pub(super) fn children(&self, slot: u32) -> Option<[u32; 2]> {
        let second = self.node(slot).second_child;
        (second != 0).then_some([slot + 1, second])
    }

    /// The largest cells that hold at most `size` points, in order. `size` is at least 32.
    pub fn blocks(&self, size: usize) -> Vec<Range<usize>> {
        let (mut blocks, mut waiting) = (Vec::new(), Vec::new());
        waiting.extend(self.nodes.first().map(|_| 0));
        while let Some(slot) = waiting.pop() {
            match self.children(slot).filter(|_| self.node(slot).span().len() > size) {
                Some([first, second]) => waiting.extend([second, first]),
                None => blocks.push(self.node(slot).span()),
            }
        }
        blocks
    }

    /// Calls `visit` on each leaf within `radius` of `bounds`, in order.
    #[inline]
    pub fn leaves_near(&self, bounds: &Bounds, radius: f32, visit: impl FnMut(Range<usize>)) {
        self.leaves_where(|node| node.gap_squared(bounds) <= radius * radius, visit);
    }

    #[inline]
    fn leaves_where(
        &self,
        may_hold: impl Fn(&Bounds) -> bool,
        mut visit: impl FnMut(Range<usize>),
    ) {
        let mut stack = [0u32; DEEPEST];
        let mut depth = usize::from(!self.nodes.is_empty());
        while depth > 0 {
            depth -= 1;
            let slot = stack[depth];
            let node = &self.nodes[slot as usize];
            if !may_hold(&node.bounds) {
                continue;
            }
            if node.second_child == 0 {
                visit(node.span());
            } else {
                (stack[depth], stack[depth + 1]) = (node.second_child, slot + 1);
                depth += 2;
            }
        }
    }

    /// Calls `visit` with the index and place of each point within `radius` of `centre`.
    pub fn within(&self, centre: Vec3, radius: f32, mut visit: impl FnMut(usize, Vec3)) {
        self.leaves_near(&Bounds::at(centre), radius, |leaf| {
            for (index, &point) in leaf.clone().zip(&self.points[leaf]) {
                if point.distance_squared(centre) <= radius * radius {
                    visit(index, point);
                }
            }
        });
    }

    pub fn has_within(&self, centre: Vec3, radius: f32) -> bool {
        let is_found = Cell::new(false);
        let is_near = |point: &Vec3| point.distance_squared(centre) <= radius * radius;
        self.leaves_where(
            |node| !is_found.get() && node.gap_squared(&Bounds::at(centre)) <= radius * radius,
            |leaf| is_found.set(self.points[leaf].iter().any(is_near)),
        );
        is_found.get()
    }

    /// As `leaves_near`, with leaves that follow one another joined.
    #[inline]
    pub fn spans_near(&self, bounds: &Bounds, radius: f32, mut visit: impl FnMut(Range<usize>)) {
        let mut span = 0..0;
        self.leaves_near(bounds, radius, |leaf| {
            if leaf.start != span.end {
                visit(std::mem::replace(&mut span, leaf.clone()));
            }
            span.end = leaf.end;
        });
        visit(span);
    }

    /// Calls `visit` on each leaf that the cylinder reaching both ways from `centre` may touch.
    #[inline]
    pub fn leaves_along(
        &self,
        centre: Vec3,
        axis: Vec3,
        radius: f32,
        reach: f32,
        visit: impl FnMut(Range<usize>),
    ) {
        let (centre, axis) = (Vec3A::from(centre), Vec3A::from(axis));
        let extent = axis.abs() * reach + radius;
        let may_hold = |bounds: &Bounds| {
            let (middle, half) =
                (0.5 * (bounds.low + bounds.high) - centre, 0.5 * (bounds.high - bounds.low));
            // The axes that can separate a box from a line are those of the box, and their
            // cross products with the line.
            let sideways = half.yzx() * axis.abs().zxy() + half.zxy() * axis.abs().yzx();
            (middle.abs().cmple(half + extent) & middle.cross(axis).abs().cmple(sideways + radius))
                .all()
        };
        self.leaves_where(may_hold, visit);
    }

    /// Fills `found` with up to `count` points within `radius`, nearest first; of equals, the
    /// lower index.
    pub fn nearest(&self, query: Vec3, count: usize, radius: f32, found: &mut Vec<Neighbour>) {
        found.clear();
        if !self.nodes.is_empty() && count > 0 {
            self.descend(0, query, count, &mut (radius * radius), found);
        }
    }

    fn descend(
        &self,
        slot: usize,
        query: Vec3,
        count: usize,
        limit: &mut f32,
        found: &mut Vec<Neighbour>,
    ) {
        let node = &self.nodes[slot];
        if node.second_child == 0 {
            for (index, point) in (node.start..).zip(&self.points[node.span()]) {
                let distance_squared = point.distance_squared(query);
                if distance_squared <= *limit {
                    let ahead =
                        |n: &Neighbour| (n.distance_squared, n.index) < (distance_squared, index);
                    let rank = found.iter().rposition(ahead).map_or(0, |at| at + 1);
                    found.insert(rank, Neighbour { distance_squared, index });
                    if found.len() >= count {
                        found.truncate(count);
                        *limit = found[count - 1].distance_squared;
                    }
                }
            }
            return;
        }
        let gap = |child: usize| (self.nodes[child].bounds.gap_squared(&Bounds::at(query)), child);
        let (first, second) = (gap(slot + 1), gap(node.second_child as usize));
        for (gap, child) in if first.0 <= second.0 { [first, second] } else { [second, first] } {
            // Only a lower index wins a tie, so a heap of repeated points need not be read through.
            let may_win_tie =
                || found.get(count - 1).is_none_or(|last| self.nodes[child].start < last.index);
            if gap < *limit || (gap == *limit && may_win_tie()) {
                self.descend(child, query, count, limit, found);
            }
        }
    }
}
