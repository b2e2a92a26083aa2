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

const NEIGHBOURS: usize = 12;
const ITERATIONS: usize = 5;
/// Metres: the mean accuracy of a point that Razak et al. assume.
const ACCURACY: f32 = 0.15;

/// One side of the weight function: where it has fallen to a half, and where it is cut off.
#[derive(Clone, Copy, Debug)]
struct Branch(f32, f32);

#[derive(Clone, Copy, Debug)]
struct Level {
    cell: f32,
    upper: Branch,
    lower: Branch,
}

#[derive(Clone, Copy, Debug)]
pub struct Scheme {
    levels: [Level; 3],
    /// Its whole thickness, half above the surface and half below.
    buffer: f32,
}

const fn scheme(
    cells: [f32; 3],
    upper: [(f32, f32); 3],
    lower: [(f32, f32); 3],
    buffer: f32,
) -> Scheme {
    const fn level(cell: f32, upper: (f32, f32), lower: (f32, f32)) -> Level {
        Level { cell, upper: Branch(upper.0, upper.1), lower: Branch(lower.0, lower.1) }
    }
    Scheme {
        levels: [
            level(cells[0], upper[0], lower[0]),
            level(cells[1], upper[1], lower[1]),
            level(cells[2], upper[2], lower[2]),
        ],
        buffer,
    }
}

const FLAT: f32 = f32::INFINITY;
const CELLS: [f32; 3] = [3.0, 2.0, 0.25];
const UPPER: [(f32, f32); 3] = [(0.8, 2.4), (0.3, 0.9), (0.15, 0.3)];
const LOWER: [(f32, f32); 3] = [(FLAT, 3.6), (1.2, 1.2), (0.23, 0.45)];

pub const DEFAULT: [Scheme; 1] = [scheme(CELLS, UPPER, LOWER, 0.45)];
pub const FOREST: [Scheme; 1] = [scheme([6.0, 3.0, 0.25], UPPER, LOWER, 0.45)];
pub const LANDSLIDE: [Scheme; 3] = [
    DEFAULT[0],
    scheme(
        CELLS,
        [(0.56, 1.68), (0.21, 0.63), (0.11, 0.3)],
        [(FLAT, 2.52), (0.84, 0.84), (0.16, 0.45)],
        0.2,
    ),
    scheme(
        CELLS,
        [(0.4, 1.2), (0.15, 0.45), (0.08, 0.3)],
        [(FLAT, 1.8), (0.6, 0.6), (0.11, 0.45)],
        0.1,
    ),
];

impl Level {
    fn weight(&self, residual: f32) -> f32 {
        let Branch(half, tolerance) = if residual > 0.0 { self.upper } else { self.lower };
        if residual.abs() > tolerance { 0.0 } else { 1.0 / (1.0 + (residual / half).powi(4)) }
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
            let (below, above) = if number == 2 {
                (scheme.buffer / 2.0, scheme.buffer / 2.0)
            } else {
                (level.lower.1, level.upper.1)
            };
            let is_within = Terrain::new(&surface, &vertices, 10.0)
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
                residual.max(-0.5 * level.lower.1)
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
    let reach = points[0].truncate().distance_squared(points[N - 1].truncate()).max(1e-6);
    // Stiff at first, so that plants stand out; then supple, so that ridges are followed.
    let signal = (level.upper.0 * ACCURACY) * (iteration + 1) as f32 / ITERATIONS as f32;
    let mut factor = [[0.0f32; N]; N];
    let mut solved = points.map(|point| trend.height_of(point));
    for i in 0..N {
        for j in 0..=i {
            let apart = points[i].truncate().distance_squared(points[j].truncate());
            let covariance = if i == j {
                signal + ACCURACY * ACCURACY / weights[i]
            } else {
                signal * (-1.5 * apart / reach).exp()
            };
            let left = covariance - (0..j).map(|k| factor[i][k] * factor[j][k]).sum::<f32>();
            factor[i][j] = if i == j { left.max(1e-9).sqrt() } else { left / factor[j][j] };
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
