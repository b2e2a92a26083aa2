use slopewatch_core::change::clusters::clusters;

#[test]
fn a_gap_parts_a_row_unless_one_side_reaches_across() {
    let places: Vec<[f64; 3]> =
        [9.0, 0.0, 8.0, 1.0, 2.0, 7.0].iter().map(|&x| [5e5 + x, 4e6, 100.0]).collect();
    let mut reaches = [1.5; 6];
    let apart = clusters(&places, &reaches);
    let with_first: Vec<bool> = apart.iter().map(|&number| number == apart[0]).collect();
    assert_eq!(with_first, [true, false, true, false, false, true]);
    assert_eq!(apart.iter().max(), Some(&1));
    reaches[4] = 5.5;
    assert_eq!(clusters(&places, &reaches), [0; 6]);
}
