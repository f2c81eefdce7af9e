//! Asking the session about names while a statement is planned. Only a plain table function is
//! given the session.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::catalog::empty::EmptyTable;
use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::{TableReference, plan_datafusion_err};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use futures::FutureExt;

/// Finds a table by the parts of its name.
#[derive(Debug)]
pub(crate) struct TableLookup;

impl TableLookup {
    pub(crate) const NAME: &str = "trajcover table lookup";
}

impl TableFunctionImpl for TableLookup {
    fn call_with_args(&self, args: TableFunctionArgs) -> Result<Arc<dyn TableProvider>> {
        let find = || {
            let parts: Option<Vec<&str>> = args
                .exprs()
                .iter()
                .map(|part| part.as_literal()?.try_as_str()?)
                .collect();
            let reference = match *parts?.as_slice() {
                [table] => TableReference::bare(table),
                [schema, table] => TableReference::partial(schema, table),
                [catalog, schema, table] => TableReference::full(catalog, schema, table),
                _ => return None,
            };
            let schema = args
                .session()
                .as_any()
                .downcast_ref::<SessionState>()?
                .schema_for_ref(reference.clone())
                .ok()?;
            // Planning must not wait, so only a catalog that answers at once is asked.
            schema
                .table_exist(reference.table())
                .then(|| schema.table(reference.table()).now_or_never())??
                .ok()?
        };
        find().ok_or_else(|| plan_datafusion_err!("no such table"))
    }
}

/// Succeeds if the session has a plain table function of the given name.
#[derive(Debug)]
pub(crate) struct FunctionLookup;

impl FunctionLookup {
    pub(crate) const NAME: &str = "trajcover function lookup";
}

impl TableFunctionImpl for FunctionLookup {
    fn call_with_args(&self, args: TableFunctionArgs) -> Result<Arc<dyn TableProvider>> {
        let find = || {
            let name = args.exprs().first()?.as_literal()?.try_as_str()??;
            args.session()
                .as_any()
                .downcast_ref::<SessionState>()?
                .table_functions()
                .get(name)
        };
        find().ok_or_else(|| plan_datafusion_err!("no such function"))?;
        Ok(Arc::new(EmptyTable::new(Arc::new(Schema::empty()))))
    }
}
