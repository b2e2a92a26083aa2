//! Indexing and geometry that the other modules share.

use std::ops::Range;

pub mod frame;
pub mod graph;
pub mod grid;
pub mod height_tin;
pub mod index;
pub mod morton;
pub mod origin;
pub mod sets;
pub mod sheets;
pub mod tin;
pub mod tree;

/// Cuts a slice into consecutive spans that start at zero, so that threads can each fill one.
pub fn split_by_spans<'a, T>(mut slice: &'a mut [T], spans: &[Range<usize>]) -> Vec<&'a mut [T]> {
    let take = |span: &Range<usize>| {
        let (head, tail) = std::mem::take(&mut slice).split_at_mut(span.len());
        slice = tail;
        head
    };
    spans.iter().map(take).collect()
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
