//! One displacement fitted to the cells around a place, and its error.

use glam::{Mat3, Mat3A, Vec3};

use super::affine::{Affine, Equations, Solution, Symmetric};
use super::cells::Cell;
use super::directions::Directions;
use super::samples::OVERLAP;
use super::windows::Windows;

/// Cells whose shifts differ by more than this share of their distance and a window's radius are
/// not of one body, however well a smooth surface would let them fit.
const MOST_STRAIN: f32 = 0.3;
/// A cell has half its weight in a pool under which its gaps' mean square is this, and none from
/// the second.
const HALF_WEIGHT_MISFIT: f32 = 4.0;
const MOST_MISFIT: f32 = 30.0;
/// That mean square is never taken to be less.
const LEAST_MISFIT: f32 = 0.1;
/// The cells' disagreement counts as much as the gaps' scatter does in a pool of so many cells.
const TRUSTED_CELLS: f32 = 10.0;
/// The fit itself takes up the disagreement of about so many.
const FITTED_CELLS: f32 = 3.0;
const LEAST_CELLS: f32 = 2.0;

/// The displacement at a window's centre.
#[derive(Clone, Copy)]
pub struct Pool {
    pub motion: Affine,
    /// Of the shift, in square metres; nil along the directions that are not fixed.
    pub covariance: Mat3,
    /// Projects a vector onto the directions that the relief fixes.
    pub fixed: Mat3,
    /// How far a curved displacement stands out of the pool's even one.
    pub bulge: Vec3,
    /// The squares of the gaps under it, over those under the cells' own displacements.
    pub misfit: f32,
}

impl Pool {
    /// The mean square of the shift's error.
    pub fn variance(&self) -> f32 {
        self.covariance.diagonal().element_sum()
    }

    /// With `share` of the square of a vector added to its error.
    pub fn doubting(self, vector: Vec3, share: f32) -> Self {
        Self { covariance: self.covariance + Symmetric::outer(vector, share).matrix(), ..self }
    }

    /// How another's shift differs, along the directions that this one fixes.
    pub fn change_to(&self, other: &Self) -> Vec3 {
        self.fixed * (other.motion.shift - self.motion.shift)
    }

    /// The share of a vector's square that its error does not explain.
    pub fn beyond_error(&self, vector: Vec3) -> f32 {
        (1.0 - self.variance() / vector.length_squared()).max(0.0)
    }
}

/// The cells around a window, each with its distance in the window's radii.
pub struct Around<'a>(Vec<(f32, &'a Cell)>);

/// A step towards the fit of some cells, with the weight of each and their weighted sum.
struct Step<'a> {
    solution: Solution,
    cells: Vec<(&'a Cell, f32)>,
    sum: Cell,
    variance: f32,
}

impl<'a> Around<'a> {
    pub fn of(
        windows: &Windows,
        cells: &'a [Option<Cell>],
        window: usize,
        shift: Vec3,
        radii: f32,
    ) -> Self {
        let (centre, radius) = (windows.centre(window), windows.radii[window]);
        let mut near = Vec::with_capacity((radii * radii * windows.sharing) as usize);
        windows.tree.within(centre, radii * radius, |other, place| {
            let distance = place.distance(centre);
            let most = MOST_STRAIN * (distance + radius);
            let cell = cells[other]
                .as_ref()
                .filter(|cell| cell.shift.distance_squared(shift) < most * most);
            near.extend(cell.map(|cell| (distance / radius, cell)));
        });
        Self(near)
    }

    fn within(&self, radii: f32) -> impl Iterator<Item = &'a Cell> {
        self.0.iter().filter(move |(distance, _)| *distance <= radii).map(|(_, cell)| *cell)
    }

    /// Of the cells within so many radii under a displacement. One that does not fit counts only
    /// so much.
    pub fn misfit(&self, radii: f32, motion: &Affine) -> f32 {
        self.within(radii).map(|cell| cell.under(motion).1.min(HALF_WEIGHT_MISFIT)).sum()
    }

    /// The fit of the cells within so many radii that `start` suits, if the ground stretches by
    /// about `strain`.
    pub fn fit(&self, radii: f32, start: &Affine, strain: f32) -> Option<Affine> {
        Some(self.step(radii, start, strain)?.solution.fitted)
    }

    /// The same with its error, which also shows in how the cells disagree: a sandwich estimate.
    pub fn pool(&self, radii: f32, start: &Affine, strain: f32) -> Option<Pool> {
        let Step { solution, cells, sum, variance } = self.step(radii, start, strain)?;
        let Directions { fixed, stretch } =
            Directions::of(&sum.information, &sum.discord, sum.samples / OVERLAP)?;
        let [own, x, y, z] = solution.leverages().map(Mat3A::from);
        let (mut disagreement, mut bulge) = (Symmetric::default(), Vec3::ZERO);
        let (mut squares, mut count) = (0.0, 0.0);
        for (cell, weight) in cells {
            let offset = cell.centre - start.centre;
            let leverage = (own + x * offset.x + y * offset.y + z * offset.z) * weight;
            let (pull, misfit) = cell.under(&solution.fitted);
            disagreement.add(&Symmetric::outer(leverage * pull, 1.0));
            (squares, count) = (squares + weight * misfit * cell.samples, count + weight);
            // The mean of two gradients leads from one place to the other in any quadratic field.
            bulge -= leverage
                * cell.information.times(0.5 * ((cell.gradient - start.gradient) * offset));
        }
        let expected = Mat3::from(own) * variance * TRUSTED_CELLS;
        let seeming =
            (expected + disagreement.matrix() * (count + FITTED_CELLS)) / (TRUSTED_CELLS + count);
        let covariance = stretch * seeming * stretch.transpose();
        let misfit = squares / sum.squares.max(LEAST_MISFIT * sum.samples);
        Some(Pool { motion: solution.fitted, covariance, fixed, bulge, misfit })
    }

    fn step(&self, radii: f32, start: &Affine, strain: f32) -> Option<Step<'a>> {
        let (mut equations, mut sum, mut count) = (Equations::default(), Cell::default(), 0.0);
        let mut cells = Vec::with_capacity(self.0.len());
        for cell in self.within(radii) {
            let (pull, misfit) = cell.under(start);
            if misfit <= MOST_MISFIT {
                let weight = (1.0 + (misfit / HALF_WEIGHT_MISFIT).powi(2)).recip();
                let information = cell.information.scaled(weight);
                equations.add(cell.centre - start.centre, &information, weight * pull);
                sum.information.add(&information);
                sum.discord.add(&cell.discord.scaled(weight));
                sum.squares += weight * cell.squares;
                (sum.samples, count) = (sum.samples + weight * cell.samples, count + weight);
                cells.push((cell, weight));
            }
        }
        let variance = OVERLAP * (sum.squares / sum.samples).max(LEAST_MISFIT);
        let solution = equations.solve(start, variance, strain).filter(|_| count >= LEAST_CELLS)?;
        Some(Step { solution, cells, sum, variance })
    }
}
