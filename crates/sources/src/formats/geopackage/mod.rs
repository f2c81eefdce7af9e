//! GeoPackages, and plain SQLite files. Each table or view is a layer.

mod blob;
mod catalog;
mod columns;
mod database;

use datafusion::error::Result;
use rusqlite::types::ValueRef;

use self::catalog::CatalogLayer;
use self::columns::{LayerColumns, LayerDetails};
use self::database::{Database, SAVE_AS_TABLE};
use super::format::{
    Emit, FileDetails, FileFormat, Inspection, Likelihood, ReadOptions, ReadRequest,
};
use super::records::TextDecoder;
use super::typed::{BatchWriter, StoredValue};
use crate::error::FileError;
use crate::file::{CancelCheck, StoredFile, check_ratio};
use crate::message::{Message, table_call};
use crate::text;

#[derive(Debug)]
pub(crate) struct GeoPackage;

impl FileFormat for GeoPackage {
    fn name(&self) -> &'static str {
        "GeoPackage"
    }

    fn extensions(&self) -> &'static [(&'static str, Likelihood)] {
        &[("gpkg", Likelihood::Document)]
    }

    fn companions(&self) -> &'static [&'static str] {
        &["gpkg-wal"]
    }

    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(database::MAGIC)
    }

    fn inspect(
        &self,
        file: &StoredFile,
        options: &ReadOptions,
        cancel: &CancelCheck,
    ) -> Result<Vec<Inspection>> {
        let database = Database::open(file, cancel)?;
        let layers = catalog::layers(&database)?;
        if layers.is_empty() {
            let cause = "it has no layer of features or attributes";
            let remedy = "Give a file of points or lines: tiles and rasters are not read.";
            return Err(FileError::new(&file.name, cause, remedy).into());
        }
        let Some(wanted) = &options.layer else {
            return with_data(&database, &layers);
        };
        // The others are there to be named, and no fault in one matters.
        let inspect = |layer: &CatalogLayer| {
            if layer.name.to_lowercase() != wanted.to_lowercase() {
                return Ok(Inspection {
                    layer: Some(layer.name.clone()),
                    ..Inspection::default()
                });
            }
            let columns = columns::inspect(&database.connection, layer);
            inspection(columns.map_err(|error| database.fault(Some(&layer.name), &error))?)
        };
        layers.iter().map(inspect).collect()
    }

    fn read(
        &self,
        file: &StoredFile,
        details: &FileDetails,
        wanted: &ReadRequest,
        emit: Emit,
    ) -> Result<()> {
        let layer: LayerDetails = details.get()?;
        let database = Database::open(file, &wanted.cancel)?;
        let fault = |error| database.fault(Some(&layer.name), &error);
        let names = wanted.columns.iter().map(|(_, field)| &**field.name());
        let select = database::select(&layer.name, names);
        let mut statement = database.connection.prepare(&select).map_err(fault)?;
        let mut rows = statement.query([]).map_err(fault)?;
        let mut emit = |columns, rows| database.off_the_clock(|| emit(columns, rows));
        let mut writer = BatchWriter::new(wanted, &mut emit);
        let mut decoder = TextDecoder::new(&file.name, &wanted.notifier);
        let mut number = 0_u64;
        let mut bytes = 0;
        while let Some(row) = rows.next().map_err(fault)? {
            number += 1;
            let in_row = |cause: String, remedy| {
                let cause = format!("in row {number} of layer '{}', {cause}", layer.name);
                FileError::new(&file.name, cause, remedy)
            };
            for (at, (pick, _)) in wanted.columns.iter().enumerate() {
                let value = row.get_ref(at).map_err(fault)?;
                bytes += value.as_bytes().map_or(0, |all| all.len() as u64);
                let text = decoder.decode(columns::text_bytes(value));
                let value = match layer.srs_ids[pick.column] {
                    Some(srs_id) => geometry(value, srs_id)
                        .map_err(|cause| in_row(cause, "Export the layer again."))?,
                    None => columns::stored(value, &text),
                };
                (writer.push(at, value))
                    .map_err(|cause| in_row(cause, "Mend the value, or leave the column out."))?;
            }
            check_ratio(database.size, bytes).map_err(|cause| in_row(cause, SAVE_AS_TABLE))?;
            writer.end_row()?;
        }
        database.check_unchanged()?;
        writer.flush()
    }
}

fn inspection(columns: LayerColumns) -> Result<Inspection> {
    let inspection = Inspection::new(columns.fields, &columns.details)?;
    Ok(Inspection {
        layer: Some(columns.details.name),
        ..inspection
    })
}

/// The layers that have rows, or all if none has.
fn with_data(database: &Database, layers: &[CatalogLayer]) -> Result<Vec<Inspection>> {
    let mut found = Vec::new();
    let mut faults = Vec::new();
    for layer in layers {
        match columns::inspect(&database.connection, layer) {
            Ok(columns) => found.push(columns),
            Err(error) => faults.push((layer, database.fault(Some(&layer.name), &error))),
        }
    }
    let has_rows = found.iter().any(|columns| columns.has_rows);
    found.retain(|columns| columns.has_rows || !has_rows);
    let mut warnings = Vec::new();
    for (layer, fault) in faults {
        match &fault {
            _ if !has_rows => return Err(fault.into()),
            // It may be the very layer that is meant.
            FileError::Unreadable { cause, .. } if layer.geometry.is_some() => {
                let call = table_call("read_files", "'…'", &[("layer", "name".into())]);
                let remedy = text!(
                    "Export that layer again, or choose another, as in {}.",
                    call
                );
                return Err(FileError::new(database.name, cause, remedy).into());
            }
            _ => {
                let fault = Message::from(fault).without_remedy();
                warnings.push(fault.map_cause(|cause| text!("left out a layer: {}", cause)));
            }
        }
    }
    let with_warnings = |columns| {
        let warnings = warnings.clone();
        inspection(columns).map(|inspection| Inspection {
            warnings,
            ..inspection
        })
    };
    found.into_iter().map(with_warnings).collect()
}

/// The WKB of a value in a column of geometries with this `srs_id`.
fn geometry(value: ValueRef<'_>, srs_id: i64) -> Result<StoredValue<'_>, String> {
    let blob = match value {
        ValueRef::Null => return Ok(StoredValue::Null),
        ValueRef::Blob(blob) => blob,
        _ => return Err("the geometry is not binary".to_owned()),
    };
    match blob::split(blob).map_err(|cause| format!("the geometry {cause}"))? {
        // The ids 0 and -1 state no system, and so contradict none.
        (own, _) if own != srs_id && own > 0 => Err(format!(
            "the geometry has the coordinate system {own}, but its column has {srs_id}"
        )),
        (_, wkb) => Ok(StoredValue::Bytes(wkb)),
    }
}
