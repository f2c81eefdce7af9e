//! Numbers for sets of routes.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use crate::bits::ones;
use crate::jagged::JaggedArray;

/// Gives each distinct set of routes a number. The empty set is 0.
///
/// A set is a sparse bit set: entries that hold a word's place in their upper half and its 32 bits,
/// never all zero, in their lower half, in ascending order.
#[derive(Debug, Clone)]
pub(crate) struct ClassInterner {
    sets: JaggedArray<u64>,
    numbers: HashTable<u32>,
}

impl Default for ClassInterner {
    fn default() -> Self {
        let mut classes = Self {
            sets: JaggedArray::default(),
            numbers: HashTable::new(),
        };
        classes.number(&[]);
        classes
    }
}

impl ClassInterner {
    /// The number of the empty set.
    pub(crate) const EMPTY: u32 = 0;

    /// The classes whose sets [`ClassInterner::into_sets`] gave.
    pub(crate) fn from_sets(sets: JaggedArray<u64>) -> Self {
        let mut numbers = HashTable::with_capacity(sets.len());
        let hash = |&n: &u32| FxBuildHasher.hash_one(sets.get(n as usize));
        for number in 0..sets.len() as u32 {
            numbers.insert_unique(hash(&number), number, hash);
        }
        Self { sets, numbers }
    }

    #[inline]
    pub(crate) fn number(&mut self, set: &[u64]) -> u32 {
        let hash = FxBuildHasher.hash_one(set);
        if let Some(&number) = self
            .numbers
            .find(hash, |&number| self.sets.get(number as usize) == set)
        {
            return number;
        }
        let number = self.sets.len() as u32;
        self.sets.push(set.iter().copied());
        self.numbers.insert_unique(hash, number, |&number| {
            FxBuildHasher.hash_one(self.sets.get(number as usize))
        });
        number
    }

    /// The number of the set of `routes`, which may be in any order.
    pub(crate) fn number_routes(&mut self, routes: &[u32]) -> u32 {
        let mut routes = routes.to_vec();
        routes.sort_unstable();
        let entry = |word: &[u32]| {
            word.iter().fold(u64::from(word[0] / 32) << 32, |bits, r| {
                bits | 1 << (r % 32)
            })
        };
        self.number(
            &routes
                .chunk_by(|a, b| a / 32 == b / 32)
                .map(entry)
                .collect::<Vec<_>>(),
        )
    }

    /// The entries of a class.
    pub(crate) fn set(&self, class: u32) -> &[u64] {
        self.sets.get(class as usize)
    }

    /// The routes of a class, ascending.
    pub(crate) fn routes(&self, class: u32) -> impl Iterator<Item = u32> {
        let routes = |&entry: &u64| {
            ones(entry & 0xffff_ffff).map(move |bit| (entry >> 32) as u32 * 32 + bit as u32)
        };
        self.sets.get(class as usize).iter().flat_map(routes)
    }

    pub(crate) fn len(&self) -> usize {
        self.sets.len()
    }

    pub(crate) fn into_sets(self) -> JaggedArray<u64> {
        self.sets
    }

    pub(crate) fn bytes(&self) -> usize {
        self.sets.bytes() + 5 * self.numbers.capacity()
    }
}
