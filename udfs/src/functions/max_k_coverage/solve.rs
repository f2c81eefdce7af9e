//! From the merged demand to the chosen routes.

use std::collections::BTreeMap;

use arrow::array::BooleanArray;
use tqtree::coverage::{self, CoverageError, ItemQuestion, Solution, SolverOptions};
use tqtree::{Amount, DemandBuilder, ItemDemand, Routes, TransferMatrix};
use trajcover_sources::message::setting;
use trajcover_sources::text;

use crate::functions::prelude::*;
use crate::memory::{reserve, reserve_at_least};
use crate::output::{Figures, RankedRoute, float_column, float_field, share};
use crate::query_spec::Region;
use crate::spelling::suggest;

/// The demand that one answer is for. A query fills only one of the two fields.
#[derive(Default)]
pub(crate) struct RegionDemand {
    pub(super) classes: Option<Box<DemandBuilder>>,
    pub(super) items: Option<ItemDemand>,
}

pub(crate) type DemandSums = BTreeMap<Region, RegionDemand>;

/// What a chosen route adds, and what it serves together with those before it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Together {
    gain: f64,
    service: f64,
    share: f64,
    upper_bound: f64,
    optimal: bool,
}

impl Figures for Together {
    fn fields() -> Vec<Field> {
        let mut fields = Vec::from(["gain", "service", "share", "upper_bound"].map(float_field));
        fields.push(Field::new("optimal", DataType::Boolean, false));
        fields
    }

    fn columns(rows: &[RankedRoute<Self>]) -> Vec<ArrayRef> {
        vec![
            float_column(rows, |own| own.gain),
            float_column(rows, |own| own.service),
            float_column(rows, |own| own.share),
            float_column(rows, |own| own.upper_bound),
            Arc::new(BooleanArray::from_iter(
                rows.iter().map(|row| row.figures.optimal),
            )),
        ]
    }
}

/// The numbers of the routes whose ids are in `keep`.
pub(super) fn route_numbers(
    keep: &[String],
    routes: &Routes,
    query: &QuerySpec,
) -> Result<Vec<u32>> {
    let ids = routes.ids();
    let unknown = |id: &str| {
        let hint = suggest(id, ids.iter().map(String::as_str));
        let some = Vec::from_iter(ids.iter().take(5).map(|id| format!("'{id}'")));
        let more = if ids.len() > some.len() { ", …" } else { "" };
        let cause = format!("keep names '{id}', which is no route_id.{hint}");
        query.refuse(Message::new(cause).remedy(format!(
            "There are {} routes: {}{more}",
            ids.len(),
            some.join(", ")
        )))
    };
    (keep.iter())
        .map(|id| routes.find(id).ok_or_else(|| unknown(id)))
        .collect()
}

/// The solver's error, with the arguments that would mend it.
pub(super) fn explain(error: CoverageError) -> Message {
    let two_step = || setting("method", "two_step");
    let [k, cost, budget, target, candidates] =
        ["k", "cost", "budget", "target_share", "candidates"].map(argument);
    let (cause, remedy) = match &error {
        CoverageError::NoLimit => (
            text!("nothing limits the choice of routes."),
            text!("Give {}, or {} and {}, or {}.", k, cost, budget, target),
        ),
        CoverageError::BudgetWithoutCost => (
            text!("budget needs each route's cost."),
            text!("Name its column with {}.", setting("cost", "column")),
        ),
        CoverageError::CostWithoutBudget => (
            text!("cost has no effect without budget."),
            text!(
                "Add {}, the most that the chosen routes may cost together.",
                budget
            ),
        ),
        CoverageError::CandidatesUnused(method) => (
            text!(
                "{} is only for {}, not '{}'.",
                candidates,
                two_step(),
                method.name()
            ),
            text!("Remove it or change the method."),
        ),
        CoverageError::NoCandidates => {
            let why = "to know how many routes to choose among";
            return text!("{} needs {} or {}, {}", two_step(), k, candidates, why).into();
        }
        _ => return error.to_string().into(),
    };
    Message::new(cause).remedy(remedy).on_one_line()
}

/// Solves for one answer, within the memory limit. An inner error is the solver's own.
fn solve(
    demand: RegionDemand,
    weight: Amount,
    (options, transfers): (&SolverOptions, Option<&TransferMatrix>),
    totals: &Totals,
) -> Result<Result<Solution, CoverageError>> {
    let Totals {
        network,
        context,
        cancel,
        ..
    } = *totals;
    let held = demand.classes.as_ref().map_or(0, |classes| classes.bytes())
        + demand.items.as_ref().map_or(0, ItemDemand::bytes);
    let work = totals.reservation.split(held);
    let mut refusal = Ok(());
    let mut resize = |bytes: usize| {
        work.resize(work.size().min(bytes));
        refusal = reserve_at_least(context, &work, bytes);
        refusal.is_ok()
    };
    let costs = network.costs.as_deref();
    let solution = if let Some(items) = demand.items {
        let asked = ItemQuestion {
            reach: &totals.builder().of_all(&network.routes)?,
            transfers: totals.query.transfers,
            costs,
            links: transfers,
            options,
            total: weight,
        };
        coverage::solve_items(items, asked, &mut resize, cancel)
    } else {
        let classes = demand.classes.unwrap_or_default();
        reserve(context, &work, classes.bytes())?;
        let demand = classes.build(network.routes.len(), weight);
        coverage::solve_within(&demand, costs, transfers, options, &mut resize, cancel)
    };
    refusal.map(|()| solution)
}

/// The chosen routes of every answer, in the order of their gains. Kept routes have rank 0.
pub(super) fn choose(
    mut sums: DemandSums,
    options: &SolverOptions,
    totals: &Totals,
) -> Result<Vec<RankedRoute<Together>>> {
    let query = totals.query;
    let transfers = (totals.builder()).transfers(&totals.network.routes, totals.reservation)?;
    let mut rows = Vec::new();
    for (region, &weight) in totals.weights {
        let demand = sums.remove(region).unwrap_or_default();
        let solution =
            solve(demand, weight, (options, transfers.as_deref()), totals)?.map_err(|error| {
                query.refuse(explain(error).map_cause(|cause| match region {
                    Some(region) => text!("in region '{}', {}", region, cause),
                    None if query.per_region => {
                        text!("among the trips without a region, {}", cause)
                    }
                    None => cause,
                }))
            })?;
        let kept = solution.steps.iter().filter(|step| step.kept).count() as i64;
        rows.extend((1..).zip(&solution.steps).map(|(place, step)| RankedRoute {
            region: region.clone(),
            rank: (place - kept).max(0),
            route: step.route,
            figures: Together {
                gain: step.gain.to_f64(),
                service: step.service.to_f64(),
                share: share(step.service, weight),
                upper_bound: solution.upper_bound.to_f64(),
                optimal: solution.optimal,
            },
        }));
    }
    Ok(rows)
}
