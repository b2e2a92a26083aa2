//! A picture of the fine relief around a place, and where one such picture lies in another.

use glam::{Vec2, Vec3, Vec3Swizzles};

use super::surface::Surface;
use crate::spatial::frame::Frame;
use crate::spatial::tree::Tree;
use crate::spatial::{floor, quantile};

/// Relief is what a height has beyond the mean of the cells within so many of it.
const SMOOTHING_CELLS: usize = 2;
/// A cell is seen if its points weigh so much. One at its centre weighs 1.
const LEAST_WEIGHT: f32 = 0.15;
/// The ball that points are taken from, in half widths of the picture.
const BALL_WIDTHS: f32 = 1.3;
/// The share of a picture that must be seen.
const LEAST_SEEN: f32 = 0.4;
/// A peak must fall by this share within a cell, whichever way, or it is a ridge: relief that fits
/// anywhere along itself.
const LEAST_FALL: f32 = 0.08;
/// Heights are compared where the bell has this share of its top.
const INNER_WEIGHT: f32 = 0.25;
/// Pictures whose values have a smaller mean square show nothing to be alike in.
const LEAST_SQUARE: f32 = 0.01;

pub struct Picture {
    side: usize,
    /// NaN where no point is.
    heights: Vec<f32>,
    /// From -1 to 1, whatever the roughness; zero where no point is.
    values: Vec<f32>,
}

/// Where one picture fits in another.
pub struct Peak {
    /// Across and up, from the middle.
    cells: Vec2,
    /// How much higher the other is there, and the median of what is left beside that, in metres.
    rise: f32,
    pub scatter: f32,
    /// Their correlation.
    pub likeness: f32,
}

impl Peak {
    pub fn offset(&self, frame: &Frame, cell: f32) -> Vec3 {
        cell * (self.cells.x * frame.strike + self.cells.y * frame.rise) + self.rise * frame.normal
    }
}

impl Picture {
    /// Of the relief that is a few cells wide. It is `reach` cells each way from the frame's centre.
    pub fn of_heights(points: &Tree, frame: &Frame, cell: f32, reach: usize) -> Self {
        let Self { side, heights, .. } = Self::drawn(points, frame, cell, reach, |_| 0.0);
        let fine: Vec<f32> =
            heights.iter().zip(means(&heights, side)).map(|(a, b)| a - b).collect();
        let usual = means(&fine.iter().map(|value| value.abs()).collect::<Vec<_>>(), side);
        let scaled = |(value, usual): (&f32, f32)| value / (value * value + usual * usual).sqrt();
        let values = fine.iter().zip(usual).map(scaled).map(|v| if v.is_nan() { 0.0 } else { v });
        Self { side, values: values.collect(), heights }
    }

    /// Of the relief of single points.
    pub fn of_texture(surface: &Surface, frame: &Frame, cell: f32, reach: usize) -> Self {
        Self::drawn(&surface.tree, frame, cell, reach, |point| surface.texture(point, frame.normal))
    }

    /// Each point is shared among the four cells around it.
    fn drawn(
        points: &Tree,
        frame: &Frame,
        cell: f32,
        reach: usize,
        value: impl Fn(usize) -> f32,
    ) -> Self {
        let (side, width) = (2 * reach + 1, 2 * reach + 3);
        let mut sums = vec![Vec3::ZERO; width * width];
        points.within(frame.centre, BALL_WIDTHS * reach as f32 * cell, |index, point| {
            let local = frame.project(point);
            let place = local.xy() / cell + (reach + 1) as f32;
            if place.min_element() >= 0.0 && place.max_element() < (width - 1) as f32 {
                let (column, row) = (floor(place.x), floor(place.y));
                let (x, y) = (place.x - column as f32, place.y - row as f32);
                let (at, own) =
                    (row as usize * width + column as usize, Vec3::new(1.0, local.z, value(index)));
                sums[at] += (1.0 - x) * (1.0 - y) * own;
                sums[at + 1] += x * (1.0 - y) * own;
                sums[at + width] += (1.0 - x) * y * own;
                sums[at + width + 1] += x * y * own;
            }
        });
        let mean = |sum: &Vec3| {
            if sum.x < LEAST_WEIGHT { (f32::NAN, 0.0) } else { (sum.y / sum.x, sum.z / sum.x) }
        };
        let (heights, values) =
            sums.chunks(width).skip(1).take(side).flat_map(|row| &row[1..=side]).map(mean).unzip();
        Self { side, heights, values }
    }

