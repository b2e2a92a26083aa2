//! The filters, terrain models and measures of change, on scenes whose answers are known.
//!
//! They are one program, since each further one would take longer to link than to run.

mod change;
mod ground;
mod motion;
mod register;
mod scenes;
mod terrain;

#[track_caller]
fn assert_close(found: impl Into<f64>, expected: f64, tolerance: f64) {
    let found = found.into();
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}
