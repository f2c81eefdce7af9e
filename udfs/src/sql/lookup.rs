//! Finding a table that a call names, which DataFusion has not looked up.

use std::sync::Arc;

use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::{TableReference, plan_datafusion_err};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use futures::FutureExt;

/// Finds a table by the parts of its name. A plain table function is the one planning hook that is given the session.
#[derive(Debug)]
pub(crate) struct TableLookup;

impl TableLookup {
    pub(crate) const NAME: &str = "trajcover table lookup";
}

impl TableFunctionImpl for TableLookup {
    fn call_with_args(&self, args: TableFunctionArgs) -> Result<Arc<dyn TableProvider>> {
        let find = || {
            let parts: Option<Vec<&str>> = args.exprs().iter().map(|part| part.as_literal()?.try_as_str()?).collect();
            let reference = match *parts?.as_slice() {
                [table] => TableReference::bare(table),
                [schema, table] => TableReference::partial(schema, table),
                [catalog, schema, table] => TableReference::full(catalog, schema, table),
                _ => return None,
            };
            let schema =
                args.session().as_any().downcast_ref::<SessionState>()?.schema_for_ref(reference.clone()).ok()?;
            // Planning must not wait, so only a catalog that answers at once is asked.
            schema.table_exist(reference.table()).then(|| schema.table(reference.table()).now_or_never())??.ok()?
        };
        find().ok_or_else(|| plan_datafusion_err!("no such table"))
    }
}
