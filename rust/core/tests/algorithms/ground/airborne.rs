use slopewatch_core::ground::plan::Plan;
use slopewatch_core::ground::{Label, Whole, airborne};

use super::{assert_ground, ground_share, labels_of, land_and_roof};
use crate::scenes::{Point, land, noisy, scatter, surface};

pub fn filter(points: &[Point], whole: &Whole) -> Vec<Label> {
    with_returns(points, &vec![true; points.len()], whole)
}

fn with_returns(points: &[Point], is_last: &[bool], whole: &Whole) -> Vec<Label> {
    let plan = Plan::new(points, whole.origin);
    airborne::filter(&plan, is_last, plan.spacing())
}

#[test]
fn a_wide_building_and_a_crown_are_removed() {
    let (land, roof) = land_and_roof(60.0, 1.2, 24.0);
    let crown = scatter([4.0, 4.0, 4.0], [12.0, 12.0, 12.0], 200);
    let [land, objects] = labels_of([&land, &[roof, crown].concat()], filter);
    assert_ground(&land, 1.0);
    assert_eq!(ground_share(&objects), 0.0);
}

#[test]
fn a_ridge_and_both_sides_of_a_scarp_are_kept() {
    let ridge = surface([64.0, 16.0], 1.0, |x, y| [x, y, -0.5 * (x - 32.0).abs()]);
    // A terrace narrower than the widest window would pass for a roof.
    let scarp = surface([64.0, 16.0], 1.0, |x, y| [x, y, if x < 32.0 { 0.0 } else { 4.0 }]);
    for points in [ridge, scarp] {
        assert_ground(&labels_of([&points], filter)[0], 0.98);
    }
}

#[test]
fn only_last_returns_are_ground() {
    let points = land(20.0, 1.0, |x, _| 0.1 * x);
    let is_last: Vec<bool> = (0..points.len()).map(|index| index % 7 != 0).collect();
    let labels = with_returns(&points, &is_last, &Whole::of(&points));
    assert_eq!(labels.iter().map(|&label| label == Label::Ground).collect::<Vec<_>>(), is_last);
}

#[test]
fn deep_points_are_outliers_even_one_above_another() {
    let deep = [[10.2, 10.2, -5.0], [10.2, 10.2, -20.0], [22.0, 7.0, -4.0]];
    let [land, deep] = labels_of([&land(30.0, 1.0, |_, _| 0.0), &deep], filter);
    assert_ground(&land, 1.0);
    assert_eq!(deep, [Label::LowOutlier; 3]);
}

#[test]
fn a_dense_survey_keeps_a_block_but_not_a_bush_of_its_size() {
    let is_on_block = |x: f64, y: f64| (x - 3.0).abs().max((y - 3.0).abs()) < 0.8;
    let (block, land): (Vec<_>, Vec<_>) = land(12.0, 0.2, |x, y| f64::from(is_on_block(x, y)))
        .into_iter()
        .partition(|point| point[2] > 0.0);
    let bush = scatter([8.0, 8.0, 0.4], [9.6, 9.6, 1.4], 100);
    let [land, block, bush] = labels_of([&land, &block, &bush], filter);
    assert_ground(&land, 1.0);
    assert_ground(&block, 0.95);
    assert_eq!(ground_share(&bush), 0.0);
}

#[test]
fn lone_points_just_under_a_slope_are_outliers_and_leave_no_hole() {
    let low = |at: u32| {
        let (x, y) = (2.0 + 3.3 * f64::from(at % 5), 2.0 + 3.1 * f64::from(at / 5));
        [x, y, 0.5 * x - 0.6 - 0.2 * f64::from(at)]
    };
    let low: Vec<Point> = (0..25).map(low).collect();
    let [land, low] = labels_of([&noisy(&land(18.0, 0.3, |x, _| 0.5 * x), 0.02, 1), &low], filter);
    assert_eq!(low, [Label::LowOutlier; 25]);
    assert_ground(&land, 0.999);
}

#[test]
fn the_floor_of_a_narrow_ditch_is_not_a_row_of_outliers() {
    let ditch = land(18.0, 0.3, |x, _| -f64::from((x - 9.0).abs() < 0.15));
    assert!(!labels_of([&ditch], filter)[0].contains(&Label::LowOutlier));
}

#[test]
fn the_face_of_a_bank_in_open_country_is_ground() {
    let bank = surface([90.0, 40.0], 1.5, |x, y| [x, y, 3.0 * (x - 44.0).clamp(0.0, 2.0)]);
    let (face, land): (Vec<_>, Vec<_>) = bank.into_iter().partition(|p| p[2] > 0.0 && p[2] < 6.0);
    let [face, land] = labels_of([&face, &land], filter);
    assert_ground(&land, 0.99);
    assert_ground(&face, 0.9);
}

#[test]
fn low_growth_in_a_sparse_wood_is_not_ground() {
    let floor = land(40.0, 2.0, |_, _| 0.0);
    let ferns: Vec<Point> = floor.iter().map(|&[x, y, _]| [x + 0.1, y, 0.22]).collect();
    let crowns = scatter([0.0, 0.0, 8.0], [40.0, 40.0, 20.0], 4000);
    let [floor, ferns, _] = labels_of([&floor, &ferns, &crowns], filter);
    assert_ground(&floor, 0.95);
    assert!(ground_share(&ferns) < 0.1, "{}", ground_share(&ferns));
}
