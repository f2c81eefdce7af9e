//! Records of delimited text, with the guards that the `csv` crate leaves to its caller.

use std::borrow::Cow;
use std::io::{self, Chain, Read};

use csv::ByteRecord;

use crate::error::{FileError, excerpt};
use crate::limits;
use crate::message::Message;
use crate::notice::{Notifier, WarningKind};

/// Follows the text. The parser takes a quote that is never closed for a long last field, which
/// then swallows this.
const END: &[u8] = b"\n\0end\0";

/// How a text marks its fields.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Punctuation {
    pub separator: u8,
    /// Spaces after a separator are dropped, so that a quote behind them still opens a field.
    pub padded: bool,
    /// A backslash, and not a second quote, escapes a quote.
    pub backslash: bool,
}

impl Punctuation {
    pub(crate) fn plain(separator: u8) -> Self {
        Self {
            separator,
            padded: false,
            backslash: false,
        }
    }
}

/// The records of a text that are not blank.
pub(crate) struct Records<'a, R> {
    reader: csv::Reader<Chain<LineGuard<R>, &'static [u8]>>,
    name: &'a str,
    separator: u8,
    line: u64,
    /// The lines that were dropped before the text.
    skipped: u64,
}

impl<'a, R: Read> Records<'a, R> {
    pub(crate) fn new(text: R, name: &'a str, punctuation: Punctuation) -> Self {
        let Punctuation {
            separator,
            padded,
            backslash,
        } = punctuation;
        let guard = LineGuard {
            text,
            most: limits::ROW_BYTES,
            left: 0,
            separator,
            separators: 0,
            padded: padded.then_some(separator),
            quoted: false,
            at_start: true,
            after_cr: false,
        };
        let mut builder = csv::ReaderBuilder::new();
        builder
            .delimiter(separator)
            .escape(backslash.then_some(b'\\'))
            .has_headers(false)
            .flexible(true)
            .buffer_capacity(64 << 10);
        Self {
            reader: builder.from_reader(guard.chain(END)),
            name,
            separator,
            line: 0,
            skipped: 0,
        }
    }

    /// Counts lines as if there were so many before the text.
    pub(crate) fn after_lines(self, skipped: usize) -> Self {
        Self {
            skipped: skipped as u64,
            ..self
        }
    }

    /// Refuses each later row of more than so many bytes.
    pub(crate) fn limit_rows(&mut self, bytes: u64) {
        self.reader.get_mut().get_mut().0.most = bytes;
    }

    /// Refuses the last record if a stray quote has made several rows of `width` fields into one.
    #[inline]
    pub(crate) fn check_quotes(&self, record: &ByteRecord, width: usize) -> Result<(), FileError> {
        match record.position() {
            Some(start) if start.line() < self.line => self.check_lines(record, width),
            _ => Ok(()),
        }
    }

    #[cold]
    fn check_lines(&self, record: &ByteRecord, width: usize) -> Result<(), FileError> {
        // The lines of a note or a geometry may have as many separators as a row, but not bare
        // values between them.
        let is_value = |piece: &&[u8]| {
            let piece = piece.trim_ascii();
            let is_plain = |byte: &u8| byte.is_ascii_digit() || b"+-.,:/".contains(byte);
            piece.starts_with(b"POINT")
                || (piece.iter().all(is_plain) && piece.iter().any(u8::is_ascii_digit))
        };
        let is_row = |line: &&[u8]| {
            let pieces = || line.split(|&byte| byte == self.separator);
            pieces().count() >= width && pieces().filter(is_value).count() >= 2
        };
        let text = record.iter().collect::<Vec<_>>().join(&self.separator);
        let lines = || text.split(|&byte| byte == b'\n');
        let is_list = text.contains(&b'[')
            && text.contains(&b']')
            && lines().any(|line| line.trim_ascii().ends_with(b","));
        if is_list || lines().filter(is_row).count() < 2 {
            return Ok(());
        }
        Err(FileError::Line {
            file: self.name.to_owned(),
            line: self.line() + 1 - lines().count() as u64,
            cause: format!(
                "a quote opens here and closes on line {}, which makes the rows between one value",
                self.line()
            ),
            remedy: "Remove the stray quote, or double it inside a quoted value.",
        })
    }

    /// Reads the next record, which has at least one field. False at the end.
    pub(crate) fn read(&mut self, record: &mut ByteRecord) -> Result<bool, FileError> {
        loop {
            let guard = self.reader.get_mut().get_mut().0;
            let most = guard.most;
            (guard.left, guard.separators) = (most, 0);
            let more =
                self.reader
                    .read_byte_record(record)
                    .map_err(|error| match error.kind() {
                        csv::ErrorKind::Io(cause)
                            if cause.kind() == io::ErrorKind::FileTooLarge =>
                        {
                            let cause = format!(
                                "the next row is longer than {} MiB, the limit",
                                most >> 20
                            );
                            self.fault(cause, "Look for a quote that is never closed.")
                        }
                        csv::ErrorKind::Io(cause)
                            if cause.kind() == io::ErrorKind::ArgumentListTooLong =>
                        {
                            let cause = format!(
                                "the next row has more than {} columns, the limit",
                                limits::COLUMNS
                            );
                            self.fault(cause, "Check the file's separator and its line ends.")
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
        self.line + self.skipped
    }

    /// An error about the last record.
    pub(crate) fn fault(&self, cause: String, remedy: &'static str) -> FileError {
        FileError::Line {
            file: self.name.to_owned(),
            line: self.line().max(1),
            cause,
            remedy,
        }
    }
}

/// Limits a row's length, makes every line end `\n` so that lines can be counted, and drops
/// padding.
struct LineGuard<R> {
    text: R,
    /// The most bytes in a row.
    most: u64,
    left: u64,
    separator: u8,
    /// Those in the current row, which are counted only once it is long.
    separators: u64,
    /// The separator, if spaces after it are dropped.
    padded: Option<u8>,
    quoted: bool,
    at_start: bool,
    after_cr: bool,
}

impl<R> LineGuard<R> {
    /// Stops a row of millions of fields before the parser has given memory to each. The separators
    /// inside a geometry are never so dense.
    fn count_separators(&mut self, bytes: &[u8]) -> io::Result<()> {
        const LONG_ROW: u64 = 1 << 20;
        let length = self.most - self.left;
        if length > LONG_ROW {
            self.separators += bytes.iter().filter(|&&byte| byte == self.separator).count() as u64;
        }
        match self.separators > limits::ROW_SEPARATORS.min(length / 3) {
            true => Err(io::ErrorKind::ArgumentListTooLong.into()),
            false => Ok(()),
        }
    }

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
            self.count_separators(&buffer[..count])?;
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
                let message = Message::new(format!(
                    "'{name}' is not UTF-8 and was read as Windows-1252."
                ))
                .remedy(format!("If '{text}' is wrong, save it as UTF-8."));
                notifier.warn(WarningKind::Encoding, message);
            }
            text
        })
    }
}
