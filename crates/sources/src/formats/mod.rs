//! The file formats. Each is one module, and one line in [`FORMATS`].

mod csv;
mod excel;
mod format;
mod geopackage;
mod gpx;
pub(crate) mod gtfs;
mod ipc;
mod json;
pub(crate) mod osm;
mod osm_mode;
pub(crate) mod parquet;
mod records;
mod shapefile;
mod typed;
mod window;
mod xml;

pub use format::{ColumnPick, ReadAs, ReadOptions};
pub(crate) use format::{
    FileDetails, FileFormat, FileGroup, Inspection, Likelihood, ReadRequest, check_width,
};
pub use ipc::arrow_fields;
pub use osm::NodeFilter;
pub use osm_mode::OsmMode;
pub use window::ServiceWindow;

use crate::error::FileError;
use crate::file::{ArchiveEntry, CancelCheck, StoredFile, decode, peek, unpacked_name};

/// In the order in which they are asked whether they recognise a file. The last takes any text.
#[rustfmt::skip]
pub(crate) static FORMATS: &[&dyn FileFormat] = &[
    &parquet::Parquet,
    &ipc::ArrowIpc,
    &shapefile::Shapefile,
    &geopackage::GeoPackage,
    &excel::Excel,
    &gpx::Gpx,
    &gtfs::Gtfs,
    &osm::OsmPbf,
    &json::Json,
    &csv::Csv,
];

/// The formats' names, as a message lists them.
pub(crate) fn names() -> String {
    let names: Vec<_> = FORMATS.iter().map(|format| format.name()).collect();
    let (last, others) = names.split_last().expect("there are formats");
    format!("{} and {last}", others.join(", "))
}

/// The format that a file's extension suggests, perhaps behind that of a compression, and how
/// surely such a file holds data.
pub(crate) fn by_extension(name: &str) -> Option<(&'static dyn FileFormat, Likelihood)> {
    let name = name.to_ascii_lowercase();
    let unpacked = unpacked_name(&name);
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
    by_extension(name).is_some() || unpacked_name(name).is_some() || is_zip(name)
}

fn is_zip(name: &str) -> bool {
    name.to_ascii_lowercase().ends_with(".zip")
}

/// What a file turns out to be.
pub(crate) enum Content {
    /// Nothing, or blank text.
    Empty,
    Archive(Vec<ArchiveEntry>),
    Table {
        format: &'static dyn FileFormat,
        is_packed: bool,
        /// Equal for two files that start alike, once unpacked.
        fingerprint: Option<u64>,
    },
}

/// Tells a format by the file's first bytes, since downloads and exports often have the wrong name
/// or none.
///
/// `named` is the format that its extension suggests.
pub(crate) fn by_content(
    file: &StoredFile,
    named: Option<&'static dyn FileFormat>,
    options: &ReadOptions,
    cancel: &CancelCheck,
) -> Result<Content, FileError> {
    const START_BYTES: u64 = 256 << 10;
    if is_zip(&file.name) {
        return in_archive(file, cancel);
    }
    let (bytes, is_packed) = file.start(START_BYTES, cancel)?;
    if bytes.starts_with(b"PK\x03\x04") {
        return in_archive(file, cancel);
    }
    let start = decode(&bytes[..]).and_then(|text| Ok(peek(text, START_BYTES)?.0));
    let start = start.map_err(|error| FileError::damaged(&file.name, error))?;
    if start.trim_ascii().is_empty() && (bytes.len() as u64) < START_BYTES {
        return Ok(Content::Empty);
    }
    let is_any_text = |format: &&dyn FileFormat| format.name() == csv::Csv.name();
    let found = if options.columns.is_some() && csv::Csv.recognises(&start) {
        Some(&csv::Csv as _)
    } else {
        FORMATS
            .iter()
            .copied()
            .find(|format| format.recognises(&start))
    };
    let sure = found.filter(|format| options.columns.is_some() || !is_any_text(format));
    if let (None, Some((kind, remedy))) = (sure, unread(&start)) {
        let cause = format!("it is {kind}, which is not read");
        return Err(FileError::new(&file.name, cause, remedy));
    }
    // A file named `.json` that is no JSON is damaged, and no CSV.
    let format = sure
        .or(named.filter(|format| !is_any_text(format)))
        .or(found);
    Ok(Content::Table {
        format: format.ok_or_else(|| FileError::UnknownFormat {
            file: file.name.clone(),
            formats: names(),
        })?,
        is_packed,
        fingerprint: Some(twox_hash::XxHash3_64::oneshot(&bytes)),
    })
}

/// Whether a file that starts so is text with hardly a number of a coordinate's precision.
pub(crate) fn is_prose(start: &[u8]) -> bool {
    let is_fraction = |bytes: &&[u8]| {
        b".,".contains(&bytes[1]) && [0, 2, 3, 4, 5].iter().all(|&at| bytes[at].is_ascii_digit())
    };
    let text = decode(start).and_then(|text| Ok(peek(text, u64::MAX)?.0));
    text.is_ok_and(|text| {
        csv::Csv.recognises(&text) && text.windows(6).filter(is_fraction).count() < 4
    })
}

/// A zip file is a folder, unless it is one file of some format.
fn in_archive(file: &StoredFile, cancel: &CancelCheck) -> Result<Content, FileError> {
    let entries = file.archive(cancel)?.entries(&file.name)?;
    let owns = |format: &&&dyn FileFormat| {
        (entries.iter()).any(|entry| format.recognises_entry(&entry.name))
    };
    Ok(match FORMATS.iter().find(owns) {
        Some(&format) => Content::Table {
            format,
            is_packed: false,
            fingerprint: None,
        },
        None => Content::Archive(entries),
    })
}

/// What a file of a known format that is not read is, and what to do about it.
fn unread(start: &[u8]) -> Option<(&'static str, &'static str)> {
    const UNPACK: &str = "Unpack it, and give the folder.";
    Some(match start.trim_ascii_start() {
        [b'7', b'z', 0xbc, 0xaf, ..] => ("a 7z archive", UNPACK),
        [b'R', b'a', b'r', b'!', 0x1a, ..] => ("a RAR archive", UNPACK),
        _ if start.get(257..262) == Some(b"ustar") => ("a tar archive", UNPACK),
        text @ [b'<', ..] if text.windows(5).take(200).any(|tag| tag == b"<osm ") => (
            "OpenStreetMap XML",
            "Convert it to PBF, as in osmium cat map.osm -o map.osm.pbf.",
        ),
        [b'<', b'?' | b'!', ..]
        | [b'<', b'h', b't', b'm', b'l', ..]
        | [b'<', b'k', b'm', b'l', ..] => (
            "XML or a web page",
            "Give the data as CSV, GeoJSON or Parquet.",
        ),
        _ => return None,
    })
}
