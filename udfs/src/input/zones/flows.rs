//! Reads a table of flows in each way that its columns allow, and keeps the way that fits the zones.

use std::fmt;

use arrow::array::RecordBatch;
use datafusion::catalog::Session;
use datafusion::error::Result;
use serde::{Deserialize, Serialize};
use trajcover_sources::error::excerpt;
use trajcover_sources::message::{Message, renaming, setting};
use trajcover_sources::notice::{Notifier, WarningKind};
use trajcover_sources::{names, text, values};

use super::flow_layout::{FlowColumns, RowColumns};
use super::known::KnownZones;
use super::request::SpreadRequest;
use super::table::FlowTable;
use crate::input::error::{InputError, InputPlace};
use crate::input::select::{BoundColumn, ColumnSelection, select};
use crate::input::source::{OpenTable, TableSource};
use crate::input::weights::WeightColumn;

/// Finds the columns of the flows, without reading any.
pub(crate) async fn open_flows(
    state: &dyn Session,
    source: &TableSource,
    request: &SpreadRequest,
) -> Result<OpenTable<FlowDecoder>> {
    let find = |selection: &mut ColumnSelection| FlowColumns::find(selection, request);
    let selected = select(state, source, (request.function, "flows"), false, find).await?;
    let strict = request.strict;
    Ok(selected.decoded_by(|layout, place| FlowDecoder {
        layout,
        place,
        strict,
    }))
}

/// Turns the batches of a table into flows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FlowDecoder {
    layout: FlowColumns,
    pub place: InputPlace,
    pub(super) strict: bool,
}

/// What the batches so far have given.
#[derive(Default)]
pub(crate) struct FlowReadings {
    /// One for each pair of columns that may be the ends. A fault matters only in the one that is kept.
    tables: Vec<Result<FlowTable, InputError>>,
    /// A matrix is held whole, until the zones show where its counts are.
    batches: Vec<RecordBatch>,
    /// For each column of categories, a value that says "total", and whether it has other values.
    totals: Vec<(Option<String>, bool)>,
}

impl FlowReadings {
    /// About the memory that it holds, and that the flows made from it will.
    pub(crate) fn bytes(&self) -> usize {
        let cells = |batch: &RecordBatch| batch.num_rows() * batch.num_columns();
        let tables = self.tables.iter().flatten().map(FlowTable::bytes);
        tables
            .chain(self.batches.iter().map(|batch| 64 * cells(batch)))
            .sum()
    }
}

fn says_total(category: &str) -> bool {
    let first = category
        .split([' ', '_', ':', '-'])
        .next()
        .unwrap_or_default();
    let words = [
        "total",
        "totals",
        "subtotal",
        "all",
        "sum",
        "todos",
        "gesamt",
        "insgesamt",
        "ensemble",
    ];
    words.iter().any(|word| first.eq_ignore_ascii_case(word))
}

impl FlowDecoder {
    pub(crate) fn add(&self, batch: &RecordBatch, readings: &mut FlowReadings) -> Result<()> {
        let FlowColumns::Rows(RowColumns {
            ends,
            weight,
            categories,
            ..
        }) = &self.layout
        else {
            readings.batches.push(batch.clone());
            return Ok(());
        };
        readings
            .tables
            .resize_with(ends.len(), || Ok(FlowTable::default()));
        for (ends, reading) in ends.iter().zip(&mut readings.tables) {
            if let Ok(table) = reading
                && let Err(problem) = self.add_rows(batch, ends, weight.as_ref(), table)
            {
                *reading = Err(problem);
            }
        }
        if readings.tables.iter().all(Result::is_err) {
            return readings
                .tables
                .remove(0)
                .map(drop)
                .map_err(|problem| self.place.fail(problem));
        }
        readings.totals.resize(categories.len(), (None, false));
        for (column, (total, has_others)) in categories.iter().zip(&mut readings.totals) {
            for category in values::texts(column.of(batch))?.iter().flatten() {
                match says_total(category.trim()) {
                    true => drop(total.get_or_insert_with(|| category.to_owned())),
                    false => *has_others = true,
                }
            }
        }
        Ok(())
    }

