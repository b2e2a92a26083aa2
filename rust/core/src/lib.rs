//! The algorithms of slopewatch. This crate knows no Python, opens no files and prints nothing.
//!
//! Lengths are in metres. Results do not depend on the number of threads.

pub mod change;
pub mod ground;
pub mod motion;
pub mod register;
pub mod spatial;
pub mod terrain;

/// Told the share of the work that is done, from 0 to 1.
pub type Progress<'a> = &'a (dyn Fn(f32) + Sync);
