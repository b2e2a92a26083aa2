//! A scan's grain: its noise, and how often to double the cubes until that is small beside them.

use rayon::prelude::*;

use crate::spatial::frame::Moments;
use crate::spatial::grid::{EDGE, Grid};
use crate::spatial::{quantile, scrambled};

/// The sizes that cubes may have, and those in which the noise is measured: up to 0.8 m.
const CUBE_LEVELS: u32 = 3;
pub const LEVELS: u32 = 4;
const PROBES: usize = 2000;
/// Metres. Even a perfect scanner sees the grain of soil and rock.
const LEAST_SCATTER: f32 = 0.005;
/// The fewest points of a cell that is probed, and their least width, in edges: a twig is narrower.
const PROBE_POINTS: usize = 12;
const PROBE_WIDTH: f32 = 0.18;
/// The fewest probes that measure the noise.
const LEAST_PROBES: usize = 30;
/// The flattest share of the probes, which is on hard surfaces even in a wood.
const FLATTEST_SHARE: f32 = 0.1;
/// The noise over the thickness that so few probes stay below.
const NOISE_PER_THICKNESS: f32 = 1.25;
/// Noise, in edges, above which a cube of a surface looks like a cube of leaves.
const NOISIEST_CUBE: f32 = 0.11;

#[derive(Clone, Copy, Debug)]
pub struct Grain {
    pub level: u32,
    /// One standard deviation of the points about a hard surface, if the scan is dense enough to tell.
    pub noise: Option<f32>,
    /// The noise that tolerances allow for.
    pub scatter: f32,
}

/// A well-filled cell. The cells with the lowest lots are the sample, so the probes of a cloud's
/// tiles together give the same sample as the whole cloud does.
#[derive(Clone, Copy)]
pub struct Probe {
    pub lot: u64,
    /// `None` if the cell's points are too narrow to be a surface.
    pub thickness: Option<f32>,
}

fn edge(level: u32) -> f32 {
    EDGE * (1 << level) as f32
}

pub fn probes(grid: &Grid, level: u32) -> Vec<Probe> {
    let lot = |cube: usize| scrambled(grid.keys[cube] >> (3 * level));
    let cells =
        grid.stretches(level).into_par_iter().flat_map_iter(|cubes| grid.cells(cubes, level));
    let mut filled: Vec<_> = cells
        .map(|cell| (lot(cell.start), grid.span(cell)))
        .filter(|(_, span)| span.len() >= PROBE_POINTS)
        .collect();
    keep_lowest(&mut filled, |cell| cell.0);
    let probe = |(lot, span): (u64, std::ops::Range<usize>)| {
        let fit = Moments::of(grid.points[span].iter().copied()).fit();
        Probe { lot, thickness: (fit.width > PROBE_WIDTH * edge(level)).then_some(fit.thickness) }
    };
    filled.into_par_iter().map(probe).collect()
}

fn keep_lowest<T>(items: &mut Vec<T>, lot: impl Fn(&T) -> u64) {
    if items.len() > PROBES {
        items.select_nth_unstable_by_key(PROBES, lot);
        items.truncate(PROBES);
    }
}

impl Grain {
    pub fn of(grid: &Grid) -> Self {
        Self::from_probes(|level| probes(grid, level))
    }

    /// The flattest tenth of the well-filled cells are on hard surfaces. A sparse scan fills only
    /// the wider cells, whose measure includes some relief, and so must not widen tolerances. In
    /// one that fills none, or is nothing but foliage, the noise cannot be told.
    pub fn from_probes(probes: impl Fn(u32) -> Vec<Probe>) -> Self {
        let grain_at = |level: u32| {
            let mut sample = probes(level);
            keep_lowest(&mut sample, |probe| probe.lot);
            let mut thicknesses: Vec<f32> =
                sample.iter().filter_map(|probe| probe.thickness).collect();
            let thickness = (thicknesses.len() >= LEAST_PROBES)
                .then(|| quantile(&mut thicknesses, FLATTEST_SHARE))??;
            let noise = NOISE_PER_THICKNESS * thickness;
            Some(Self { level, noise: Some(noise), scatter: noise.max(LEAST_SCATTER) })
        };
        let is_hard = |grain: &Self| grain.scatter < NOISIEST_CUBE * edge(grain.level);
        (0..CUBE_LEVELS).map_while(&grain_at).find(is_hard).unwrap_or_else(|| {
            let sparse = (1..LEVELS).find_map(&grain_at).filter(is_hard);
            Self { level: 0, noise: sparse.and_then(|grain| grain.noise), scatter: LEAST_SCATTER }
        })
    }
}
