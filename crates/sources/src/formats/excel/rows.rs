//! The filled rows of a sheet. Its stated dimensions are ignored, as they may be vast or wrong.

use std::collections::{BTreeMap, BTreeSet};
use std::io::BufReader;

use calamine::XlsxCellReader;
use serde::{Deserialize, Serialize};

use super::cell::{CellDisplay, CellKind, SheetCell, reference};
use super::package::{Workbook, WorkbookFile, guarded};
use crate::error::FileError;

/// More than any spreadsheet has. A blank row costs a line of text.
const MOST_ROWS: u32 = 1 << 24;
const MOST_COLUMNS: u32 = 1 << 14;

/// The text in place of a formula's result that is not one. Whatever needs a number there fails.
pub(super) const UNCALCULATED: &str = "formula never calculated";

/// Where a sheet's rows come from.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct SheetSource {
    pub sheet: String,
    /// How messages name it.
    pub shown: String,
    pub skipped_rows: usize,
    /// The row and column of each cell that is merged with those below it, and the last such row.
    pub merged: BTreeMap<(u32, u32), u32>,
    /// The columns in which a 0 stands for a formula that was never calculated.
    pub placeholders: BTreeSet<u32>,
}

pub(super) struct SheetRow {
    /// From 0.
    pub number: u32,
    pub cells: Vec<SheetCell>,
}

pub(super) struct SheetRows<'a> {
    reader: XlsxCellReader<'a, BufReader<WorkbookFile>>,
    source: &'a SheetSource,
    displays: Vec<CellDisplay>,
    is_1904: bool,
    /// The first cell of the next row.
    ahead: Option<(u32, SheetCell)>,
    last: Option<(u32, u32)>,
    has_ended: bool,
    /// The merged cells that may reach further down, each with its last row.
    spanning: Vec<(u32, SheetCell)>,
}

impl<'a> SheetRows<'a> {
    pub(super) fn new(book: &'a mut Workbook, source: &'a SheetSource) -> Result<Self, FileError> {
        let is_1904 = book.has_1904_epoch();
        let reader = guarded(&source.shown, || book.worksheet_cells_reader(&source.sheet))?;
        let formats = reader.styles().iter().map(|style| &style.number_format);
        let displays = formats
            .map(|format| format.as_ref().map_or("General", |own| &own.format_code))
            .map(CellDisplay::of)
            .collect();
        Ok(Self {
            reader,
            source,
            displays,
            is_1904,
            ahead: None,
            last: None,
            has_ended: false,
            spanning: Vec::new(),
        })
    }

    /// The next cell that is not blank, with its row.
    fn cell(&mut self) -> Result<Option<(u32, SheetCell)>, FileError> {
        let shown = &self.source.shown;
        while !self.has_ended {
            let Some((cell, style)) = guarded(shown, || self.reader.next_cell_with_style_id())?
            else {
                break;
            };
            let (row, column) = cell.get_position();
            let display = self.displays.get(style).copied().unwrap_or_default();
            let Some(mut cell) = SheetCell::new(column, cell.get_value(), display, self.is_1904)
            else {
                continue;
            };
            if cell.kind == CellKind::Number(0.0) && self.source.placeholders.contains(&column) {
                (cell.text, cell.kind) = (UNCALCULATED.to_owned(), CellKind::Text);
            }
            let is_in_order = self.last.replace((row, column)) < Some((row, column));
            if !is_in_order || row >= MOST_ROWS || column >= MOST_COLUMNS {
                let cause = format!("the cell {} is out of place", reference(row, column));
                let remedy = "Open the workbook in a spreadsheet program, and save it again.";
                return Err(FileError::new(shown, cause, remedy));
            }
            if row as usize >= self.source.skipped_rows {
                return Ok(Some((row, cell)));
            }
        }
        self.has_ended = true;
        Ok(None)
    }

    /// The next row that is not blank. A merged cell's value is in each row that it spans.
    pub(super) fn next(&mut self) -> Result<Option<SheetRow>, FileError> {
        let first = match self.ahead.take() {
            None => self.cell()?,
            ahead => ahead,
        };
        let Some((number, first)) = first else {
            return Ok(None);
        };
        let mut cells = vec![first];
        loop {
            self.ahead = self.cell()?;
            match self.ahead.take_if(|(row, _)| *row == number) {
                Some((_, cell)) => cells.push(cell),
                None => break,
            }
        }
        let own = cells.len();
        self.spanning.retain(|(last, _)| *last >= number);
        for (_, above) in &self.spanning {
            if (cells[..own].binary_search_by_key(&above.column, |cell| cell.column)).is_err() {
                cells.push(above.clone());
            }
        }
        for cell in &cells[..own] {
            if let Some(&last) = self.source.merged.get(&(number, cell.column)) {
                self.spanning
                    .retain(|(_, above)| above.column != cell.column);
                self.spanning.push((last, cell.clone()));
            }
        }
        cells.sort_by_key(|cell| cell.column);
        Ok(Some(SheetRow { number, cells }))
    }
}
