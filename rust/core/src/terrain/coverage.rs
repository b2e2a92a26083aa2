//! How well points cover a grid.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use glam::{DVec2, Vec3};
use rayon::prelude::*;

use super::layout::Layout;
use crate::spatial::tree::{Neighbour, Tree};

/// Cells. The point nearest to a gap's cell is within this many of some cell of a gap.
const BORDER: usize = 3;
/// Cells. A centre with no point nearer than this is in a gap.
const GAP: f32 = 1.0;

/// The distance in plan from each cell's centre to the nearest point; infinite beyond `limit`.
///
/// Each point first reports to the four centres around it, which settles every cell within one
/// cell of a point. Only the points that border the gaps are then searched.
pub fn distance_to_points(points: &[[f64; 3]], layout: &Layout, limit: f64) -> Vec<f32> {
    let (columns, rows) = (layout.columns as isize, layout.rows as isize);
    let index = |column: isize, row: isize| {
        ((0..columns).contains(&column) && (0..rows).contains(&row))
            .then_some((row * columns + column) as usize)
    };
    // Floats that are not negative are in the order of their bits.
    let nearest: Vec<AtomicU32> =
        (0..layout.cells()).map(|_| AtomicU32::new(GAP.to_bits())).collect();
    points.par_iter().for_each(|&point| {
        let place = layout.place(point);
        for centre in [DVec2::ZERO, DVec2::X, DVec2::Y, DVec2::ONE].map(|step| place.floor() + step)
        {
            if let Some(cell) = index(centre.x as isize, centre.y as isize) {
                let bits = (centre.distance(place) as f32).to_bits();
                if bits < nearest[cell].load(Relaxed) {
                    nearest[cell].fetch_min(bits, Relaxed);
                }
            }
        }
    });
    let nearest: Vec<f32> =
        nearest.into_iter().map(|bits| f32::from_bits(bits.into_inner())).collect();

    let mut borders_gap = vec![false; layout.cells()];
    for cell in (0..layout.cells()).filter(|&cell| nearest[cell] >= GAP) {
        let (column, row) = (cell % layout.columns, cell / layout.columns);
        for row in row.saturating_sub(BORDER)..(row + BORDER + 1).min(layout.rows) {
            borders_gap[row * layout.columns..]
                [column.saturating_sub(BORDER)..(column + BORDER + 1).min(layout.columns)]
                .fill(true);
        }
    }
    let is_searched = |&&point: &&[f64; 3]| {
        layout.cell_of(point).is_none_or(|(column, row)| borders_gap[row * layout.columns + column])
    };
    let places: Vec<Vec3> = points
        .par_iter()
        .filter(is_searched)
        .map(|&p| layout.place(p).as_vec2().extend(0.0))
        .collect();
    let (tree, limit) = (Tree::new(&places).0, (limit / layout.cell) as f32);
    layout.fill(|found: &mut Vec<Neighbour>, at| {
        let mut cells = nearest[at.y as usize * layout.columns + at.x as usize];
        if cells >= GAP {
            tree.nearest(at.as_vec2().extend(0.0), 1, limit, found);
            cells = found.first().map_or(f32::INFINITY, |n| n.distance_squared.sqrt());
        }
        if cells <= limit { cells * layout.cell as f32 } else { f32::INFINITY }
    })
}
