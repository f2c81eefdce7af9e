//! Reading a query's routes, and then the streets near their stops.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use futures::future::try_join_all;
use serde::{Deserialize, Serialize};
use tqtree::{CancelToken, Routes};

use super::catchments::CatchmentBuilder;
use super::recent::RecentRoutes;
use super::streets::{self, StreetSurvey, Streets};
use crate::cpu;
use crate::input::{
    DecodedRoutes, InputPlace, NetworkLabels, ReadTally, RouteDecoder, StreetDecoder, collect_whole,
};
use crate::operator::{ChildTable, Execution};
use crate::query_spec::QuerySpec;

/// The tables of a query other than its trips.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct NetworkTables {
    /// There is one, unless a plan is given several.
    pub routes: Vec<ChildTable<RouteDecoder>>,
    pub streets: Option<ChildTable<StreetDecoder>>,
}

/// The routes and their streets, and how those tables were read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct DecodedNetwork {
    #[serde(with = "crate::shared")]
    pub routes: Arc<Routes>,
    /// By route number.
    pub costs: Option<Vec<f64>>,
    pub labels: NetworkLabels,
    /// One for each table, with those of the routes first.
    pub tallies: Vec<(InputPlace, ReadTally)>,
    /// On a cluster, the final operator gets the streets only if it needs them.
    pub streets: Option<Streets>,
    pub survey: Option<StreetSurvey>,
}

/// The routes of all `tables` as one network without streets. With `may_reuse`, the session keeps
/// them decoded for its next query.
pub(crate) async fn read_routes(
    tables: &[ChildTable<RouteDecoder>],
    may_reuse: bool,
    reservation: &MemoryReservation,
    run: &Execution,
) -> Result<DecodedNetwork> {
    let read = |table: &ChildTable<RouteDecoder>| {
        let (decoder, plan) = (
            table.decoder.clone(),
            Arc::clone(&run.children[table.child]),
        );
        async move {
            let batches = collect_whole(plan, &run.context, reservation).await?;
            let context = Arc::clone(&run.context);
            let decode = move |_: &_| match may_reuse {
                true => RecentRoutes::decode(&context, decoder, batches),
                false => decoder.decode(&batches),
            };
            cpu::run(&run.context, decode).await
        }
    };
    let mut decoded = try_join_all(tables.iter().map(read)).await?;
    let places = || tables.iter().map(|table| table.decoder.place());
    let tallies = decoded.iter().map(|table| table.tally.clone());
    let tallies = places().cloned().zip(tallies).collect();
    let all = match decoded.len() {
        1 => decoded.remove(0),
        _ => DecodedRoutes::union(&places().zip(&decoded).collect::<Vec<_>>()),
    };
    Ok(DecodedNetwork {
        routes: all.routes,
        costs: all.costs,
        labels: all.labels,
        tallies,
        streets: None,
        survey: None,
    })
}

impl NetworkTables {
    /// Reads the routes, and then the streets that a walk from their stops can reach.
    pub(crate) async fn read(
        &self,
        query: &QuerySpec,
        may_reuse: bool,
        reservation: &MemoryReservation,
        run: &Execution,
    ) -> Result<DecodedNetwork> {
        let mut network = read_routes(&self.routes, may_reuse, reservation, run).await?;
        let Some(ChildTable { decoder, child }) = self.streets.clone() else {
            return Ok(network);
        };
        // Routes that are misread would otherwise be reported as streets of another place.
        (network.tallies.iter()).try_for_each(|(place, tally)| tally.check(place).map(drop))?;
        let table = (decoder.clone(), Arc::clone(&run.children[child]));
        let routes = Arc::clone(&network.routes);
        let (streets, tally) =
            streets::load(table, routes, query.longest_walk(), &run.context).await?;
        network.tallies.push((decoder.place().clone(), tally));
        let query = query.clone();
        let survey = move |_: &_| {
            let stops = network.routes.stops();
            network.survey = Some(StreetSurvey::of(&streets, &decoder, stops, &query)?);
            network.streets = Some(streets);
            Ok(network)
        };
        cpu::run(&run.context, survey).await
    }
}

impl DecodedNetwork {
    pub(crate) fn builder<'a>(
        &'a self,
        query: &'a QuerySpec,
        context: &'a TaskContext,
        cancel: &'a CancelToken,
    ) -> CatchmentBuilder<'a> {
        let streets = self.streets.as_ref();
        CatchmentBuilder {
            query,
            streets,
            context,
            cancel,
        }
    }

    /// A hash that tells whether two processes have given the same numbers to the same routes.
    pub(crate) fn fingerprint(&self) -> u64 {
        let mut hasher = twox_hash::XxHash3_64::new();
        (self.routes.ids(), self.routes.stops().len()).hash(&mut hasher);
        hasher.finish()
    }
}
