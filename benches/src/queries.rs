//! The SQL that several benchmarks run.

use crate::error::Result;
use crate::shell::{Run, quoted};

/// A path or a subquery in parentheses, as a table argument.
pub fn table(text: &str) -> String {
    match text.starts_with('(') {
        true => text.to_owned(),
        false => quoted(text),
    }
}

/// DataFusion's own reading of some aggregates of Parquet files.
pub fn scan(location: &str, aggregates: &str) -> String {
    format!(
        "CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION {location}; SELECT {aggregates} FROM t"
    )
}

pub fn top_8(trips: &str, routes: &str, more: &str) -> String {
    format!(
        "SELECT route_id, service FROM top_k_routes({trips}, {routes}, k => 8, radius => 400{more})"
    )
}

/// The query whose output [`PlanSummary::of`] reads.
pub fn plan_summary(trips: &str, routes: &str, rules: &str) -> String {
    format!(
        "SELECT coalesce(max(service), 0), coalesce(max(upper_bound), 0)
         FROM max_k_coverage({trips}, {routes}, {rules})"
    )
}

pub struct PlanSummary {
    pub service: f64,
    pub bound: f64,
}

impl PlanSummary {
    pub fn of(run: &Run) -> Result<Self> {
        let figures = run
            .output
            .lines()
            .last()
            .and_then(|line| line.split_once(','));
        let (service, bound) = figures.ok_or("the query gave no row")?;
        Ok(Self {
            service: service.parse()?,
            bound: bound.parse()?,
        })
    }

    /// How far the bound is above the service.
    pub fn gap(&self) -> String {
        match self.bound == self.service {
            true => "proved".to_owned(),
            false => format!("{:.2}%", 100.0 * (self.bound / self.service - 1.0)),
        }
    }
}
