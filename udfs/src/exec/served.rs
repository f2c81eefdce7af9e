//! The rows of `served_trips`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Float64Builder, ListBuilder, StringBuilder};
use arrow::compute::{CastOptions, cast_with_options, concat};
use datafusion::error::Result;
use tqtree::{Routes, Served, Stats};

use super::message::PartialResult;
use super::network::RouteNetwork;
use super::partial::PartialPartition;
use super::producer::Outbox;
use super::question::{QueryGoal, route_id_item};
use crate::cpu;
use crate::index::HeldTree;

/// A batch ends early once its route ids take this much.
const MOST_BYTES: usize = 8 << 20;

/// The `service` and `route_ids` of the first of `trips`, or all of them.
fn columns(
    served: &Served,
    trips: std::ops::Range<usize>,
    routes: Option<&Routes>,
) -> [ArrayRef; 2] {
    let mut services = Float64Builder::with_capacity(trips.len());
    let mut numbers = Vec::new();
    let mut lists = ListBuilder::new(StringBuilder::new()).with_field(route_id_item());
    for trip in trips {
        services.append_value(served.service(trip).to_f64());
        if let Some(routes) = routes {
            served.routes(trip, &mut numbers);
            numbers
                .iter()
                .for_each(|&route| lists.values().append_value(&routes.ids()[route as usize]));
        }
        lists.append(true);
        if lists.values().values_slice().len() > MOST_BYTES {
            break;
        }
    }
    [Arc::new(services.finish()), Arc::new(lists.finish())]
}

/// Sends a row for each of the tree's trips, whose ids are `ids`. Tells the work done, and whether
/// any is served.
pub(super) async fn send(
    run: &PartialPartition,
    network: &Arc<RouteNetwork>,
    tree: Arc<HeldTree>,
    ids: Vec<ArrayRef>,
    outbox: &Outbox<PartialResult>,
) -> Result<(Stats, bool)> {
    let partial = Arc::clone(&run.partial);
    let shared = Arc::clone(network);
    let classify = move |cancel: &_| {
        let question = &partial.question;
        let service = &shared.service;
        let served = tree.served(
            &service.reach,
            question.transfers,
            service.links.clone(),
            cancel,
        );
        let schema = question.schema();
        let strict = CastOptions {
            safe: false,
            ..CastOptions::default()
        };
        let cast = |ids: &ArrayRef| cast_with_options(ids, schema.field(0).data_type(), &strict);
        let ids = ids.iter().map(cast).collect::<Result<Vec<_>, _>>()?;
        let ids = concat(&ids.iter().map(AsRef::as_ref).collect::<Vec<_>>())?;
        Ok((Arc::new(served.map_err(|error| question.fail(error))?), ids))
    };
    let (served, ids) = cpu::run(&run.context, classify).await?;

    let with_routes = matches!(
        run.partial.question.goal,
        QueryGoal::Served {
            with_routes: true,
            ..
        }
    );
    let mut start = 0;
    while start < ids.len() {
        let trips = start
            ..ids
                .len()
                .min(start + run.context.session_config().batch_size().max(1));
        let served = Arc::clone(&served);
        let routes = with_routes.then(|| Arc::clone(&network.list.routes));
        let [services, lists] = cpu::run(&run.context, move |_| {
            Ok(columns(&served, trips, routes.as_deref()))
        })
        .await?;
        let count = services.len();
        outbox
            .send(PartialResult::Rows(vec![
                ids.slice(start, count),
                services,
                lists,
            ]))
            .await;
        start += count;
    }
    Ok((served.stats, served.any()))
}
