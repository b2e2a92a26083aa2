//! Block median: one real point for each cell (Xiong et al. 2018).

use rayon::prelude::*;

use super::layout::Layout;

/// Metres: a smaller gap between a cell's heights is within one surface.
const LEAST_AIR: f64 = 1.0;
/// So is one of fewer cell widths than this, which a steep slope can leave.
const LEAST_AIR_CELLS: f64 = 8.0;

/// The point of median height in each occupied cell, row by row; of two, the lower. It keeps its
/// own x and y. Points outside the layout are left out.
///
/// Under an overhang a cell holds two surfaces with air between. Only the upper one counts.
pub fn block_median(points: &[[f64; 3]], layout: &Layout) -> Vec<[f64; 3]> {
    let air = (LEAST_AIR_CELLS * layout.cell).max(LEAST_AIR);
    let mut rows: Vec<Vec<(u32, u32)>> = vec![Vec::new(); layout.rows];
    for (index, &point) in points.iter().enumerate() {
        if let Some((column, row)) = layout.cell_of(point) {
            rows[row].push((column as u32, index as u32));
        }
    }
    let height = |entry: &(u32, u32)| points[entry.1 as usize][2];
    rows.into_par_iter()
        .flat_map_iter(|mut row| {
            row.sort_unstable();
            let medians = row.chunk_by_mut(|a, b| a.0 == b.0).map(|cell| {
                cell.sort_by(|a, b| height(a).total_cmp(&height(b)));
                let gap =
                    cell.windows(2).rposition(|pair| height(&pair[1]) - height(&pair[0]) > air);
                let upper = &cell[gap.map_or(0, |at| at + 1)..];
                points[upper[(upper.len() - 1) / 2].1 as usize]
            });
            medians.collect::<Vec<_>>()
        })
        .collect()
}
