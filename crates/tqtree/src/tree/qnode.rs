//! A q-node, as it is stored and as it is described to callers.

use crate::{Amount, Extent};

#[derive(Debug, Clone, Default)]
pub(super) struct QNode {
    /// South-west, south-east, north-west and north-east.
    pub(super) children: [Option<u32>; 4],
    /// The buckets of the entries that cross between children (inter-node trips), or of all entries
    /// in a leaf.
    pub(super) list: Vec<u32>,
    /// The number of entries in `list`.
    pub(super) entries: usize,
}

impl QNode {
    pub(super) fn is_leaf(&self) -> bool {
        self.children == [None; 4]
    }
}

/// A q-node, described.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Node {
    /// Its number in the tree. The root is 0.
    pub id: u32,
    /// The q-node that it is a quadrant of.
    pub parent: Option<u32>,
    /// The number of q-nodes above it.
    pub depth: u8,
    /// The box around the points that score, in and below it.
    pub extent: Extent,
    /// The trips in its own list, or under the segmented layout the segments or points.
    pub trips: u64,
    /// The most service that a route can gain in and below it (the paper's `s_ub`).
    pub upper_bound: Amount,
}
