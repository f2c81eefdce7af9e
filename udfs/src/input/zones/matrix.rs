//! A wide matrix of flows. Its block of counts is found by the zones' own ids, so that row numbers,
//! names, totals and notes around it do no harm.

use std::collections::HashSet;

use arrow::array::{Array, Float64Array, RecordBatch, StringArray};
use arrow::compute::concat_batches;
use serde::{Deserialize, Serialize};
use trajcover_sources::names::{self, TripEnd};
use trajcover_sources::{ReadAs, values};

use super::known::{IdSet, KnownZones};
use super::table::FlowTable;
use crate::input::error::InputError;
use crate::input::select::{BoundColumn, ColumnSelection};
use crate::input::weights::WeightColumn;

/// The rows' ids are in one of so many first columns, or in the last, where a data frame puts them.
const LABEL_COLUMNS: usize = 4;

/// All columns of a table that may be a matrix.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct MatrixColumns {
    /// Each with its heading.
    columns: Vec<(String, BoundColumn)>,
    /// All their names, for a message.
    pub found: String,
}

/// Whether a heading is one that a reader has made up for a column without a name.
fn is_blank(heading: &str) -> bool {
    let number = heading
        .strip_prefix("column_")
        .or_else(|| heading.strip_prefix("Unnamed: "));
    number.is_some_and(|number| number.parse::<u32>().is_ok())
}

fn cell(counts: &Float64Array, row: usize) -> f64 {
    if counts.is_valid(row) {
        counts.value(row)
    } else {
        0.0
    }
}

/// Whether each pair is a total and the sum of its parts, apart from rounding.
fn are_totals(mut pairs: impl Iterator<Item = (f64, f64)> + Clone) -> bool {
    pairs.clone().any(|(total, _)| total > 0.0)
        && pairs.all(|(total, sum)| (total - sum).abs() <= 0.01 * sum + 0.5)
}

impl MatrixColumns {
    pub(super) fn find(selection: &mut ColumnSelection) -> Result<Self, InputError> {
        let schema = selection.schema;
        let found = names::list(schema);
        let fields = schema.fields().iter().enumerate();
        // `read_files` adds a column with each row's file.
        let mut fields = Vec::from_iter(fields.filter(|(_, field)| !field.data_type().is_nested()));
        fields.pop_if(|(_, last)| last.name() == "file");
        if fields.len() < 3 {
            return Err(InputError::no_zone_ids(&found));
        }
        let mut columns = Vec::new();
        for (at, field) in fields {
            // As a float, a long id would lose its last digits.
            let may_be_label = at < LABEL_COLUMNS && field.data_type().is_integer();
            let is_number = field.data_type().is_numeric() && !may_be_label;
            let read_as = if is_number {
                ReadAs::Number
            } else {
                ReadAs::Text
            };
            columns.push((field.name().trim().to_owned(), selection.pick(at, read_as)));
        }
        Ok(Self { columns, found })
    }

    /// The column with the most zones, among those that no zone heads.
    fn labels(
        &self,
        rows: &RecordBatch,
        known: &KnownZones,
    ) -> Result<(usize, StringArray), InputError> {
        let headings = IdSet::of(self.columns.iter().map(|own| own.0.as_str()));
        let is_zone = |id: &&str| known.has(id) || headings.has(id);
        let last = self.columns.len() - 1;
        let mut best = None;
        for at in (0..LABEL_COLUMNS.min(last)).chain([last]) {
            let (heading, column) = &self.columns[at];
            let ids = values::texts(column.of(rows))?;
            let zones: HashSet<_> = ids
                .iter()
                .flatten()
                .map(str::trim)
                .filter(is_zone)
                .collect();
            let is_free = self.zone_of(heading, known).is_none();
            let rank = (
                is_free && !zones.is_empty(),
                zones.len(),
                !is_blank(heading),
            );
            if (is_free || at == 0) && best.as_ref().is_none_or(|(top, _, _)| rank > *top) {
                best = Some((rank, at, ids.clone()));
            }
        }
        let best = best.ok_or_else(|| InputError::no_zone_ids(&self.found))?;
        Ok((best.1, best.2))
    }

