//! Sums over the points in a ball or a cylinder, eight points at a time and without a branch.
//!
//! Plain loops go over the lanes, so that they are compiled with the vector instructions of their
//! caller. Each lane has its own sum, and so gives the same bits with and without them.

use std::ops::Range;

use glam::{DVec3, Vec3, Vec3A, Vec3Swizzles};

use super::frame::Moments;
use super::tree::{Bounds, Branch, Tree};

const LANES: usize = 8;
/// It is quicker to try so many points than to look for the leaves among them that matter.
const SCANNED_POINTS: usize = 96;
type Eight = [f32; LANES];

/// It reaches both ways from its centre.
#[derive(Clone, Copy)]
pub struct Cylinder {
    pub centre: Vec3,
    pub axis: Vec3,
    pub radius: f32,
    pub reach: f32,
}

impl Cylinder {
    /// With room to spare for rounding.
    #[inline]
    pub fn bounds(&self) -> Bounds {
        let (centre, extent) = (Vec3A::from(self.centre), self.extent());
        Bounds { low: centre - 1.001 * extent, high: centre + 1.001 * extent }
    }

    #[inline(always)]
    fn extent(&self) -> Vec3A {
        Vec3A::from(self.axis).abs() * self.reach + self.radius
    }

    #[inline(always)]
    fn may_touch(&self, bounds: &Bounds) -> bool {
        let axis = Vec3A::from(self.axis);
        let middle = 0.5 * (bounds.low + bounds.high) - Vec3A::from(self.centre);
        let half = 0.5 * (bounds.high - bounds.low);
        // The axes that can separate a box from a line are those of the box, and their cross
        // products with the line.
        let sideways = half.yzx() * axis.abs().zxy() + half.zxy() * axis.abs().yzx();
        let is_beside = middle.cross(axis).abs().cmple(sideways + self.radius);
        (middle.abs().cmple(half + self.extent()) & is_beside).all()
    }
}

impl Tree {
    /// Of the points of some branches that lie within each of some ascending radii. `spans` is room
    /// to work in.
    pub fn moments_within<const N: usize>(
        &self,
        branches: &[Branch],
        centre: Vec3,
        radii: [f32; N],
        spans: &mut Vec<Range<usize>>,
    ) -> [Moments; N] {
        let is_near = |node: &Bounds| node.gap_squared(&Bounds::at(centre)) <= radii[N - 1].powi(2);
        self.find_spans(branches, is_near, spans);
        radii.map(|radius| {
            let totals = ball_sums(self, spans, centre, radius).map(total);
            let three = |from: usize| DVec3::from_slice(&totals[from..]);
            Moments::from_sums(centre, totals[0], three(1), three(4), three(7))
        })
    }

    /// Finds the depths of the points of some branches that lie in a cylinder.
    pub fn along(&self, branches: &[Branch], cylinder: &Cylinder, depths: &mut Depths) {
        self.find_spans(branches, |node| cylinder.may_touch(node), &mut depths.spans);
        fill_depths(self, cylinder, depths);
    }

    /// The leaves that pass a test, with those that follow one another joined.
    #[inline(always)]
    fn find_spans(
        &self,
        branches: &[Branch],
        may_hold: impl Fn(&Bounds) -> bool,
        spans: &mut Vec<Range<usize>>,
    ) {
        spans.clear();
        self.leaves_where((branches, SCANNED_POINTS), may_hold, |leaf| match spans.last_mut() {
            Some(last) if last.end == leaf.start => last.end = leaf.end,
            _ => spans.push(leaf),
        });
    }

    /// From `centre` to eight points, of which those from `end` on are put beyond any reach.
    #[inline(always)]
    fn offsets(&self, first: usize, end: usize, centre: Vec3) -> [Eight; 3] {
        let (rest, left) = (&self.points()[first..], (end - first).min(LANES) as i32);
        let mut last = [Vec3::ZERO; LANES];
        let points = rest.first_chunk::<LANES>().unwrap_or_else(|| {
            last[..rest.len()].copy_from_slice(rest);
            &last
        });
        let (values, mut offsets): (&[f32; 3 * LANES], _) =
            (bytemuck::cast_ref(points), [[0.0; LANES]; 3]);
        for axis in 0..3 {
            for lane in 0..LANES {
                offsets[axis][lane] = values[3 * lane + axis] - centre[axis];
            }
        }
        for (lane, x) in (0..).zip(&mut offsets[0]) {
            *x = if lane < left { *x } else { f32::NAN };
        }
        offsets
    }
}

