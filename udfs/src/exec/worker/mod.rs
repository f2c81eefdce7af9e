//! A partition of the partial operator at work: trips in, results that merge by addition out.

mod index;
mod rows;
mod state;

use std::sync::Arc;

use datafusion::common::runtime::SpawnedTask;
use datafusion::error::Result;
use futures::stream::BoxStream;
use tokio::sync::OnceCell;

use self::state::PartitionWorker;
use super::message::PartialResult;
use super::network::RouteNetwork;
use super::partial::{PartialPartition, TripSource};
use super::producer::produce;
use super::question::QueryGoal;
use crate::input::NotGrouped;

/// The partition's messages. `cell` holds the routes, which are read once for all partitions.
pub(super) fn start(
    run: PartialPartition,
    cell: Arc<OnceCell<Arc<RouteNetwork>>>,
) -> BoxStream<'static, Result<PartialResult>> {
    let question = run.partial.question.clone();
    let tables = (run.partial.tables.clone(), run.children.clone());
    let context = Arc::clone(&run.context);
    let of_index = matches!(run.partial.trips, TripSource::Index(_));
    let network = async move {
        cell.get_or_try_init(|| RouteNetwork::read(question, tables, of_index, context))
            .await
            .cloned()
    };
    produce(move |outbox| {
        work(PartitionWorker::new(
            run,
            SpawnedTask::spawn(network),
            outbox,
        ))
    })
}

async fn work(mut worker: PartitionWorker) -> Result<()> {
    let outcome = read(&mut worker).await;
    if worker.may_have_routes() {
        // An error in the routes comes before one in the trips.
        worker.network().await?;
    }
    outcome?;
    let network = worker.network().await?;
    worker.finish(&network).await;
    Ok(())
}

async fn read(worker: &mut PartitionWorker) -> Result<()> {
    let partial = Arc::clone(&worker.run.partial);
    let batches = worker.run.batches()?;
    match (&partial.trips, &partial.question.goal) {
        (TripSource::Rows(_), _) => match worker.read_rows(batches).await {
            Err(error) if NotGrouped::caused(&error) => worker.read_again().await?,
            outcome => outcome?,
        },
        (TripSource::Index(index), QueryGoal::Served { .. }) => {
            worker.read_rows(batches).await?;
            worker.count_index(index);
        }
        (TripSource::Index(index), _) => worker.read_index(index).await?,
    }
    Ok(())
}
