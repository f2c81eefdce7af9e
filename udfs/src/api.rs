//! The typed way to call: DataFrames in, a DataFrame out.
//!
//! This file knows no function and no argument by name. Each function adds its method to [`Query`]
//! beside its own declaration, and each argument its setter.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::common::ScalarValue;
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::prelude::{DataFrame, SessionContext};
use trajcover_sources::message::{Message, Syntax};

use crate::calls::{Call, CallTable, Columns, Function, plan_call};
use crate::input::TableSource;

/// A table: a [`DataFrame`], a path or URL as text, or [`Input::index`].
#[derive(Clone, Debug)]
pub struct Input(InputOrigin);

#[derive(Clone, Debug)]
enum InputOrigin {
    Source(TableSource),
    /// A call that is planned together with the query that reads it.
    Call(&'static Function, Box<Query>),
}

impl Input {
    pub(crate) fn of_call(function: &'static Function, arguments: Query) -> Self {
        Self(InputOrigin::Call(function, Box::new(arguments)))
    }

    async fn source(&self, state: &SessionState) -> Result<TableSource> {
        match &self.0 {
            InputOrigin::Source(source) => Ok(source.clone()),
            InputOrigin::Call(function, query) => {
                let plan = Box::pin(query.plan(state, Call::new(function))).await?;
                Ok(TableSource::Plan(Arc::new(plan)))
            }
        }
    }
}

impl From<DataFrame> for Input {
    fn from(frame: DataFrame) -> Self {
        let plan = Arc::new(frame.into_unoptimized_plan());
        Self(InputOrigin::Source(TableSource::Plan(plan)))
    }
}

impl From<String> for Input {
    fn from(path: String) -> Self {
        Self(InputOrigin::Source(TableSource::Path(path)))
    }
}

impl From<&str> for Input {
    fn from(path: &str) -> Self {
        path.to_owned().into()
    }
}

/// The arguments of a table function, which a method with the function's name then calls.
///
/// Each setter has the name and meaning of an argument in SQL. A value that is out of range, or an
/// argument that the function does not take, is an error when the function is called. Start with
/// [`Query::new`] to ask about trips and routes, and with [`Query::default`] for all else.
///
/// ```
/// # mod trajcover { pub use {::datafusion, ::trajcover_udfs::*}; }
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> trajcover::datafusion::error::Result<()> {
/// use trajcover::{Query, Transfers};
///
/// let ctx = trajcover::datafusion::prelude::SessionContext::new();
/// trajcover::register(&ctx)?;
/// let trips = Query::default().seed(7).sample_trips(&ctx, 500).await?;
/// let routes = Query::default().sample_routes(&ctx, 9).await?;
///
/// let query = Query::new(trips, routes, 400.0).weight("passengers");
/// assert_eq!(query.top_k(&ctx, None).await?.count().await?, 9);
/// assert_eq!(query.served_trips(&ctx).await?.count().await?, 500);
/// let plan = query.k(2).transfers(Transfers::None).max_k_coverage(&ctx).await?;
/// assert_eq!(plan.count().await?, 2);
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Query {
    tables: BTreeMap<&'static str, Vec<Input>>,
    values: BTreeMap<String, ScalarValue>,
}

impl Query {
    /// Sets an argument by its name in SQL.
    pub fn set(mut self, name: &str, value: impl Into<ScalarValue>) -> Self {
        self.values.insert(name.to_owned(), value.into());
        self
    }

    pub(crate) fn unset(mut self, name: &str) -> Self {
        self.values.remove(name);
        self
    }

    pub(crate) fn set_table(mut self, name: &'static str, table: impl Into<Input>) -> Self {
        self.tables.insert(name, vec![table.into()]);
        self
    }

    /// Adds a table beside any others that the argument has.
    pub(crate) fn add_table(mut self, name: &'static str, table: Input) -> Self {
        self.tables.entry(name).or_default().push(table);
        self
    }

    /// The query without the arguments that `function` does not take.
    pub(crate) fn only_for(mut self, function: &Function) -> Self {
        (self.values).retain(|name, _| function.argument(name).is_some());
        (self.tables).retain(|name, _| function.argument(name).is_some());
        self
    }

    /// Gives `call` the arguments, with the tables that `sources` stand for, and checks it.
    fn fill(&self, mut call: Call, sources: Vec<Vec<TableSource>>) -> Result<Call, Message> {
        for (name, value) in &self.values {
            call.set(name, value)?;
        }
        for (name, tables) in self.tables.keys().zip(sources) {
            call.set_tables(name, tables)?;
        }
        call.check().map(|()| call)
    }

    /// Refuses arguments that are wrong for `function` whatever the tables hold.
    pub(crate) fn check(&self, function: &'static Function) -> Result<(), Message> {
        let stand_ins = (self.tables.values()).map(|own| vec![TableSource::default(); own.len()]);
        self.fill(Call::new(function), stand_ins.collect())
            .map(drop)
    }

    async fn plan(&self, state: &SessionState, call: Call) -> Result<LogicalPlan> {
        let function = call.function;
        let mut sources = Vec::new();
        for tables in self.tables.values() {
            let mut own = Vec::new();
            for table in tables {
                own.push(table.source(state).await?);
            }
            sources.push(own);
        }
        let refuse = |message| function.refuse_in(&Syntax::of(state.config()), message);
        let call = self.fill(call, sources).map_err(refuse)?;
        let id_type = match call.body().columns() {
            Columns::Fixed(_) => None,
            Columns::WithIdsOf(_, source) => source.id_type(state).await,
            Columns::OfFiles(files) => {
                let table = provider_as_source(files.open(state).await?);
                return LogicalPlanBuilder::scan(function.name(), table, None)?.build();
            }
        };
        plan_call(CallTable::new(call, id_type), Vec::new())
    }

    /// The rows of `call` with these arguments. The work starts when they are read.
    pub(crate) async fn frame(&self, context: &SessionContext, call: Call) -> Result<DataFrame> {
        let state = context.state();
        let plan = self.plan(&state, call).await?;
        Ok(DataFrame::new(state, plan))
    }

    pub(crate) async fn call(
        &self,
        context: &SessionContext,
        function: &'static Function,
    ) -> Result<DataFrame> {
        self.frame(context, Call::new(function)).await
    }
}
