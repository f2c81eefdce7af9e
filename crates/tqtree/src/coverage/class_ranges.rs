//! The classes of each route.

use std::ops::Range;

use rayon::prelude::*;

use super::sets::{entry_members, for_difference};
use crate::demand::OrderedSets;
use crate::jagged::JaggedArray;

/// For each route, the ranges of consecutive classes that hold it.
///
/// Neighbouring classes share most of their routes, so there are far fewer ranges than memberships,
/// most of all at a large radius. With prefix sums, adding up anything over a route's classes takes
/// one step for each range.
#[derive(Debug)]
pub(super) struct ClassRanges {
    /// The first class of each range, and the one after its last.
    edges: JaggedArray<u32>,
}

/// The classes that one thread compares at a time.
const STRETCH: usize = 1 << 12;

/// Visits each class of a stretch with every entry of routes in which it differs from the class
/// before. The class before the first and the one past the last are empty.
fn for_changes(sets: &OrderedSets, stretch: usize, mut visit: impl FnMut(u32, u64)) {
    let set = |class: usize| {
        if class < sets.len() {
            sets.get(class)
        } else {
            &[]
        }
    };
    for class in stretch * STRETCH..(sets.len() + 1).min((stretch + 1) * STRETCH) {
        for_difference(set(class.wrapping_sub(1)), set(class), |entry| {
            visit(class as u32, entry)
        });
    }
}

impl ClassRanges {
    pub(super) fn new(sets: &OrderedSets, routes: usize) -> Self {
        let changes = |stretch| {
            let mut changes = Vec::new();
            for_changes(sets, stretch, |class, entry| {
                changes.extend(entry_members(entry).map(|route| (route, class)))
            });
            changes.shrink_to_fit();
            changes
        };
        let changes: Vec<_> = (0..sets.len() / STRETCH + 1)
            .into_par_iter()
            .map(changes)
            .collect();
        Self {
            edges: JaggedArray::grouped(routes, || changes.iter().flatten().copied()),
        }
    }

    /// The memory that the ranges of these classes hold. Building them takes three times as much.
    pub(super) fn bytes_for(sets: &OrderedSets, routes: usize) -> usize {
        let edges = |stretch| {
            let mut edges = 0;
            for_changes(sets, stretch, |_, entry| {
                edges += (entry as u32).count_ones() as usize
            });
            edges
        };
        4 * (0..sets.len() / STRETCH + 1).map(edges).sum::<usize>() + 8 * (routes + 1)
    }

    pub(super) fn bytes(&self) -> usize {
        self.edges.bytes()
    }

    /// The number of ranges of all routes.
    pub(super) fn len(&self) -> usize {
        self.edges.total() / 2
    }

    /// The ranges of a route, ascending and never adjacent.
    #[inline]
    pub(super) fn of(&self, route: u32) -> impl ExactSizeIterator<Item = Range<usize>> {
        self.edges
            .get(route as usize)
            .chunks_exact(2)
            .map(|range| range[0] as usize..range[1] as usize)
    }

    /// The sum over a route's classes of the values whose prefix sums, from zero on, are
    /// `prefixes`.
    #[inline]
    pub(super) fn sum(&self, route: u32, prefixes: &[u64]) -> u64 {
        self.of(route)
            .map(|range| prefixes[range.end] - prefixes[range.start])
            .sum()
    }

    /// Whether every class of `inner` also holds `outer`.
    pub(super) fn includes(&self, outer: u32, inner: u32) -> bool {
        let mut outer = self.of(outer).peekable();
        self.of(inner).all(|range| {
            while outer.next_if(|around| around.end < range.end).is_some() {}
            outer
                .peek()
                .is_some_and(|around| around.start <= range.start)
        })
    }

    /// For each of `classes` classes, which of up to 64 routes it holds.
    pub(super) fn masks(&self, routes: &[u32], classes: usize) -> Vec<u64> {
        let mut masks = vec![0; classes + 1];
        for (bit, &route) in routes.iter().enumerate() {
            for range in self.of(route) {
                masks[range.start] ^= 1 << bit;
                masks[range.end] ^= 1 << bit;
            }
        }
        for class in 1..classes {
            masks[class] ^= masks[class - 1];
        }
        masks.truncate(classes);
        masks
    }
}
