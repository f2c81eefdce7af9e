//! What each figure varies and measures.

use std::sync::Arc;
use std::time::Duration;

use tqtree::coverage::{Method, Solution, SolverOptions, solve};
use tqtree::{
    CancelToken, Demand, DemandBuilder, IndexKind, Layout, Model, RouteCatchments, Transfers, Tree,
    TreeSpec, Trips, top_k,
};

use super::figure::{Figure, Unit};
use super::workload::{Setting, Workload};
use crate::error::Result;
use crate::timing::measure;

/// How long a short measurement is repeated, in seconds.
const PATIENCE: f64 = 0.05;
const PROOF_TIME: Duration = Duration::from_secs(5);

const INDEXES: [(&str, IndexKind, Layout); 3] = [
    ("BL", IndexKind::Baseline, Layout::Auto),
    ("TQ(B)", IndexKind::Basic, Layout::Auto),
    ("TQ(Z)", IndexKind::ZOrder, Layout::Auto),
];

const LAYOUTS: [(&str, IndexKind, Layout); 5] = [
    ("BL", IndexKind::Baseline, Layout::Auto),
    ("S-TQ(B)", IndexKind::Basic, Layout::Segmented),
    ("F-TQ(B)", IndexKind::Basic, Layout::Full),
    ("S-TQ(Z)", IndexKind::ZOrder, Layout::Segmented),
    ("F-TQ(Z)", IndexKind::ZOrder, Layout::Full),
];

const METHODS: [(&str, Method); 4] = [
    ("greedy", Method::Greedy),
    ("two-step", Method::TwoStep),
    ("genetic", Method::Genetic),
    ("search", Method::Search),
];

#[derive(Clone, Copy)]
enum Parameter {
    Trips,
    Stops,
    Routes,
    K,
    Radius,
}

impl Parameter {
    /// Its name, and each of its values with the setting that has it.
    fn sweep(self, workload: &Workload) -> (&'static str, Vec<(usize, Setting)>) {
        let usual = workload.usual();
        let over = |values: &[usize], set: fn(&mut Setting) -> &mut usize| {
            let with = |&value: &usize| {
                let mut setting = usual;
                *set(&mut setting) = value;
                (value, setting)
            };
            values.iter().map(with).collect()
        };
        let mut routes = [8, 32, 128, 512]
            .map(|count: usize| count.min(workload.most_routes()))
            .to_vec();
        routes.dedup();
        match self {
            Self::Trips => (
                "trips",
                over(
                    &[20, 35, 68, 100].map(|part| (usual.trips * part).div_ceil(100)),
                    |s| &mut s.trips,
                ),
            ),
            Self::Stops => ("stops", over(&[8, 32, 128, 512], |s| &mut s.stops)),
            Self::Routes => ("routes", over(&routes, |s| &mut s.routes)),
            Self::K => ("k", over(&[4, 8, 16, 32], |s| &mut s.k)),
            Self::Radius => ("radius", over(&[100, 200, 400, 800], |s| &mut s.radius)),
        }
    }
}

/// A workload with a tree of each kind.
struct Lab<'a> {
    workload: &'a Workload,
    model: Model,
    kinds: &'a [(&'static str, IndexKind, Layout)],
    trees: Vec<Tree>,
}

