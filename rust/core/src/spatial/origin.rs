//! Moves survey coordinates next to zero, where single precision holds them.

use glam::{DVec3, IVec3, Vec3};

/// Local coordinates are whole multiples of this many metres.
pub const TICK: f64 = 1e-4;
/// Local coordinates are clamped to this many ticks (100 km) either side of the origin.
pub const MAX_TICKS: i32 = 1_000_000_000;
/// Not 0.5: files with a scale of 0.25 mm would put every other point on a tie.
pub const ROUNDING: f64 = 0.487;

/// The most points whose median is the origin.
const SAMPLES: usize = 4096;

/// A point in the middle of a cloud.
#[derive(Clone, Copy, Debug)]
pub struct Origin(pub DVec3);

impl Origin {
    /// The step between the points that `of` looks at.
    pub fn stride(count: usize) -> usize {
        count / SAMPLES + 1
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

    #[inline]
    pub fn ticks(&self, point: [f64; 3]) -> IVec3 {
        (DVec3::from(point) - self.0).to_array().map(whole_ticks).into()
    }

    #[inline]
    pub fn local(&self, point: [f64; 3]) -> Vec3 {
        self.ticks(point).to_array().map(metres).into()
    }
}

#[inline]
pub fn metres(ticks: i32) -> f32 {
    ticks as f32 * TICK as f32
}

/// Rounding to ticks removes the last-bit differences that a shift of the cloud leaves.
#[inline(always)]
pub fn whole_ticks(metres: f64) -> i32 {
    // Adding this leaves a number's nearest integer in its low bits. A cast would not vectorise.
    const SHIFT: f64 = 1.5 * (1u64 << 52) as f64;
    let scaled = (metres * (1.0 / TICK)).clamp(-f64::from(MAX_TICKS), f64::from(MAX_TICKS));
    (scaled + (ROUNDING - 0.5) + SHIFT).to_bits() as i32
}
