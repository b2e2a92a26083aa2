//! What the filters that look down from above share.

use glam::{Vec2, Vec3};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::spatial::floor;
use crate::spatial::frame::Frame;
use crate::spatial::morton::key2;
use crate::spatial::origin::Origin;
use crate::spatial::tree::{Neighbour, Tree};

/// Metres: points that are closer than this, or repeated, count as this far apart.
const FINEST_SPACING: f32 = 0.01;
/// The most points at which the spacing is measured.
const SPACING_SAMPLES: usize = 2000;
/// The neighbours whose disc gives the spacing at a point.
const SPACING_NEIGHBOURS: usize = 20;
/// Points each way in the order that are tried as company before the tree is searched.
const QUICK_COMPANY: usize = 12;
/// The share of a plane's spread in plan that is added to both axes, to level it across a line.
const RIDGE_SHARE: f32 = 2e-3;
/// Square metres that are added too, for points that coincide in plan.
const LEAST_RIDGE: f32 = 1e-9;

/// A cloud in local coordinates, sorted along a Z curve in plan, and searchable in plan.
pub struct Plan {
    pub points: Vec<Vec3>,
    order: Vec<u32>,
    pub tree: Tree,
}

impl Plan {
    pub fn new(points: &[[f64; 3]], origin: Origin) -> Self {
        let key = |point: [f64; 3]| {
            let ticks = origin.ticks(point).as_uvec3();
            key2(ticks.x ^ 1 << 31, ticks.y ^ 1 << 31)
        };
        let (keys, order) =
            crate::spatial::sort::sort_keys(points.par_iter().map(|&point| key(point)).collect());
        let points: Vec<Vec3> =
            order.par_iter().map(|&index| origin.local(points[index as usize])).collect();
        let tree = Tree::from_sorted(points.iter().map(|p| p.with_z(0.0)).collect(), &keys);
        Self { points, order, tree }
    }

    pub fn in_input_order<T: Copy>(&self, sorted: Vec<T>) -> Vec<T> {
        crate::spatial::unsorted(sorted, &self.order)
    }

    /// One value for each point of the input, in this order.
    pub fn sorted<T: Copy>(&self, values: &[T]) -> Vec<T> {
        self.order.iter().map(|&index| values[index as usize]).collect()
    }

    /// For a sample of the points, the side of the square that each has to itself.
    pub fn spacings(&self) -> Vec<f32> {
        let mut near = Vec::new();
        let sample = self.tree.points().iter().step_by(self.points.len() / SPACING_SAMPLES + 1);
        let spacing = |&point: &Vec3| {
            self.tree.nearest(point, SPACING_NEIGHBOURS + 1, f32::INFINITY, &mut near);
            let radius = near.last().map_or(0.0, |n: &Neighbour| n.distance_squared.sqrt());
            (radius * (std::f32::consts::PI / SPACING_NEIGHBOURS as f32).sqrt()).max(FINEST_SPACING)
        };
        sample.map(spacing).collect()
    }

    pub fn spacing(&self) -> f32 {
        crate::spatial::quantile(&mut self.spacings(), 0.5).unwrap_or(FINEST_SPACING)
    }

    /// Whether at most `company` other points within `radius` are less than `depth` above a point.
    pub fn is_sunken(&self, index: usize, radius: f32, depth: f32, company: usize) -> bool {
        let point = self.points[index];
        let is_level = |other: usize| other != index && self.points[other].z < point.z + depth;
        // Points next to each other in the order are mostly close, which settles nearly all at once.
        let beside =
            index.saturating_sub(QUICK_COMPANY)..(index + QUICK_COMPANY + 1).min(self.points.len());
        let is_near = |&other: &usize| {
            self.points[other].truncate().distance_squared(point.truncate()) <= radius * radius
        };
        if beside.filter(|&other| is_level(other)).filter(is_near).count() > company {
            return false;
        }
        let (mut level, mut all) = (0, 0);
        self.tree.within(point.with_z(0.0), radius, |other, _| {
            all += 1;
            level += usize::from(is_level(other));
        });
        level <= company && all > level + 1
    }
}

pub type Cell = (i32, i32);

pub fn cell_of(place: Vec2, size: f32) -> Cell {
    (floor(place.x / size), floor(place.y / size))
}

/// The cells that hold points, each with their number.
pub fn counts(points: &[[f64; 3]], origin: Origin, size: f32) -> Vec<(Cell, u32)> {
    let tally = |points: &[[f64; 3]]| {
        let mut counts: FxHashMap<Cell, u32> = FxHashMap::default();
        for &point in points {
            *counts.entry(cell_of(origin.local(point).truncate(), size)).or_default() += 1;
        }
        counts
    };
    let sum = |mut all: FxHashMap<Cell, u32>, part: FxHashMap<Cell, u32>| {
        part.into_iter().for_each(|(cell, count)| *all.entry(cell).or_default() += count);
        all
    };
    let share = points.len() / rayon::current_num_threads() + 1;
    points.par_chunks(share).map(tally).reduce_with(sum).into_iter().flatten().collect()
}

