use glam::DVec3;
use slopewatch_core::terrain::relief::Heights;

use crate::assert_close;

const SIDE: usize = 15;
const CELL: f64 = 2.0;
const MIDDLE: usize = SIDE * SIDE / 2;

/// From heights by metres east and north of the middle cell.
fn model(height: impl Fn(f64, f64) -> f64) -> Vec<f32> {
    let metres = |cells: usize| (cells as f64 - (SIDE / 2) as f64) * CELL;
    (0..SIDE * SIDE).map(|at| height(metres(at % SIDE), -metres(at / SIDE)) as f32).collect()
}

fn heights(values: &[f32]) -> Heights<'_> {
    Heights { values, columns: SIDE, cell: CELL as f32 }
}

/// A plane with this gradient east and north, and a hole.
fn holed_plane(east: f64, north: f64) -> Vec<f32> {
    model(|x, y| if (x - 3.0).hypot(y) < 3.0 { f64::NAN } else { east * x + north * y })
}

#[track_caller]
fn assert_uniform(found: &[f32], model: &[f32], expected: f64, tolerance: f64) {
    assert_eq!(found.len(), model.len());
    for (&found, height) in found.iter().zip(model) {
        if height.is_nan() {
            assert!(found.is_nan());
        } else {
            assert_close(found, expected, tolerance);
        }
    }
}

#[test]
fn a_plane_has_its_dip_up_to_edges_and_holes() {
    for (east, north) in [(0.0, 0.0), (0.3, -0.4), (-0.7, 0.7), (2.0, 5.0f64)] {
        let (plane, dip) = (holed_plane(east, north), north.hypot(east).atan().to_degrees());
        assert_uniform(&heights(&plane).slope(), &plane, dip, 0.002);
        assert_uniform(&heights(&plane).roughness(), &plane, dip, 0.002);
    }
}

#[test]
fn slope_weighs_eight_neighbours_and_roughness_four() {
    let spike = model(|x, y| if x == 0.0 && y == 0.0 { 8.0 } else { 0.0 });
    let (slope, roughness) = (heights(&spike).slope(), heights(&spike).roughness());
    let (beside, diagonal) = (MIDDLE + 1, MIDDLE + SIDE + 1);
    assert_close(slope[beside], 45.0, 0.002);
    assert_close(slope[diagonal], 0.5f64.sqrt().atan().to_degrees(), 0.002);
    assert_close(roughness[beside], 2f64.atan().to_degrees(), 0.002);
    assert_eq!(roughness[diagonal], 0.0);
}

#[test]
fn shading_is_the_cosine_between_the_normal_and_the_sun() {
    let (plane, normal) = (holed_plane(0.9, -0.4), DVec3::new(-0.9, 0.4, 1.0).normalize());
    for (azimuth, altitude) in [(315.0, 45.0), (0.0, 30.0), (200.0, 60.0), (100.0f32, 10.0f32)] {
        let [around, up] = [azimuth, altitude].map(|degrees| f64::from(degrees).to_radians());
        let sun = DVec3::new(around.sin() * up.cos(), around.cos() * up.cos(), up.sin());
        let shading = heights(&plane).shading(azimuth, altitude);
        assert_uniform(&shading, &plane, normal.dot(sun).max(0.0), 1e-5);
    }
}

#[test]
fn a_cones_tip_has_the_horizons_of_its_sides() {
    for degrees in [30.0, -55.0f64] {
        let cone = model(|x, y| x.hypot(y) * degrees.to_radians().tan());
        let horizons = heights(&cone).horizons(5);
        assert_close(horizons.positive[MIDDLE], 90.0 - degrees, 0.002);
        assert_close(horizons.negative[MIDDLE], 90.0 + degrees, 0.002);
        assert_close(horizons.sky_view[MIDDLE], 1.0 - degrees.max(0.0).to_radians().sin(), 1e-5);
    }
}

#[test]
fn a_plane_is_open_by_a_right_angle_up_to_edges_and_holes() {
    let plane = holed_plane(0.6, -0.2);
    let horizons = heights(&plane).horizons(4);
    assert_uniform(&horizons.positive, &plane, 90.0, 0.002);
    assert_uniform(&horizons.negative, &plane, 90.0, 0.002);
}

#[test]
fn a_tower_hides_the_sky_only_within_reach() {
    let tower = model(|x, y| if x == -8.0 && y == 0.0 { 8.0 } else { 0.0 });
    assert_close(heights(&tower).horizons(3).positive[MIDDLE], 90.0, 0.002);
    assert_close(heights(&tower).horizons(4).positive[MIDDLE], 90.0 - 45.0 / 8.0, 0.002);
}
