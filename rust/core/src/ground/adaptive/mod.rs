//! The default filter: the recursion of Kim et al. (2017), made robust.
//!
//! The paper's backbone stays: a principal frame, a TIN in it, densification, and a new frame each
//! round. But seeds come from smooth sheets rather than lowest points, each patch of slope has its
//! own frame and outward side, and vertices that the finished surface does not bear out are
//! pruned. `docs/filter.md` tells the whole method.
//!
//! It has no parameters: lengths follow the local spacing and the measured noise. A cloud with no
//! surface in it, such as a line or a handful of points, has no ground.

mod densify;
mod floor;
mod follow;
mod labels;
mod patches;
mod prune;
mod seeds;
mod sites;
mod stems;
mod surface;

use rayon::prelude::*;

use super::Label;
use crate::Progress;
use crate::spatial::grid::Grid;
use crate::spatial::origin::Origin;
use seeds::Seeds;
use sites::Sites;
use surface::Surface;

const MOST_ROUNDS: usize = 10;
/// A round that adds less than this share to the ground is the last.
const LEAST_GROWTH: f32 = 0.02;

pub struct Outcome {
    pub labels: Vec<Label>,
    /// One standard deviation of the points about a hard surface.
    pub noise: f32,
}

/// `scanners` holds where the scanner stood, and may be empty.
pub fn filter(points: &[[f64; 3]], scanners: &[[f64; 3]], progress: Progress) -> Outcome {
    let origin = Origin::of(points);
    let grid = Grid::new(points, origin);
    progress(0.15);
    let sites = Sites::new(&grid);
    progress(0.45);
    let seeds = Seeds::new(
        &sites,
        &scanners.iter().map(|&scanner| origin.local(scanner)).collect::<Vec<_>>(),
    );
    let mut surface = Surface::from_seeds(&sites, &seeds);
    progress(0.55);
    for _ in 0..MOST_ROUNDS {
        let before = surface.size();
        let patches = patches::patches(&sites, &surface);
        let added: Vec<_> = patches
            .par_iter()
            .flat_map_iter(|patch| densify::densify(&sites, &seeds, &surface, patch))
            .collect();
        surface.extend(&added);
        follow::follow(&sites, &seeds, &mut surface);
        progress(0.8);
        if surface.size() as f32 <= (1.0 + LEAST_GROWTH) * before as f32 {
            break;
        }
    }
    let standing = prune::prune(&sites, &seeds, &mut surface);
    progress(0.9);
    let labels = labels::labels(&sites, &seeds, &surface, &standing);
    Outcome { labels: grid.in_input_order(labels), noise: sites.noise }
}
