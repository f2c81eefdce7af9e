//! GeoJSON, and plain JSON objects: a row for each feature or object.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::io::Read;
use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryArray, BooleanArray, Float64Array, Int64Array, StringArray};
use arrow::datatypes::{DataType, Field};
use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::error::Result;
use geo_types::{
    Coord, Geometry, GeometryCollection, LineString, MultiLineString, MultiPoint, MultiPolygon,
    Polygon,
};
use geojson::GeometryValue;
use object_store::ObjectStore;
use serde_json::Value;
use serde_json::value::RawValue;

use super::format::{
    Emit, FileDetails, FileFormat, FormatReader, Inspection, Likelihood, ReadRequest,
};
use crate::error::FileError;
use crate::file::{CancelCheck, ListedFile, StoredFile, blocking};
use crate::geometry::{GeometryTags, StatedCrs, write_wkb};
use crate::limits;

const GEOMETRY: &str = "geometry";

#[derive(Debug)]
pub(crate) struct Json;

#[async_trait]
impl FileFormat for Json {
    fn name(&self) -> &'static str {
        "GeoJSON"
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

    async fn inspect(
        &self,
        _: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        file: &ListedFile,
    ) -> Result<Inspection> {
        check_size(&file.name, file.meta.size)?;
        let stored = StoredFile::new(store, &file.meta.location, &file.name);
        let fields = blocking(move |cancel| inspect(&stored, cancel)).await?;
        Ok(Inspection {
            fields,
            details: FileDetails::default(),
        })
    }

    fn reader(&self) -> FormatReader {
        FormatReader::Streamed(read)
    }
}

/// An object's members, left as text until they are needed.
type JsonObject<'a> = BTreeMap<Cow<'a, str>, &'a RawValue>;

struct JsonDocument<'a> {
    name: &'a str,
    cancel: &'a CancelCheck,
    /// The `crs` member of GeoJSON's first edition, which GDAL still writes.
    crs: Option<Value>,
    has_features: bool,
}

fn load(stored: &StoredFile, cancel: &CancelCheck) -> Result<String, FileError> {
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

impl<'a> JsonDocument<'a> {
    fn new(name: &'a str, cancel: &'a CancelCheck) -> Self {
        Self {
            name,
            cancel,
            crs: None,
            has_features: false,
        }
    }

    fn parse<'b, T: serde::Deserialize<'b>>(
        &self,
        value: &'b RawValue,
        what: &str,
    ) -> Result<T, FileError> {
        serde_json::from_str(value.get()).map_err(|error| {
            // The position would count from the start of this value, not of the file.
            let cause = error.to_string();
            let cause = cause
                .rsplit_once(" at line ")
                .map_or(&*cause, |(cause, _)| cause);
            FileError::new(
                self.name,
                format!("{what} is not valid: {cause}"),
                "Mend it, or export the file again.",
            )
        })
    }

    /// The rows of a FeatureCollection, an array, or features or objects one after the other.
    fn rows<'b>(&mut self, text: &'b str) -> Result<Vec<JsonObject<'b>>, FileError> {
        let mut rows = Vec::new();
        for value in serde_json::Deserializer::from_str(text).into_iter::<&RawValue>() {
            let invalid =
                |error| FileError::damaged(self.name, format!("it is not valid JSON ({error})"));
            let value = value.map_err(invalid)?;
            let members: Vec<JsonObject> = match value.get().starts_with('[') {
                true => self.parse(value, "the array of objects")?,
                false => vec![self.parse(value, "the top-level object")?],
            };
            for object in members {
                match object
                    .get("features")
                    .filter(|_| is(&object, "FeatureCollection"))
                {
                    Some(features) => {
                        self.note_crs(&object)?;
                        self.has_features = true;
                        for feature in
                            self.parse::<Vec<JsonObject>>(features, "the list of features")?
                        {
                            rows.push(self.feature(feature)?);
                        }
                    }
                    None if is(&object, "Feature") => rows.push(self.feature(object)?),
                    None => rows.push(object),
                }
            }
        }
        Ok(rows)
    }

    fn note_crs(&mut self, object: &JsonObject) -> Result<(), FileError> {
        let Some(crs) = object.get("crs") else {
            return Ok(());
        };
        let crs: Value = self.parse(crs, "the crs member")?;
        let name = [&crs["properties"]["name"], &crs["properties"]["code"], &crs]
            .into_iter()
            .find(|name| !name.is_null());
        let name = name.cloned().unwrap_or_default();
        match self.crs.replace(name.clone()) {
            Some(other) if other != name => Err(FileError::new(
                self.name,
                "it states several CRS",
                "Convert it to one.",
            )),
            _ => Ok(()),
        }
    }

    /// A feature's properties with its geometry and, unless a property has that name, its id.
    fn feature<'b>(&mut self, feature: JsonObject<'b>) -> Result<JsonObject<'b>, FileError> {
        if (self.cancel)() {
            return Err(FileError::new(self.name, "the query was cancelled", ""));
        }
        self.has_features = true;
        self.note_crs(&feature)?;
        let properties = feature
            .get("properties")
            .map(|all| self.parse::<Option<JsonObject>>(all, "a feature's properties"));
        let mut row = properties.transpose()?.flatten().unwrap_or_default();
        if let Some(id) = feature.get("id") {
            row.entry("id".into()).or_insert(id);
        }
        row.insert(
            GEOMETRY.into(),
            feature.get(GEOMETRY).copied().unwrap_or(RawValue::NULL),
        );
        Ok(row)
    }
}

