//! The rows of a feed's tables.

use std::borrow::Cow;

use csv::ByteRecord;

use super::folders::table_name;
use crate::error::{FileError, ValueError, excerpt};
use crate::file::{CancelCheck, StoredFile, peek};
use crate::formats::format::ReadRequest;
use crate::formats::records::{Punctuation, Records, TextDecoder};
use crate::formats::window::ServiceWindow;
use crate::message::Message;
use crate::notice::{Notifier, WarningKind};
use crate::values::number::{self, DecimalMark};

pub(super) struct Feed {
    pub name: String,
    tables: Vec<StoredFile>,
    cancel: CancelCheck,
    pub notifier: Notifier,
}

/// What is read of a table.
pub(super) struct TableSpec<const N: usize> {
    pub name: &'static str,
    pub columns: [&'static str; N],
    /// So many of the first columns must exist, and with them the table.
    pub required: usize,
    /// The columns in which a comma may have been left unquoted, the likeliest first.
    pub free_text: &'static [&'static str],
    /// Whether a row's values look as if they are in their own columns.
    pub is_sound: fn(&FeedRow<N>) -> bool,
}

/// The specification says commas, but a table that was edited in a spreadsheet comes back with its
/// separator.
fn punctuation(start: &[u8]) -> Punctuation {
    let mut lines = start
        .trim_ascii_start()
        .split(|byte| b"\r\n".contains(byte));
    let header = lines.next().unwrap_or_default();
    let separator = (b",;\t".iter().copied()).find(|separator| header.contains(separator));
    let separator = separator.unwrap_or(b',');
    Punctuation {
        padded: header.windows(2).any(|pair| pair == [separator, b' ']),
        ..Punctuation::plain(separator)
    }
}

impl Feed {
    /// `file` has the feed's tables for companions.
    pub(super) fn new(file: &StoredFile, request: &ReadRequest) -> Self {
        Self {
            name: file.name.clone(),
            tables: file.companions().collect(),
            cancel: request.cancel.clone(),
            notifier: request.notifier.clone(),
        }
    }

    pub(super) fn left_out(&self, message: String) {
        self.notifier.warn(WarningKind::LeftOut, message);
    }

    pub(super) fn doubt(&self, cause: String, remedy: &str) {
        (self.notifier).warn(WarningKind::Doubt, Message::new(cause).remedy(remedy));
    }

    pub(super) fn has(&self, table: &str) -> bool {
        (self.tables.iter()).any(|file| table_name(&file.name) == table)
    }

    /// Calls `each` with every row of a table.
    pub(super) fn visit<const N: usize>(
        &self,
        spec: &TableSpec<N>,
        mut each: impl FnMut(&mut FeedRow<N>) -> Result<(), FileError>,
    ) -> Result<(), FileError> {
        let Some(table) = (self.tables.iter()).find(|file| table_name(&file.name) == spec.name)
        else {
            let others: Vec<_> = self
                .tables
                .iter()
                .map(|file| table_name(&file.name))
                .collect();
            let cause = format!(
                "the GTFS feed has no {} beside {}",
                spec.name,
                others.join(", ")
            );
            let missing = FileError::new(&self.name, cause, "Get the complete feed.");
            return if spec.required == 0 {
                Ok(())
            } else {
                Err(missing)
            };
        };
        let file = &table.name;
        let (start, text) = peek(table.text(&self.cancel)?, 4096)
            .map_err(|error| FileError::damaged(file, error))?;
        let punctuation = punctuation(&start);
        let mut records = Records::new(text, file, punctuation);
        let mut header = ByteRecord::new();
        let width = if records.read(&mut header)? {
            header.len()
        } else {
            0
        };
        let place = |name: &str| {
            (header.iter()).position(|cell| cell.trim_ascii().eq_ignore_ascii_case(name.as_bytes()))
        };
        let places = spec.columns.map(place);
        if let Some(missing) = (0..spec.required).find(|&column| places[column].is_none()) {
            let cause = format!("the header has no {}", spec.columns[missing]);
            return Err(records.fault(cause, "GTFS requires this column, in the first line."));
        }
        let free_text: Vec<_> = spec.free_text.iter().copied().filter_map(place).collect();
        let mut row = FeedRow {
            record: ByteRecord::new(),
            places,
            columns: spec.columns,
            decoder: TextDecoder::new(file, &self.notifier),
            file,
            line: 0,
        };
        while records.read(&mut row.record)? {
            records.check_quotes(&row.record, width)?;
            let fields = row.record.len();
            if fields > width && !row.mend(width, &free_text, punctuation.separator, spec.is_sound)
            {
                let cause = format!("it has {fields} fields, but the header has {width}");
                return Err(records.fault(cause, "Put quotes around values that hold a comma."));
            }
            row.line = records.line();
            each(&mut row)?;
        }
        Ok(())
    }
}

