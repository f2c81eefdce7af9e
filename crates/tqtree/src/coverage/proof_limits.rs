//! How much work and memory branch and bound may take.
//!
//! Work is counted in the units of `Instance::size`. None of it follows the clock or the threads,
//! so neither does the answer.

use super::method::Method;
use super::options::SolverOptions;
use crate::Amount;

/// The most work of [`Method::Search`]: a few seconds of one core.
const MOST_WORK: usize = 3 << 29;
/// The same in passes over the whole instance, so that many small regions cost no more than a large
/// one.
const MOST_PASSES: usize = 1 << 12;
/// The work of a short proof, and the least of any.
const LEAST_WORK: usize = 1 << 24;
/// The most nodes that are expanded side by side.
const WIDTH: usize = 8;

#[derive(Debug, Clone, Copy)]
pub(super) struct ProofLimits {
    /// Absent where the search goes on until the proof is complete.
    work: Option<usize>,
    /// The memory for open nodes. Beyond it the search goes depth first, which holds few.
    pub(super) open_bytes: usize,
    /// The pairs of the whole instance.
    pairs: usize,
    /// How many nodes of that size are expanded side by side.
    width: usize,
}

impl ProofLimits {
    /// The limits for an instance of this size and with so many pairs.
    pub(super) fn new(options: &SolverOptions, size: usize, pairs: usize) -> Self {
        let (work, open_bytes, batch_pairs) = match options.method {
            Method::Exact => (None, 128 << 20, 1 << 23),
            _ if options.short_proof => (Some(LEAST_WORK), 8 << 20, 0),
            _ => {
                let work = size.saturating_mul(MOST_PASSES);
                (Some(work.clamp(LEAST_WORK, MOST_WORK)), 48 << 20, 1 << 21)
            }
        };
        Self::of(work, open_bytes, batch_pairs, pairs)
    }

    /// The limits that expand nodes of `batch_pairs` together side by side.
    pub(super) fn of(
        work: Option<usize>,
        open_bytes: usize,
        batch_pairs: usize,
        pairs: usize,
    ) -> Self {
        Self {
            work,
            open_bytes,
            pairs: pairs.max(1),
            width: (batch_pairs / pairs.max(1)).clamp(1, WIDTH),
        }
    }

    /// Whether the work is enough to get anywhere, with so many candidates left.
    pub(super) fn allow_a_start(&self, size: usize, candidates: usize) -> bool {
        // Without the other routes, most classes merge.
        (self.work).is_none_or(|work| candidates <= 32 || work / size >= candidates.min(256))
    }

    /// Whether a batch of so many nodes, with so many pairs together, takes one more.
    pub(super) fn has_room(&self, nodes: usize, pairs: usize) -> bool {
        nodes < WIDTH && pairs <= self.pairs * (self.width - 1)
    }

    /// The most memory needed, if expanding a node of the whole instance takes `node` bytes.
    pub(super) fn bytes(&self, node: usize) -> usize {
        match self.work {
            None => self.open_bytes + 2 * self.width * node,
            // So little work makes few nodes, and only small ones.
            Some(LEAST_WORK) => (64 * node).min(16 << 20),
            Some(_) => (64 * node).min(self.open_bytes + self.width * node),
        }
    }
}

/// The work spent on a proof, and how far it has closed the gap.
pub(super) struct ProofProgress {
    limit: Option<usize>,
    spent: usize,
    first_gap: Option<f64>,
}

impl ProofProgress {
    pub(super) fn new(limits: ProofLimits) -> Self {
        Self {
            limit: limits.work,
            spent: 0,
            first_gap: None,
        }
    }

    pub(super) fn spend(&mut self, work: usize) {
        self.spent = self.spent.saturating_add(work);
    }

    /// Whether to stop at this gap between the best solution and the highest bound.
    ///
    /// The gap closes fastest at first. So once an eighth of the work is spent, a search that has
    /// closed a smaller part of the gap than it has spent of the work is not going to finish.
    pub(super) fn ends(&mut self, gap: Amount) -> bool {
        let first_gap = *self.first_gap.get_or_insert(gap.to_f64());
        let closed = 1.0 - gap.to_f64() / first_gap;
        self.limit.is_some_and(|limit| {
            self.spent >= (limit / 8).max(LEAST_WORK).min(limit)
                && closed <= self.spent as f64 / limit as f64
        })
    }
}
