//! A parallel radix sort of 64-bit entries by their upper halves.

use std::slice::IterMut;

use rayon::prelude::*;

const DIGIT: u32 = 11;

/// The fewest entries that are worth a thread.
const PART: usize = 1 << 15;

/// Sorts by the upper 32 bits, in O(n).
pub(super) fn sort(entries: &mut [u64]) {
    if entries.len() < 512 {
        return entries.sort_unstable();
    }
    if let Some(sorted) = sort_to_either(entries) {
        entries.copy_from_slice(&sorted);
    }
}

/// [`sort`], which may save a copy.
pub(super) fn sorted(mut entries: Vec<u64>) -> Vec<u64> {
    sort_to_either(&mut entries).unwrap_or(entries)
}

/// Sorts from the lowest digit up, to and fro between `entries` and a spare list. Returns that list
/// if the result is there.
fn sort_to_either(entries: &mut [u64]) -> Option<Vec<u64>> {
    let first = *entries.first()?;
    let differing = |part: &[u64]| part.iter().fold(0, |bits, entry| bits | (entry ^ first));
    let differing = entries
        .par_chunks(PART)
        .map(differing)
        .reduce(|| 0, |a, b| a | b);
    let bits = (differing >> 32).checked_ilog2()? + 1;
    let passes = bits.div_ceil(DIGIT);
    let width = bits.div_ceil(passes);
    let mut spare = vec![0; entries.len()];
    let mut from = entries;
    let mut to = &mut spare[..];
    for pass in 0..passes {
        scatter(from, to, 32 + pass * width, width);
        std::mem::swap(&mut from, &mut to);
    }
    (passes % 2 == 1).then_some(spare)
}

/// Copies `from` into `to` in the order of one digit, and otherwise in its own.
fn scatter(from: &[u64], mut to: &mut [u64], shift: u32, bits: u32) {
    let digit =
        move |entry: u64| (entry >> shift) as usize & ((1 << bits) - 1) & ((1 << DIGIT) - 1);
    let size = from.len().div_ceil(rayon::current_num_threads()).max(PART);
    let count = move |part: &[u64]| {
        let mut counts = Box::new([0u32; 1 << DIGIT]);
        part.iter().for_each(|&entry| counts[digit(entry)] += 1);
        counts
    };
    let counts: Vec<_> = from.par_chunks(size).map(count).collect();
    // For each part, the places that are left for each digit.
    let mut places: Vec<Vec<IterMut<u64>>> = counts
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
            super::sort(&mut entries);
            assert!(entries.is_sorted_by_key(|entry| entry >> 32));
            entries.sort_unstable();
            assert_eq!(entries, expected);
        }
    }
}
