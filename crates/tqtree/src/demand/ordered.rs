//! Classes in their canonical order.

use crate::jagged::JaggedArray;

/// Some of a collection of sparse bit sets, in an order of their own.
///
/// Where thousands of routes overlap, the sets are most of the memory, and a sorted copy would
/// double it.
#[derive(Debug, Clone)]
pub(crate) struct OrderedSets {
    sets: JaggedArray<u64>,
    order: Vec<u32>,
}

impl OrderedSets {
    pub(crate) fn new(sets: JaggedArray<u64>, order: Vec<u32>) -> Self {
        Self { sets, order }
    }

    #[inline]
    pub(crate) fn get(&self, class: usize) -> &[u64] {
        self.sets.get(self.order[class] as usize)
    }

    pub(crate) fn len(&self) -> usize {
        self.order.len()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u64]> {
        self.order.iter().map(|&set| self.sets.get(set as usize))
    }

    /// The entries of all sets together.
    pub(crate) fn entries(&self) -> usize {
        self.iter().map(<[u64]>::len).sum()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.sets.bytes() + 4 * self.order.capacity()
    }
}

impl From<JaggedArray<u64>> for OrderedSets {
    fn from(sets: JaggedArray<u64>) -> Self {
        Self {
            order: (0..sets.len() as u32).collect(),
            sets,
        }
    }
}

impl PartialEq for OrderedSets {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}
