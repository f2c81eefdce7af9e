//! From the arguments of a call in SQL to its plan.

use std::sync::{Arc, Mutex};

use chrono::{DateTime, Utc};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, TableReference, plan_datafusion_err};
use datafusion::datasource::provider_as_source;
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::planner::RelationPlannerContext;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, lit};
use datafusion::sql::sqlparser::ast::{
    self, FunctionArg, FunctionArgExpr, ObjectName, TableFactor,
};
use datafusion::sql::sqlparser::tokenizer::Span;
use trajcover_sources::message::Message;

use super::facts::{NamedWrite, StatementFacts};
use super::lookup::{LocalFilesLookup, TableLookup};
use crate::calls::{
    Argument, ArgumentKind, Call, CallTable, Columns, FilesRequest, Function, constant, plan_call,
};
use crate::catalog;
use crate::input::TableSource;

pub(super) struct CallParser<'a> {
    pub function: &'static Function,
    pub context: &'a mut dyn RelationPlannerContext,
    pub facts: Option<&'a Mutex<StatementFacts>>,
    /// When the statement started.
    pub now: DateTime<Utc>,
    /// Where the function's name stands.
    pub span: Span,
}

impl CallParser<'_> {
    pub(super) fn plan(mut self, arguments: &[FunctionArg]) -> Result<LogicalPlan> {
        let mut pending = Vec::new();
        let function = self.function;
        let mut call = Call::new(function);
        let fail = |message: Message| function.refuse(message);
        let wanted_before = self
            .facts
            .map_or(0, |facts| StatementFacts::lock(facts).wanted.len());
        let mut positional = function.positional().iter();
        for given in arguments {
            let (name, value) = match given {
                FunctionArg::Named { name, arg, .. }
                | FunctionArg::ExprNamed {
                    name: ast::Expr::Identifier(name),
                    arg,
                    ..
                } => {
                    positional = [].iter();
                    (Some(name.value.to_lowercase()), arg)
                }
                FunctionArg::ExprNamed { name, arg, .. } => (Some(name.to_string()), arg),
                // `k = 8` is a comparison, and a likely slip for `k => 8`.
                FunctionArg::Unnamed(
                    arg @ FunctionArgExpr::Expr(ast::Expr::BinaryOp {
                        op: ast::BinaryOperator::Eq,
                        ..
                    }),
                ) => (None, arg),
                FunctionArg::Unnamed(arg) => (positional.next().map(|&name| name.to_owned()), arg),
            };
            let (Some(name), FunctionArgExpr::Expr(value)) = (name, value) else {
                let cause = format!("the argument {given} needs a name.");
                return Err(fail(function.with_example(cause)));
            };
            let argument = catalog::argument(function, &name).map_err(fail)?;
            if argument.kind == ArgumentKind::Table
                && let Some(plan) = self.table(value)?
            {
                if let Some(outer) = outer_reference(&plan)? {
                    let cause = format!(
                        "{name} refers to {outer} of the query around the call, but a call runs only once."
                    );
                    let remedy =
                        "For an answer for each group of trips, use region and per_region.";
                    return Err(fail(Message::new(cause).remedy(remedy)));
                }
                call.set_tables(&name, vec![TableSource::Plan(Arc::new(plan))])
                    .map_err(fail)?;
                continue;
            }
            let refuse = |error| fail(refusal(argument, value, &error));
            let expr = self
                .context
                .sql_to_expr(value.clone(), &DFSchema::empty())
                .map_err(refuse)?;
            if !expr.exists(|expr| Ok(matches!(expr, Expr::Placeholder(_))))? {
                let scalar =
                    constant::evaluate(expr, self.context.context_provider().options(), self.now)
                        .map_err(refuse)?;
                let scalar = scalar.ok_or_else(|| fail(argument.not_constant(value)))?;
                call.set(&name, &scalar).map_err(fail)?;
            } else if argument.decides_columns {
                let cause =
                    format!("{name} decides the result's columns, so it cannot be a parameter.");
                let message = Message::new(cause).remedy("Write its value in the statement.");
                return Err(fail(message.on_one_line()));
            } else {
                pending.push((argument, expr));
            }
        }
        let body = call.body();
        let mut facts = self.facts.map(StatementFacts::lock);
        if let Some(facts) = facts.as_mut().filter(|_| body.reads_only_stored_trees()) {
            // The call of the index among its arguments has asked for a type that nothing will use.
            facts.wanted.truncate(wanted_before);
        }
        let id_type = match body.columns() {
            Columns::Fixed(_) => None,
            Columns::WithIdsOf(_, source) => facts.as_mut().and_then(|facts| facts.ask(source)),
            Columns::OfFiles(request) => {
                drop(facts);
                call.check().map_err(fail)?;
                return self.files(request);
            }
        };
        let mut table = CallTable::new(call, id_type);
        let span = self.span;
        if let (Some(id), Some(facts)) = (&mut table.write, &mut facts)
            && span != Span::empty()
        {
            *id = facts.name_write(NamedWrite {
                id: *id,
                function,
                span,
            });
        }
        plan_call(table, pending)
    }

    fn files(&self, request: FilesRequest) -> Result<LogicalPlan> {
        let source = match self.facts {
            // The statement is planned again once the files have been opened.
            Some(facts) => provider_as_source(
                (StatementFacts::lock(facts).table(request))
                    .ok_or_else(|| plan_datafusion_err!("the files are not open yet"))?,
            ),
            None => (self.context.context_provider()).get_table_function_source(
                LocalFilesLookup::NAME,
                vec![lit(serde_json::json!(request).to_string())],
            )?,
        };
        LogicalPlanBuilder::scan(TableReference::bare(self.function.name()), source, None)?.build()
    }

    /// The plan of a table argument, unless that is an expression, which gives a path.
    fn table(&mut self, value: &ast::Expr) -> Result<Option<LogicalPlan>> {
        let plan = match value {
            ast::Expr::Nested(inner) => return self.table(inner),
            ast::Expr::Identifier(name) => self.named(ObjectName::from(vec![name.clone()]))?,
            ast::Expr::CompoundIdentifier(parts) => self.named(ObjectName::from(parts.clone()))?,
            ast::Expr::Subquery(subquery) => self.context.plan(TableFactor::Derived {
                lateral: false,
                subquery: subquery.clone(),
                alias: None,
                sample: None,
            })?,
            ast::Expr::Function(ast::Function {
                name,
                args: ast::FunctionArguments::List(list),
                ..
            }) if self
                .context
                .context_provider()
                .get_function_meta(&name.to_string().to_lowercase())
                .is_none() =>
            {
                let args = ast::TableFunctionArgs {
                    args: list.args.clone(),
                    settings: None,
                };
                self.context.plan(table_factor(name.clone(), Some(args)))?
            }
            _ => return Ok(None),
        };
        Ok(Some(plan))
    }

    /// A CTE, or a table. DataFusion looks up only the tables that `FROM` names before it plans.
    fn named(&mut self, name: ObjectName) -> Result<LogicalPlan> {
        if let Ok(plan) = self.context.plan(table_factor(name.clone(), None)) {
            return Ok(plan);
        }
        let reference = self.context.object_name_to_table_reference(name.clone())?;
        let parts = reference.to_vec().into_iter().map(lit).collect();
        match self
            .context
            .context_provider()
            .get_table_function_source(TableLookup::NAME, parts)
        {
            Ok(source) => LogicalPlanBuilder::scan(reference, source, None)?.build(),
            Err(_) => Err(self.function.refuse(
                Message::new(format!("there is no table, view or CTE named {name}.")).remedy(
                    format!(
                        "If it is a file, put its path in single quotes. If its catalog is remote, \
                     write (SELECT * FROM {name})."
                    ),
                ),
            )),
        }
    }
}

