use glam::DVec3;
use slopewatch_core::ground::adaptive::grain::{Grain, probes};
use slopewatch_core::spatial::grid::Grid;
use slopewatch_core::spatial::origin::Origin;

use crate::assert_close;
use crate::scenes::{Point, land, noisy, scatter};

fn grid(points: &[Point]) -> Grid {
    Grid::new(points, Origin(DVec3::ZERO))
}

/// Halfway up a cube, so that the cubes do not cut the noise in two.
fn floor(sigma: f64) -> Vec<Point> {
    noisy(&land(2.0, 0.02, |_, _| 0.05), sigma, 1)
}

#[test]
fn the_noise_is_measured_and_cubes_double_until_it_is_small_beside_them() {
    for (sigma, level) in [(0.001, 0), (0.008, 0), (0.015, 1)] {
        let grain = Grain::of(&grid(&floor(sigma)));
        assert_eq!(grain.level, level);
        assert_close(grain.noise.unwrap(), sigma, 0.15 * sigma);
    }
}

#[test]
fn a_scan_that_fills_only_wide_cells_has_its_noise_measured_in_those() {
    let grain = Grain::of(&grid(&noisy(&land(10.0, 0.1, |_, _| 0.2), 0.012, 1)));
    assert_eq!((grain.level, grain.scatter), (0, 0.005));
    assert_close(grain.noise.unwrap(), 0.012, 0.002);
}

#[test]
fn sparse_and_leafy_scans_have_no_measured_noise() {
    let sparse = noisy(&land(10.0, 0.5, |_, _| 0.0), 0.03, 1);
    for points in [sparse, scatter([0.0; 3], [0.8; 3], 10_000)] {
        let grain = Grain::of(&grid(&points));
        assert_eq!((grain.level, grain.noise, grain.scatter), (0, None, 0.005));
    }
}

#[test]
fn the_probes_of_tiles_give_the_grain_of_the_whole() {
    // More cells than the sample takes.
    let points = noisy(&land(5.0, 0.025, |_, _| 0.05), 0.008, 1);
    let (west, east): (Vec<Point>, Vec<Point>) =
        points.iter().partition(|&&point| Origin(DVec3::ZERO).ticks(point).x < 16_000);
    let tiles = [grid(&west), grid(&east)];
    let pooled = Grain::from_probes(|level| tiles.iter().flat_map(|t| probes(t, level)).collect());
    let whole = Grain::of(&grid(&points));
    assert!(whole.scatter > 0.006);
    assert_eq!((pooled.level, pooled.noise), (whole.level, whole.noise));
}
