//! Moves survey coordinates next to zero, where single precision holds them.

use glam::{DVec3, IVec3, Vec3};

/// Local coordinates are whole multiples of this many metres.
pub const TICK: f64 = 1e-4;
/// Local coordinates are clamped to this many ticks (100 km) either side of the origin.
pub const MAX_TICKS: i32 = 1_000_000_000;

/// A point in the middle of a cloud.
#[derive(Clone, Copy, Debug)]
pub struct Origin(pub DVec3);

impl Origin {
    /// The median of a sample of the points, so a stray return cannot move it far.
    pub fn of(points: &[[f64; 3]]) -> Self {
        let stride = points.len() / 4096 + 1;
        let median = |axis: usize| {
            let mut values: Vec<f64> = points.iter().step_by(stride).map(|p| p[axis]).collect();
            values.sort_unstable_by(f64::total_cmp);
            values.get(values.len() / 2).copied().unwrap_or(0.0)
        };
        Self(DVec3::new(median(0), median(1), median(2)))
    }

    /// Rounding to ticks removes the last-bit differences that a shift of the cloud leaves.
    #[inline]
    pub fn ticks(&self, point: [f64; 3]) -> IVec3 {
        // Not 0.5: files with a scale of 0.25 mm would put every other point on a tie.
        const ROUNDING: f64 = 0.487;
        let limit = f64::from(MAX_TICKS);
        let scaled = (DVec3::from(point) - self.0) * (1.0 / TICK);
        let positive = scaled.clamp(DVec3::splat(-limit), DVec3::splat(limit)) + (limit + ROUNDING);
        positive.as_ivec3() - MAX_TICKS
    }

    #[inline]
    pub fn local(&self, point: [f64; 3]) -> Vec3 {
        self.ticks(point).as_vec3() * TICK as f32
    }

    pub fn global(&self, local: Vec3) -> DVec3 {
        self.0 + local.as_dvec3()
    }
}
