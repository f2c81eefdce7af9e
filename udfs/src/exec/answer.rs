//! From merged results to rows.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use tqtree::coverage::{self, ItemQuestion, SolverOptions};
use tqtree::{Amount, CancelToken, ItemDemand, Links, Routes, rank, top_k};

use super::grid::PartialGrid;
use super::network::RouteList;
use super::question::{QueryGoal, QuerySpec, Region};
use super::totals::{MergedTotals, RegionTotals};
use super::trees::RoundTrees;
use super::walker::Walker;
use crate::codec::to_bytes;
use crate::memory::{reserve, reserve_at_least};
use crate::report_data::{ReportCollector, ReportData};
use crate::spelling::suggest;

/// More of the streets than a report has room for.
const SKETCH_VERTICES: usize = 300_000;

/// A row of top-k or of coverage. The first uses only some fields.
#[derive(Default)]
struct AnswerRow {
    region: Region,
    rank: i64,
    route: u32,
    gain: f64,
    service: f64,
    share: f64,
    upper_bound: f64,
    optimal: bool,
}

fn share(service: Amount, total: Amount) -> f64 {
    if total == Amount::ZERO {
        0.0
    } else {
        service.to_f64() / total.to_f64()
    }
}

/// The numbers of the routes in `keep`.
pub(super) fn kept(question: &QuerySpec, routes: &Routes) -> Result<Vec<u32>> {
    let QueryGoal::Coverage { keep, .. } = &question.goal else {
        return Ok(Vec::new());
    };
    let unknown = |id: &str| {
        let ids = routes.ids();
        let hint = suggest(id, routes.ids().iter().map(String::as_str));
        let some: Vec<String> = ids.iter().take(5).map(|id| format!("'{id}'")).collect();
        let count = ids.len();
        let more = if ids.len() > some.len() { ", …" } else { "" };
        question.fail(format!(
            "keep names '{id}', which is no route_id.{hint}\nThere are {count} routes: {}{more}",
            some.join(", ")
        ))
    };
    keep.iter()
        .map(|id| routes.find(id).ok_or_else(|| unknown(id)))
        .collect()
}

fn ranked(
    region: Region,
    group: &RegionTotals,
    routes: &Routes,
    k: Option<usize>,
) -> Vec<AnswerRow> {
    let services = (0..routes.len() as u32).map(|route| {
        (
            route,
            group.services.get(&route).copied().unwrap_or_default(),
        )
    });
    let row = |(rank, (route, service)): (i64, (u32, Amount))| AnswerRow {
        region: region.clone(),
        rank,
        route,
        service: service.to_f64(),
        share: share(service, group.weight),
        ..AnswerRow::default()
    };
    (1..)
        .zip(rank(services.collect(), k.unwrap_or(usize::MAX)))
        .map(row)
        .collect()
}

struct Solver<'a> {
    walker: Walker<'a>,
    list: &'a RouteList,
    options: SolverOptions,
    links: Option<Arc<Links>>,
    reservation: &'a MemoryReservation,
}

impl Solver<'_> {
    fn chosen(&self, region: Region, group: RegionTotals) -> Result<Vec<AnswerRow>> {
        let Walker {
            question,
            context,
            cancel,
            ..
        } = self.walker;
        let held = group.demand.as_ref().map_or(0, |builder| builder.bytes())
            + group.items.as_ref().map_or(0, ItemDemand::bytes);
        let work = self.reservation.split(held);
        let mut refusal = Ok(());
        let mut resize = |bytes: usize| {
            work.resize(work.size().min(bytes));
            refusal = reserve_at_least(context, &work, bytes);
            refusal.is_ok()
        };
        let costs = self.list.costs.as_deref();
        let links = self.links.as_deref();
        let plan = if let Some(items) = group.items {
            let asked = ItemQuestion {
                reach: &self.walker.reach(&self.list.routes)?,
                transfers: question.transfers,
                costs,
                links,
                options: &self.options,
                total: group.weight,
            };
            coverage::solve_items(items, asked, &mut resize, cancel)
        } else {
            let builder = group.demand.unwrap_or_default();
            reserve(context, &work, builder.bytes())?;
            let demand = builder.build(self.list.routes.len(), group.weight);
            coverage::solve_within(&demand, costs, links, &self.options, &mut resize, cancel)
        };
        refusal?;
        let plan = plan.map_err(|error| match &region {
            Some(region) => question.fail(format!("in region '{region}', {error}")),
            None if question.per_region => {
                question.fail(format!("among the trips without a region, {error}"))
            }
            None => question.fail(error),
        })?;
        let kept = plan.steps.iter().filter(|step| step.kept).count() as i64;
        let row = |(place, step): (i64, &coverage::SolutionStep)| AnswerRow {
            region: region.clone(),
            rank: (place - kept).max(0),
            route: step.route,
            gain: step.gain.to_f64(),
            service: step.service.to_f64(),
            share: share(step.service, group.weight),
            upper_bound: plan.upper_bound.to_f64(),
            optimal: plan.optimal,
        };
        Ok((1..).zip(&plan.steps).map(row).collect())
    }
}

