//! The demand of one region, and the merging of many.

use rayon::prelude::*;

use super::{Classes, Demand, OrderedSets, Table};
use crate::Amount;
use crate::lists::Lists;

/// The demand of some trips, with class numbers of its own. It is what travels from a region to the solver.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct DemandPart {
    sets: Lists<u64>,
    pairs: Pairs,
}

/// Pairs of classes with their worth, in no order and possibly repeated.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
struct Pairs {
    counted: Vec<((u32, u32), u32)>,
    fine: Vec<((u32, u32), Amount)>,
}

impl Pairs {
    #[inline]
    fn push(&mut self, pair: (u32, u32), amount: Amount) {
        match amount.to_count() {
            Some(count) => self.counted.push((pair, count)),
            None => self.fine.push((pair, amount)),
        }
    }

    fn len(&self) -> usize {
        self.counted.len() + self.fine.len()
    }

    fn renumber(&mut self, numbers: &[u32]) {
        let renumber = |pair: &mut (u32, u32)| {
            let (a, b) = (numbers[pair.0 as usize], numbers[pair.1 as usize]);
            *pair = (a.min(b), a.max(b));
        };
        self.counted.par_iter_mut().with_min_len(1 << 14).for_each(|(pair, _)| renumber(pair));
        self.fine.par_iter_mut().with_min_len(1 << 14).for_each(|(pair, _)| renumber(pair));
    }

