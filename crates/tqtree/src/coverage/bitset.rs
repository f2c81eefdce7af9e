//! Bit sets over sampled pairs, and the loops over them that the search spends its time in.

use std::ops::{Deref, DerefMut};

use multiversion::multiversion;

/// The words in a cache line, and in the widest vector.
pub(super) const LINE: usize = 8;

/// Words that start on a cache line, so that no vector load straddles two.
pub(super) struct AlignedWords {
    buffer: Vec<u64>,
    start: usize,
}

impl AlignedWords {
    pub(super) fn zeros(count: usize) -> Self {
        let mut buffer = vec![0u64; count + LINE];
        let start = buffer.as_ptr().align_offset(8 * LINE).min(LINE);
        buffer.truncate(start + count);
        Self { buffer, start }
    }
}

impl Deref for AlignedWords {
    type Target = [u64];

    #[inline]
    fn deref(&self) -> &[u64] {
        &self.buffer[self.start..]
    }
}

impl DerefMut for AlignedWords {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u64] {
        &mut self.buffer[self.start..]
    }
}

/// Compiles each function for several instruction sets, of which the best is picked at run time.
macro_rules! kernels {
    ($($function:item)+) => {$(
        #[multiversion(targets("x86_64+avx512f+avx512vl+avx512vpopcntdq", "x86_64+avx2+popcnt", "x86_64+popcnt"))]
        $function
    )+};
}

// A set of *ends* is twice as long as a set of pairs: their first ends, then their second ends.
kernels! {
    pub(super) fn unite(ends: &mut [u64], more: &[u64]) {
        ends.iter_mut().zip(more).for_each(|(word, more)| *word |= more);
    }

    /// Marks the pairs with one end in `own` and the other in `reach`.
    pub(super) fn serve(served: &mut [u64], own: &[u64], reach: &[u64]) {
        let own = own.split_at(served.len());
        let reach = reach.split_at(served.len());
        let ends = own.0.iter().zip(own.1).zip(reach.0.iter().zip(reach.1));
        served.iter_mut().zip(ends).for_each(|(served, (own, reach))| *served |= own.0 & reach.1 | own.1 & reach.0);
    }

    /// For each of `rows` of `ends`, the unserved pairs with one end in it and the other in it or
    /// in `reach`.
    pub(super) fn newly(served: &[u64], reach: &[u64], ends: &[u64], rows: &[usize]) -> Vec<u32> {
        let words = served.len();
        let mut gains = Vec::with_capacity(rows.len());
        let to_first = &reach[..words];
        let to_second = &reach[words..][..words];
        for &row in rows {
            let first = &ends[2 * row * words..][..words];
            let second = &ends[(2 * row + 1) * words..][..words];
            let mut gain = 0;
            for at in 0..words {
                let joined = first[at] & (second[at] | to_second[at]) | second[at] & to_first[at];
                gain += u64::from((joined & !served[at]).count_ones());
            }
            gains.push(gain as u32);
        }
        gains
    }

    pub(super) fn count(set: &[u64]) -> u32 {
        set.iter().map(|word| u64::from(word.count_ones())).sum::<u64>() as u32
    }
}
