//! What a map's cells show of their neighbours. NaN is a cell that was not seen.
//!
//! Each sum is taken in one order from the cells that it covers, so a band of rows with a halo
//! gives exactly what the whole map does. Callers work on several bands at once.

/// Rows of cells, from the top down.
#[derive(Clone, Copy)]
pub struct Cells<'a, T> {
    pub values: &'a [T],
    pub columns: usize,
}

impl<T> Cells<'_, T> {
    /// The rows within `reach` of one.
    fn rows_around(&self, row: usize, reach: usize) -> impl Iterator<Item = &[T]> {
        let first = row.saturating_sub(reach);
        self.values.chunks_exact(self.columns).skip(first).take(row + reach + 1 - first)
    }
}

/// The tangent of the slope, by central differences, and one-sided beside a void.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn gradients(heights: Cells<f64>, cell: f32) -> Vec<f32> {
    from_steps(heights, |own, steps| {
        let [across, down] = steps.map(|[back, forth]| {
            let central = 0.5 * (back + forth);
            let rise = if central.is_nan() { back.max(forth) } else { central };
            if rise.is_nan() { 0.0 } else { rise }
        });
        if own.is_nan() { f32::NAN } else { (across * across + down * down).sqrt() / cell }
    })
}

/// The square of how far each cell stands off the line between its neighbours, where that is most.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn squared_bends(heights: Cells<f64>) -> Vec<f32> {
    from_steps(heights, |_, steps| {
        let [across, down] = steps.map(|[back, forth]| (0.5 * (forth - back)).powi(2));
        across.max(down)
    })
}

/// Gives `value` each height, and the rises to it and from it, across and down.
#[inline(always)]
fn from_steps(heights: Cells<f64>, value: impl Fn(f64, [[f32; 2]; 2]) -> f32) -> Vec<f32> {
    let Cells { values, columns } = heights;
    let (void, mut padded) = (vec![f64::NAN; columns], vec![f64::NAN; columns + 2]);
    let row_at = |row: Option<usize>| {
        row.and_then(|row| values.get(row * columns..(row + 1) * columns)).unwrap_or(&void)
    };
    let mut found = vec![0.0; values.len()];
    for (row, found) in found.chunks_exact_mut(columns).enumerate() {
        let own = &row_at(Some(row))[..columns];
        padded[1..=columns].copy_from_slice(own);
        let (left, right) = (&padded[..columns], &padded[2..][..columns]);
        let (above, below) =
            (&row_at(row.checked_sub(1))[..columns], &row_at(Some(row + 1))[..columns]);
        for at in 0..columns {
            let steps =
                |before: f64, after: f64| [(own[at] - before) as f32, (after - own[at]) as f32];
            found[at] = value(own[at], [steps(left[at], right[at]), steps(above[at], below[at])]);
        }
    }
    found
}

/// The mean of the cells within `reach` each way. Zero unless more than `fewest` were seen.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn local_means(cells: Cells<f32>, reach: usize, fewest: f32) -> Vec<f32> {
    let columns = cells.columns;
    let mut found = vec![0.0; cells.values.len()];
    let [mut sums, mut seen] = [(); 2].map(|()| vec![0.0f32; columns + 2 * reach]);
    let mut counts = vec![0.0f32; columns];
    for (row, means) in found.chunks_exact_mut(columns).enumerate() {
        add_down(cells.rows_around(row, reach), &mut sums[reach..], &mut seen[reach..]);
        counts.fill(0.0);
        for shift in 0..=2 * reach {
            for (totals, parts) in [(&mut *means, &sums), (&mut counts, &seen)] {
                for (total, part) in totals.iter_mut().zip(&parts[shift..]) {
                    *total += part;
                }
            }
        }
        for (mean, &count) in means.iter_mut().zip(&counts) {
            *mean = if count > fewest { *mean / count } else { 0.0 };
        }
    }
    found
}

/// The cells within `reach` each way of one that is set.
pub fn widened(cells: Cells<bool>, reach: usize) -> Vec<bool> {
    let add = |wide: &mut [bool], more: &[bool]| {
        wide.iter_mut().zip(more).for_each(|(own, other)| *own |= other);
    };
    let mut found = vec![false; cells.values.len()];
    let mut down = vec![false; cells.columns + 2 * reach];
    for (row, found) in found.chunks_exact_mut(cells.columns).enumerate() {
        down.fill(false);
        cells.rows_around(row, reach).for_each(|values| add(&mut down[reach..], values));
        (0..=2 * reach).for_each(|shift| add(found, &down[shift..]));
    }
    found
}

/// The mean of the cells that were seen in each two by two, for an overview.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn halved(cells: Cells<f32>) -> Vec<f32> {
    let columns = cells.columns.div_ceil(2);
    let mut found = Vec::with_capacity(cells.values.len() / 4 + columns);
    let [mut sums, mut seen] = [(); 2].map(|()| vec![0.0f32; 2 * columns]);
    for rows in cells.values.chunks(2 * cells.columns) {
        add_down(rows.chunks(cells.columns), &mut sums, &mut seen);
        let pairs = sums.as_chunks::<2>().0.iter().zip(seen.as_chunks::<2>().0);
        found.extend(pairs.map(|(sums, seen)| (sums[0] + sums[1]) / (seen[0] + seen[1])));
    }
    found
}

/// For each column of some rows, the sum and the number of the cells that were seen.
#[inline(always)]
fn add_down<'a>(rows: impl Iterator<Item = &'a [f32]>, sums: &mut [f32], seen: &mut [f32]) {
    sums.fill(0.0);
    seen.fill(0.0);
    for values in rows {
        for ((sum, seen), &value) in sums.iter_mut().zip(&mut *seen).zip(values) {
            *sum += if value.is_nan() { 0.0 } else { value };
            *seen += if value.is_nan() { 0.0 } else { 1.0 };
        }
    }
}

/// The least and the greatest height, and the greatest step between two cells side by side.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn extremes(heights: Cells<f64>) -> [f64; 3] {
    // By column, since a comparison that is kept for later does not hold up the next.
    let columns = heights.columns;
    let [mut lows, mut highs, mut steps] =
        [f64::INFINITY, f64::NEG_INFINITY, 0.0].map(|start| vec![start; columns]);
    let raise = |most: &mut f64, value: f64| *most = if value > *most { value } else { *most };
    let mut above = &heights.values[..columns.min(heights.values.len())];
    for row in heights.values.chunks_exact(columns) {
        for ((low, high), &value) in lows.iter_mut().zip(&mut highs).zip(row) {
            *low = if value < *low { value } else { *low };
            raise(high, value);
        }
        for others in [above, &row[1..]] {
            for (step, (one, other)) in steps.iter_mut().zip(row.iter().zip(others)) {
                raise(step, (one - other).abs());
            }
        }
        above = row;
    }
    let [high, step] = [highs, steps].map(|own| own.into_iter().fold(f64::NEG_INFINITY, f64::max));
    [lows.into_iter().fold(f64::INFINITY, f64::min), high, step]
}
