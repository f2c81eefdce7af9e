//! Plans and runs one statement.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use async_trait::async_trait;
use datafusion::common::{internal_datafusion_err, plan_datafusion_err, plan_err};
use datafusion::config::Dialect;
use datafusion::error::Result as QueryResult;
use datafusion::execution::{SessionState, TaskContext};
use datafusion::logical_expr::{EmptyRelation, LogicalPlan};
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::execution_plan::EmissionType;
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::{ast, dialect};
use datafusion_cli::cli_context::CliSessionContext;
use datafusion_cli::object_storage::is_stdin_location;
use datafusion_cli::print_options::{MaxRows, PrintOptions};
use object_store::ObjectStore;
use trajcover_sources::store::DownloadScope;
use trajcover_sources::strict::StrictMode;
use trajcover_udfs::internal::{copy_target, execute_statement, parse_statement};

use super::output::{self, OutputFormat};
use super::script::ScriptItem;
use super::state::Shell;
use crate::cli::error::Result;

pub(super) async fn run(shell: &Shell, piece: &ScriptItem) -> Result<()> {
    let started = Instant::now();
    DownloadScope::begin(shell.ctx.state_ref().write().config_mut());
    let state = shell.ctx.state();
    StrictMode::of(state.config()).inspect(|mode| mode.reset());
    let statement = parse(&state, piece)?;
    let whole = is_shown_whole(&statement);
    let plan = if needs_library_store(&statement) {
        Box::pin(plan_with_library(shell, &piece.text)).await?
    } else {
        trajcover_udfs::internal::statement_to_plan(&state, statement).await?
    };
    let frame = shell.ctx.execute_logical_plan(plan).await?;
    let task = Arc::new(frame.task_ctx());
    let target = copy_target(frame.logical_plan());
    let plan = frame.create_physical_plan().await?;
    StrictMode::check(state.config())?;
    if plan.boundedness().is_unbounded()
        && (plan.pipeline_behavior() == EmissionType::Final || shell.format == OutputFormat::Table)
    {
        plan_err!(
            "the source never ends, so this result would never be shown; add LIMIT, or use \
             --format csv"
        )?;
    }
    let maxrows = if whole {
        MaxRows::Unlimited
    } else {
        shell.options.maxrows
    };
    let printed = output::print(
        execute_statement(plan, Arc::clone(&task), target)?,
        shell.format,
        maxrows,
        &task,
    )
    .await?;
    StrictMode::check(state.config())?;
    output::report(&shell.options, shell.format, printed, started.elapsed())
}

pub(super) fn parser_dialect(name: Dialect) -> QueryResult<Box<dyn dialect::Dialect>> {
    dialect::dialect_from_str(name)
        .ok_or_else(|| plan_datafusion_err!("unknown SQL dialect {name}"))
}

fn parse(state: &SessionState, piece: &ScriptItem) -> QueryResult<Statement> {
    parse_statement(state, &piece.text).or_else(|_| {
        // Again, at its place in the script, so that the error gives the script's line.
        parse_statement(state, &("\n".repeat(piece.line - 1) + &piece.text))
    })
}

/// Plans, schemas and settings are of no use cut short.
fn is_shown_whole(statement: &Statement) -> bool {
    match statement {
        Statement::Explain(_) => true,
        Statement::Statement(statement) => matches!(
            **statement,
            ast::Statement::Explain { .. }
                | ast::Statement::ExplainTable { .. }
                | ast::Statement::ShowVariable { .. }
        ),
        _ => false,
    }
}

/// Whether a statement brings credentials of its own or reads stdin. The stores for both are
/// `datafusion-cli`'s.
fn needs_library_store(statement: &Statement) -> bool {
    let (locations, options) = match statement {
        Statement::CreateExternalTable(table) => (table.locations.as_slice(), &table.options),
        Statement::CopyTo(copy) => (std::slice::from_ref(&copy.target), &copy.options),
        Statement::Explain(explain) => return needs_library_store(&explain.statement),
        _ => return false,
    };
    let is_store_option = |key: &str| {
        ["aws.", "gcp."]
            .iter()
            .any(|prefix| key.to_lowercase().starts_with(prefix))
    };
    options.iter().any(|(key, _)| is_store_option(key))
        || locations.iter().any(|path| is_stdin_location(path))
}

/// Has `datafusion-cli` plan a statement and register its stores, which it offers only as part of
/// running it.
async fn plan_with_library(shell: &Shell, sql: &str) -> QueryResult<LogicalPlan> {
    let catcher = PlanCatcher {
        ctx: &shell.ctx,
        plan: Mutex::new(None),
    };
    let silent = PrintOptions {
        quiet: true,
        ..shell.options.clone()
    };
    datafusion_cli::exec::exec_from_commands(&catcher, vec![sql.to_owned()], &silent).await?;
    let plan = catcher
        .plan
        .into_inner()
        .unwrap_or_else(PoisonError::into_inner);
    plan.ok_or_else(|| internal_datafusion_err!("the statement was not planned"))
}

/// A session that keeps the plan which it is asked to run, and answers with no rows.
struct PlanCatcher<'a> {
    ctx: &'a SessionContext,
    plan: Mutex<Option<LogicalPlan>>,
}

#[async_trait]
impl CliSessionContext for PlanCatcher<'_> {
    fn task_ctx(&self) -> Arc<TaskContext> {
        self.ctx.task_ctx()
    }

    fn session_state(&self) -> SessionState {
        self.ctx.state()
    }

    fn register_object_store(
        &self,
        url: &url::Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.ctx.register_object_store(url, store)
    }

    fn register_table_options_extension_from_scheme(&self, scheme: &str) {
        self.ctx
            .register_table_options_extension_from_scheme(scheme);
    }

    async fn execute_logical_plan(&self, plan: LogicalPlan) -> QueryResult<DataFrame> {
        *self.plan.lock().unwrap_or_else(PoisonError::into_inner) = Some(plan);
        let nothing = EmptyRelation {
            produce_one_row: false,
            schema: Arc::new(datafusion::common::DFSchema::empty()),
        };
        Ok(DataFrame::new(
            self.ctx.state(),
            LogicalPlan::EmptyRelation(nothing),
        ))
    }
}
