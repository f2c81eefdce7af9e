//! Where a query's trips come from, and how one partition reads its share of them.

use std::sync::Arc;

use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use trajcover_sources::store::without_secrets;

use crate::index::Snapshot;
use crate::input::{InputPlace, TripBatches, TripDecoder};
use crate::network::NetworkTables;
use crate::operator::{ChildTable, Execution};
use crate::producer::produce;
use crate::query_spec::QuerySpec;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum TripSource {
    Rows(Vec<ChildTable<TripDecoder>>),
    Index(Snapshot),
}

impl TripSource {
    pub(super) fn place(&self, function: &str) -> InputPlace {
        match self {
            Self::Rows(tables) => {
                InputPlace::of_all(tables.iter().map(|table| table.decoder.place()))
            }
            Self::Index(index) => {
                let name = format!("the index '{}'", without_secrets(index.location()));
                InputPlace::new(function, "trips", name)
            }
        }
    }
}

/// The settings of a partial operator that do not depend on its aggregate.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct PartialSpec {
    pub query: QuerySpec,
    pub trips: TripSource,
    pub network: NetworkTables,
    /// On a cluster, the most partitions that an index is spread over.
    pub spread: Option<usize>,
    /// Whether points are assumed to come trip by trip. They are read again if they do not.
    pub streams: bool,
}

/// The batches of all `streams`, each of which runs as a task of its own.
fn side_by_side(streams: Vec<TripBatches>) -> TripBatches {
    let spawn = |mut batches: TripBatches| {
        produce(move |outbox| async move {
            while let Some(batch) = batches.try_next().await? {
                outbox.send(batch).await;
            }
            Ok(())
        })
    };
    futures::stream::select_all(streams.into_iter().map(spawn)).boxed()
}

/// Starts those partitions of `plan` that `run` is to read.
fn execute_share(
    plan: &Arc<dyn ExecutionPlan>,
    run: &Execution,
) -> Result<Vec<SendableRecordBatchStream>> {
    (run.share(plan.output_partitioning().partition_count()))
        .map(|partition| plan.execute(partition, Arc::clone(&run.context)))
        .collect()
}

impl PartialSpec {
    /// The trips of one partition. An index gives its trips here, and not its trees.
    pub(super) fn batches(&self, run: &Execution) -> Result<TripBatches> {
        let mut streams = Vec::new();
        match &self.trips {
            TripSource::Rows(tables) => {
                for ChildTable { decoder, child } in tables {
                    let inputs = execute_share(&run.children[*child], run)?;
                    streams.extend(match self.streams {
                        true => decoder.decode_grouped(inputs, &run.context),
                        false => decoder.decode_each(inputs, &run.context),
                    });
                }
            }
            TripSource::Index(index) => {
                let shards = futures::stream::iter(run.share(index.shards().len()));
                let (index, context, filter) =
                    (index.clone(), Arc::clone(&run.context), self.query.filter);
                let read = move |shard| {
                    let (index, context) = (index.clone(), Arc::clone(&context));
                    async move { index.read(&context, shard).await?.filtered(filter) }
                };
                streams.push(shards.then(read).boxed());
            }
        }
        Ok(side_by_side(streams))
    }

    /// The trips of a table whose points were streamed, and turned out not to come trip by trip.
    pub(super) fn batches_again(&self, run: &Execution) -> Result<TripBatches> {
        let TripSource::Rows(tables) = &self.trips else {
            return internal_err!("only rows are read again");
        };
        let ChildTable { decoder, child } = &tables[0];
        let partitions = run.context.session_config().target_partitions();
        let plan = decoder.regrouped(Arc::clone(&run.children[*child]), partitions)?;
        Ok(side_by_side(
            decoder.decode_each(execute_share(&plan, run)?, &run.context),
        ))
    }
}
