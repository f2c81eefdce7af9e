//! A parallel radix sort of 64-bit entries by their upper halves.

use rayon::prelude::*;

const DIGIT: u32 = 11;

/// Entries that fit the second-level cache together with their scratch space.
const CACHED: usize = 1 << 16;

/// Sorts by the upper 32 bits, in O(n).
pub(super) fn sort(entries: &mut [u64]) {
    if entries.len() < 512 {
        return entries.sort_unstable();
    }
    let first = entries[0];
    let differing = |chunk: &[u64]| chunk.iter().fold(0, |bits, entry| bits | (entry ^ first));
    let top = 64
        - entries
            .par_chunks(CACHED)
            .map(differing)
            .reduce(|| 0, |a, b| a | b)
            .leading_zeros();
    if top > 32 && entries.len() > CACHED {
        split_by_top_digit(entries, top.max(32 + DIGIT) - DIGIT);
    } else if top > 32 {
        sort_from_low_digit(entries, top - 32);
    }
}

/// Copies `from` into `to` in the order of one digit, and returns where each digit's entries end.
fn scatter(from: &[u64], to: &mut [u64], shift: u32, bits: u32) -> Vec<u32> {
    let mut next = vec![0u32; 1 << bits];
    let digit = |entry: u64| (entry >> shift) as usize & ((1 << bits) - 1);
    from.iter().for_each(|&entry| next[digit(entry)] += 1);
    let mut start = 0;
    next.iter_mut()
        .for_each(|count| start += std::mem::replace(count, start));
    for &entry in from {
        let place = &mut next[digit(entry)];
        to[*place as usize] = entry;
        *place += 1;
    }
    next
}

fn sort_from_low_digit(entries: &mut [u64], bits: u32) {
    let passes = bits.div_ceil(DIGIT);
    let width = bits.div_ceil(passes);
    let mut scratch = entries.to_vec();
    // Start on the side from which the last pass lands in `entries`.
    let (mut from, mut to) = if passes % 2 == 1 {
        (&mut scratch[..], entries)
    } else {
        (entries, &mut scratch[..])
    };
    for pass in 0..passes {
        scatter(from, to, 32 + pass * width, width);
        (from, to) = (to, from);
    }
}

fn split_by_top_digit(entries: &mut [u64], shift: u32) {
    let order = |chunk: &[u64]| {
        let mut ordered = vec![0; chunk.len()];
        let ends = scatter(chunk, &mut ordered, shift, DIGIT);
        (ordered, ends)
    };
    let chunks: Vec<(Vec<u64>, Vec<u32>)> = entries.par_chunks(CACHED).map(order).collect();
    let pieces = |digit: usize| {
        chunks.iter().map(move |(ordered, ends)| {
            &ordered[digit
                .checked_sub(1)
                .map_or(0, |before| ends[before] as usize)
                ..ends[digit] as usize]
        })
    };
    let mut rest = entries;
    let mut bins = Vec::new();
    for digit in 0..1 << DIGIT {
        let (bin, later) = rest.split_at_mut(pieces(digit).map(<[u64]>::len).sum());
        bins.extend((!bin.is_empty()).then_some((digit, bin)));
        rest = later;
    }
    bins.into_par_iter()
        .with_max_len(4)
        .for_each(|(digit, bin)| {
            let mut start = 0;
            for piece in pieces(digit) {
                bin[start..start + piece.len()].copy_from_slice(piece);
                start += piece.len();
            }
            sort(bin);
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
