//! Which directions of a displacement the relief fixes.
//!
//! Noise tilts normals, which looks like relief to hold on to. But it tilts each epoch's in its own
//! way, so a direction is fixed only if the two epochs' tilts along it correlate.

use glam::{Mat3, Vec3};

use super::affine::Symmetric;
use crate::spatial::eigen::principal_axes;

/// The correlation must be so many of its standard errors, and at least so large.
const LEAST_ERRORS: f32 = 3.5;
const LEAST_CORRELATION: f32 = 0.2;
/// A direction with less than this share of the information is fixed by rounding alone.
const LEAST_SHARE: f32 = 1e-5;

pub struct Directions {
    /// Projects a vector onto those that are fixed.
    pub fixed: Mat3,
    /// Turns the error that a fit seems to have along them into the true one.
    pub stretch: Mat3,
}

impl Directions {
    /// From the weighted outer products of the mean normals and of half their differences, at so
    /// many independent places.
    pub fn of(information: &Symmetric, discord: &Symmetric, places: f32) -> Option<Self> {
        let least = (LEAST_ERRORS / places.sqrt()).tanh().max(LEAST_CORRELATION);
        let total: f32 = information.0[..3].iter().sum();
        let (mut fixed, mut stretch) = (Symmetric::default(), Symmetric::default());
        for axis in axes_of(information) {
            let [seeming, noise] = [information, discord].map(|sum| axis.dot(sum.times(axis)));
            if seeming - noise > least * (seeming + noise) && seeming > LEAST_SHARE * total {
                fixed.add(&Symmetric::outer(axis, 1.0));
                stretch.add(&Symmetric::outer(axis, seeming / (seeming - noise)));
            }
        }
        (fixed.0 != [0.0; 6]).then(|| Self { fixed: fixed.matrix(), stretch: stretch.matrix() })
    }
}

/// The eigenvectors.
fn axes_of(symmetric: &Symmetric) -> [Vec3; 3] {
    let least = Vec3::from_slice(&principal_axes(symmetric.0.map(f64::from)));
    let ((u, v), matrix) = (least.any_orthonormal_pair(), symmetric.matrix());
    let turn = 0.5 * (2.0 * u.dot(matrix * v)).atan2(u.dot(matrix * u) - v.dot(matrix * v));
    let (sine, cosine) = turn.sin_cos();
    [least, cosine * u + sine * v, cosine * v - sine * u]
}
