//! Records of delimited text, with the guards that the `csv` crate leaves to its caller.

use std::borrow::Cow;
use std::io::{self, Chain, Read};

use csv::ByteRecord;

use crate::error::{FileError, excerpt};
use crate::limits;
use crate::notice::{Notifier, WarningKind};

/// Follows the text. The parser takes a quote that is never closed for a long last field, which
/// then swallows this.
const END: &[u8] = b"\n\0end\0";

/// The records of a text that are not blank.
pub(crate) struct Records<'a, R> {
    reader: csv::Reader<Chain<LineGuard<R>, &'static [u8]>>,
    name: &'a str,
    line: u64,
}

impl<'a, R: Read> Records<'a, R> {
    /// With `padded`, spaces after a separator are dropped, so that a quote behind them still opens
    /// a field.
    pub(crate) fn new(text: R, name: &'a str, separator: u8, padded: bool) -> Self {
        let guard = LineGuard {
            text,
            left: 0,
            padded: padded.then_some(separator),
            quoted: false,
            at_start: true,
            after_cr: false,
        };
        let mut builder = csv::ReaderBuilder::new();
        builder
            .delimiter(separator)
            .has_headers(false)
            .flexible(true)
            .buffer_capacity(64 << 10);
        Self {
            reader: builder.from_reader(guard.chain(END)),
            name,
            line: 0,
        }
    }

    /// Reads the next record, which has at least one field. False at the end.
    pub(crate) fn read(&mut self, record: &mut ByteRecord) -> Result<bool, FileError> {
        loop {
            self.reader.get_mut().get_mut().0.left = limits::ROW_BYTES;
            let more =
                self.reader
                    .read_byte_record(record)
                    .map_err(|error| match error.kind() {
                        csv::ErrorKind::Io(cause)
                            if cause.kind() == io::ErrorKind::FileTooLarge =>
                        {
                            let cause = format!(
                                "the next row is longer than {} MiB, the limit",
                                limits::ROW_BYTES >> 20
                            );
                            self.fault(cause, "Look for a quote that is never closed.")
                        }
                        _ => FileError::damaged(self.name, error),
                    })?;
            if !more || record.as_slice() == &END[1..] {
                return Ok(false);
            }
            if record.as_slice().ends_with(END) {
                self.line = record.position().map_or(self.line, csv::Position::line);
                return Err(self.fault(
                    "a quote is never closed".into(),
                    "Close it, or export the file again.",
                ));
            }
            // The parser has just passed the line's end.
            self.line = self.reader.position().line() - 1;
            if !record.as_slice().trim_ascii().is_empty() {
                return Ok(true);
            }
        }
    }

    /// The line on which the last record ends.
    pub(crate) fn line(&self) -> u64 {
        self.line
    }

    /// An error about the last record.
    pub(crate) fn fault(&self, cause: String, remedy: &'static str) -> FileError {
        FileError::Line {
            file: self.name.to_owned(),
            line: self.line.max(1),
            cause,
            remedy,
        }
    }
}

/// Limits a row's length, makes every line end `\n` so that lines can be counted, and drops
/// padding.
struct LineGuard<R> {
    text: R,
    left: u64,
    /// The separator, if spaces after it are dropped.
    padded: Option<u8>,
    quoted: bool,
    at_start: bool,
    after_cr: bool,
}

impl<R> LineGuard<R> {
    fn keep(&mut self, byte: u8) -> Option<u8> {
        if std::mem::replace(&mut self.after_cr, byte == b'\r') && byte == b'\n' {
            return None;
        }
        let byte = if byte == b'\r' { b'\n' } else { byte };
        if let Some(separator) = self.padded {
            if self.at_start && byte == b' ' {
                return None;
            }
            self.quoted ^= byte == b'"';
            self.at_start = !self.quoted && (byte == separator || byte == b'\n');
        }
        Some(byte)
    }
}

impl<R: Read> Read for LineGuard<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.text.read(buffer)?;
            self.left = self
                .left
                .checked_sub(count as u64)
                .ok_or(io::ErrorKind::FileTooLarge)?;
            if count == 0
                || !(self.padded.is_some() || self.after_cr || buffer[..count].contains(&b'\r'))
            {
                return Ok(count);
            }
            let mut kept = 0;
            for at in 0..count {
                if let Some(byte) = self.keep(buffer[at]) {
                    buffer[kept] = byte;
                    kept += 1;
                }
            }
            if kept > 0 {
                return Ok(kept);
            }
        }
    }
}

/// Turns cells into text. What is not UTF-8 is read as Windows-1252, with one warning for the file.
pub(crate) struct TextDecoder<'a> {
    /// The file to name in the warning and where to send it, until it is given.
    warning: Option<(&'a str, &'a Notifier)>,
}

impl<'a> TextDecoder<'a> {
    pub(crate) fn new(name: &'a str, notifier: &'a Notifier) -> Self {
        Self {
            warning: Some((name, notifier)),
        }
    }

    pub(crate) fn silent() -> Self {
        Self { warning: None }
    }

    #[inline]
    pub(crate) fn decode<'b>(&mut self, cell: &'b [u8]) -> Cow<'b, str> {
        str::from_utf8(cell).map(Cow::Borrowed).unwrap_or_else(|_| {
            let text = encoding_rs::WINDOWS_1252
                .decode_without_bom_handling(cell)
                .0;
            if let Some((name, notifier)) = self.warning.take() {
                let text = excerpt(&text);
                let message = format!(
                    "'{name}' is not UTF-8 and was read as Windows-1252. If '{text}' is wrong, \
                     save it as UTF-8."
                );
                notifier.warn(WarningKind::Encoding, message);
            }
            text
        })
    }
}
