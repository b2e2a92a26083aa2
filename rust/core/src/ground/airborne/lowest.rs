//! The surface through the lowest points of cells, and which of them stand on the ground.
//!
//! It is gridded only around the points, in pieces that give the same answers as one whole grid.

use std::f32::consts::SQRT_2;

use glam::{UVec2, Vec3};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::opening;
use super::pieces::{Piece, pieces};
use crate::ground::plan::Subset;
use crate::spatial::tree::Bounds;
use crate::terrain::layout::Layout;

/// An object is what drops by more than `step + slope * r` as the window's radius grows to `r`.
pub struct Window {
    pub radius: f32,
    pub slope: f32,
    pub step: f32,
}

/// Whether each of the `lows` is on an object.
pub fn raised(lows: &[Vec3], cell: f32, window: Window) -> Vec<bool> {
    if lows.is_empty() {
        return Vec::new();
    }
    let surface = Surface::new(lows, cell);
    let widest = (window.radius / cell) as usize;
    // An opening looks out by its radius twice: to erode, and to dilate.
    let found: Vec<usize> = pieces(&surface.occupied, surface.size, 2 * widest as u32)
        .par_iter()
        .filter(|piece| !piece.members.iter().all(|&low| surface.is_level_around(low, widest)))
        .flat_map_iter(|piece| surface.raised_in(piece, &window))
        .collect();
    let mut is_raised = vec![false; lows.len()];
    found.into_iter().for_each(|low| is_raised[low] = true);
    is_raised
}

struct Surface<'a> {
    lows: &'a [Vec3],
    nearby: Subset,
    left: f32,
    top: f32,
    cell: f32,
    /// Columns and rows.
    size: UVec2,
    /// The cell of each of the lows.
    occupied: Vec<UVec2>,
    known: FxHashMap<UVec2, f32>,
}

impl<'a> Surface<'a> {
    fn new(lows: &'a [Vec3], cell: f32) -> Self {
        let Bounds { low, high } = Bounds::of(lows.iter().copied());
        let (left, top) = ((low.x / cell).floor() * cell, ((high.y / cell).floor() + 1.0) * cell);
        let size = UVec2::new(((high.x - left) / cell) as u32, ((top - low.y) / cell) as u32) + 1;
        let layout = layout(left, top, cell, size);
        let cell_of = |low: &Vec3| {
            let (column, row) = layout.cell_of(low.as_dvec3().to_array()).unwrap_or_default();
            UVec2::new(column as u32, row as u32)
        };
        let occupied: Vec<UVec2> = lows.iter().map(cell_of).collect();
        let mut known = FxHashMap::with_capacity_and_hasher(lows.len(), Default::default());
        for (&at, low) in occupied.iter().zip(lows) {
            let height = known.entry(at).or_insert(low.z);
            *height = height.min(low.z);
        }
        let nearby = Subset::in_plan(lows, &(0..lows.len()).collect::<Vec<_>>());
        Self { lows, nearby, left, top, cell, size, occupied, known }
    }

    /// Whether a low is the nearest for all cells within `radius` of its own. No window then lowers it.
    fn is_level_around(&self, low: usize, radius: usize) -> bool {
        let reach = SQRT_2 * (radius + 1) as f32 * self.cell;
        let mut near = Vec::new();
        let other = self.nearby.nearest(self.lows[low], 2, &mut near).nth(1);
        other.is_none_or(|(_, gap)| gap > 2.0 * reach)
    }

    /// An empty cell takes the height of the nearest low.
    fn heights(&self, piece: &Piece) -> Vec<f32> {
        let corner = piece.corner.as_vec2() * self.cell;
        let layout = layout(self.left + corner.x, self.top - corner.y, self.cell, piece.size);
        layout.fill(|near: &mut Vec<_>, within| {
            let at = piece.corner + within.as_uvec2();
            self.known.get(&at).copied().unwrap_or_else(|| {
                let offset = (at.as_vec2() + 0.5) * self.cell;
                let centre = Vec3::new(self.left + offset.x, self.top - offset.y, 0.0);
                self.nearby.nearest(centre, 1, near).next().map_or(0.0, |(low, _)| self.lows[low].z)
            })
        })
    }

    /// Those of a piece's members that are on an object.
    fn raised_in(&self, piece: &Piece, window: &Window) -> Vec<usize> {
        let is_raised = opening::raised(
            &self.heights(piece),
            piece.size.x as usize,
            (window.radius / self.cell) as usize,
            |radius| window.step + window.slope * self.cell * radius as f32,
        );
        let members = piece.members.iter().copied();
        members.filter(|&low| is_raised[piece.index_of(self.occupied[low])]).collect()
    }
}

fn layout(left: f32, top: f32, cell: f32, size: UVec2) -> Layout {
    let (columns, rows) = (size.x as usize, size.y as usize);
    Layout { left: left.into(), top: top.into(), cell: cell.into(), columns, rows }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WINDOW: Window = Window { radius: 4.0, slope: 0.15, step: 0.3 };

    #[test]
    fn pieces_give_the_answers_of_the_whole_grid() {
        let mut rng = fastrand::Rng::with_seed(2);
        // A rough diagonal corridor, amid points that are ever more alone.
        let mut place = |at: usize| {
            let (along, across) = (150.0 * rng.f32(), rng.f32());
            let across = if at < 900 { along + 9.0 * across } else { 150.0 * across * across };
            Vec3::new(along, across, 3.0 * (along / 3.0).sin() + 2.0 * rng.f32())
        };
        let lows: Vec<Vec3> = (0..1200).map(&mut place).collect();
        let surface = Surface::new(&lows, 1.0);
        let whole =
            Piece { corner: UVec2::ZERO, size: surface.size, members: (0..lows.len()).collect() };
        let expected = surface.raised_in(&whole, &WINDOW);
        assert!(expected.len() > 100 && pieces(&surface.occupied, surface.size, 8).len() > 10);
        let is_raised = raised(&lows, 1.0, WINDOW);
        assert_eq!((0..lows.len()).filter(|&low| is_raised[low]).collect::<Vec<_>>(), expected);
    }

    #[test]
    fn a_far_point_does_not_coarsen_the_grid() {
        let is_shed = |at: usize| (10..13).contains(&(at % 30)) && (10..13).contains(&(at / 30));
        let low = |at: usize| {
            Vec3::new((at % 30) as f32 + 0.5, (at / 30) as f32 + 0.5, 3.0 * f32::from(is_shed(at)))
        };
        let lows: Vec<Vec3> = (0..900).map(low).chain([Vec3::new(-9e4, -9e4, -500.0)]).collect();
        let is_raised = raised(&lows, 1.0, WINDOW);
        assert_eq!(is_raised, (0..=900).map(is_shed).collect::<Vec<_>>());
    }
}
