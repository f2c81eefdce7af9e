//! A table as a flag gives it: a path, or a subquery in parentheses.

use std::collections::BTreeMap;

use datafusion::execution::context::SQLOptions;
use datafusion::prelude::{DataFrame, SessionContext};
use trajcover_sources::has_data_extension;
use trajcover_sources::notice::Notifier;
use trajcover_sources::store::is_web;
use trajcover_sources::table::open_path;
use trajcover_udfs::Input;
use trajcover_udfs::internal::statement_to_plan;

use crate::dependency::Dependency;
use crate::error::{JobError, Result};
use crate::job::{JobQuery, Parameters};

/// What a flag's value names.
pub(crate) struct GivenTable {
    pub input: Input,
    /// The files and indexes that it reads.
    pub sources: Vec<Dependency>,
    pub kind: GivenKind,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum GivenKind {
    Files,
    Index,
    Subquery,
}

/// The SQL inside the parentheses. A file may be named `(old) trips (2)`, but not so.
pub(crate) fn subquery(text: &str) -> Option<&str> {
    let inner = text.trim().strip_prefix('(')?.strip_suffix(')')?;
    let words = inner.trim_start_matches(|letter: char| letter == '(' || letter.is_whitespace());
    let first = words.split(|letter: char| !letter.is_alphabetic()).next()?;
    let is_query = ["select", "with", "values", "from"]
        .iter()
        .any(|word| first.eq_ignore_ascii_case(word));
    is_query.then_some(inner)
}

/// Whatever is not an index is files, and their listing says best what is wrong with it.
async fn is_index(ctx: &SessionContext, path: &str) -> bool {
    let mut state = ctx.state();
    // A portal may answer a made-up address with its whole export, or with errors that are retried
    // for a minute. So what looks like a file there is first tried as one.
    if is_web(path) && (path.contains('?') || has_data_extension(path)) {
        Notifier::silent().install(state.config_mut());
        if open_path(&state, path).await.is_ok() {
            return false;
        }
    }
    let found = Dependency::Index(path.to_owned()).look(&state).await;
    found.is_ok_and(|index| index.index_version.is_some())
}

impl GivenTable {
    /// The table that the flag for `argument` was given. Only trips may be an index.
    pub(crate) async fn open(ctx: &SessionContext, argument: &str, text: &str) -> Result<Self> {
        if let Some(sql) = subquery(text) {
            return Self::of_subquery(ctx, &format!("--{argument}"), sql).await;
        }
        let path = text.to_owned();
        Ok(match argument == "trips" && is_index(ctx, text).await {
            true => Self {
                input: Input::index(text),
                sources: vec![Dependency::Index(path)],
                kind: GivenKind::Index,
            },
            false => Self {
                input: text.into(),
                sources: vec![Dependency::Files(path)],
                kind: GivenKind::Files,
            },
        })
    }

    async fn of_subquery(ctx: &SessionContext, flag: &str, sql: &str) -> Result<Self> {
        let state = ctx.state();
        let query = JobQuery::bind(&state, sql, &Parameters::default(), &BTreeMap::new());
        let query = query.map_err(|problem| JobError::invalid(flag, problem))?;
        if !query.uses.writes.is_empty() {
            let problem = "a subquery may only read. Build the index first, and give its path";
            return Err(JobError::invalid(flag, problem));
        }
        let plan = async {
            let plan = statement_to_plan(&state, query.statement).await?;
            // SELECT INTO and WITH ... INSERT parse as queries.
            let reads_only = SQLOptions::new()
                .with_allow_ddl(false)
                .with_allow_dml(false);
            reads_only.verify_plan(&plan).map(|()| plan)
        };
        let plan = plan
            .await
            .map_err(|error| JobError::from(error).within(flag))?;
        Ok(Self {
            input: DataFrame::new(state, plan).into(),
            sources: query.uses.sources.into_iter().collect(),
            kind: GivenKind::Subquery,
        })
    }
}
