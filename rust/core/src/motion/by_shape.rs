//! Matches ground that kept its shape, by closing the gaps between the two epochs' planes.

use std::f32::consts::SQRT_2;

use glam::Vec3;

use super::affine::{Affine, Equations, Symmetric, USUAL_STRAIN};
use super::samples::{OVERLAP, Pairing, Sample, Samples};
use super::search::Search;
use super::surface::{Surface, Walker, facing};
use super::windows::{Match, Matcher, Windows};
use crate::spatial::quantile;

pub const WINDOW_SAMPLES: usize = 64;
const SAMPLES_PER_WINDOW: usize = 16;
const LEAST_LIKENESS: f32 = 0.5;
const MOST_STEPS: usize = 8;
/// A fit has settled when a step is under this share of the window's radius.
const SETTLED_RADII: f32 = 0.03;
/// One that strays by more than this share of it has found nothing.
const STRAYED_RADII: f32 = 0.6;
/// The share of a window that must lie on the later ground.
const LEAST_PAIRED: f32 = 0.4;
/// Of normal errors, one standard deviation over the median size.
const SIGMA_PER_MEDIAN: f32 = 1.4826;
/// Gaps are never taken to scatter by less than this share of their leeway. Beyond the second, the
/// ground is not the same.
const LEAST_LOOSENESS: f32 = 0.1;
const MOST_LOOSENESS: f32 = 2.0;
/// A match's merit is its likeness times this power of the share that was paired, less so much for
/// each unit of looseness.
const PAIRED_POWER: f32 = 0.25;
const LOOSENESS_COST: f32 = 0.1;
/// Tilts count in full up to so many times the usual thickness of a plane over its radius.
const USUAL_TILTS: f32 = 2.0;

type Pair<'a> = (&'a Sample, Pairing);

pub struct ByShape<'a> {
    pub samples: Samples,
    pub later: &'a Surface,
    pub windows: Windows,
    members: Vec<Vec<u32>>,
    search: Search<'a>,
}

impl<'a> ByShape<'a> {
    pub fn new(earlier: &'a Surface, later: &'a Surface) -> Self {
        let samples = Samples::of(earlier);
        let places = samples.tree.points();
        let tree = samples.tree.every(
            SAMPLES_PER_WINDOW,
            places.iter().copied().step_by(SAMPLES_PER_WINDOW).collect(),
        );
        let found = samples.tree.map_nearest(tree.points(), WINDOW_SAMPLES, |at, near| {
            // Unlike the furthest, the middle sample is not thrown by a gap.
            let middle = places[near[near.len() / 2] as usize].distance(tree.points()[at]);
            let mut members = near.to_vec();
            members.sort_unstable(); // each then lies beside the last
            (SQRT_2 * middle, members)
        });
        let (radii, members) = found.into_iter().unzip();
        let windows = Windows::new(tree, radii, WINDOW_SAMPLES as f32 / SAMPLES_PER_WINDOW as f32);
        Self { samples, later, windows, members, search: Search::new(&earlier.tree, &later.tree) }
    }

    /// `places` has the later plane at which each member's walk starts, once that is known.
    fn pairs(&self, window: usize, motion: &Affine, places: &mut [Option<u32>]) -> Vec<Pair<'_>> {
        let (mut walker, mut pairs) = (Walker::default(), Vec::with_capacity(WINDOW_SAMPLES));
        for (&member, place) in self.members[window].iter().zip(places) {
            let sample = &self.samples.all[member as usize];
            walker.at = place.or(walker.at);
            let pairing = sample.pair(self.later, motion.at(sample.plane.centre), &mut walker);
            pairs.extend(pairing.map(|pairing| (sample, pairing)));
            *place = walker.at;
        }
        pairs
    }
}