    /// The zone that a heading names, perhaps behind a prefix such as the `X` that R adds.
    fn zone_of<'a>(&self, heading: &'a str, known: &KnownZones) -> Option<&'a str> {
        let bare = heading.trim_start_matches(|letter: char| !letter.is_ascii_digit());
        let prefix = &heading[..heading.len() - bare.len()];
        let is_shared = || {
            self.columns
                .iter()
                .filter(|own| own.0.starts_with(prefix))
                .nth(1)
                .is_some()
        };
        match known.has(heading) {
            true => Some(heading),
            false => (!is_blank(heading) && known.has(bare) && is_shared()).then_some(bare),
        }
    }

    /// The flows in the matrix. Each filled cell counts as a row.
    pub(super) fn read(
        &self,
        batches: &[RecordBatch],
        known: &KnownZones,
        strict: bool,
    ) -> Result<FlowTable, InputError> {
        let no_matrix = || InputError::no_zone_ids(&self.found);
        let rows = concat_batches(&batches.first().ok_or_else(no_matrix)?.schema(), batches)?;
        let (label, ids) = self.labels(&rows, known)?;
        let ids = Vec::from_iter(ids.iter().map(|id| id.map(str::trim)));
        let row_ids = IdSet::of(ids.iter().flatten().copied());
        let zone = |at: usize| {
            let heading = self.columns[at].0.as_str();
            self.zone_of(heading, known)
                .or(row_ids.has(heading).then_some(heading))
                .filter(|_| at != label)
        };
        let zoned = Vec::from_iter((0..self.columns.len()).filter(|&at| zone(at).is_some()));
        let headings = IdSet::of(zoned.iter().filter_map(|&at| zone(at)));
        let is_zone = |id: &str| known.has(id) || headings.has(id);
        let zoned_rows = ids.iter().flatten().filter(|id| is_zone(id)).count();
        let &[first, .., last] = &zoned[..] else {
            return Err(no_matrix());
        };
        if 2 * zoned_rows <= row_ids.count() {
            return Err(no_matrix());
        }

        // Columns of numbers that touch the block are zones too, which are then reported as unknown.
        let weight = |at: usize| WeightColumn::of(self.columns[at].1.clone());
        let touches = |&at: &usize| {
            at != label && !is_blank(&self.columns[at].0) && weight(at).read(&rows).is_ok()
        };
        let before = (0..first).rev().take_while(touches);
        let after = (last + 1..self.columns.len()).take_while(touches);
        let within = (first..=last).filter(|at| zone(*at).is_some() || touches(at));
        let mut block = Vec::new();
        for at in before.chain(within).chain(after) {
            block.push((at, weight(at).read(&rows)?));
        }

        let all = 0..rows.num_rows();
        let is_zoned_row = |row: &usize| ids[*row].is_some_and(is_zone);
        let sums = Vec::from_iter(
            all.clone()
                .map(|row| block.iter().map(|own| cell(&own.1, row)).sum::<f64>()),
        );
        block.retain(|(at, counts)| {
            let pairs = all
                .clone()
                .map(|row| (cell(counts, row), sums[row] - cell(counts, row)));
            zone(*at).is_some() || !are_totals(pairs)
        });
        let sums = Vec::from_iter(block.iter().map(|own| own.1.iter().flatten().sum::<f64>()));
        let is_total = |&row: &usize| {
            let pairs = block
                .iter()
                .zip(&sums)
                .map(|(own, sum)| (cell(&own.1, row), sum - cell(&own.1, row)));
            !is_zoned_row(&row) && are_totals(pairs)
        };
        let flow_rows = Vec::from_iter(all.filter(|row| !is_total(row)));

        let mut table = FlowTable::default();
        let is_transposed = names::zone_end(&self.columns[label].0) == Some(TripEnd::Destination);
        let numbers = Vec::from_iter(flow_rows.iter().map(|&row| table.ids.number(ids[row]?)));
        for (at, counts) in &block {
            let of_column = table.ids.number(zone(*at).unwrap_or(&self.columns[*at].0));
            let column = weight(*at);
            for (&row, &of_row) in flow_rows
                .iter()
                .zip(&numbers)
                .filter(|own| cell(counts, *own.0) != 0.0)
            {
                let ends = if is_transposed {
                    [of_column, of_row]
                } else {
                    [of_row, of_column]
                };
                table.add(ends, Some((&column, counts, row)), strict)?;
            }
        }
        Ok(table)
    }
}
