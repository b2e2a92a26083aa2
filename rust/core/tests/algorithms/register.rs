use glam::{DAffine3, DQuat, DVec3, EulerRot};
use slopewatch_core::register::search;

const SPACING: f64 = 0.25;
const POINTS: usize = 3000;

/// Thirty metres square from `left`, with relief at every scale and no repeat.
fn slope(seed: u64, dip_degrees: f64, left: f64) -> Vec<DVec3> {
    let mut shape = fastrand::Rng::with_seed(seed);
    let mut wave = |_| (0.4 + 3.0 * shape.f64(), 6.3 * shape.f64(), 6.3 * shape.f64());
    let waves: Vec<_> = (0..30).map(&mut wave).collect();
    let (tilt, mut rays) =
        (DQuat::from_rotation_x(dip_degrees.to_radians()), fastrand::Rng::with_seed(left as u64));
    let point = |_| {
        let (x, y) = (left + 30.0 * rays.f64(), 30.0 * rays.f64());
        let lift = |&(k, way, phase): &(f64, f64, f64)| {
            0.05 / k * (k * (x * way.cos() + y * way.sin()) + phase).sin()
        };
        tilt * DVec3::new(x, y, waves.iter().map(lift).sum())
    };
    (0..15_000).map(point).collect()
}

fn rows(points: &[DVec3], motion: DAffine3) -> Vec<[f64; 3]> {
    points.iter().map(|&point| motion.transform_point3(point).to_array()).collect()
}

/// A search is slow without optimisation, so the Python tests try the other dips and headings.
#[test]
fn a_third_in_common_is_found_on_an_overhang_from_another_heading() {
    let map = DAffine3::from_translation(DVec3::new(612_345.0, 5_234_567.0, 800.0));
    let turn = DQuat::from_euler(EulerRot::ZYX, 2.0, 0.03, -0.04);
    let own = DAffine3::from_rotation_translation(turn, DVec3::new(-70.0, 15.0, 3.0));
    let (fixed, loose) = (slope(1, 100.0, 0.0), slope(1, 100.0, 20.0));
    let found = search(&rows(&fixed, map), &rows(&loose, own), SPACING, POINTS);
    let round_trip = map.inverse() * found.placings[0].motion * own;
    let shared = loose.iter().filter(|point| point.x < 30.0);
    let miss = shared.map(|&p| round_trip.transform_point3(p).distance(p)).fold(0.0, f64::max);
    assert!(miss < found.spacing, "{miss} m");
    assert!(found.placings[1..].iter().all(|next| 2 * next.support < found.placings[0].support));
}

#[test]
fn a_plane_and_a_few_points_give_nothing() {
    let plane: Vec<_> =
        (0..10_000).map(|at| [f64::from(at % 100), f64::from(at / 100), 5.0]).collect();
    for count in [0, 1, 7, plane.len()] {
        assert!(search(&plane, &plane[..count], 1.0, POINTS).placings.is_empty());
    }
}
