//! `spread_trips`: its tables are read whole, and its trips are then made a batch at a time.

mod prepare;
mod rows;

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};

pub(crate) use self::prepare::SpreadTables;
pub(crate) use self::rows::{SPREAD_WEIGHT, spread_schema};
use super::producer::produce;
use crate::cpu;

/// All that the operator is, but for its children: the plans of its tables.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SpreadSpec {
    pub tables: SpreadTables,
    pub seed: u64,
    /// Those of [`spread_schema`] that are wanted.
    pub columns: Vec<usize>,
}

impl SpreadSpec {
    pub(super) fn schema(&self) -> Result<SchemaRef> {
        Ok(Arc::new(spread_schema().project(&self.columns)?))
    }

    pub(super) fn start(
        &self,
        children: Vec<Arc<dyn ExecutionPlan>>,
        context: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let this = self.clone();
        produce(move |outbox| async move {
            let schema = this.schema()?;
            let ready = Arc::new(this.tables.read(children, this.seed, &context).await?);
            let count = ready.spread.len();
            let step = context.session_config().batch_size().max(1);
            let batch = |start: u64| {
                let ready = Arc::clone(&ready);
                let schema = Arc::clone(&schema);
                let numbers = start..count.min(start + step as u64);
                cpu::run(&context, move |_| rows::batch(&ready, numbers, schema))
            };
            let batches = futures::stream::iter((0..count).step_by(step)).map(batch);
            let mut batches = batches.buffered(2 * cpu::threads(&context));
            while let Some(batch) = batches.try_next().await? {
                outbox.send(batch).await;
            }
            Ok(())
        })
    }
}

impl fmt::Display for SpreadSpec {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let SpreadTables { flows, zones, onto } = &self.tables;
        let zones = zones.as_ref().map_or("H3 cells", |zones| &zones.place.name);
        write!(f, "{flows}, zones={zones}, seed={}", self.seed)?;
        (onto.iter()).try_for_each(|onto| write!(f, ", onto={}", onto.place.name))
    }
}
