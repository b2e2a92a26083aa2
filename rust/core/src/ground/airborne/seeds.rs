//! Seeds: the lowest points of cells that are not on a building, a crown or a bush.

use glam::Vec3;
use rayon::prelude::*;

use super::canopy::Canopy;
use super::lowest::{Window, raised};
use crate::ground::plan::{Slope, Subset, lowest_per_cell};
use crate::spatial::quantile;

/// The share of the points at each end of an axis that may be strays, and the most that are asked.
const STRAY_SHARE: f32 = 0.002;
const BOUNDS_SAMPLE: usize = 10_000;
/// Metres, beyond the survey's own width, from which a point is a stray.
const STRAY_DISTANCE: f32 = 100.0;

/// What parts buildings and woods from hills, and bushes from the hillside under them.
const OBJECTS: Window = Window { radius: 25.0, slope: 0.15, step: 0.3 };
const BUSHES: Window = Window { radius: 10.0, slope: 0.2, step: 0.1 };
/// The broad shape of the ground goes through the lowest points of cells of so many metres: the
/// nearest so many, of which one at so many metres counts half.
const TREND_CELL: f32 = 8.0;
const TREND_ANCHORS: usize = 16;
const TREND_HALVING: f32 = 6.0;
/// Metres above that shape up to which what opening cut is a ridge, and not an object. In a wood
/// the anchors are further apart, and miss more of a ridge.
const RIDGE_HEIGHT: f32 = 0.3;
const WOODED_RIDGE: f32 = 1.0;
/// The gradient above which ground is a hillside, where opening misses bushes.
const HILLSIDE: f32 = 0.3;

const SPIKE_PASSES: usize = 4;
const SPIKE_NEIGHBOURS: usize = 8;
/// A spike stands above its neighbours' plane by so many metres plus multiples of their scatter. In
/// the open, scatter is the ground's own relief. Under trees it is more likely undergrowth.
const OPEN_SPIKE: (f32, f32) = (0.3, 1.0);
const COVERED_SPIKE: (f32, f32) = (0.12, 0.2);
/// Metres added for each metre to the furthest of those neighbours.
const SPIKE_SLOPE: f32 = 0.05;

/// Whether a point belongs with the rest. A stray one would be the ground of its own cell.
pub fn survey_bounds(points: &[Vec3]) -> impl Fn(Vec3) -> bool + use<> {
    let [low, high] = [STRAY_SHARE, 1.0 - STRAY_SHARE].map(|share| {
        let along = |axis: usize| {
            quantile(
                &mut points
                    .iter()
                    .step_by(points.len() / BOUNDS_SAMPLE + 1)
                    .map(|p| p[axis])
                    .collect::<Vec<_>>(),
                share,
            )
        };
        Vec3::from_array([0, 1, 2].map(|axis| along(axis).unwrap_or(0.0)))
    });
    let margin = (high - low).max_element() + STRAY_DISTANCE;
    move |point| point.cmpge(low - margin).all() && point.cmple(high + margin).all()
}

pub fn seeds(points: &[Vec3], lowest: &[usize], cell: f32, canopy: &Canopy) -> Vec<usize> {
    let lows: Vec<Vec3> = lowest.iter().map(|&index| points[index]).collect();
    let is_raised = raised(&lows, cell, OBJECTS);
    // On a hillside a bush only makes a terrace, which opening keeps, and a ridge is cut. Opening
    // the heights above the broad shape of the ground corrects both.
    let open = lowest
        .iter()
        .zip(&is_raised)
        .filter(|&(_, &is_raised)| !is_raised)
        .map(|(&index, _)| index);
    let trends = trends(points, &lowest_per_cell(points, open, TREND_CELL), &lows);
    let flattened: Vec<Vec3> =
        lows.iter().zip(&trends).map(|(&low, trend)| low.with_z(trend.height_of(low))).collect();
    let sticks_out = raised(&flattened, cell, BUSHES);
    let is_seed = |&at: &usize| {
        if is_raised[at] {
            !sticks_out[at]
                && flattened[at].z
                    < if canopy.is_wood(lows[at]) { WOODED_RIDGE } else { RIDGE_HEIGHT }
        } else {
            !sticks_out[at] || trends[at].gradient.length() < HILLSIDE
        }
    };
    let mut seeds: Vec<usize> = (0..lowest.len()).filter(is_seed).map(|at| lowest[at]).collect();
    for _ in 0..SPIKE_PASSES {
        seeds = without_spikes(points, &seeds, canopy);
    }
    seeds
}

/// At each place, a plane through the anchors around it, the nearer counting for more.
fn trends(points: &[Vec3], anchors: &[usize], places: &[Vec3]) -> Vec<Slope> {
    let nearby = Subset::in_plan(points, anchors);
    let trend = |near: &mut Vec<_>, &place: &Vec3| {
        let around = nearby.nearest(place, TREND_ANCHORS, near);
        // Just beyond the furthest, so that each has some weight.
        let edge = around.clone().last().map_or(1.0, |(_, gap)| 1.01 * gap + 0.01);
        let weight =
            |gap: f32| (1.0 - (gap / edge).powi(2)).powi(2) / (1.0 + (gap / TREND_HALVING).powi(2));
        Slope::through(around.map(|(index, gap)| (points[index], weight(gap))))
    };
    places.par_iter().map_init(Vec::new, trend).collect()
}

fn without_spikes(points: &[Vec3], seeds: &[usize], canopy: &Canopy) -> Vec<usize> {
    let nearby = Subset::in_plan(points, seeds);
    let unless_spike = |near: &mut Vec<_>, &index: &usize| {
        let around = nearby.nearest(points[index], SPIKE_NEIGHBOURS + 1, near).skip(1);
        let Some((_, reach)) = around.clone().last() else { return Some(index) };
        let plane = Slope::through(around.map(|(other, _)| (points[other], 1.0)));
        let spike = if canopy.covers(points[index]) { COVERED_SPIKE } else { OPEN_SPIKE };
        let allowed = spike.0 + spike.1 * plane.scatter + SPIKE_SLOPE * reach;
        (plane.height_of(points[index]) < allowed).then_some(index)
    };
    seeds.par_iter().map_init(Vec::new, unless_spike).flatten_iter().collect()
}
