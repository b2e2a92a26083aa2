use slopewatch_core::terrain::layout::Layout;
use slopewatch_core::terrain::median::block_median;

use super::LAYOUT;
use crate::scenes::{Point, scatter};

#[test]
fn each_cell_gives_its_median_point_and_of_two_the_lower() {
    let points = scatter([99.0, 190.0, 0.0], [113.0, 201.0, 1.0], 1500);
    let mut cells: Vec<Vec<Point>> = vec![Vec::new(); LAYOUT.cells()];
    for &point in &points {
        if let Some((column, row)) = LAYOUT.cell_of(point) {
            cells[row * LAYOUT.columns + column].push(point);
        }
    }
    let median = |cell: &Vec<Point>| {
        let rank = |own: &Point| cell.iter().filter(|other| other[2] < own[2]).count();
        cell.iter().copied().find(|own| rank(own) + 1 == cell.len().div_ceil(2))
    };
    assert_eq!(block_median(&points, &LAYOUT), cells.iter().filter_map(median).collect::<Vec<_>>());
}

#[test]
fn only_the_top_surface_counts_above_a_metre_and_eight_cells_of_air() {
    for (cell, air) in [(0.1, 1.0), (0.5, 4.0)] {
        let median = |gap: f64| {
            let heights = [0.0, 0.0, 0.0, 0.0, gap, 2.0 * gap, 2.0 * gap + 0.1];
            block_median(&heights.map(|z| [100.05, 199.95, z]), &Layout { cell, ..LAYOUT })[0][2]
        };
        assert_eq!(median(0.99 * air), 0.0);
        assert_eq!(median(1.01 * air), 2.02 * air);
    }
}
