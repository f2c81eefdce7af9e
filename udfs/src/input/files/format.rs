//! Telling a file's format, and reading its schema.

use std::mem::discriminant;
use std::sync::Arc;

use arrow::datatypes::Field;
use datafusion::catalog::Session;
use datafusion::error::Result;
use futures::{StreamExt, TryStreamExt, stream};
use parquet::file::metadata::ParquetMetaData;

use super::bytes::{Cancel, Stored, blocking, peek};
use super::csv::Dialect;
use super::listing::{File, shown};
use super::{csv, ipc, json};
use crate::input::error::FileError;
use crate::input::gtfs;
use crate::store::Location;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Parquet,
    Delimited,
    Json,
    Ipc,
    Zip,
}

impl Format {
    pub(super) fn of_name(name: &str) -> Option<Self> {
        let name = name.to_ascii_lowercase();
        match name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?.1 {
            "parquet" | "geoparquet" | "parq" | "pq" => Some(Self::Parquet),
            "csv" | "tsv" | "tab" | "psv" | "txt" => Some(Self::Delimited),
            "geojson" | "json" | "geojsonl" | "geojsons" | "ndjson" | "jsonl" => Some(Self::Json),
            "arrow" | "arrows" | "feather" | "ipc" => Some(Self::Ipc),
            "zip" => Some(Self::Zip),
            _ => None,
        }
    }

    /// Tells a format by the file's first bytes, since downloads and exports often have the wrong name or none.
    fn of_content(stored: &Stored, named: Option<Self>, cancel: &Cancel) -> Result<Self, FileError> {
        let (start, _) = peek(stored.text(cancel)?, 512).map_err(|error| FileError::damaged(&stored.name, error))?;
        let refuse =
            |kind: &str, remedy| Err(FileError::new(&stored.name, format!("it is {kind}, which is not read"), remedy));
        match start.trim_ascii_start() {
            [b'P', b'A', b'R', b'1', ..] => Ok(Self::Parquet),
            [b'P', b'K', 3, 4, ..] if stored.name.to_ascii_lowercase().ends_with(".xlsx") => {
                refuse("an Excel workbook", "Save the sheet as CSV.")
            }
            [b'P', b'K', 3, 4, ..] => Ok(Self::Zip),
            [0, 0, 0x27, 0x0a, ..] => {
                refuse("a shapefile", "Convert it to GeoParquet or GeoJSON, with ogr2ogr or QGIS.")
            }
            start if start.starts_with(b"SQLite") => {
                refuse("a GeoPackage or SQLite database", "Export the layer as GeoParquet.")
            }
            start if start.starts_with(ipc::FILE_MAGIC) || start.starts_with(ipc::STREAM_MAGIC) => Ok(Self::Ipc),
            [b'<', b'?' | b'!', ..] | [b'<', b'h', b't', b'm', b'l', ..] => {
                refuse("XML or a web page", "Give the data as CSV, GeoJSON or Parquet.")
            }
            [b'{' | 0x1e, ..] => Ok(Self::Json),
            [b'[', rest @ ..] if rest.trim_ascii_start().starts_with(b"{") => Ok(Self::Json),
            _ => Ok(named.unwrap_or(Self::Delimited)),
        }
    }
}

/// What is known of a file once it has been opened.
#[derive(Clone, Debug)]
pub(super) enum Contents {
    Parquet(Arc<ParquetMetaData>),
    Streamed(Reading),
}

impl Contents {
    /// Whether one scan can read both files, given the same columns.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Streamed(one), Self::Streamed(other)) => discriminant(one) == discriminant(other),
            _ => discriminant(self) == discriminant(other),
        }
    }
}

/// How [`FileExec`](super::FileExec) reads a file.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(super) enum Reading {
    Delimited(Dialect),
    Json,
    Ipc,
    ZippedFeed,
    /// A feed in a folder, with the paths of its tables.
    Feed(Vec<String>),
}

/// A file, how to read it, and its columns.
pub(super) type Inspected = (File, Contents, Vec<Field>);

/// Reads each file's footer or first rows. The tables of a GTFS feed become one file.
pub(super) async fn inspect_all(state: &dyn Session, location: &Location, files: Vec<File>) -> Result<Vec<Inspected>> {
    if let Some(feed) = find_feed(location, &files)? {
        return Ok(vec![feed]);
    }
    let inspections: Vec<_> = files.into_iter().map(|file| inspect(state, location, file)).collect();
    let concurrency = state.config_options().execution.meta_fetch_concurrency.get();
    stream::iter(inspections).buffered(concurrency).try_collect().await
}

/// The feed, if the files are the tables of one.
fn find_feed(location: &Location, files: &[File]) -> Result<Option<Inspected>, FileError> {
    let is_calls = |file: &&File| files.len() > 1 && file.file_name().eq_ignore_ascii_case(gtfs::STOP_TIMES);
    let is_zip = |file: &&File| Format::of_name(file.file_name()) == Some(Format::Zip);
    let feeds: Vec<_> = files.iter().filter(|file| is_calls(file) || is_zip(file)).collect();
    if let [first, second, ..] = feeds[..] {
        let cause = format!("'{}' and '{}' would be two GTFS feeds, whose ids may clash", first.name, second.name);
        let remedy = "Give one feed, or join several read_gtfs(…) with UNION ALL. Unzip files that are not feeds.";
        return Err(FileError::new(&shown(&location.text), cause, remedy));
    }
    Ok(files.iter().find(is_calls).map(|calls| {
        let folder =
            |file: &File| file.name[..file.name.len() - file.file_name().len()].trim_end_matches('/').to_owned();
        let tables = files.iter().filter(|file| folder(file) == folder(calls));
        let reading = Reading::Feed(tables.map(|file| file.meta.location.to_string()).collect());
        feed(File { name: folder(calls), ..calls.clone() }, reading)
    }))
}

fn feed(file: File, reading: Reading) -> Inspected {
    let fields = gtfs::SCHEMA.fields().iter().map(|field| field.as_ref().clone()).collect();
    (File { folders: Vec::new(), ..file }, Contents::Streamed(reading), fields)
}

async fn inspect(state: &dyn Session, location: &Location, file: File) -> Result<Inspected> {
    if file.meta.size == 0 {
        return Err(FileError::new(&file.name, "the file is empty", "Export or copy it again.").into());
    }
    let stored = Stored::new(&location.store, &file.meta.location, &file.name);
    let format = match Format::of_name(file.file_name()) {
        Some(sure @ (Format::Parquet | Format::Zip | Format::Ipc)) => sure,
        named => {
            let stored = stored.clone();
            blocking(move |cancel| Format::of_content(&stored, named, cancel)).await?
        }
    };
    let (reading, fields) = match format {
        Format::Parquet => {
            let (footer, fields) =
                super::parquet::footer(state, location.store.as_ref(), &file.meta, &file.name).await?;
            return Ok((file, Contents::Parquet(footer), fields));
        }
        Format::Zip => return Ok(feed(file, Reading::ZippedFeed)),
        Format::Ipc => (Reading::Ipc, blocking(move |cancel| ipc::inspect(&stored, cancel)).await?),
        Format::Json => {
            json::check_size(&file.name, file.meta.size)?;
            (Reading::Json, blocking(move |cancel| json::inspect(&stored, cancel)).await?)
        }
        Format::Delimited => {
            let (dialect, fields) = blocking(move |cancel| csv::inspect(stored.text(cancel)?, &stored.name)).await?;
            (Reading::Delimited(dialect), fields)
        }
    };
    Ok((file, Contents::Streamed(reading), fields))
}
