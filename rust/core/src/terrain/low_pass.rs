//! The anti-alias filter of Xiong et al. (2018): a low-pass whose cutoff is four cells.
//!
//! It is a Hann-windowed sinc along rows and then columns. Edges are continued by point
//! reflection, so a plane passes unchanged. The grid must have no NaN.

use std::f64::consts::PI;

use rayon::prelude::*;

/// The wavelength that is halved. Longer ones pass, and shorter ones are removed.
const CUTOFF_CELLS: f64 = 4.0;
/// Cells each way that the window covers.
const REACH: usize = 7;
/// A smaller weight is one of the sinc's zeros, and is skipped.
const LEAST_WEIGHT: f64 = 1e-9;

pub fn low_pass(values: &[f64], columns: usize) -> Vec<f64> {
    let rows = values.len() / columns;
    let taps = taps();
    let mut along_rows = vec![0.0; values.len()];
    along_rows.par_chunks_mut(columns).zip(values.par_chunks(columns)).for_each(|(out, row)| {
        let reach = REACH as isize;
        let padded: Vec<f64> = (-reach..columns as isize + reach)
            .map(|at| continued(at, columns).iter().map(|&(i, w)| w * row[i]).sum())
            .collect();
        for &(offset, weight) in &taps {
            add_scaled(out, &padded[(reach + offset) as usize..], weight);
        }
    });
    let mut filtered = vec![0.0; values.len()];
    filtered.par_chunks_mut(columns).enumerate().for_each(|(row, out)| {
        for &(offset, weight) in &taps {
            for (source, share) in continued(row as isize + offset, rows)
                .into_iter()
                .filter(|&(_, share)| share != 0.0)
            {
                add_scaled(out, &along_rows[source * columns..], weight * share);
            }
        }
    });
    filtered
}

fn taps() -> Vec<(isize, f64)> {
    let weight = |offset: isize| {
        let (x, phase) = (offset as f64, 2.0 * PI * offset as f64 / CUTOFF_CELLS);
        (1.0 + (PI * x / (REACH + 1) as f64).cos())
            * if offset == 0 { 1.0 } else { phase.sin() / phase }
    };
    let offsets =
        (-(REACH as isize)..=REACH as isize).filter(|&offset| weight(offset).abs() > LEAST_WEIGHT);
    let total: f64 = offsets.clone().map(weight).sum();
    offsets.map(|offset| (offset, weight(offset) / total)).collect()
}

/// The value at any index as a weighted sum of two inside `0..count`.
fn continued(at: isize, count: usize) -> [(usize, f64); 2] {
    let edge = at.clamp(0, count as isize - 1);
    let mirror = (2 * edge - at).clamp(0, count as isize - 1);
    let lever = if mirror == edge { 0.0 } else { (at - edge) as f64 / (edge - mirror) as f64 };
    [(edge as usize, 1.0 + lever), (mirror as usize, -lever)]
}

fn add_scaled(out: &mut [f64], source: &[f64], weight: f64) {
    out.iter_mut().zip(source).for_each(|(sum, value)| *sum += weight * value);
}
