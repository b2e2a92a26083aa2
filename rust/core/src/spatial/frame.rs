//! Principal frames: the plane that fits a set of points best, and the spread about it.

use glam::{DVec3, Vec3, Vec3A, Vec3Swizzles};
use rayon::prelude::*;

use super::eigen::{BATCH, invariants, principal_axes, solve_batch};

/// Points no wider than this share of their length are a line, not a surface.
const LINE_WIDTH_SHARE: f32 = 1e-3;
/// Metres: shorter sets count as this long, so that a speck is no surface either.
const LEAST_LENGTH: f32 = 1.0;
/// The squared sine of the dip below which a plane is level, and has no strike of its own.
const LEVEL_SINE_SQUARED: f32 = 1e-12;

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
        if self.width > LINE_WIDTH_SHARE * self.length.max(LEAST_LENGTH) {
            self.thickness / self.width
        } else {
            1.0
        }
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
        let strike =
            if level.length_squared() > LEVEL_SINE_SQUARED { level.normalize() } else { Vec3::X };
        Self { centre, strike, rise: normal.cross(strike), normal }
    }

    #[inline]
    pub fn project(&self, point: Vec3) -> Vec3 {
        let d = point - self.centre;
        Vec3::new(d.dot(self.strike), d.dot(self.rise), d.dot(self.normal))
    }
}
