use glam::{DVec3, Vec3};
use slopewatch_core::change::m3c2::{Measurement, Scales, compare};
use slopewatch_core::change::normals::Direction;
use slopewatch_core::spatial::index::Index;

use crate::assert_close;
use crate::scenes::{Point, UTM, land, moved, noisy, scatter};

const AUTOMATIC: Scales = Scales {
    normal_radius: None,
    cylinder_radius: None,
    max_distance: None,
    spacing: 0.1,
    registration_error: 0.0,
};
const MIDDLE: Point = [2.0, 2.0, 0.0];

fn measure(
    epochs: [&[Point]; 2],
    cores: &[Point],
    normal: Vec3,
    scales: Scales,
) -> Vec<Measurement> {
    let directions = vec![Direction { normal, radius: 1.0 }; cores.len()];
    compare(epochs.map(Index::new).each_ref(), cores, &directions, &scales)
}

/// Level surfaces, one at each height.
fn floors(heights: &[f64]) -> Vec<Point> {
    heights.iter().flat_map(|&z| land(4.0, 0.2, |_, _| z)).collect()
}

fn between_floors(before: &[f64], after: &[f64], scales: Scales) -> Measurement {
    measure([&floors(before), &floors(after)], &[MIDDLE], Vec3::Z, scales)[0]
}

#[test]
fn given_scales_give_the_papers_figures_by_brute_force() {
    let epochs = [900, 700].map(|count| scatter([0.0; 3], [3.0; 3], count));
    let (cores, normal) = (scatter([1.0; 3], [2.0; 3], 20), DVec3::new(2.0, -1.0, 2.0) / 3.0);
    let scales = Scales {
        cylinder_radius: Some(0.5),
        max_distance: Some(0.8),
        registration_error: 0.02,
        ..AUTOMATIC
    };
    let found = measure([&epochs[0], &epochs[1]], &cores, normal.as_vec3(), scales);
    for (at, &core) in cores.iter().enumerate() {
        let [before, after] = [0, 1].map(|epoch| {
            let depths: Vec<f64> = (epochs[epoch].iter())
                .map(|&point| DVec3::from(point) - DVec3::from(core))
                .filter(|step| step.cross(normal).length() <= 0.5 && step.dot(normal).abs() <= 0.8)
                .map(|step| step.dot(normal))
                .collect();
            let count = depths.len() as f64;
            let mean = depths.iter().sum::<f64>() / count;
            let variance = depths.iter().map(|d| (d - mean).powi(2)).sum::<f64>() / (count - 1.0);
            assert_eq!(found[at].counts[epoch] as usize, depths.len());
            assert_close(found[at].spreads[epoch], variance.sqrt(), 1e-5);
            (mean, variance / count)
        });
        assert_close(found[at].distance, after.0 - before.0, 1e-5);
        assert_close(found[at].level, 1.96 * ((before.1 + after.1).sqrt() + 0.02), 1e-5);
    }
}

#[test]
fn a_loss_on_a_steep_face_is_negative_along_its_fitted_normal() {
    let (face, normal) = (land(4.0, 0.1, |x, _| 2.0 * x), DVec3::new(-2.0, 0.0, 1.0).normalize());
    let [before, after] = [0.0, -0.3].map(|depth| moved(&face, UTM + depth * normal));
    let cores = moved(&[[2.0, 2.0, 4.0]], UTM);
    let scales = Scales { normal_radius: Some(0.6), ..AUTOMATIC };
    for (air, sign) in [(Vec3::Z, 1.0), (Vec3::X, -1.0)] {
        let found = measure([&before, &after], &cores, air, scales)[0];
        assert!(found.normal.as_dvec3().distance(sign * normal) < 1e-4);
        assert_close(found.distance, -0.3 * sign, 1e-4);
    }
}

#[test]
fn noise_exceeds_the_level_about_one_time_in_twenty() {
    let floor = land(10.0, 0.1, |_, _| 0.0);
    let scales = Scales { cylinder_radius: Some(0.25), ..AUTOMATIC };
    let cores = land(10.0, 0.5, |_, _| 0.0);
    let found =
        measure([&noisy(&floor, 0.02, 1), &noisy(&floor, 0.02, 2)], &cores, Vec3::Z, scales);
    let flagged = found.iter().filter(|core| core.distance.abs() > core.level).count();
    assert_close(flagged as f64 / cores.len() as f64, 0.055, 0.03);
}

#[test]
fn a_cylinder_holds_eight_points_but_is_no_narrower_than_the_spacing() {
    assert_eq!(between_floors(&[0.0], &[0.1], AUTOMATIC).counts, [8, 8]);
    assert_eq!(
        between_floors(&[0.0], &[0.1], Scales { spacing: 0.9, ..AUTOMATIC }).cylinder_radius,
        0.9
    );
}

#[test]
fn only_the_nearest_layer_counts_unless_a_distance_is_given() {
    assert_close(between_floors(&[0.0, 1.2], &[0.1, 1.2], AUTOMATIC).distance, 0.1, 1e-5);
    let scales = Scales { max_distance: Some(2.0), ..AUTOMATIC };
    assert_close(between_floors(&[0.0, 1.2], &[0.1, 1.2], scales).distance, 0.05, 1e-5);
}

#[test]
fn the_search_reaches_five_metres_or_ten_radii() {
    for (radius, reach) in [(0.3, 5.0), (0.8, 8.0)] {
        let scales = Scales { cylinder_radius: Some(radius), ..AUTOMATIC };
        assert_close(between_floors(&[0.0], &[0.1 - reach], scales).distance, 0.1 - reach, 1e-5);
        assert!(between_floors(&[0.0], &[-0.1 - reach], scales).distance.is_nan());
    }
}

#[test]
fn ground_in_shadow_has_not_moved_to_a_surface_that_was_there_before() {
    let found = between_floors(&[0.0, 3.0], &[3.0], AUTOMATIC);
    assert!(found.distance.is_nan());
    assert_eq!(found.counts, [8, 0]);
}

#[test]
fn a_core_with_no_normal_has_no_distance() {
    let found = between_floors(&[0.0], &[0.1], Scales { normal_radius: Some(0.01), ..AUTOMATIC });
    assert!(found.normal.is_nan() && found.distance.is_nan());
}
