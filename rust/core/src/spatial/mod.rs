//! Indexing and geometry that the other modules share.

use rayon::prelude::*;

pub mod eigen;
pub mod frame;
pub mod graph;
pub mod grid;
pub mod height_tin;
pub mod index;
pub mod lanes;
pub mod morton;
pub mod origin;
mod packet;
pub mod repeats;
pub mod sets;
pub mod sheets;
pub mod sort;
pub mod tin;
pub mod tree;

const LEAST_DEFAULTS_PER_TASK: usize = 1 << 14;

/// Fresh memory is slow to touch for the first time, so all threads do it.
pub fn defaults<T: Default + Send>(count: usize) -> Vec<T> {
    (0..count).into_par_iter().with_min_len(LEAST_DEFAULTS_PER_TASK).map(|_| T::default()).collect()
}

/// `f32::floor` is a library call on processors' common baseline.
#[inline]
pub fn floor(value: f32) -> i32 {
    let whole = value as i32;
    whole.saturating_sub(i32::from(value < whole as f32))
}

/// A number that looks random, and is different for every input.
#[inline]
pub fn scrambled(value: u64) -> u64 {
    let round = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    round(round(round(value)))
}

/// The value below which `share` of the values lie. Reorders them.
pub fn quantile(values: &mut [f32], share: f32) -> Option<f32> {
    let rank = (values.len().checked_sub(1)? as f32 * share) as usize;
    Some(*values.select_nth_unstable_by(rank.min(values.len() - 1), f32::total_cmp).1)
}

/// Puts sorted values back where `order` says they came from.
pub fn unsorted<T: Copy>(sorted: Vec<T>, order: &[u32]) -> Vec<T> {
    let mut values = sorted.clone();
    for (&index, value) in order.iter().zip(sorted) {
        values[index as usize] = value;
    }
    values
}
