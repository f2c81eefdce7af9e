//! A SQL statement with tables and values from Python.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use datafusion::common::{exec_datafusion_err, plan_datafusion_err, plan_err};
use datafusion::error::Result as QueryResult;
use datafusion::logical_expr::{LogicalPlan, Statement as PlannedStatement};
use datafusion::prelude::SessionContext;
use datafusion::scalar::ScalarValue;
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{Expr, visit_expressions_mut};
use trajcover_pipelines::{TableArgument, bind_parameter, explain};
use trajcover_sources::table::open_path;
use trajcover_udfs::internal::{parse_statement, statement_to_plan, suggest};

use crate::arguments::Arguments;
use crate::errors::Result;
use crate::overlay::{NamedTables, with_tables};
use crate::tables::Rows;

fn visit(
    statement: &mut Statement,
    each: impl FnMut(&mut Expr) -> ControlFlow<String>,
) -> ControlFlow<String> {
    match statement {
        Statement::Statement(statement) => visit_expressions_mut(statement, each),
        Statement::Explain(explain) => visit(&mut explain.statement, each),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => visit_expressions_mut(query, each),
            CopyToSource::Relation(_) => ControlFlow::Continue(()),
        },
        _ => ControlFlow::Continue(()),
    }
}

/// Puts each value in the place of its `$name`, and gives the names that have been used.
fn bind(
    statement: &mut Statement,
    values: &BTreeMap<String, ScalarValue>,
) -> QueryResult<BTreeSet<String>> {
    let mut used = BTreeSet::new();
    let mut value = |name: &str| match values.get(name) {
        Some(value) => {
            used.insert(name.to_owned());
            Ok(Some(value.clone()))
        }
        // `$1` belongs to PREPARE.
        None if name.parse::<u32>().is_ok() => Ok(None),
        None => Err(format!(
            "${name} has no value.{} Give it as {name}=…, or if that is a table, drop the $.",
            suggest(name, values.keys().map(String::as_str))
        )),
    };
    let each = |expr: &mut Expr| match bind_parameter(expr, &mut value) {
        Ok(()) => ControlFlow::Continue(()),
        Err(problem) => ControlFlow::Break(problem),
    };
    match visit(statement, each) {
        ControlFlow::Break(problem) => plan_err!("sql: {problem}"),
        ControlFlow::Continue(()) => Ok(used),
    }
}

/// The tables that were given, and those whose paths are texts that no `$name` has taken.
async fn named_tables(
    ctx: &SessionContext,
    arguments: Arguments<String>,
    used: &BTreeSet<String>,
) -> QueryResult<NamedTables> {
    let mut tables = NamedTables::new();
    for (name, mut given) in arguments.tables {
        if let Some(TableArgument::Rows(rows)) = given.pop() {
            tables.insert(name, rows);
        }
    }
    for (name, value) in arguments.values {
        if used.contains(&name) {
            continue;
        }
        let path = value.try_as_str().flatten().ok_or_else(|| {
            plan_datafusion_err!("sql: {name} is given, but the statement has no ${name}.")
        })?;
        let table = open_path(&ctx.state(), path).await.map_err(|error| {
            let cause = explain(&error);
            exec_datafusion_err!("sql: with no ${name} in the statement, {name} is a path: {cause}")
        })?;
        tables.insert(name, table);
    }
    Ok(tables)
}

/// Runs `text` in `ctx`, which is one call's view of `session`.
pub(crate) async fn run(
    (session, ctx): (&SessionContext, &SessionContext),
    text: &str,
    arguments: Arguments<String>,
) -> Result<Rows> {
    let state = ctx.state();
    let mut statement = parse_statement(&state, text)?;
    let used = bind(&mut statement, &arguments.values)?;
    let state = with_tables(state, named_tables(ctx, arguments, &used).await?)?;
    let plan = statement_to_plan(&state, statement).await?;
    // The view shares the session's tables, but its settings and prepared statements are copies.
    let owner = match &plan {
        LogicalPlan::Statement(PlannedStatement::Execute(_)) => ctx,
        LogicalPlan::Statement(_) => session,
        _ => ctx,
    };
    Rows::of(owner.execute_logical_plan(plan).await?).await
}
