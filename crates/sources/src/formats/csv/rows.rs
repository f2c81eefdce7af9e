//! The data rows among the records of a delimited file.

use std::io::Read;

use crate::error::{FileError, excerpt};
use crate::formats::records::Records;

/// The data rows of a file: its records without those that spreadsheets and exports put around the
/// data.
pub(super) struct DataRows<'a, R> {
    records: Records<'a, R>,
    pub(super) header: csv::ByteRecord,
    /// A row of totals, with its line. It is data after all if another row follows.
    held: Option<(csv::ByteRecord, u64)>,
}

impl<'a, R: Read> DataRows<'a, R> {
    pub(super) fn new(
        text: R,
        name: &'a str,
        (separator, padded): (u8, bool),
        head: usize,
    ) -> Result<Self, FileError> {
        let mut records = Records::new(text, name, separator, padded);
        let mut header = csv::ByteRecord::new();
        for _ in 0..head {
            records.read(&mut header)?;
        }
        Ok(Self {
            records,
            header,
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
        let cause = format!("it has {} fields, but the header has {width}", record.len());
        if record
            .iter()
            .skip(width)
            .any(|cell| !cell.trim_ascii().is_empty())
        {
            return Err(self
                .records
                .fault(cause, "Put quotes around values that hold the separator."));
        }
        // Spreadsheets leave out empty cells at the end of a row. A lone cell or a line break is
        // something else.
        if record.len() < width && (record.len() == 1 || record.as_slice().contains(&b'\n')) {
            let cause = format!("{cause}: '{}'", excerpt(&String::from_utf8_lossy(first)));
            return Err(self
                .records
                .fault(cause, "Remove or complete the line, and check its quotes."));
        }
        Ok(true)
    }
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
