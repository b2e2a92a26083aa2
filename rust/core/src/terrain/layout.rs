//! Where a raster's cells lie.

use glam::DVec2;
use rayon::prelude::*;

/// Cells: a point that falls short of an edge by less than this was rounded off it.
const ON_EDGE: f64 = 1e-6;

/// Square cells in rows from the top down. A value belongs to its cell's centre.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub left: f64,
    pub top: f64,
    pub cell: f64,
    pub columns: usize,
    pub rows: usize,
}

impl Layout {
    pub fn cells(&self) -> usize {
        self.columns * self.rows
    }

    /// A point's fractional column and row; cell centres are whole numbers.
    #[inline]
    pub fn place(&self, point: [f64; 3]) -> DVec2 {
        DVec2::new(point[0] - self.left, self.top - point[1]) / self.cell - 0.5
    }

    /// The column and row that hold a point. Rounded coordinates often lie on an edge, and then
    /// belong to the later cell, wherever the grid begins.
    #[inline]
    pub fn cell_of(&self, point: [f64; 3]) -> Option<(usize, usize)> {
        let at = self.place(point) + (0.5 + ON_EDGE);
        let (column, row) = (at.x as usize, at.y as usize);
        (at.x >= 0.0 && at.y >= 0.0 && column < self.columns && row < self.rows)
            .then_some((column, row))
    }

    /// Evaluates every cell from its column and row. Each band of rows starts with a fresh
    /// state and is walked back and forth, so one cell's search is a good hint for the next.
    pub fn fill<S: Default, T: Clone + Default + Send>(
        &self,
        value: impl Fn(&mut S, DVec2) -> T + Sync,
    ) -> Vec<T> {
        const BAND: usize = 16;
        let mut values = vec![T::default(); self.cells()];
        values.par_chunks_mut(BAND * self.columns.max(1)).enumerate().for_each(|(band, values)| {
            let mut state = S::default();
            for (row, values) in (band * BAND..).zip(values.chunks_mut(self.columns)) {
                for step in 0..self.columns {
                    let column = if row % 2 == 0 { step } else { self.columns - 1 - step };
                    values[column] = value(&mut state, DVec2::new(column as f64, row as f64));
                }
            }
        });
        values
    }
}
