//! Esri Shapefiles: a `.shp` of shapes, with a `.dbf` of attributes and other sidecars.
//!
//! The `shapefile` and `dbase` crates reserve whatever a damaged count states, and read every
//! number as a float, which rounds long ids. The tests read the shapes that `shapefile` writes.

mod columns;
mod damage;
mod dbf;
mod encoding;
mod records;
mod rings;
mod shape;

use std::collections::HashSet;
use std::io::Read;

use arrow::datatypes::{DataType, Field};
use datafusion::error::Result;

use self::dbf::DbfReader;
use self::encoding::DbfDecoder;
use self::records::ShapeRecords;
use super::format::{
    Emit, FileDetails, FileFormat, Inspection, Likelihood, ReadOptions, ReadRequest,
};
use super::records::TextDecoder;
use super::typed::{BatchWriter, StoredValue, distinct_name, fits_degrees};
use crate::error::{FileError, excerpt};
use crate::file::{CancelCheck, StoredFile};
use crate::geometry::{GeometryTags, StatedCrs};
use crate::limits;
use crate::message::Message;
use crate::notice::WarningKind;

const GEOMETRY: &str = "geometry";

#[derive(Debug)]
pub(crate) struct Shapefile;

/// For each column but the last, which is the geometry, its place in the `.dbf`.
type DbfPlaces = Vec<usize>;

impl FileFormat for Shapefile {
    fn name(&self) -> &'static str {
        "Shapefile"
    }

    fn extensions(&self) -> &'static [(&'static str, Likelihood)] {
        &[("shp", Likelihood::Document)]
    }

    fn companions(&self) -> &'static [&'static str] {
        &["dbf", "shx", "prj", "cpg"]
    }

    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(&records::MAGIC)
    }

    fn inspect(
        &self,
        file: &StoredFile,
        _: &ReadOptions,
        cancel: &CancelCheck,
    ) -> Result<Vec<Inspection>> {
        let header = records::header(file, cancel)?;
        let mut fields = Vec::new();
        let mut places = DbfPlaces::new();
        let mut warnings = Vec::new();
        if let Some(mut dbf) = DbfReader::beside(file, cancel)? {
            let code_page = sidecar(file, ".cpg", cancel)?;
            let mut decoder = DbfDecoder::new(code_page, dbf.language, TextDecoder::silent());
            let names = dbf.fields.iter().map(|field| &field.name);
            let names: Vec<_> = names
                .map(|name| decoder.decode(name).into_owned())
                .collect();
            let types = columns::types(&mut dbf, &names)?;
            let mut taken = HashSet::from([GEOMETRY.to_owned()]);
            for (place, (name, data_type)) in names.into_iter().zip(types).enumerate() {
                let Some(data_type) = data_type else {
                    let cause = format!(
                        "left out the column {} of '{}', whose dBASE type is not read.",
                        excerpt(&name),
                        dbf.name
                    );
                    let remedy = "If it is needed, export the layer as a GeoPackage.";
                    warnings.push(Message::new(cause).remedy(remedy));
                    continue;
                };
                fields.push(Field::new(distinct_name(name, &mut taken), data_type, true));
                places.push(place);
            }
        } else {
            let cause = format!(
                "'{}' has no .dbf beside it, so its shapes have no ids or other columns.",
                file.name
            );
            warnings.push(Message::new(cause).remedy("Copy all the files of its name together."));
        }
        let tags = GeometryTags {
            extension: Some("geoarrow.wkb".to_owned()),
            crs: match sidecar(file, ".prj", cancel)? {
                Some(text) => StatedCrs::As(text.into()),
                None if fits_degrees(header.bounds) => StatedCrs::Nothing,
                None => StatedCrs::Unknown,
            },
            content: header.family.content(),
            primary: true,
        };
        fields.push(tags.mark(Field::new(GEOMETRY, DataType::Binary, true)));
        let inspection = Inspection::new(fields, &places)?;
        Ok(vec![Inspection {
            warnings,
            ..inspection
        }])
    }

    fn read(
        &self,
        file: &StoredFile,
        details: &FileDetails,
        wanted: &ReadRequest,
        emit: Emit,
    ) -> Result<()> {
        let cancel = &wanted.cancel;
        let places: DbfPlaces = details.get()?;
        let mut shapes = ShapeRecords::open(file, cancel)?;
        let mut dbf = DbfReader::beside(file, cancel)?;
        // A query with a LIMIT never gets to the check at the end.
        if let Some(count) = shapes.indexed_count() {
            check_counts(file, count, dbf.as_ref())?;
        }
        let fields = dbf.as_ref().map_or(0, |dbf| dbf.fields.len());
        if places.iter().any(|&place| place >= fields) {
            let cause = "its .dbf changed while the query ran";
            return Err(FileError::new(&file.name, cause, "Run the query again.").into());
        }
        let mut decoder = DbfDecoder::new(
            sidecar(file, ".cpg", cancel)?,
            dbf.as_ref().map_or(0, |dbf| dbf.language),
            TextDecoder::new(&file.name, &wanted.notifier),
        );
        let mut writer = BatchWriter::new(wanted, emit);
        let mut wkb = Vec::new();
        let mut deleted = 0_u64;
        while shapes.advance()? {
            if let Some(dbf) = &mut dbf {
                if !dbf.advance()? {
                    while shapes.advance()? {}
                    break;
                }
                if dbf.is_deleted() {
                    deleted += 1;
                    continue;
                }
            }
            for (at, (pick, _)) in wanted.columns.iter().enumerate() {
                let pushed = match places.get(pick.column).zip(dbf.as_ref()) {
                    Some((&place, dbf)) => {
                        let text = decoder.decode(dbf.cell(place));
                        writer.push(at, columns::value(dbf.fields[place].kind, &text))
                    }
                    None if shapes.write_wkb(&mut wkb)? => {
                        writer.push(at, StoredValue::Bytes(&wkb))
                    }
                    None => writer.push(at, StoredValue::Null),
                };
                pushed.map_err(|cause| {
                    let cause = format!("in record {}, {cause}", shapes.count);
                    FileError::new(
                        &file.name,
                        cause,
                        "Mend the value, or leave the column out.",
                    )
                })?;
            }
            writer.end_row()?;
        }
        check_counts(file, shapes.count, dbf.as_ref())?;
        if deleted > 0 {
            let message = format!(
                "left out {deleted} of the records of '{}', which its .dbf marks as deleted",
                file.name
            );
            wanted.notifier.warn(WarningKind::LeftOut, message);
        }
        writer.flush()
    }
}

