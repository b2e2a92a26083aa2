use glam::{DVec3, Vec3};
use slopewatch_core::ground::adaptive::{self, guide};
use slopewatch_core::ground::{Label, Whole};
use slopewatch_core::spatial::origin::Origin;

use super::{assert_ground, ground_share, labels_of};
use crate::scenes::{Alcove, Point, land, moved, noisy, scatter, surface};

pub fn filter(points: &[Point], whole: &Whole) -> Vec<Label> {
    adaptive::filter(points, &[], whole, &|_| ()).labels
}

#[test]
fn a_plane_is_ground_at_any_dip() {
    for degrees in [0.0, 50.0, 90.0f64] {
        let (sine, cosine) = degrees.to_radians().sin_cos();
        let plane = surface([5.0, 4.0], 0.12, |u, v| [u, v * cosine, v * sine]);
        let [plane] = labels_of([&noisy(&plane, 0.003, 1)], filter);
        assert_ground(&plane, 0.995);
    }
}

#[test]
fn an_overhang_and_the_floor_beneath_it_are_both_ground() {
    let (roof, rest): (Vec<_>, Vec<_>) =
        Alcove::points(0.12).into_iter().partition(|&point| Alcove::outward(point).z < 0.0);
    let [roof, rest] = labels_of([&roof, &rest], filter);
    assert_ground(&roof, 0.99);
    assert_ground(&rest, 0.99);
}

#[test]
fn a_bush_a_stem_and_its_crown_are_not_ground() {
    let bush = scatter([1.0, 1.0, 0.2], [2.2, 2.2, 1.2], 500);
    let stem = surface([1.2, 3.5], 0.06, |around, up| {
        let (sine, cosine) = (around / 0.2).sin_cos();
        [4.0 + 0.2 * cosine, 4.0 + 0.2 * sine, 0.2 + up]
    });
    let crown = scatter([3.0, 3.0, 3.7], [5.0, 5.0, 5.0], 600);
    let [floor, plants] =
        labels_of([&land(6.0, 0.12, |_, _| 0.0), &[bush, stem, crown].concat()], filter);
    assert_ground(&floor, 0.98);
    assert!(plants.iter().all(|&label| label == Label::Other));
}

#[test]
fn a_trunk_as_wide_as_a_seed_is_not_ground() {
    let trunk = surface([4.4, 5.0], 0.12, |around, up| {
        let (sine, cosine) = (around / 0.7).sin_cos();
        [2.5 + 0.7 * cosine, 2.5 + 0.7 * sine, 0.3 + up]
    });
    let [floor, trunk] = labels_of([&land(5.0, 0.15, |_, _| 0.0), &trunk], filter);
    assert_ground(&floor, 0.98);
    assert_eq!(ground_share(&trunk), 0.0);
}

#[test]
fn a_scrap_beyond_a_shadow_is_ground_only_if_it_continues_the_surface() {
    let scrap = |place: Point| moved(&land(0.8, 0.12, |_, _| 0.0), place.into());
    let (level, aloft) = (scrap([5.0, 1.5, 0.0]), scrap([-1.8, 1.5, 1.0]));
    let [_, level, aloft] = labels_of([&land(4.0, 0.12, |_, _| 0.0), &level, &aloft], filter);
    assert_ground(&level, 0.95);
    assert_eq!(ground_share(&aloft), 0.0);
}

#[test]
fn a_meadow_that_is_nowhere_smooth_has_its_ground_at_the_bottom() {
    let (soil, grass) =
        (land(11.0, 0.5, |_, _| 0.0), scatter([0.0, 0.0, 0.1], [11.0, 11.0, 0.6], 4000));
    let [soil, grass] = labels_of([&soil, &grass], filter);
    assert_ground(&soil, 0.5);
    assert!(ground_share(&grass) < 0.02, "{}", ground_share(&grass));
}

