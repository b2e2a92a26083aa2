//! Neighbour search: a tree of bounding boxes over points in Z order.
//!
//! Each node is a cell of the grid, halved where its keys first differ, so the tree costs one
//! pass to build and adapts to any density. Repeated points and flat or collinear sets are fine.

use std::cell::Cell;
use std::ops::Range;

use glam::{UVec3, Vec3, Vec3A};
use rayon::prelude::*;

use super::morton::key3;
use super::sort::{Sortable, Sorted, sort};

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

    pub fn widened(self, by: f32) -> Self {
        Self { low: self.low - by, high: self.high + by }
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
    /// The first node that is not below this one.
    after: u32,
}

/// A node, with all that are below it.
#[derive(Clone, Copy)]
pub struct Branch(u32);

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

/// The cells by which a tree's points are sorted.
struct Cells {
    low: Vec3,
    /// Cells to a metre.
    scale: f32,
}

impl Cells {
    fn over(bounds: Bounds) -> Self {
        let extent = (bounds.high - bounds.low).max_element().max(LEAST_EXTENT);
        let scale = (CELLS_PER_METRE * extent).clamp(LEAST_CELLS, MOST_CELLS) / extent;
        Self { low: bounds.low.into(), scale }
    }

    #[inline(always)]
    fn key(&self, point: Vec3) -> u64 {
        /// Added to a number that is less, it leaves the nearest whole one in the low bits.
        const WHOLE: f32 = (1 << 23) as f32;
        // Unlike a cast or `floor`, this takes a few vector instructions on any processor.
        let cell = |at: f32| (at + WHOLE).to_bits() - u32::from(at + WHOLE - WHOLE > at);
        let place = (point - self.low) * self.scale;
        key3(UVec3::new(cell(place.x), cell(place.y), cell(place.z)))
    }
}

/// Points are made as they are sorted, so that they are held only once.
struct Placing<'a, Source>(&'a Cells, &'a (dyn Fn(&[Source], &mut [Vec3]) + Sync));