fn is(object: &JsonObject, kind: &str) -> bool {
    object
        .get("type")
        .is_some_and(|value| value.get().trim_matches('"') == kind)
}

fn type_of(value: &str) -> DataType {
    match value {
        "null" => DataType::Null,
        "true" | "false" => DataType::Boolean,
        _ if value.parse::<i64>().is_ok() => DataType::Int64,
        // A whole number this long is an id, which a float would change.
        _ if value.parse::<f64>().is_ok() && value.contains(['.', 'e', 'E']) => DataType::Float64,
        _ => DataType::Utf8,
    }
}

/// The columns, each of a type that holds all its values. Arrays and objects stay JSON text.
fn inspect(stored: &StoredFile, cancel: &CancelCheck) -> Result<Vec<Field>, FileError> {
    let text = load(stored, cancel)?;
    let mut document = JsonDocument::new(&stored.name, cancel);
    let mut columns: HashMap<Cow<str>, (usize, DataType)> = HashMap::new();
    for (name, value) in document.rows(&text)?.into_iter().flatten() {
        // Columns are in the order of their first values in the text.
        let (_, known) = columns
            .entry(name)
            .or_insert((value.get().as_ptr().addr(), DataType::Null));
        *known = match (known.clone(), type_of(value.get())) {
            (one, other) if one == other => one,
            (DataType::Null, only) | (only, DataType::Null) => only,
            (one, other) if one.is_numeric() && other.is_numeric() => DataType::Float64,
            _ => DataType::Utf8,
        };
    }
    let mut columns: Vec<_> = columns
        .into_iter()
        .filter(|(name, _)| !(document.has_features && name == GEOMETRY))
        .collect();
    columns.sort_by_key(|(_, (place, _))| *place);
    let mut fields: Vec<_> = columns
        .into_iter()
        .map(|(name, (_, data_type))| Field::new(name, data_type, true))
        .collect();
    if document.has_features {
        let crs = match document.crs {
            Some(Value::Null) => StatedCrs::Unknown,
            crs => StatedCrs::As(crs.unwrap_or("OGC:CRS84".into())),
        };
        let tags = GeometryTags {
            extension: Some("geoarrow.wkb".to_owned()),
            crs,
            ..GeometryTags::default()
        };
        fields.push(tags.mark(Field::new(GEOMETRY, DataType::Binary, true)));
    }
    Ok(fields)
}