#[test]
fn lone_points_are_outliers_behind_the_ground_but_not_in_front() {
    let behind = [[1.0, 1.0, -0.3], [3.0, 3.5, 0.0]];
    let in_front = moved(&behind, DVec3::Z * 3.0);
    let [_, behind, in_front] =
        labels_of([&land(5.0, 0.12, |x, _| 0.5 * x), &behind, &in_front], filter);
    assert_eq!(behind, [Label::LowOutlier; 2]);
    assert_eq!(in_front, [Label::Other; 2]);
}

#[test]
fn a_line_has_no_ground() {
    let line: Vec<Point> = (0..200).map(|at| [0.1 * f64::from(at), 0.0, 0.0]).collect();
    assert_eq!(ground_share(&labels_of([&line], filter)[0]), 0.0);
}

#[test]
fn landmarks_face_the_air_under_an_overhang_too() {
    let marks = guide::landmarks(&Alcove::points(0.2), &[], Origin(DVec3::ZERO));
    assert!(marks.iter().filter(|mark| mark.outward.z < -0.5).count() > 50);
    for mark in marks {
        assert!(mark.outward.as_dvec3().dot(Alcove::outward(mark.place.as_dvec3().into())) > 0.98);
        assert!((0.3..1.0).contains(&mark.radius), "{}", mark.radius);
    }
}

#[test]
fn a_scanner_tells_which_side_of_a_lone_wall_is_air() {
    let wall = surface([4.0, 4.0], 0.2, |y, z| [0.0, y, z]);
    for side in [-1.0, 1.0] {
        let marks = guide::landmarks(&wall, &[[20.0 * side, 2.0, 1.0]], Origin(DVec3::ZERO));
        assert!(marks.len() > 300);
        assert!(marks.iter().all(|mark| f64::from(mark.outward.x) * side > 0.99));
    }
}

#[test]
fn landmarks_tell_a_tile_that_it_holds_a_roof() {
    let (roof, below, above) = (land(4.0, 0.12, |_, _| 0.0), [[1.0, 1.0, -1.0]], [[3.0, 3.0, 1.0]]);
    let guided = |points: &[Point], whole: &Whole| {
        let mark = guide::Landmark { place: Vec3::ZERO, outward: -Vec3::Z, radius: 5.0 };
        filter(points, &Whole { landmarks: Some(vec![mark]), ..*whole })
    };
    let [_, lone @ ..] = labels_of([&roof, &below, &above], filter);
    assert_eq!(lone, [[Label::LowOutlier], [Label::Other]]);
    let [_, lone @ ..] = labels_of([&roof, &below, &above], guided);
    assert_eq!(lone, [[Label::Other], [Label::LowOutlier]]);
}

/// The upper half of a ball, as a crown comes out of photographs, or as a cobble lies.
fn dome([x, y, z]: Point, radius: f64, step: f64) -> Vec<Point> {
    let count = (std::f64::consts::TAU * (radius / step).powi(2)) as usize;
    let spiral = |at: usize| {
        let height = (at as f64 + 0.5) / count as f64;
        let ((sine, cosine), across) =
            ((2.399_963 * at as f64).sin_cos(), (1.0 - height * height).sqrt());
        [x + radius * across * cosine, y + radius * across * sine, z + radius * height]
    };
    (0..count).map(spiral).collect()
}

#[test]
fn a_smooth_crown_is_not_ground_although_it_hides_the_ground_beneath_it() {
    let mut floor = land(16.0, 0.15, |_, _| 0.0);
    floor.retain(|point| (point[0] - 8.0).hypot(point[1] - 8.0) > 3.0);
    let [floor, crown] = labels_of([&floor, &dome([8.0, 8.0, 6.0], 3.0, 0.15)], filter);
    assert_ground(&floor, 0.99);
    assert_eq!(ground_share(&crown), 0.0);
}

