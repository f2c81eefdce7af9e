//! The file formats. Each is one module, and one line in [`FORMATS`].

mod csv;
mod format;
pub(crate) mod gtfs;
mod ipc;
mod json;
pub(crate) mod parquet;
mod records;

pub use format::{ColumnPick, ReadAs};
pub(crate) use format::{
    FileDetails, FileFormat, FileGroup, FormatReader, Inspection, Likelihood, ReadRequest,
};

use crate::error::FileError;
use crate::file::{CancelCheck, StoredFile, peek};

/// In the order in which they are asked whether they recognise a file. The last takes any text.
#[rustfmt::skip]
pub(crate) static FORMATS: &[&dyn FileFormat] = &[
    &parquet::Parquet,
    &ipc::ArrowIpc,
    &gtfs::Gtfs,
    &json::Json,
    &csv::Csv,
];

/// The formats' names, as a message lists them.
pub(crate) fn names() -> String {
    let names: Vec<_> = FORMATS.iter().map(|format| format.name()).collect();
    let (last, others) = names.split_last().expect("there are formats");
    format!("{} and {last}", others.join(", "))
}

/// The format that a file's extension suggests, perhaps behind `.gz`, and how surely such a file
/// holds data.
pub(crate) fn by_extension(name: &str) -> Option<(&'static dyn FileFormat, Likelihood)> {
    let name = name.to_ascii_lowercase();
    let unpacked = name.strip_suffix(".gz");
    let extension = unpacked.unwrap_or(&name).rsplit_once('.')?.1;
    FORMATS.iter().find_map(|&format| {
        Some(
            match format
                .extensions()
                .iter()
                .find(|known| known.0 == extension)?
                .1
            {
                // Nobody compresses a note.
                Likelihood::Perhaps if unpacked.is_some() => (format, Likelihood::Data),
                likelihood => (format, likelihood),
            },
        )
    })
}

/// Whether a name ends as that of a data file does.
pub fn has_data_extension(name: &str) -> bool {
    by_extension(name).is_some() || name.to_ascii_lowercase().ends_with(".gz")
}

/// Tells a format by the file's first bytes, since downloads and exports often have the wrong name
/// or none.
///
/// `named` is the format that its extension suggests.
pub(crate) fn by_content(
    file: &StoredFile,
    named: Option<&'static dyn FileFormat>,
    cancel: &CancelCheck,
) -> Result<&'static dyn FileFormat, FileError> {
    const START_BYTES: u64 = 256 << 10;
    let (start, _) = peek(file.text(cancel)?, START_BYTES)
        .map_err(|error| FileError::damaged(&file.name, error))?;
    if let Some((kind, remedy)) = unread(start.trim_ascii_start(), &file.name) {
        return Err(FileError::new(
            &file.name,
            format!("it is {kind}, which is not read"),
            remedy,
        ));
    }
    let is_any_text = |format: &&dyn FileFormat| format.name() == csv::Csv.name();
    let found = FORMATS
        .iter()
        .copied()
        .find(|format| format.recognises(&start));
    // A file named `.json` that is no JSON is damaged, and no CSV.
    let format = found
        .filter(|format| !is_any_text(format))
        .or(named.filter(|format| !is_any_text(format)));
    format.or(found).ok_or_else(|| FileError::UnknownFormat {
        file: file.name.clone(),
        formats: names(),
    })
}

/// What a file of a known format that is not read is, and what to do about it.
fn unread(start: &[u8], name: &str) -> Option<(&'static str, &'static str)> {
    Some(match start {
        [b'P', b'K', 3, 4, ..] if name.to_ascii_lowercase().ends_with(".xlsx") => {
            ("an Excel workbook", "Save the sheet as CSV.")
        }
        [0, 0, 0x27, 0x0a, ..] => (
            "a shapefile",
            "Convert it to GeoParquet or GeoJSON, with ogr2ogr or QGIS.",
        ),
        _ if start.starts_with(b"SQLite") => (
            "a GeoPackage or SQLite database",
            "Export the layer as GeoParquet.",
        ),
        [b'<', b'?' | b'!', ..] | [b'<', b'h', b't', b'm', b'l', ..] => (
            "XML or a web page",
            "Give the data as CSV, GeoJSON or Parquet.",
        ),
        _ => return None,
    })
}
