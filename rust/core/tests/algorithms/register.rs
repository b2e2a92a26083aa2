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

#[test]
fn a_third_in_common_is_found_at_any_heading_on_floors_slopes_and_walls() {
    let map = DAffine3::from_translation(DVec3::new(612_345.0, 5_234_567.0, 800.0));
    for (seed, (dip, heading)) in
        [(0.0, 2.0), (8.0, -0.7), (40.0, 3.1), (90.0, -1.9), (100.0, 0.3)].into_iter().enumerate()
    {
        let turn = DQuat::from_euler(EulerRot::ZYX, heading, 0.03, -0.04);
        let own = DAffine3::from_rotation_translation(turn, DVec3::new(-70.0, 15.0, 3.0));
        let (fixed, loose) = (slope(seed as u64, dip, 0.0), slope(seed as u64, dip, 20.0));
        let found = search(&rows(&fixed, map), &rows(&loose, own), SPACING, POINTS);
        let round_trip = map.inverse() * found.placings[0].motion * own;
        let shared = loose.iter().filter(|point| point.x < 30.0);
        let miss = shared.map(|&p| round_trip.transform_point3(p).distance(p)).fold(0.0, f64::max);
        assert!(miss < found.spacing, "{miss} m at a dip of {dip}");
    }
}

#[test]
fn the_smaller_survey_may_be_either() {
    let whole = slope(1, 40.0, 0.0);
    let corner: Vec<_> = slope(1, 40.0, 15.0).into_iter().filter(|point| point.x < 30.0).collect();
    let own = DAffine3::from_rotation_z(1.0);
    let (whole, corner) = (rows(&whole, DAffine3::IDENTITY), rows(&corner, own));
    let there = search(&whole, &corner, SPACING, POINTS).placings[0].motion;
    let back = search(&corner, &whole, SPACING, POINTS).placings[0].motion;
    assert!(back.abs_diff_eq(own, 0.3) && there.abs_diff_eq(back.inverse(), 1e-6));
}

#[test]
fn another_slope_has_far_less_support_than_the_same() {
    let support = |seed| {
        let [fixed, loose] = [(1, 0.0), (seed, 1.0)]
            .map(|(seed, left)| rows(&slope(seed, 40.0, left), DAffine3::IDENTITY));
        search(&fixed, &loose, SPACING, POINTS).placings.first().map_or(0, |best| best.support)
    };
    assert!(support(1) > 5 * support(2).max(40), "{} and {}", support(1), support(2));
}

#[test]
fn a_plane_and_a_few_points_give_nothing() {
    let plane: Vec<_> =
        (0..10_000).map(|at| [f64::from(at % 100), f64::from(at / 100), 5.0]).collect();
    for count in [0, 1, 7, plane.len()] {
        assert!(search(&plane, &plane[..count], 1.0, POINTS).placings.is_empty());
    }
}