impl Lab<'_> {
    fn build(
        &self,
        trips: &Arc<Trips>,
        &(_, index, layout): &(&str, IndexKind, Layout),
    ) -> Result<Tree> {
        Ok(Tree::build(
            Arc::clone(trips),
            TreeSpec::new(self.model, index, layout),
            &CancelToken::default(),
        )?)
    }

    fn names(&self) -> Vec<&'static str> {
        self.kinds.iter().map(|kind| kind.0).collect()
    }

    fn figure(
        &mut self,
        (title, unit, series): (&'static str, Unit, Vec<&'static str>),
        parameter: Parameter,
        values: fn(&Self, Setting) -> Result<Vec<f64>>,
    ) -> Result<Figure> {
        let (parameter, settings) = parameter.sweep(self.workload);
        let mut rows = Vec::new();
        for (value, setting) in settings {
            if self
                .trees
                .first()
                .is_none_or(|tree| tree.trips().len() != setting.trips)
            {
                let trips = self.workload.trips(setting.trips);
                self.trees = self
                    .kinds
                    .iter()
                    .map(|kind| self.build(&trips, kind))
                    .collect::<Result<_>>()?;
            }
            rows.push((value, values(self, setting)?));
        }
        let figure = Figure {
            title,
            parameter,
            unit,
            series,
            rows,
        };
        println!("{}", figure.table());
        Ok(figure)
    }

    /// Each tree's mean seconds for a top-k of one of `reaches`. All must give the same answers.
    fn rank(&self, reaches: &[RouteCatchments], k: usize) -> Result<Vec<f64>> {
        let time = |tree: &Tree| {
            let rank = |reach| Ok(top_k(&[tree], reach, Some(k), &CancelToken::default())?.routes);
            measure(PATIENCE, || {
                reaches.iter().map(rank).collect::<Result<Vec<_>>>()
            })
        };
        let runs: Vec<_> = self.trees.iter().map(time).collect::<Result<_>>()?;
        if runs.iter().any(|run| run.1 != runs[0].1) {
            return Err("the indexes give different answers".into());
        }
        Ok(runs
            .iter()
            .map(|run| run.0 / reaches.len() as f64)
            .collect())
    }

    fn one_route(&self, setting: Setting) -> Result<Vec<f64>> {
        self.rank(&self.workload.single_routes(setting)?, 1)
    }

    fn top_k(&self, setting: Setting) -> Result<Vec<f64>> {
        self.rank(&self.workload.route_sets(setting)?, setting.k)
    }

    fn build_time(&self, _: Setting) -> Result<Vec<f64>> {
        self.kinds
            .iter()
            .map(|kind| Ok(measure(0.3, || self.build(self.trees[0].trips(), kind))?.0))
            .collect()
    }

    /// Greedy on each tree, and then the genetic method on the last.
    fn coverage_time(&self, setting: Setting) -> Result<Vec<f64>> {
        let reaches = self.workload.route_sets(setting)?;
        let genetic = self.trees.last().map(|tree| (tree, Method::Genetic));
        let time = |(tree, method)| {
            let plan = |reach| choose(&demand(tree, reach)?, method, setting.k).map(drop);
            Ok(measure(PATIENCE, || reaches.iter().try_for_each(plan))?.0 / reaches.len() as f64)
        };
        self.trees
            .iter()
            .map(|tree| (tree, Method::Greedy))
            .chain(genetic)
            .map(time)
            .collect()
    }

    /// Each method's lowest share of the optimum over the sets, or of its proved bound where time
    /// ran out.
    fn quality(&self, setting: Setting) -> Result<Vec<f64>> {
        let mut worst = vec![1.0_f64; METHODS.len() + 1];
        for reach in self.workload.route_sets(setting)? {
            let demand = demand(&self.trees[self.trees.len() - 1], &reach)?;
            let exact = choose(&demand, Method::Exact, setting.k)?;
            let plans = METHODS
                .iter()
                .map(|&(_, method)| choose(&demand, method, setting.k));
            for (worst, plan) in worst.iter_mut().zip(plans.chain([Ok(exact.clone())])) {
                let service = plan?.steps.last().map_or(0.0, |step| step.service.to_f64());
                // Where nothing can be served, this is NaN, which `min` passes over.
                *worst = worst.min(service / exact.upper_bound.to_f64());
            }
        }
        Ok(worst)
    }
}

fn demand(tree: &Tree, reach: &RouteCatchments) -> Result<Demand> {
    let mut demand = DemandBuilder::default();
    demand.add(
        tree.demand(reach, Transfers::Any, &CancelToken::default())?
            .0,
    );
    Ok(demand.build(reach.routes().len(), tree.trips().total_weight()))
}

fn choose(demand: &Demand, method: Method, k: usize) -> Result<Solution> {
    let mut options = SolverOptions::default();
    (options.method, options.k, options.time_limit) = (
        method,
        Some(k),
        (method == Method::Exact).then_some(PROOF_TIME),
    );
    Ok(solve(
        demand,
        None,
        None,
        &options,
        &CancelToken::default(),
    )?)
}

pub fn all(pairs: &Workload, traces: &Workload) -> Result<Vec<Figure>> {
    use Parameter::{K, Radius, Routes, Stops, Trips};
    let mut lab = Lab {
        workload: pairs,
        model: Model::Endpoints,
        kinds: &INDEXES,
        trees: Vec::new(),
    };
    let mut multi = Lab {
        workload: traces,
        model: Model::Length,
        kinds: &LAYOUTS,
        trees: Vec::new(),
    };
    let mut figures = Vec::new();
    for parameter in [Trips, Stops, Radius] {
        figures.push(lab.figure(
            ("One route's service", Unit::Time, lab.names()),
            parameter,
            Lab::one_route,
        )?);
    }
    for parameter in [Trips, Stops, Routes, K, Radius] {
        figures.push(lab.figure(("Top-k", Unit::Time, lab.names()), parameter, Lab::top_k)?);
    }
    for parameter in [Stops, Routes] {
        figures.push(multi.figure(
            ("Multi-point top-k", Unit::Time, multi.names()),
            parameter,
            Lab::top_k,
        )?);
    }
    for parameter in [Trips, Routes] {
        let series = vec!["G-BL", "G-TQ(B)", "G-TQ(Z)", "Gn-TQ(Z)"];
        figures.push(lab.figure(
            ("Coverage", Unit::Time, series),
            parameter,
            Lab::coverage_time,
        )?);
    }
    for parameter in [Trips, Routes, K] {
        let series = METHODS
            .iter()
            .map(|method| method.0)
            .chain(["exact"])
            .collect();
        figures.push(lab.figure(
            ("Share of the optimum", Unit::Share, series),
            parameter,
            Lab::quality,
        )?);
    }
    figures.push(lab.figure(("Build", Unit::Time, lab.names()), Trips, Lab::build_time)?);
    Ok(figures)
}
