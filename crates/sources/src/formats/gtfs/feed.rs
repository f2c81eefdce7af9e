//! The tables of a feed, in a zip file or a folder.

use std::borrow::Cow;
use std::io::{BufReader, Read};

use csv::ByteRecord;
use zip::ZipArchive;

use crate::error::{FileError, ValueError, excerpt};
use crate::file::{CancelCheck, CancellableReader, StoredFile, is_marker, peek, text};
use crate::formats::format::ReadRequest;
use crate::formats::records::{Records, TextDecoder};
use crate::limits;
use crate::notice::Notifier;

pub(super) const STOP_TIMES: &str = "stop_times.txt";
/// The tables that are read. A feed's other files are never opened.
pub(super) const TABLES: [&str; 5] = [
    "stops.txt",
    "routes.txt",
    "trips.txt",
    "frequencies.txt",
    STOP_TIMES,
];

pub(super) struct Feed {
    pub(super) name: String,
    tables: FeedTables,
    cancel: CancelCheck,
    pub(super) notifier: Notifier,
}

enum FeedTables {
    /// With the folder inside it that holds the feed.
    Zip(ZipArchive<BufReader<std::fs::File>>, String),
    /// By their names in lower case.
    Folder(Vec<(String, StoredFile)>),
}

/// A path's folder, with its slash, and its last part in lower case.
fn split(path: &str) -> (&str, String) {
    let (folder, file) = path.split_at(path.rfind(['/', '\\']).map_or(0, |at| at + 1));
    (folder, file.to_ascii_lowercase())
}

impl Feed {
    pub(super) fn folder(name: &str, files: Vec<StoredFile>, request: &ReadRequest) -> Self {
        let files = files
            .into_iter()
            .map(|file| (split(&file.name).1, file))
            .collect();
        Self {
            name: name.to_owned(),
            tables: FeedTables::Folder(files),
            cancel: request.cancel.clone(),
            notifier: request.notifier.clone(),
        }
    }

    pub(super) fn zip(stored: &StoredFile, request: &ReadRequest) -> Result<Self, FileError> {
        let name = &stored.name;
        let archive = ZipArchive::new(BufReader::new(stored.seekable(&request.cancel)?));
        let archive = archive.map_err(|error| FileError::damaged(name, error))?;
        let is_real = |folder: &str| {
            !folder
                .split(['/', '\\'])
                .any(|part| part == "__MACOSX" || (part.starts_with('.') && part != "."))
        };
        let found = archive
            .file_names()
            .map(split)
            .filter(|(folder, file)| file == STOP_TIMES && is_real(folder));
        let folder = match found.map(|(folder, _)| folder).collect::<Vec<_>>()[..] {
            [folder] => folder.to_owned(),
            [] => {
                let files = archive
                    .file_names()
                    .filter(|file| !file.split('/').any(is_marker))
                    .take(12);
                let files: Vec<_> = files.map(excerpt).collect();
                let cause = format!(
                    "a zip file is read as a GTFS feed, but it has no {STOP_TIMES} among {}",
                    files.join(", ")
                );
                return Err(FileError::new(
                    name,
                    cause,
                    "If it holds other data or further zip files, unzip it first.",
                ));
            }
            [first, second, ..] => {
                let cause = format!(
                    "it holds several GTFS feeds, in '{}' and '{}'",
                    excerpt(first),
                    excerpt(second)
                );
                return Err(FileError::new(
                    name,
                    cause,
                    "Unzip it, and give one feed's folder.",
                ));
            }
        };
        Ok(Self {
            name: name.clone(),
            tables: FeedTables::Zip(archive, folder),
            cancel: request.cancel.clone(),
            notifier: request.notifier.clone(),
        })
    }

