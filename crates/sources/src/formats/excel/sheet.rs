//! Finding the table in one sheet.

use std::collections::BTreeSet;

use calamine::DataRef;
use datafusion::error::Result;
use serde::{Deserialize, Serialize};

use super::cell::reference;
use super::package::{Workbook, WorkbookTraits, guarded};
use super::rows::{SheetRows, SheetSource, UNCALCULATED};
use super::sample::SheetSample;
use super::text::LineWriter;
use crate::error::FileError;
use crate::formats::csv;
use crate::formats::format::{FileDetails, Inspection, ReadOptions};
use crate::message::Message;
use crate::names;

/// How to read a sheet.
#[derive(Serialize, Deserialize)]
pub(super) struct SheetDetails {
    pub source: SheetSource,
    /// The sheet's columns that become text, in ascending order.
    pub columns: Vec<u32>,
    /// How to read that text.
    pub text: FileDetails,
}

pub(super) struct InspectedSheet {
    /// A fault in notes matters only if nothing else is there to be read.
    pub inspection: Result<Inspection>,
    pub is_notes: bool,
}

/// `None` for a blank sheet.
pub(super) fn inspect(
    book: &mut Workbook,
    traits: WorkbookTraits,
    file: &str,
    sheet: String,
    options: &ReadOptions,
) -> Result<Option<InspectedSheet>> {
    let mut source = SheetSource {
        shown: format!("{file}, sheet {sheet}"),
        sheet,
        skipped_rows: options.skip_rows,
        ..SheetSource::default()
    };
    if traits.has_merged_cells {
        let ranges = guarded(&source.shown, || {
            book.merge_cells_by_sheet_name(&source.sheet)
        })?;
        let is_tall = |(start, end): &((u32, u32), (u32, u32))| start.0 < end.0;
        let ranges = ranges.iter().map(|range| (range.start, range.end));
        source.merged = (ranges.filter(is_tall).map(|(start, end)| (start, end.0))).collect();
    }
    let uncalculated = match traits.has_formulas_without_values {
        true => first_uncalculated(book, &source)?,
        false => None,
    };
    if traits.needs_calculation && traits.has_formulas {
        source.placeholders = placeholder_columns(book, &source)?;
    }
    let sample = SheetSample::new(SheetRows::new(book, &source)?)?;
    if sample.rows.is_empty() {
        return Ok(None);
    }
    let columns = sample.columns(options.columns.as_ref().map(Vec::len));
    let mut text = Vec::new();
    let mut writer = LineWriter::new(&source, &columns);
    (sample.rows.iter()).for_each(|row| writer.write(row, &mut text));
    let found = csv::sheet::inspect(&text, &source.shown, options, sample.decimal_mark());
    let Some(found) = found.transpose() else {
        return Ok(None);
    };
    let with_values = sample.columns_with_values();
    let is_glossary = match &found {
        Ok(table) => names_places_in_vain(table, &columns, &with_values)?,
        Err(_) => false,
    };
    let is_notes = uncalculated.is_none() && (with_values.is_empty() || is_glossary);
    let inspection = found.and_then(|mut table| {
        table.warnings.extend(uncalculated.map(|cell| {
            Message::new(format!(
                "the formula in cell {cell} of '{}' has never been calculated, so it and any \
                 like it are read as blank.",
                source.shown
            ))
            .remedy("Open the workbook in a spreadsheet program, and save it.")
        }));
        table.warnings.extend(source.placeholders.first().map(|&column| {
            let column = reference(0, column).replace('1', "");
            Message::new(format!(
                "the formulas in column {column} of '{}' have never been calculated, so their zeros \
                 are read as '{UNCALCULATED}'.",
                source.shown
            ))
            .remedy("Open the workbook in a spreadsheet program, and save it.")
        }));
        table.layer = Some(source.sheet.clone());
        table.details = FileDetails::new(&SheetDetails {
            source,
            columns,
            text: table.details,
        })?;
        Ok(table)
    });
    Ok(Some(InspectedSheet {
        inspection,
        is_notes,
    }))
}

/// Whether a heading or two name places, with only words below them. A sheet that explains the
/// data's columns has a row such as `lon`, `degrees east`, which passes for a header.
fn names_places_in_vain(
    table: &Inspection,
    columns: &[u32],
    with_values: &BTreeSet<u32>,
) -> Result<bool> {
    let places = csv::sheet::places(&table.details)?;
    let has_values = |place: usize| {
        columns
            .get(place)
            .is_some_and(|at| with_values.contains(at))
    };
    let spatial: Vec<_> = (table.fields.iter().zip(places))
        .filter(|(field, _)| names::suggests_place(field.name()))
        .map(|(_, place)| has_values(place))
        .collect();
    Ok(matches!(spatial[..], [false] | [false, false]))
}

/// The columns with formulas, if the result of every one is the 0 that a library stores in its place.
fn placeholder_columns(
    book: &mut Workbook,
    source: &SheetSource,
) -> Result<BTreeSet<u32>, FileError> {
    guarded(&source.shown, || {
        let mut columns = BTreeSet::new();
        let mut reader = book.worksheet_cells_reader(&source.sheet)?;
        while let Some(cell) = reader.next_cell_with_formula_metadata()? {
            match cell.value {
                _ if cell.formula.is_none() => {}
                DataRef::Empty => {}
                DataRef::Float(0.0) | DataRef::Int(0) => drop(columns.insert(cell.pos.1)),
                _ => return Ok(BTreeSet::new()),
            }
        }
        Ok(columns)
    })
}

/// The name of the first cell that has a formula but no value, as libraries write them.
fn first_uncalculated(
    book: &mut Workbook,
    source: &SheetSource,
) -> Result<Option<String>, FileError> {
    guarded(&source.shown, || {
        let mut reader = book.worksheet_cells_reader(&source.sheet)?;
        while let Some(cell) = reader.next_cell_with_formula_metadata()? {
            let (row, column) = cell.pos;
            let is_read = row as usize >= source.skipped_rows;
            if is_read && cell.formula.is_some() && cell.value == DataRef::Empty {
                return Ok(Some(reference(row, column)));
            }
        }
        Ok(None)
    })
}
