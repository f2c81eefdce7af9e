//! Where the rows of a JSON text are.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde_json::Value;
use serde_json::value::RawValue;

use crate::error::FileError;
use crate::file::CancelCheck;
use crate::geometry::{StatedCrs, geojson_crs};
use crate::limits;

pub(super) const GEOMETRY: &str = "geometry";
const GEOMETRY_TYPES: [&str; 7] = [
    "Point",
    "MultiPoint",
    "LineString",
    "MultiLineString",
    "Polygon",
    "MultiPolygon",
    "GeometryCollection",
];

/// An object's members, left as text until they are needed.
pub(super) type JsonObject<'a> = BTreeMap<Cow<'a, str>, &'a RawValue>;

/// The names that lead from a top-level object to the list of rows inside it.
pub(super) type Envelope = Vec<String>;

pub(super) struct JsonDocument<'a> {
    pub name: &'a str,
    cancel: &'a CancelCheck,
    /// The `crs` member of GeoJSON's first edition, which GDAL and PostGIS still write.
    pub crs: Option<Value>,
    pub has_features: bool,
    /// How the text says that it is only a part of its data set.
    pub shortfall: Option<String>,
}

fn is(object: &JsonObject, kind: &str) -> bool {
    object
        .get("type")
        .is_some_and(|value| value.get().trim_matches('"') == kind)
}

fn is_geometry(object: &JsonObject) -> bool {
    (object.contains_key("coordinates") || object.contains_key("geometries"))
        && GEOMETRY_TYPES.iter().any(|kind| is(object, kind))
}

fn object(value: &RawValue) -> Option<JsonObject<'_>> {
    (value.get().starts_with('{')).then(|| serde_json::from_str(value.get()).ok())?
}

/// Calls `visit` with each member of a list, without holding them all first.
fn each<'a>(
    file: &str,
    list: &'a RawValue,
    mut visit: impl FnMut(&'a RawValue) -> Result<(), FileError>,
) -> Result<(), FileError> {
    let invalid = || {
        FileError::new(
            file,
            "the list of features is not valid",
            "Mend it, or export the file again.",
        )
    };
    // The text has been parsed once, so only commas and white space stand between the members.
    let mut rest = list
        .get()
        .strip_prefix('[')
        .ok_or_else(invalid)?
        .trim_start();
    for _ in 0..limits::JSON_ROWS {
        if rest.starts_with(']') {
            return Ok(());
        }
        let mut members = serde_json::Deserializer::from_str(rest).into_iter();
        visit(members.next().and_then(Result::ok).ok_or_else(invalid)?)?;
        rest = rest[members.byte_offset()..].trim_start_matches([',', ' ', '\t', '\r', '\n']);
    }
    let cause = format!("it has {} rows or more, the limit", limits::JSON_ROWS);
    Err(FileError::new(
        file,
        cause,
        "Split it, or convert it to Parquet.",
    ))
}

/// The lists of objects, and the FeatureCollections, inside a top-level object.
pub(super) fn envelopes(top: &JsonObject) -> Vec<Envelope> {
    const DEPTH: usize = 3;
    let mut found = Vec::new();
    let mut waiting = vec![(Envelope::new(), top.clone())];
    while let Some((path, members)) = waiting.pop() {
        for (name, value) in members {
            let path = [&path[..], &[name.into_owned()]].concat();
            let list = value.get().strip_prefix('[').map(str::trim_start);
            match object(value) {
                _ if list.is_some_and(|list| list.starts_with('{')) => found.push(path),
                Some(inner) if is(&inner, "FeatureCollection") => found.push(path),
                Some(inner) if path.len() < DEPTH => waiting.push((path, inner)),
                _ => {}
            }
        }
    }
    found
}

impl<'a> JsonDocument<'a> {
    pub(super) fn new(name: &'a str, cancel: &'a CancelCheck) -> Self {
        Self {
            name,
            cancel,
            crs: None,
            has_features: false,
            shortfall: None,
        }
    }