    fn add_rows(
        &self,
        batch: &RecordBatch,
        [origin, destination]: &[BoundColumn; 2],
        weight: Option<&WeightColumn>,
        table: &mut FlowTable,
    ) -> Result<(), InputError> {
        let origins = table.ids.numbers(origin.of(batch))?;
        let destinations = table.ids.numbers(destination.of(batch))?;
        let weights = weight.map(|column| column.read(batch)).transpose()?;
        for (row, ends) in origins.into_iter().zip(destinations).enumerate() {
            let weight = weight
                .zip(weights.as_ref())
                .map(|(column, weights)| (column, weights, row));
            table.add(ends.into(), weight, self.strict)?;
        }
        Ok(())
    }

    /// The flows, in the reading that fits the zones. `known` gives their ids, where that takes them.
    pub(super) fn settle(
        &self,
        readings: FlowReadings,
        known: impl FnOnce() -> KnownZones,
        notifier: &Notifier,
    ) -> Result<FlowTable> {
        let doubt = |message| notifier.warn(WarningKind::Doubt, self.place.about(message));
        let table = match &self.layout {
            FlowColumns::Matrix(matrix) => matrix.read(&readings.batches, &known(), self.strict),
            FlowColumns::Rows(columns) => columns.settle(readings, known, &doubt),
        };
        table.map_err(|problem| self.place.fail(problem))
    }
}

impl RowColumns {
    /// The number of the pair of columns to use. Among those with at least half as many known ids as
    /// any has, the names decide.
    fn best_pair(
        &self,
        tables: &[Result<FlowTable, InputError>],
        known: &KnownZones,
        doubt: &dyn Fn(Message),
    ) -> usize {
        let count = |table: &FlowTable| table.ids.texts.iter().filter(|id| known.has(id)).count();
        let share = |table: &FlowTable| count(table) as f64 / table.ids.texts.len().max(1) as f64;
        let shares = Vec::from_iter(tables.iter().map(|table| table.as_ref().map_or(0.0, share)));
        let most = shares.iter().copied().fold(0.0, f64::max);
        let fitting = Vec::from_iter((0..tables.len()).filter(|&at| 2.0 * shares[at] >= most));
        if let Some(&named) = fitting
            .iter()
            .find(|&&at| known.lends_name_to(&self.ends[at][0].name))
        {
            return named;
        }
        // A fault in the likeliest columns is reported, and not worked around.
        let first = if tables[0].is_err() { 0 } else { fitting[0] };
        let ids = |at: usize| tables[at].as_ref().ok().map(|table| &table.ids.texts);
        let is_rival = |&&at: &&usize| {
            at != first && shares[at] >= shares[first].max(0.9) && ids(at) != ids(first)
        };
        let is_vague = !names::says_zone(&self.ends[first][0].name);
        if let Some(&rival) = fitting.iter().find(is_rival).filter(|_| is_vague) {
            let [used, other] = [first, rival].map(|at| &self.ends[at][0].name);
            let cause =
                format!("both {used} and {other} hold ids of the zones, and {used} is used.");
            doubt(Message::new(cause).remedy(text!(
                "Name the right columns {}.",
                renaming(&["origin_zone", "dest_zone"])
            )));
        }
        first
    }

    fn settle(
        &self,
        mut readings: FlowReadings,
        known: impl FnOnce() -> KnownZones,
        doubt: &dyn Fn(Message),
    ) -> Result<FlowTable, InputError> {
        /// So many trips hardly ever all have pairs of their own.
        const MANY_ROWS: usize = 20;
        let table = match readings.tables.len() {
            0 => FlowTable::default(),
            1 => readings.tables.remove(0)?,
            _ => readings
                .tables
                .remove(self.best_pair(&readings.tables, &known(), doubt))?,
        };
        table.check_origins()?;
        let has_repeats = table.pairs.values().any(|sum| sum.rows > 1);
        if let Some(column) = &self.numbers
            && !has_repeats
            && table.pairs.len() >= MANY_ROWS.max(table.ids.texts.len())
        {
            let remedy = text!(
                "If a column holds the flows, name it, as in {}.",
                setting("weight", column.as_str())
            );
            doubt(
                Message::new("each pair of zones has one row, which counts as one trip.")
                    .remedy(remedy),
            );
        }
        for (column, total) in self.categories.iter().zip(readings.totals) {
            if let ((Some(total), true), true) = (total, has_repeats) {
                let cause = format!(
                    "column {} has '{}' beside other values, so its flows may count twice.",
                    column.name,
                    excerpt(&total)
                );
                doubt(
                    Message::new(cause)
                        .remedy("Keep either the totals or their parts, in a subquery."),
                );
            }
        }
        Ok(table)
    }
}

impl fmt::Display for FlowDecoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.layout.fmt(f)
    }
}
