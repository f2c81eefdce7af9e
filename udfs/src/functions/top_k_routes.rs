//! `top_k_routes`: the routes that serve the most trips, each alone (the paper's kMaxRRST).

use std::collections::BTreeMap;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use tqtree::{Amount, RouteCatchments, Routes, Tree, rank, top_k};

use crate::args::{QueryArgs, RankingArgs};
use crate::exec::RegionServices;
use crate::functions::prelude::*;
use crate::memory::reserve;
use crate::output::{Figures, RankedRoute, float_column, float_field, share};
use crate::query_spec::Region;

/// The declaration of `top_k_routes`.
pub static TOP_K_ROUTES: Function = Function::new::<TopKArgs>(Declaration {
    names: &["top_k_routes", "kmaxrrst"],
    summary: "The routes that serve the most trips, each alone",
    positional: &["trips", "routes", "k", "radius"],
    example: (
        "'trips.parquet', 'feed.zip'",
        &[("k", "8"), ("radius", "400")],
    ),
    operators: &aggregate_operators::<TopK>(),
});

arguments! {
    struct TopKArgs {
        query: QueryArgs = Group;
        ranking: RankingArgs = Group;
    }
}

impl Query {
    /// `top_k_routes`: the `k` routes that serve the most alone, or all routes.
    pub async fn top_k(
        &self,
        context: &SessionContext,
        k: impl Into<Option<usize>>,
    ) -> Result<DataFrame> {
        let query = k.into().into_iter().fold(self.clone().unset("k"), Self::k);
        query.call(context, &TOP_K_ROUTES).await
    }
}

#[async_trait]
impl TableFunction for TopKArgs {
    fn check(&self) -> Result<(), Message> {
        self.query.check()
    }

    fn columns(&self) -> Columns {
        Columns::Fixed(RankedRoute::<Alone>::schema(self.ranking.per_region))
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        let RankingArgs { k, per_region } = self.ranking;
        let query = QuerySpec {
            per_region,
            ..self.query.spec(scan.function)
        };
        self.query.plan(scan, query, TopK { k }).await
    }

    fn reads_only_stored_trees(&self) -> bool {
        self.query.index().is_some()
    }
}

/// What a route serves by itself.
#[derive(Serialize, Deserialize)]
pub(super) struct Alone {
    service: f64,
    share: f64,
}

impl Figures for Alone {
    fn fields() -> Vec<Field> {
        ["service", "share"].map(float_field).into()
    }

    fn columns(rows: &[RankedRoute<Self>]) -> Vec<ArrayRef> {
        vec![
            float_column(rows, |own| own.service),
            float_column(rows, |own| own.share),
        ]
    }
}

/// Adds up each route's service. Without `k`, it ranks all routes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct TopK {
    pub k: Option<usize>,
}

/// For each answer, the service of every route that has any.
pub(super) type ServiceSums = BTreeMap<Region, FxHashMap<u32, Amount>>;

impl TopK {
    /// The ranking of each answer. With `only_serving`, it ends at the last route that serves any trip.
    pub(super) fn rows(
        &self,
        mut sums: ServiceSums,
        totals: &Totals,
        only_serving: bool,
    ) -> Result<Vec<RankedRoute<Alone>>> {
        let routes = totals.network.routes.len();
        let most = self.k.unwrap_or(usize::MAX).min(routes);
        // Every answer keeps a row, so that its region is not lost.
        let length = |sums: &ServiceSums, region| match only_serving {
            true => sums.get(region).map_or(1, |own| own.len().max(1)).min(most),
            false => most,
        };
        // Each row is held twice, here and as columns.
        let count: usize = totals
            .weights
            .keys()
            .map(|region| length(&sums, region))
            .sum();
        reserve(
            totals.context,
            totals.reservation,
            2 * size_of::<RankedRoute<Alone>>() * count,
        )?;
        let mut rows = Vec::new();
        for (region, &weight) in totals.weights {
            (totals.cancel.check()).map_err(|error| totals.query.fail(error))?;
            let k = length(&sums, region);
            let sums = sums.remove(region).unwrap_or_default();
            let all = (0..routes as u32)
                .map(|route| (route, sums.get(&route).copied().unwrap_or_default()));
            let row = |(rank, (route, service)): (i64, (u32, Amount))| RankedRoute {
                region: region.clone(),
                rank,
                route,
                figures: Alone {
                    service: service.to_f64(),
                    share: share(service, weight),
                },
            };
            rows.extend((1..).zip(rank(all.collect(), k)).map(row));
        }
        Ok(rows)
    }
}

impl TripAggregate for TopK {
    type Prepared = ();
    /// Routes that serve nothing, or that cannot be among the top k, are left out.
    type Partial = RegionServices;
    type State = ServiceSums;

    const BYTES_PER_ITEM: usize = 0;
    const OF_SERVICES: Option<fn(RegionServices) -> Self::Partial> = Some(|services| services);

    fn schema(&self, query: &QuerySpec) -> SchemaRef {
        RankedRoute::<Alone>::schema(query.per_region)
    }

    fn prepare(
        &self,
        routes: &Arc<Routes>,
        builder: CatchmentBuilder,
        _: &MemoryReservation,
    ) -> Result<(Arc<RouteCatchments>, ())> {
        Ok((Arc::new(builder.of_all(routes)?), ()))
    }

    fn update(&self, (): &(), round: &Round) -> Result<RoundResults<Self::Partial>> {
        let mut groups = BTreeMap::<Region, Vec<&Tree>>::new();
        for (region, tree) in &round.trees.list {
            groups
                .entry(round.query.group(region))
                .or_default()
                .push(tree);
        }
        let k = self.k.filter(|_| round.is_only);
        let rank = |(region, trees): (Region, Vec<&Tree>)| {
            let ranking = top_k(&trees, round.catchments, k, round.cancel);
            let mut ranking = ranking.map_err(|error| round.query.fail(error))?;
            ranking.routes.retain(|route| route.1 > Amount::ZERO);
            ranking.routes.shrink_to_fit();
            let serves = !ranking.routes.is_empty();
            Ok(RoundResults::of(
                (region, ranking.routes),
                ranking.stats,
                serves,
            ))
        };
        (groups.into_par_iter().map(rank).collect::<Result<Vec<_>>>()).map(RoundResults::sum)
    }

    async fn merge(
        state: &mut ServiceSums,
        (region, services): Self::Partial,
        memory: MergeMemory<'_>,
    ) -> Result<()> {
        let sums = state.entry(region).or_default();
        let before = sums.capacity();
        for (route, service) in services {
            *sums.entry(route).or_default() += service;
        }
        memory.reserve(40 * (sums.capacity() - before))
    }

    fn finish(&self, state: ServiceSums, totals: &Totals) -> Result<RecordBatch> {
        RankedRoute::to_batch(
            &self.rows(state, totals, false)?,
            &totals.network.routes,
            totals.query.per_region,
        )
    }
}

impl fmt::Display for TopK {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.k.map_or(Ok(()), |k| write!(f, ", k={k}"))
    }
}
