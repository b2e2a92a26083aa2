//! Ground that moved as a block can be pooled far more widely, and has a sharp edge.

use super::affine::Affine;
use super::pool::{Around, Pool};

/// How far a block is pooled, in a window's radii, and how little it stretches.
pub const BLOCK_RADII: f32 = 7.0;
const BLOCK_STRAIN: f32 = 1e-3;
/// The squares of the gaps may be so many times those under the cells' own displacements.
const BLOCK_MISFIT: f32 = 1.45;
/// Still ground may have leaked into a block. The cells within so many radii then say otherwise: by
/// no more than so many times their variance, and with this share of that counted as an error.
const INNER_RADII: f32 = 2.1;
const LEAK_SQUARES: f32 = 3.0;
const LEAK_SHARE: f32 = 0.3;
/// The radii through which a block is grown from one window.
const GROWING_RADII: [f32; 4] = [1.1, 2.1, 4.0, 4.0];
/// It may fit the cells within so many radii so many times worse than the pool does.
const JUDGED_RADII: f32 = 0.8;
const JUDGED_MISFITS: f32 = 2.0;
/// The share of the pool's variance that a block keeps, for the errors that do not average out.
const KEPT_VARIANCE: f32 = 0.5;

/// A pool across an edge turns the step into a ramp. One that cannot stretch, and is grown from the
/// window's `own` fit, falls to the side that the window is on.
pub fn as_block(around: &Around, pool: &Pool, own: &Affine) -> Option<Pool> {
    let from = |start: &Affine| {
        let block =
            around.pool(BLOCK_RADII, start, BLOCK_STRAIN).filter(|b| b.misfit <= BLOCK_MISFIT)?;
        let inner = around.pool(INNER_RADII, &block.motion, BLOCK_STRAIN)?;
        let [misfit, least] = [block, *pool].map(|each| around.misfit(JUDGED_RADII, &each.motion));
        let leak = inner.change_to(&block);
        (misfit <= JUDGED_MISFITS * least
            && leak.length_squared() <= LEAK_SQUARES * inner.variance())
        .then(|| block.doubting(leak, LEAK_SHARE))
    };
    let stiff = |start: Affine, radii: f32| around.fit(radii, &start, BLOCK_STRAIN);
    let block =
        from(&pool.motion).or_else(|| from(&GROWING_RADII.into_iter().try_fold(*own, stiff)?))?;
    Some(Pool { covariance: block.covariance + KEPT_VARIANCE * pool.covariance, ..block })
}
