//! The final operator: partial results in, the answer out.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::metrics::MetricBuilder;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use tqtree::Amount;
use trajcover_sources::notice::Notifier;

use super::aggregate::{MergeMemory, Totals, TripAggregate};
use super::checks;
use super::message::{self, PartialResult};
use super::partial::PartialOperator;
use crate::cpu;
use crate::input::InputPlace;
use crate::memory::reservation;
use crate::operator::{Batches, Child, Children, Execution, Operator, OperatorExec, Output, Role};
use crate::producer::{Outbox, produce};
use crate::query_spec::{QuerySpec, Region};

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct FinalOperator<A> {
    pub aggregate: A,
    pub query: QuerySpec,
    pub trips: InputPlace,
    pub partial: Child,
}

/// The sum of the partial results so far.
struct Merged<S> {
    weights: BTreeMap<Region, Amount>,
    state: S,
    reservation: MemoryReservation,
}

impl<S: Default> Merged<S> {
    fn new(query: &QuerySpec, context: &TaskContext) -> Self {
        // An answer for all regions together is given even without trips.
        let whole = (!query.per_region).then_some((None, Amount::ZERO));
        Self {
            weights: whole.into_iter().collect(),
            state: S::default(),
            reservation: reservation(context, "the merged results of a query"),
        }
    }
}

type PartialResults<P> = BoxStream<'static, Result<PartialResult<P>>>;

impl<A: TripAggregate> FinalOperator<A> {
    /// How many partitions of the partial operator must report. Only the plan can tell, since on a
    /// cluster each partition knows only those of its own task.
    fn expected_partitions(&self, run: &Execution) -> usize {
        let child = &run.children[self.partial];
        let coalesced = child.downcast_ref::<CoalescePartitionsExec>();
        let partial = coalesced.map_or(child, CoalescePartitionsExec::input);
        partial.output_partitioning().partition_count()
    }

    /// What the child finds. If it is the partial operator itself, its results need not be encoded.
    fn partial_results(&self, run: &Execution) -> Result<PartialResults<A::Partial>> {
        let (child, context) = (&run.children[self.partial], Arc::clone(&run.context));
        if let Some(exec) = child.downcast_ref::<OperatorExec>()
            && let Some(partial) = exec.downcast::<PartialOperator<A>>()
        {
            return Ok(partial.start(exec.execution(0, context)));
        }
        let decode = |batch| futures::stream::iter(message::decode(&batch));
        Ok((child.execute(0, context)?.map_ok(decode).try_flatten()).boxed())
    }

    async fn work(
        self: Arc<Self>,
        mut results: PartialResults<A::Partial>,
        run: Execution,
        outbox: Outbox<RecordBatch>,
    ) -> Result<()> {
        let (query, context) = (&self.query, &run.context);
        let notifier = Notifier::of(context.session_config());
        let mut network = None;
        let mut summaries = Vec::new();
        let mut merged = Merged::new(query, context);
        while let Some(result) = results.try_next().await? {
            match result {
                PartialResult::Network(_) if network.is_some() => {}
                PartialResult::Network(decoded) => {
                    // What is wrong with the routes is said before the trips have been read.
                    (decoded.tallies.iter())
                        .try_for_each(|(place, tally)| tally.conclude(place, &notifier))?;
                    self.aggregate.check_routes(&decoded.routes, query)?;
                    network = Some(decoded);
                }
                PartialResult::Weight(region, weight) => {
                    *merged.weights.entry(region).or_default() += weight
                }
                PartialResult::Partial(partial) => {
                    let memory = MergeMemory {
                        context,
                        reservation: &merged.reservation,
                    };
                    A::merge(&mut merged.state, partial, memory).await?;
                }
                PartialResult::Restart => merged = Merged::new(query, context),
                PartialResult::Rows(columns) => {
                    outbox
                        .send(RecordBatch::try_new(Arc::clone(&run.schema), columns)?)
                        .await;
                }
                PartialResult::Done(summary) => summaries.push(summary),
            }
        }
        if summaries.len() != self.expected_partitions(&run) {
            return Err(
                query.fail("a part of the result was lost on its way. Run the query again.")
            );
        }
        let network =
            network.ok_or_else(|| internal_datafusion_err!("the routes never arrived"))?;
        let weight = merged.weights.values().copied().sum();
        let counts = checks::conclude(
            query,
            (&self.trips, weight),
            &network,
            &summaries,
            &notifier,
        )?;

        let (this, shared) = (Arc::clone(&self), Arc::clone(context));
        let time = MetricBuilder::new(&run.metrics).elapsed_compute(0);
        let finish = move |cancel: &_| {
            let _timer = time.timer();
            let Merged {
                weights,
                state,
                reservation,
            } = merged;
            let totals = Totals {
                query: &this.query,
                network: &network,
                weights: &weights,
                reservation: &reservation,
                context: &shared,
                cancel,
            };
            this.aggregate.finish(state, &totals)
        };
        let batch = cpu::run(context, finish).await?;
        notifier.counts(&query.function, counts);
        let step = run.batch_size();
        for start in (0..batch.num_rows()).step_by(step) {
            outbox
                .send(batch.slice(start, step.min(batch.num_rows() - start)))
                .await;
        }
        Ok(())
    }
}

impl<A: TripAggregate> Operator for FinalOperator<A> {
    fn name(&self) -> &'static str {
        "TqFinalExec"
    }

    fn output(&self, _: &Children) -> Result<Output> {
        Ok(Output::new(self.aggregate.schema(&self.query)))
    }

    fn execute(self: Arc<Self>, run: Execution) -> Result<Batches> {
        let results = self.partial_results(&run)?;
        Ok(produce(move |outbox| self.work(results, run, outbox)))
    }

    fn role(&self) -> Role {
        Role::Final
    }
}

impl<A: fmt::Display> fmt::Display for FinalOperator<A> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.query.describe(&self.aggregate, f)
    }
}
