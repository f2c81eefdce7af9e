//! From a source to a plan that reads only the chosen columns.

use std::sync::{Arc, mpsc};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::catalog::Session;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};
use datafusion::physical_plan::ExecutionPlan;
use trajcover_sources::error::ColumnError;
use trajcover_sources::message::{Message, setting};
use trajcover_sources::names::TripEnd;
use trajcover_sources::notice::{Notice, Notifier, WarningKind};
use trajcover_sources::table::{FileSet, FileTable, forget_listings};
use trajcover_sources::text;
use trajcover_sources::{ColumnPick, ReadAs, ReadOptions, lineage, names, values};

use super::error::{InputError, InputPlace, crs_argument, within};
use super::source::{OpenTable, TableSource};
use super::subplan::plan_operators;

/// A column of the batches that a decoder gets. Two are equal if they are in the same place, since
/// files of one folder may spell a name differently.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct BoundColumn {
    pub at: usize,
    /// The name as SQL needs it written.
    pub name: String,
}

impl PartialEq for BoundColumn {
    fn eq(&self, other: &Self) -> bool {
        self.at == other.at
    }
}

impl BoundColumn {
    pub(super) fn of<'a>(&self, batch: &'a RecordBatch) -> &'a ArrayRef {
        batch.column(self.at)
    }
}

/// The column that an argument names: exactly, or else whatever the case and separators.
pub(super) fn named(
    schema: &Schema,
    argument: &'static str,
    name: &str,
) -> Result<usize, InputError> {
    let wanted = names::letters(name);
    let tier = |column: usize| match schema.field(column).name() {
        other if other == name => Some(0),
        other => (!wanted.is_empty() && names::letters(other) == wanted).then_some(1),
    };
    let unknown = || {
        let (given, found) = (setting(argument, name), names::list(schema));
        let cause = text!("{} names no single column among {}.", given, found);
        InputError::new(cause, "Give one of these names exactly.")
    };
    names::best(schema, argument, tier)
        .ok()
        .flatten()
        .ok_or_else(unknown)
}

/// The columns chosen from a schema so far.
pub(super) struct ColumnSelection<'a> {
    pub schema: &'a Schema,
    pub notifier: &'a Notifier,
    /// The argument that the table was given as.
    pub argument: &'a str,
    /// Columns that only serve to check the reading may be picked. They are done without where the
    /// files of a folder differ in them.
    pub may_check: bool,
    /// The column of each row's file, where there are several files. It is past the schema's end
    /// unless the user has asked for it.
    pub file: Option<usize>,
    picks: Vec<ColumnPick>,
}

impl<'a> ColumnSelection<'a> {
    fn new(schema: &'a Schema, argument: &'a str, notifier: &'a Notifier) -> Self {
        Self {
            schema,
            notifier,
            argument,
            may_check: true,
            file: None,
            picks: Vec::new(),
        }
    }

    pub(super) fn crs_argument(&self) -> String {
        crs_argument(self.argument)
    }

    pub(super) fn is_picked(&self, column: usize) -> bool {
        self.picks.iter().any(|pick| pick.column == column)
    }

    /// Warns of pairs of coordinates that are not read, unless they are of an end that `is_read`
    /// from other columns.
    pub(super) fn warn_of_unused(&self, is_read: impl Fn(TripEnd) -> bool) {
        let name = |column: usize| self.schema.field(column).name();
        for [lon, lat] in names::axis_pairs(self.schema) {
            let is_number = values::holds_numbers(self.schema.field(lon).data_type());
            let is_used =
                self.is_picked(lon) || names::end_of_coordinate(name(lon)).is_some_and(&is_read);
            if is_number && !is_used {
                let [lon, lat] = [lon, lat].map(|column| names::quoted(name(column)));
                let cause = format!(
                    "left out the coordinates {lon}, {lat} of the {}.",
                    self.argument
                );
                let message = Message::new(cause).remedy(
                    "Rename them in a subquery if they are meant, or select the other columns to \
                     silence this.",
                );
                self.notifier.warn(WarningKind::LeftOut, message);
            }
        }
    }

