//! The one thing that synchronous planning cannot know: the type of `trip_id` in a file or an index.
//!
//! So a statement is planned, the types that it turns out to need are read, and it is planned again.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::datatypes::DataType;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion::sql::parser::Statement;

use super::catalog::Function;
use super::{Call, Planner};
use crate::index::Snapshot;
use crate::input::{self, TableSource};

/// A call whose `trip_id` comes from storage: `tq_index`, or `served_trips` with the path of its trips.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct IdTypeRequest(Call, Option<String>);

impl IdTypeRequest {
    pub(crate) fn of(call: &Call, inputs: &[TableSource]) -> Option<Self> {
        match (call.function, inputs.first()) {
            (Function::Served, Some(TableSource::Path(path))) => Some(Self(call.clone(), Some(path.clone()))),
            (Function::Index, _) => Some(Self(call.clone(), None)),
            _ => None,
        }
    }

    /// What cannot be opened yet may be written before the plan runs. If it is not, the scan says what is wrong.
    pub(crate) async fn id_type(self, state: &SessionState) -> Option<DataType> {
        match self.1 {
            Some(path) => input::open_trips(state, &TableSource::Path(path), &self.0.trips_request(true))
                .await
                .ok()?
                .decoder
                .id_type(),
            None => Snapshot::open(&state.task_ctx(), &self.0.text("location")?).await.ok()?.id_type(),
        }
    }
}

/// What the planning of one statement has learnt, and what it still wants to know.
#[derive(Debug, Default)]
pub(super) struct IdTypes {
    known: Vec<(IdTypeRequest, Option<DataType>)>,
    pub wanted: Vec<IdTypeRequest>,
}

impl IdTypes {
    pub(super) fn lock(shared: &Mutex<Self>) -> MutexGuard<'_, Self> {
        shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn ask(&mut self, stored: IdTypeRequest) -> Option<DataType> {
        let known = self.known.iter().find(|known| known.0 == stored).map(|known| known.1.clone());
        self.wanted.extend(known.is_none().then_some(stored));
        known.flatten()
    }
}

/// [`SessionState::statement_to_plan`], with `trip_id` in its own type. It reads file footers and manifests for that.
pub async fn statement_to_plan(state: &SessionState, statement: Statement) -> Result<LogicalPlan> {
    let (mut state, types) = (state.clone(), Arc::<Mutex<IdTypes>>::default());
    state.register_relation_planner(Arc::new(Planner(Some(Arc::clone(&types)))))?;
    loop {
        let plan = state.statement_to_plan(statement.clone()).await;
        let wanted = std::mem::take(&mut IdTypes::lock(&types).wanted);
        if wanted.is_empty() {
            return plan;
        }
        for stored in wanted {
            let id_type = stored.clone().id_type(&state).await;
            IdTypes::lock(&types).known.push((stored, id_type));
        }
    }
}

/// [`SessionContext::sql`], but `trip_id` has its own type even where it comes from a path or from `tq_index`.
///
/// DataFusion plans without I/O, so its own method gives those ids as text. All else is the same.
pub async fn sql(context: &SessionContext, sql: &str) -> Result<DataFrame> {
    let state = context.state();
    let statement = state.sql_to_statement(sql, &state.config().options().sql_parser.dialect)?;
    context.execute_logical_plan(statement_to_plan(&state, statement).await?).await
}
