//! Calls with parameters such as `$1`, in a prepared statement or a DataFrame.
//!
//! DataFusion binds parameters in a plan's expressions, and cannot see into a table. So such a call
//! waits as a leaf whose expressions are its parameters. Once they are bound, an analyser rule
//! makes it the usual table. A statement whose writes must be hidden from the optimiser waits in
//! the same way.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::datatypes::{Field, FieldRef};
use chrono::Utc;
use datafusion::common::metadata::ScalarAndMetadata;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchemaRef, ParamValues};
use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::expr::Placeholder;
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNodeCore};
use datafusion::optimizer::AnalyzerRule;
use trajcover_sources::message::Message;

use super::constant;
use super::table::CallTable;
use super::value::Argument;

/// An argument whose expression has a parameter.
pub(crate) type PendingValue = (&'static Argument, Expr);

/// The plan of a call that still lacks the `pending` values. Without any parameter, that is a scan
/// of `table`.
pub(crate) fn plan_call(table: CallTable, pending: Vec<PendingValue>) -> Result<LogicalPlan> {
    let mut fields = BTreeMap::new();
    for plan in table.call.values.plans() {
        fields.extend(plan.get_parameter_fields()?);
    }
    for (argument, expr) in &pending {
        expr.apply(|expr| {
            if let Expr::Placeholder(Placeholder { id, field }) = expr {
                // DataFusion refuses to prepare a statement in which only some parameters have
                // types.
                let usual = || Arc::new(Field::new("", argument.kind.parameter_type(), true));
                fields
                    .entry(id.clone())
                    .or_default()
                    .get_or_insert_with(|| field.clone().unwrap_or_else(usual));
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
    }
    if fields.is_empty() {
        return table.into_plan();
    }
    let names: Vec<_> = pending.iter().map(|(argument, _)| argument.name).collect();
    (table.call.check_before(&names)).map_err(|message| table.call.function.refuse(message))?;
    let schema = Arc::clone(table.clone().into_unchecked_plan()?.schema());
    let table = Box::new(table);
    Ok(wait_for_values(
        Parameterised::Call { table, pending },
        fields,
        schema,
    ))
}

/// What waits for the values of parameters.
#[derive(Debug)]
pub(crate) enum Parameterised {
    Call {
        table: Box<CallTable>,
        pending: Vec<PendingValue>,
    },
    Statement(Box<LogicalPlan>),
}

/// A leaf that becomes `content` once its `parameters` are bound.
pub(crate) fn wait_for_values(
    content: Parameterised,
    parameters: impl IntoIterator<Item = (String, Option<FieldRef>)>,
    schema: DFSchemaRef,
) -> LogicalPlan {
    let parameters = BTreeMap::from_iter(parameters);
    let ids = parameters.keys().cloned().collect();
    let values = parameters
        .into_iter()
        .map(|(id, field)| Expr::Placeholder(Placeholder::new_with_field(id, field)));
    let template = Arc::new(CallTemplate {
        content,
        ids,
        schema,
    });
    LogicalPlan::Extension(Extension {
        node: Arc::new(ParameterisedCall {
            template,
            values: values.collect(),
        }),
    })
}

/// What `plan` stands for, if [`wait_for_values`] made it.
pub(crate) fn waiting_for_values(plan: &LogicalPlan) -> Option<&Parameterised> {
    let LogicalPlan::Extension(Extension { node }) = plan else {
        return None;
    };
    let call = node.as_any().downcast_ref::<ParameterisedCall>()?;
    Some(&call.template.content)
}

#[derive(Debug)]
struct CallTemplate {
    content: Parameterised,
    /// The parameters, each with its `$`.
    ids: Vec<String>,
    schema: DFSchemaRef,
}

#[derive(Debug)]
struct ParameterisedCall {
    template: Arc<CallTemplate>,
    /// For each parameter its placeholder, and later its value.
    values: Vec<Expr>,
}

impl ParameterisedCall {
    fn bind(&self, options: &ConfigOptions) -> Result<LogicalPlan> {
        let CallTemplate { content, ids, .. } = self.template.as_ref();
        let fail = |message: Message| match content {
            Parameterised::Call { table, .. } => table.call.function.refuse(message),
            Parameterised::Statement(_) => DataFusionError::Plan(message.to_string()),
        };
        let mut values = HashMap::new();
        for (id, value) in ids.iter().zip(&self.values) {
            let Expr::Literal(scalar, metadata) = value.clone().unalias_nested().data else {
                let cause = format!("the parameter {id} has no value.");
                let remedy = "Use PREPARE and EXECUTE, or write the value in its place.";
                return Err(fail(Message::new(cause).remedy(remedy).on_one_line()));
            };
            values.insert(
                id.chars().skip(1).collect(),
                ScalarAndMetadata::new(scalar, metadata),
            );
        }
        let values = ParamValues::Map(values);
        let bind_plan = |plan: &LogicalPlan| {
            BindCallsRule.analyze(plan.clone().replace_params_with_values(&values)?, options)
        };
        let (mut table, pending) = match content {
            Parameterised::Call { table, pending } => (CallTable::clone(table), pending),
            Parameterised::Statement(plan) => return bind_plan(plan),
        };
        table.call.values.rewrite_plans(bind_plan)?;
        for (argument, expr) in pending {
            let bind = |expr| match expr {
                Expr::Placeholder(Placeholder { id, .. }) => {
                    let (scalar, metadata) = values.get_placeholders_with_values(&id)?.into_inner();
                    Ok(Transformed::yes(Expr::Literal(scalar, metadata)))
                }
                other => Ok(Transformed::no(other)),
            };
            let scalar =
                constant::evaluate(expr.clone().transform(bind)?.data, options, Utc::now())?;
            let scalar = scalar.ok_or_else(|| fail(argument.not_constant(expr)))?;
            table.call.set(argument.name, &scalar).map_err(fail)?;
        }
        table.into_plan()
    }

    /// Two calls are the same if they were planned as one, and have the same values.
    fn key(&self) -> (*const CallTemplate, &[Expr]) {
        (Arc::as_ptr(&self.template), &self.values)
    }
}

impl PartialEq for ParameterisedCall {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for ParameterisedCall {}

impl PartialOrd for ParameterisedCall {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.key().partial_cmp(&other.key())
    }
}

impl Hash for ParameterisedCall {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

impl UserDefinedLogicalNodeCore for ParameterisedCall {
    fn name(&self) -> &str {
        "ParameterisedCall"
    }

    /// None, so that nothing is moved from above the call into its arguments when a statement is
    /// prepared.
    fn inputs(&self) -> Vec<&LogicalPlan> {
        Vec::new()
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.template.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        self.values.clone()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let CallTemplate { content, ids, .. } = self.template.as_ref();
        let name = match content {
            Parameterised::Call { table, .. } => table.call.function.name(),
            Parameterised::Statement(_) => "a statement with writes",
        };
        let ids = ids.join(", ");
        write!(f, "ParameterisedCall: {name}, parameters=[{ids}]")
    }

    fn with_exprs_and_inputs(&self, values: Vec<Expr>, _: Vec<LogicalPlan>) -> Result<Self> {
        Ok(Self {
            template: Arc::clone(&self.template),
            values,
        })
    }
}

/// Turns each call whose parameters have been bound into a scan of its table.
#[derive(Debug)]
pub(crate) struct BindCallsRule;

impl AnalyzerRule for BindCallsRule {
    fn analyze(&self, plan: LogicalPlan, options: &ConfigOptions) -> Result<LogicalPlan> {
        let bind = |node: LogicalPlan| match &node {
            LogicalPlan::Extension(Extension { node })
                if let Some(call) = node.as_any().downcast_ref::<ParameterisedCall>() =>
            {
                call.bind(options).map(Transformed::yes)
            }
            _ => Ok(Transformed::no(node)),
        };
        Ok(plan.transform_up_with_subqueries(bind)?.data)
    }

    fn name(&self) -> &str {
        "trajcover_bind_calls"
    }
}
