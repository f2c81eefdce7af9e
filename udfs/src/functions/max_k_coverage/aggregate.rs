//! Sorts the trips into classes by the routes that serve them, which is all that the solver needs.

use rayon::prelude::*;
use tqtree::coverage::{SolverOptions, wants_items};
use tqtree::{DemandPart, Error, ItemDemand, RouteCatchments, Routes, Stats, Transfers, Tree};

use super::solve::{self, DemandSums, Together};
use crate::functions::prelude::*;
use crate::output::RankedRoute;
use crate::query_spec::Region;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Coverage {
    /// The numbers in `options.keep` mean nothing until `keep` is looked up among the routes.
    pub(super) options: SolverOptions,
    pub(super) keep: Vec<String>,
    pub(super) cost: Option<String>,
}

/// How the trips are handed to the solver.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum DemandForm {
    Classes,
    /// The routes overlap so much that nearly every trip would have a class of its own.
    Items,
}

/// Some of a region's demand.
#[derive(Serialize, Deserialize)]
pub(crate) enum PartialDemand {
    Classes(DemandPart),
    Items(ItemDemand),
}

impl Coverage {
    /// Chooses the routes of each answer.
    pub(crate) fn rows(
        &self,
        sums: DemandSums,
        totals: &Totals,
    ) -> Result<Vec<RankedRoute<Together>>> {
        let mut options = self.options.clone();
        options.keep = solve::route_numbers(&self.keep, &totals.network.routes, totals.query)?;
        solve::choose(sums, &options, totals)
    }
}

fn demand_of(
    tree: &Tree,
    form: DemandForm,
    round: &Round,
) -> Result<RoundResults<PartialDemand>, Error> {
    if form == DemandForm::Items {
        let mut items = ItemDemand::of(tree.trips(), round.query.tree.model)?;
        if round.is_remote {
            items.compact();
        }
        return Ok(RoundResults::of(
            PartialDemand::Items(items),
            Stats::default(),
            false,
        ));
    }
    let (mut part, stats) = tree.demand(round.catchments, round.query.transfers, round.cancel)?;
    if round.is_remote {
        part.compact();
    }
    let serves = !part.is_empty();
    Ok(RoundResults::of(
        PartialDemand::Classes(part),
        stats,
        serves,
    ))
}

impl TripAggregate for Coverage {
    type Prepared = DemandForm;
    type Partial = (Region, PartialDemand);
    type State = DemandSums;

    fn schema(&self, query: &QuerySpec) -> SchemaRef {
        RankedRoute::<Together>::schema(query.per_region)
    }

    fn extra_columns(&self) -> ExtraColumns {
        ExtraColumns {
            route_cost: self.cost.clone(),
            ..ExtraColumns::default()
        }
    }

    fn needs_streets_to_finish(&self, &form: &DemandForm, query: &QuerySpec) -> bool {
        form == DemandForm::Items || query.transfers == Transfers::One
    }

    fn check_routes(&self, routes: &Routes, query: &QuerySpec) -> Result<()> {
        solve::route_numbers(&self.keep, routes, query).map(drop)
    }

    fn prepare(
        &self,
        routes: &Arc<Routes>,
        builder: CatchmentBuilder,
        _: &MemoryReservation,
    ) -> Result<(Arc<RouteCatchments>, DemandForm)> {
        let catchments = builder.of_all(routes)?;
        let form = match wants_items(&catchments, &self.options) {
            true => DemandForm::Items,
            false => DemandForm::Classes,
        };
        Ok((Arc::new(catchments), form))
    }

    fn update(&self, &form: &DemandForm, round: &Round) -> Result<RoundResults<Self::Partial>> {
        let parts = round.trees.list.par_iter().map(|(region, tree)| {
            let found = demand_of(tree, form, round).map_err(|error| round.query.fail(error))?;
            Ok(found.map(|demand| (round.query.group(region), demand)))
        });
        parts.collect::<Result<Vec<_>>>().map(RoundResults::sum)
    }

    async fn merge(
        state: &mut DemandSums,
        (region, demand): Self::Partial,
        memory: MergeMemory<'_>,
    ) -> Result<()> {
        let sum = state.entry(region).or_default();
        match demand {
            PartialDemand::Classes(part) => {
                let before = sum.classes.as_ref().map_or(0, |classes| classes.bytes());
                let mut classes = sum.classes.take().unwrap_or_default();
                let peak = classes.bytes_to_add(&part);
                let add = move || {
                    classes.add(part);
                    (classes.bytes(), classes)
                };
                sum.classes = Some(memory.grow(before, peak, add).await?);
            }
            PartialDemand::Items(part) => {
                let mut items = sum.items.take().unwrap_or_default();
                let (before, peak) = (items.bytes(), items.bytes() + 2 * part.bytes());
                let add = move || {
                    items.add(part);
                    (items.bytes(), items)
                };
                sum.items = Some(memory.grow(before, peak, add).await?);
            }
        }
        Ok(())
    }

    fn finish(&self, state: DemandSums, totals: &Totals) -> Result<RecordBatch> {
        RankedRoute::to_batch(
            &self.rows(state, totals)?,
            &totals.network.routes,
            totals.query.per_region,
        )
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        (self.options.k).map_or(Ok(()), |k| write!(f, ", k={k}"))?;
        write!(f, ", method={}", self.options.method.name())
    }
}
