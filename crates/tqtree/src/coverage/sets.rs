//! Sets of routes: sparse ones, as classes are stored, and dense ones to filter them with.

use crate::bits::ones;

/// The routes of a sparse bit set, ascending.
#[inline]
pub(super) fn members(set: &[u64]) -> impl Iterator<Item = u32> {
    set.iter().flat_map(|&entry| entry_members(entry))
}

/// The routes of one entry of a sparse bit set.
#[inline]
pub(super) fn entry_members(entry: u64) -> impl Iterator<Item = u32> {
    ones(entry & 0xffff_ffff).map(move |bit| (entry >> 32) as u32 * 32 + bit as u32)
}

/// Visits the entries of the set of routes that are in just one of two sparse bit sets.
#[inline]
pub(super) fn for_difference(a: &[u64], b: &[u64], mut visit: impl FnMut(u64)) {
    let mut i = 0;
    let mut j = 0;
    while i < a.len() && j < b.len() {
        if a[i] == b[j] {
            (i, j) = (i + 1, j + 1);
            continue;
        }
        let first = a[i] >> 32;
        let second = b[j] >> 32;
        visit(if first == second {
            a[i] ^ (b[j] & 0xffff_ffff)
        } else {
            a[i].min(b[j])
        });
        i += usize::from(first <= second);
        j += usize::from(second <= first);
    }
    a[i..].iter().chain(&b[j..]).for_each(|&entry| visit(entry));
}

/// Leaves in one sparse bit set the routes that are also in another.
pub(super) fn intersect(set: &mut Vec<u64>, other: &[u64]) {
    let mut other = other.iter().peekable();
    set.retain_mut(|entry| {
        while other.next_if(|&&next| next >> 32 < *entry >> 32).is_some() {}
        *entry &= other
            .next_if(|&&next| next >> 32 == *entry >> 32)
            .unwrap_or(&0);
        *entry as u32 != 0
    });
}

/// A dense bit set of routes.
#[derive(Debug, Clone)]
pub(super) struct RouteSet(Vec<u32>);

impl RouteSet {
    /// The set of `members`, among `routes` routes.
    pub(super) fn new<'a>(routes: usize, members: impl IntoIterator<Item = &'a u32>) -> Self {
        let mut words = vec![0; routes.div_ceil(32)];
        members
            .into_iter()
            .for_each(|route| words[*route as usize / 32] |= 1 << (route % 32));
        Self(words)
    }

    #[inline]
    pub(super) fn contains(&self, route: u32) -> bool {
        self.0[route as usize / 32] >> (route % 32) & 1 == 1
    }

    /// Returns whether the route was there.
    pub(super) fn remove(&mut self, route: u32) -> bool {
        let present = self.contains(route);
        self.0[route as usize / 32] &= !(1 << (route % 32));
        present
    }

    /// Whether each of these routes that is in the bit set `inner` is also in `outer`.
    pub(super) fn is_within(&self, inner: &[u64], outer: &[u64]) -> bool {
        let beyond =
            |place: usize| ((inner[place / 2] & !outer[place / 2]) >> (32 * (place % 2))) as u32;
        self.0
            .iter()
            .enumerate()
            .all(|(place, word)| word & beyond(place) == 0)
    }

    /// The entries of the routes of a sparse bit set that are also in this one.
    #[inline]
    pub(super) fn filter(&self, set: &[u64]) -> impl Iterator<Item = u64> {
        let common =
            |&entry: &u64| entry & (!0xffff_ffff | u64::from(self.0[(entry >> 32) as usize]));
        set.iter().map(common).filter(|&entry| entry as u32 != 0)
    }
}
