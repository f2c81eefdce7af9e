//! Where a table argument comes from.

use std::sync::Arc;

use datafusion::logical_expr::LogicalPlan;

/// Where trips or routes come from.
#[derive(Clone, Debug)]
pub(crate) enum TableSource {
    /// A file, folder or glob, local or at a URL.
    Path(String),
    /// A table, view, CTE, subquery or call.
    Plan(Arc<LogicalPlan>),
}