/// A row of a table. Columns are numbered as they were asked for; one that is absent or left out is
/// empty.
pub(super) struct FeedRow<'a, const N: usize> {
    record: ByteRecord,
    places: [Option<usize>; N],
    columns: [&'static str; N],
    decoder: TextDecoder<'a>,
    file: &'a str,
    pub line: u64,
}

impl<const N: usize> FeedRow<'_, N> {
    /// Makes sense of a record that has more than `width` fields: they are blank, or a name in one
    /// of the places of `free_text` has been split at its commas.
    fn mend(
        &mut self,
        width: usize,
        free_text: &[usize],
        separator: u8,
        is_sound: fn(&Self) -> bool,
    ) -> bool {
        /// A row with more is no name with commas.
        const MOST_COMMAS: usize = 8;
        let blanks = self.record.iter().rev();
        let blanks = blanks
            .take_while(|cell| cell.trim_ascii().is_empty())
            .count();
        let least = (self.record.len() - blanks).saturating_sub(width);
        if least == 0 && is_sound(self) {
            return true;
        }
        let whole = self.record.clone();
        let cells: Vec<_> = whole.iter().collect();
        for commas in least.max(1)..=(cells.len() - width).min(MOST_COMMAS) {
            for &place in free_text {
                let name = cells[place..=place + commas].join(&separator);
                let before = cells[..place].iter().copied();
                let after = cells[place + commas + 1..].iter().copied();
                self.record = before.chain([&name[..]]).chain(after).collect();
                if is_sound(self) {
                    return true;
                }
            }
        }
        self.record = whole;
        least == 0
    }

    /// Whether the table has this column.
    pub(super) fn has(&self, column: usize) -> bool {
        self.places[column].is_some()
    }

    pub(super) fn name(&self, column: usize) -> &'static str {
        self.columns[column]
    }

    #[inline]
    pub(super) fn bytes(&self, column: usize) -> &[u8] {
        self.places[column]
            .and_then(|place| self.record.get(place))
            .unwrap_or_default()
            .trim_ascii()
    }

    pub(super) fn text(&mut self, column: usize) -> Option<String> {
        let cell = self.places[column]
            .and_then(|place| self.record.get(place))?
            .trim_ascii();
        (!cell.is_empty()).then(|| self.decoder.decode(cell).into_owned())
    }

    pub(super) fn parse<T>(
        &self,
        column: usize,
        parse: impl FnOnce(&str) -> Result<T, ValueError>,
    ) -> Result<T, FileError> {
        let text: Cow<str> = String::from_utf8_lossy(self.bytes(column));
        parse(&text).map_err(|fault| FileError::Cell {
            file: self.file.to_owned(),
            line: self.line,
            column: self.columns[column].to_owned(),
            fault,
        })
    }

    pub(super) fn whole(&self, column: usize) -> Result<Option<i64>, FileError> {
        self.parse(column, |text| {
            match number::parse(text, DecimalMark::Point)? {
                Some(number) if number.fract() != 0.0 => Err(ValueError::Whole(excerpt(text))),
                number => Ok(number.map(|number| number as i64)),
            }
        })
    }

    /// A time of the service day.
    pub(super) fn seconds(&self, column: usize) -> Option<i64> {
        ServiceWindow::parse_time(str::from_utf8(self.bytes(column)).ok()?).map(i64::from)
    }

    pub(super) fn fault(&self, cause: String, remedy: &'static str) -> FileError {
        FileError::Line {
            file: self.file.to_owned(),
            line: self.line,
            cause,
            remedy,
        }
    }
}
