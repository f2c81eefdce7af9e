//! Whether a rider can get from one class to another on running routes, with one change at most.

use super::instance::Instance;
use super::sets::{RouteSet, entry_members};
use crate::TransferMatrix;

/// The most memory for masks, unless one word for each class is more.
pub(super) const MASK_BYTES: usize = 16 << 20;

/// The running routes of an instance with links.
pub(super) enum TransferIndex {
    /// For each class, `words` pairs of masks over the running routes, in the order of their
    /// adding: those in the class, and those that are linked to one in the class and were added no
    /// later than it.
    Masks { words: usize, masks: Vec<[u64; 2]> },
    /// So many routes run that a search of the two classes soon meets a link.
    Many(RouteSet),
}

impl TransferIndex {
    pub(super) fn none() -> Self {
        Self::Masks {
            words: 0,
            masks: Vec::new(),
        }
    }

    /// Takes in the `routes` from place `known` on.
    pub(super) fn extend(
        &mut self,
        instance: &Instance,
        links: &TransferMatrix,
        routes: &[u32],
        mut known: usize,
    ) {
        let needed = routes.len().div_ceil(64);
        if needed > (MASK_BYTES / 16 / instance.classes().max(1)).clamp(1, 8) {
            *self = Self::Many(RouteSet::new(instance.routes, routes));
        }
        let Self::Masks { words, masks } = self else {
            return;
        };
        if needed > *words {
            (*words, *masks, known) = (needed, vec![[0; 2]; needed * instance.classes()], 0);
        }
        for (place, &route) in routes.iter().enumerate().skip(known) {
            let mut added = vec![[0; 2]; needed];
            added[place / 64][0] = 1 << (place % 64);
            for earlier in (0..=place).filter(|&earlier| links.linked(route, routes[earlier])) {
                added[earlier / 64][1] |= 1 << (earlier % 64);
            }
            for range in instance.class_ranges.of(route) {
                for (mask, added) in masks[range.start * needed..range.end * needed]
                    .iter_mut()
                    .zip(added.iter().cycle())
                {
                    *mask = [mask[0] | added[0], mask[1] | added[1]];
                }
            }
        }
    }

    /// Whether a running route of one class is linked to one of the other.
    #[inline(always)]
    pub(super) fn join(
        &self,
        instance: &Instance,
        links: &TransferMatrix,
        a: usize,
        b: usize,
    ) -> bool {
        match self {
            Self::Masks { words: 1, masks } => meet(&masks[a], &masks[b]),
            _ => self.join_slowly(instance, links, a, b),
        }
    }

    #[inline(never)]
    fn join_slowly(&self, instance: &Instance, links: &TransferMatrix, a: usize, b: usize) -> bool {
        match self {
            Self::Masks { words, masks } => {
                (0..*words).any(|word| meet(&masks[a * words + word], &masks[b * words + word]))
            }
            Self::Many(chosen) => chosen
                .filter(instance.sets.get(a))
                .flat_map(entry_members)
                .any(|first| {
                    let onward = |place: u64| {
                        (links.row(first)[place as usize / 2] >> (32 * (place % 2))) as u32
                    };
                    chosen
                        .filter(instance.sets.get(b))
                        .any(|entry| onward(entry >> 32) & entry as u32 != 0)
                }),
        }
    }
}

#[inline(always)]
fn meet(a: &[u64; 2], b: &[u64; 2]) -> bool {
    a[0] & b[1] | a[1] & b[0] != 0
}
