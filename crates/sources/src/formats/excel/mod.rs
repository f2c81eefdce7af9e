//! Excel workbooks. Each sheet is a layer, whose cells are read as those of a CSV file are.

mod cell;
mod package;
mod rows;
mod sample;
mod sheet;
mod text;

use arrow::datatypes::Field;
use calamine::{Reader, SheetType};
use datafusion::error::Result;

use self::package::{COMPOUND_MAGIC, SAVE_AS_CSV, UNREAD_ENTRIES, WORKBOOK_ENTRY};
use self::rows::SheetRows;
use self::sheet::SheetDetails;
use self::text::{FieldUse, LineWriter, SheetText};
use super::csv::{self, Csv};
use super::format::{
    Emit, FileDetails, FileFormat, Inspection, Likelihood, ReadAs, ReadOptions, ReadRequest,
};
use crate::error::FileError;
use crate::file::{CancelCheck, StoredFile};
use crate::message::Message;
use crate::notice::WarningKind;
use crate::{limits, names};

#[derive(Debug)]
pub(crate) struct Excel;

impl FileFormat for Excel {
    fn name(&self) -> &'static str {
        "Excel"
    }

    fn extensions(&self) -> &'static [(&'static str, Likelihood)] {
        &[
            ("xlsx", Likelihood::Document),
            ("xlsm", Likelihood::Document),
        ]
    }

    /// The kinds of workbook that are not read are claimed too, to be refused by name.
    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(COMPOUND_MAGIC)
    }

    fn recognises_entry(&self, name: &str) -> bool {
        name == WORKBOOK_ENTRY || UNREAD_ENTRIES.iter().any(|(entry, _)| *entry == name)
    }

    fn has_header_rows(&self) -> bool {
        true
    }

    fn field_as(&self, field: &Field, read_as: ReadAs) -> Field {
        Csv.field_as(field, read_as)
    }

    fn inspect(
        &self,
        file: &StoredFile,
        options: &ReadOptions,
        cancel: &CancelCheck,
    ) -> Result<Vec<Inspection>> {
        let (mut book, traits) = package::open_checked(file, cancel)?;
        let sheets = book.sheets_metadata().iter();
        let sheets = sheets.filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let mut names: Vec<_> = sheets.map(|sheet| sheet.name.clone()).collect();
        if names.len() > limits::LAYERS {
            let cause = format!("it has more than {} sheets, the limit", limits::LAYERS);
            return Err(FileError::new(&file.name, cause, SAVE_AS_CSV).into());
        }
        if let Some(wanted) = &options.layer {
            let is_wanted = |name: &String| name.to_lowercase() == wanted.to_lowercase();
            if !names.iter().any(is_wanted) {
                // The caller's refusal lists them.
                let named = |name| Inspection {
                    layer: Some(name),
                    ..Inspection::default()
                };
                return Ok(names.into_iter().map(named).collect());
            }
            names.retain(is_wanted);
        }
        let mut tables = Vec::new();
        let mut notes = Vec::new();
        for name in names {
            match sheet::inspect(&mut book, traits, &file.name, name, options)? {
                Some(sheet) if sheet.is_notes => notes.push(sheet.inspection),
                sheet => tables.extend(sheet.map(|sheet| sheet.inspection)),
            }
        }
        if let (Some(wanted), true) = (&options.layer, tables.is_empty() && notes.is_empty()) {
            let cause = format!("its sheet '{wanted}' has no rows");
            return Err(FileError::new(&file.name, cause, "Choose another sheet.").into());
        }
        let chosen = if tables.is_empty() { notes } else { tables };
        chosen.into_iter().collect()
    }

    fn read(
        &self,
        file: &StoredFile,
        details: &FileDetails,
        wanted: &ReadRequest,
        emit: Emit,
    ) -> Result<()> {
        let details: SheetDetails = details.get()?;
        let shown = &details.source.shown;
        let mut writer = LineWriter::new(&details.source, &details.columns);
        let places = csv::sheet::places(&details.text)?;
        for (pick, field) in &wanted.columns {
            let Some(field_use) = writer.uses.get_mut(places[pick.column]) else {
                continue;
            };
            let name = field.name();
            if field.data_type().is_floating() {
                *field_use = FieldUse::Number;
            } else if names::key(name).ends_with("id") || names::TRIP_ID.tier(name).is_some() {
                *field_use = FieldUse::Id;
            }
        }
        let mut book = package::open(file, &wanted.cancel)?;
        let rows = SheetRows::new(&mut book, &details.source)?;
        let mut text = SheetText::new(rows, shown, writer, file.size);
        let read = csv::sheet::read(&mut text, shown, &details.text, wanted, emit);
        text.fault.map_or(read, |fault| Err(fault.into()))?;
        if let Some(cell) = text.writer.stray {
            let message = format!(
                "left out the cell {cell} of '{shown}', and any others in columns that are blank \
                 at the top."
            );
            let message =
                Message::new(message).remedy("If they are data, give their columns a header.");
            wanted.notifier.warn(WarningKind::LeftOut, message);
        }
        if let Some(cell) = text.writer.rounded {
            let message = format!(
                "the id in cell {cell} of '{shown}' is too long for a number in a spreadsheet, so \
                 different ids may have become one."
            );
            let message = Message::new(message).remedy("Export them again as text.");
            wanted.notifier.warn(WarningKind::Doubt, message);
        }
        Ok(())
    }
}
