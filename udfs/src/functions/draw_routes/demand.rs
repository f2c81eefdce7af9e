//! The trips that routes are drawn for.

use datafusion::physical_plan::execute_stream;
use futures::TryStreamExt;
use rayon::prelude::*;
use tqtree::{Amount, CancelToken, RouteCatchments, Routes, Transfers, Tree, TreeSpec, Trips};
use trajcover_streets::draw::TripSummary;
use trajcover_streets::{Catchments, StreetGraph};

use crate::cpu;
use crate::error::tree_error;
use crate::functions::prelude::*;
use crate::input::{ReadTally, TripDecoder};
use crate::memory::{reservation, reserve_at_least};
use crate::operator::ChildTable;
use crate::progress::ProgressTask;

/// The summary of all tables' trips, and how they were read.
pub(super) async fn read(
    tables: &[ChildTable<TripDecoder>],
    seed: u64,
    run: &Execution,
) -> Result<(Trips, ReadTally)> {
    let context = &run.context;
    let held = reservation(context, "a sample of the trips");
    let progress = ProgressTask::start(context, "sampling", None);
    let mut summary = TripSummary::new(seed);
    let mut tally = ReadTally::default();
    for ChildTable { decoder, child } in tables {
        let rows = execute_stream(Arc::clone(&run.children[*child]), Arc::clone(context))?;
        let mut batches = decoder.decode(rows, Arc::clone(context));
        let add = match decoder.is_by_ends() {
            true => TripSummary::add,
            false => TripSummary::add_points,
        };
        while let Some(batch) = batches.try_next().await? {
            progress.advance(batch.trips.len() as u64);
            tally.add(&batch.tally);
            let work = move |_: &_| {
                add(&mut summary, &batch.trips);
                Ok(summary)
            };
            summary = cpu::run(context, work).await?;
            reserve_at_least(context, &held, summary.bytes())?;
        }
    }
    let trips = cpu::run(context, move |_| summary.finish().map_err(tree_error)).await?;
    Ok((trips, tally))
}

/// Those of `trips` that none of `routes` serves by itself, with walks on any `streets`.
pub(super) fn unserved(
    trips: Trips,
    (routes, radius): (Arc<Routes>, f64),
    streets: Option<Arc<StreetGraph>>,
    cancel: &CancelToken,
) -> Result<Trips, trajcover_streets::Error> {
    if routes.is_empty() {
        return Ok(trips);
    }
    let mut catchments = RouteCatchments::new(Arc::clone(&routes), radius)?;
    if let Some(graph) = streets {
        catchments = catchments.walking(Arc::new(Catchments::search(
            graph,
            routes.stops(),
            radius,
            cancel,
        )?));
    }
    let trips = Arc::new(trips);
    let tree = Tree::build(Arc::clone(&trips), TreeSpec::default(), cancel)?;
    let served = tree.served(&catchments, Transfers::None, None, cancel)?;
    let is_left = |&trip: &u32| served.service(trip as usize) == Amount::ZERO;
    Ok(trips.take(&Vec::from_iter((0..trips.len() as u32).filter(is_left))))
}

/// Those of `trips` that have a street within `radius` of both ends.
pub(super) fn on_streets(trips: &Trips, graph: &StreetGraph, radius: f64) -> Trips {
    let is_near = |&trip: &u32| {
        let mut ends = trips.points(trip as usize).iter();
        ends.all(|&end| graph.is_near(end, radius))
    };
    let all = (0..trips.len() as u32).into_par_iter();
    trips.take(&all.filter(is_near).collect::<Vec<_>>())
}
