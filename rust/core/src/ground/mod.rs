//! Ground filters.

pub mod adaptive;
pub mod airborne;
pub mod hri;
pub mod kim;
pub mod plan;
pub mod ptd;
pub mod regions;

use crate::spatial::origin::Origin;
use adaptive::grain::Grain;
use adaptive::guide::Landmark;

/// What a filter must know of the whole cloud. For a tile, the caller finds it out, so that all
/// tiles agree with each other and with the cloud in one piece. What is `None` is measured.
pub struct Whole {
    pub origin: Origin,
    pub grain: Option<Grain>,
    /// The median of `plan::spacings`.
    pub spacing: Option<f32>,
    /// Those outside the tile's core, if the tile lacks part of the cloud.
    pub landmarks: Option<Vec<Landmark>>,
}

impl Whole {
    pub fn of(points: &[[f64; 3]]) -> Self {
        Self { origin: Origin::of(points), grain: None, spacing: None, landmarks: None }
    }
}

/// What a filter makes of a point. The values are the ASPRS classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Label {
    Other = 1,
    Ground = 2,
    LowOutlier = 7,
}
