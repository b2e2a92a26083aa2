use slopewatch_core::ground::ptd::{self, Settings};
use slopewatch_core::ground::{Label, Whole};
use slopewatch_core::spatial::origin::Origin;

use super::{assert_ground, ground_share, labels_of, land_and_roof};
use crate::scenes::{Point, land};

pub fn with(settings: Settings) -> impl Fn(&[Point], &Whole) -> Vec<Label> {
    move |points, whole| ptd::filter(points, whole, &settings)
}

/// The label of one point over level ground, whose nearest points are `gap` away in plan.
fn label_of_point(settings: Settings, gap: f64, height: f64) -> Label {
    let step = gap * 2f64.sqrt();
    let floor: Vec<Point> =
        (0..36).map(|at| [f64::from(at % 6) * step, f64::from(at / 6) * step, 0.0]).collect();
    // Each point of the floor is a seed, and no cell is left for the one above it alone.
    let settings = Settings { cell: step as f32, ..settings };
    let filter = |points: &[Point], whole: &Whole| {
        let origin = Origin([-0.1 * step; 3].into());
        with(settings)(points, &Whole { origin, landmarks: None, ..*whole })
    };
    labels_of([&floor, &[[2.5 * step, 2.5 * step, height]]], filter)[1][0]
}

#[test]
fn a_building_is_removed_only_if_the_cell_is_wider() {
    let (land, roof) = land_and_roof(40.0, 1.0, 14.0);
    let [ground, removed] = labels_of([&land, &roof], with(Settings::DEFAULT));
    assert_ground(&ground, 1.0);
    assert_eq!(ground_share(&removed), 0.0);
    let [_, kept] = labels_of([&land, &roof], with(Settings { cell: 4.0, ..Settings::DEFAULT }));
    assert_ground(&kept, 0.1);
}

#[test]
fn the_tin_climbs_a_hill_that_has_no_seed() {
    let hill = land(36.0, 1.0, |x, y| 2.5 * (-((x - 18.0).hypot(y - 18.0) / 9.0).powi(2)).exp());
    assert_ground(&labels_of([&hill], with(Settings::DEFAULT))[0], 0.99);
}

#[test]
fn each_limit_parts_ground_from_other_where_it_says() {
    let plain = Settings { band: 0.0, ..Settings::DEFAULT };
    let rise = |degrees: f64| 2.0 * degrees.to_radians().tan();
    for (settings, gap, limit) in [
        (plain, 2.0, rise(20.0)),
        (plain, 10.0, 1.5),
        (Settings { steepest: 5.0, ..plain }, 2.0, rise(5.0)),
        // The longest edge is 4 m, which halves the angle's sine.
        (Settings { edge: 8.0, ..plain }, 2.0, rise(9.85)),
        (Settings::DEFAULT, 0.3, 0.3),
    ] {
        assert_eq!(label_of_point(settings, gap, 0.97 * limit), Label::Ground, "{limit}");
        assert_eq!(label_of_point(settings, gap, 1.03 * limit), Label::Other, "{limit}");
    }
}

#[test]
fn a_blunder_is_half_a_metre_below_all_around() {
    assert_eq!(label_of_point(Settings::PAPER, 1.0, -0.55), Label::LowOutlier);
    assert_eq!(label_of_point(Settings::PAPER, 1.0, -0.45), Label::Ground);
}
