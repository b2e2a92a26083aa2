//! Change between two epochs, measured across the surface or on a map.

pub mod cells;
pub mod clusters;
pub mod m3c2;
pub mod normals;
pub mod runs;
pub mod tally;
