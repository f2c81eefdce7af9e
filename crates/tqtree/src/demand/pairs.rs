//! Pairs of classes with their worth, and the merging of repeats.

use rayon::prelude::*;

use crate::Amount;
use crate::radix::{self, Entry};

/// Pairs of classes with their worth, in no order and possibly repeated.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub(super) struct PairList {
    counted: Vec<((u32, u32), u32)>,
    fine: Vec<((u32, u32), Amount)>,
}

impl PairList {
    #[inline]
    pub(super) fn push(&mut self, pair: (u32, u32), amount: Amount) {
        match amount.to_count() {
            Some(count) => self.counted.push((pair, count)),
            None => self.fine.push((pair, amount)),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.counted.len() + self.fine.len()
    }

    /// The two classes of each pair.
    pub(super) fn classes(&self) -> impl Iterator<Item = (u32, u32)> {
        self.counted
            .iter()
            .map(|entry| entry.0)
            .chain(self.fine.iter().map(|entry| entry.0))
    }

    /// Appends `others`, and takes no more room than that needs.
    pub(super) fn extend(&mut self, others: Vec<Self>) {
        self.counted
            .reserve_exact(others.iter().map(|other| other.counted.len()).sum());
        self.fine
            .reserve_exact(others.iter().map(|other| other.fine.len()).sum());
        for mut other in others {
            self.counted.append(&mut other.counted);
            self.fine.append(&mut other.fine);
        }
    }

    /// Appends `other`. If there is no room, it merges repeats first, and then grows by a quarter.
    fn absorb(&mut self, other: Self) {
        if self.counted.spare_capacity_mut().len() < other.counted.len()
            || self.fine.spare_capacity_mut().len() < other.fine.len()
        {
            self.compact();
            self.counted
                .reserve_exact(self.counted.len() / 4 + other.counted.len());
            self.fine
                .reserve_exact(self.fine.len() / 4 + other.fine.len());
        }
        self.extend(vec![other]);
    }

    pub(super) fn renumber(&mut self, numbers: &[u32]) {
        let renumber = |pair: &mut (u32, u32)| {
            let a = numbers[pair.0 as usize];
            let b = numbers[pair.1 as usize];
            *pair = (a.min(b), a.max(b));
        };
        self.counted
            .par_iter_mut()
            .with_min_len(1 << 14)
            .for_each(|(pair, _)| renumber(pair));
        self.fine
            .par_iter_mut()
            .with_min_len(1 << 14)
            .for_each(|(pair, _)| renumber(pair));
    }

    /// Each distinct pair once, ascending, with its total.
    pub(super) fn merged(&mut self) -> impl Iterator<Item = ((u32, u32), Amount)> {
        sort(&mut self.counted);
        sort(&mut self.fine);
        let mut counted = self.counted.iter().peekable();
        let mut fine = self.fine.iter().peekable();
        std::iter::from_fn(move || {
            let pair = counted
                .peek()
                .map(|next| next.0)
                .into_iter()
                .chain(fine.peek().map(|next| next.0))
                .min()?;
            let mut total = Amount::ZERO;
            while let Some(&(_, count)) = counted.next_if(|next| next.0 == pair) {
                total += Amount::from_count(count.into());
            }
            while let Some(&(_, amount)) = fine.next_if(|next| next.0 == pair) {
                total += amount;
            }
            Some((pair, total))
        })
    }

    /// Merges repeats in place. Counts that would overflow stay apart.
    pub(super) fn compact(&mut self) {
        sort(&mut self.counted);
        self.counted.dedup_by(|next, kept| {
            let sum = kept.1.checked_add(next.1).filter(|_| next.0 == kept.0);
            sum.inspect(|&sum| kept.1 = sum).is_some()
        });
        self.counted.shrink_to_fit();
        sort(&mut self.fine);
        self.fine
            .dedup_by(|next, kept| (next.0 == kept.0).then(|| kept.1 += next.1).is_some());
        self.fine.shrink_to_fit();
    }

    pub(super) fn bytes(&self) -> usize {
        12 * self.counted.capacity() + 32 * self.fine.capacity()
    }
}

/// Many pairs, dealt into bins by their first class. Growing and merging copy only a few bins at a
/// time.
#[derive(Debug, Default)]
pub(super) struct PairBins(Vec<PairList>);

impl PairBins {
    const COUNT: usize = 64;
    const AT_ONCE: usize = 4;

    pub(super) fn add(&mut self, pairs: PairList) {
        let mut dealt = vec![PairList::default(); Self::COUNT];
        pairs
            .counted
            .into_iter()
            .for_each(|entry| dealt[entry.0.0 as usize % Self::COUNT].counted.push(entry));
        pairs
            .fine
            .into_iter()
            .for_each(|entry| dealt[entry.0.0 as usize % Self::COUNT].fine.push(entry));
        self.0.resize_with(Self::COUNT, PairList::default);
        for (bins, dealt) in self
            .0
            .chunks_mut(Self::AT_ONCE)
            .zip(dealt.chunks_mut(Self::AT_ONCE))
        {
            bins.par_iter_mut()
                .zip(dealt)
                .for_each(|(bin, dealt)| bin.absorb(std::mem::take(dealt)));
        }
    }

    /// Moves all pairs to the end of `pairs`.
    pub(super) fn empty_into(mut self, pairs: &mut PairList) {
        self.0
            .chunks_mut(Self::AT_ONCE)
            .for_each(|bins| bins.par_iter_mut().for_each(PairList::compact));
        pairs.extend(self.0);
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.iter().map(PairList::bytes).sum()
    }

    /// The most by which [`PairBins::add`] exceeds [`PairBins::bytes`], besides the new pairs: all
    /// may grow, and a few be copied.
    pub(super) fn bytes_to_add(&self) -> usize {
        self.bytes() / 4 + Self::AT_ONCE * self.0.iter().map(PairList::bytes).max().unwrap_or(0)
    }
}

/// A radix sort is faster than comparing but takes a copy. Entries too many to copy lightly are
/// sorted in place.
fn sort<T: Entry>(entries: &mut Vec<((u32, u32), T)>) {
    if size_of_val(&entries[..]) > 64 << 20 {
        return entries.par_sort_unstable_by_key(|&((a, b), _)| u64::from(a) << 32 | u64::from(b));
    }
    let most = entries.iter().map(|&((_, b), _)| b).max().unwrap_or(0);
    let bits = u32::BITS - most.leading_zeros();
    let key = move |&((a, b), _): &((u32, u32), T)| u64::from(a) << bits | u64::from(b);
    *entries = radix::sorted(std::mem::take(entries), key);
}
