//! Principal frames: the plane that fits a set of points best, and the spread about it.

use glam::{DVec3, Vec3};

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
#[derive(Clone, Copy, Debug)]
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
        if self.width > 1e-3 { self.thickness / self.width } else { 1.0 }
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
        let share = 1.0 / self.count.max(1.0);
        let mean = self.sum * share;
        let diagonal = self.squares * share - mean * mean;
        let off = self.products * share - mean * DVec3::new(mean.y, mean.z, mean.x);
        let ([least, middle, most], normal) = eigen(diagonal, off);
        Fit {
            centre: self.pivot + mean.as_vec3(),
            normal: if normal.z < 0.0 { -normal } else { normal }.as_vec3(),
            thickness: (least.max(0.0) as f32).sqrt(),
            width: (middle.max(0.0) as f32).sqrt(),
            length: (most.max(0.0) as f32).sqrt(),
        }
    }
}

/// Ascending eigenvalues of a covariance, and the eigenvector of the least.
///
/// Newton's method from zero climbs to the least root of the characteristic cubic without
/// overshooting, and on the flat sets that matter it needs two or three steps.
fn eigen(diagonal: DVec3, off: DVec3) -> ([f64; 3], DVec3) {
    let (DVec3 { x: xx, y: yy, z: zz }, DVec3 { x: xy, y: yz, z: zx }) = (diagonal, off);
    let trace = xx + yy + zz;
    let minors = xx * yy + yy * zz + zz * xx - off.length_squared();
    let determinant =
        xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * zx) + zx * (xy * yz - yy * zx);
    let mut least = 0.0;
    for _ in 0..40 {
        let slope = (3.0 * least - 2.0 * trace) * least + minors;
        if slope <= 1e-14 * trace * trace {
            break;
        }
        let step = (determinant - ((least - trace) * least + minors) * least) / slope;
        least += step;
        if step <= 1e-4 * least {
            break;
        }
    }
    let half = 0.5 * (trace - least);
    let spread = (half * half - (minors - 2.0 * half * least)).max(0.0).sqrt();

    let rows = [
        DVec3::new(xx - least, xy, zx),
        DVec3::new(xy, yy - least, yz),
        DVec3::new(zx, yz, zz - least),
    ];
    let longer = |a: DVec3, b: DVec3| if b.length_squared() > a.length_squared() { b } else { a };
    let across =
        longer(longer(rows[0].cross(rows[1]), rows[1].cross(rows[2])), rows[2].cross(rows[0]));
    let normal = if across.length_squared() > 1e-20 * trace.powi(4) {
        across.normalize()
    } else {
        // The points lie on a line or in one place: take the most upright normal that fits.
        let along = longer(longer(rows[0], rows[1]), rows[2]).normalize_or_zero();
        (DVec3::Z - along * along.z).normalize_or(DVec3::X)
    };
    ([least, half - spread, half + spread], normal)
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
