//! Sums over the points in a ball or a cylinder, eight points at a time and without a branch.

use std::ops::Range;

use glam::{DVec3, Vec3};
use wide::f32x8;

use super::frame::Moments;
use super::tree::{Bounds, Tree};

/// A tree's points again, one array for each axis.
pub struct Lanes<'a> {
    tree: &'a Tree,
    axes: [Vec<f32>; 3],
}

impl<'a> Lanes<'a> {
    pub fn new(tree: &'a Tree) -> Self {
        let axis =
            |axis: usize| tree.points().iter().map(|point| point[axis]).chain([0.0; 8]).collect();
        Self { tree, axes: [0, 1, 2].map(axis) }
    }

    /// Offsets from `centre`, and a mask of the lanes that belong to the span.
    #[inline(always)]
    fn offsets(
        &self,
        span: Range<usize>,
        centre: Vec3,
    ) -> impl Iterator<Item = ([f32x8; 3], f32x8)> {
        let lanes = f32x8::from([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
        let end = span.end;
        span.step_by(8).map(move |at| {
            let load = |axis: usize| {
                f32x8::from(*self.axes[axis][at..].first_chunk::<8>().unwrap_or(&[0.0; 8]))
                    - centre[axis]
            };
            ([load(0), load(1), load(2)], lanes.simd_lt(f32x8::splat((end - at) as u32 as f32)))
        })
    }

    pub fn moments_within(&self, centre: Vec3, radius: f32) -> Moments {
        let mut sums = [f32x8::ZERO; 10];
        self.tree.spans_near(&Bounds::at(centre), radius, |span| {
            let mut running = sums;
            for ([x, y, z], belongs) in self.offsets(span, centre) {
                let is_inside =
                    belongs & (x * x + y * y + z * z).simd_le(f32x8::splat(radius * radius));
                let (x, y, z) = (x & is_inside, y & is_inside, z & is_inside);
                let terms =
                    [f32x8::ONE & is_inside, x, y, z, x * x, y * y, z * z, x * y, y * z, z * x];
                running.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            }
            sums = running;
        });
        let totals = sums.map(|sum| sum.to_array().into_iter().map(f64::from).sum::<f64>());
        let three = |from: usize| DVec3::from_slice(&totals[from..]);
        Moments::from_sums(centre, totals[0], three(1), three(4), three(7))
    }

    /// Appends the depth along `axis` of each point in the cylinder that reaches both ways from
    /// `centre`.
    pub fn along(&self, centre: Vec3, axis: Vec3, radius: f32, reach: f32, depths: &mut Vec<f32>) {
        self.tree.leaves_along(centre, axis, radius, reach, |leaf| {
            for ([x, y, z], belongs) in self.offsets(leaf, centre) {
                let depth = x * axis.x + y * axis.y + z * axis.z;
                let (x, y, z) = (x - depth * axis.x, y - depth * axis.y, z - depth * axis.z);
                let is_inside = (x * x + y * y + z * z).simd_le(f32x8::splat(radius * radius))
                    & depth.abs().simd_le(f32x8::splat(reach));
                let (mut chosen, depth) = ((belongs & is_inside).to_bitmask(), depth.to_array());
                if chosen == 0xff {
                    depths.extend(depth);
                    continue;
                }
                while chosen != 0 {
                    depths.push(depth[chosen.trailing_zeros() as usize & 7]);
                    chosen &= chosen - 1;
                }
            }
        });
    }
}
