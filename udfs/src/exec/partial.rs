//! The partial operator's settings, and each partition's share of the trips and the memory.

use std::fmt;
use std::sync::Arc;

use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder, MetricType};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use trajcover_sources::store::without_secrets;

use super::network::NetworkDecoders;
use super::producer::produce;
use super::question::{QueryGoal, QuerySpec};
use crate::cpu;
use crate::index::Snapshot;
use crate::input::{InputPlace, TripBatch, TripDecoder};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum TripSource {
    /// One table, but for a plan that is given several.
    Rows(Vec<TripDecoder>),
    Index(Snapshot),
}

impl TripSource {
    pub(super) fn place(&self, function: &str) -> InputPlace {
        match self {
            Self::Rows(decoders) => InputPlace::of_all(decoders.iter().map(TripDecoder::place)),
            Self::Index(index) => InputPlace::new(
                function,
                "trips",
                format!("the index '{}'", without_secrets(index.location())),
            ),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct PartialSpec {
    pub question: QuerySpec,
    pub trips: TripSource,
    /// The other tables, in the order of the operator's children. The trips' plans, if they have
    /// any, come last.
    pub tables: NetworkDecoders,
    /// On a cluster, the most partitions that an index is spread over.
    pub spread: Option<usize>,
    /// Whether points are taken to come trip by trip, and are read again if they do not.
    pub streams: bool,
}

impl fmt::Display for PartialSpec {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "index={}, layout={}, ",
            self.question.spec.index.name(),
            self.question.spec.layout.name()
        )?;
        if let Some(streets) = &self.tables.streets {
            write!(f, "walks on {}, ", streets.place().name)?;
        }
        match &self.trips {
            TripSource::Rows(decoders) => {
                let tables: Vec<_> = decoders.iter().map(TripDecoder::to_string).collect();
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

/// One partition of the operator.
pub(super) struct PartialPartition {
    pub partial: Arc<PartialSpec>,
    pub children: Vec<Arc<dyn ExecutionPlan>>,
    pub partition: usize,
    pub partitions: usize,
    pub context: Arc<TaskContext>,
    pub metrics: ExecutionPlanMetricsSet,
}

pub(super) type TripBatches = BoxStream<'static, Result<TripBatch>>;

impl PartialPartition {
    /// The batches of all streams, each of which runs as a task of its own, without the trips that
    /// are too short.
    fn side_by_side(&self, streams: Vec<TripBatches>) -> TripBatches {
        let min_distance = self.partial.question.min_distance;
        let spawn = |mut batches: TripBatches| {
            produce(move |outbox| async move {
                while let Some(mut batch) = batches.try_next().await? {
                    min_distance
                        .map(|metres| batch.drop_short(metres))
                        .transpose()?;
                    outbox.send(batch).await;
                }
                Ok(())
            })
        };
        futures::stream::select_all(streams.into_iter().map(spawn)).boxed()
    }

    pub(super) fn metric(&self) -> MetricBuilder<'_> {
        MetricBuilder::new(&self.metrics).with_type(MetricType::Summary)
    }

    /// The numbers, out of `count`, of the input partitions or shards that are this partition's.
    pub(super) fn share(&self, count: usize) -> impl Iterator<Item = usize> + use<> {
        (self.partition..count).step_by(self.partitions)
    }

    /// This partition's share of the plan's.
    fn execute(&self, plan: &Arc<dyn ExecutionPlan>) -> Result<Vec<SendableRecordBatchStream>> {
        self.share(plan.output_partitioning().partition_count())
            .map(|partition| plan.execute(partition, Arc::clone(&self.context)))
            .collect()
    }

    /// The trips of an input that streamed, and turned out not to come trip by trip.
    pub(super) fn batches_again(&self) -> Result<TripBatches> {
        let TripSource::Rows(decoders) = &self.partial.trips else {
            return internal_err!("only rows are read again");
        };
        let decoder = &decoders[0];
        let plan = &self.children[self.partial.tables.count()];
        let partitions = self.context.session_config().target_partitions();
        let inputs = self.execute(&decoder.regrouped(Arc::clone(plan), partitions)?)?;
        Ok(self.side_by_side(decoder.decode_each(inputs, &self.context)))
    }

    /// This partition's trips, unless an index's own trees serve.
    pub(super) fn batches(&self) -> Result<TripBatches> {
        let context = Arc::clone(&self.context);
        Ok(match (&self.partial.trips, &self.partial.question.goal) {
            (TripSource::Rows(decoders), _) => {
                let mut streams = Vec::new();
                let plans = &self.children[self.partial.tables.count()..];
                for (decoder, plan) in decoders.iter().zip(plans) {
                    streams.extend(match self.partial.streams {
                        true => decoder.decode_grouped(self.execute(plan)?, &context),
                        false => decoder.decode_each(self.execute(plan)?, &context),
                    });
                }
                self.side_by_side(streams)
            }
            (TripSource::Index(index), QueryGoal::Served { .. }) => {
                let shards = self.share(index.shards().len());
                let index = index.clone();
                let read = move |shard| {
                    let index = index.clone();
                    let context = Arc::clone(&context);
                    async move { index.read(&context, shard).await }
                };
                self.side_by_side(vec![futures::stream::iter(shards).then(read).boxed()])
            }
            (TripSource::Index(_), _) => futures::stream::empty().boxed(),
        })
    }

    /// The memory that a round may take. The rest of a limit is for the scan, the merged results
    /// and other queries.
    pub(super) fn budget(&self) -> usize {
        let most = if let QueryGoal::Served { .. } = self.partial.question.goal {
            32 << 20
        } else {
            1 << 30
        };
        match self.context.memory_pool().memory_limit() {
            MemoryLimit::Finite(limit) => {
                (limit / 3 / self.partitions.min(cpu::threads(&self.context))).min(most)
            }
            MemoryLimit::Infinite | MemoryLimit::Unknown => most,
        }
    }

    pub(super) fn reservation(&self) -> MemoryReservation {
        MemoryConsumer::new("the trees of a query").register(self.context.memory_pool())
    }
}