    fn open(&mut self, table: &str, shown: &str) -> Result<Option<Box<dyn Read + '_>>, FileError> {
        let (archive, folder) = match &mut self.tables {
            FeedTables::Zip(archive, folder) => (archive, folder),
            FeedTables::Folder(files) => {
                return files
                    .iter()
                    .find(|(name, _)| name == table)
                    .map(|(_, file)| file.text(&self.cancel))
                    .transpose();
            }
        };
        let entry = archive
            .file_names()
            .find(|entry| split(entry) == (folder, table.to_owned()))
            .map(str::to_owned);
        let Some(entry) = entry else { return Ok(None) };
        let entry = archive.by_name(&entry).map_err(|error| {
            FileError::new(shown, error, "Unzip the feed, and give the folder.")
        })?;
        let size = entry.size();
        if size > limits::FEED_BYTES {
            let cause = format!(
                "it unzips to {size} bytes, past the limit of {} GiB",
                limits::FEED_BYTES >> 30
            );
            return Err(FileError::new(
                shown,
                cause,
                "Cut the feed down, or unzip it and give the folder.",
            ));
        }
        let entry = CancellableReader::new(
            LimitedReader {
                inner: entry,
                left: size,
            },
            &self.cancel,
        );
        text(entry, &self.cancel)
            .map(Some)
            .map_err(|error| FileError::damaged(shown, error))
    }

    /// Calls `each` with every row of a table. The first `required` of `columns` must exist, and
    /// with them the table.
    pub(super) fn visit<const N: usize>(
        &mut self,
        table: &str,
        (columns, required): ([&'static str; N], usize),
        mut each: impl FnMut(&mut FeedRow<N>) -> Result<(), FileError>,
    ) -> Result<(), FileError> {
        let feed = self.name.clone();
        let file = format!("{}/{table}", self.name.trim_end_matches('/'));
        let notifier = self.notifier.clone();
        let Some(text) = self.open(table, &file)? else {
            let missing = FileError::new(
                &feed,
                format!("the GTFS feed has no {table}"),
                "Get the complete feed.",
            );
            return if required == 0 { Ok(()) } else { Err(missing) };
        };
        let (start, text) = peek(text, 4096).map_err(|error| FileError::damaged(&file, error))?;
        // The specification says commas, but a table that was edited in a spreadsheet comes back
        // with its separator.
        let first_line = start
            .trim_ascii_start()
            .split(|byte| b"\r\n".contains(byte))
            .next()
            .unwrap_or_default();
        let separator = b",;\t"
            .iter()
            .copied()
            .find(|separator| first_line.contains(separator))
            .unwrap_or(b',');
        let mut records = Records::new(
            text,
            &file,
            separator,
            first_line.windows(2).any(|pair| pair == [separator, b' ']),
        );
        let mut record = ByteRecord::new();
        let has_header = records.read(&mut record)?;
        let place = |name: &str| {
            record
                .iter()
                .position(|cell| cell.trim_ascii().eq_ignore_ascii_case(name.as_bytes()))
        };
        let places = columns.map(place);
        let width = if has_header { record.len() } else { 0 };
        if let Some(missing) = (0..required).find(|&column| places[column].is_none()) {
            let cause = format!("the header has no {}", columns[missing]);
            return Err(records.fault(cause, "GTFS requires this column, in the first line."));
        }
        let mut row = FeedRow {
            record,
            places,
            columns,
            decoder: TextDecoder::new(&file, &notifier),
            file: &file,
            line: 0,
        };
        while records.read(&mut row.record)? {
            if row.record.len() > width
                && row
                    .record
                    .iter()
                    .skip(width)
                    .any(|cell| !cell.trim_ascii().is_empty())
            {
                let cause = format!(
                    "it has {} fields, but the header has {width}",
                    row.record.len()
                );
                return Err(records.fault(cause, "Put quotes around values that hold a comma."));
            }
            row.line = records.line();
            each(&mut row)?;
        }
        Ok(())
    }
}

/// Fails where an entry unzips to more than its stated size, which the limit was checked against.
struct LimitedReader<R> {
    inner: R,
    left: u64,
}

impl<R: Read> Read for LimitedReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = self.inner.read(buffer)?;
        let left = self.left.checked_sub(count as u64);
        self.left =
            left.ok_or_else(|| std::io::Error::other("it unzips to more than its stated size"))?;
        Ok(count)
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
    line: u64,
}

impl<const N: usize> FeedRow<'_, N> {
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
        let line = self.line;
        let column = self.columns[column];
        parse(&text).map_err(|fault| FileError::Cell {
            file: self.file.to_owned(),
            line,
            column: column.to_owned(),
            fault,
        })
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
