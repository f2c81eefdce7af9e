//! Calls in a `FROM` clause. Unlike plain table functions, a relation planner sees named arguments
//! and subqueries.

use std::cell::RefCell;
use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use chrono::{DateTime, Utc};
use datafusion::common::{TableReference, plan_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder, lit};
use datafusion::sql::sqlparser::ast::{FunctionArg, Ident, TableAlias, TableFactor};

use super::facts::StatementFacts;
use super::lookup::FunctionLookup;
use super::parser::CallParser;
use crate::calls::Function;
use crate::spelling::nearest;

#[derive(Debug, Default)]
pub(crate) struct CallPlanner {
    /// Where one statement is planned several times: what has been read for it, and when it
    /// started.
    statement: Option<(Arc<Mutex<StatementFacts>>, DateTime<Utc>)>,
}

impl CallPlanner {
    /// The planner of one statement that starts now.
    pub(super) fn with_facts(facts: Arc<Mutex<StatementFacts>>) -> Self {
        Self {
            statement: Some((facts, Utc::now())),
        }
    }
}

impl RelationPlanner for CallPlanner {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let Some((name, arguments, alias)) = as_call(&relation) else {
            return Ok(RelationPlanning::Original(Box::new(relation)));
        };
        let facts = self.statement.as_ref().map(|(facts, _)| facts.as_ref());
        let is_repeat = facts.map(|facts| StatementFacts::lock(facts).is_repeat(name));
        let (plan, alias) = if let Some(function) = Function::from_name(&name.value) {
            let now = (self.statement.as_ref()).map_or_else(Utc::now, |&(_, started)| started);
            let parser = CallParser {
                function,
                context,
                facts,
                now,
                span: name.span,
            };
            (parser.plan(arguments)?, alias.clone())
        } else if OFFERED.with_borrow(|offered| offered.as_ref() == Some(&name.value)) {
            return Ok(RelationPlanning::Original(Box::new(relation)));
        } else if let Some(plan) = plan_lookalike(&name.value, &relation, context)? {
            (plan, None)
        } else if is_repeat == Some(true) {
            (offer(&name.value, &relation, context)?, None)
        } else {
            return Ok(RelationPlanning::Original(Box::new(relation)));
        };
        let plan = match is_repeat {
            Some(false) => plan,
            _ => distinguish(plan, name)?,
        };
        let planned = PlannedRelation::new(plan, alias);
        Ok(RelationPlanning::Planned(Box::new(planned)))
    }
}

/// Makes the plan of the call at `name` differ from that of every other call.
///
/// DataFusion takes two scans of one name for equal, whatever they read, and then evaluates only
/// one of two scalar subqueries.
fn distinguish(plan: LogicalPlan, name: &Ident) -> Result<LogicalPlan> {
    let tables: HashSet<_> = plan
        .schema()
        .iter()
        .map(|(table, _)| table.cloned())
        .collect();
    let [Some(table)] = &Vec::from_iter(tables)[..] else {
        return Ok(plan);
    };
    let start = name.span.start;
    let place = TableReference::bare(format!("call at {}:{}", start.line, start.column));
    let plan = LogicalPlanBuilder::from(plan).alias(place)?;
    plan.alias(table.clone())?.build()
}

fn as_call(relation: &TableFactor) -> Option<(&Ident, &[FunctionArg], &Option<TableAlias>)> {
    let (name, arguments, alias) = match relation {
        TableFactor::Table {
            name,
            alias,
            args: Some(arguments),
            ..
        } => (name, &arguments.args, alias),
        TableFactor::Function {
            name, args, alias, ..
        } => (name, args, alias),
        _ => return None,
    };
    let [part] = name.0.as_slice() else {
        return None;
    };
    Some((part.as_ident()?, arguments, alias))
}

thread_local! {
    /// The name of the call that is being offered to the other planners. It comes past ours again
    /// on its way there.
    static OFFERED: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Has the other planners plan a call of `name`.
fn offer(
    name: &str,
    relation: &TableFactor,
    context: &mut dyn RelationPlannerContext,
) -> Result<LogicalPlan> {
    let outer = OFFERED.replace(Some(name.to_owned()));
    let plan = context.plan(relation.clone());
    OFFERED.set(outer);
    plan
}

/// Plans a call whose name is nearly one of ours. If nobody else knows it either, the error
/// suggests ours.
fn plan_lookalike(
    name: &str,
    relation: &TableFactor,
    context: &mut dyn RelationPlannerContext,
) -> Result<Option<LogicalPlan>> {
    let Some(meant) = nearest(name, Function::all().flat_map(|own| own.names()).copied()) else {
        return Ok(None);
    };
    let is_registered = || {
        context
            .context_provider()
            .get_table_function_source(FunctionLookup::NAME, vec![lit(name)])
            .is_ok()
    };
    if is_registered() {
        return Ok(None);
    }
    offer(name, relation, context).map(Some).map_err(|_| {
        plan_datafusion_err!("there is no table function '{name}'. Did you mean '{meant}'?")
    })
}
