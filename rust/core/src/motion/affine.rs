//! A displacement that varies evenly from place to place, and its fit by least squares.

use glam::{DMat3, DVec3, Mat3, Vec3, Vec4};

/// One standard deviation of how far ground is expected to turn, in radians, and to stretch.
const USUAL_TURN: f64 = 0.1;
pub const USUAL_STRAIN: f32 = 0.1;
/// Three numbers of shift, and three for each axis that it varies along.
const NUMBERS: usize = 12;
/// Added to the shift's equations as a share of their trace, so that a plane can be solved.
const RIDGE: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub struct Affine {
    pub centre: Vec3,
    pub shift: Vec3,
    pub gradient: Mat3,
}

impl Affine {
    pub fn even(centre: Vec3, shift: Vec3) -> Self {
        Self { centre, shift, gradient: Mat3::ZERO }
    }

    #[inline]
    pub fn at(&self, place: Vec3) -> Vec3 {
        self.shift + self.gradient * (place - self.centre)
    }

    /// The same displacement, told from another place.
    pub fn about(&self, centre: Vec3) -> Self {
        Self { centre, shift: self.at(centre), gradient: self.gradient }
    }
}

/// A symmetric 3 by 3 matrix: xx, yy, zz, xy, yz, zx.
#[derive(Clone, Copy, Default)]
pub struct Symmetric(pub [f32; 6]);

impl Symmetric {
    #[inline]
    pub fn outer(v: Vec3, weight: f32) -> Self {
        let w = weight * v;
        Self([w.x * v.x, w.y * v.y, w.z * v.z, w.x * v.y, w.y * v.z, w.z * v.x])
    }

    #[inline]
    pub fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(sum, term)| *sum += term);
    }

    #[inline]
    pub fn scaled(&self, factor: f32) -> Self {
        Self(self.0.map(|entry| factor * entry))
    }

    #[inline]
    pub fn times(&self, vector: Vec3) -> Vec3 {
        self.matrix() * vector
    }

    #[inline]
    pub fn matrix(&self) -> Mat3 {
        let [xx, yy, zz, xy, yz, zx] = self.0;
        Mat3::from_cols_array(&[xx, xy, zx, xy, yy, yz, zx, yz, zz])
    }
}

/// The normal equations of a step from some displacement.
#[derive(Clone, Default)]
pub struct Equations {
    /// For each entry of a `Symmetric`, its sums times the products of 1, x, y and z in pairs.
    normal: [[Vec4; 3]; 6],
    right: [Vec4; 3],
}

/// Where the product of two of 1, x, y and z stands among those of `Equations`.
const PRODUCT: [[usize; 4]; 4] = [[0, 1, 2, 3], [1, 4, 7, 9], [2, 7, 5, 8], [3, 9, 8, 6]];
/// Where an entry stands in a `Symmetric`.
const ENTRY: [[usize; 3]; 3] = [[0, 3, 5], [3, 1, 4], [5, 4, 2]];

impl Equations {
    /// Adds that `information` times the step at `offset` from the centre should be `pull`.
    #[inline]
    pub fn add(&mut self, offset: Vec3, information: &Symmetric, pull: Vec3) {
        let Vec3 { x, y, z } = offset;
        let products = [
            Vec4::new(1.0, x, y, z),
            Vec4::new(x * x, y * y, z * z, x * y),
            Vec4::new(y * z, z * x, 0.0, 0.0),
        ];
        for (sums, entry) in self.normal.iter_mut().zip(information.0) {
            sums.iter_mut().zip(products).for_each(|(sum, product)| *sum += entry * product);
        }
        for (sum, pull) in self.right.iter_mut().zip(pull.to_array()) {
            *sum += pull * products[0];
        }
    }

    /// The step from `start`, given that the equations' errors have this variance, and that the
    /// ground stretches by about `strain`.
    pub fn solve(&self, start: &Affine, variance: f32, strain: f32) -> Option<Solution> {
        let entry = |row: usize, column: usize| {
            let product = PRODUCT[row / 3][column / 3];
            f64::from(self.normal[ENTRY[row % 3][column % 3]][product / 4][product % 4])
        };
        let (mut lower, mut right) = ([[0.0; NUMBERS]; NUMBERS], [0.0; NUMBERS]);
        for row in 0..NUMBERS {
            (0..=row).for_each(|column| lower[row][column] = entry(row, column));
            let alike = row / 3 * 3..row / 3 * 3 + 3;
            lower[row][row] += RIDGE * alike.map(|other| entry(other, other)).sum::<f64>();
            right[row] = self.right[row % 3][row / 3].into();
        }
        // The gradient's symmetric part stretches, and the rest turns.
        let [stiff, loose] =
            [strain.into(), USUAL_TURN].map(|usual| f64::from(variance) / usual.powi(2));
        let gradient = start.gradient.to_cols_array().map(f64::from);
        for at in 0..gradient.len() {
            let mirror = at % 3 * 3 + at / 3;
            for (other, prior) in [(at, 0.5 * (stiff + loose)), (mirror, 0.5 * (stiff - loose))] {
                lower[3 + at][3 + other] += prior;
                right[3 + at] -= prior * gradient[other];
            }
        }
        let factor = Cholesky::of(lower)?;
        let step = factor.solve(right).map(|number| number as f32);
        let fitted = Affine {
            centre: start.centre,
            shift: start.shift + Vec3::from_slice(&step),
            gradient: start.gradient + Mat3::from_cols_slice(&step[3..]),
        };
        Some(Solution { fitted, factor })
    }
}

pub struct Solution {
    pub fitted: Affine,
    factor: Cholesky,
}

impl Solution {
    /// How a pull moves the shift: the first for one at the centre, and the others for each metre
    /// that it is from there along an axis. The first is also the shift's covariance, for errors
    /// of unit variance.
    pub fn leverages(&self) -> [Mat3; 4] {
        let rows = [0, 1, 2]
            .map(|axis| self.factor.solve(std::array::from_fn(|number| f64::from(number == axis))));
        [0, 3, 6, 9].map(|first| {
            let [x, y, z] = rows.map(|row| DVec3::from_slice(&row[first..]));
            DMat3::from_cols(x, y, z).transpose().as_mat3()
        })
    }
}

/// The lower triangle, with the inverse of each entry on the diagonal.
struct Cholesky([[f64; NUMBERS]; NUMBERS]);

impl Cholesky {
    fn of(mut lower: [[f64; NUMBERS]; NUMBERS]) -> Option<Self> {
        for row in 0..NUMBERS {
            for column in 0..=row {
                let known: f64 = (0..column).map(|k| lower[row][k] * lower[column][k]).sum();
                let rest = lower[row][column] - known;
                lower[row][column] = if column < row {
                    rest * lower[column][column]
                } else {
                    (rest > 0.0).then(|| rest.sqrt().recip())?
                };
            }
        }
        Some(Self(lower))
    }

    fn solve(&self, mut values: [f64; NUMBERS]) -> [f64; NUMBERS] {
        for row in 0..NUMBERS {
            let known: f64 = (0..row).map(|k| self.0[row][k] * values[k]).sum();
            values[row] = (values[row] - known) * self.0[row][row];
        }
        for row in (0..NUMBERS).rev() {
            values[row] *= self.0[row][row];
            (0..row).for_each(|k| values[k] -= self.0[row][k] * values[row]);
        }
        values
    }
}
