//! Indexing and geometry that the other modules share.

use std::ops::Range;

pub mod frame;
pub mod graph;
pub mod grid;
pub mod height_tin;
pub mod index;
pub mod lanes;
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

/// Halves the work between threads, and leaves the rest to the standard sort, which is much faster
/// on one thread than rayon's. No two values may be equal, or the order would follow the threads.
pub fn sort_distinct<T: Ord + Send>(values: &mut [T]) {
    fn on_threads<T: Ord + Send>(values: &mut [T], threads: usize) {
        if threads < 2 || values.len() < 1 << 15 {
            return values.sort_unstable();
        }
        let (low, _, high) = values.select_nth_unstable(values.len() / 2);
        rayon::join(
            || on_threads(low, threads.div_ceil(2)),
            || on_threads(high, threads.div_ceil(2)),
        );
    }
    on_threads(values, rayon::current_num_threads());
}

/// Keys in ascending order, and where each came from; equal keys stay in their order.
pub fn sort_keys(keys: Vec<u64>) -> (Vec<u64>, Vec<u32>) {
    let index_bits = usize::BITS - keys.len().leading_zeros();
    if keys.iter().fold(0, |all, key| all | key).leading_zeros() < index_bits {
        let mut pairs: Vec<(u64, u32)> = keys.into_iter().zip(0..).collect();
        sort_distinct(&mut pairs);
        return pairs.into_iter().unzip();
    }
    // A key and its index in one word sort about twice as fast as a pair.
    let mut packed: Vec<u64> =
        keys.into_iter().zip(0..).map(|(key, index)| key << index_bits | index).collect();
    sort_distinct(&mut packed);
    let order = packed.iter().map(|word| (word & ((1 << index_bits) - 1)) as u32).collect();
    packed.iter_mut().for_each(|word| *word >>= index_bits);
    (packed, order)
}
