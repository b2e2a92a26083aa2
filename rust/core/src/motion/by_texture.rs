//! Matches ground that changed its shape, by correlating the finest relief that rode on it.
//!
//! This is far less exact than closing gaps, but a fit of planes is drawn aside by every new bulge.

use glam::{Mat3, Vec3};
use rayon::prelude::*;

use super::affine::{Affine, Symmetric};
use super::picture::Picture;
use super::search::frame_at;
use super::surface::Surface;
use super::windows::{Match, Matcher, Windows};
use crate::spatial::frame::Frame;
use crate::spatial::quantile;
use crate::spatial::tree::Tree;

/// Of the points that are not matched by shape, one in so many gets a window.
pub const POINTS_PER_WINDOW: usize = 5;
const LEAST_LIKENESS: f32 = 0.33;
/// It must also be more than this share of so many windows reach when put so many radii astray.
const CHANCE_SHARE: f32 = 0.9;
const ASTRAY_WINDOWS: usize = 600;
const ASTRAY_RADII: f32 = 2.3;
/// Of a picture, to a window's radius.
const CELLS_PER_RADIUS: f32 = 7.0;
/// Cells each way from the middle: of a window's picture, of the places where it is looked for near
/// a start, and of those in a search.
const PICTURE_CELLS: usize = 7;
const NEAR_CELLS: usize = 2;
const SEARCHED_CELLS: usize = 12;
/// One standard deviation of the bell that weights a picture, in cells.
const BELL_CELLS: f32 = 2.7;
/// One standard deviation of a match along the ground, in cells, if its likeness is one half.
const ERROR_CELLS: f32 = 0.35;
/// It is no smaller for a likeness above this.
const MOST_LIKENESS: f32 = 0.9;
/// Neighbours tell much the same if their shifts are within so many cells.
const AGREEING_CELLS: f32 = 1.3;

pub struct ByTexture<'a> {
    earlier: &'a Surface,
    later: &'a Surface,
    pub windows: Windows,
    frames: Vec<Frame>,
    least_likeness: f32,
}

impl<'a> ByTexture<'a> {
    pub fn new(earlier: &'a Surface, later: &'a Surface, centres: Tree, radii: Vec<f32>) -> Self {
        let frame = |(&centre, &radius): (&Vec3, &f32)| frame_at(&earlier.tree, centre, radius);
        let frames = centres.points().par_iter().zip(&radii).map(frame).collect();
        let sharing = 4.0 * std::f32::consts::PI * BELL_CELLS.powi(2) / POINTS_PER_WINDOW as f32;
        let windows = Windows::new(centres, radii, sharing);
        let matcher = Self { earlier, later, windows, frames, least_likeness: LEAST_LIKENESS };
        Self { least_likeness: matcher.chance_likeness().max(LEAST_LIKENESS), ..matcher }
    }

    /// What windows reach in places where they do not belong. Coarse texture reaches more.
    fn chance_likeness(&self) -> f32 {
        let count = self.windows.len();
        let astray = |window: usize| {
            let shift = ASTRAY_RADII * self.windows.radii[window] * self.frames[window].strike;
            self.look(window, shift, NEAR_CELLS).map(|found| found.likeness)
        };
        let mut found: Vec<f32> = (0..count)
            .into_par_iter()
            .step_by(count / ASTRAY_WINDOWS + 1)
            .filter_map(astray)
            .collect();
        quantile(&mut found, CHANCE_SHARE).unwrap_or(0.0)
    }

    /// A match with the mean shift of the neighbours that tell much the same. Each drew its picture
    /// on cells of its own, so their errors partly cancel.
    pub fn steadied(&self, matches: &[Option<Match>], window: usize) -> Option<Match> {
        let own = matches[window]?;
        let (mut sum, mut total) = (Vec3::ZERO, own.likeness.powi(2));
        for other in self.windows.neighbours[window].iter().filter_map(|&at| matches[at as usize]) {
            let change = other.motion.shift - own.motion.shift;
            if change.length() < AGREEING_CELLS * self.cell(window) {
                (sum, total) =
                    (sum + other.likeness.powi(2) * change, total + other.likeness.powi(2));
            }
        }
        // Across the ground, each window is right about its own.
        let change = (sum / total).reject_from_normalized(self.frames[window].normal);
        Some(Match { motion: Affine::even(own.motion.centre, own.motion.shift + change), ..own })
    }

    /// Of a match's shift, in square metres.
    pub fn covariance(&self, window: usize, found: &Match) -> Mat3 {
        let (frame, odds) =
            (&self.frames[window], (1.0 - found.likeness.min(MOST_LIKENESS)) / found.likeness);
        let along = odds * (ERROR_CELLS * self.cell(window)).powi(2);
        let mut covariance = Symmetric::outer(frame.normal, found.scatter.powi(2));
        for axis in [frame.strike, frame.rise] {
            covariance.add(&Symmetric::outer(axis, along));
        }
        covariance.matrix()
    }

    fn cell(&self, window: usize) -> f32 {
        self.windows.radii[window] / CELLS_PER_RADIUS
    }

    fn look(&self, window: usize, shift: Vec3, cells: usize) -> Option<Match> {
        let (frame, cell) = (self.frames[window], self.cell(window));
        let there = Frame { centre: frame.centre + shift, ..frame };
        let picture = Picture::of_texture(self.earlier, &frame, cell, PICTURE_CELLS);
        let peak = picture.find_in(
            &Picture::of_texture(self.later, &there, cell, PICTURE_CELLS + cells),
            BELL_CELLS,
        )?;
        Some(Match {
            motion: Affine::even(frame.centre, shift + peak.offset(&frame, cell)),
            likeness: peak.likeness,
            scatter: peak.scatter,
            looseness: f32::INFINITY,
            merit: peak.likeness,
        })
    }
}

impl Matcher for ByTexture<'_> {
    fn least_likeness(&self) -> f32 {
        self.least_likeness
    }

    fn windows(&self) -> &Windows {
        &self.windows
    }

    fn fit(&self, window: usize, start: &Affine) -> Option<Match> {
        self.look(window, start.at(self.windows.centre(window)), NEAR_CELLS)
    }

    fn search(&self, window: usize, _: usize) -> Option<Vec3> {
        Some(self.look(window, Vec3::ZERO, SEARCHED_CELLS)?.motion.shift)
    }

    fn scales(&self) -> usize {
        1
    }
}
