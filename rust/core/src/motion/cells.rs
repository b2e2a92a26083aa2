//! What the gaps tell about the displacement, summed over the samples nearest each window's centre.
//!
//! Cells share no sample, so a pool of them counts nothing twice.

use glam::{Mat3, Vec3};

use super::affine::{Affine, Symmetric};
use super::by_shape::ByShape;
use super::surface::Walker;

/// Cells of fewer samples have no say.
const LEAST_SAMPLES: f32 = 2.0;

#[derive(Clone, Copy, Default)]
pub struct Cell {
    pub centre: Vec3,
    /// From which the gaps were measured.
    pub shift: Vec3,
    pub gradient: Mat3,
    /// How the pull answers to a shift.
    pub information: Symmetric,
    /// What of that is only noise in the normals.
    pub discord: Symmetric,
    /// The gaps along their normals, weighted.
    pub pull: Vec3,
    /// Of the gaps, weighted. It is about 1 for each sample if they fit.
    pub squares: f32,
    pub samples: f32,
}

/// The samples of each window's cell.
pub fn members_of(matcher: &ByShape) -> Vec<Vec<u32>> {
    let owners =
        matcher.windows.tree.map_nearest(matcher.samples.tree.points(), 1, |_, near| near[0]);
    let mut members = vec![Vec::new(); matcher.windows.len()];
    (0..).zip(owners).for_each(|(sample, owner)| members[owner as usize].push(sample));
    members
}

impl Cell {
    /// Gaps are expected to scatter by `looseness` times their leeway.
    pub fn of(matcher: &ByShape, members: &[u32], motion: &Affine, looseness: f32) -> Option<Self> {
        let (mut cell, mut walker, mut total) = (Self::default(), Walker::default(), 0.0);
        for sample in members.iter().map(|&member| &matcher.samples.all[member as usize]) {
            let place = sample.plane.centre;
            let Some(pairing) = sample.pair(matcher.later, motion.at(place), &mut walker) else {
                continue;
            };
            let weight = pairing.weight(looseness) / looseness.powi(2);
            cell.information.add(&Symmetric::outer(pairing.normal, weight));
            cell.discord.add(&Symmetric::outer(pairing.discord, weight));
            cell.pull += weight * pairing.gap * pairing.normal;
            cell.squares += weight * pairing.gap.powi(2);
            cell.centre += weight * (place - motion.centre);
            (cell.samples, total) = (cell.samples + 1.0, total + weight);
        }
        let centre = motion.centre + cell.centre / total;
        (cell.samples >= LEAST_SAMPLES).then(|| Self {
            centre,
            shift: motion.at(centre),
            gradient: motion.gradient,
            ..cell
        })
    }

    /// What the pull would be under another displacement, and the mean of the squares.
    #[inline]
    pub fn under(&self, motion: &Affine) -> (Vec3, f32) {
        let change = self.shift - motion.at(self.centre);
        let pull = self.pull + self.information.times(change);
        (pull, (self.squares + change.dot(self.pull + pull)) / self.samples)
    }
}
