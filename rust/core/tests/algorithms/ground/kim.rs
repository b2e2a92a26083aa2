use glam::DVec3;
use slopewatch_core::ground::{Label, Whole, kim};
use slopewatch_core::spatial::origin::Origin;

use super::{assert_ground, ground_share, labels_of};
use crate::scenes::{Point, land, moved, scatter, surface};

pub fn filter(points: &[Point], whole: &Whole) -> Vec<Label> {
    kim::filter(points, whole, &|_| ())
}

#[test]
fn the_threshold_stops_at_ten_centimetres_however_many_plants_there_are() {
    let grass = scatter([1.0, 1.0, 0.11], [9.0, 9.0, 0.4], 3000);
    let [floor, grass] = labels_of([&land(10.0, 0.3, |_, _| 0.0), &grass], filter);
    assert_ground(&floor, 0.8);
    assert_eq!(ground_share(&grass), 0.0);
}

#[test]
fn a_point_within_the_ceiling_joins_once_the_median_reaches_it() {
    let floor = land(8.0, 0.3, |_, _| 0.0);
    let plants = scatter([1.0, 1.0, 1.0], [7.0, 7.0, 2.0], 1500);
    let [_, _, low] = labels_of([&floor, &plants, &[[4.1, 4.1, 0.09]]], filter);
    assert_eq!(low, [Label::Ground]);
}

#[test]
fn most_of_a_bulging_cliff_is_ground() {
    // Seen from above, the whole face is in one row of cells, and bulges from the TIN over them.
    let face = surface([8.0, 10.0], 0.3, |x, z| [x, 0.08 * z + 0.3 * (0.314 * z).sin(), z]);
    let foot = surface([8.0, 3.0], 0.3, |x, y| [x, -y, 0.0]);
    let top = surface([8.0, 3.0], 0.3, |x, y| [x, 0.8 + y, 10.0]);
    let on_a_metre_grid = |points: &[Point], whole: &Whole| {
        filter(points, &Whole { origin: Origin(DVec3::ZERO), landmarks: None, ..*whole })
    };
    assert_ground(&labels_of([&face, &foot, &top], on_a_metre_grid)[0], 0.8);
}

#[test]
fn seeds_that_span_no_triangle_are_all_the_ground() {
    let seeds = [[0.5, 0.5, 0.0], [3.5, 0.5, 0.0]];
    let [seeds, above] = labels_of([&seeds, &moved(&seeds, [0.0, 0.0, 0.05].into())], filter);
    assert_eq!((ground_share(&seeds), ground_share(&above)), (1.0, 0.0));
}
