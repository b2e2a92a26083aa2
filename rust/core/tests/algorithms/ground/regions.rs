use glam::DVec3;
use slopewatch_core::ground::{Label, Whole, regions};

use super::{airborne, assert_ground, ground_share, labels_of, land_and_roof};
use crate::scenes::{Alcove, Point, land, moved, noisy, scatter, surface};

pub fn filter(points: &[Point], whole: &Whole) -> Vec<Label> {
    run(points, |_| true, whole).labels
}

fn run(points: &[Point], is_overflown: impl Fn(&Point) -> bool, whole: &Whole) -> regions::Outcome {
    let is_overflown: Vec<bool> = points.iter().map(is_overflown).collect();
    regions::filter(points, &is_overflown, &vec![true; points.len()], whole, &|_| ())
}

#[test]
fn sparse_gentle_land_is_left_to_the_airborne_filter() {
    let (land, roof) = land_and_roof(60.0, 1.2, 24.0);
    let points = [land, roof].concat();
    let whole = Whole::of(&points);
    let outcome = run(&points, |_| true, &whole);
    assert_eq!(outcome.labels, airborne::filter(&points, &whole));
    assert!(!outcome.is_in_3d.contains(&true));
    assert_eq!(outcome.noise, None);
}

#[test]
fn an_overhanging_wall_in_a_flight_is_kept_and_the_crown_above_it_is_not() {
    let foot = surface([30.0, 20.0], 0.3, |x, y| [x - 28.0, y, 0.0]);
    let wall = surface([10.0, 20.0], 0.3, |up, y| [2.0 - 0.2 * up, y, up]);
    let top = surface([30.0, 20.0], 0.3, |x, y| [x, y, 10.0]);
    let crown = scatter([-1.0, 8.0, 13.0], [3.0, 12.0, 17.0], 400);
    let parts = [foot, wall, top].map(|part| noisy(&part, 0.01, 1));
    let parts = [&parts[0][..], &parts[1], &parts[2], &crown];
    assert!(ground_share(&labels_of(parts, airborne::filter)[1]) < 0.5);
    let [foot, wall, top, crown] = labels_of(parts, filter);
    for rock in [foot, wall, top] {
        assert_ground(&rock, 0.97);
    }
    assert_eq!(ground_share(&crown), 0.0);
}

#[test]
fn a_part_scanned_from_close_by_is_followed_in_3d() {
    let alcove = moved(&noisy(&Alcove::points(0.08), 0.003, 1), DVec3::new(-3.0, 0.0, 0.0));
    let flight = moved(&land(40.0, 1.0, |_, _| 0.0), DVec3::new(-49.0, -20.0, 0.0));
    let points = [&alcove[..], &flight].concat();
    let outcome = run(&points, |point| point[0] < -9.0, &Whole::of(&points));
    assert_ground(&outcome.labels[..alcove.len()], 0.98);
    assert_ground(&outcome.labels[alcove.len()..], 0.99);
    assert!(!outcome.is_in_3d[..alcove.len()].contains(&false));
    assert!(outcome.is_in_3d[alcove.len()..].iter().filter(|&&is| is).count() < flight.len() / 50);
}

#[test]
fn a_dense_survey_loses_a_roof_but_keeps_a_knoll_of_its_size() {
    let (open, roof) = land_and_roof(24.0, 0.1, 5.0);
    let knoll = |x: f64, y: f64| (1.5 - 0.3 * ((x - 4.0).powi(2) + (y - 4.0).powi(2))).max(0.0);
    let open: Vec<Point> = open.into_iter().map(|[x, y, z]| [x, y, z + knoll(x, y)]).collect();
    let [open, roof] = labels_of([&noisy(&open, 0.005, 1), &noisy(&roof, 0.005, 2)], filter);
    assert_ground(&open, 0.995);
    assert_eq!(ground_share(&roof), 0.0);
}
