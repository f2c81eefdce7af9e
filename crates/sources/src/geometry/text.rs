//! Geometries in text: WKT, EWKT, hexadecimal WKB, GeoJSON, coordinate lists and encoded polylines.

use super::binary::wkb;
use super::vertices::{GeometryFault, Vertices};
use super::{curves, encoded, json};
use crate::error::excerpt;
use crate::limits;

/// Adds the vertices of a geometry in trimmed text, and returns its SRID.
pub(super) fn text(text: &str, shape: &mut Vertices) -> Result<Option<u32>, GeometryFault> {
    if encoded::is_polyline(text)
        && let Some(points) = encoded::polyline(text)
    {
        return shape
            .add_part(points.len(), points.into_iter())
            .map(|()| None);
    }
    if text.starts_with('{') {
        return json::geojson(text, shape);
    }
    if text.starts_with('[') {
        return json::coordinates(text, shape).map(|()| None);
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
    let geometry = (body.parse::<wkt::Wkt<f64>>()).or_else(|cause| {
        with_dimensions(&without_missing_heights(&curves::as_chords(body)))
            .parse()
            .map_err(|_| invalid(cause))
    })?;
    shape.add(&geometry).map(|()| srid)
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

/// GEOS writes an unknown height as `NaN`, which the parser refuses. Heights are never used.
fn without_missing_heights(text: &str) -> String {
    let mend = |vertex: &str| {
        let (numbers, mark) = vertex.split_at(vertex.trim_end_matches(['(', ')', ',']).len());
        let is_missing = |word: &str| word.trim_start_matches('-').eq_ignore_ascii_case("nan");
        let words = numbers.split_whitespace().enumerate();
        let words = words.map(|(at, word)| {
            if at >= 2 && is_missing(word) {
                "0"
            } else {
                word
            }
        });
        Vec::from_iter(words).join(" ") + mark
    };
    text.split_inclusive(['(', ')', ',']).map(mend).collect()
}

/// PostGIS writes a third and a fourth number without the `Z` or `ZM` that WKT asks for.
fn with_dimensions(text: &str) -> String {
    let mut tagged = String::new();
    let mut rest = text;
    while let Some(open) = rest.find('(') {
        let (before, after) = rest.split_at(open);
        let is_bare = ["POINT", "LINESTRING", "POLYGON"]
            .iter()
            .any(|kind| before.trim_end().to_ascii_uppercase().ends_with(kind));
        let numbers = || {
            let first = after.split([',', ')']).next().unwrap_or_default();
            first.replace('(', " ").split_whitespace().count()
        };
        tagged += before;
        tagged += match is_bare.then(numbers) {
            Some(3) => " Z (",
            Some(4) => " ZM (",
            _ => "(",
        };
        rest = &after[1..];
    }
    tagged + rest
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
            "MULTILINESTRING((1 2 3,4 5 6))",
            "COMPOUNDCURVE((0 0,1 0),CIRCULARSTRING(1 0,2 1,3 0))",
            "[(10.5, 54.1), (10.6, 54.2)]",
            "cppwF~traMntLntL",
            "20160214T085800Z",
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
