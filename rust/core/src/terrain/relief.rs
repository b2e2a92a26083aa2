//! Slope, shading and horizon angles of a terrain model.
//!
//! Heights and the cell size are in one unit, rows run from the top down, and NaN is nodata. Where
//! a neighbour is missing, the ground is continued straight through the cell, so a plane keeps its
//! values up to edges and holes.

use std::f32::consts::{FRAC_PI_2, SQRT_2};

use rayon::prelude::*;

#[derive(Clone, Copy)]
pub struct Heights<'a> {
    pub values: &'a [f32],
    pub columns: usize,
    pub cell: f32,
}

/// Openness is in degrees (Yokoyama et al. 2002); the sky-view factor runs from 0 to 1.
pub struct Horizons {
    pub positive: Vec<f32>,
    pub negative: Vec<f32>,
    pub sky_view: Vec<f32>,
}

/// Right and down. With their opposites, these are the eight directions.
const AXES: [(isize, isize); 4] = [(1, 0), (0, 1), (1, 1), (1, -1)];

impl Heights<'_> {
    fn row(&self, row: isize) -> Option<&[f32]> {
        self.values.get(usize::try_from(row).ok()? * self.columns..)?.get(..self.columns)
    }

    /// Evaluates each cell from its rises along `AXES`, across both its neighbours.
    fn map(&self, value: impl Fn([f32; 4]) -> f32 + Sync) -> Vec<f32> {
        let mut values = vec![f32::NAN; self.values.len()];
        values.par_chunks_mut(self.columns).enumerate().for_each(|(row, out)| {
            let padded = [-1, 0, 1].map(|down| {
                let mut line = vec![f32::NAN; self.columns + 2];
                self.row(row as isize + down)
                    .into_iter()
                    .for_each(|source| line[1..=self.columns].copy_from_slice(source));
                line
            });
            for (column, out) in out.iter_mut().enumerate() {
                let at = |right: isize, down: isize| {
                    padded[(1 + down) as usize][(column as isize + 1 + right) as usize]
                };
                let own = at(0, 0);
                let [east, south, falling, rising] = AXES.map(|(right, down)| {
                    let (ahead, behind) = (at(right, down) - own, own - at(-right, -down));
                    if ahead.is_nan() {
                        2.0 * behind
                    } else if behind.is_nan() {
                        2.0 * ahead
                    } else {
                        ahead + behind
                    }
                });
                let or =
                    |value: f32, otherwise: f32| if value.is_nan() { otherwise } else { value };
                let (east, south) = (
                    or(east, or(0.5 * (falling + rising), 0.0)),
                    or(south, or(0.5 * (falling - rising), 0.0)),
                );
                *out = value([east, south, or(falling, east + south), or(rising, east - south)])
                    + 0.0 * own;
            }
        });
        values
    }

    /// Horn's (1981) gradient, east and north.
    #[inline]
    fn horn(&self, [east, south, falling, rising]: [f32; 4]) -> (f32, f32) {
        let scale = 0.125 / self.cell;
        ((2.0 * east + falling + rising) * scale, -(2.0 * south + falling - rising) * scale)
    }

    /// In degrees.
    pub fn slope(&self) -> Vec<f32> {
        self.map(|rises| degrees_of(self.horn(rises)))
    }

    /// That of Xiong et al. (2018): the slope in degrees from the four nearest cells.
    pub fn roughness(&self) -> Vec<f32> {
        self.map(|[east, south, ..]| degrees_of((0.5 * east / self.cell, 0.5 * south / self.cell)))
    }

    /// From 0 to 1, for a sun at these degrees from north and above the horizon.
    pub fn shading(&self, azimuth: f32, altitude: f32) -> Vec<f32> {
        let ((sine, cosine), (up, level)) =
            (azimuth.to_radians().sin_cos(), altitude.to_radians().sin_cos());
        self.map(|rises| {
            let (east, north) = self.horn(rises);
            ((up - level * (east * sine + north * cosine))
                / (1.0 + east * east + north * north).sqrt())
            .max(0.0)
        })
    }

    /// Looks `reach` cells out in eight directions.
    pub fn horizons(&self, reach: usize) -> Horizons {
        let [mut positive, mut negative, mut sky_view] =
            [(); 3].map(|()| vec![0.0; self.values.len()]);
        let rows = positive
            .par_chunks_mut(self.columns)
            .zip(negative.par_chunks_mut(self.columns))
            .zip(sky_view.par_chunks_mut(self.columns));
        rows.enumerate().for_each(|(row, ((positive, negative), sky_view))| {
            horizon_row(self, row as isize, reach, [positive, negative, sky_view]);
        });
        Horizons { positive, negative, sky_view }
    }

    /// The steepest and the least rise per unit distance in one direction; infinite if none is seen.
    #[inline(always)]
    fn extremes(
        &self,
        row: isize,
        (right, down): (isize, isize),
        reach: usize,
        [most, least]: &mut [Vec<f32>; 2],
    ) {
        most.fill(f32::NEG_INFINITY);
        least.fill(f32::INFINITY);
        let (own, length) =
            (self.row(row).unwrap_or_default(), if right * down == 0 { 1.0 } else { SQRT_2 });
        for step in 1..=(reach as f32 / length).round() as isize {
            let (Some(other), shift) =
                (self.row(row + down * step), (right * step).unsigned_abs().min(self.columns))
            else {
                break;
            };
            let (from, other) = if right < 0 { (shift, other) } else { (0, &other[shift..]) };
            let scale = 1.0 / (step as f32 * length * self.cell);
            for (((most, least), own), other) in
                most[from..].iter_mut().zip(&mut least[from..]).zip(&own[from..]).zip(other)
            {
                let rise = (other - own) * scale;
                *most = if rise > *most { rise } else { *most };
                *least = if rise < *least { rise } else { *least };
            }
        }
    }
}

