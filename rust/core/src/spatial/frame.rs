//! Principal frames: the plane that fits a set of points best, and the spread about it.

use glam::{DVec3, Vec3, Vec3A, Vec3Swizzles};
use rayon::prelude::*;

/// Fits that are solved side by side.
const BATCH: usize = 64;

/// Running sums for a covariance, taken about a nearby pivot so that they keep their precision.
#[derive(Clone, Copy, Debug)]
pub struct Moments {
    pivot: Vec3,
    count: f64,
    sum: DVec3,
    squares: DVec3,
    /// xy, yz, zx.
    products: DVec3,
}

/// The outcome of a principal component analysis.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fit {
    pub centre: Vec3,
    /// Direction of least spread. It points up, or sideways.
    pub normal: Vec3,
    /// Standard deviation along the normal.
    pub thickness: f32,
    /// Standard deviation along the middle axis.
    pub width: f32,
    /// Standard deviation along the major axis.
    pub length: f32,
}

impl Fit {
    #[inline]
    fn new(centre: Vec3, [x, y, z, thickness, width, length]: [f32; 6]) -> Self {
        Self { centre, normal: Vec3::new(x, y, z), thickness, width, length }
    }

    /// The normal on the side of `direction`.
    #[inline]
    pub fn normal_towards(&self, direction: Vec3) -> Vec3 {
        if self.normal.dot(direction) < 0.0 { -self.normal } else { self.normal }
    }

    /// How far a point stands off the plane, positive on the side of `outward`.
    #[inline]
    pub fn height_of(&self, point: Vec3, outward: Vec3) -> f32 {
        (point - self.centre).dot(self.normal_towards(outward))
    }

    /// 0 on a plane, and near 1 in foliage or along a line.
    #[inline]
    pub fn roughness(&self) -> f32 {
        if self.width > 1e-3 * self.length.max(1.0) { self.thickness / self.width } else { 1.0 }
    }
}

impl Moments {
    pub fn about(pivot: Vec3) -> Self {
        let zero = DVec3::ZERO;
        Self { pivot, count: 0.0, sum: zero, squares: zero, products: zero }
    }

    #[inline]
    pub fn of(points: impl IntoIterator<Item = Vec3>) -> Self {
        let mut points = points.into_iter();
        let Some(first) = points.next() else { return Self::about(Vec3::ZERO) };
        let mut moments = Self { count: 1.0, ..Self::about(first) };
        points.for_each(|point| moments.add(point));
        moments
    }

    /// Of `pivot` and its neighbourhood. Single precision holds so few sums, at twice the speed.
    #[inline]
    pub fn around(pivot: Vec3, others: impl Iterator<Item = Vec3>) -> Self {
        let (mut count, [mut sum, mut squares, mut products]) = (1, [Vec3A::ZERO; 3]);
        for point in others {
            let d = Vec3A::from(point) - Vec3A::from(pivot);
            (count, sum, squares, products) =
                (count + 1, sum + d, squares + d * d, products + d * d.yzx());
        }
        Self::from_sums(
            pivot,
            count.into(),
            sum.as_dvec3(),
            squares.as_dvec3(),
            products.as_dvec3(),
        )
    }

    #[inline]
    pub fn add(&mut self, point: Vec3) {
        let d = (point - self.pivot).as_dvec3();
        self.count += 1.0;
        self.sum += d;
        self.squares += d * d;
        self.products += d * DVec3::new(d.y, d.z, d.x);
    }

    /// Adds sums that were taken about the same pivot.
    pub fn merge(&mut self, other: &Self) {
        debug_assert_eq!(self.pivot, other.pivot);
        self.count += other.count;
        self.sum += other.sum;
        self.squares += other.squares;
        self.products += other.products;
    }

    #[inline]
    pub(super) fn from_sums(
        pivot: Vec3,
        count: f64,
        sum: DVec3,
        squares: DVec3,
        products: DVec3,
    ) -> Self {
        Self { pivot, count, sum, squares, products }
    }

    pub fn count(&self) -> usize {
        self.count as usize
    }

    pub fn centre(&self) -> Vec3 {
        self.pivot + (self.sum / self.count.max(1.0)).as_vec3()
    }

    /// With too few points for a plane, the normal is one of those that fit.
    pub fn fit(&self) -> Fit {
        let (centre, covariance) = self.covariance();
        Fit::new(centre, principal_axes(covariance))
    }

    /// False only if the fit would be thicker than this. It is much quicker than fitting.
    #[inline]
    pub fn may_be_within(&self, thickness: f32) -> bool {
        let [_, minors, determinant] = invariants(self.covariance().1);
        determinant <= f64::from(thickness * thickness) * minors
    }

