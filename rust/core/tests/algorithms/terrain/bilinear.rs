use slopewatch_core::terrain::bilinear::sample;

#[test]
fn a_plane_is_read_exactly_beside_a_lone_void_but_not_in_it_or_off_the_grid() {
    let plane = |down: f64, across: f64| 10.0 + 2.0 * down - 0.5 * across;
    let value_at = |row: i64, column: i64| {
        let is_known = (0..5).contains(&row) && (0..5).contains(&column) && (row, column) != (2, 2);
        if is_known { plane(row as f64, column as f64) } else { f64::NAN }
    };
    for [down, across] in [[0.0, 0.0], [4.0, 4.0], [0.25, 3.5], [1.25, 1.75]] {
        assert_eq!(sample(value_at, [down, across]), plane(down, across));
    }
    assert_eq!(sample(value_at, [-0.0005, 4.0005]), plane(0.0, 4.0));
    for place in [[2.25, 1.75], [-0.25, 1.0], [1.0, 9e99], [f64::NAN, 1.0]] {
        assert!(sample(value_at, place).is_nan());
    }
}
