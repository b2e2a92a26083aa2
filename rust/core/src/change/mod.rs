//! Change between two epochs, measured across the surface.

pub mod clusters;
pub mod m3c2;
pub mod normals;
