//! Seeded clouds of simple shapes, in metres.

use fastrand::Rng;
use glam::DVec3;

pub type Point = [f64; 3];

/// Where a survey might be in UTM.
pub const UTM: DVec3 = DVec3::new(512_345.0, 5_151_234.0, 800.0);

/// One point in each `step` by `step` square of a surface's two parameters, off the lattice.
pub fn surface(size: [f64; 2], step: f64, place: impl Fn(f64, f64) -> Point) -> Vec<Point> {
    let mut rng = Rng::with_seed(size[0].to_bits() ^ step.to_bits());
    let [across, along] = size.map(|side| (side / step).round() as usize);
    let mut within = |square: usize| (square as f64 + 0.2 + 0.6 * rng.f64()) * step;
    (0..across * along).map(|at| place(within(at % across), within(at / across))).collect()
}

/// A square of ground with a height for each place.
pub fn land(side: f64, step: f64, height: impl Fn(f64, f64) -> f64) -> Vec<Point> {
    surface([side; 2], step, |x, y| [x, y, height(x, y)])
}

/// Points that fill a box at random, as foliage does.
pub fn scatter(low: Point, high: Point, count: usize) -> Vec<Point> {
    let mut rng = Rng::with_seed(count as u64);
    let mut any = |axis: usize| low[axis] + rng.f64() * (high[axis] - low[axis]);
    (0..count).map(|_| [0, 1, 2].map(&mut any)).collect()
}

/// Adds normal noise of this standard deviation to the heights.
pub fn noisy(points: &[Point], sigma: f64, seed: u64) -> Vec<Point> {
    let mut rng = Rng::with_seed(seed);
    let mut normal = || (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0;
    points.iter().map(|&[x, y, z]| [x, y, z + sigma * normal()]).collect()
}

pub fn moved(points: &[Point], by: DVec3) -> Vec<Point> {
    points.iter().map(|&point| (DVec3::from(point) + by).into()).collect()
}

/// A floor that curves up into a wall, and on into a roof that hangs over it.
pub struct Alcove;

impl Alcove {
    const FLOOR: f64 = 6.0;
    const RADIUS: f64 = 2.0;
    /// Radians that the surface turns through.
    const TURN: f64 = 2.6;

    pub fn points(step: f64) -> Vec<Point> {
        surface([Self::FLOOR + Self::RADIUS * Self::TURN, 4.0], step, |along, y| {
            let angle = (along - Self::FLOOR).max(0.0) / Self::RADIUS;
            let x = (along - Self::FLOOR).min(0.0) + Self::RADIUS * angle.sin();
            [x, y, Self::RADIUS * (1.0 - angle.cos())]
        })
    }

    /// The normal that points into the air.
    pub fn outward([x, _, z]: Point) -> DVec3 {
        DVec3::new(-x.max(0.0), 0.0, Self::RADIUS - z).normalize()
    }
}
