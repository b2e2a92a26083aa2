//! Hierarchical robust interpolation (Kraus and Pfeifer 1998; Pfeifer et al. 2001), with the
//! parameters in Table 2 of Razak et al. (2011).
//!
//! At each level the cloud is thinned to the lowest point of each cell. A surface is fitted by
//! linear prediction, and each point is weighted by its residual, those above counting for little;
//! this repeats, and the surface sinks to the ground. Points within the level's tolerances go on to
//! the next level, and after the last, those within the buffer are ground. It removes plants well,
//! and keeps any building much wider than its first cell.

use glam::Vec3;
use rayon::prelude::*;

use super::plan::{Plan, Slope, lowest_per_cell};
use super::ptd::{Terrain, height_over};
use super::{Label, Whole};
use crate::spatial::graph::neighbour_graph;
use crate::spatial::tree::Tree;

/// The points around each one that predict its height.
const NEIGHBOURS: usize = 12;
/// Fits at each level.
const ITERATIONS: usize = 5;
/// Metres: the mean accuracy of a point that Razak et al. assume.
const ACCURACY: f32 = 0.15;
/// The power of the residual in the weight function: how sharply it falls at the half-weight.
const WEIGHT_POWER: i32 = 4;
/// Before the last fit, a deeper point is weighted as if at this share of the lower tolerance.
const EARLY_DEPTH_SHARE: f32 = 0.5;
/// The signal's covariance falls by e to this power out to the furthest neighbour.
const COVARIANCE_DECAY: f32 = 1.5;
/// Square metres: the least squared distance to that neighbour, for points that coincide.
const LEAST_REACH_SQUARED: f32 = 1e-6;
/// Square metres: a smaller pivot of the covariance's factor is rounding error.
const LEAST_PIVOT: f32 = 1e-9;
/// Metres between the vertices that frame a level's surface.
const FRAME_STEP: f32 = 10.0;

/// One side of the weight function, in metres from the surface.
#[derive(Clone, Copy, Debug)]
struct Branch {
    /// Where the weight has fallen to a half.
    half_weight: f32,
    /// Where it is cut off.
    tolerance: f32,
}

#[derive(Clone, Copy, Debug)]
struct Level {
    /// Metres: the cloud is thinned to the lowest point of each such cell.
    cell: f32,
    upper: Branch,
    lower: Branch,
}

#[derive(Clone, Copy, Debug)]
pub struct Scheme {
    levels: [Level; 3],
    /// Metres: the whole thickness of the ground, half above the last surface and half below.
    buffer: f32,
}

const fn branch(half_weight: f32, tolerance: f32) -> Branch {
    Branch { half_weight, tolerance }
}

/// The half-weight of a branch that keeps its full weight up to the tolerance.
const FLAT: f32 = f32::INFINITY;
const COARSE: Level = Level { cell: 3.0, upper: branch(0.8, 2.4), lower: branch(FLAT, 3.6) };
const MIDDLE: Level = Level { cell: 2.0, upper: branch(0.3, 0.9), lower: branch(1.2, 1.2) };
const FINE: Level = Level { cell: 0.25, upper: branch(0.15, 0.3), lower: branch(0.23, 0.45) };

pub const DEFAULT: [Scheme; 1] = [Scheme { levels: [COARSE, MIDDLE, FINE], buffer: 0.45 }];
pub const FOREST: [Scheme; 1] = [Scheme {
    levels: [Level { cell: 6.0, ..COARSE }, Level { cell: 3.0, ..MIDDLE }, FINE],
    ..DEFAULT[0]
}];
pub const LANDSLIDE: [Scheme; 3] = [
    DEFAULT[0],
    Scheme {
        levels: [
            Level { upper: branch(0.56, 1.68), lower: branch(FLAT, 2.52), ..COARSE },
            Level { upper: branch(0.21, 0.63), lower: branch(0.84, 0.84), ..MIDDLE },
            Level { upper: branch(0.11, 0.3), lower: branch(0.16, 0.45), ..FINE },
        ],
        buffer: 0.2,
    },
    Scheme {
        levels: [
            Level { upper: branch(0.4, 1.2), lower: branch(FLAT, 1.8), ..COARSE },
            Level { upper: branch(0.15, 0.45), lower: branch(0.6, 0.6), ..MIDDLE },
            Level { upper: branch(0.08, 0.3), lower: branch(0.11, 0.45), ..FINE },
        ],
        buffer: 0.1,
    },
];

impl Level {
    fn weight(&self, residual: f32) -> f32 {
        let Branch { half_weight, tolerance } =
            if residual > 0.0 { self.upper } else { self.lower };
        if residual.abs() > tolerance {
            0.0
        } else {
            1.0 / (1.0 + (residual / half_weight).powi(WEIGHT_POWER))
        }
    }
}

