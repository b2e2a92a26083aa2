mod bilinear;
mod coverage;
mod interpolation;
mod layout;
mod low_pass;
mod median;
mod relief;

use slopewatch_core::terrain::layout::Layout;

use crate::scenes::Point;

/// It covers x from 100 to 112, and y from 191 to 200.
const LAYOUT: Layout = Layout { left: 100.0, top: 200.0, cell: 0.5, columns: 24, rows: 18 };

/// Row by row, at height zero.
fn centres(layout: &Layout) -> Vec<Point> {
    let along = |cells: usize| (cells as f64 + 0.5) * layout.cell;
    let centre = |at: usize| {
        [layout.left + along(at % layout.columns), layout.top - along(at / layout.columns), 0.0]
    };
    (0..layout.cells()).map(centre).collect()
}
