//! A call of a table function, and what its arguments mean together.

use std::collections::BTreeMap;
use std::time::Duration;

use datafusion::common::ScalarValue;
use serde::{Deserialize, Serialize};
use tqtree::coverage::{Method, SolverOptions};
use tqtree::{IndexKind, Layout, Model, Transfers, TreeSpec};

use super::catalog::{Argument, Function};
use super::error::CallError;
use super::value::{Value, received};
use crate::exec::{QueryGoal, QuerySpec};
use crate::input::{RoutesRequest, TripsRequest};

const DEFAULT_TRANSFER_RADIUS: f64 = 200.0;

/// A function with the values of its arguments, but for the tables.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Call {
    pub(crate) function: Function,
    values: BTreeMap<String, Value>,
}

impl Call {
    pub(crate) fn new(function: Function) -> Self {
        Self { function, values: BTreeMap::new() }
    }

    pub(crate) fn argument(&self, name: &str) -> Result<&'static Argument, CallError> {
        let argument = self.function.arguments().find(|argument| argument.name == name);
        argument.ok_or_else(|| CallError::unknown(self.function, name))
    }

    pub(crate) fn set(&mut self, name: &str, scalar: &ScalarValue) -> Result<(), CallError> {
        let &Argument { name, kind, .. } = self.argument(name)?;
        let refusal = || CallError::Value { name, expected: kind.expected(), received: received(scalar) };
        match self.values.insert(name.to_owned(), kind.read(scalar).ok_or_else(refusal)?) {
            None => Ok(()),
            Some(_) => Err(CallError::Twice(name)),
        }
    }

    pub(super) fn missing(&self, name: &'static str) -> CallError {
        CallError::Missing { name, example: self.function.example() }
    }

    pub(super) fn whole(&self, name: &str) -> Option<u64> {
        if let Some(&Value::Whole(whole)) = self.values.get(name) { Some(whole) } else { None }
    }

    pub(super) fn count(&self, name: &str) -> Option<usize> {
        self.whole(name).map(|whole| usize::try_from(whole).unwrap_or(usize::MAX))
    }

    fn number(&self, name: &str) -> Option<f64> {
        if let Some(&Value::Number(number)) = self.values.get(name) { Some(number) } else { None }
    }

    pub(super) fn flag(&self, name: &str) -> bool {
        self.values.get(name) == Some(&Value::Flag(true))
    }

    pub(super) fn text(&self, name: &str) -> Option<String> {
        if let Some(Value::Text(text)) = self.values.get(name) { Some(text.clone()) } else { None }
    }

    pub(super) fn required_text(&self, name: &'static str) -> Result<String, CallError> {
        self.text(name).ok_or_else(|| self.missing(name))
    }

    fn choice<T: Default>(&self, name: &str, from_name: fn(&str) -> Option<T>) -> T {
        self.text(name).and_then(|text| from_name(&text)).unwrap_or_default()
    }

    pub(super) fn spec(&self) -> TreeSpec {
        let (index, layout) = (self.choice("index", IndexKind::from_name), self.choice("layout", Layout::from_name));
        TreeSpec::new(self.choice("model", Model::from_name), index, layout)
    }

    fn is_strict(&self) -> bool {
        self.text("on_invalid").is_some_and(|text| text == "error")
    }

    pub(super) fn trips_request(&self, ids: bool) -> TripsRequest {
        TripsRequest {
            function: self.function.name().to_owned(),
            model: self.spec().model,
            weight: self.text("weight"),
            region: self.text("region"),
            crs: self.text("trips_crs"),
            strict: self.is_strict(),
            ids,
            keep_times: matches!(self.function, Function::Build | Function::Append),
        }
    }

    pub(super) fn routes_request(&self) -> RoutesRequest {
        RoutesRequest {
            function: self.function.name().to_owned(),
            crs: self.text("routes_crs"),
            cost: self.text("cost"),
            strict: self.is_strict(),
            ordered: self.flag("directed"),
        }
    }

    /// What a query asks, unless its arguments contradict each other.
    pub(super) fn question(&self) -> Result<QuerySpec, CallError> {
        let radius = self.number("radius").ok_or_else(|| self.missing("radius"))?;
        let (spec, directed) = (self.spec(), self.flag("directed"));
        let transfers = self.choice("transfers", Transfers::from_name);
        let conflicts = [
            (
                directed && spec.model != Model::Endpoints,
                "directed applies only to model => 'endpoints', which has an origin and a destination. Remove one of them.",
            ),
            (
                directed && self.function != Function::TopK && transfers != Transfers::None,
                "directed follows a ride on one route, so it needs transfers => 'none'. Add that, or remove directed.",
            ),
            (
                transfers == Transfers::One && spec.model != Model::Endpoints,
                "transfers => 'one' applies only to model => 'endpoints'. Use 'any' or 'none' with this model.",
            ),
            (
                transfers != Transfers::One && self.number("transfer_radius").is_some(),
                "transfer_radius applies only to transfers => 'one'. Add that, or remove transfer_radius.",
            ),
        ];
        if let Some((_, conflict)) = conflicts.into_iter().find(|conflict| conflict.0) {
            return Err(CallError::Conflict(conflict));
        }
        let keep = if let Some(Value::Ids(ids)) = self.values.get("keep") { ids.clone() } else { Vec::new() };
        let goal = match self.function {
            Function::Coverage => QueryGoal::Coverage { options: self.options(keep.len())?, keep },
            Function::Served => QueryGoal::Served { id_type: "Utf8".to_owned(), with_routes: true },
            Function::Map => QueryGoal::Map { chosen: keep },
            _ => QueryGoal::TopK { k: self.count("k") },
        };
        let transfer_radius = self.number("transfer_radius").unwrap_or(DEFAULT_TRANSFER_RADIUS);
        Ok(QuerySpec { goal, radius, spec, directed, transfers, transfer_radius, per_region: self.flag("per_region") })
    }

    fn options(&self, kept: usize) -> Result<SolverOptions, CallError> {
        let mut options = SolverOptions::default();
        options.method = self.choice("method", Method::from_name);
        options.k = self.count("k");
        // Only the number of kept routes is known before the routes are read.
        options.keep = (0..kept as u32).collect();
        options.budget = self.number("budget");
        options.target_share = self.number("target_share");
        options.candidates = self.count("candidates");
        options.seed = self.whole("seed");
        options.time_limit = self.number("time_limit").map(|seconds| Duration::from_secs_f64(seconds.min(1e9)));
        options.check(self.text("cost").is_some())?;
        Ok(options)
    }
}
