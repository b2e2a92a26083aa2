//! Sorts Z-order keys: into buckets that fit the cache, then each by its few bits that differ.

use rayon::prelude::*;

use super::split_by_lengths;

const BUCKET_KEYS: usize = 8192;
const MOST_BUCKETS: usize = 4096;
const SAMPLES_PER_BUCKET: usize = 4;
const DIGIT_BITS: u32 = 10;

/// Keys in ascending order, and where each came from; equal keys stay in their order.
pub fn sort_keys(keys: Vec<u64>) -> (Vec<u64>, Vec<u32>) {
    let fences = fences(&keys);
    let part = keys.len().div_ceil(2 * rayon::current_num_threads()).max(BUCKET_KEYS);
    let (buckets, counts): (Vec<Vec<u16>>, Vec<Vec<usize>>) =
        keys.par_chunks(part).map(|keys| buckets_of(keys, &fences)).unzip();

    // Each bucket has a room for each part of the input, so the parts can be dealt out at once.
    let (mut sorted, mut order) = (vec![0; keys.len()], vec![0; keys.len()]);
    let counts_in = |bucket: usize| counts.iter().map(move |counts| counts[bucket]);
    let lengths = (0..fences.len() - 1).flat_map(counts_in);
    let mut rooms: Vec<Vec<_>> = counts.iter().map(|_| Vec::new()).collect();
    let halves = split_by_lengths(&mut sorted, lengths.clone());
    for (at, (keys, order)) in
        halves.into_iter().zip(split_by_lengths(&mut order, lengths)).enumerate()
    {
        rooms[at % counts.len()].push(keys.iter_mut().zip(order));
    }
    rooms.into_par_iter().zip(buckets).enumerate().for_each(|(number, (mut rooms, buckets))| {
        for (index, bucket) in (number * part..).zip(buckets) {
            if let Some((key, source)) = rooms[usize::from(bucket)].next() {
                (*key, *source) = (keys[index], index as u32);
            }
        }
    });
    drop(keys);

    let sizes = (0..fences.len() - 1).map(|bucket| counts_in(bucket).sum());
    split_by_lengths(&mut sorted, sizes.clone())
        .into_par_iter()
        .zip(split_by_lengths(&mut order, sizes))
        .for_each_init(Scratch::default, |scratch, (keys, order)| scratch.sort(keys, order));
    (sorted, order)
}

/// The least key of each bucket, and a last fence that closes them.
fn fences(keys: &[u64]) -> Vec<u64> {
    let samples = (keys.len() / BUCKET_KEYS).min(MOST_BUCKETS) * SAMPLES_PER_BUCKET;
    let mut sample: Vec<u64> = (0..samples).map(|at| keys[at * keys.len() / samples]).collect();
    sample.sort_unstable();
    let inner = sample.into_iter().step_by(SAMPLES_PER_BUCKET).skip(1);
    [0].into_iter().chain(inner).chain([u64::MAX]).collect()
}

/// Each key's bucket, and each bucket's count.
fn buckets_of(keys: &[u64], fences: &[u64]) -> (Vec<u16>, Vec<usize>) {
    let (mut counts, mut bucket) = (vec![0; fences.len() - 1], 0);
    let find = |&key: &u64| {
        // Scanners write neighbours one after another.
        if !(fences[bucket]..fences[bucket + 1]).contains(&key) {
            bucket = fences[1..fences.len() - 1].partition_point(|&fence| fence <= key);
        }
        counts[bucket] += 1;
        bucket as u16
    };
    (keys.iter().map(find).collect(), counts)
}

#[derive(Default)]
struct Scratch {
    entries: Vec<(u64, u32)>,
    spare: Vec<(u64, u32)>,
}

impl Scratch {
    fn sort(&mut self, keys: &mut [u64], order: &mut [u32]) {
        let Self { entries, spare } = self;
        entries.clear();
        entries.extend(keys.iter().copied().zip(order.iter().copied()));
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
        for ((key, source), entry) in keys.iter_mut().zip(order).zip(entries) {
            (*key, *source) = *entry;
        }
    }
}
