//! `max_k_coverage`: the routes that serve the most trips together (the paper's MaxkCovRST).

mod aggregate;
mod solve;

use std::time::Duration;

use tqtree::coverage::{Method, SolverOptions};

pub(super) use self::aggregate::Coverage;
pub(super) use self::solve::{DemandSums, Together};
use crate::args::kinds::{ANY, choice, column, count, not_negative, positive, route_ids};
use crate::args::{QueryArgs, RankingArgs, SeedArgs, TransferArgs};
use crate::functions::prelude::*;
use crate::output::RankedRoute;

/// The declaration of `max_k_coverage`.
pub static MAX_K_COVERAGE: Function = Function::new::<CoverageArgs>(Declaration {
    names: &["max_k_coverage", "maxkcovrst"],
    summary: "The routes that serve the most trips together",
    positional: &["trips", "routes", "k", "radius"],
    example: (
        "'trips.parquet', 'feed.zip'",
        &[("k", "8"), ("radius", "400")],
    ),
    operators: &aggregate_operators::<Coverage>(),
});

arguments! {
    pub(super) struct CoverageArgs {
        query: QueryArgs = Group;
        ranking: RankingArgs = Group;
        changes: TransferArgs = Group;
        /// How routes are chosen.
        method: Method = choice(Method::NAMES, Method::from_name).or(Method::default().name()),
            setter(Method);
        /// How many routes the two_step method chooses among.
        candidates: Option<usize> = count(1, ANY), setter(usize);
        /// Routes that run anyway, outside k and budget.
        keep: Vec<String> = route_ids().map(Option::unwrap_or_default), setter(texts);
        /// The column that holds a route's cost.
        cost: Option<String> = column(), setter(&str);
        /// The most that the chosen routes may cost together.
        budget: Option<f64> = not_negative(), setter(f64);
        /// Find the fewest routes that serve this share, up to 1.
        target_share: Option<f64> = positive(), setter(f64);
        /// Seconds after which the best set so far is returned.
        time_limit: Option<f64> = not_negative(), setter(Duration);
        random: SeedArgs = Group;
    }
}

impl Query {
    /// `max_k_coverage`: the routes that serve the most together.
    pub async fn max_k_coverage(&self, context: &SessionContext) -> Result<DataFrame> {
        self.call(context, &MAX_K_COVERAGE).await
    }
}

impl CoverageArgs {
    pub(super) fn spec(&self, function: &str) -> QuerySpec {
        let per_region = self.ranking.per_region;
        self.changes.apply(QuerySpec {
            per_region,
            ..self.query.spec(function)
        })
    }

    pub(super) fn aggregate(&self) -> Coverage {
        let mut options = SolverOptions::default();
        options.method = self.method;
        options.k = self.ranking.k;
        // Only the number of kept routes is known before the routes are read.
        options.keep = (0..self.keep.len() as u32).collect();
        options.budget = self.budget;
        options.target_share = self.target_share;
        options.candidates = self.candidates;
        options.seed = self.random.seed;
        options.time_limit =
            (self.time_limit).map(|seconds| Duration::from_secs_f64(seconds.min(1e9)));
        Coverage {
            options,
            keep: self.keep.clone(),
            cost: self.cost.clone(),
        }
    }
}

#[async_trait]
impl TableFunction for CoverageArgs {
    fn check(&self) -> Result<(), Message> {
        self.query.check()?;
        self.changes.check(&self.query)?;
        (self.aggregate().options.check(self.cost.is_some())).map_err(solve::explain)
    }

    fn columns(&self) -> Columns {
        Columns::Fixed(RankedRoute::<Together>::schema(self.ranking.per_region))
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        self.query
            .plan(scan, self.spec(scan.function), self.aggregate())
            .await
    }

    fn reads_only_stored_trees(&self) -> bool {
        self.query.index().is_some()
    }
}
