//! Flows, added up for each pair of ids.

use std::fmt;

use arrow::array::{Array, RecordBatch};
use datafusion::catalog::Session;
use datafusion::error::Result;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use tqtree::Amount;
use trajcover_sources::message::{Message, setting};
use trajcover_sources::notice::{Notifier, WarningKind};
use trajcover_sources::text;

use super::flow_layout::FlowColumns;
use super::ids::ZoneIds;
use super::request::SpreadRequest;
use crate::input::error::{InputError, InputPlace};
use crate::input::select::{BoundColumn, ColumnSelection, select};
use crate::input::source::{OpenTable, TableSource};
use crate::input::tally::{ReadTally, SkipCause};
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

/// Adds the batches of a table of flows to their sums.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FlowDecoder {
    layout: FlowColumns,
    pub place: InputPlace,
    pub(super) strict: bool,
}

/// The rows of one pair of ids. An exact sum is the same in any order.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PairSum {
    pub weight: Amount,
    pub rows: u64,
}

/// What the rows read so far have given. Each filled cell of a matrix counts as a row.
#[derive(Debug, Default)]
pub(crate) struct FlowTable {
    pub(super) ids: ZoneIds,
    pub(super) pairs: FxHashMap<[u32; 2], PairSum>,
    pub(super) tally: ReadTally,
    /// The ids of a matrix's rows.
    origins: FxHashSet<u32>,
}

impl FlowTable {
    /// About the memory that it holds, and that the flows made from it will.
    pub(crate) fn bytes(&self) -> usize {
        self.ids.bytes() + 2 * self.pairs.capacity() * size_of::<([u32; 2], PairSum)>()
    }

    fn add(&mut self, pair: [u32; 2], weight: f64) {
        let sum = self.pairs.entry(pair).or_default();
        sum.weight += Amount::from_f64(weight);
        sum.rows += 1;
    }

    fn name(&self, [origin, destination]: [u32; 2]) -> String {
        let [origin, destination] = [origin, destination].map(|id| self.ids.shown(id));
        format!("the flow from {origin} to {destination}")
    }
}

impl FlowDecoder {
    pub(crate) fn add(&self, batch: &RecordBatch, table: &mut FlowTable) -> Result<()> {
        match &self.layout {
            FlowColumns::Rows { ends, weight, .. } => {
                self.add_rows(batch, ends, weight.as_ref(), table)
            }
            FlowColumns::Matrix {
                origins,
                destinations,
                found,
            } => (self.add_cells(batch, origins, destinations, table)).map_err(|problem| {
                match problem {
                    InputError::Column(_) => InputError::no_zone_ids(found),
                    other => other,
                }
            }),
        }
        .map_err(|problem| self.place.fail(problem))
    }

    fn skip_nameless(&self, table: &mut FlowTable) -> Result<(), InputError> {
        (table.tally).skip(SkipCause::NoId.into(), self.strict, || "a flow".into())
    }

    fn add_rows(
        &self,
        batch: &RecordBatch,
        [origin, destination]: &[BoundColumn; 2],
        weight: Option<&WeightColumn>,
        table: &mut FlowTable,
    ) -> Result<(), InputError> {
        table.tally.rows += batch.num_rows() as u64;
        let origins = table.ids.numbers(origin.of(batch))?;
        let destinations = table.ids.numbers(destination.of(batch))?;
        let weights = weight.map(|column| column.read(batch)).transpose()?;
        for (row, (origin, destination)) in origins.into_iter().zip(destinations).enumerate() {
            let Some(pair) = origin.zip(destination).map(Into::into) else {
                self.skip_nameless(table)?;
                continue;
            };
            let weight = match weight.zip(weights.as_ref()) {
                Some((column, weights)) => column.checked(weights, row, || table.name(pair))?,
                None => 1.0,
            };
            table.add(pair, weight);
        }
        Ok(())
    }

    fn add_cells(
        &self,
        batch: &RecordBatch,
        origins: &BoundColumn,
        destinations: &[(String, WeightColumn)],
        table: &mut FlowTable,
    ) -> Result<(), InputError> {
        let origins = table.ids.numbers(origins.of(batch))?;
        table.origins.extend(origins.iter().flatten());
        for (id, column) in destinations {
            let destination = table.ids.number(id);
            let weights = column.read(batch)?;
            for (row, origin) in origins.iter().enumerate() {
                if weights.is_null(row) || weights.value(row) == 0.0 {
                    continue;
                }
                table.tally.rows += 1;
                match origin.zip(destination).map(Into::into) {
                    Some(pair) => {
                        table.add(pair, column.checked(&weights, row, || table.name(pair))?)
                    }
                    None => self.skip_nameless(table)?,
                }
            }
        }
        Ok(())
    }

    /// Holds the reading against all rows.
    pub(crate) fn check(&self, table: &FlowTable, notifier: &Notifier) -> Result<()> {
        /// So many trips hardly ever all have pairs of their own.
        const MANY_ROWS: usize = 20;
        match &self.layout {
            FlowColumns::Matrix {
                destinations,
                found,
                ..
            } if !is_square(table, destinations) => {
                return Err(self.place.fail(InputError::no_zone_ids(found)));
            }
            FlowColumns::Rows {
                numbers: Some(column),
                ..
            } if table.pairs.len() >= MANY_ROWS.max(table.ids.texts.len())
                && table.pairs.values().all(|sum| sum.rows == 1) =>
            {
                let weight = setting("weight", column.as_str());
                let message =
                    Message::new("each pair of zones has one row, which counts as one trip.")
                        .remedy(text!(
                            "If a column holds the flows, name it, as in {}.",
                            weight
                        ));
                notifier.warn(WarningKind::Doubt, self.place.about(message));
            }
            _ => {}
        }
        Ok(())
    }
}

/// Whether most rows and most columns of a matrix are of the same zones.
fn is_square(table: &FlowTable, destinations: &[(String, WeightColumn)]) -> bool {
    let bare = |id: &str| trajcover_sources::values::bare_id(id.trim().as_bytes()).to_vec();
    let columns: FxHashSet<_> = destinations.iter().map(|(id, _)| bare(id)).collect();
    let rows = (table.origins.iter()).map(|&id| bare(&table.ids.texts[id as usize]));
    let both = rows.filter(|id| columns.contains(id)).count();
    2 * both > table.origins.len().max(columns.len())
}

impl fmt::Display for FlowDecoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.layout.fmt(f)
    }
}
