//! Ground filters.

pub mod adaptive;
pub mod airborne;
pub mod hri;
pub mod kim;
mod plan;
pub mod ptd;

/// What a filter makes of a point. The values are the ASPRS classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Label {
    Other = 1,
    Ground = 2,
    LowOutlier = 7,
}
