//! The measures that several steps share.

use crate::spatial::frame::Fit;

/// Clutter below which a place is bare ground, however broken. Above it there may be plants.
pub const BARE: f32 = 0.33;
/// Clutter above which a place is more likely foliage than not.
pub const LEAFY: f32 = 0.5;
/// Roughness below which a neighbourhood is one smooth surface, and not an edge or leaves.
pub const SMOOTH: f32 = 0.2;
/// Roughness below which a neighbourhood may still be hard: an edge, a corner or bark.
pub const UNEVEN: f32 = 0.45;
/// Multiples of the noise within which nearly all points of a surface lie.
pub const NOISE_BAND: f32 = 3.0;
/// Width over length, below which points are a line.
const LINE_WIDTH_SHARE: f32 = 0.25;
/// Metres: the neighbourhood radius of a dense scan.
const DENSE_SCALE: f32 = 0.4;

/// The factor by which limits in metres grow where neighbourhoods have this radius.
#[inline]
pub fn widening(scale: f32) -> f32 {
    (scale / DENSE_SCALE).max(1.0)
}

/// Whether points are too nearly in a line to fix a plane.
#[inline]
pub fn is_line(fit: &Fit) -> bool {
    fit.width < LINE_WIDTH_SHARE * fit.length
}