    /// The best place for this picture in a larger one with the same cells. Its own are weighted
    /// by a bell whose standard deviation is so many of them.
    pub fn find_in(&self, other: &Self, bell: f32) -> Option<Peak> {
        let (side, places) = (self.side, other.side - self.side + 1);
        let falls: Vec<f32> = (0..side)
            .map(|at| (-0.5 * ((at as f32 - (side / 2) as f32) / bell).powi(2)).exp())
            .collect();
        let weights: Vec<f32> =
            falls.iter().flat_map(|a| falls.iter().map(move |b| a * b)).collect();
        let weighted: Vec<f32> = self.values.iter().zip(&weights).map(|(v, w)| v * w).collect();
        let sums = correlate(&weighted, side, &other.values, other.side);
        let (best, &sum) = sums.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
        let (column, row) = (best % places, best / places);
        if [column, row].iter().any(|&at| at == 0 || at == places - 1) {
            return None;
        }
        let fall = |step: usize| 1.0 - 0.5 * (sums[best - step] + sums[best + step]) / sum;
        let (across, up, skew) =
            (fall(1), fall(places), 0.25 * (fall(places + 1) - fall(places - 1)));
        if 0.5 * (across + up) - (0.5 * (across - up)).hypot(skew) < LEAST_FALL {
            return None;
        }
        let vertex = |step: usize| {
            let (before, after) = (sums[best - step], sums[best + step]);
            0.5 * (after - before) / (2.0 * sum - before - after).max(f32::EPSILON)
        };
        let (mut squares, mut seen, mut rises) =
            (Vec2::ZERO, 0.0, Vec::with_capacity(weights.len()));
        for (at, weight) in weights.iter().enumerate() {
            let there = (row + at / side) * other.side + column + at % side;
            squares += *weight * Vec2::new(self.values[at].powi(2), other.values[there].powi(2));
            let rise = other.heights[there] - self.heights[at];
            if rise.is_finite() {
                seen += weight;
                rises.extend((*weight > INNER_WEIGHT).then_some(rise));
            }
        }
        let rise = quantile(&mut rises, 0.5)
            .filter(|_| seen >= LEAST_SEEN * weights.iter().sum::<f32>())?;
        rises.iter_mut().for_each(|own| *own = (*own - rise).abs());
        Some(Peak {
            cells: Vec2::new(column as f32 + vertex(1), row as f32 + vertex(places))
                - (places / 2) as f32,
            rise,
            scatter: quantile(&mut rises, 0.5)?,
            likeness: sum / squares.element_product().sqrt().max(LEAST_SQUARE * seen),
        })
    }
}

/// The sum of products at each place where the small square lies wholly in the large one.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn correlate(small: &[f32], side: usize, large: &[f32], width: usize) -> Vec<f32> {
    let places = width - side + 1;
    // Rows are taken as one run, with the places between them, which fills whole vectors.
    let mut sums = vec![0.0; (places - 1) * width + places];
    for (row, values) in small.chunks(side).enumerate() {
        for (column, &value) in values.iter().enumerate().filter(|(_, value)| **value != 0.0) {
            for (sum, other) in sums.iter_mut().zip(&large[row * width + column..]) {
                *sum += value * other;
            }
        }
    }
    sums.chunks(width).flat_map(|row| &row[..places]).copied().collect()
}

/// Of the cells around each that are not NaN.
fn means(values: &[f32], side: usize) -> Vec<f32> {
    let boxed = |values: Vec<f32>| {
        let (reach, width) = (SMOOTHING_CELLS, side + 2 * SMOOTHING_CELLS);
        let mut padded = vec![0.0; width * width + 2 * reach];
        for (row, values) in values.chunks(side).enumerate() {
            padded[(row + reach) * width + reach..][..side].copy_from_slice(values);
        }
        let summed = |values: &[f32], step: usize| {
            let mut sums = values[2 * reach * step..].to_vec();
            for first in (0..2 * reach).map(|cell| cell * step) {
                sums.iter_mut().zip(&values[first..]).for_each(|(sum, value)| *sum += value);
            }
            sums
        };
        let sums = summed(&summed(&padded, 1), width);
        sums.chunks(width).flat_map(|row| &row[..side]).copied().collect::<Vec<f32>>()
    };
    let sums = boxed(values.iter().map(|&v| if v.is_nan() { 0.0 } else { v }).collect());
    let counts = boxed(values.iter().map(|v| f32::from(!v.is_nan())).collect());
    sums.iter().zip(counts).map(|(sum, count)| sum / count).collect()
}
