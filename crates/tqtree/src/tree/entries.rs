//! Entries: what a layout keeps together in one q-node.

use super::frame::Frame;
use crate::items::Items;
use crate::{Extent, Layout, Model, Point};

/// The entries of some trips. An entry is an item, or under the full layout a trip with all its
/// items.
#[derive(Debug, Clone, Copy)]
pub(super) struct Entries<'a> {
    pub(super) items: Items<'a>,
    /// Whether entries are whole trips.
    pub(super) whole: bool,
}

impl<'a> Entries<'a> {
    pub(super) fn new(items: Items<'a>, layout: Layout) -> Self {
        let whole = match layout {
            // A trip is one item here, so the layouts are the same.
            _ if items.model == Model::Endpoints => false,
            Layout::Full => true,
            Layout::Segmented => false,
            Layout::Auto => are_dense_traces(items),
        };
        Self { items, whole }
    }

    pub(super) fn frame(self) -> Frame {
        Frame::around(
            self.items.trips.all_points(),
            if self.whole { 2 } else { self.items.sides() },
        )
    }

    /// The two points that place an entry: an item's ends, or the corners of the box around a trip.
    #[inline(always)]
    pub(super) fn ends(self, entry: u32) -> [Point; 2] {
        if self.whole {
            let extent = Extent::of(self.items.trips.points(entry as usize));
            return [extent.min, extent.max];
        }
        self.items.ends(entry)
    }

    /// Every entry's ends, if entries are unweighted trips of two points.
    pub(super) fn plain_pairs(self) -> Option<&'a [[Point; 2]]> {
        (self.items.trips.pairs()).filter(|_| !self.whole && self.items.are_units())
    }

    /// The entry that an item is part of.
    pub(super) fn of_item(self, item: u32) -> u32 {
        if self.whole {
            self.items.trip(item) as u32
        } else {
            item
        }
    }
}

/// Whether a bucket's worth of consecutive points typically spans less than a short walk.
///
/// Such traces fill tight buckets as they are, and the full layout saves sorting their points. For
/// all others the segmented layout's tighter buckets are worth more than the sorting.
fn are_dense_traces(items: Items) -> bool {
    const WINDOWS: usize = 64;
    const SHORT_WALK: f64 = 500.0;
    let windows = items
        .trips
        .all_points()
        .as_chunks::<{ crate::kernels::LANES }>()
        .0;
    let is_tight = |at: &usize| {
        let extent = Extent::of(&windows[at * windows.len() / WINDOWS]);
        extent.min.distance(extent.max) < SHORT_WALK
    };
    !windows.is_empty() && (0..WINDOWS).filter(is_tight).count() > WINDOWS * 3 / 4
}
