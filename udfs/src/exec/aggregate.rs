//! What a function implements to compute something over all trips.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tqtree::{Amount, CancelToken, RouteCatchments, Routes, Stats};

use super::trees::RoundTrees;
use crate::cpu;
use crate::memory::reserve;
use crate::network::{CatchmentBuilder, DecodedNetwork};
use crate::query_spec::{QuerySpec, Region};

/// A region, and the service that some routes give its trips, each with the route's number.
pub(crate) type RegionServices = (Region, Vec<(u32, Amount)>);

/// A computation over all trips, in parts that can be merged in any order.
///
/// The operators read the tables, build the trees, keep to the memory limit and share out the work
/// on a cluster. The `Display` of an aggregate adds its own settings to `EXPLAIN`, each after a comma.
pub(crate) trait TripAggregate:
    Clone + fmt::Debug + fmt::Display + Serialize + DeserializeOwned + Send + Sync + 'static
{
    /// What it works out from the routes, once in each process.
    type Prepared: Send + Sync + 'static;
    /// What it finds in one round of trips.
    type Partial: Serialize + DeserializeOwned + Send + 'static;
    /// The sum of the partial results.
    type State: Default + Send + 'static;

    /// The memory that [`Self::update`] takes for each trip, or for each point of a trace.
    const BYTES_PER_ITEM: usize = 64;

    /// Whether the answer is a row for each trip, which leaves as soon as it is known. A round then
    /// has one tree, with its trips in the order of [`Round::ids`].
    const ROW_PER_TRIP: bool = false;

    /// Makes a partial result from each route's service, if that is all that the aggregate needs.
    /// Long traces are then scored as they pass, without a tree.
    const OF_SERVICES: Option<fn(RegionServices) -> Self::Partial> = None;

    fn schema(&self, query: &QuerySpec) -> SchemaRef;

    fn extra_columns(&self) -> ExtraColumns {
        ExtraColumns::default()
    }

    /// Whether it must see the trips of an index that are far from every stop.
    fn needs_unreached_trips(&self) -> bool {
        false
    }

    /// Whether [`Self::finish`] uses the streets, which a cluster must then send to it.
    fn needs_streets_to_finish(&self, _: &Self::Prepared, _: &QuerySpec) -> bool {
        false
    }

    /// Refuses arguments that do not fit the routes. It runs before the trips have been read.
    fn check_routes(&self, _: &Routes, _: &QuerySpec) -> Result<()> {
        Ok(())
    }

    /// Gives the catchments of those of `routes` that it asks about, and whatever else it needs.
    fn prepare(
        &self,
        routes: &Arc<Routes>,
        builder: CatchmentBuilder,
        reservation: &MemoryReservation,
    ) -> Result<(Arc<RouteCatchments>, Self::Prepared)>;

    fn update(
        &self,
        prepared: &Self::Prepared,
        round: &Round,
    ) -> Result<RoundResults<Self::Partial>>;

    /// Adds a partial result. It runs on an async thread, so long work belongs in
    /// [`MergeMemory::grow`].
    fn merge(
        state: &mut Self::State,
        partial: Self::Partial,
        memory: MergeMemory<'_>,
    ) -> impl Future<Output = Result<()>> + Send;

    /// The rows that have not been sent yet.
    fn finish(&self, state: Self::State, totals: &Totals) -> Result<RecordBatch>;
}

/// The columns that are decoded only for an aggregate that uses them.
#[derive(Default)]
pub(crate) struct ExtraColumns {
    pub trip_ids: bool,
    /// The name of the column that holds a route's cost.
    pub route_cost: Option<String>,
    /// The names, colours and paths of routes and stops.
    pub route_labels: bool,
}

/// The trips that are in memory together, and what they are tested against.
pub(crate) struct Round<'a> {
    pub query: &'a QuerySpec,
    pub trees: &'a Arc<RoundTrees>,
    /// The trips' ids, for an aggregate with a row for each trip.
    pub ids: &'a [ArrayRef],
    pub routes: &'a Arc<Routes>,
    pub catchments: &'a RouteCatchments,
    /// Whether no other round adds to the answer, so that routes may be pruned.
    pub is_only: bool,
    /// Whether it is the only round, and no shard of an index was skipped.
    pub has_all_trips: bool,
    /// Whether its results go to another process.
    pub is_remote: bool,
    /// The most rows that a batch should have.
    pub batch_size: usize,
    pub cancel: &'a CancelToken,
}

/// Batches of the answer, as columns. Each is made only when the one before has been sent.
type RowBatches = Box<dyn Iterator<Item = Vec<ArrayRef>> + Send>;

/// What a round has found.
pub(crate) struct RoundResults<P> {
    pub partials: Vec<P>,
    pub rows: Option<RowBatches>,
    pub stats: Stats,
    /// Whether any trip is known to be served. If not, the operator looks for the reason.
    pub serves: bool,
}

impl<P> RoundResults<P> {
    pub(crate) fn of(partial: P, stats: Stats, serves: bool) -> Self {
        Self {
            partials: vec![partial],
            rows: None,
            stats,
            serves,
        }
    }

    pub(crate) fn map<Q>(self, convert: impl FnMut(P) -> Q) -> RoundResults<Q> {
        RoundResults {
            partials: self.partials.into_iter().map(convert).collect(),
            rows: self.rows,
            stats: self.stats,
            serves: self.serves,
        }
    }

    /// The results of several parts of a round, none of which has rows.
    pub(crate) fn sum(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut sum = Self {
            partials: Vec::new(),
            rows: None,
            stats: Stats::default(),
            serves: false,
        };
        for part in parts {
            sum.partials.extend(part.partials);
            sum.stats += part.stats;
            sum.serves |= part.serves;
        }
        sum
    }
}

/// The memory that is reserved for an aggregate's state.
#[derive(Clone, Copy)]
pub(crate) struct MergeMemory<'a> {
    pub(super) context: &'a TaskContext,
    pub(super) reservation: &'a MemoryReservation,
}

impl MergeMemory<'_> {
    pub(crate) fn reserve(self, bytes: usize) -> Result<()> {
        reserve(self.context, self.reservation, bytes)
    }

    /// Runs `add` on a worker thread. It changes a value that held `before` bytes, takes up to `peak`
    /// more while it runs, and gives the value with its new size.
    pub(crate) async fn grow<T: Send + 'static>(
        self,
        before: usize,
        peak: usize,
        add: impl FnOnce() -> (usize, T) + Send + 'static,
    ) -> Result<T> {
        self.reserve(peak)?;
        let (after, value) = cpu::run(self.context, move |_| Ok(add())).await?;
        (self.reservation).resize(self.reservation.size() - peak - before + after);
        Ok(value)
    }
}

/// What the final operator knows once every partial result is merged.
pub(crate) struct Totals<'a> {
    pub query: &'a QuerySpec,
    pub network: &'a DecodedNetwork,
    /// The weight of the trips that each answer is for. Unless each region has an answer of its own,
    /// there is exactly one.
    pub weights: &'a BTreeMap<Region, Amount>,
    /// It covers the aggregate's state.
    pub reservation: &'a MemoryReservation,
    pub context: &'a TaskContext,
    pub cancel: &'a CancelToken,
}

impl Totals<'_> {
    pub(crate) fn builder(&self) -> CatchmentBuilder<'_> {
        self.network.builder(self.query, self.context, self.cancel)
    }
}
