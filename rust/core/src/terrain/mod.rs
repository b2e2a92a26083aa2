//! From ground points to a grid of heights.

pub mod bilinear;
pub mod coverage;
pub mod layout;
pub mod linear;
pub mod low_pass;
pub mod median;
pub mod natural;
pub mod relief;
pub mod spline;