#[test]
fn the_same_shape_is_ground_if_it_stands_on_the_ground() {
    let mut floor = land(16.0, 0.15, |_, _| 0.0);
    floor.retain(|point| (point[0] - 8.0).hypot(point[1] - 8.0) > 3.0);
    let [_, boss] = labels_of([&floor, &dome([8.0, 8.0, 0.0], 3.0, 0.15)], filter);
    assert_ground(&boss, 0.98);
}

#[test]
fn a_nose_of_rock_that_shadows_part_from_its_cliff_is_no_crown() {
    let floor = land(12.0, 0.1, |_, _| 0.0);
    // It faces one way: upright below, and leaning back to 44° above.
    let nose = surface([4.8, 8.0], 0.1, |along, y| {
        let angle = along / 6.0;
        [10.0 - 6.0 * angle.cos(), 2.0 + y, 3.0 + 6.0 * angle.sin()]
    });
    let whole = Whole::of(&floor);
    let scanners = [[-10.0, 6.0, 20.0]];
    let points = [&floor[..], &nose].concat();
    assert_ground(
        &adaptive::filter(&points, &scanners, &whole, &|_| ()).labels[floor.len()..],
        0.98,
    );
}

#[test]
fn a_bench_beyond_a_step_that_was_not_scanned_is_ground() {
    let lower = land(8.0, 0.15, |_, _| 0.0);
    let [_, upper] = labels_of([&lower, &moved(&lower, DVec3::new(9.0, 0.0, 6.0))], filter);
    assert_ground(&upper, 0.99);
}

#[test]
fn a_field_of_cobbles_is_ground() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut cobble = |at: u32| {
        let place =
            [at % 12, at / 12].map(|step| 0.25 * (f64::from(step) + 0.5) + 0.03 * rng.f64());
        ([place[0], place[1], 0.0], 0.06 + 0.06 * rng.f64())
    };
    let cobbles: Vec<(Point, f64)> = (0..144).map(&mut cobble).collect();
    let mut sand = moved(&land(5.0, 0.015, |_, _| 0.0), DVec3::new(-1.0, -1.0, 0.0));
    sand.retain(|p| {
        cobbles.iter().all(|(at, radius)| (p[0] - at[0]).hypot(p[1] - at[1]) > *radius)
    });
    let stones: Vec<Point> =
        cobbles.iter().flat_map(|&(at, radius)| dome(at, radius, 0.015)).collect();
    let [sand, stones] = labels_of([&sand, &noisy(&stones, 0.002, 1)], filter);
    assert_ground(&sand, 0.98);
    assert_ground(&stones, 0.95);
}

#[test]
fn a_tuft_of_grass_in_a_dense_scan_is_not_ground() {
    let mut rng = fastrand::Rng::with_seed(2);
    let mut blade = |_| {
        let (foot, lean) =
            ([(); 2].map(|()| 0.95 + 0.1 * rng.f64()), [(); 2].map(|()| rng.f64() - 0.5));
        (8..40)
            .map(move |step| 0.005 * f64::from(step))
            .map(move |z| [foot[0] + lean[0] * z, foot[1] + lean[1] * z, z])
    };
    let tuft: Vec<Point> = (0..60).flat_map(&mut blade).collect();
    let [soil, tuft] = labels_of([&noisy(&land(2.0, 0.005, |_, _| 0.0), 0.002, 1), &tuft], filter);
    assert_ground(&soil, 0.99);
    assert!(ground_share(&tuft) < 0.1, "{}", ground_share(&tuft));
}

#[test]
fn a_leaning_trunk_scanned_from_one_side_is_not_ground() {
    let trunk = surface([0.9, 4.0], 0.04, |around, up| {
        let (sine, cosine) = (around / 0.3).sin_cos();
        [2.5 + 0.3 * cosine + 0.3 * up, 2.5 + 0.3 * sine, 0.2 + up]
    });
    let [floor, trunk] = labels_of([&land(6.0, 0.05, |_, _| 0.0), &trunk], filter);
    assert_ground(&floor, 0.98);
    assert_eq!(ground_share(&trunk), 0.0);
}
