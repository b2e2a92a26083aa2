//! Sorts by Z-order keys: into buckets that fit the cache, then each by its few bits that differ.
//!
//! Keys are worked out twice rather than kept, since fresh memory costs more than arithmetic.

use rayon::prelude::*;

const BUCKET_ITEMS: usize = 8192;
const MOST_BUCKETS: usize = 4096;
const SAMPLES_PER_BUCKET: usize = 4;
const DIGIT_BITS: u32 = 10;
/// Items that are made at a time.
const BATCH: usize = 256;

/// What is sorted. It works on slices, so that it can use vector instructions.
pub trait Sortable: Sync {
    type Source: Copy + Sync;
    type Item: Copy + Default + Send;

    fn make(&self, sources: &[Self::Source], items: &mut [Self::Item]);
    fn keys(&self, items: &[Self::Item], keys: &mut [u64]);
}

pub struct Sorted<Item, Summary> {
    /// Those of equal keys stay in their order.
    pub items: Vec<Item>,
    /// Where each came from.
    pub order: Vec<u32>,
    pub summaries: Vec<Summary>,
}

/// `finish` is given each sorted bucket while that is still in the cache: where it starts, its
/// items and their keys. Equal keys are in one bucket.
pub fn sort<S: Sortable, Summary: Send>(
    sortable: &S,
    sources: &[S::Source],
    finish: impl Fn(usize, &mut [S::Item], &[u64]) -> Summary + Sync,
) -> Sorted<S::Item, Summary> {
    let fences = fences(sortable, sources);
    let part = sources.len().div_ceil(2 * rayon::current_num_threads()).max(BUCKET_ITEMS);
    let (buckets, counts): (Vec<Vec<u16>>, Vec<Vec<usize>>) =
        sources.par_chunks(part).map(|sources| buckets_of(sortable, sources, &fences)).unzip();

    // Each bucket has a room for each part of the input, so the parts can be dealt out at once.
    let (mut items, mut order) = (vec![S::Item::default(); sources.len()], vec![0; sources.len()]);
    let counts_in = |bucket: usize| counts.iter().map(move |counts| counts[bucket]);
    let lengths = (0..fences.len() - 1).flat_map(counts_in);
    let mut rooms: Vec<Vec<_>> = counts.iter().map(|_| Vec::new()).collect();
    let halves = split_by_lengths(&mut items, lengths.clone());
    for (at, (items, order)) in
        halves.into_iter().zip(split_by_lengths(&mut order, lengths)).enumerate()
    {
        rooms[at % counts.len()].push(items.iter_mut().zip(order));
    }
    rooms.into_par_iter().zip(buckets).enumerate().for_each(|(number, (mut rooms, buckets))| {
        let mut batch = [S::Item::default(); BATCH];
        for (first, buckets) in (number * part..).step_by(BATCH).zip(buckets.chunks(BATCH)) {
            sortable.make(&sources[first..first + buckets.len()], &mut batch);
            for ((index, &bucket), &item) in (first as u32..).zip(buckets).zip(&batch) {
                if let Some((slot, source)) = rooms[usize::from(bucket)].next() {
                    (*slot, *source) = (item, index);
                }
            }
        }
    });

    let sizes = (0..fences.len() - 1).map(|bucket| counts_in(bucket).sum());
    let starts: Vec<usize> =
        sizes.clone().scan(0, |end, size| Some(std::mem::replace(end, *end + size))).collect();
    let summaries = split_by_lengths(&mut items, sizes.clone())
        .into_par_iter()
        .zip(split_by_lengths(&mut order, sizes))
        .zip(starts)
        .map_init(Scratch::default, |scratch, ((items, order), start)| {
            scratch.sort(sortable, items, order);
            finish(start, items, &scratch.keys)
        })
        .collect();
    Sorted { items, order, summaries }
}

/// Keys in ascending order, and where each came from; equal keys stay in their order.
pub fn sort_keys(keys: Vec<u64>) -> (Vec<u64>, Vec<u32>) {
    struct Keys;
    impl Sortable for Keys {
        type Source = u64;
        type Item = u64;

        fn make(&self, sources: &[u64], items: &mut [u64]) {
            items[..sources.len()].copy_from_slice(sources);
        }

        fn keys(&self, items: &[u64], keys: &mut [u64]) {
            self.make(items, keys);
        }
    }
    let Sorted { items, order, .. } = sort(&Keys, &keys, |_, _, _| ());
    (items, order)
}

