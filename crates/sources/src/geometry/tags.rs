//! What a field's metadata says about its geometries.
//!
//! Every file format's own way of saying it is rewritten as GeoArrow field metadata, which
//! DataFusion carries through views and subqueries. Three keys of ours hold what GeoArrow has no
//! word for.

use std::collections::HashMap;

use arrow::datatypes::Field;
use serde_json::{Value, json};

use super::types::fits;
use crate::crs::Crs;

pub(super) const NAME_KEY: &str = "ARROW:extension:name";
pub(super) const METADATA_KEY: &str = "ARROW:extension:metadata";
const UNKNOWN_CRS_KEY: &str = "trajcover:unknown_crs";
const PRIMARY_KEY: &str = "trajcover:primary_geometry";
const CONTENT_KEY: &str = "trajcover:geometry_type";

/// Where a column's entry in a GeoParquet footer keeps a CRS that has a name but no PROJJSON.
pub const CRS_NAME_KEY: &str = "trajcover:crs";

/// What a column says of its CRS.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum StatedCrs {
    /// Longitude and latitude are assumed.
    #[default]
    Nothing,
    /// It says that nobody knows.
    Unknown,
    /// PROJJSON, or a string such as `EPSG:2263`.
    As(Value),
}

impl StatedCrs {
    /// Whether coordinates mean the same under both, however each is spelled.
    pub fn is_same(&self, other: &Self) -> bool {
        self == other
            || self
                .resolve()
                .is_some_and(|crs| Some(crs) == other.resolve())
    }

    fn resolve(&self) -> Option<Crs> {
        match self {
            Self::Nothing => Some(Crs::default()),
            Self::Unknown => None,
            Self::As(json) => Crs::from_json(json).ok(),
        }
    }
}

/// The kind of geometry that a column is known to hold.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum GeometryKind {
    /// Any, or several.
    #[default]
    Unknown,
    /// Single points.
    Points,
    /// Lines or curves. A MultiPoint is of no known kind, since it may hold one point or a trip.
    Lines,
    /// With the type's name.
    Areas(String),
}

impl GeometryKind {
    /// The kind of a type such as `LineString Z` or `multipoint`.
    pub fn of(name: &str) -> Self {
        match name
            .split(' ')
            .next()
            .unwrap_or_default()
            .to_ascii_lowercase()
            .as_str()
        {
            "point" => Self::Points,
            "linestring" | "multilinestring" | "circularstring" | "compoundcurve"
            | "multicurve" => Self::Lines,
            "polygon" | "curvepolygon" => Self::Areas("Polygon".to_owned()),
            "multipolygon" | "multisurface" => Self::Areas("MultiPolygon".to_owned()),
            _ => Self::Unknown,
        }
    }
}

/// What a field's metadata says about its geometries.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GeometryTags {
    /// The GeoArrow extension's name.
    pub extension: Option<String>,
    /// What it says of its CRS.
    pub crs: StatedCrs,
    /// What it is known to hold.
    pub content: GeometryKind,
    /// It is the main one of several geometry columns.
    pub primary: bool,
}

impl GeometryTags {
    /// Whether an Arrow extension of this name is a geometry.
    pub fn is_extension(name: &str) -> bool {
        name.starts_with("geoarrow.") || name == "ogc.wkb"
    }

    /// The tags of a field that is marked as geometry.
    pub fn of(field: &Field) -> Option<Self> {
        let metadata = field.metadata();
        let extension = (metadata.get(NAME_KEY)).filter(|name| Self::is_extension(name))?;
        let kind = extension.strip_prefix("geoarrow.").unwrap_or("wkb");
        // A cast can leave the metadata on a column that no longer holds geometries.
        let data_type = field.data_type();
        if !(fits(data_type) || data_type.is_nested()) {
            return None;
        }
        let crs = match metadata
            .get(METADATA_KEY)
            .filter(|json| !json.is_empty())
            .map(|json| json.parse::<Value>())
        {
            _ if metadata.contains_key(UNKNOWN_CRS_KEY) => StatedCrs::Unknown,
            Some(Ok(json)) if !json["crs"].is_null() => StatedCrs::As(json["crs"].clone()),
            Some(Err(_)) => StatedCrs::Unknown,
            _ => StatedCrs::Nothing,
        };
        let content = GeometryKind::of(metadata.get(CONTENT_KEY).map_or(kind, String::as_str));
        Some(Self {
            extension: Some(extension.clone()),
            crs,
            content,
            primary: metadata.contains_key(PRIMARY_KEY),
        })
    }

    /// The field with these tags as its only metadata.
    pub fn mark(&self, field: Field) -> Field {
        let extension = match &self.crs {
            StatedCrs::As(crs) if crs.is_object() => json!({ "crs": crs, "crs_type": "projjson" }),
            StatedCrs::As(crs) => json!({ "crs": crs }),
            _ => json!({}),
        };
        let content = match &self.content {
            GeometryKind::Unknown => None,
            GeometryKind::Points => Some("Point"),
            GeometryKind::Lines => Some("LineString"),
            GeometryKind::Areas(kind) => Some(kind.as_str()),
        };
        let entries = [
            (NAME_KEY, self.extension.clone()),
            (METADATA_KEY, Some(extension.to_string())),
            (
                UNKNOWN_CRS_KEY,
                (self.crs == StatedCrs::Unknown).then(|| "true".to_owned()),
            ),
            (PRIMARY_KEY, self.primary.then(|| "true".to_owned())),
            (CONTENT_KEY, content.map(str::to_owned)),
        ];
        let metadata: HashMap<_, _> = entries
            .into_iter()
            .filter_map(|(key, value)| Some((key.into(), value?)))
            .collect();
        field.with_metadata(metadata)
    }
}
