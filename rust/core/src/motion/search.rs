//! Finds where ground went that is out of a window's reach, by its relief, from coarse to fine.

use glam::Vec3;

use super::picture::Picture;
use crate::spatial::frame::{Frame, Moments};
use crate::spatial::tree::Tree;

/// Cells each way from the middle: of the picture that is looked for, of the places where it is
/// looked for at first, and of those at each finer scale.
const PICTURE_CELLS: usize = 8;
const SEARCHED_CELLS: usize = 16;
const REFINED_CELLS: usize = 3;
/// One standard deviation of the bell that weights a picture, in cells.
const BELL_CELLS: f32 = 7.0;
/// Of the finest picture, to a window's radius.
const CELLS_PER_RADIUS: f32 = 6.0;
const LEAST_LIKENESS: f32 = 0.3;
/// A scale is searched if each epoch has so many points for it.
const LEAST_POINTS: usize = 600;
const MOST_SCALES: usize = 6;

/// An epoch, and ever fewer of its points.
struct Pyramid<'a> {
    finest: &'a Tree,
    coarser: Vec<Tree>,
}

impl<'a> Pyramid<'a> {
    fn new(finest: &'a Tree) -> Self {
        // A cell is four times as large at each scale, and two points draw it better than one.
        let strides = (1..MOST_SCALES).map(|scale| 4usize.pow(scale as u32) / 2);
        let thinned = |stride| {
            finest.every(stride, finest.points().iter().copied().step_by(stride).collect())
        };
        let coarser = strides.take_while(|stride| finest.points().len() / stride >= LEAST_POINTS);
        Self { finest, coarser: coarser.map(thinned).collect() }
    }

    fn at(&self, scale: usize) -> &Tree {
        scale.checked_sub(1).map_or(self.finest, |coarser| &self.coarser[coarser])
    }
}

pub struct Search<'a> {
    earlier: Pyramid<'a>,
    later: Pyramid<'a>,
}

impl<'a> Search<'a> {
    pub fn new(earlier: &'a Tree, later: &'a Tree) -> Self {
        let (earlier, later) = rayon::join(|| Pyramid::new(earlier), || Pyramid::new(later));
        Self { earlier, later }
    }

    /// Each reaches twice as far as the last.
    pub fn scales(&self) -> usize {
        1 + self.earlier.coarser.len().min(self.later.coarser.len())
    }

    /// Where the ground of a window may have gone.
    pub fn shift_of(&self, centre: Vec3, radius: f32, scale: usize) -> Option<Vec3> {
        let look = |shift: Vec3, scale: usize, cells: usize| {
            let (earlier, later) = (self.earlier.at(scale), self.later.at(scale));
            let cell = radius / CELLS_PER_RADIUS * (1 << scale) as f32;
            let frame = frame_at(earlier, centre, PICTURE_CELLS as f32 * cell);
            let there = Frame { centre: centre + shift, ..frame };
            let picture = Picture::of_heights(earlier, &frame, cell, PICTURE_CELLS);
            let peak = picture.find_in(
                &Picture::of_heights(later, &there, cell, PICTURE_CELLS + cells),
                BELL_CELLS,
            )?;
            (peak.likeness >= LEAST_LIKENESS).then(|| shift + peak.offset(&frame, cell))
        };
        let found = look(Vec3::ZERO, scale, SEARCHED_CELLS)?;
        (0..scale).rev().try_fold(found, |shift, finer| look(shift, finer, REFINED_CELLS))
    }
}

/// Square on to the points around a place.
pub fn frame_at(points: &Tree, centre: Vec3, radius: f32) -> Frame {
    let mut moments = Moments::about(centre);
    points.within(centre, radius, |_, point| moments.add(point));
    Frame::new(centre, moments.fit().normal)
}