impl<Source: Copy + Sync> Sortable for Placing<'_, Source> {
    type Source = Source;
    type Item = Vec3;

    fn make(&self, sources: &[Source], points: &mut [Vec3]) {
        self.1(sources, points);
    }

    fn keys(&self, points: &[Vec3], keys: &mut [u64]) {
        fill_keys(points, self.0, keys);
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn fill_keys(points: &[Vec3], cells: &Cells, keys: &mut [u64]) {
    for (key, &point) in keys.iter_mut().zip(points) {
        *key = cells.key(point);
    }
}

pub struct Tree {
    points: Vec<Vec3>,
    nodes: Vec<Node>,
}

impl Tree {
    /// For points already in the ascending order of their Z-order `keys`.
    pub fn from_sorted(points: Vec<Vec3>, keys: &[u64]) -> Self {
        Self::grown(points, (), &|_, span, ()| (halved(&keys[span], |&key| key), [(); 2]))
    }

    /// Of `points` that stand for some of this tree's, whose indices are the ascending `members`.
    pub fn subset(&self, members: &[u32], points: Vec<Vec3>) -> Self {
        let halve = |_: &[Vec3], span: Range<usize>, mut slot: u32| loop {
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
        halve: &impl Fn(&[Vec3], Range<usize>, C) -> (usize, [C; 2]),
    ) -> Self {
        let mut tree = Self { nodes: Vec::with_capacity(points.len() / POINTS_PER_NODE), points };
        if !tree.points.is_empty() {
            tree.grow(0..tree.points.len(), root, halve);
        }
        tree
    }

    /// Sorts the points. Also returns where each point of the tree stood in `points`.
    pub fn new(points: &[Vec3]) -> (Self, Vec<u32>) {
        Self::placed(points, |point| point)
    }

    /// As `new`, of the places of some `sources`.
    pub fn placed<Source: Copy + Sync>(
        sources: &[Source],
        place: impl Fn(Source) -> Vec3 + Sync,
    ) -> (Self, Vec<u32>) {
        let tasks = sources.par_chunks(LEAST_POINTS_PER_TASK);
        let boxes = tasks.map(|some| Bounds::of(some.iter().copied().map(&place)));
        let cells = Cells::over(boxes.reduce(|| Bounds::of([]), Bounds::union));
        let make = |sources: &[Source], points: &mut [Vec3]| {
            points.iter_mut().zip(sources).for_each(|(point, &source)| *point = place(source));
        };
        let Sorted { items, order, .. } = sort(&Placing(&cells, &make), sources, |_, _, _| ());
        let halve = |points: &[Vec3], span: Range<usize>, ()| {
            (halved(&points[span], |&point| cells.key(point)), [(); 2])
        };
        (Self::grown(items, (), &halve), order)
    }

    fn grow<C>(
        &mut self,
        span: Range<usize>,
        cell: C,
        halve: &impl Fn(&[Vec3], Range<usize>, C) -> (usize, [C; 2]),
    ) -> Bounds {
        let (slot, start, end) = (self.nodes.len(), span.start, span.end);
        let (bounds, after) = (Bounds::of([]), slot as u32 + 1);
        let mut node =
            Node { bounds, start: start as u32, end: end as u32, second_child: 0, after };
        if span.len() <= LEAF_SIZE {
            node.bounds = Bounds::of(self.points[span].iter().copied());
            self.nodes.push(node);
        } else {
            self.nodes.push(node);
            let (count, [low, high]) = halve(&self.points, span, cell);
            let first = self.grow(start..start + count, low, halve);
            self.nodes[slot].second_child = self.nodes.len() as u32;
            self.nodes[slot].bounds = first.union(self.grow(start + count..end, high, halve));
            self.nodes[slot].after = self.nodes.len() as u32;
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
        self.leaves_where(
            (self.root(), LEAF_SIZE),
            |node| node.gap_squared(bounds) <= radius * radius,
            visit,
        );
    }

    /// The branch that holds all the points, if there are any.
    #[inline]
    pub fn root(&self) -> &'static [Branch] {
        if self.nodes.is_empty() { &[] } else { &[Branch(0)] }
    }

    /// A few branches, in order, that hold all the points in a box. Searches that stay within it
    /// can start from them, and so share the way down.
    pub fn branches_in(&self, bounds: &Bounds, found: &mut Vec<Branch>) {
        /// A branch is not parted further if its box is no longer than this share of theirs.
        const SHORT_SHARE: f32 = 0.3;
        let length = |bounds: &Bounds| (bounds.high - bounds.low).length_squared();
        let short = SHORT_SHARE * SHORT_SHARE * length(bounds);
        found.clear();
        self.walk(self.root(), |slot, node| {
            let is_reached = node.bounds.gap_squared(bounds) == 0.0;
            let is_last = node.second_child == 0 || length(&node.bounds) <= short;
            found.extend((is_reached && is_last).then_some(Branch(slot)));
            is_reached && !is_last
        });
    }

    /// Calls `visit` on each leaf of some branches that passes a test, in order. A node of at most
    /// `size` points counts as a leaf.
    #[inline(always)]
    pub fn leaves_where(
        &self,
        (branches, size): (&[Branch], usize),
        may_hold: impl Fn(&Bounds) -> bool,
        mut visit: impl FnMut(Range<usize>),
    ) {
        self.walk(branches, |_, node| {
            let (is_reached, is_leaf) =
                (may_hold(&node.bounds), node.span().len() <= size.max(LEAF_SIZE));
            if is_reached && is_leaf {
                visit(node.span());
            }
            is_reached && !is_leaf
        });
    }

    /// Goes on to a node's children if `enters` says so, which it must not of a leaf.
    #[inline(always)]
    fn walk(&self, branches: &[Branch], mut enters: impl FnMut(u32, &Node) -> bool) {
        for &Branch(first) in branches {
            let mut slot = first;
            while slot < self.node(first).after {
                let node = self.node(slot);
                slot = if enters(slot, node) { slot + 1 } else { node.after };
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
            (self.root(), LEAF_SIZE),
            |node| !is_found.get() && node.gap_squared(&Bounds::at(centre)) <= radius * radius,
            |leaf| is_found.set(self.points[leaf].iter().any(is_near)),
        );
        is_found.get()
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

/// How many of some sorted items come before their keys first differ.
#[inline]
fn halved<T>(items: &[T], key: impl Fn(&T) -> u64) -> usize {
    match (key(&items[0]) ^ key(&items[items.len() - 1])).checked_ilog2() {
        Some(bit) => items.partition_point(|item| key(item) >> bit & 1 == 0),
        None => items.len() / 2,
    }
}