/// Shapes and attributes are paired by their places alone, so their numbers must agree.
fn check_counts(file: &StoredFile, shapes: u64, dbf: Option<&DbfReader>) -> Result<(), FileError> {
    let Some(records) = dbf.map(|dbf| dbf.count).filter(|&count| count != shapes) else {
        return Ok(());
    };
    let cause = format!("it has {shapes} shapes, but its .dbf has {records} records");
    let remedy = "Export it again: a .dbf that was edited alone no longer fits its shapes.";
    Err(FileError::new(&file.name, cause, remedy))
}

/// The text of a small companion, unless it is missing or blank.
fn sidecar(
    file: &StoredFile,
    ending: &str,
    cancel: &CancelCheck,
) -> Result<Option<String>, FileError> {
    let Some(sidecar) = file.companion(ending) else {
        return Ok(None);
    };
    let mut bytes = Vec::new();
    (sidecar.text(cancel)?.take(limits::SIDECAR_BYTES + 1))
        .read_to_end(&mut bytes)
        .map_err(|error| FileError::damaged(&sidecar.name, error))?;
    if bytes.len() as u64 > limits::SIDECAR_BYTES {
        let limit = limits::SIDECAR_BYTES >> 20;
        let cause = format!("it is larger than {limit} MiB, the limit");
        return Err(FileError::damaged(&sidecar.name, cause));
    }
    let text = TextDecoder::silent().decode(&bytes);
    let text = text.trim_matches(|c: char| c.is_whitespace() || c.is_control());
    Ok((!text.is_empty()).then(|| text.to_owned()))
}