    /// Each distinct pair once, ascending, with its total.
    fn merged(&mut self) -> impl Iterator<Item = ((u32, u32), Amount)> {
        sort(&mut self.counted);
        sort(&mut self.fine);
        let (mut counted, mut fine) = (self.counted.iter().peekable(), self.fine.iter().peekable());
        std::iter::from_fn(move || {
            let pair = counted.peek().map(|next| next.0).into_iter().chain(fine.peek().map(|next| next.0)).min()?;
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
    fn compact(&mut self) {
        sort(&mut self.counted);
        self.counted.dedup_by(|next, kept| {
            let sum = kept.1.checked_add(next.1).filter(|_| next.0 == kept.0);
            sum.inspect(|&sum| kept.1 = sum).is_some()
        });
        self.counted.shrink_to_fit();
        sort(&mut self.fine);
        self.fine.dedup_by(|next, kept| (next.0 == kept.0).then(|| kept.1 += next.1).is_some());
        self.fine.shrink_to_fit();
    }

    fn bytes(&self) -> usize {
        12 * self.counted.capacity() + 32 * self.fine.capacity()
    }
}

/// Sorts by counting, on the second class and then on the first, which is faster than comparing but takes a copy.
/// Entries too many to copy lightly are sorted in place.
fn sort<T: Copy + Send>(entries: &mut [((u32, u32), T)]) {
    if size_of_val(entries) > 64 << 20 {
        return entries.par_sort_unstable_by_key(|&((a, b), _)| u64::from(a) << 32 | u64::from(b));
    }
    let classes = entries.iter().map(|&((a, b), _)| a.max(b) as usize + 1).max().unwrap_or(0);
    let mut spare = entries.to_vec();
    let scatter = |from: &[((u32, u32), T)], to: &mut [((u32, u32), T)], first: bool| {
        let class = |&((a, b), _): &((u32, u32), T)| if first { a } else { b } as usize;
        let mut next = vec![0usize; classes + 1];
        from.iter().for_each(|entry| next[class(entry) + 1] += 1);
        (0..classes).for_each(|class| next[class + 1] += next[class]);
        for entry in from {
            to[next[class(entry)]] = *entry;
            next[class(entry)] += 1;
        }
    };
    scatter(entries, &mut spare, false);
    scatter(&spare, entries, true);
}

impl DemandPart {
    pub(crate) fn new(classes: Classes, entries: impl IntoIterator<Item = ((u32, u32), Amount)>) -> Self {
        let mut pairs = Pairs::default();
        for ((a, b), amount) in entries {
            if a != Classes::EMPTY && b != Classes::EMPTY && amount != Amount::ZERO {
                pairs.push((a.min(b), a.max(b)), amount);
            }
        }
        Self { sets: classes.into_sets(), pairs }
    }

    /// Whether no set of routes can serve any of it.
    pub fn is_empty(&self) -> bool {
        self.pairs.len() == 0
    }

    /// Merges repeated pairs, which pays before the part is stored or sent.
    pub fn compact(&mut self) {
        self.pairs.compact();
    }

    /// The heap memory held.
    pub fn bytes(&self) -> usize {
        self.sets.bytes() + self.pairs.bytes()
    }
}

/// Merges the parts of many regions, in any order.
#[derive(Debug, Default)]
pub struct DemandBuilder {
    classes: Classes,
    pairs: Pairs,
    /// The number of pairs after the last compaction.
    distinct: usize,
}

impl DemandBuilder {
    /// Below this many pairs, merging repeats once at the end is enough.
    const COMPACT_FROM: usize = 1 << 21;

    /// Adds a part. Memory stays within a small multiple of the distinct pairs.
    pub fn add(&mut self, mut part: DemandPart) {
        if self.classes.len() == 1 {
            // Only the empty class is known, so there are no pairs yet, and the part's numbers can stand.
            (self.classes, self.pairs) = (Classes::from_sets(part.sets), part.pairs);
            return;
        }
        let numbers: Vec<u32> = part.sets.iter().map(|set| self.classes.number(set)).collect();
        part.pairs.renumber(&numbers);
        self.pairs.counted.reserve_exact(part.pairs.counted.len());
        self.pairs.counted.append(&mut part.pairs.counted);
        self.pairs.fine.reserve_exact(part.pairs.fine.len());
        self.pairs.fine.append(&mut part.pairs.fine);
        if self.pairs.len() > Self::COMPACT_FROM.max(2 * self.distinct) {
            self.pairs.compact();
            self.distinct = self.pairs.len();
        }
    }

    /// Everything added so far, as one part.
    pub fn into_part(mut self) -> DemandPart {
        self.pairs.compact();
        DemandPart { sets: self.classes.into_sets(), pairs: self.pairs }
    }

    /// The heap memory held. Adding and building need up to as much again.
    pub fn bytes(&self) -> usize {
        self.classes.bytes() + self.pairs.bytes()
    }

    /// The demand on `routes` routes of trips whose weights sum to `total`.
    pub fn build(mut self, routes: usize, total: Amount) -> Demand {
        let mut used = vec![false; self.classes.len()];
        for (a, b) in self.pairs.counted.iter().map(|entry| entry.0).chain(self.pairs.fine.iter().map(|entry| entry.0))
        {
            (used[a as usize], used[b as usize]) = (true, true);
        }
        let mut order: Vec<u32> = (0..used.len() as u32).filter(|&class| used[class as usize]).collect();
        let sets = self.classes.into_sets();
        order.par_sort_unstable_by_key(|&class| sets.get(class as usize));

        let mut numbers = vec![0; used.len()];
        (0..).zip(&order).for_each(|(number, &class)| numbers[class as usize] = number);
        self.pairs.renumber(&numbers);

        let (most, merged) = (self.pairs.len(), self.pairs.merged());
        let mut table = Table::with_capacity(most);
        for ((a, b), amount) in merged {
            (table.rows()..a as usize).for_each(|_| table.end_row());
            table.push(b, amount);
        }
        (table.rows()..order.len()).for_each(|_| table.end_row());
        drop(self.pairs);
        table.shrink();
        Demand { routes, total, classes: OrderedSets::new(sets, order), table }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_merge_to_the_same_demand_however_they_are_cut() {
        let worths = [Amount::ONE, Amount::from_count(u32::MAX.into()), Amount::from_f64(0.5), Amount::ONE];
        let entry = |n: u32| (vec![n % 5, 40 + n % 3], vec![n % 7], worths[n as usize % 4]);
        let entries: Vec<_> = (0..2000).map(entry).collect();
        let whole = Demand::from_entries(43, entries.clone());
        for size in [1, 300, 2000] {
            let mut builder = DemandBuilder::default();
            for entries in entries.rchunks(size) {
                let mut classes = Classes::default();
                let mut number = |routes: &[u32]| classes.number_routes(routes);
                let pairs: Vec<_> = entries.iter().map(|(a, b, worth)| ((number(b), number(a)), *worth)).collect();
                let mut part = DemandPart::new(classes, pairs);
                part.compact();
                builder.add(part);
            }
            assert_eq!(builder.build(43, whole.total()), whole, "parts of {size}");
        }
    }
}