/// Why `value`, which DataFusion could not plan or evaluate, is no value for `argument`.
fn refusal(argument: &Argument, value: &ast::Expr, error: &DataFusionError) -> Message {
    match value {
        ast::Expr::Identifier(_) | ast::Expr::CompoundIdentifier(_) => argument.not_constant(value),
        _ => argument.refusal(&format!(
            "{value}: {}",
            error.message().trim_end_matches('.')
        )),
    }
}

/// A column of an enclosing query that `plan` uses, if there is one.
fn outer_reference(plan: &LogicalPlan) -> Result<Option<String>> {
    let mut found = None;
    plan.apply(|node| {
        // The references of a lateral subquery are to the tables beside it.
        if let LogicalPlan::Subquery(_) = node {
            return Ok(TreeNodeRecursion::Jump);
        }
        node.apply_expressions(|root| {
            root.apply(|expr| {
                if let Expr::OuterReferenceColumn(_, column) = expr {
                    found = Some(column.flat_name());
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })?;
    Ok(found)
}

fn table_factor(name: ObjectName, args: Option<ast::TableFunctionArgs>) -> TableFactor {
    TableFactor::Table {
        name,
        alias: None,
        args,
        with_hints: Vec::new(),
        version: None,
        with_ordinality: false,
        partitions: Vec::new(),
        json_path: None,
        sample: None,
        index_hints: Vec::new(),
    }
}