impl Matcher for ByShape<'_> {
    fn least_likeness(&self) -> f32 {
        LEAST_LIKENESS
    }

    fn windows(&self) -> &Windows {
        &self.windows
    }

    fn fit(&self, window: usize, start: &Affine) -> Option<Match> {
        let (start, radius) =
            (start.about(self.windows.centre(window)), self.windows.radii[window]);
        let (mut motion, mut places) = (start, [None; WINDOW_SAMPLES]);
        for _ in 0..MOST_STEPS {
            let mut pairs = self.pairs(window, &motion, &mut places);
            if (pairs.len() as f32) < LEAST_PAIRED * WINDOW_SAMPLES as f32 {
                return None;
            }
            let last = motion;
            motion = stepped(&motion, &mut pairs)?;
            if motion.shift.distance(start.shift) > STRAYED_RADII * radius {
                return None;
            }
            if motion.shift.distance(last.shift) < SETTLED_RADII * radius {
                return Some(judged(motion, &pairs))
                    .filter(|found| found.looseness <= MOST_LOOSENESS);
            }
        }
        None
    }

    fn search(&self, window: usize, scale: usize) -> Option<Vec3> {
        self.search.shift_of(self.windows.centre(window), self.windows.radii[window], scale)
    }

    fn scales(&self) -> usize {
        self.search.scales()
    }
}

/// A step of Gauss and Newton, which is also taken out of the gaps.
fn stepped(motion: &Affine, pairs: &mut [Pair]) -> Option<Affine> {
    let (looseness, mut equations) = (looseness_of(pairs), Equations::default());
    for (sample, pairing) in pairs.iter() {
        let weight = pairing.weight(looseness);
        let information = Symmetric::outer(pairing.normal, weight);
        let pull = weight * pairing.gap * pairing.normal;
        equations.add(sample.plane.centre - motion.centre, &information, pull);
    }
    let fitted = equations.solve(motion, OVERLAP * looseness.powi(2), USUAL_STRAIN)?.fitted;
    for (sample, pairing) in pairs {
        let place = sample.plane.centre;
        pairing.gap -= pairing.normal.dot(fitted.at(place) - motion.at(place));
    }
    Some(fitted)
}

fn judged(motion: Affine, pairs: &[Pair]) -> Match {
    let (likeness, looseness, count) =
        (likeness_of(pairs), looseness_of(pairs), pairs.len() as f32);
    let leeway = pairs.iter().map(|(_, pairing)| pairing.leeway).sum::<f32>() / count;
    let merit =
        likeness * (count / WINDOW_SAMPLES as f32).powf(PAIRED_POWER) - LOOSENESS_COST * looseness;
    Match { motion, likeness, scatter: looseness * leeway, looseness, merit }
}

fn looseness_of(pairs: &[Pair]) -> f32 {
    let mut sizes = [0.0; WINDOW_SAMPLES];
    sizes.iter_mut().zip(pairs).for_each(|(size, (_, pair))| *size = pair.gap.abs() / pair.leeway);
    let median = quantile(&mut sizes[..pairs.len()], 0.5).unwrap_or(0.0);
    (SIGMA_PER_MEDIAN * median).max(LEAST_LOOSENESS)
}

/// Correlates how the two epochs' planes tilt against the lie of the ground. Large tilts are cut
/// down, or one edge would outweigh the rest, and match wherever it was slid along.
fn likeness_of(pairs: &[Pair]) -> f32 {
    let (mut sums, mut squares, mut product, mut total) = ([Vec3::ZERO; 2], [0.0; 2], 0.0, 0.0);
    for (sample, pairing) in pairs {
        let (own, broad) = (sample.plane.normal, facing(sample.broad, pairs[0].0.broad));
        let [a, b] = [own, own - 2.0 * pairing.discord].map(|normal| facing(normal, broad) - broad);
        let usual = USUAL_TILTS * sample.usual_thickness / sample.plane.radius;
        let weight = (usual * usual + 0.5 * (a.length_squared() + b.length_squared())).recip();
        (sums[0], sums[1]) = (sums[0] + weight * a, sums[1] + weight * b);
        squares[0] += weight * a.length_squared();
        squares[1] += weight * b.length_squared();
        (product, total) = (product + weight * a.dot(b), total + weight);
    }
    let spreads = [0, 1].map(|epoch| squares[epoch] - sums[epoch].length_squared() / total);
    // A window with less than one usual tilt in all has no relief to be alike in.
    (product - sums[0].dot(sums[1]) / total) / (spreads[0] * spreads[1]).sqrt().max(1.0)
}