#[multiversion::multiversion(targets("x86_64+avx+avx2"))]
fn horizon_row(
    heights: &Heights<'_>,
    row: isize,
    reach: usize,
    [positive, negative, sky_view]: [&mut [f32]; 3],
) {
    let count = heights.columns;
    let (positive, negative, sky_view) =
        (&mut positive[..count], &mut negative[..count], &mut sky_view[..count]);
    let [mut ahead, mut behind] = [(); 2].map(|()| [vec![0.0; count], vec![0.0; count]]);
    for (right, down) in AXES {
        heights.extremes(row, (right, down), reach, &mut ahead);
        heights.extremes(row, (-right, -down), reach, &mut behind);
        for (own, opposite) in [(&ahead, &behind), (&behind, &ahead)] {
            let [most, least, opposite_most, opposite_least] =
                [&own[0], &own[1], &opposite[0], &opposite[1]].map(|line| &line[..count]);
            for i in 0..count {
                let (is_seen, has_opposite) =
                    (most[i] >= least[i], opposite_most[i] >= opposite_least[i]);
                let choose = |seen: f32, mirrored: f32| {
                    if is_seen {
                        seen
                    } else if has_opposite {
                        -mirrored
                    } else {
                        0.0
                    }
                };
                let (most, least) =
                    (choose(most[i], opposite_least[i]), choose(least[i], opposite_most[i]));
                let above = if most > 0.0 { most } else { 0.0 };
                positive[i] -= arctangent(most);
                negative[i] += arctangent(least);
                sky_view[i] -= above / (1.0 + above * above).sqrt();
            }
        }
    }
    for (i, own) in heights.row(row).unwrap_or_default().iter().enumerate() {
        positive[i] = 90.0 + (positive[i] / 8.0).to_degrees() + 0.0 * own;
        negative[i] = 90.0 + (negative[i] / 8.0).to_degrees() + 0.0 * own;
        sky_view[i] = 1.0 + sky_view[i] / 8.0 + 0.0 * own;
    }
}

#[inline(always)]
fn degrees_of((east, north): (f32, f32)) -> f32 {
    arctangent((east * east + north * north).sqrt()).to_degrees()
}

/// Abramowitz and Stegun's 4.4.47, good to 0.0007°. Unlike `f32::atan`, it vectorises.
#[inline(always)]
fn arctangent(x: f32) -> f32 {
    let is_steep = x.abs() > 1.0;
    let t = if is_steep { 1.0 / x.abs() } else { x.abs() };
    let s = t * t;
    let angle =
        t * (0.999_866 + s * (-0.330_299_5 + s * (0.180_141 + s * (-0.085_133 + s * 0.020_835_1))));
    (if is_steep { FRAC_PI_2 - angle } else { angle }).copysign(x)
}