    pub(super) fn parse<'b, T: serde::Deserialize<'b>>(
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

    /// The rows of each top-level value, or of what `envelope` leads to inside it: a
    /// FeatureCollection, an array, a feature, a geometry or a plain object.
    pub(super) fn rows<'b>(
        &mut self,
        text: &'b str,
        envelope: &[String],
    ) -> Result<Vec<JsonObject<'b>>, FileError> {
        let mut rows = Vec::new();
        for value in serde_json::Deserializer::from_str(text).into_iter::<&RawValue>() {
            let invalid =
                |error| FileError::damaged(self.name, format!("it is not valid JSON ({error})"));
            let mut value = value.map_err(invalid)?;
            for name in envelope {
                let outer: JsonObject = self.parse(value, "the object around the rows")?;
                self.note_shortfall(&outer, None);
                value = outer.get(name.as_str()).ok_or_else(|| {
                    let cause = format!("only some of its objects have the member '{name}'");
                    FileError::new(self.name, cause, "Remove the others.")
                })?;
            }
            match value.get().starts_with('[') {
                true => each(self.name, value, |member| self.add(member, &mut rows))?,
                false => self.add(value, &mut rows)?,
            }
        }
        Ok(rows)
    }

    fn add<'b>(
        &mut self,
        value: &'b RawValue,
        rows: &mut Vec<JsonObject<'b>>,
    ) -> Result<(), FileError> {
        let mut object: JsonObject = self.parse(value, "a row's object")?;
        match object.get("features") {
            Some(features) if is(&object, "FeatureCollection") => {
                self.note_crs(&object)?;
                self.has_features = true;
                let before = rows.len();
                each(self.name, features, |feature| {
                    let feature = self.parse(feature, "the list of features")?;
                    rows.push(self.feature(feature)?);
                    Ok(())
                })?;
                self.note_shortfall(&object, Some(rows.len() - before));
            }
            _ if is(&object, "Feature") => rows.push(self.feature(object)?),
            _ if is_geometry(&object) && !object.contains_key(GEOMETRY) => {
                self.note_crs(&object)?;
                self.has_features = true;
                object.insert(GEOMETRY.into(), value);
                rows.push(object);
            }
            _ => rows.push(object),
        }
        Ok(())
    }

    /// Servers cap their answers, and say so beside the rows, which number `count`.
    fn note_shortfall(&mut self, around: &JsonObject, count: Option<usize>) {
        const CAPPED: &str = "exceededTransferLimit";
        let properties = around.get("properties").and_then(|value| object(value));
        let mut flags = [Some(around), properties.as_ref()].into_iter().flatten();
        if flags.any(|object| {
            object
                .get(CAPPED)
                .is_some_and(|value| value.get() == "true")
        }) {
            self.shortfall = Some(CAPPED.to_owned());
        }
        for key in ["numberMatched", "totalFeatures"] {
            let total = around
                .get(key)
                .and_then(|total| total.get().parse::<usize>().ok());
            if let Some((total, count)) = total.zip(count).filter(|(total, count)| total > count) {
                self.shortfall = Some(format!("{key} is {total}, but has {count} features"));
            }
        }
    }

    fn note_crs(&mut self, object: &JsonObject) -> Result<(), FileError> {
        let Some(crs) = object.get("crs") else {
            return Ok(());
        };
        let name = geojson_crs(&self.parse(crs, "the crs member")?);
        let stated = |name: &Value| StatedCrs::As(name.clone());
        match self.crs.replace(name.clone()) {
            Some(other) if !stated(&other).is_same(&stated(&name)) => Err(FileError::new(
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
        let geometry = feature.get(GEOMETRY).copied().unwrap_or(RawValue::NULL);
        if geometry.get().contains("\"crs\"")
            && let Some(members) = object(geometry)
            && members.get("crs").is_some_and(|crs| crs.get() != "null")
        {
            self.note_crs(&members)?;
        }
        let properties = feature
            .get("properties")
            .map(|all| self.parse::<Option<JsonObject>>(all, "a feature's properties"));
        let mut row = properties.transpose()?.flatten().unwrap_or_default();
        if row.is_empty() {
            // Some writers put a feature's attributes beside its properties, and not in them.
            let is_foreign = |name: &str| !["type", "properties", "bbox", "crs"].contains(&name);
            row.extend(
                feature
                    .iter()
                    .filter(|own| is_foreign(own.0))
                    .map(|(name, value)| (name.clone(), *value)),
            );
        }
        if let Some(id) = feature.get("id") {
            row.entry("id".into()).or_insert(id);
        }
        row.insert(GEOMETRY.into(), geometry);
        Ok(row)
    }
}
