//! GTFS feeds, as one row for each stop of each distinct stop pattern.

mod feed;
mod patterns;

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, Float64Array, Int32Array, Int64Array, StringArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::error::Result;
use object_store::ObjectStore;

use self::feed::{Feed, STOP_TIMES, TABLES};
use self::patterns::{FeedNetwork, FeedStop, StopPattern};
use super::format::{
    Emit, FileDetails, FileFormat, FormatReader, Inspection, Likelihood, ReadRequest,
};
use crate::error::FileError;
use crate::file::{ListedFile, StoredFile};

pub(crate) static SCHEMA: LazyLock<SchemaRef> = LazyLock::new(|| {
    let columns = [
        ("route_id", DataType::Utf8),
        ("pattern_id", DataType::Utf8),
        ("direction_id", DataType::Int32),
        ("stop_sequence", DataType::Int32),
        ("stop_id", DataType::Utf8),
        ("stop_name", DataType::Utf8),
        ("stop_lon", DataType::Float64),
        ("stop_lat", DataType::Float64),
        ("route_short_name", DataType::Utf8),
        ("route_type", DataType::Int32),
        ("trip_count", DataType::Int64),
    ];
    Arc::new(Schema::new(
        columns
            .map(|(name, data_type)| Field::new(name, data_type, true))
            .to_vec(),
    ))
});

#[derive(Debug)]
pub(crate) struct Gtfs;

#[async_trait]
impl FileFormat for Gtfs {
    fn name(&self) -> &'static str {
        "GTFS"
    }

    fn extensions(&self) -> &'static [(&'static str, Likelihood)] {
        &[("zip", Likelihood::Archive)]
    }

    fn is_known_by_name(&self) -> bool {
        true
    }

    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(b"PK\x03\x04")
    }

    fn members(&self, files: &[ListedFile]) -> Option<Vec<ListedFile>> {
        let is_table = |file: &&ListedFile| {
            TABLES
                .iter()
                .any(|table| table.eq_ignore_ascii_case(file.file_name()))
        };
        files
            .iter()
            .any(is_calls)
            .then(|| files.iter().filter(is_table).cloned().collect())
    }

    fn bundle(&self, path: &str, files: &[ListedFile]) -> Result<Option<(ListedFile, Inspection)>> {
        let is_zip = |file: &ListedFile| file.file_name().to_ascii_lowercase().ends_with(".zip");
        let feeds: Vec<_> = files
            .iter()
            .filter(|file| is_calls(file) || is_zip(file))
            .collect();
        let (feed, source) = match feeds[..] {
            [first, second, ..] => {
                let cause = format!(
                    "'{}' and '{}' would be two GTFS feeds, whose ids may clash",
                    first.name, second.name
                );
                let remedy = "Give one feed, or join several read_gtfs(…) with UNION ALL. Unzip \
                     files that are not feeds.";
                return Err(FileError::new(path, cause, remedy).into());
            }
            [zip] if is_zip(zip) && files.len() == 1 => (zip.clone(), FeedSource::Zip),
            [calls] if files.len() > 1 => {
                let tables = files.iter().filter(|file| folder(file) == folder(calls));
                let paths = tables.map(|file| file.meta.location.to_string()).collect();
                (
                    ListedFile {
                        name: folder(calls).to_owned(),
                        ..calls.clone()
                    },
                    FeedSource::Folder(paths),
                )
            }
            _ => return Ok(None),
        };
        Ok(Some((
            ListedFile {
                folders: Vec::new(),
                ..feed
            },
            inspection(&source)?,
        )))
    }

    async fn inspect(
        &self,
        _: &dyn Session,
        _: &Arc<dyn ObjectStore>,
        _: &ListedFile,
    ) -> Result<Inspection> {
        inspection(&FeedSource::Zip)
    }

    fn reader(&self) -> FormatReader {
        FormatReader::Streamed(read)
    }
}

/// Where a feed's tables are.
#[derive(serde::Serialize, serde::Deserialize)]
enum FeedSource {
    Zip,
    /// With the paths of the tables.
    Folder(Vec<String>),
}

fn is_calls(file: &ListedFile) -> bool {
    file.file_name().eq_ignore_ascii_case(STOP_TIMES)
}

fn folder(file: &ListedFile) -> &str {
    file.name[..file.name.len() - file.file_name().len()].trim_end_matches('/')
}

fn inspection(source: &FeedSource) -> Result<Inspection> {
    let fields = SCHEMA
        .fields()
        .iter()
        .map(|field| field.as_ref().clone())
        .collect();
    Ok(Inspection {
        fields,
        details: FileDetails::new(source)?,
    })
}

/// Reads a feed and gives out the wanted columns of [`SCHEMA`].
fn read(
    stored: &StoredFile,
    details: &FileDetails,
    wanted: &ReadRequest,
    emit: Emit,
) -> Result<()> {
    let mut feed = match details.get()? {
        FeedSource::Zip => Feed::zip(stored, wanted)?,
        FeedSource::Folder(paths) => {
            let tables = paths
                .iter()
                .map(|path| stored.sibling(path))
                .collect::<Result<_>>()?;
            Feed::folder(&stored.name, tables, wanted)
        }
    };
    let network = FeedNetwork::read(&mut feed)?;
    let rows: Vec<PatternStop> = (network.patterns.iter())
        .flat_map(|pattern| {
            (1..)
                .zip(&pattern.stops)
                .map(move |(place, &stop)| (pattern, place, stop))
        })
        .map(|(pattern, place, stop)| PatternStop {
            pattern,
            place,
            stop: &network.stops[stop as usize],
        })
        .collect();
    for rows in rows.chunks(wanted.batch_size) {
        emit(
            wanted
                .columns
                .iter()
                .map(|(_, field)| column(field.name(), rows, &network))
                .collect(),
            rows.len(),
        )?;
    }
    Ok(())
}

struct PatternStop<'a> {
    pattern: &'a StopPattern,
    place: i32,
    stop: &'a FeedStop,
}

fn column(name: &str, rows: &[PatternStop], network: &FeedNetwork) -> ArrayRef {
    let rows = rows.iter();
    let route = |row: &PatternStop| &network.routes[row.pattern.route as usize];
    match name {
        "route_id" => Arc::new(StringArray::from_iter_values(
            rows.map(|row| &route(row).id),
        )),
        "pattern_id" => Arc::new(StringArray::from_iter_values(
            rows.map(|row| &row.pattern.id),
        )),
        "direction_id" => Arc::new(Int32Array::from_iter(rows.map(|row| row.pattern.direction))),
        "stop_sequence" => Arc::new(Int32Array::from_iter_values(rows.map(|row| row.place))),
        "stop_id" => Arc::new(StringArray::from_iter_values(rows.map(|row| &row.stop.id))),
        "stop_name" => Arc::new(StringArray::from_iter(
            rows.map(|row| row.stop.name.as_deref()),
        )),
        "stop_lon" => Arc::new(Float64Array::from_iter(rows.map(|row| row.stop.lon))),
        "stop_lat" => Arc::new(Float64Array::from_iter(rows.map(|row| row.stop.lat))),
        "route_short_name" => Arc::new(StringArray::from_iter(
            rows.map(|row| route(row).short_name.as_deref()),
        )),
        "route_type" => Arc::new(Int32Array::from_iter(rows.map(|row| route(row).kind))),
        _ => Arc::new(Int64Array::from_iter_values(
            rows.map(|row| row.pattern.trips),
        )),
    }
}
