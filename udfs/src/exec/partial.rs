//! The partial operator: trips in, results that merge by addition out.

use std::fmt;
use std::sync::Arc;

use datafusion::common::runtime::SpawnedTask;
use datafusion::error::Result;
use datafusion::physical_plan::{Distribution, ExecutionPlanProperties};
use futures::StreamExt;
use futures::stream::BoxStream;
use serde::{Deserialize, Serialize};
use tokio::sync::OnceCell;

use super::aggregate::TripAggregate;
use super::message::{self, PartialResult};
use super::prepared::PreparedNetwork;
use super::trips::{PartialSpec, TripSource};
use super::worker::PartitionWorker;
use crate::cpu;
use crate::input::without_repeated_warnings;
use crate::memory::reservation;
use crate::operator::{Batches, Children, Execution, Operator, Output};
use crate::producer::produce;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct PartialOperator<A> {
    pub aggregate: A,
    pub spec: PartialSpec,
}

impl<A: TripAggregate> PartialOperator<A> {
    /// Starts one partition, and gives its results without encoding them.
    pub(super) fn start(
        self: Arc<Self>,
        mut run: Execution,
    ) -> BoxStream<'static, Result<PartialResult<A::Partial>>> {
        if self.spec.streams {
            run.context = without_repeated_warnings(&run.context);
        }
        let (spec, aggregate) = (
            Arc::new(self.spec.clone()),
            Arc::new(self.aggregate.clone()),
        );
        let shared = run.clone();
        let network = async move {
            // The first partition to ask reads the routes for all.
            let cell = shared.shared::<OnceCell<_>>();
            cell.get_or_try_init(|| self.read_network(&shared))
                .await
                .cloned()
        };
        produce(move |outbox| {
            PartitionWorker::new(spec, aggregate, run, SpawnedTask::spawn(network), outbox).work()
        })
    }

    async fn read_network(
        self: Arc<Self>,
        run: &Execution,
    ) -> Result<Arc<PreparedNetwork<A::Prepared>>> {
        let PartialSpec {
            query,
            trips,
            network,
            ..
        } = &self.spec;
        let reservation = reservation(&run.context, "the routes");
        // A query of an index is likely to be followed by others with the same routes.
        let may_reuse = matches!(trips, TripSource::Index(_));
        let decoded = network.read(query, may_reuse, &reservation, run).await?;
        let context = Arc::clone(&run.context);
        let prepare = move |cancel: &_| {
            let builder = decoded.builder(&self.spec.query, &context, cancel);
            let (catchments, own) =
                self.aggregate
                    .prepare(&decoded.routes, builder, &reservation)?;
            Ok(Arc::new(PreparedNetwork {
                decoded,
                catchments,
                own,
                scanner: Default::default(),
                _reservation: reservation,
            }))
        };
        cpu::run(&run.context, prepare).await
    }
}

impl<A: TripAggregate> Operator for PartialOperator<A> {
    fn name(&self) -> &'static str {
        "TqPartialExec"
    }

    fn output(&self, children: &Children) -> Result<Output> {
        let PartialSpec {
            query,
            trips,
            spread,
            streams,
            ..
        } = &self.spec;
        children.require_bounded(&query.function)?;
        let rows = A::ROW_PER_TRIP.then(|| self.aggregate.schema(query));
        let mut output = Output::new(message::schema(rows));
        let partitions = match trips {
            TripSource::Index(index) => spread.map(|most| most.min(index.shards().len())),
            TripSource::Rows(tables) if let [only] = &tables[..] => {
                let plan = &children[only.child];
                let distribution = match streams {
                    true => Distribution::UnspecifiedDistribution,
                    false => only.decoder.distribution(&plan.schema())?,
                };
                output = output.reading(only.child, distribution);
                spread.map(|_| plan.output_partitioning().partition_count())
            }
            // A cluster can share out the partitions of only one child, so one task reads them all.
            TripSource::Rows(tables) => {
                for table in tables {
                    if spread.is_none() && !table.decoder.is_of_points() {
                        output = output.reading(table.child, Distribution::UnspecifiedDistribution);
                    }
                }
                None
            }
        };
        Ok(output.in_partitions(partitions.unwrap_or(1).max(1)))
    }

    fn execute(self: Arc<Self>, run: Execution) -> Result<Batches> {
        let schema = Arc::clone(&run.schema);
        Ok((self
            .start(run)
            .map(move |result| message::encode(result?, &schema)))
        .boxed())
    }

    fn index_address(&self) -> Option<&str> {
        match &self.spec.trips {
            TripSource::Index(index) => Some(index.address()),
            TripSource::Rows(_) => None,
        }
    }
}

impl<A> fmt::Display for PartialOperator<A> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let PartialSpec {
            query,
            trips,
            network,
            ..
        } = &self.spec;
        write!(
            f,
            "index={}, layout={}, ",
            query.tree.index.name(),
            query.tree.layout.name()
        )?;
        if let Some(streets) = &network.streets {
            write!(f, "walks on {}, ", streets.decoder.place().name)?;
        }
        match trips {
            TripSource::Rows(tables) => {
                let tables = Vec::from_iter(tables.iter().map(|table| table.decoder.to_string()));
                write!(f, "trips from {}", tables.join(" and "))
            }
            TripSource::Index(index) => {
                write!(
                    f,
                    "trips from {} shards of '{}'",
                    index.shards().len(),
                    index.location()
                )
            }
        }
    }
}
