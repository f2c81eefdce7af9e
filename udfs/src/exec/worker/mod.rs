//! A partition of the partial operator at work: trips in, results that merge by addition out.

mod index;
mod rows;
mod state;

use std::sync::Arc;

use datafusion::error::Result;
use futures::future::{Either, select};
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};
use tokio::sync::OnceCell;

use self::state::PartitionWorker;
use super::message::{PartialResult, PartitionSummary};
use super::network::RouteNetwork;
use super::partial::{PartialPartition, TripBatches, TripSource};
use super::producer::{Outbox, produce};
use super::question::QueryGoal;
use crate::input::NotGrouped;

type PendingNetwork = futures::future::BoxFuture<'static, Result<Arc<RouteNetwork>>>;

/// Waits for the routes, and reads the first few megabytes of trips meanwhile.
async fn read_ahead(
    mut network: PendingNetwork,
    batches: TripBatches,
) -> Result<(Arc<RouteNetwork>, TripBatches)> {
    const MOST: usize = 8 << 20;
    let mut batches = batches.fuse();
    let mut early = Vec::new();
    let mut bytes = 0;
    let network = loop {
        match select(&mut network, batches.next()).await {
            Either::Left((network, _)) => break network?,
            Either::Right((batch, _)) => {
                // The end, or an error, stops the reading too. The error waits, so that one in the
                // routes comes first.
                bytes += batch
                    .as_ref()
                    .and_then(|batch| batch.as_ref().ok())
                    .map_or(MOST, |batch| batch.trips.bytes());
                early.extend(batch);
                if bytes >= MOST {
                    break network.await?;
                }
            }
        }
    };
    Ok((network, futures::stream::iter(early).chain(batches).boxed()))
}

/// The partition's messages. `cell` holds the routes, which are read once for all partitions.
pub(super) fn start(
    run: PartialPartition,
    cell: Arc<OnceCell<Arc<RouteNetwork>>>,
) -> BoxStream<'static, Result<PartialResult>> {
    let question = run.partial.question.clone();
    let tables = run
        .partial
        .tables
        .iter()
        .cloned()
        .zip(run.children.iter().cloned())
        .collect();
    let context = Arc::clone(&run.context);
    let network = async move {
        cell.get_or_try_init(|| RouteNetwork::read(question, tables, context))
            .await
            .cloned()
    };
    produce(move |outbox| work(run, network.boxed(), outbox))
}

async fn work(
    run: PartialPartition,
    network: PendingNetwork,
    outbox: Outbox<PartialResult>,
) -> Result<()> {
    let partial = Arc::clone(&run.partial);
    let (network, batches) = read_ahead(network, run.batches()?).await?;
    if run.partition == 0 {
        outbox
            .send(PartialResult::Routes(network.list.clone()))
            .await;
    }
    let summary = PartitionSummary {
        fingerprint: network.fingerprint,
        ..PartitionSummary::default()
    };
    let [build_time, search_time] =
        ["build_time", "search_time"].map(|name| run.metric().subset_time(name, run.partition));
    let (stats, regions) = Default::default();
    let mut worker = PartitionWorker {
        run,
        outbox,
        network,
        summary,
        stats,
        regions,
        rounds: 0,
        build_time,
        search_time,
    };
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
    worker.finish().await;
    Ok(())
}
