use slopewatch_core::change::cells::*;
use slopewatch_core::change::runs::labels;
use slopewatch_core::change::tally::{Differences, tally};

const VOID: f32 = f32::NAN;

/// Five columns and four rows.
fn heights(at: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    (0..20).map(|cell| at(f64::from(cell % 5), f64::from(cell / 5))).collect()
}

#[test]
fn a_plane_has_one_gradient_beside_a_void_too() {
    let mut values = heights(|x, y| 3000.0 + 1.5 * x - 2.0 * y);
    values[0] = f64::NAN;
    let found = gradients(Cells { values: &values, columns: 5 }, 0.5);
    assert!(found[0].is_nan() && found[1..].iter().all(|&gradient| gradient == 5.0));
    assert_eq!(extremes(Cells { values: &values, columns: 5 }), [2994.0, 3006.0, 2.0]);
}

#[test]
fn a_trough_bends_by_its_curvature() {
    let values = heights(|x, y| 0.25 * x * x + y);
    let found = squared_bends(Cells { values: &values, columns: 5 });
    assert_eq!((found[1], found[7], found[5]), (0.0625, 0.0625, 0.0));
    assert!(found[0].is_nan());
}

#[test]
fn means_leave_out_voids() {
    let cells = Cells { values: &[1.0, VOID, 3.0, VOID, VOID, 8.0, VOID, VOID, VOID], columns: 3 };
    assert_eq!(local_means(cells, 1, 0.0), [1.0, 4.0, 5.5, 1.0, 4.0, 5.5, 0.0, 8.0, 8.0]);
    assert_eq!(local_means(cells, 1, 2.0), [0.0, 4.0, 0.0, 0.0, 4.0, 0.0, 0.0, 0.0, 0.0]);
    let half = halved(cells);
    assert!(half[..2] == [1.0, 5.5] && half.len() == 4 && half[2..].iter().all(|v| v.is_nan()));
}

#[test]
fn a_cell_widens_to_a_square() {
    let values: Vec<bool> = (0..20).map(|cell| cell == 4).collect();
    let square: Vec<bool> = (0..20).map(|cell| cell % 5 >= 2 && cell / 5 <= 2).collect();
    assert_eq!(widened(Cells { values: &values, columns: 5 }, 2), square);
}

#[test]
fn runs_join_below_and_at_corners_only_if_asked() {
    let runs = [[0, 0, 1], [0, 3, 4], [1, 0, 4], [2, 4, 5], [4, 4, 5], [4, 5, 7]];
    assert_eq!(labels(&runs, false), [0, 0, 0, 1, 2, 2]);
    assert_eq!(labels(&runs, true), [0, 0, 0, 0, 1, 1]);
}

#[test]
fn differences_are_added_by_group_sign_and_significance() {
    let cells = Differences {
        difference: &[-0.5, -0.25, 0.0625, 2.0, f64::NAN, 1.0],
        significant: &[-0.5, -0.25, 0.0, f64::NAN, f64::NAN, 1.0],
        sigma: &[0.5, 1.0, 0.5, VOID, VOID, 1.0],
        misalignment: &[0.25; 6],
    };
    let found = tally(&cells, &[0, 0, 0, 1, 0, 9], 2);
    assert_eq!(found[0][0][2], [2.0, -0.75, 0.3125, 1.5, 1.25, 0.5, 0.0, 0.0]);
    assert_eq!(found[0][2][1], [1.0, 0.0625, 0.0625 * 0.0625, 0.5, 0.25, 0.25, 0.0, 1.0]);
    assert_eq!(found[1][2][0], [1.0, 2.0, 4.0, 0.0, 0.0, 0.25, 0.0, 0.0]);
    assert_eq!(found.iter().flatten().flatten().map(|sums| sums[0]).sum::<f64>(), 4.0);
}
