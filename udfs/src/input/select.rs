//! From a source to a plan that reads only the chosen columns.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::catalog::Session;
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};
use datafusion::physical_plan::ExecutionPlan;

use super::error::{Place, Problem};
use super::files::FileTable;
use super::{Side, Source, names, values};

/// What a column is wanted as. Only files without types of their own heed it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(super) enum Want {
    /// The type that its first rows suggest.
    Inferred,
    Text,
    Number,
    Coordinate,
}

/// A column to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(super) struct Pick {
    pub column: usize,
    pub want: Want,
}

/// A column of the batches that a decoder gets. Two are equal if they are in the same place, since files of one
/// folder may spell a name differently.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct Column {
    pub at: usize,
    /// The name as SQL needs it written.
    pub name: String,
}

impl PartialEq for Column {
    fn eq(&self, other: &Self) -> bool {
        self.at == other.at
    }
}

impl Column {
    pub(super) fn of<'a>(&self, batch: &'a RecordBatch) -> &'a ArrayRef {
        batch.column(self.at)
    }
}

/// The columns chosen from a schema so far.
pub(super) struct Selection<'a> {
    pub schema: &'a Schema,
    picks: Vec<Pick>,
}

impl<'a> Selection<'a> {
    pub(super) fn new(schema: &'a Schema) -> Self {
        Self { schema, picks: Vec::new() }
    }

    pub(super) fn pick(&mut self, column: usize, want: Want) -> Column {
        let at = self.picks.iter().position(|pick| pick.column == column).unwrap_or_else(|| {
            self.picks.push(Pick { column, want });
            self.picks.len() - 1
        });
        Column { at, name: names::quoted(self.schema.field(column).name()) }
    }

    /// Picks a column whose type `fits` what is `expected` of it.
    pub(super) fn typed(
        &mut self,
        column: usize,
        want: Want,
        expected: &'static str,
        fits: fn(&DataType) -> bool,
    ) -> Result<Column, Problem> {
        let (picked, found) = (self.pick(column, want), self.schema.field(column).data_type());
        if fits(found) {
            return Ok(picked);
        }
        Err(Problem::ColumnType { column: picked.name, found: found.to_string(), expected })
    }

    pub(super) fn numbers(&mut self, column: usize, want: Want) -> Result<Column, Problem> {
        self.typed(column, want, "numbers", values::holds_numbers)
    }

    pub(super) fn label(&mut self, column: usize, want: Want) -> Result<Column, Problem> {
        self.typed(column, want, "single values, such as text or numbers", |found| !found.is_nested())
    }
}

/// An input's columns with their meaning, and the plan that reads them.
pub(super) struct Selected<L> {
    pub layout: L,
    pub plan: Arc<dyn ExecutionPlan>,
    pub place: Place,
}

/// Opens `source` and lets `choose` pick its columns, once for each schema among its files.
pub(super) async fn select<L: PartialEq + std::fmt::Display>(
    state: &dyn Session,
    source: &Source,
    (function, side): (&str, Side),
    choose: impl Fn(&mut Selection) -> Result<L, Problem>,
) -> Result<Selected<L>> {
    let place = |name: String| Place { function: function.to_owned(), name };
    let table = match source {
        Source::Path(path) => FileTable::open(state, path).await.map_err(|error| match error {
            DataFusionError::Execution(message) => DataFusionError::Execution(format!("{function}: {message}")),
            other => other,
        })?,
        Source::Plan(plan) => match FileTable::behind(plan) {
            Some(table) => table,
            None => return select_from_plan(state, plan, place(plan_name(plan, side)), choose).await,
        },
    };
    let whole = place(format!("'{}'", table.path()));
    let mut first: Option<(&str, L)> = None;
    let mut picks = Vec::new();
    for (file, schema) in table.schemas() {
        let mut selection = Selection::new(schema);
        let layout = choose(&mut selection).map_err(|problem| place(format!("'{file}'")).fail(problem))?;
        picks.push(selection.picks);
        match &first {
            Some((first, expected)) if *expected != layout => {
                let difference = format!("it has {layout}, not {expected}");
                return Err(whole.fail(Problem::Conflict { file: file.into(), first: (*first).into(), difference }));
            }
            Some(_) => {}
            None => first = Some((file, layout)),
        }
    }
    let (_, layout) = first.ok_or_else(|| super::error::FileError::NoData(table.path().to_owned()))?;
    Ok(Selected { layout, plan: table.scan_picks(state, &picks, &whole).await?, place: whole })
}

async fn select_from_plan<L>(
    state: &dyn Session,
    plan: &Arc<LogicalPlan>,
    place: Place,
    choose: impl Fn(&mut Selection) -> Result<L, Problem>,
) -> Result<Selected<L>> {
    let fields: Vec<Field> = super::crs::lineage::fields(state, plan, &place).await?;
    let schema = Schema::new(fields);
    let mut selection = Selection::new(&schema);
    let layout = choose(&mut selection).map_err(|problem| place.fail(problem))?;
    let columns = selection.picks.iter().map(|pick| Expr::Column(plan.schema().qualified_field(pick.column).into()));
    let projection = LogicalPlan::Projection(Projection::try_new(columns.collect(), Arc::clone(plan))?);
    Ok(Selected { layout, plan: state.create_physical_plan(&projection).await?, place })
}

fn plan_name(plan: &LogicalPlan, side: Side) -> String {
    match plan {
        LogicalPlan::TableScan(scan) => format!("'{}'", scan.table_name.table()),
        LogicalPlan::SubqueryAlias(alias) => format!("'{}'", alias.alias.table()),
        _ => format!("the {side} subquery"),
    }
}
