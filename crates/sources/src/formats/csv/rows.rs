//! The data rows among the records of a delimited file.

use std::io::{self, BufRead, BufReader, Read};

use super::dialect::RowLayout;
use crate::error::{FileError, excerpt};
use crate::formats::records::Records;
use crate::limits;

/// The data rows of a file: its records without those that spreadsheets and exports put around the
/// data.
pub(super) struct DataRows<'a, R> {
    records: Records<'a, R>,
    pub(super) header: csv::ByteRecord,
    is_named_by_user: bool,
    /// A row of totals, with its line. It is data after all if another row follows.
    held: Option<(csv::ByteRecord, u64)>,
}

impl<'a, R: Read> DataRows<'a, R> {
    /// `text` starts after the layout's skipped lines.
    pub(super) fn new(text: R, name: &'a str, layout: &RowLayout) -> Result<Self, FileError> {
        let mut records =
            Records::new(text, name, layout.punctuation).after_lines(layout.skipped_lines);
        let mut header = csv::ByteRecord::from(layout.names.clone().unwrap_or_default());
        records.limit_rows(limits::HEADER_BYTES);
        for _ in 0..layout.head {
            records.read(&mut header)?;
        }
        records.limit_rows(limits::ROW_BYTES);
        Ok(Self {
            records,
            header,
            is_named_by_user: layout.names.is_some(),
            held: None,
        })
    }

    /// Calls `each` with every row and its line, until it returns false. Gives the line of the
    /// totals, if left out.
    pub(super) fn visit<E: From<FileError>>(
        mut self,
        mut each: impl FnMut(&csv::ByteRecord, u64) -> Result<bool, E>,
    ) -> Result<Option<u64>, E> {
        let mut record = csv::ByteRecord::new();
        let mut saw_total = false;
        while self.records.read(&mut record)? {
            if !self.is_data(&record)? {
                continue;
            }
            if let Some((held, line)) = self.held.take() {
                each(&held, line)?;
            }
            if is_total(&record) && !std::mem::replace(&mut saw_total, true) {
                self.held = Some((record.clone(), self.records.line()));
            } else if !each(&record, self.records.line())? {
                return Ok(None);
            }
        }
        Ok(self.held.map(|(_, line)| line))
    }

    fn is_data(&self, record: &csv::ByteRecord) -> Result<bool, FileError> {
        let width = self.header.len();
        let first = record[0].trim_ascii();
        self.records.check_quotes(record, width)?;
        if record.len() == width {
            // Files joined end to end repeat their header.
            let unmarked = record
                .as_slice()
                .strip_prefix("\u{feff}".as_bytes())
                .unwrap_or(record.as_slice());
            return Ok(width == 1 || unmarked != self.header.as_slice());
        }
        if is_remark(first) && (record.len() == 1 || first.starts_with(b"# ")) {
            return Ok(false);
        }
        let cause = |has| format!("it has {} fields, but {has} {width}", record.len());
        if self.is_named_by_user
            && record
                .iter()
                .skip(width)
                .any(|cell| !cell.trim_ascii().is_empty())
        {
            let remedy = "Give a name for each field, and drop any titles with skip_rows.";
            return Err(self.records.fault(cause("columns names"), remedy));
        }
        let cause = cause(if self.is_named_by_user {
            "columns names"
        } else {
            "the header has"
        });
        if record
            .iter()
            .skip(width)
            .any(|cell| !cell.trim_ascii().is_empty())
        {
            let is_from_r = record.iter().any(|cell| {
                [&b"c("[..], b"list("]
                    .iter()
                    .any(|call| cell.starts_with(call))
            });
            return Err(match is_from_r {
                true => self.records.fault(
                    format!("{cause}, because R wrote a geometry as c(x, y) without quotes"),
                    "Save it with sf::st_write(), as a GeoPackage or GeoJSON.",
                ),
                false => {
                    (self.records).fault(cause, "Put quotes around values that hold the separator.")
                }
            });
        }
        // Spreadsheets leave out empty cells at the end of a row. A lone cell or a line break is
        // something else.
        if record.len() < width && (record.len() == 1 || record.as_slice().contains(&b'\n')) {
            let cause = format!("{cause}: '{}'", excerpt(&String::from_utf8_lossy(first)));
            return Err(self.records.fault(
                cause,
                match self.is_named_by_user {
                    true => "Drop any titles with skip_rows, or complete the line.",
                    false => "Remove or complete the line, and check its quotes.",
                },
            ));
        }
        Ok(true)
    }
}

/// The text after its first lines, which may hold anything, open quotes too.
pub(super) fn skip_lines(text: Box<dyn Read>, count: usize) -> io::Result<Box<dyn Read>> {
    if count == 0 {
        return Ok(text);
    }
    let mut text = BufReader::new(text);
    let mut left = count;
    while left > 0 {
        let bytes = text.fill_buf()?;
        if bytes.is_empty() {
            break;
        }
        let line = bytes.iter().position(|byte| b"\r\n".contains(byte));
        let used = line.map_or(bytes.len(), |end| end + 1);
        let last = bytes[used - 1];
        text.consume(used);
        if last == b'\r' && text.fill_buf()?.starts_with(b"\n") {
            text.consume(1);
        }
        left -= usize::from(line.is_some());
    }
    Ok(Box::new(text))
}

pub(super) fn is_remark(cell: &[u8]) -> bool {
    cell.starts_with(b"#") || cell.starts_with(b"```") || cell == b"\x1a"
}

fn is_total(record: &csv::ByteRecord) -> bool {
    let first = record[0].trim_ascii();
    let first = first.strip_suffix(b":").unwrap_or(first);
    ["total", "totals", "grand total", "sum"]
        .iter()
        .any(|word| word.as_bytes().eq_ignore_ascii_case(first))
}
