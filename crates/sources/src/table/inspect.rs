//! Telling each file's format, and reading its schema.

use datafusion::catalog::Session;
use datafusion::error::Result;
use futures::{StreamExt, TryStreamExt, stream};

use crate::error::FileError;
use crate::file::{ListedFile, StoredFile, blocking};
use crate::formats::{self, FORMATS, FileFormat, Inspection};
use crate::store::{Location, without_secrets};

/// A file, its format, and its columns.
pub(super) type InspectedFile = (ListedFile, &'static dyn FileFormat, Inspection);

/// Reads each file's footer or first rows. The files of one data set, such as a GTFS feed, become
/// one.
pub(super) async fn inspect_all(
    state: &dyn Session,
    location: &Location,
    files: Vec<ListedFile>,
) -> Result<Vec<InspectedFile>> {
    if let Some(empty) = files
        .iter()
        .find(|file| files.len() == 1 && file.meta.size == 0)
    {
        return Err(empty_file(empty).into());
    }
    for &format in FORMATS {
        if let Some((file, inspection)) = format.bundle(&without_secrets(&location.text), &files)? {
            return Ok(vec![(file, format, inspection)]);
        }
    }
    let inspections: Vec<_> = files
        .into_iter()
        .map(|file| inspect(state, location, file))
        .collect();
    let concurrency = state
        .config_options()
        .execution
        .meta_fetch_concurrency
        .get();
    stream::iter(inspections)
        .buffered(concurrency)
        .try_collect()
        .await
}

fn empty_file(file: &ListedFile) -> FileError {
    FileError::new(&file.name, "the file is empty", "Export or copy it again.")
}

async fn inspect(
    state: &dyn Session,
    location: &Location,
    file: ListedFile,
) -> Result<InspectedFile> {
    if file.meta.size == 0 {
        return Err(empty_file(&file).into());
    }
    let format = match formats::by_extension(file.file_name()).map(|(format, _)| format) {
        Some(format) if format.is_known_by_name() => format,
        named => {
            let stored = StoredFile::new(&location.store, &file.meta.location, &file.name);
            blocking(move |cancel| formats::by_content(&stored, named, cancel)).await?
        }
    };
    let inspection = format.inspect(state, &location.store, &file).await?;
    Ok((file, format, inspection))
}
