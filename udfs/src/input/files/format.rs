//! Telling a file's format, and reading its schema.

use std::sync::Arc;

use arrow::datatypes::Field;
use datafusion::catalog::Session;
use datafusion::error::Result;
use futures::{StreamExt, TryStreamExt, stream};
use parquet::file::metadata::ParquetMetaData;

use super::bytes::{Stored, blocking};
use super::csv::Dialect;
use super::listing::{File, shown};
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
}

/// What is known of a file once it has been opened.
#[derive(Clone, Debug)]
pub(super) enum Contents {
    Parquet(Arc<ParquetMetaData>),
    Streamed(Reading),
}

/// How [`FileExec`](super::FileExec) reads a file.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(super) enum Reading {
    Delimited(Dialect),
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
    let (reading, fields) = match Format::of_name(file.file_name()) {
        Some(Format::Parquet) => {
            let (footer, fields) =
                super::parquet::footer(state, location.store.as_ref(), &file.meta, &file.name).await?;
            return Ok((file, Contents::Parquet(footer), fields));
        }
        Some(Format::Zip) => return Ok(feed(file, Reading::ZippedFeed)),
        _ => {
            let (dialect, fields) =
                blocking(move |cancel| super::csv::inspect(stored.text(cancel)?, &stored.name)).await?;
            (Reading::Delimited(dialect), fields)
        }
    };
    Ok((file, Contents::Streamed(reading), fields))
}
