//! A street graph and the walks on it, with the memory that they take.

use std::sync::{Arc, Mutex, PoisonError};

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use serde::{Deserialize, Serialize};
use tqtree::{CancelToken, Point, Walks};
use trajcover_streets::{Catchments, StreetGraph};

use crate::input::{StreetDecoder, StreetTable};
use crate::memory::{reservation, reserve};
use crate::query_spec::QuerySpec;

#[derive(Debug)]
pub(super) struct LoadedStreets {
    pub decoder: StreetDecoder,
    pub table: StreetTable,
    graph: Arc<StreetGraph>,
    /// The walks that were last searched for all of a query's stops.
    walks: Mutex<Option<Arc<ReservedWalks>>>,
    _reservation: MemoryReservation,
}

impl LoadedStreets {
    /// `reservation` covers `table`.
    pub(super) fn build(
        decoder: StreetDecoder,
        table: StreetTable,
        reservation: MemoryReservation,
        context: &TaskContext,
        cancel: &CancelToken,
    ) -> Result<Self> {
        reserve(context, &reservation, table.lines.bytes_to_build())?;
        let graph =
            StreetGraph::build(&table.lines, cancel).map_err(|error| decoder.fail(error))?;
        reservation.resize(table.lines.bytes() + graph.bytes());
        Ok(Self {
            decoder,
            table,
            graph: Arc::new(graph),
            walks: Mutex::default(),
            _reservation: reservation,
        })
    }
}

#[derive(Debug)]
struct ReservedWalks {
    catchments: Catchments,
    _reservation: MemoryReservation,
}

impl Walks for ReservedWalks {
    fn mark(&self, points: &[(u32, Point)], by_stop: &mut [u64]) {
        self.catchments.mark(points, by_stop);
    }

    fn serves(&self, stop: u32, point: Point) -> bool {
        self.catchments.serves(stop, point)
    }
}

/// The streets of a query. Only the graph is sent to another process.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Streets {
    #[serde(with = "crate::shared")]
    pub graph: Arc<StreetGraph>,
    #[serde(skip)]
    held: Option<Arc<LoadedStreets>>,
}

impl Streets {
    pub(super) fn new(held: Arc<LoadedStreets>) -> Self {
        Self {
            graph: Arc::clone(&held.graph),
            held: Some(held),
        }
    }

    pub(super) fn somewhere(&self) -> Option<Point> {
        self.held.as_ref()?.table.somewhere
    }

    /// The walks of `radius` from `stops`. If `is_cached`, the session keeps them, and does
    /// not search them again for the same stops and radius.
    pub(crate) fn walks(
        &self,
        (stops, radius): (&[Point], f64),
        is_cached: bool,
        query: &QuerySpec,
        context: &TaskContext,
        cancel: &CancelToken,
    ) -> Result<Arc<dyn Walks>> {
        let held = self.held.as_ref().filter(|_| is_cached);
        let slot = || held.map(|held| held.walks.lock().unwrap_or_else(PoisonError::into_inner));
        if let Some(mut slot) = slot() {
            slot.take_if(|walks| !walks.catchments.are_for(stops, radius));
            if let Some(walks) = &*slot {
                return Ok(Arc::clone(walks) as _);
            }
        }
        let reservation = reservation(context, "the walks from the stops");
        let bytes = Catchments::bytes_to_search(&self.graph, stops, radius);
        reserve(
            context,
            &reservation,
            bytes.map_err(|error| query.fail(error))?,
        )?;
        let catchments = Catchments::search(Arc::clone(&self.graph), stops, radius, cancel);
        let catchments = catchments.map_err(|error| query.fail(error))?;
        reservation.resize(catchments.bytes());
        let walks = Arc::new(ReservedWalks {
            catchments,
            _reservation: reservation,
        });
        if let Some(mut slot) = slot() {
            *slot = Some(Arc::clone(&walks));
        }
        Ok(walks)
    }
}
