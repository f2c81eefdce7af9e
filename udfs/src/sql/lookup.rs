//! Hidden table functions through which the planner looks things up in the session. DataFusion
//! gives the session to a plain table function, but not to a relation planner.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::catalog::empty::EmptyTable;
use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::{TableReference, internal_datafusion_err, plan_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use futures::FutureExt;
use trajcover_sources::store::Location;

use crate::calls::FilesRequest;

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

/// Opens the local files of a [`FilesRequest`], which it is given as JSON. It blocks, because
/// nothing can be awaited while DataFusion plans.
#[derive(Debug)]
pub(crate) struct LocalFilesLookup;

impl LocalFilesLookup {
    pub(crate) const NAME: &str = "trajcover files lookup";
}

impl TableFunctionImpl for LocalFilesLookup {
    fn call_with_args(&self, args: TableFunctionArgs) -> Result<Arc<dyn TableProvider>> {
        let request =
            || serde_json::from_str(args.exprs().first()?.as_literal()?.try_as_str()??).ok();
        let request: FilesRequest =
            request().ok_or_else(|| internal_datafusion_err!("not a request for files"))?;
        let state = args.session();
        // A store's connections may be driven by the very thread that would wait for them.
        if !Location::resolve(state.runtime_env(), &request.path)?.is_local() {
            return plan_err!(
                "{}: SessionContext::sql cannot wait for a bucket or a web server while it plans.\n\
                 Run the statement with trajcover::sql.",
                request.function
            );
        }
        let open = || {
            let runtime = tokio::runtime::Builder::new_current_thread().build()?;
            runtime.block_on(request.open(state))
        };
        std::thread::scope(|scope| scope.spawn(open).join())
            .map_err(|_| internal_datafusion_err!("a reader thread panicked"))?
    }
}
