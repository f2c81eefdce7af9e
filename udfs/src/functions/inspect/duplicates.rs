//! Trips that are there more than once, found in bounded memory.
//!
//! Each trip is a hash. Where they do not all fit, only those with enough leading zeros are kept.
//! Copies have the same hash, so they are kept or dropped together, and the counts scale.

use datafusion::execution::memory_pool::MemoryReservation;

/// A trip's hash, and the number of its file.
pub(super) type TripPrint = (u64, u32);

/// Past so many, a sample is as good and sorts faster.
const MOST_PRINTS: usize = 1 << 22;
const LEAST_PRINTS: usize = 1 << 10;

pub(super) struct DuplicateFinder {
    prints: Vec<TripPrint>,
    /// The leading zeros that a hash needs.
    level: u32,
    most: usize,
    reservation: MemoryReservation,
}

/// The copies among the trips, beyond the first of each.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Duplicates {
    /// Those that are the first in their file.
    pub across_files: u64,
    pub within_files: u64,
    /// The trips that are there an odd number of times.
    pub odd: u64,
    /// Two files that share a trip.
    pub files: Option<[u32; 2]>,
    /// The counts are scaled up from a sample.
    pub is_estimate: bool,
}

impl DuplicateFinder {
    /// It takes at most a sixteenth of the memory `limit`, and what it hands on as much again.
    pub(super) fn new(reservation: MemoryReservation, limit: Option<usize>) -> Self {
        let fitting = limit.map_or(usize::MAX, |bytes| bytes / 16 / size_of::<TripPrint>());
        Self {
            prints: Vec::new(),
            level: 0,
            most: fitting.clamp(LEAST_PRINTS, MOST_PRINTS),
            reservation,
        }
    }

    /// The leading zeros that the kept hashes have, and those.
    pub(super) fn into_sample(self) -> (u32, Vec<TripPrint>) {
        (self.level, self.prints)
    }

    /// Adds the trips of a sample that was taken at this `level`.
    pub(super) fn add(&mut self, level: u32, prints: impl Iterator<Item = TripPrint>) {
        if level > self.level {
            self.level = level;
            self.prints.retain(|print| print.0.leading_zeros() >= level);
        }
        for print in prints {
            if print.0.leading_zeros() < self.level {
                continue;
            }
            if self.prints.len() == self.prints.capacity() {
                self.make_room();
            }
            if print.0.leading_zeros() >= self.level {
                self.prints.push(print);
            }
        }
    }

    fn make_room(&mut self) {
        let held = self.prints.len();
        let more = held.max(LEAST_PRINTS).min(self.most - held);
        let bytes = more * size_of::<TripPrint>();
        if held == 0 {
            self.reservation.grow(bytes);
        } else if more == 0 || self.reservation.try_grow(bytes).is_err() {
            // A hash of zero has 64 zeros, so this ends even if all trips are one.
            while self.prints.len() == held {
                self.level += 1;
                self.prints
                    .retain(|print| print.0.leading_zeros() >= self.level);
            }
            return;
        }
        self.prints.reserve_exact(more);
    }

    pub(super) fn finish(mut self) -> Duplicates {
        self.prints.sort_unstable_by_key(|print| print.0);
        let mut found = Duplicates::default();
        let scale = 1_u64.checked_shl(self.level).unwrap_or(0);
        for copies in self.prints.chunk_by_mut(|one, next| one.0 == next.0) {
            found.odd += copies.len() as u64 % 2 * scale;
            if copies.len() == 1 {
                continue;
            }
            copies.sort_unstable();
            let files = copies.chunk_by(|one, next| one.1 == next.1).count();
            found.across_files += (files - 1) as u64 * scale;
            found.within_files += (copies.len() - files) as u64 * scale;
            if files > 1 {
                found
                    .files
                    .get_or_insert([copies[0].1, copies[copies.len() - 1].1]);
            }
        }
        found.is_estimate = self.level > 0;
        found
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{HashMap, HashSet};
    use std::sync::Arc;

    use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryConsumer, MemoryPool};
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    #[test]
    fn counts_are_exact_with_room_and_close_without() {
        let mut random = Pcg64::seed_from_u64(1);
        let hashes: Vec<u64> = (0..60_000).map(|_| random.random()).collect();
        let print = |_| {
            (
                hashes[random.random_range(0..hashes.len())],
                random.random_range(0..3),
            )
        };
        let prints: Vec<TripPrint> = (0..100_000).map(print).collect();
        let mut files = HashMap::<u64, HashSet<u32>>::new();
        for &(hash, file) in &prints {
            files.entry(hash).or_default().insert(file);
        }
        let across = files.values().map(|own| own.len() - 1).sum::<usize>() as f64;
        let within = (prints.len() - files.len()) as f64 - across;

        for (limit, pool_bytes, tolerance) in [
            (None, 1 << 30, 0.0),
            (Some(1 << 21), 1 << 21, 0.1),
            (None, 1 << 17, 0.1),
        ] {
            let pool: Arc<dyn MemoryPool> = Arc::new(GreedyMemoryPool::new(pool_bytes));
            let mut finder = DuplicateFinder::new(MemoryConsumer::new("").register(&pool), limit);
            let (first, second) = prints.split_at(70_000);
            let mut part = DuplicateFinder::new(MemoryConsumer::new("").register(&pool), limit);
            part.add(0, first.iter().copied());
            let (level, sample) = part.into_sample();
            finder.add(0, second.iter().copied());
            finder.add(level, sample.into_iter());
            assert_eq!(
                pool.reserved(),
                finder.prints.capacity() * size_of::<TripPrint>()
            );
            assert!(pool.reserved() <= limit.map_or(pool_bytes, |limit| limit / 16));
            let found = finder.finish();
            assert_eq!(found.is_estimate, tolerance > 0.0);
            for (found, expected) in [(found.across_files, across), (found.within_files, within)] {
                assert!(
                    (found as f64 - expected).abs() <= tolerance * expected,
                    "{found} {expected}"
                );
            }
        }
    }
}