    /// Picks each row's file, where there are several.
    pub(super) fn pick_file(&mut self) -> Option<BoundColumn> {
        Some(self.pick_as(self.file?, ReadAs::Text, "file".to_owned()))
    }

    pub(super) fn pick(&mut self, column: usize, read_as: ReadAs) -> BoundColumn {
        self.pick_as(
            column,
            read_as,
            names::quoted(self.schema.field(column).name()),
        )
    }

    fn pick_as(&mut self, column: usize, read_as: ReadAs, name: String) -> BoundColumn {
        let at = self
            .picks
            .iter()
            .position(|pick| pick.column == column)
            .unwrap_or_else(|| {
                self.picks.push(ColumnPick { column, read_as });
                self.picks.len() - 1
            });
        BoundColumn { at, name }
    }

    /// Picks a column whose type `fits` what is `expected` of it.
    pub(super) fn typed(
        &mut self,
        column: usize,
        read_as: ReadAs,
        expected: &'static str,
        fits: fn(&DataType) -> bool,
    ) -> Result<BoundColumn, InputError> {
        let picked = self.pick(column, read_as);
        let found = self.schema.field(column).data_type();
        if fits(found) {
            return Ok(picked);
        }
        Err(ColumnError::ColumnType {
            column: picked.name,
            found: found.to_string(),
            expected,
        }
        .into())
    }

    pub(super) fn numbers(
        &mut self,
        column: usize,
        read_as: ReadAs,
    ) -> Result<BoundColumn, InputError> {
        self.typed(column, read_as, "numbers", values::holds_numbers)
    }

    pub(super) fn label(
        &mut self,
        column: usize,
        read_as: ReadAs,
    ) -> Result<BoundColumn, InputError> {
        self.typed(
            column,
            read_as,
            "single values, such as text or numbers",
            |found| !found.is_nested(),
        )
    }
}

/// An input's columns with their meaning, and the plan that reads them.
pub(super) struct SelectedColumns<L> {
    pub layout: L,
    pub plan: Arc<dyn ExecutionPlan>,
    pub place: InputPlace,
    /// How many files of which formats are read, if it is of files.
    pub files: Option<String>,
    pub file_set: Option<Arc<FileSet>>,
}

impl<L> SelectedColumns<L> {
    /// The table, with the decoder that is made from its layout and its place.
    pub(super) fn decoded_by<D>(self, decoder: impl FnOnce(L, InputPlace) -> D) -> OpenTable<D> {
        OpenTable {
            decoder: decoder(self.layout, self.place),
            plan: self.plan,
            files: self.files,
        }
    }
}

/// Opens `source` and lets `choose` pick its columns, once for each schema among its files. With
/// `by_file` it may pick the rows' file too.
pub(super) async fn select<L: PartialEq + std::fmt::Display>(
    state: &dyn Session,
    source: &TableSource,
    (function, argument): (&str, &str),
    by_file: bool,
    choose: impl Fn(&mut ColumnSelection) -> Result<L, InputError>,
) -> Result<SelectedColumns<L>> {
    let place = |name: String| InputPlace::new(function, argument, name);
    let options = ReadOptions {
        file_column: by_file,
        wants_lines: argument == "streets",
        ..ReadOptions::default()
    };
    let table = match source {
        TableSource::Path(path) => FileSet::open(state, path, &options).await.map(Arc::new),
        TableSource::Plan(plan) => match FileTable::behind(plan) {
            Some(table) => table.files(state).await,
            None => {
                return select_from_plan(state, plan, place(plan_name(plan, argument)), choose)
                    .await;
            }
        },
    };
    let table = table.map_err(|error| within(function, error))?;
    let whole = place(format!("'{}'", table.path()));
    let hides_file = by_file && matches!(source, TableSource::Path(_));
    let checked = select_from_files(state, (&table, hides_file), &whole, true, &choose).await;
    let (layout, plan) = match checked {
        Err(_) if table.schemas().nth(1).is_some() => {
            select_from_files(state, (&table, hides_file), &whole, false, &choose).await?
        }
        checked => checked?,
    };
    let formats = table.formats().into_iter();
    let formats: Vec<_> = formats
        .map(|(format, count)| {
            let noun = if format == "GTFS" { "feed" } else { "file" };
            format!(
                "{count} {format} {noun}{}",
                if count == 1 { "" } else { "s" }
            )
        })
        .collect();
    Ok(SelectedColumns {
        layout,
        plan,
        place: whole,
        files: Some(formats.join(", ")),
        file_set: Some(table),
    })
}

