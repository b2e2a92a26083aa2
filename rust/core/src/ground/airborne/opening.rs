//! Finds what stands on the ground by opening the lowest surface with ever wider windows, after
//! Pingel, Clarke and McBride (2013).

use rayon::prelude::*;

/// Whether each cell ever drops by more than `allowed(radius)` when the window grows by a cell.
pub fn raised(
    heights: &[f32],
    columns: usize,
    widest: usize,
    allowed: impl Fn(usize) -> f32,
) -> Vec<bool> {
    let mut is_raised = vec![false; heights.len()];
    let (mut eroded, mut previous, mut spare) =
        (heights.to_vec(), heights.to_vec(), heights.to_vec());
    for radius in 1..=widest {
        spread(&mut eroded, &mut spare, columns, radius, |a, b| if a < b { a } else { b });
        let mut opened = eroded.clone();
        (1..=radius).for_each(|step| {
            spread(&mut opened, &mut spare, columns, step, |a, b| if a > b { a } else { b })
        });
        let limit = allowed(radius);
        is_raised
            .iter_mut()
            .zip(previous.iter().zip(&opened))
            .for_each(|(flag, (before, after))| *flag |= before - after > limit);
        previous = opened;
    }
    is_raised
}

/// Widens the window by a cell. Crosses and squares in turn make an octagon.
fn spread(
    values: &mut Vec<f32>,
    spare: &mut Vec<f32>,
    columns: usize,
    step: usize,
    pick: impl Fn(f32, f32) -> f32 + Sync,
) {
    let rows = values.len() / columns;
    let row_at = |row: usize| &values[row * columns..][..columns];
    spare.par_chunks_mut(columns).enumerate().with_min_len((1 << 16) / columns + 1).for_each(
        |(row, out)| {
            let three =
                [row_at(row), row_at(row.saturating_sub(1)), row_at((row + 1).min(rows - 1))];
            out.copy_from_slice(three[0]);
            let mut take = |from: usize, source: &[f32]| {
                out[from..]
                    .iter_mut()
                    .zip(source)
                    .for_each(|(own, &other)| *own = pick(*own, other))
            };
            three[1..].iter().for_each(|source| take(0, source));
            for source in &three[..if step.is_multiple_of(2) { 3 } else { 1 }] {
                take(0, &source[1..]);
                take(1, source);
            }
        },
    );
    std::mem::swap(values, spare);
}

#[cfg(test)]
mod tests {
    use super::*;

    const COLUMNS: usize = 17;
    const CELLS: usize = COLUMNS * 12;

    /// Erosion and then dilation by an octagon, cell by cell.
    fn opened(heights: &[f32], radius: usize) -> Vec<f32> {
        let over_window = |values: &[f32], pick: fn(f32, f32) -> f32| -> Vec<f32> {
            let is_within = |a: usize, b: usize| {
                let (x, y) =
                    ((a % COLUMNS).abs_diff(b % COLUMNS), (a / COLUMNS).abs_diff(b / COLUMNS));
                x.max(y) <= radius && x + y <= radius + radius / 2
            };
            let window = |own| (0..CELLS).filter(move |&other| is_within(own, other));
            (0..CELLS).map(|own| window(own).map(|at| values[at]).fold(values[own], pick)).collect()
        };
        over_window(&over_window(heights, f32::min), f32::max)
    }

    #[test]
    fn raised_cells_are_those_that_brute_force_finds() {
        let mut rng = fastrand::Rng::with_seed(3);
        let heights: Vec<f32> =
            (0..CELLS).map(|at| 2.0 * ((at % COLUMNS) as f32 / 2.0).sin() + rng.f32()).collect();
        let allowed = |radius: usize| 0.4 + 0.1 * radius as f32;
        let mut expected = vec![false; CELLS];
        for radius in 1..=4 {
            let (before, after) = (opened(&heights, radius - 1), opened(&heights, radius));
            (0..CELLS).for_each(|at| expected[at] |= before[at] - after[at] > allowed(radius));
            assert_eq!(raised(&heights, COLUMNS, radius, allowed), expected);
        }
        assert!(expected.contains(&true) && expected.contains(&false));
    }
}