/// Each scheme takes what the one before left as ground.
pub fn filter(points: &[[f64; 3]], whole: &Whole, schemes: &[Scheme]) -> Vec<Label> {
    let plan = Plan::new(points, whole.origin);
    let points = &plan.points;
    let mut kept: Vec<usize> = (0..points.len()).collect();
    for scheme in schemes {
        let input = kept.clone();
        for (number, level) in scheme.levels.iter().enumerate() {
            let thinned = lowest_per_cell(points, kept.iter().copied(), level.cell);
            let mut surface = robust_surface(
                &thinned.iter().map(|&index| points[index]).collect::<Vec<_>>(),
                level,
            );
            let vertices: Vec<usize> = (0..surface.len()).collect();
            // Sorting out starts from the scheme's whole input, so a finer level can win ground back.
            surface.extend(input.iter().map(|&index| points[index]));
            let queries: Vec<usize> = (vertices.len()..surface.len()).collect();
            let (below, above) = if number + 1 == scheme.levels.len() {
                (scheme.buffer / 2.0, scheme.buffer / 2.0)
            } else {
                (level.lower.tolerance, level.upper.tolerance)
            };
            let is_within = Terrain::new(&surface, &vertices, FRAME_STEP)
                .map(&queries, |point, corners| {
                    (-below..=above).contains(&height_over(corners, point))
                });
            kept = input
                .iter()
                .zip(is_within)
                .filter(|&(_, is_within)| is_within)
                .map(|(&index, _)| index)
                .collect();
        }
    }
    let mut labels = vec![Label::Other; points.len()];
    kept.into_iter().for_each(|index| labels[index] = Label::Ground);
    plan.in_input_order(labels)
}

/// The fitted surface, at the points that still have weight.
fn robust_surface(thinned: &[Vec3], level: &Level) -> Vec<Vec3> {
    let mut points = thinned.to_vec();
    let mut fitted = Vec::new();
    let mut weights = vec![1.0; points.len()];
    for iteration in 0..ITERATIONS {
        let (tree, order) = Tree::new(&points.iter().map(|p| p.with_z(0.0)).collect::<Vec<_>>());
        (points, weights) =
            order.iter().map(|&at| (points[at as usize], weights[at as usize])).unzip();
        let predict = |(own, others): (usize, &[u32; NEIGHBOURS])| {
            let members: [usize; NEIGHBOURS + 1] =
                std::array::from_fn(|i| if i == 0 { own } else { others[i - 1] as usize });
            residual(members.map(|at| points[at]), members.map(|at| weights[at]), level, iteration)
        };
        let residuals: Vec<f32> =
            neighbour_graph(&tree).par_iter().enumerate().map(predict).collect();
        // Plants drag the first surfaces up, so nothing is cut off below them until the last.
        let weight = |&residual: &f32| {
            level.weight(if iteration + 1 < ITERATIONS {
                residual.max(-EARLY_DEPTH_SHARE * level.lower.tolerance)
            } else {
                residual
            })
        };
        let survivors =
            || points.iter().zip(&residuals).filter(|(_, residual)| weight(residual) > 0.0);
        fitted = survivors().map(|(point, residual)| point.with_z(point.z - residual)).collect();
        (points, weights) = survivors().map(|(&point, residual)| (point, weight(residual))).unzip();
    }
    fitted
}

/// The first point's height over the linear prediction from them all: a weighted plane, plus a
/// signal with a Gaussian covariance. A low weight counts as a large error of measurement.
fn residual<const N: usize>(
    points: [Vec3; N],
    weights: [f32; N],
    level: &Level,
    iteration: usize,
) -> f32 {
    let trend = Slope::through(points.into_iter().zip(weights));
    let reach =
        points[0].truncate().distance_squared(points[N - 1].truncate()).max(LEAST_REACH_SQUARED);
    // Stiff at first, so that plants stand out; then supple, so that ridges are followed.
    let signal = (level.upper.half_weight * ACCURACY) * (iteration + 1) as f32 / ITERATIONS as f32;
    let mut factor = [[0.0f32; N]; N];
    let mut solved = points.map(|point| trend.height_of(point));
    for i in 0..N {
        for j in 0..=i {
            let apart = points[i].truncate().distance_squared(points[j].truncate());
            let covariance = if i == j {
                signal + ACCURACY * ACCURACY / weights[i]
            } else {
                signal * (-COVARIANCE_DECAY * apart / reach).exp()
            };
            let left = covariance - (0..j).map(|k| factor[i][k] * factor[j][k]).sum::<f32>();
            factor[i][j] = if i == j { left.max(LEAST_PIVOT).sqrt() } else { left / factor[j][j] };
        }
        solved[i] =
            (solved[i] - (0..i).map(|k| factor[i][k] * solved[k]).sum::<f32>()) / factor[i][i];
    }
    for i in (0..N).rev() {
        solved[i] =
            (solved[i] - (i + 1..N).map(|k| factor[k][i] * solved[k]).sum::<f32>()) / factor[i][i];
    }
    solved[0] * ACCURACY * ACCURACY / weights[0]
}