    /// The centre, and xx, yy, zz, xy, yz, zx.
    #[inline]
    fn covariance(&self) -> (Vec3, [f64; 6]) {
        let share = 1.0 / self.count.max(1.0);
        let mean = self.sum * share;
        let (own, off) =
            (self.squares * share - mean * mean, self.products * share - mean * mean.yzx());
        (self.pivot + mean.as_vec3(), [own.x, own.y, own.z, off.x, off.y, off.z])
    }
}

/// Fits each item's points, several times faster than one by one, and hands `each` the fits in
/// order. Items without moments get no fit.
#[inline]
pub fn fit_each<T: Copy>(
    items: impl Iterator<Item = T>,
    moments: impl Fn(T) -> Option<Moments>,
    mut each: impl FnMut(T, Option<Fit>),
) {
    let mut items = items.peekable();
    let (mut covariances, mut axes) = ([[0.0; BATCH]; 6], [[0.0; BATCH]; 6]);
    let mut waiting = Vec::with_capacity(2 * BATCH);
    while items.peek().is_some() {
        let mut count = 0;
        for item in items.by_ref() {
            let centre = moments(item).map(|moments| {
                let (centre, covariance) = moments.covariance();
                (0..6).for_each(|term| covariances[term][count] = covariance[term]);
                count += 1;
                centre
            });
            waiting.push((item, centre));
            if count == BATCH {
                break;
            }
        }
        solve_batch(&covariances, &mut axes);
        let mut solved = (0..BATCH).map(|at| axes.each_ref().map(|term| term[at]));
        for (item, centre) in waiting.drain(..) {
            each(item, centre.and_then(|centre| Some(Fit::new(centre, solved.next()?))));
        }
    }
}

/// `fit_each` of the items from zero to `count`, on all threads.
pub fn map_fits<T: Default + Send>(
    count: usize,
    moments: impl Fn(usize) -> Option<Moments> + Sync,
    value: impl Fn(usize, Option<Fit>) -> T + Sync,
) -> Vec<T> {
    const CHUNK: usize = 64 * BATCH;
    let mut values = super::defaults(count);
    values.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, values)| {
        let first = chunk * CHUNK;
        let items = first..first + values.len();
        fit_each(items, &moments, |item, fit| values[item - first] = value(item, fit));
    });
    values
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn solve_batch(covariances: &[[f64; BATCH]; 6], axes: &mut [[f32; BATCH]; 6]) {
    for at in 0..BATCH {
        let [xx, yy, zz, xy, yz, zx] = covariances;
        let solved = principal_axes([xx[at], yy[at], zz[at], xy[at], yz[at], zx[at]]);
        for (term, value) in axes.iter_mut().zip(solved) {
            term[at] = value;
        }
    }
}

/// The sum of the eigenvalues, the sum of their products in pairs, and their product.
#[inline(always)]
fn invariants([xx, yy, zz, xy, yz, zx]: [f64; 6]) -> [f64; 3] {
    [
        xx + yy + zz,
        xx * yy + yy * zz + zz * xx - (xy * xy + yz * yz + zx * zx),
        xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * zx) + zx * (xy * yz - yy * zx),
    ]
}

/// The normal of a covariance, and the standard deviations along its axes in ascending order.
///
/// Laguerre's method from zero climbs to the least root of the characteristic cubic without
/// overshooting. There is no loop to leave early, so that many can be solved at once.
#[inline(always)]
fn principal_axes([xx, yy, zz, xy, yz, zx]: [f64; 6]) -> [f32; 6] {
    let positive = |value: f64| if value > 0.0 { value } else { 0.0 };
    let [trace, minors, determinant] = invariants([xx, yy, zz, xy, yz, zx]);
    let climb = |root: f64| {
        let left = positive(determinant - ((root - trace) * root + minors) * root);
        let slope = (3.0 * root - 2.0 * trace) * root + minors;
        let bend = 2.0 * trace - 6.0 * root;
        let divisor = slope + positive(4.0 * slope * slope - 6.0 * left * bend).sqrt();
        if slope > 1e-7 * trace * trace { root + 3.0 * left / divisor } else { root }
    };
    let least = climb(climb(climb(0.0)));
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
    let normal = choose(across.length_squared() > 1e-13 * squared * squared, across, fallback);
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

/// A right-handed frame whose third axis is a surface's normal.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub centre: Vec3,
    /// Level: along the strike, to the right for someone who looks at the face.
    pub strike: Vec3,
    /// Up the dip.
    pub rise: Vec3,
    pub normal: Vec3,
}

impl Frame {
    pub fn new(centre: Vec3, normal: Vec3) -> Self {
        let level = Vec3::Z.cross(normal);
        let strike = if level.length_squared() > 1e-12 { level.normalize() } else { Vec3::X };
        Self { centre, strike, rise: normal.cross(strike), normal }
    }

    #[inline]
    pub fn project(&self, point: Vec3) -> Vec3 {
        let d = point - self.centre;
        Vec3::new(d.dot(self.strike), d.dot(self.rise), d.dot(self.normal))
    }
}
