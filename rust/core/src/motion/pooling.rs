//! Widens each window for as long as the ground in it moves as one.

use rayon::prelude::*;

use super::affine::{Affine, USUAL_STRAIN};
use super::block::{BLOCK_RADII, as_block};
use super::by_shape::ByShape;
use super::cells::{Cell, members_of};
use super::pool::{Around, Pool};
use super::windows::{Match, Windows};

/// The radii of the pools that are tried, in those of a window.
const NARROW_RADII: f32 = 2.1;
const WIDE_RADII: f32 = 4.0;
/// The wide pool is refused if the square of what it changes is over so many times the narrow one's
/// variance. This share of that square then counts as an error.
const NOISE_SQUARES: f32 = 4.0;
const REFUSED_SHARE: f32 = 0.15;
/// Ground has moved if the square of its shift is so many times its variance.
const MOVED_SQUARES: f32 = 9.0;
/// The gaps were measured from pools that were flattened too, which adds this share to a bulge.
const LINGERING: f32 = 0.3;
/// The share of the square of that correction which counts as its error.
const CORRECTION_SHARE: f32 = 0.4;
/// One standard deviation of where a step may be that looks like stretching, in a window's radii.
const BLUR_RADII: f32 = 0.2;
/// A window takes a neighbour's fit if its cell's misfit is then under this share of what it was,
/// less the one that noise makes.
const BETTER_SHARE: f32 = 0.5;

/// Windows fit their own noise a little, which looks like relief. So the gaps are measured again
/// from first pools, which do not. `usual_looseness` is that of the scene.
pub fn pool_all(
    matcher: &ByShape,
    matches: &[Option<Match>],
    usual_looseness: f32,
) -> Vec<Option<Pool>> {
    let (members, windows) = (members_of(matcher), &matcher.windows);
    let each = || (0..windows.len()).into_par_iter();
    let cells_from = |motions: &[Option<Affine>]| -> Vec<Option<Cell>> {
        let cell = |at: usize| {
            Cell::of(
                matcher,
                &members[at],
                &motions[at]?,
                matches[at]?.looseness.max(usual_looseness),
            )
        };
        each().map(cell).collect()
    };
    let own: Vec<_> = matches.iter().map(|found| Some((*found)?.motion)).collect();
    let cells = cells_from(&own);
    let roughly = |at: usize| {
        Around::of(windows, &cells, at, own[at]?.shift, NARROW_RADII).fit(
            NARROW_RADII,
            &own[at]?,
            USUAL_STRAIN,
        )
    };
    let rough: Vec<_> = each().map(roughly).collect();
    let starts: Vec<_> =
        each().map(|at| own[at].and(best_beside(windows, &rough, at, &cells[at]))).collect();
    let cells = cells_from(&starts);
    let finely = |at: usize| {
        let around = |radii: f32| Some(Around::of(windows, &cells, at, starts[at]?.shift, radii));
        let pool = widest_pool(&around(WIDE_RADII)?, &starts[at]?)?;
        if (pool.fixed * pool.motion.shift).length_squared() < MOVED_SQUARES * pool.variance() {
            return Some(pool);
        }
        let block = as_block(&around(BLOCK_RADII)?, &pool, &own[at]?);
        Some(block.unwrap_or_else(|| as_flow(pool, windows.radii[at])))
    };
    each().map(finely).collect()
}

/// A window across the edge of a body fits neither side, but its middle lies on one.
fn best_beside(
    windows: &Windows,
    motions: &[Option<Affine>],
    window: usize,
    cell: &Option<Cell>,
) -> Option<Affine> {
    let Some(cell) = cell else { return motions[window] };
    let own = motions[window].map(|motion| (BETTER_SHARE * cell.under(&motion).1 - 1.0, motion));
    let others = windows.neighbours[window].iter().filter_map(|&at| motions[at as usize]);
    let offered = own.into_iter().chain(others.map(|motion| (cell.under(&motion).1, motion)));
    let (_, best) = offered.min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(best.about(windows.centre(window)))
}

/// The wide pool if it tells the same as the narrow one, after Lepski.
fn widest_pool(around: &Around, start: &Affine) -> Option<Pool> {
    let narrow = around.pool(NARROW_RADII, start, USUAL_STRAIN);
    let wide =
        around.pool(WIDE_RADII, narrow.as_ref().map_or(start, |pool| &pool.motion), USUAL_STRAIN);
    let Some((narrow, wide)) = narrow.zip(wide) else { return wide };
    let change = narrow.change_to(&wide);
    Some(if change.length_squared() > NOISE_SQUARES * narrow.variance() {
        narrow.doubting(change, REFUSED_SHARE)
    } else {
        wide.doubting(wide.fixed * change, narrow.beyond_error(change))
    })
}

/// A pool flattens a displacement that is curved, and that is given back.
fn as_flow(mut pool: Pool, radius: f32) -> Pool {
    let correction = (1.0 + LINGERING) * (pool.fixed * pool.bulge);
    let real = pool.beyond_error(correction);
    pool.motion.shift += real * correction;
    let gradient = pool.motion.gradient;
    let strain = pool.fixed * (0.5 * (gradient + gradient.transpose())) * pool.fixed;
    pool.covariance += strain * strain * (BLUR_RADII * radius).powi(2);
    pool.doubting(correction, real * CORRECTION_SHARE)
}
