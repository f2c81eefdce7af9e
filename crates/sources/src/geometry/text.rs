//! Geometries in text: WKT, EWKT, hexadecimal WKB and GeoJSON.

use geo_types::Coord;
use geojson::GeometryValue;

use super::binary::wkb;
use super::vertices::{GeometryFault, Vertices};
use crate::error::excerpt;
use crate::limits;

/// Adds the vertices of a geometry in trimmed text, and returns its SRID.
pub(super) fn text(text: &str, shape: &mut Vertices) -> Result<Option<u32>, GeometryFault> {
    if text.starts_with('{') {
        let geometry: geojson::Geometry =
            serde_json::from_str(text).map_err(|error| GeometryFault::invalid("GeoJSON", error))?;
        shape.is_point = matches!(geometry.value, GeometryValue::Point { .. });
        return geojson(&geometry.value, shape, 0).map(|()| None);
    }
    let digits = text.strip_prefix("\\x").unwrap_or(text);
    if digits.starts_with('0') {
        return wkb(
            &hex::decode(digits)
                .map_err(|error| GeometryFault::invalid("hexadecimal WKB", error))?,
            shape,
        );
    }
    let invalid =
        |cause: &str| GeometryFault::Invalid("WKT", format!("{cause}, in '{}'", excerpt(text)));
    let (srid, body) = match text.split_once(';') {
        Some((head, body))
            if head
                .get(..5)
                .is_some_and(|key| key.eq_ignore_ascii_case("SRID=")) =>
        {
            (
                Some(
                    head[5..]
                        .parse()
                        .map_err(|_| invalid("the SRID is no number"))?,
                ),
                body,
            )
        }
        _ => (None, text),
    };
    check_brackets(body)?;
    shape
        .add(&body.parse::<wkt::Wkt<f64>>().map_err(invalid)?)
        .map(|()| srid)
}

/// The WKT parser recurses without a limit, and ignores whatever follows the first geometry.
fn check_brackets(text: &str) -> Result<(), GeometryFault> {
    let mut depth = 0;
    let mut commas = 0;
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'(' if depth >= limits::NESTING + 3 => return Err(GeometryFault::TooDeep),
            b'(' => depth += 1,
            b')' if depth <= 1 && at + 1 < text.len() => {
                return Err(GeometryFault::Invalid(
                    "WKT",
                    format!("text follows the geometry's end, in '{}'", excerpt(text)),
                ));
            }
            b')' => depth = depth.saturating_sub(1),
            b',' => commas += 1,
            _ => {}
        }
    }
    if commas >= limits::VERTICES {
        Err(GeometryFault::TooManyVertices)
    } else {
        Ok(())
    }
}

fn geojson(value: &GeometryValue, shape: &mut Vertices, depth: usize) -> Result<(), GeometryFault> {
    let mut part = |positions: &[geojson::Position]| {
        if positions.iter().any(|position| position.len() == 1) {
            return Err(GeometryFault::invalid(
                "GeoJSON",
                "a position has only one number",
            ));
        }
        let points = positions
            .iter()
            .filter_map(|position| position.as_slice().first_chunk());
        shape.add_part(positions.len(), points.map(|&[x, y]| Coord { x, y }))
    };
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
            .try_for_each(|member| geojson(&member.value, shape, depth + 1)),
        GeometryValue::Polygon { .. } => Err(GeometryFault::Area("Polygon")),
        GeometryValue::MultiPolygon { .. } => Err(GeometryFault::Area("MultiPolygon")),
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_pcg::Pcg64;

    use super::super::binary::tests::{SAMPLES, mangle};
    use super::*;
    use crate::crs::Crs;
    use crate::values::{number, time};

    #[test]
    fn no_parser_of_text_panics_on_mangled_text() {
        let others = [
            r#"{"type":"MultiLineString","coordinates":[[[1,2],[3,4]]]}"#,
            "SRID=4326;POINT (1 2)",
            "0101000000000000000000F03F0000000000000040",
            "−1.234.567,5°",
            "2/14/2016 1:30:00.5 PM",
            "2016-02-14T08:30:00-05:00",
            "+proj=lcc +lat_1=41 +lat_2=40 +lon_0=-74 +towgs84=1,2,3 +units=us-ft",
            r#"GEOGCS["a",DATUM["b",SPHEROID["c",6378137,298.25]],UNIT["degree",0.017],AUTHORITY["EPSG","4326"]]"#,
        ];
        let mut random = Pcg64::seed_from_u64(2);
        for sample in SAMPLES.iter().chain(&others) {
            let mut outcomes = [0; 2];
            for _ in 0..2000 {
                let bytes = mangle(sample.as_bytes(), &mut random);
                let mangled = String::from_utf8_lossy(&bytes);
                let accepted = matches!(
                    text(&mangled, &mut Vertices::default()),
                    Ok(_) | Err(GeometryFault::Area(_))
                ) | number::parse(&mangled, number::DecimalMark::Unknown).is_ok()
                    | time::parse(&mangled, time::DateOrder::Unknown).is_ok()
                    | Crs::parse(&mangled).is_ok();
                outcomes[usize::from(accepted)] += 1;
            }
            assert!(
                outcomes.iter().all(|&count| count > 100),
                "{sample}: {outcomes:?}"
            );
        }
    }
}