async fn select_from_files<L: PartialEq + std::fmt::Display>(
    state: &dyn Session,
    (table, hides_file): (&FileSet, bool),
    whole: &InputPlace,
    may_check: bool,
    choose: impl Fn(&mut ColumnSelection) -> Result<L, InputError>,
) -> Result<(L, Arc<dyn ExecutionPlan>)> {
    // Each schema may give the same warning, and an attempt that fails gives none.
    let (sender, heard) = mpsc::channel::<Notice>();
    let notifier = Notifier::new(move |notice| drop(sender.send(notice.clone())));
    let has_several = table.formats().values().sum::<usize>() > 1;
    let mut first: Option<(&str, L)> = None;
    let mut picks = Vec::new();
    for (file, schema) in table.schemas() {
        let shown = &schema.fields()[..schema.fields().len() - usize::from(hides_file)];
        let shown = Schema::new(shown.to_vec());
        let mut selection = ColumnSelection::new(&shown, &whole.argument, &notifier);
        selection.may_check = may_check;
        selection.file = (table.file_column().filter(|_| has_several))
            .and_then(|name| schema.index_of(name).ok());
        let layout = choose(&mut selection).map_err(|problem| {
            InputPlace::new(&whole.function, &whole.argument, format!("'{file}'")).fail(problem)
        })?;
        picks.push(selection.picks);
        match &first {
            Some((first, expected)) if *expected != layout => {
                let difference = format!("it has {layout}, not {expected}");
                return Err(whole.fail(ColumnError::Conflict {
                    file: file.into(),
                    first: (*first).into(),
                    difference,
                }));
            }
            Some(_) => {}
            None => first = Some((file, layout)),
        }
    }
    let notices: Vec<_> = heard.try_iter().collect();
    let (_, layout) =
        first.ok_or_else(|| internal_datafusion_err!("a path has at least one file"))?;
    let plan = table
        .scan_picks(state, &picks, |error| whole.fail(error))
        .await?;
    for (at, notice) in notices.iter().enumerate() {
        if !notices[..at].contains(notice) {
            Notifier::of(state.config()).send(notice);
        }
    }
    Ok((layout, plan))
}

async fn select_from_plan<L>(
    state: &dyn Session,
    plan: &Arc<LogicalPlan>,
    place: InputPlace,
    choose: impl Fn(&mut ColumnSelection) -> Result<L, InputError>,
) -> Result<SelectedColumns<L>> {
    forget_listings(state, plan)?;
    let fields: Vec<Field> = lineage::fields(state, plan, |error| place.fail(error)).await?;
    let schema = Schema::new(fields);
    let notifier = Notifier::of(state.config());
    let mut selection = ColumnSelection::new(&schema, &place.argument, &notifier);
    let layout = choose(&mut selection).map_err(|problem| place.fail(problem))?;
    let columns = selection
        .picks
        .iter()
        .map(|pick| Expr::Column(plan.schema().qualified_field(pick.column).into()));
    let projection =
        LogicalPlan::Projection(Projection::try_new(columns.collect(), Arc::clone(plan))?);
    Ok(SelectedColumns {
        layout,
        plan: plan_operators(state, &projection).await?,
        place,
        files: None,
        file_set: None,
    })
}

fn plan_name(plan: &LogicalPlan, argument: &str) -> String {
    match plan {
        LogicalPlan::TableScan(scan) => format!("'{}'", scan.table_name.table()),
        LogicalPlan::SubqueryAlias(alias) => format!("'{}'", alias.alias.table()),
        _ => format!("the {argument} subquery"),
    }
}
