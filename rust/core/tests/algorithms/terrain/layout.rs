use glam::DVec2;
use slopewatch_core::terrain::layout::Layout;

use super::LAYOUT;

#[test]
fn centres_are_at_whole_places() {
    assert_eq!(LAYOUT.place([100.25, 199.75, 0.0]), DVec2::ZERO);
    assert_eq!(LAYOUT.place([101.5, 198.75, 0.0]), DVec2::new(2.5, 2.0));
}

#[test]
fn a_rounded_point_on_an_edge_belongs_to_the_cell_on_its_right_or_below() {
    let layout = Layout { left: 512_345.1, top: 5_151_234.7, cell: 0.1, columns: 50, rows: 50 };
    for edge in 0..50 {
        let point = [(5_123_451 + edge) as f64 / 10.0, (51_512_347 - edge) as f64 / 10.0, 0.0];
        assert_eq!(layout.cell_of(point), Some((edge, edge)));
    }
}

#[test]
fn points_outside_have_no_cell() {
    for [x, y] in [[99.9, 195.0], [112.0, 195.0], [105.0, 200.1], [105.0, 191.0], [f64::NAN; 2]] {
        assert_eq!(LAYOUT.cell_of([x, y, 0.0]), None);
    }
}

#[test]
fn filling_goes_from_each_cell_to_its_neighbour_and_stores_row_by_row() {
    let filled = LAYOUT.fill(|last: &mut Option<DVec2>, at| {
        assert!(last.replace(at).is_none_or(|last| last.distance(at) == 1.0));
        at.y as usize * LAYOUT.columns + at.x as usize
    });
    assert_eq!(filled, (0..LAYOUT.cells()).collect::<Vec<_>>());
}