/// Adds what a report needs to `seen`, from trees that are at hand anyway.
fn add_ranking_and_map(
    walker: Walker,
    trees: &RoundTrees,
    rows: &[AnswerRow],
    seen: &mut ReportData,
) -> Result<()> {
    let Walker {
        question, cancel, ..
    } = walker;
    let trees = trees.all();
    let routes = Arc::clone(&seen.routes);
    let chosen: Vec<String> = rows
        .iter()
        .map(|row| routes.ids()[row.route as usize].clone())
        .collect();
    let reach = walker.reach(&routes)?;
    let service = walker.service_of(&routes, &chosen)?;
    let ranking = top_k(&trees, &reach, None, cancel).map_err(|error| question.fail(error))?;
    seen.ranking = Some(
        ranking
            .routes
            .into_iter()
            .map(|(route, service)| (route, service.to_f64()))
            .collect(),
    );
    seen.map = Some(
        PartialGrid::of(&trees, question, &routes, &service, cancel)
            .map_err(|error| question.fail(error))?
            .finish(&routes),
    );
    Ok(())
}

fn batch(question: &QuerySpec, rows: &[AnswerRow], routes: &Routes) -> Result<RecordBatch> {
    let floats = |value: fn(&AnswerRow) -> f64| {
        Arc::new(Float64Array::from_iter_values(rows.iter().map(value))) as ArrayRef
    };
    let column = |name: &str| -> ArrayRef {
        match name {
            "region" => Arc::new(StringArray::from_iter(
                rows.iter().map(|row| row.region.as_deref()),
            )),
            "rank" => Arc::new(Int64Array::from_iter_values(
                rows.iter().map(|row| row.rank),
            )),
            "route_id" => Arc::new(StringArray::from_iter_values(
                rows.iter().map(|row| &routes.ids()[row.route as usize]),
            )),
            "gain" => floats(|row| row.gain),
            "service" => floats(|row| row.service),
            "share" => floats(|row| row.share),
            "upper_bound" => floats(|row| row.upper_bound),
            _ => Arc::new(BooleanArray::from_iter(
                rows.iter().map(|row| Some(row.optimal)),
            )),
        }
    };
    let schema = question.schema();
    let columns = schema
        .fields()
        .iter()
        .map(|field| column(field.name()))
        .collect();
    Ok(RecordBatch::try_new(schema, columns)?)
}

/// The rows that are still to be sent.
pub(super) fn write(
    question: &QuerySpec,
    list: RouteList,
    merged: MergedTotals,
    context: &TaskContext,
    cancel: &CancelToken,
) -> Result<RecordBatch> {
    let MergedTotals {
        groups,
        grid,
        trees,
        reservation,
    } = merged;
    let routes = &list.routes;
    let mut rows = Vec::new();
    let total = groups
        .values()
        .map(|group| group.weight)
        .sum::<Amount>()
        .to_f64();
    let mut seen = ReportData {
        total,
        routes: Arc::clone(routes),
        costs: list.costs.clone(),
        labels: list.labels.clone(),
        on_osm: list.survey.as_ref().is_some_and(|survey| survey.from_osm),
        ..ReportData::default()
    };
    let answer = match &question.goal {
        QueryGoal::Map { .. } => {
            return Ok(RecordBatch::try_new(
                question.schema(),
                vec![to_bytes(&grid.finish(routes))?],
            )?);
        }
        QueryGoal::Served { .. } => RecordBatch::new_empty(question.schema()),
        QueryGoal::TopK { k } => {
            reserve(
                context,
                &reservation,
                2 * size_of::<AnswerRow>()
                    * groups.len()
                    * routes.len().min(k.unwrap_or(usize::MAX)),
            )?;
            for (region, group) in groups {
                cancel.check().map_err(|error| question.fail(error))?;
                rows.extend(ranked(region, &group, routes, *k));
            }
            batch(question, &rows, routes)?
        }
        QueryGoal::Coverage { options, .. } => {
            reserve(context, &reservation, question.bytes_of_links(routes))?;
            let mut options = options.clone();
            let walker = Walker {
                question,
                streets: list.streets.as_ref(),
                context,
                cancel,
            };
            let links = walker.links(routes)?;
            options.keep = kept(question, routes)?;
            let solver = Solver {
                walker,
                list: &list,
                options,
                links,
                reservation: &reservation,
            };
            for (region, group) in groups {
                rows.extend(solver.chosen(region, group)?);
            }
            if let Some(streets) = list.streets.as_ref().filter(|_| question.is_for_report) {
                let stops = rows
                    .iter()
                    .flat_map(|row| routes.patterns(row.route))
                    .flatten();
                let stops: Vec<_> = stops.map(|&stop| routes.stops()[stop as usize]).collect();
                seen.streets = streets.graph.sketch(&stops, SKETCH_VERTICES);
            }
            trees
                .map(|trees| add_ranking_and_map(walker, &trees, &rows, &mut seen))
                .transpose()?;
            batch(question, &rows, routes)?
        }
    };
    if let Some(collector) = ReportCollector::of(context) {
        collector.add(seen);
    }
    Ok(answer)
}
