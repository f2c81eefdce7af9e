//! Geometries in bytes or text: WKB, EWKB, WKT, EWKT, hexadecimal WKB and GeoJSON.

use geojson::GeometryValue;
use tqtree::Point;

use super::vertices::{Fault, Vertices};
use crate::input::error::excerpt;
use crate::input::limits;

/// Adds the vertices of WKB or EWKB, and returns its SRID.
#[inline]
pub(super) fn wkb(bytes: &[u8], shape: &mut Vertices) -> Result<Option<u32>, Fault> {
    // Nearly every trip is a little-endian LineString in two dimensions, which is a count and then the coordinates.
    if let [1, 2, 0, 0, 0, a, b, c, d, coordinates @ ..] = bytes
        && coordinates.len() as u64 == 16 * u64::from(u32::from_le_bytes([*a, *b, *c, *d]))
    {
        let pairs = coordinates.as_chunks::<8>().0.as_chunks::<2>().0;
        let points = pairs.iter().map(|&[x, y]| Point::new(f64::from_le_bytes(x), f64::from_le_bytes(y)));
        return shape.add_part(pairs.len(), points).map(|()| None);
    }
    any_wkb(bytes, shape)
}

fn any_wkb(bytes: &[u8], shape: &mut Vertices) -> Result<Option<u32>, Fault> {
    const HAS_SRID: u32 = 0x2000_0000;
    if bytes.is_empty() {
        return Ok(None);
    }
    let geometry = wkb::reader::read_wkb(bytes).map_err(|error| match error {
        wkb::error::WkbError::NestingDepthExceeded(_) => Fault::TooDeep,
        other => Fault::invalid("WKB", other),
    })?;
    // A count that is too small would otherwise lose vertices unnoticed.
    if geometry.buf().len() != bytes.len() {
        return Err(Fault::invalid("WKB", "bytes follow the geometry's end"));
    }
    shape.add(&geometry)?;
    let word = |at: usize| {
        let word = *bytes.get(at..)?.first_chunk()?;
        Some(if bytes[0] == 0 { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) })
    };
    Ok(word(1).filter(|kind| kind & HAS_SRID != 0).and_then(|_| word(5)))
}

/// Adds the vertices of a geometry in trimmed text, and returns its SRID.
pub(super) fn text(text: &str, shape: &mut Vertices) -> Result<Option<u32>, Fault> {
    if text.starts_with('{') {
        let geometry: geojson::Geometry =
            serde_json::from_str(text).map_err(|error| Fault::invalid("GeoJSON", error))?;
        shape.is_point = matches!(geometry.value, GeometryValue::Point { .. });
        return geojson(&geometry.value, shape, 0).map(|()| None);
    }
    let digits = text.strip_prefix("\\x").unwrap_or(text);
    if digits.starts_with('0') {
        return wkb(&hex::decode(digits).map_err(|error| Fault::invalid("hexadecimal WKB", error))?, shape);
    }
    let invalid = |cause: &str| Fault::Invalid("WKT", format!("{cause}, in '{}'", excerpt(text)));
    let (srid, body) = match text.split_once(';') {
        Some((head, body)) if head.get(..5).is_some_and(|key| key.eq_ignore_ascii_case("SRID=")) => {
            (Some(head[5..].parse().map_err(|_| invalid("the SRID is no number"))?), body)
        }
        _ => (None, text),
    };
    check_brackets(body)?;
    shape.add(&body.parse::<wkt::Wkt<f64>>().map_err(invalid)?).map(|()| srid)
}

/// The WKT parser recurses without a limit, and ignores whatever follows the first geometry.
fn check_brackets(text: &str) -> Result<(), Fault> {
    let (mut depth, mut commas) = (0, 0);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'(' if depth >= limits::NESTING + 3 => return Err(Fault::TooDeep),
            b'(' => depth += 1,
            b')' if depth <= 1 && at + 1 < text.len() => {
                return Err(Fault::Invalid("WKT", format!("text follows the geometry's end, in '{}'", excerpt(text))));
            }
            b')' => depth = depth.saturating_sub(1),
            b',' => commas += 1,
            _ => {}
        }
    }
    if commas >= limits::VERTICES { Err(Fault::TooManyVertices) } else { Ok(()) }
}

fn geojson(value: &GeometryValue, shape: &mut Vertices, depth: usize) -> Result<(), Fault> {
    let mut part = |positions: &[geojson::Position]| {
        if positions.iter().any(|position| position.len() == 1) {
            return Err(Fault::invalid("GeoJSON", "a position has only one number"));
        }
        let points = positions.iter().filter_map(|position| position.as_slice().first_chunk());
        shape.add_part(positions.len(), points.map(|&[x, y]| Point::new(x, y)))
    };
    match value {
        GeometryValue::Point { coordinates } => part(std::slice::from_ref(coordinates)),
        GeometryValue::MultiPoint { coordinates } | GeometryValue::LineString { coordinates } => part(coordinates),
        GeometryValue::MultiLineString { coordinates } => coordinates.iter().try_for_each(|line| part(line)),
        GeometryValue::GeometryCollection { .. } if depth >= limits::NESTING => Err(Fault::TooDeep),
        GeometryValue::GeometryCollection { geometries } => {
            geometries.iter().try_for_each(|member| geojson(&member.value, shape, depth + 1))
        }
        GeometryValue::Polygon { .. } => Err(Fault::Area("Polygon")),
        GeometryValue::MultiPolygon { .. } => Err(Fault::Area("MultiPolygon")),
    }
}
