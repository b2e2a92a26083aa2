//! Moves survey coordinates next to zero, where single precision holds them.

use glam::{DVec3, IVec3, Vec3};

/// Local coordinates are whole multiples of this many metres.
pub const TICK: f64 = 1e-4;
/// Local coordinates are clamped to this many ticks (100 km) either side of the origin.
pub const MAX_TICKS: i32 = 1_000_000_000;
/// Not 0.5: files with a scale of 0.25 mm would put every other point on a tie.
pub const ROUNDING: f64 = 0.487;

/// A point in the middle of a cloud.
#[derive(Clone, Copy, Debug)]
pub struct Origin(pub DVec3);

impl Origin {
    /// The step between the points that `of` looks at.
    pub fn stride(count: usize) -> usize {
        count / 4096 + 1
    }

    /// The median of a sample of the points, so a stray return cannot move it far.
    pub fn of(points: &[[f64; 3]]) -> Self {
        Self::amid(points.iter().step_by(Self::stride(points.len())))
    }

    pub fn amid<'a>(sample: impl Iterator<Item = &'a [f64; 3]> + Clone) -> Self {
        let median = |axis: usize| {
            let mut values: Vec<f64> = sample.clone().map(|p| p[axis]).collect();
            values.sort_unstable_by(f64::total_cmp);
            values.get(values.len() / 2).copied().unwrap_or(0.0)
        };
        Self(DVec3::new(median(0), median(1), median(2)))
    }

    /// Rounding to ticks removes the last-bit differences that a shift of the cloud leaves.
    #[inline]
    pub fn ticks(&self, point: [f64; 3]) -> IVec3 {
        // Adding this leaves a number's nearest integer in its low bits. A cast would not vectorise.
        const SHIFT: f64 = 1.5 * (1u64 << 52) as f64;
        let limit = f64::from(MAX_TICKS);
        let tick = |axis: usize| {
            let scaled = ((point[axis] - self.0[axis]) * (1.0 / TICK)).clamp(-limit, limit);
            (scaled + (ROUNDING - 0.5) + SHIFT).to_bits() as i32
        };
        IVec3::new(tick(0), tick(1), tick(2))
    }

    #[inline]
    pub fn local(&self, point: [f64; 3]) -> Vec3 {
        self.ticks(point).as_vec3() * TICK as f32
    }
}
