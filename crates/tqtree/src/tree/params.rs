//! The capacities of buckets and leaves.

use crate::kernels::LANES;

/// The capacities of a tree's buckets and leaves, and the order of its lists.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TreeParams {
    /// The most items in a bucket.
    pub(crate) bucket: usize,
    /// The most entries in a q-node that is not divided. Smaller leaves would leave buckets half
    /// empty.
    pub(crate) leaf: usize,
    /// Whether lists are in the order of arrival, so that a query must read all of one or none.
    pub(crate) plain: bool,
}

impl TreeParams {
    pub(crate) const DEFAULT: Self = Self {
        bucket: LANES,
        leaf: 16 * LANES,
        plain: false,
    };
}
