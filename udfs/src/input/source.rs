//! A table argument, before and after it is opened.

use std::sync::Arc;

use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;

/// Where a table argument comes from.
#[derive(Clone, Debug)]
pub(crate) enum TableSource {
    /// A file, folder or glob, local or at a URL.
    Path(String),
    /// A table, view, CTE, subquery or call.
    Plan(Arc<LogicalPlan>),
}

/// The empty path, which stands for a table that a parameter will name.
impl Default for TableSource {
    fn default() -> Self {
        Self::Path(String::new())
    }
}

/// A table whose columns have been found, and none of whose rows has been read.
pub(crate) struct OpenTable<D> {
    /// Turns the batches of `plan` into trips, routes or whatever else the table holds.
    pub decoder: D,
    /// Reads only the columns that the decoder needs.
    pub plan: Arc<dyn ExecutionPlan>,
    /// How many files of which formats are read, if the table is nothing but files.
    pub files: Option<String>,
}
