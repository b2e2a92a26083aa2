//! Adaptive PCA-TIN as published by Kim, Kim, Sohn, Kim and Park (2017), ISPRS Int. J. Geo-Inf.
//!
//! The paper repeats until no candidate is below the median distance, but half of them always
//! are. Here the threshold is the median or `CEILING`, whichever is less, and the recursion ends
//! when a round adds under 1% to the ground. Fewer than three seeds, or collinear ones, span no
//! TIN, and are all the ground there is.

use glam::{DVec2, Vec3};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::plan::{Cell, cell_of, lowest_in_frame, lowest_per_cell};
use super::{Label, Whole};
use crate::Progress;
use crate::spatial::frame::{Frame, Moments};
use crate::spatial::grid::Grid;
use crate::spatial::height_tin::HeightTin;
use crate::spatial::quantile;
use crate::spatial::tin::Face;

/// Metres: the width of the virtual grid's cells.
const CELL: f32 = 1.0;
/// A steeper cell also gives the seeds that are lowest along its own normal.
const STEEP_DEGREES: f64 = 60.0;
/// Metres from the TIN beyond which no point is ground, whatever the median.
const CEILING: f32 = 0.1;
/// A round that adds no more than this share of the ground is the last.
const LEAST_GROWTH: f32 = 0.01;
const MOST_ROUNDS: usize = 20;
/// The share of the remaining work that is reported as still to do after a round.
const LEFT_AFTER_ROUND: f32 = 0.8;
const POINTS_PER_TASK: usize = 1 << 14;

pub fn filter(points: &[[f64; 3]], whole: &Whole, progress: Progress) -> Vec<Label> {
    let grid = Grid::new(points, whole.origin);
    let points = &grid.points;

    let mut seeds = lowest_per_cell(points, 0..points.len(), CELL);
    seeds.extend(rotated_seeds(points, &seeds));
    let mut vertices =
        lowest_in_frame(points, seeds.iter().copied(), CELL, &principal_frame(points, &seeds));

    let mut labels = vec![Label::Other; points.len()];
    vertices.iter().for_each(|&index| labels[index] = Label::Ground);
    for round in 0..MOST_ROUNDS {
        let added = densify(points, &vertices, &labels);
        added.iter().for_each(|&index| labels[index] = Label::Ground);
        vertices.extend(&added);
        progress(1.0 - LEFT_AFTER_ROUND.powi(round as i32 + 1));
        if added.len() as f32 <= LEAST_GROWTH * vertices.len() as f32 {
            break;
        }
    }
    grid.in_input_order(labels)
}

fn principal_frame(points: &[Vec3], members: &[usize]) -> Frame {
    let fit = Moments::of(members.iter().map(|&index| points[index])).fit();
    Frame::new(fit.centre, fit.normal)
}

/// The lowest points of each steep cell, seen along the normal of the plane through that cell.
fn rotated_seeds(points: &[Vec3], seeds: &[usize]) -> Vec<usize> {
    let terrain =
        HeightTin::new(&seeds.iter().map(|&index| points[index].as_dvec3()).collect::<Vec<_>>());
    let mut hint = Face::default();
    let mut steep: FxHashMap<Cell, Vec<usize>> = FxHashMap::default();
    for cell in seeds.iter().map(|&index| cell_of(points[index].truncate(), CELL)) {
        if slope_degrees(&terrain, cell, &mut hint) > STEEP_DEGREES {
            steep.insert(cell, Vec::new());
        }
    }
    for (index, &point) in points.iter().enumerate() {
        if let Some(members) = steep.get_mut(&cell_of(point.truncate(), CELL)) {
            members.push(index);
        }
    }
    let rotated = |members: &Vec<usize>| {
        lowest_in_frame(points, members.iter().copied(), CELL, &principal_frame(points, members))
    };
    let mut found: Vec<usize> =
        steep.par_iter().flat_map_iter(|(_, members)| rotated(members)).collect();
    found.sort_unstable();
    found
}

/// Central differences on the seeds' DTM, one-sided at its edge.
fn slope_degrees(terrain: &HeightTin, cell: Cell, hint: &mut Face) -> f64 {
    let step = f64::from(CELL);
    let centre = (DVec2::new(cell.0.into(), cell.1.into()) + 0.5) * step;
    let gradient = [DVec2::X, DVec2::Y].map(|axis| {
        match [-step, 0.0, step].map(|offset| terrain.height_at(centre + offset * axis, hint)) {
            [Some(before), _, Some(after)] => (after - before) / (2.0 * step),
            [Some(before), Some(after), _] | [_, Some(before), Some(after)] => {
                (after - before) / step
            }
            _ => 0.0,
        }
    });
    DVec2::from(gradient).length().atan().to_degrees()
}

/// One round: a new frame, a new TIN, and the candidates within the threshold of it.
fn densify(points: &[Vec3], vertices: &[usize], labels: &[Label]) -> Vec<usize> {
    let frame = principal_frame(points, vertices);
    let place = |index: usize| frame.project(points[index]).as_dvec3();
    let tin = HeightTin::new(&vertices.iter().map(|&index| place(index)).collect::<Vec<_>>());
    let candidates: Vec<(u32, f32)> = (0..points.len())
        .into_par_iter()
        .chunks(POINTS_PER_TASK)
        .flat_map_iter(|chunk| {
            let (mut hint, tin) = (Face::default(), &tin);
            chunk.into_iter().filter(|&index| labels[index] != Label::Ground).filter_map(
                move |index| {
                    let height = tin.height_at(place(index).truncate(), &mut hint)?;
                    Some((index as u32, (place(index).z - height).abs() as f32))
                },
            )
        })
        .collect();
    let mut distances: Vec<f32> = candidates.iter().map(|&(_, distance)| distance).collect();
    let threshold = quantile(&mut distances, 0.5).unwrap_or(0.0).min(CEILING);
    candidates
        .iter()
        .filter(|&&(_, distance)| distance <= threshold)
        .map(|&(index, _)| index as usize)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rotated seeds of a plane with this dip, and how many metres it is long in each cell.
    fn rotated_seeds_at(degrees: f32) -> (Vec<Vec3>, f32) {
        let place = |at: u16| {
            let (x, y) = (0.1 + 0.2 * f32::from(at % 30), 0.025 + 0.05 * f32::from(at / 30));
            Vec3::new(x, y, y * degrees.to_radians().tan())
        };
        let points: Vec<Vec3> = (0..30 * 120).map(place).collect();
        let seeds = rotated_seeds(&points, &lowest_per_cell(&points, 0..points.len(), CELL));
        (seeds.into_iter().map(|index| points[index]).collect(), 1.0 / degrees.to_radians().cos())
    }

    #[test]
    fn only_steep_cells_get_a_seed_for_each_cell_of_their_own_plane() {
        assert!(rotated_seeds_at(58.0).0.is_empty());
        for degrees in [62.0, 80.0] {
            let (seeds, length) = rotated_seeds_at(degrees);
            let in_one_cell = seeds.iter().filter(|seed| cell_of(seed.truncate(), CELL) == (2, 2));
            // The plane's cells meet at the middle of the points: two across, and pairs up the dip.
            assert_eq!(in_one_cell.count(), 2 * 2 * (length / 2.0).ceil() as usize);
        }
    }
}