/// Cuts a slice into consecutive pieces, so that threads can each fill one.
fn split_by_lengths<T>(mut slice: &mut [T], lengths: impl Iterator<Item = usize>) -> Vec<&mut [T]> {
    lengths.filter_map(|length| slice.split_off_mut(..length)).collect()
}

fn for_each_key<S: Sortable>(sortable: &S, sources: &[S::Source], mut each: impl FnMut(u64)) {
    let (mut items, mut keys) = ([S::Item::default(); BATCH], [0; BATCH]);
    for sources in sources.chunks(BATCH) {
        sortable.make(sources, &mut items);
        sortable.keys(&items[..sources.len()], &mut keys);
        keys[..sources.len()].iter().copied().for_each(&mut each);
    }
}

/// The least key of each bucket, and a last fence that closes them.
fn fences<S: Sortable>(sortable: &S, sources: &[S::Source]) -> Vec<u64> {
    let count = (sources.len() / BUCKET_ITEMS).min(MOST_BUCKETS) * SAMPLES_PER_BUCKET;
    let sample: Vec<_> = (0..count).map(|at| sources[at * sources.len() / count]).collect();
    let mut keys = Vec::with_capacity(count);
    for_each_key(sortable, &sample, |key| keys.push(key));
    keys.sort_unstable();
    let inner = keys.into_iter().step_by(SAMPLES_PER_BUCKET).skip(1);
    [0].into_iter().chain(inner).chain([u64::MAX]).collect()
}

/// Each item's bucket, and each bucket's count.
fn buckets_of<S: Sortable>(
    sortable: &S,
    sources: &[S::Source],
    fences: &[u64],
) -> (Vec<u16>, Vec<usize>) {
    const GUESS_BITS: u32 = 12;
    /// Keys that differ only in so many low bits are one place, and share a guess.
    const PLACE_BITS: u32 = 6;
    let (mut buckets, mut counts) = (Vec::with_capacity(sources.len()), vec![0; fences.len() - 1]);
    // Scanners come back to the same places line after line, so the last answer there is a guess.
    let mut guesses = [0u16; 1 << GUESS_BITS];
    for_each_key(sortable, sources, |key| {
        let place = (key >> PLACE_BITS).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - GUESS_BITS);
        let guess = &mut guesses[place as usize];
        let (low, high) = (fences[usize::from(*guess)], fences[usize::from(*guess) + 1]);
        if key.wrapping_sub(low) >= high - low {
            *guess = fences[1..fences.len() - 1].partition_point(|&fence| fence <= key) as u16;
        }
        buckets.push(*guess);
        counts[usize::from(*guess)] += 1;
    });
    (buckets, counts)
}

#[derive(Default)]
struct Scratch<Item> {
    keys: Vec<u64>,
    entries: Vec<(u64, u32)>,
    spare: Vec<(u64, u32)>,
    unsorted: Vec<(Item, u32)>,
}

impl<Item: Copy> Scratch<Item> {
    fn sort(
        &mut self,
        sortable: &impl Sortable<Item = Item>,
        items: &mut [Item],
        order: &mut [u32],
    ) {
        let Self { keys, entries, spare, unsorted } = self;
        keys.resize(items.len(), 0);
        sortable.keys(items, keys);
        entries.clear();
        entries.extend(keys.iter().copied().zip(0..));
        spare.resize(entries.len(), (0, 0));
        let mut differing = keys.iter().fold(0, |all, key| all | (key ^ keys[0]));
        while differing != 0 {
            let (shift, mask) = (differing.trailing_zeros(), (1 << DIGIT_BITS) - 1);
            let digit = |key: u64| (key >> shift & mask) as usize;
            let mut starts = [0u32; 1 << DIGIT_BITS];
            entries.iter().for_each(|entry| starts[digit(entry.0)] += 1);
            starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
            for &entry in entries.iter() {
                let start = &mut starts[digit(entry.0)];
                spare[*start as usize] = entry;
                *start += 1;
            }
            std::mem::swap(entries, spare);
            differing &= !(mask << shift);
        }
        unsorted.clear();
        unsorted.extend(items.iter().copied().zip(order.iter().copied()));
        for (((key, item), source), entry) in keys.iter_mut().zip(items).zip(order).zip(entries) {
            (*key, (*item, *source)) = (entry.0, unsorted[entry.1 as usize]);
        }
    }
}
