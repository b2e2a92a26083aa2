use std::f64::consts::TAU;

use slopewatch_core::terrain::low_pass::low_pass;

use crate::assert_close;

fn grid(columns: usize, rows: usize, value: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    (0..columns * rows).map(|at| value((at % columns) as f64, (at / columns) as f64)).collect()
}

#[test]
fn a_plane_passes_unchanged_up_to_the_edges_of_any_grid() {
    for (columns, rows) in [(30, 20), (3, 2), (1, 9), (1, 1)] {
        let plane = grid(columns, rows, |x, y| 800.0 + 0.7 * x - 1.3 * y);
        for (found, &expected) in low_pass(&plane, columns).into_iter().zip(&plane) {
            assert_close(found, expected, 1e-9);
        }
    }
}

#[test]
fn long_waves_pass_the_cutoff_is_halved_and_short_waves_go() {
    for (wavelength, gain) in [(16.0, 1.0), (8.0, 1.0), (4.0, 0.5), (2.5, 0.0), (2.0, 0.0)] {
        let wave = |cells: f64| (TAU * (cells - 10.0) / wavelength).cos();
        for crests in [grid(21, 21, |x, _| wave(x)), grid(21, 21, |_, y| wave(y))] {
            assert_close(low_pass(&crests, 21)[10 * 21 + 10], gain, 0.02);
        }
    }
}
