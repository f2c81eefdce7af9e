//! Geometries in JSON text: GeoJSON, and bare lists of coordinates.

use geo_types::Coord;
use geojson::GeometryValue;
use serde_json::Value;

use super::vertices::{GeometryFault, Vertices};
use crate::error::excerpt;
use crate::limits;

/// The name or code in a `crs` member of GeoJSON's first edition.
pub(crate) fn geojson_crs(member: &Value) -> Value {
    let properties = &member["properties"];
    let mut names = [&properties["name"], &properties["code"], member].into_iter();
    names
        .find(|name| !name.is_null())
        .cloned()
        .unwrap_or_default()
}

fn invalid(cause: impl ToString) -> GeometryFault {
    GeometryFault::invalid("GeoJSON", cause)
}

/// Adds the vertices of a geometry, a feature or a collection of features, and returns its SRID.
pub(super) fn geojson(text: &str, shape: &mut Vertices) -> Result<Option<u32>, GeometryFault> {
    let geometry = match serde_json::from_str::<geojson::Geometry>(text) {
        Ok(geometry) => geometry.value,
        Err(error) => features(text).ok_or_else(|| invalid(error))?,
    };
    shape.is_point = matches!(geometry, GeometryValue::Point { .. });
    add(&geometry, shape, 0)?;
    if !text.contains("\"crs\"") {
        return Ok(None);
    }
    let json: Value = text.parse().map_err(invalid)?;
    let name = match geojson_crs(&json["crs"]) {
        Value::Null => return Ok(None),
        Value::String(name) => name.to_ascii_uppercase(),
        other => other.to_string(),
    };
    let code = name.rsplit([':', '/']).next().unwrap_or_default();
    match code.parse() {
        _ if code == "CRS84" || name == "CRS:84" => Ok(Some(4326)),
        Ok(srid) if code == name || name.contains("EPSG") => Ok(Some(srid)),
        _ => Err(invalid(format!(
            "its CRS '{}' is no EPSG code",
            excerpt(&name)
        ))),
    }
}

/// A feature's geometry, or the line through a collection of point features. MDS gives a trip's
/// route so, with a `timestamp` on each point.
fn features(text: &str) -> Option<GeometryValue> {
    let geometry = |feature: &Value| {
        let geometry = serde_json::from_value::<geojson::Geometry>(feature["geometry"].clone());
        Some(geometry.ok()?.value)
    };
    let json: Value = text.parse().ok()?;
    if json["type"] == "Feature" {
        return geometry(&json);
    }
    let mut features: Vec<_> = json["features"].as_array()?.iter().collect();
    let time = |feature: &Value| feature["properties"]["timestamp"].as_f64();
    if features.iter().all(|feature| time(feature).is_some()) {
        features.sort_by(|one, other| {
            time(one)
                .unwrap_or(0.0)
                .total_cmp(&time(other).unwrap_or(0.0))
        });
    }
    let point = |feature| match geometry(feature)? {
        GeometryValue::Point { coordinates } => Some(coordinates),
        _ => None,
    };
    let coordinates = features.into_iter().map(point).collect::<Option<_>>()?;
    Some(GeometryValue::LineString { coordinates })
}

/// Adds the vertices of `[x, y]`, or of a list of those. Python's tuples are read too.
pub(super) fn coordinates(text: &str, shape: &mut Vertices) -> Result<(), GeometryFault> {
    let invalid = |cause: &str| {
        GeometryFault::Invalid(
            "as a list of coordinates",
            format!("{cause}, in '{}'", excerpt(text)),
        )
    };
    if text.len() > limits::VERTICES && text.matches(['[', '(']).count() > limits::VERTICES + 1 {
        return Err(GeometryFault::TooManyVertices);
    }
    let json = text.replace('(', "[").replace(')', "]");
    let positions = serde_json::from_str::<Vec<Vec<f64>>>(&json).or_else(|_| {
        shape.is_point = true;
        serde_json::from_str(&json).map(|position| vec![position])
    });
    let positions = positions.map_err(|_| invalid("it is neither [x, y] nor a list of those"))?;
    // More numbers may be a flat list of several points.
    let most = if shape.is_point { 3 } else { 4 };
    if !(positions.iter()).all(|position| (2..=most).contains(&position.len())) {
        return Err(invalid("a position has too few or too many numbers"));
    }
    let points = positions
        .iter()
        .map(|position| Coord::from((position[0], position[1])));
    shape.add_part(positions.len(), points)
}

fn vertices(positions: &[geojson::Position]) -> Result<impl Iterator<Item = Coord>, GeometryFault> {
    if positions.iter().any(|position| position.len() == 1) {
        return Err(invalid("a position has only one number"));
    }
    let points = positions
        .iter()
        .filter_map(|position| position.as_slice().first_chunk());
    Ok(points.map(|&[x, y]| Coord { x, y }))
}

fn add_polygon(
    rings: &[Vec<geojson::Position>],
    shape: &mut Vertices,
) -> Result<(), GeometryFault> {
    shape.add_polygon(rings.iter().map(|ring| Ok(vertices(ring)?.collect())))
}

fn add(value: &GeometryValue, shape: &mut Vertices, depth: usize) -> Result<(), GeometryFault> {
    shape.is_scattered |= matches!(value, GeometryValue::MultiPoint { .. });
    let mut part =
        |positions: &[geojson::Position]| shape.add_part(positions.len(), vertices(positions)?);
    match value {
        GeometryValue::Point { coordinates } => part(std::slice::from_ref(coordinates)),
        GeometryValue::MultiPoint { coordinates } | GeometryValue::LineString { coordinates } => {
            part(coordinates)
        }
        GeometryValue::MultiLineString { coordinates } => {
            coordinates.iter().try_for_each(|line| part(line))
        }
        GeometryValue::GeometryCollection { .. } if depth >= limits::NESTING => {
            Err(GeometryFault::TooDeep)
        }
        GeometryValue::GeometryCollection { geometries } => geometries
            .iter()
            .try_for_each(|member| add(&member.value, shape, depth + 1)),
        GeometryValue::Polygon { coordinates } => add_polygon(coordinates, shape),
        GeometryValue::MultiPolygon { coordinates } => {
            shape.allow_area("MultiPolygon")?;
            (coordinates.iter()).try_for_each(|rings| add_polygon(rings, shape))
        }
    }
}
