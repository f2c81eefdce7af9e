//! Arrow IPC, as a file (Feather 2) or a stream.

use std::io::{BufReader, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow::array::RecordBatchReader;
use arrow::datatypes::Field;
use arrow::error::ArrowError;
use arrow::ipc::reader::{FileReader, StreamReader};
use datafusion::error::Result;
use serde_json::Value;

use super::bytes::{Cancel, Stored, peek};
use super::exec::{Emit, Wanted};
use super::parquet::geoparquet_tags;
use crate::input::error::FileError;

pub(super) const FILE_MAGIC: &[u8] = b"ARROW1";
pub(super) const STREAM_MAGIC: &[u8] = &[0xff; 4];

/// Runs a step of Arrow's reader, which panics on some damaged messages.
fn guarded<T>(stored: &Stored, step: impl FnOnce() -> Result<T, ArrowError>) -> Result<T, FileError> {
    let outcome = catch_unwind(AssertUnwindSafe(step));
    let outcome = outcome.map_err(|_| FileError::damaged(&stored.name, "it is not valid Arrow IPC"))?;
    outcome.map_err(|error| FileError::damaged(&stored.name, error))
}

fn open(
    stored: &Stored,
    columns: Option<Vec<usize>>,
    cancel: &Cancel,
) -> Result<Box<dyn RecordBatchReader>, FileError> {
    let (start, bytes) = peek(stored.bytes(cancel)?, 6).map_err(|error| FileError::damaged(&stored.name, error))?;
    if start == FILE_MAGIC {
        let file = stored.seekable(cancel)?;
        return guarded(stored, || Ok(Box::new(FileReader::try_new_buffered(file, columns)?) as _));
    }
    if !start.starts_with(STREAM_MAGIC) {
        return Err(FileError::new(
            &stored.name,
            "it is not Arrow IPC",
            "Save it as Feather version 2, or as Parquet.",
        ));
    }
    let bytes: Box<dyn Read> = Box::new(bytes);
    guarded(stored, || Ok(Box::new(StreamReader::try_new(BufReader::new(bytes), columns)?) as _))
}

/// The file's columns. GeoPandas describes those of geometry as it does in GeoParquet.
pub(super) fn inspect(stored: &Stored, cancel: &Cancel) -> Result<Vec<Field>, FileError> {
    let schema = open(stored, None, cancel)?.schema();
    let geo = schema.metadata().get("geo").map(|geo| geo.parse::<Value>()).transpose();
    let geo =
        geo.map_err(|error| FileError::damaged(&stored.name, format!("its geo metadata is not JSON ({error})")))?;
    let geo = geo.unwrap_or_default();
    let field = |field: &Field| match geoparquet_tags(&geo, field.name()) {
        Some(tags) => tags.mark(field.clone()),
        None => field.clone(),
    };
    Ok(schema.fields().iter().map(|own| field(own).with_nullable(true)).collect())
}

pub(super) fn read(stored: &Stored, wanted: &Wanted, cancel: &Cancel, emit: Emit) -> Result<()> {
    let mut batches = open(stored, Some(wanted.columns.iter().map(|(pick, _)| pick.column).collect()), cancel)?;
    while let Some(batch) = guarded(stored, || batches.next().transpose())? {
        for start in (0..batch.num_rows()).step_by(wanted.batch_size) {
            let slice = batch.slice(start, wanted.batch_size.min(batch.num_rows() - start));
            emit(slice.columns().to_vec(), slice.num_rows())?;
        }
    }
    Ok(())
}
