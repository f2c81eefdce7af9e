//! Web addresses that DataFusion itself would handle: `FROM 'https://…'` and external tables.
//!
//! It shows a table's name in plans, errors and the names of columns, and it drops an external
//! table's query. So it is given addresses that lead to the same files and hold no secret.

use std::ops::ControlFlow;

use datafusion::common::plan_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::listing::{ListingTable, ListingTableUrl};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{DdlStatement, LogicalPlan};
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{
    Expr, FunctionArg, FunctionArgExpr, Ident, ObjectName, ObjectNamePart, TableAlias, TableFactor,
    VisitMut, VisitorMut,
};
use trajcover_sources::store::{Location, StoreError, is_web, without_secrets};

use crate::calls::scanned;

/// Replaces each address that names a table or an external table's file.
pub(super) fn hide_secrets(state: &SessionState, statement: &mut Statement) -> Result<()> {
    let mut names = AddressHider {
        state,
        seen: Vec::new(),
    };
    let outcome = match statement {
        Statement::Statement(statement) => statement.visit(&mut names),
        Statement::Explain(explain) => return hide_secrets(state, &mut explain.statement),
        Statement::CopyTo(copy) if is_web(&copy.target) => {
            return plan_err!(
                "cannot write '{}': a web server is only read.\nWrite to a local file or a bucket.",
                without_secrets(&copy.target)
            );
        }
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => query.visit(&mut names),
            CopyToSource::Relation(name) => names.pre_visit_relation(name),
        },
        Statement::CreateExternalTable(table) => {
            for text in table.locations.iter_mut().filter(|text| is_web(text)) {
                if let Some(url) = Location::resolve(state.runtime_env(), text)?.listing_url() {
                    *text = url;
                }
            }
            return Ok(());
        }
        _ => return Ok(()),
    };
    Ok(outcome.break_value().map_or(Ok(()), Err)?)
}

struct AddressHider<'a> {
    state: &'a SessionState,
    /// The addresses that have been given an alias.
    seen: Vec<Location>,
}

impl AddressHider<'_> {
    /// Gives the location, if `name` was an address with secrets.
    fn hide(&self, name: &mut Ident) -> ControlFlow<StoreError, Option<Location>> {
        if !is_web(&name.value) {
            return ControlFlow::Continue(None);
        }
        match Location::resolve(self.state.runtime_env(), &name.value) {
            Ok(location) if location.address() == name.value => ControlFlow::Continue(None),
            Ok(location) => {
                name.value = location.address();
                ControlFlow::Continue(Some(location))
            }
            Err(error) => ControlFlow::Break(error),
        }
    }

    /// A table function's argument may name a table. Elsewhere such a name is a column's.
    fn hide_argument(&self, argument: &mut FunctionArg) -> ControlFlow<StoreError> {
        let (FunctionArg::Named { arg, .. }
        | FunctionArg::ExprNamed { arg, .. }
        | FunctionArg::Unnamed(arg)) = argument;
        if let FunctionArgExpr::Expr(Expr::Identifier(name)) = arg {
            self.hide(name)?;
        }
        ControlFlow::Continue(())
    }

    /// A name that is the same in every run. Addresses that would share one are numbered.
    fn alias(&mut self, location: Location) -> TableAlias {
        let alike = self.seen.iter().filter(|seen| seen.text == location.text);
        let name = match alike
            .take_while(|seen| seen.store_url != location.store_url)
            .count()
        {
            0 => location.text.clone(),
            before => format!("{} ({})", location.text, before + 1),
        };
        self.seen.push(location);
        TableAlias {
            explicit: true,
            name: Ident::with_quote('"', name),
            columns: Vec::new(),
            at: None,
        }
    }
}

impl VisitorMut for AddressHider<'_> {
    type Break = StoreError;

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<StoreError> {
        if let TableFactor::Table { name, alias, .. } = table
            && let [ObjectNamePart::Identifier(name)] = name.0.as_mut_slice()
            && let Some(location) = self.hide(name)?
            && alias.is_none()
        {
            *alias = Some(self.alias(location));
        }
        if let TableFactor::Table {
            args: Some(call), ..
        } = table
        {
            for argument in &mut call.args {
                self.hide_argument(argument)?;
            }
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_relation(&mut self, name: &mut ObjectName) -> ControlFlow<StoreError> {
        if let [ObjectNamePart::Identifier(name)] = name.0.as_mut_slice() {
            self.hide(name)?;
        }
        ControlFlow::Continue(())
    }
}

/// Looks at the web files of the external tables in `plan` on behalf of its statement, so that
/// DataFusion's own requests for them find one download.
pub(super) async fn look_at_external_tables(
    state: &SessionState,
    plan: &LogicalPlan,
) -> Result<()> {
    let mut urls = Vec::new();
    plan.apply_with_subqueries(|node| {
        match node {
            LogicalPlan::Ddl(DdlStatement::CreateExternalTable(table)) => {
                let remote = table
                    .locations
                    .iter()
                    .filter(|text| text.starts_with("http"));
                urls.extend(remote.filter_map(|text| ListingTableUrl::parse(text).ok()));
            }
            _ => {
                if let Some(table) = scanned::<ListingTable>(node) {
                    urls.extend_from_slice(table.table_paths());
                }
            }
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    for url in urls {
        Location::look_ahead(state, &url).await?;
    }
    Ok(())
}
