//! The principal axes of a covariance, one at a time or many side by side.

use glam::DVec3;

/// Covariances that are solved side by side.
pub const BATCH: usize = 64;
/// Always as many, so that a batch keeps in step.
const CLIMBS: usize = 3;
/// Over the trace squared: a flatter cubic is at a double root, and a step would be rounding error.
const LEAST_SLOPE: f64 = 1e-7;
/// Over the trace to the fourth: a smaller squared cross product means a line, not a plane.
const LEAST_CROSS_SQUARED: f64 = 1e-13;

#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn solve_batch(covariances: &[[f64; BATCH]; 6], axes: &mut [[f32; BATCH]; 6]) {
    let [xx, yy, zz, xy, yz, zx] = covariances;
    // A step at a time for all, so that the processor need not wait on one's roots and quotients.
    let ([mut traces, mut minors, mut determinants], mut roots) = ([[0.0; BATCH]; 3], [0.0; BATCH]);
    for at in 0..BATCH {
        [traces[at], minors[at], determinants[at]] =
            invariants([xx[at], yy[at], zz[at], xy[at], yz[at], zx[at]]);
    }
    for _ in 0..CLIMBS {
        for at in 0..BATCH {
            roots[at] = climb([traces[at], minors[at], determinants[at]], roots[at]);
        }
    }
    for at in 0..BATCH {
        let solved = axes_from([xx[at], yy[at], zz[at], xy[at], yz[at], zx[at]], roots[at]);
        for (term, value) in axes.iter_mut().zip(solved) {
            term[at] = value;
        }
    }
}

/// The sum of the eigenvalues, the sum of their products in pairs, and their product.
#[inline(always)]
pub fn invariants([xx, yy, zz, xy, yz, zx]: [f64; 6]) -> [f64; 3] {
    [
        xx + yy + zz,
        xx * yy + yy * zz + zz * xx - (xy * xy + yz * yz + zx * zx),
        xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * zx) + zx * (xy * yz - yy * zx),
    ]
}

/// The normal of a covariance, and the standard deviations along its axes in ascending order.
#[inline(always)]
pub fn principal_axes(covariance: [f64; 6]) -> [f32; 6] {
    axes_from(covariance, (0..CLIMBS).fold(0.0, |root, _| climb(invariants(covariance), root)))
}

#[inline(always)]
fn positive(value: f64) -> f64 {
    if value > 0.0 { value } else { 0.0 }
}

/// Laguerre's method from zero climbs to the least root of the characteristic cubic without
/// overshooting.
#[inline(always)]
fn climb([trace, minors, determinant]: [f64; 3], root: f64) -> f64 {
    let left = positive(determinant - ((root - trace) * root + minors) * root);
    let slope = (3.0 * root - 2.0 * trace) * root + minors;
    let bend = 2.0 * trace - 6.0 * root;
    let divisor = slope + positive(4.0 * slope * slope - 6.0 * left * bend).sqrt();
    if slope > LEAST_SLOPE * trace * trace { root + 3.0 * left / divisor } else { root }
}

/// `least` is the least eigenvalue.
#[inline(always)]
fn axes_from([xx, yy, zz, xy, yz, zx]: [f64; 6], least: f64) -> [f32; 6] {
    let [trace, minors, _] = invariants([xx, yy, zz, xy, yz, zx]);
    let half = 0.5 * (trace - least);
    let spread = positive(half * half - (minors - 2.0 * half * least)).sqrt();

    let (a, b, c) = (
        DVec3::new(xx - least, xy, zx),
        DVec3::new(xy, yy - least, yz),
        DVec3::new(zx, yz, zz - least),
    );
    let choose = |first: bool, a: DVec3, b: DVec3| {
        let part = |a: f64, b: f64| if first { a } else { b };
        DVec3::new(part(a.x, b.x), part(a.y, b.y), part(a.z, b.z))
    };
    let longer = |a: DVec3, b: DVec3| choose(a.length_squared() >= b.length_squared(), a, b);
    let across = longer(longer(a.cross(b), b.cross(c)), c.cross(a));
    // Where the points lie on a line or in one place, take the most upright normal that fits.
    let along = longer(longer(a, b), c);
    let level = along.x * along.x + along.y * along.y;
    let upright = DVec3::new(-along.x * along.z, -along.y * along.z, level);
    let fallback = choose(level > 0.0, upright, choose(along.z != 0.0, DVec3::X, DVec3::Z));
    let squared = trace * trace;
    let normal =
        choose(across.length_squared() > LEAST_CROSS_SQUARED * squared * squared, across, fallback);
    let normal = normal * (if normal.z < 0.0 { -1.0 } else { 1.0 } / normal.length());
    let deviation = |variance: f64| (positive(variance) as f32).sqrt();
    [
        normal.x as f32,
        normal.y as f32,
        normal.z as f32,
        deviation(least),
        deviation(half - spread),
        deviation(half + spread),
    ]
}