/// The count, and the sums of x, y, z, xx, yy, zz, xy, yz and zx.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn ball_sums(tree: &Tree, spans: &[Range<usize>], centre: Vec3, radius: f32) -> [Eight; 10] {
    let mut sums = [[0.0; LANES]; 10];
    for span in spans {
        for first in span.clone().step_by(LANES) {
            let [mut x, mut y, mut z] = tree.offsets(first, span.end, centre);
            let mut ones = [1.0; LANES];
            let is_inside = within(
                &plus(&plus(&times(&x, &x), &times(&y, &y)), &times(&z, &z)),
                radius * radius,
            );
            for values in [&mut ones, &mut x, &mut y, &mut z] {
                *values = kept(values, &is_inside);
            }
            let squares = [times(&x, &x), times(&y, &y), times(&z, &z)];
            let products = [times(&x, &y), times(&y, &z), times(&z, &x)];
            sums[0] = plus(&sums[0], &ones);
            for (axis, values) in [x, y, z].iter().enumerate() {
                sums[1 + axis] = plus(&sums[1 + axis], values);
                sums[4 + axis] = plus(&sums[4 + axis], &squares[axis]);
                sums[7 + axis] = plus(&sums[7 + axis], &products[axis]);
            }
        }
    }
    sums
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn fill_depths(tree: &Tree, cylinder: &Cylinder, depths: &mut Depths) {
    let &Cylinder { centre, axis, radius, reach } = cylinder;
    let room = depths.spans.iter().map(|span| span.len().div_ceil(LANES)).sum::<usize>();
    if depths.values.len() <= room {
        depths.values.resize(room + 1, [0.0; LANES]);
    }
    let (values, mut count) = (&mut depths.values[..], 0);
    for span in &depths.spans {
        for first in span.clone().step_by(LANES) {
            let [x, y, z] = tree.offsets(first, span.end, centre);
            let (mut found, mut any) = ([0.0; LANES], 0);
            for lane in 0..LANES {
                let depth = x[lane] * axis.x + y[lane] * axis.y + z[lane] * axis.z;
                let (x, y, z) =
                    (x[lane] - depth * axis.x, y[lane] - depth * axis.y, z[lane] - depth * axis.z);
                let is_inside = (x * x + y * y + z * z <= radius * radius) & (depth.abs() <= reach);
                found[lane] = if is_inside { depth } else { f32::NAN };
                any |= u32::from(is_inside).wrapping_neg();
            }
            values[count] = found;
            count += (any & 1) as usize;
        }
    }
    depths.count = count;
}

/// How far along a cylinder its points lie. It is used again and again, to keep its memory.
#[derive(Default)]
pub struct Depths {
    /// NaN in the lanes that hold no point.
    values: Vec<Eight>,
    count: usize,
    pub spans: Vec<Range<usize>>,
}

impl Depths {
    /// The one nearest to zero, or NaN if there is none.
    pub fn nearest(&self) -> f32 {
        nearest_of(&self.values[..self.count])
    }

    /// Of those within `most` of `middle`: their number, and the sums of their offsets from it and
    /// of the squares of those.
    pub fn sums_around(&self, middle: f32, most: f32) -> [f64; 3] {
        sums_around(&self.values[..self.count], middle, most).map(total)
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn nearest_of(depths: &[Eight]) -> f32 {
    let mut nearest = [f32::INFINITY; LANES];
    for depths in depths {
        for (nearest, &depth) in nearest.iter_mut().zip(depths) {
            *nearest = if depth.abs() < nearest.abs() { depth } else { *nearest };
        }
    }
    let nearer = |one: f32, other: f32| if other.abs() < one.abs() { other } else { one };
    if depths.is_empty() { f32::NAN } else { nearest.into_iter().fold(f32::INFINITY, nearer) }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn sums_around(depths: &[Eight], middle: f32, most: f32) -> [Eight; 3] {
    let [mut counts, mut sums, mut squares] = [[0.0; LANES]; 3];
    for depths in depths {
        let offsets = plus(depths, &[-middle; LANES]);
        let is_near = within(&offsets, most);
        let offsets = kept(&offsets, &is_near);
        counts = plus(&counts, &kept(&[1.0; LANES], &is_near));
        (sums, squares) = (plus(&sums, &offsets), plus(&squares, &times(&offsets, &offsets)));
    }
    [counts, sums, squares]
}

#[inline(always)]
fn total([a, b, c, d, e, f, g, h]: Eight) -> f64 {
    f64::from(((a + e) + (c + g)) + ((b + f) + (d + h)))
}

/// All bits set in the lanes that are no further from zero than `most`.
#[inline(always)]
fn within(values: &Eight, most: f32) -> [u32; LANES] {
    let mut mask = [0; LANES];
    for lane in 0..LANES {
        mask[lane] = u32::from(values[lane].abs() <= most).wrapping_neg();
    }
    mask
}

/// Zero in the other lanes.
#[inline(always)]
fn kept(&(mut values): &Eight, mask: &[u32; LANES]) -> Eight {
    for lane in 0..LANES {
        values[lane] = f32::from_bits(values[lane].to_bits() & mask[lane]);
    }
    values
}

#[inline(always)]
fn plus(&(mut one): &Eight, other: &Eight) -> Eight {
    for lane in 0..LANES {
        one[lane] += other[lane];
    }
    one
}

#[inline(always)]
fn times(&(mut one): &Eight, other: &Eight) -> Eight {
    for lane in 0..LANES {
        one[lane] *= other[lane];
    }
    one
}
