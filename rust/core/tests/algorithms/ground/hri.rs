use slopewatch_core::ground::hri::{self, DEFAULT, FOREST, LANDSLIDE, Scheme};
use slopewatch_core::ground::{Label, Whole};

use super::{assert_ground, ground_share, labels_of, land_and_roof};
use crate::scenes::{Point, land, scatter};

pub fn with(schemes: &[Scheme]) -> impl Fn(&[Point], &Whole) -> Vec<Label> {
    move |points, whole| hri::filter(points, whole, schemes)
}

#[test]
fn the_surface_sinks_through_a_thicket_to_rolling_ground() {
    let height = |x: f64, y: f64| 0.3 * x + 0.4 * (y / 3.0).sin();
    let thicket: Vec<Point> = scatter([1.0, 1.0, 0.7], [15.0, 15.0, 6.0], 1000)
        .into_iter()
        .map(|[x, y, z]| [x, y, z + height(x, y)])
        .collect();
    let [land, thicket] = labels_of([&land(16.0, 0.7, height), &thicket], with(&DEFAULT));
    assert_ground(&land, 0.99);
    assert_eq!(ground_share(&thicket), 0.0);
}

#[test]
fn ground_is_what_lies_within_half_the_last_buffer() {
    // Each probe is straight above a point of the floor, so it is never the lowest of a cell.
    let floor = land(9.0, 0.6, |_, _| 0.0);
    let [x, y, _] = floor[floor.len() / 2];
    for (schemes, buffer) in [(&DEFAULT[..], 0.45), (&FOREST, 0.45), (&LANDSLIDE, 0.1)] {
        let probes = [[x, y, 0.47 * buffer], [x, y, 0.53 * buffer]];
        let [floor, probes] = labels_of([&floor, &probes], with(schemes));
        assert_ground(&floor, 1.0);
        assert_eq!(probes, [Label::Ground, Label::Other]);
    }
}

#[test]
fn a_roof_is_removed_unless_it_is_much_wider_than_the_first_cell() {
    let (land, shed) = land_and_roof(30.0, 1.2, 5.0);
    assert_eq!(ground_share(&labels_of([&land, &shed], with(&DEFAULT))[1]), 0.0);
    let (land, hall) = land_and_roof(40.0, 1.6, 26.0);
    assert_ground(&labels_of([&land, &hall], with(&DEFAULT))[1], 0.2);
}

#[test]
fn a_deep_point_does_not_drag_the_surface_down() {
    let [land, deep] =
        labels_of([&land(20.0, 1.0, |_, _| 0.0), &[[9.0, 9.0, -8.0]]], with(&DEFAULT));
    assert_ground(&land, 0.99);
    assert_eq!(deep, [Label::Other]);
}
