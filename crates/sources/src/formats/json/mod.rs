//! GeoJSON, and plain JSON objects: a row for each feature or object.

mod columns;
mod document;
mod geometry;

use std::io::Read;

use datafusion::error::Result;

use self::document::{Envelope, JsonDocument, envelopes};
use super::format::{
    Emit, FileDetails, FileFormat, Inspection, Likelihood, ReadOptions, ReadRequest,
};
use crate::error::FileError;
use crate::file::{CancelCheck, StoredFile};
use crate::message::Message;
use crate::{limits, names};

#[derive(Debug)]
pub(crate) struct Json;

impl FileFormat for Json {
    fn name(&self) -> &'static str {
        "JSON"
    }

    fn extensions(&self) -> &'static [(&'static str, Likelihood)] {
        &[
            ("geojson", Likelihood::Data),
            ("json", Likelihood::Perhaps),
            ("geojsonl", Likelihood::Data),
            ("geojsons", Likelihood::Data),
            ("ndjson", Likelihood::Data),
            ("jsonl", Likelihood::Data),
        ]
    }

    fn recognises(&self, start: &[u8]) -> bool {
        match start.trim_ascii_start() {
            [b'{' | 0x1e, ..] => true,
            [b'[', rest @ ..] => rest.trim_ascii_start().starts_with(b"{"),
            _ => false,
        }
    }

    fn inspect(
        &self,
        file: &StoredFile,
        _: &ReadOptions,
        cancel: &CancelCheck,
    ) -> Result<Vec<Inspection>> {
        let text = load(file, cancel)?;
        let table = |envelope: Envelope| {
            let mut document = JsonDocument::new(&file.name, cancel);
            let rows = document.rows(&text, &envelope)?;
            let (fields, nested) = columns::fields(&document, &rows);
            let inner = (rows.first().map(envelopes)).unwrap_or_default();
            let layer = (!envelope.is_empty()).then(|| envelope.join("."));
            let details = JsonLayout {
                envelope,
                own_columns: fields.len() - nested,
            };
            let mut table = Inspection::new(fields, &details)?;
            table.layer = layer;
            table.warnings.extend(document.shortfall.map(|sign| {
                let name = &file.name;
                Message::new(format!(
                    "'{name}' says {sign}, so the server has left out rows."
                ))
                .remedy("Download the rest too.")
            }));
            Result::<_>::Ok((table, inner))
        };
        let has_places = |table: &Inspection| {
            (table.fields.iter()).any(|field| names::suggests_place(field.name()))
        };
        let (whole, inner) = table(Envelope::new())?;
        if has_places(&whole) || text.trim_start().starts_with('[') {
            return Ok(vec![whole]);
        }
        let lists = inner.into_iter().take(limits::JSON_LISTS);
        let mut lists: Vec<_> = lists.filter_map(|path| Some(table(path).ok()?.0)).collect();
        lists.sort_by(|one, other| one.layer.cmp(&other.layer));
        let may_have_places = |table: &Inspection| {
            let mut names = table.fields.iter().map(|field| field.name());
            has_places(table) || names.any(|name| names::GEOMETRY.tier(name).is_some())
        };
        Ok(match lists.iter().any(may_have_places) {
            true => lists,
            false => vec![whole],
        })
    }

    fn read(
        &self,
        file: &StoredFile,
        details: &FileDetails,
        wanted: &ReadRequest,
        emit: Emit,
    ) -> Result<()> {
        let layout: JsonLayout = details.get()?;
        let text = load(file, &wanted.cancel)?;
        let mut document = JsonDocument::new(&file.name, &wanted.cancel);
        let mut rows = document.rows(&text, &layout.envelope)?;
        let has_nested = (wanted.columns.iter()).any(|(pick, _)| pick.column >= layout.own_columns);
        for (batch, rows) in rows.chunks_mut(wanted.batch_size).enumerate() {
            for row in rows.iter_mut().filter(|_| has_nested) {
                row.extend(columns::nested(row));
            }
            let columns = (wanted.columns.iter())
                .map(|(_, field)| document.column(field, rows, batch * wanted.batch_size));
            emit(columns.collect::<Result<_, _>>()?, rows.len())?;
            rows.iter_mut().for_each(|row| row.clear());
        }
        Ok(())
    }
}

#[derive(serde::Serialize, serde::Deserialize)]
struct JsonLayout {
    envelope: Envelope,
    /// The columns after these are members of inner objects.
    own_columns: usize,
}

fn load(stored: &StoredFile, cancel: &CancelCheck) -> Result<String, FileError> {
    check_size(&stored.name, stored.size)?;
    let mut bytes = Vec::new();
    let read = stored
        .text(cancel)?
        .take(limits::JSON_BYTES + 1)
        .read_to_end(&mut bytes);
    check_size(
        &stored.name,
        read.map_err(|error| FileError::damaged(&stored.name, error))? as u64,
    )?;
    // GeoJSON text sequences put a record separator before each feature.
    bytes.retain(|&byte| byte != 0x1e);
    String::from_utf8(bytes)
        .map_err(|error| FileError::new(&stored.name, error, "JSON must be saved as UTF-8."))
}

fn check_size(name: &str, bytes: u64) -> Result<(), FileError> {
    if bytes <= limits::JSON_BYTES {
        return Ok(());
    }
    let cause = format!(
        "it is more than {} GiB of JSON, the limit",
        limits::JSON_BYTES >> 30
    );
    Err(FileError::new(
        name,
        cause,
        "Split it, or convert it to GeoParquet.",
    ))
}
