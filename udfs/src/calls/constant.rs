//! The value of an argument's expression.

use std::sync::Arc;

use chrono::{DateTime, DurationRound, TimeDelta, Utc};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, Volatility};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;

/// The value of `expr` in a statement that starts at `now`, or `None` if it is no constant.
///
/// An expression may use the clock if its value is the same throughout the current minute, as that
/// of `current_date()` is. `now()` is refused, because a statement is planned more than once.
pub(crate) fn evaluate(
    expr: Expr,
    options: &ConfigOptions,
    now: DateTime<Utc>,
) -> Result<Option<ScalarValue>> {
    if let Expr::Literal(scalar, _) = expr {
        return Ok(Some(scalar));
    }
    let options = Arc::new(options.clone());
    let at = |time: DateTime<Utc>| -> Result<Option<ScalarValue>> {
        let context = SimplifyContext::builder().with_config_options(Arc::clone(&options));
        let simplifier =
            ExprSimplifier::new(context.with_query_execution_start_time(Some(time)).build());
        let folded = simplifier.simplify(simplifier.coerce(expr.clone(), &DFSchema::empty())?)?;
        Ok(folded.as_literal().cloned())
    };
    let value = at(now)?;
    if !expr.exists(|expr| Ok(reads_the_clock(expr)))? {
        return Ok(value);
    }
    let minute = TimeDelta::minutes(1);
    let first = now.duration_trunc(minute).unwrap_or(now);
    let last = first + minute - TimeDelta::nanoseconds(1);
    Ok(if at(first)? == value && at(last)? == value {
        value
    } else {
        None
    })
}

fn reads_the_clock(expr: &Expr) -> bool {
    matches!(expr, Expr::ScalarFunction(call) if call.func.signature().volatility != Volatility::Immutable)
}
