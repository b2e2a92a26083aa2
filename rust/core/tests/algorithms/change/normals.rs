use glam::{DVec3, Vec3};
use slopewatch_core::change::normals::Facing;

use crate::assert_close;
use crate::scenes::{Alcove, Point, UTM, land, moved, noisy, surface};

#[test]
fn normals_point_into_the_air_under_an_overhang_too() {
    let points = Alcove::points(0.2);
    let in_utm = moved(&points, UTM);
    let facing = Facing::new(&in_utm, &[]);
    for fitted in [false, true] {
        for (&point, direction) in points.iter().zip(facing.directions(&in_utm, fitted)) {
            assert!(direction.normal.as_dvec3().dot(Alcove::outward(point)) > 0.98);
            assert_eq!(direction.radius.is_finite(), fitted);
        }
    }
}

#[test]
fn a_lone_wall_faces_its_scanner() {
    let wall = surface([4.0, 4.0], 0.2, |y, z| [0.0, y, z]);
    for side in [-1.0, 1.0] {
        let overall = Facing::new(&wall, &[[20.0 * side, 2.0, 1.0]]).overall();
        assert!(overall.as_dvec3().distance(DVec3::X * side * wall.len() as f64) < 0.01);
    }
}

#[test]
fn rough_points_take_their_side_from_the_sheet_beside_them() {
    let (rough, smooth): (Vec<Point>, Vec<Point>) = land(6.0, 0.2, |_, _| 0.0)
        .into_iter()
        .partition(|&[x, y, _]| (x - 3.0).hypot(y - 3.0) < 1.0);
    let stood_up = |points: &[Point]| points.iter().map(|&[x, y, z]| [z, x, y]).collect::<Vec<_>>();
    let (rough, smooth) = (stood_up(&noisy(&rough, 0.15, 1)), stood_up(&smooth));
    for side in [-1.0, 1.0] {
        let facing = Facing::new(&[&rough[..], &smooth].concat(), &[[20.0 * side, 3.0, 3.0]]);
        assert!(
            facing.directions(&rough, false).iter().all(|d| f64::from(d.normal.x) * side > 0.3)
        );
    }
}

#[test]
fn noise_widens_the_radius_and_curvature_narrows_it() {
    let mean_radius = |points: &[Point]| {
        let inner: Vec<Point> =
            points.iter().copied().filter(|&[x, y, _]| (x - 3.0).hypot(y - 3.0) < 1.0).collect();
        let directions = Facing::new(points, &[]).directions(&inner, true);
        directions.iter().map(|direction| direction.radius).sum::<f32>() / inner.len() as f32
    };
    // Twelve points fill a disc of about two spacings' radius.
    let bowl = land(6.0, 0.2, |x, y| 0.1 * ((x - 3.0).powi(2) + (y - 3.0).powi(2)));
    assert_close(mean_radius(&bowl), 0.4, 0.04);
    assert_close(mean_radius(&noisy(&land(6.0, 0.2, |_, _| 0.0), 0.02, 1)), 2.5 * 0.4, 0.1);
}

#[test]
fn far_from_the_ground_there_is_no_fitted_normal() {
    let facing = Facing::new(&land(3.0, 0.2, |_, _| 0.0), &[]);
    assert!(facing.directions(&[[50.0; 3]], true)[0].normal.is_nan());
    assert_eq!(facing.directions(&[[50.0; 3]], false)[0].normal, Vec3::Z);
}