/// The cells whose tallies, added to those of all cells up to `reach` away, pass a test.
pub fn cells_where(
    tallies: &FxHashMap<Cell, Vec2>,
    reach: i32,
    passes: impl Fn(Vec2) -> bool + Sync,
) -> FxHashSet<Cell> {
    let is_chosen = |&(x, y): &Cell| {
        let around = (-reach..=reach).flat_map(|i| (-reach..=reach).map(move |j| (x + i, y + j)));
        passes(around.filter_map(|cell| tallies.get(&cell)).sum())
    };
    tallies.par_iter().map(|(&cell, _)| cell).filter(is_chosen).collect()
}

/// The lowest member of each square cell, ascending.
pub fn lowest_per_cell(
    points: &[Vec3],
    members: impl Iterator<Item = usize>,
    size: f32,
) -> Vec<usize> {
    lowest_in_frame(points, members, size, &Frame::new(Vec3::ZERO, Vec3::Z))
}

pub fn lowest_in_frame(
    points: &[Vec3],
    members: impl Iterator<Item = usize>,
    size: f32,
    frame: &Frame,
) -> Vec<usize> {
    let mut lowest: FxHashMap<Cell, (f32, usize)> = FxHashMap::default();
    for index in members {
        let place = frame.project(points[index]);
        let best = lowest.entry(cell_of(place.truncate(), size)).or_insert((place.z, index));
        if place.z < best.0 {
            *best = (place.z, index);
        }
    }
    let mut chosen: Vec<usize> = lowest.into_values().map(|(_, index)| index).collect();
    chosen.sort_unstable();
    chosen
}

/// The least-squares plane of height over plan position.
#[derive(Clone, Copy, Default)]
pub struct Slope {
    pub centre: Vec3,
    pub gradient: Vec2,
    /// RMS of the heights about the plane.
    pub scatter: f32,
}

impl Slope {
    /// Of points with weights. A line of points gives a plane that is level across it.
    pub fn through(points: impl Iterator<Item = (Vec3, f32)> + Clone) -> Self {
        let Some((pivot, _)) = points.clone().next() else { return Self::default() };
        let (sum, total) = points
            .clone()
            .fold((Vec3::ZERO, 0.0), |(sum, total), (p, w)| (sum + (p - pivot) * w, total + w));
        let centre = pivot + sum / total;
        let (mut squares, mut products) = (Vec3::ZERO, Vec3::ZERO);
        for (point, weight) in points {
            let d = point - centre;
            squares += d * d * weight;
            products += d * Vec3::new(d.y, d.z, d.x) * weight;
        }
        let ridge = RIDGE_SHARE * (squares.x + squares.y) + LEAST_RIDGE;
        let (xx, yy, xy, yz, xz) =
            (squares.x + ridge, squares.y + ridge, products.x, products.y, products.z);
        let gradient = Vec2::new(xz * yy - yz * xy, yz * xx - xz * xy) / (xx * yy - xy * xy);
        let left = squares.z - 2.0 * gradient.dot(Vec2::new(xz, yz))
            + gradient.x * gradient.x * squares.x
            + 2.0 * gradient.x * gradient.y * xy
            + gradient.y * gradient.y * squares.y;
        Self { centre, gradient, scatter: (left.max(0.0) / total).sqrt() }
    }

    #[inline]
    pub fn height_of(&self, point: Vec3) -> f32 {
        point.z - self.centre.z - self.gradient.dot((point - self.centre).truncate())
    }
}

/// Some of a cloud's points, searchable in plan or in space.
pub struct Subset {
    tree: Tree,
    members: Vec<usize>,
    flattening: Vec3,
}

impl Subset {
    pub fn in_plan(points: &[Vec3], members: &[usize]) -> Self {
        Self::new(points, members, Vec3::new(1.0, 1.0, 0.0))
    }

    pub fn in_space(points: &[Vec3], members: &[usize]) -> Self {
        Self::new(points, members, Vec3::ONE)
    }

    fn new(points: &[Vec3], members: &[usize], flattening: Vec3) -> Self {
        let (tree, order) =
            Tree::new(&members.iter().map(|&index| points[index] * flattening).collect::<Vec<_>>());
        Self { tree, members: order.iter().map(|&at| members[at as usize]).collect(), flattening }
    }

    pub fn has_within(&self, query: Vec3, radius: f32) -> bool {
        self.tree.has_within(query * self.flattening, radius)
    }

    /// The nearest members, and their distances.
    pub fn nearest<'a>(
        &'a self,
        query: Vec3,
        count: usize,
        near: &'a mut Vec<Neighbour>,
    ) -> impl Iterator<Item = (usize, f32)> + Clone + 'a {
        self.tree.nearest(query * self.flattening, count, f32::INFINITY, near);
        near.iter().map(|n| (self.members[n.index as usize], n.distance_squared.sqrt()))
    }
}
