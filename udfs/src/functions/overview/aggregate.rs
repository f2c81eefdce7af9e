//! The aggregates of `max_k_coverage` and `top_k_routes` side by side, with a map.

use tqtree::{Amount, RouteCatchments, Routes, Stats};

use super::data::{DemandGrid, ReportData};
use super::grid::{ActiveRoutes, PartialGrid};
use crate::codec;
use crate::exec::RoundTrees;
use crate::functions::max_k_coverage::{Coverage, DemandSums, Together};
use crate::functions::prelude::*;
use crate::functions::top_k_routes::{Alone, ServiceSums, TopK};
use crate::output::RankedRoute;

/// The most vertices of streets that are handed on, which is more than a page has room for.
const SKETCH_VERTICES: usize = 300_000;

/// A ranking of more rows than this leaves out the routes that serve nothing in a region.
const MOST_RANKED: usize = 200_000;

const ALL_ROUTES: TopK = TopK { k: None };

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Overview {
    pub coverage: Coverage,
    /// In the second pass, which makes only the map, the ids of the chosen routes.
    pub chosen: Option<Vec<String>>,
}

pub(super) enum Pass {
    Choosing(<Coverage as TripAggregate>::Prepared),
    Mapping(ActiveRoutes),
}

#[derive(Serialize, Deserialize)]
pub(super) enum OverviewPart {
    Demand(<Coverage as TripAggregate>::Partial),
    Services(<TopK as TripAggregate>::Partial),
    Grid(PartialGrid),
    /// The trees of all trips, which stay in memory for the map. They never leave a process.
    #[serde(skip)]
    Trees(Arc<RoundTrees>),
}

#[derive(Default)]
pub(super) struct OverviewSums {
    demand: DemandSums,
    services: ServiceSums,
    grid: PartialGrid,
    trees: Option<Arc<RoundTrees>>,
}

/// The value in the one row of the answer. The second pass fills only `grid`.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct OverviewResult {
    pub selection: Vec<RankedRoute<Together>>,
    pub ranking: Vec<RankedRoute<Alone>>,
    pub per_region: bool,
    pub data: ReportData,
    pub grid: Option<DemandGrid>,
}

impl Overview {
    fn choose(&self, sums: OverviewSums, totals: &Totals) -> Result<OverviewResult> {
        let Totals {
            query,
            network,
            cancel,
            ..
        } = *totals;
        let routes = &network.routes;
        let selection = self.coverage.rows(sums.demand, totals)?;
        let chosen = || selection.iter().map(|row| row.route);
        let sketch = network.streets.iter().flat_map(|streets| {
            let stops = chosen().flat_map(|route| routes.patterns(route)).flatten();
            let stops = Vec::from_iter(stops.map(|&stop| routes.stops()[stop as usize]));
            streets.graph.sketch(&stops, SKETCH_VERTICES)
        });
        let map = |trees: Arc<RoundTrees>| {
            let ids = Vec::from_iter(chosen().map(|route| routes.ids()[route as usize].clone()));
            let active = ActiveRoutes::new(routes, &ids, totals.builder(), totals.reservation)?;
            let grid = PartialGrid::of(&trees.all(), query, routes, &active, cancel);
            Result::<_>::Ok(grid.map_err(|error| query.fail(error))?.finish(routes))
        };
        Ok(OverviewResult {
            data: ReportData {
                total: totals.weights.values().copied().sum::<Amount>().to_f64(),
                routes: Arc::clone(routes),
                costs: network.costs.clone(),
                labels: network.labels.clone(),
                streets: sketch.collect(),
                on_osm: network
                    .survey
                    .as_ref()
                    .is_some_and(|survey| survey.from_osm),
            },
            grid: sums.trees.map(map).transpose()?,
            ranking: ALL_ROUTES.rows(
                sums.services,
                totals,
                totals.weights.len() * routes.len() > MOST_RANKED,
            )?,
            per_region: query.per_region,
            selection,
        })
    }
}

impl TripAggregate for Overview {
    type Prepared = Pass;
    type Partial = OverviewPart;
    type State = OverviewSums;

    fn schema(&self, _: &QuerySpec) -> SchemaRef {
        codec::schema()
    }

    fn extra_columns(&self) -> ExtraColumns {
        ExtraColumns {
            route_labels: self.chosen.is_none(),
            ..self.coverage.extra_columns()
        }
    }

    fn needs_unreached_trips(&self) -> bool {
        self.chosen.is_some()
    }

    fn needs_streets_to_finish(&self, _: &Pass, _: &QuerySpec) -> bool {
        self.chosen.is_none()
    }

    fn check_routes(&self, routes: &Routes, query: &QuerySpec) -> Result<()> {
        self.coverage.check_routes(routes, query)
    }

    fn prepare(
        &self,
        routes: &Arc<Routes>,
        builder: CatchmentBuilder,
        reservation: &MemoryReservation,
    ) -> Result<(Arc<RouteCatchments>, Pass)> {
        let Some(chosen) = &self.chosen else {
            let (catchments, form) = self.coverage.prepare(routes, builder, reservation)?;
            return Ok((catchments, Pass::Choosing(form)));
        };
        let active = ActiveRoutes::new(routes, chosen, builder, reservation)?;
        Ok((Arc::clone(&active.catchments), Pass::Mapping(active)))
    }

    fn update(&self, pass: &Pass, round: &Round) -> Result<RoundResults<OverviewPart>> {
        match pass {
            Pass::Choosing(form) => {
                let demand = self.coverage.update(form, round)?.map(OverviewPart::Demand);
                let services = ALL_ROUTES.update(&(), round)?.map(OverviewPart::Services);
                let mut results = RoundResults::sum([demand, services]);
                if round.has_all_trips && !round.query.per_region {
                    results
                        .partials
                        .push(OverviewPart::Trees(Arc::clone(round.trees)));
                }
                Ok(results)
            }
            Pass::Mapping(active) => {
                let grid = PartialGrid::of(
                    &round.trees.all(),
                    round.query,
                    round.routes,
                    active,
                    round.cancel,
                );
                let grid = grid.map_err(|error| round.query.fail(error))?;
                Ok(RoundResults::of(
                    OverviewPart::Grid(grid),
                    Stats::default(),
                    true,
                ))
            }
        }
    }

    async fn merge(
        sums: &mut OverviewSums,
        part: OverviewPart,
        memory: MergeMemory<'_>,
    ) -> Result<()> {
        match part {
            OverviewPart::Demand(part) => Coverage::merge(&mut sums.demand, part, memory).await?,
            OverviewPart::Services(part) => TopK::merge(&mut sums.services, part, memory).await?,
            OverviewPart::Grid(part) => sums.grid = std::mem::take(&mut sums.grid).merge(part),
            OverviewPart::Trees(trees) => sums.trees = Some(trees),
        }
        Ok(())
    }

    fn finish(&self, sums: OverviewSums, totals: &Totals) -> Result<RecordBatch> {
        codec::to_batch(&match self.chosen {
            None => self.choose(sums, totals)?,
            Some(_) => OverviewResult {
                grid: Some(sums.grid.finish(&totals.network.routes)),
                ..OverviewResult::default()
            },
        })
    }
}

impl fmt::Display for Overview {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}, overview", self.coverage)
    }
}