fn read(stored: &StoredFile, _: &FileDetails, wanted: &ReadRequest, emit: Emit) -> Result<()> {
    let cancel = &wanted.cancel;
    let text = load(stored, cancel)?;
    let mut document = JsonDocument::new(&stored.name, cancel);
    for (batch, rows) in document.rows(&text)?.chunks(wanted.batch_size).enumerate() {
        let columns = wanted
            .columns
            .iter()
            .map(|(_, field)| document.column(field, rows, batch * wanted.batch_size));
        emit(columns.collect::<Result<_, _>>()?, rows.len())?;
    }
    Ok(())
}

impl JsonDocument<'_> {
    fn column(
        &self,
        field: &Field,
        rows: &[JsonObject],
        before: usize,
    ) -> Result<ArrayRef, FileError> {
        let values = rows.iter().map(|row| {
            row.get(field.name().as_str())
                .copied()
                .filter(|value| value.get() != "null")
        });
        let text = |value: &RawValue| match value.get().starts_with('"') {
            true => self.parse(value, "a string"),
            false => Ok(value.get().to_owned()),
        };
        let geometry = |(row, value): (usize, Option<&RawValue>)| {
            let what = format!("the geometry of feature {}", before + row + 1);
            let Some(value) = value else { return Ok(None) };
            let geometry = planar(&self.parse::<geojson::Geometry>(value, &what)?.value)
                .ok_or_else(|| {
                    FileError::new(
                        self.name,
                        format!("{what} has a position without x and y"),
                        "Mend it.",
                    )
                })?;
            let mut bytes = Vec::new();
            write_wkb(&geometry, &mut bytes);
            Ok(Some(bytes))
        };
        Ok(match field.data_type() {
            DataType::Binary => Arc::new(
                values
                    .enumerate()
                    .map(geometry)
                    .collect::<Result<BinaryArray, FileError>>()?,
            ),
            DataType::Utf8 => Arc::new(
                values
                    .map(|value| value.map(text).transpose())
                    .collect::<Result<StringArray, _>>()?,
            ),
            DataType::Int64 => Arc::new(
                values
                    .map(|value| value?.get().parse().ok())
                    .collect::<Int64Array>(),
            ),
            DataType::Float64 => Arc::new(
                values
                    .map(|value| value?.get().parse().ok())
                    .collect::<Float64Array>(),
            ),
            DataType::Boolean => Arc::new(
                values
                    .map(|value| value?.get().parse().ok())
                    .collect::<BooleanArray>(),
            ),
            other => arrow::array::new_null_array(other, rows.len()),
        })
    }
}

/// A geometry in two dimensions. `None` if a position is too short.
fn planar(geometry: &GeometryValue) -> Option<Geometry> {
    fn each<T, U>(items: &[T], convert: impl Fn(&T) -> Option<U>) -> Option<Vec<U>> {
        items.iter().map(convert).collect()
    }
    let coord = |position: &geojson::Position| {
        let xy = if position.is_empty() {
            [f64::NAN; 2]
        } else {
            *position.as_slice().first_chunk()?
        };
        Some(Coord::from(xy))
    };
    let line = |positions: &Vec<_>| each(positions, coord).map(LineString);
    let polygon = |rings: &Vec<_>| {
        let mut rings = each(rings, line)?.into_iter();
        Some(Polygon::new(
            rings.next().unwrap_or_else(LineString::empty),
            rings.collect(),
        ))
    };
    Some(match geometry {
        GeometryValue::Point { coordinates } => Geometry::Point(coord(coordinates)?.into()),
        GeometryValue::LineString { coordinates } => line(coordinates)?.into(),
        GeometryValue::Polygon { coordinates } => polygon(coordinates)?.into(),
        GeometryValue::MultiPoint { coordinates } => {
            MultiPoint::from(each(coordinates, coord)?).into()
        }
        GeometryValue::MultiLineString { coordinates } => {
            MultiLineString(each(coordinates, line)?).into()
        }
        GeometryValue::MultiPolygon { coordinates } => {
            MultiPolygon(each(coordinates, polygon)?).into()
        }
        GeometryValue::GeometryCollection { geometries } => {
            Geometry::GeometryCollection(GeometryCollection(each(geometries, |member| {
                planar(&member.value)
            })?))
        }
    })
}
