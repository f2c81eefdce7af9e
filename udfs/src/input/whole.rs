//! The tables that a query holds whole: all but its trips, which stream past them.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::TryStreamExt;
use serde::{Deserialize, Serialize};
use tqtree::Routes;

use super::error::InputPlace;
use super::routes::RouteDecoder;
use super::tally::ReadTally;
use crate::memory::reserve;

/// Turns all the batches of one table into what a query needs of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum TableDecoder {
    Routes(RouteDecoder),
}

impl TableDecoder {
    pub(crate) fn place(&self) -> &InputPlace {
        match self {
            Self::Routes(decoder) => decoder.place(),
        }
    }

    /// What a row takes as it is decoded and in each thread's tables, besides its batch.
    fn bytes_per_row(&self) -> usize {
        match self {
            Self::Routes(_) => 160,
        }
    }
}

/// All batches of a table, with room reserved for them and for their decoding.
pub(crate) async fn collect_whole(
    decoder: &TableDecoder,
    plan: Arc<dyn ExecutionPlan>,
    context: &Arc<TaskContext>,
    reservation: &MemoryReservation,
) -> Result<Vec<RecordBatch>> {
    let mut stream = execute_stream(plan, Arc::clone(context))?;
    let mut batches = Vec::new();
    while let Some(batch) = stream.try_next().await? {
        let bytes: usize = batch
            .columns()
            .iter()
            .filter_map(|column| column.to_data().get_slice_memory_size().ok())
            .sum();
        reserve(
            context,
            reservation,
            bytes + decoder.bytes_per_row() * batch.num_rows(),
        )?;
        batches.push(batch);
    }
    Ok(batches)
}

/// What all of those tables hold.
#[derive(Clone, Default)]
pub(crate) struct DecodedTables {
    pub routes: Arc<Routes>,
    /// By route number.
    pub costs: Option<Vec<f64>>,
    /// One for each table.
    pub tallies: Vec<(InputPlace, ReadTally)>,
}

impl DecodedTables {
    pub(crate) fn new(tables: &[(TableDecoder, Vec<RecordBatch>)]) -> Result<Self> {
        let mut decoded = Self::default();
        for (decoder, batches) in tables {
            let tally = match decoder {
                TableDecoder::Routes(decoder) => {
                    let table = decoder.decode(batches)?;
                    decoded.routes = Arc::new(table.routes);
                    decoded.costs = table.costs;
                    table.tally
                }
            };
            decoded.tallies.push((decoder.place().clone(), tally));
        }
        Ok(decoded)
    }
}
