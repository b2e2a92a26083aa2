//! A TIN with heights: a surface through a fixed set of points.

use glam::{DVec2, DVec3};

use super::tin::{Corners, Face, LATTICE_LIMIT, Position, Tin, insertion_order, orientation};

/// In the points' units: a smaller extent, as of a single point, is scaled as this one is.
const LEAST_EXTENT: f64 = 1e-3;

pub struct HeightTin {
    pub tin: Tin,
    pub heights: Vec<f64>,
    centre: DVec2,
    scale: f64,
}

impl HeightTin {
    /// Of points that share a plan position, the first is kept.
    pub fn new(points: &[DVec3]) -> Self {
        let (low, high) = points.iter().fold((DVec2::MAX, DVec2::MIN), |(low, high), p| {
            (low.min(p.truncate()), high.max(p.truncate()))
        });
        // The points span the middle half of the lattice; queries clamped to it stay outside them.
        let scale = f64::from(LATTICE_LIMIT) / (high - low).max_element().max(LEAST_EXTENT);
        let tin = Tin::with_capacity(points.len());
        let mut surface = Self { tin, heights: Vec::new(), centre: low.midpoint(high), scale };
        let positions: Vec<Position> =
            points.iter().map(|p| surface.position(p.truncate())).collect();
        for index in insertion_order(&positions) {
            if surface.tin.insert(positions[index as usize]) {
                surface.heights.push(points[index as usize].z);
            }
        }
        surface
    }

    #[inline]
    pub fn position(&self, at: DVec2) -> Position {
        let limit = f64::from(LATTICE_LIMIT);
        ((at - self.centre) * self.scale)
            .to_array()
            .map(|c| (c.clamp(-limit, limit) + limit + 0.5) as i32 - LATTICE_LIMIT)
    }

    /// Linear interpolation; `None` outside the hull. `hint` carries the search between calls.
    #[inline]
    pub fn height_at(&self, at: DVec2, hint: &mut Face) -> Option<f64> {
        let p = self.position(at);
        *hint = self.tin.locate(p, *hint)?;
        let Corners::Triangle(corners) = self.tin.corners(*hint) else { return None };
        let [a, b, c] = corners.map(|corner| self.tin.positions()[corner as usize]);
        let weights =
            [orientation(b, c, p), orientation(c, a, p), orientation(a, b, p)].map(|w| w as f64);
        let heights = corners.map(|corner| self.heights[corner as usize]);
        Some(DVec3::from(weights).dot(DVec3::from(heights)) / weights.iter().sum::<f64>())
    }
}
