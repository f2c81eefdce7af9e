//! A parallel radix sort, from the lowest digit up.

use std::slice::IterMut;

use rayon::prelude::*;

const DIGIT: u32 = 11;

/// The fewest entries that are worth a thread.
const PART: usize = 1 << 15;

/// Sorts by `key` in O(n), with a spare list as long. Entries with equal keys end in any order.
pub(crate) fn sort<T: Entry>(entries: &mut [T], key: impl Key<T>) {
    if let Some(sorted) = sort_to_either(entries, key) {
        entries.copy_from_slice(&sorted);
    }
}

/// [`sort`], which may save a copy.
pub(crate) fn sorted<T: Entry>(mut entries: Vec<T>, key: impl Key<T>) -> Vec<T> {
    sort_to_either(&mut entries, key).unwrap_or(entries)
}

pub(crate) trait Entry: Copy + Default + Send + Sync {}
impl<T: Copy + Default + Send + Sync> Entry for T {}

pub(crate) trait Key<T>: Fn(&T) -> u64 + Copy + Send + Sync {}
impl<T, F: Fn(&T) -> u64 + Copy + Send + Sync> Key<T> for F {}

/// Sorts to and fro between `entries` and a spare list, and returns that if the result is there.
fn sort_to_either<T: Entry>(entries: &mut [T], key: impl Key<T>) -> Option<Vec<T>> {
    if entries.len() < 512 {
        entries.sort_unstable_by_key(key);
        return None;
    }
    let first = key(&entries[0]);
    let differing = |part: &[T]| {
        part.iter()
            .fold(0, |bits, entry| bits | (key(entry) ^ first))
    };
    let differing = entries
        .par_chunks(PART)
        .map(differing)
        .reduce(|| 0, |a, b| a | b);
    let bits = differing.checked_ilog2()? + 1;
    let passes = bits.div_ceil(DIGIT);
    let width = bits.div_ceil(passes);
    let mut spare = vec![T::default(); entries.len()];
    let mut from = entries;
    let mut to = &mut spare[..];
    for pass in 0..passes {
        scatter(from, to, move |entry| key(entry) >> (pass * width), width);
        std::mem::swap(&mut from, &mut to);
    }
    (passes % 2 == 1).then_some(spare)
}

/// Copies `from` into `to` in the order of the low `bits` of `key`, and otherwise in its own.
fn scatter<T: Entry>(from: &[T], mut to: &mut [T], key: impl Key<T>, bits: u32) {
    // The second mask spares a check of the index.
    let digit = move |entry: T| key(&entry) as usize & ((1 << bits) - 1) & ((1 << DIGIT) - 1);
    let size = from.len().div_ceil(rayon::current_num_threads()).max(PART);
    let count = move |part: &[T]| {
        let mut counts = Box::new([0u32; 1 << DIGIT]);
        part.iter().for_each(|&entry| counts[digit(entry)] += 1);
        counts
    };
    let counts: Vec<_> = from.par_chunks(size).map(count).collect();
    // For each part, the places that are left for each digit.
    let mut places: Vec<Vec<IterMut<T>>> = counts
        .iter()
        .map(|_| Vec::with_capacity(1 << bits))
        .collect();
    for digit in 0..1 << bits {
        for (counts, places) in counts.iter().zip(&mut places) {
            let (own, later) = to.split_at_mut(counts[digit] as usize);
            places.push(own.iter_mut());
            to = later;
        }
    }
    from.par_chunks(size)
        .zip(places)
        .for_each(move |(part, mut places)| {
            let places = places.as_mut_slice();
            for &entry in part {
                if let Some(place) = places[digit(entry)].next() {
                    *place = entry;
                }
            }
        });
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    #[test]
    fn equals_a_comparison_sort() {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        for (len, mask) in [
            (0, 0),
            (700, u32::MAX),
            (9000, 0x7f),
            (150_000, u32::MAX),
            (200_000, 0x8000_00f3),
            (70_000, 0),
        ] {
            let mut entries: Vec<u64> = (0..len)
                .map(|at| u64::from(random.random::<u32>() & mask) << 32 | at)
                .collect();
            let mut expected = entries.clone();
            expected.sort_unstable();
            super::sort(&mut entries, |entry| entry >> 32);
            assert!(entries.is_sorted_by_key(|entry| entry >> 32));
            entries.sort_unstable();
            assert_eq!(entries, expected);
        }
    }
}
