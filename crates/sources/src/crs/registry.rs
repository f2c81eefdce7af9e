//! The built-in table of EPSG's and ESRI's systems and datums.
//!
//! `tools/crs_table.py` makes it from PROJ's database, and describes its rows. The data is from the
//! EPSG Geodetic Parameter Dataset (© IOGP), from Esri's projection engine database (Apache-2.0)
//! and from PROJ (MIT). It is unpacked at the first look-up, which WGS 84 never needs.

use std::io::Read;
use std::str::Split;
use std::sync::LazyLock;

use flate2::read::GzDecoder;

use super::axes::{Axes, DEGREE};
use super::code::Code;
use super::datum::{Area, Datum, DatumTransform, Ellipsoid, Shift, datum_key};
use super::methods::Conversion;
use super::parameters::Parameter;

static TEXT: LazyLock<String> = LazyLock::new(|| {
    let mut text = String::new();
    GzDecoder::new(&include_bytes!("registry.tsv.gz")[..])
        .read_to_string(&mut text)
        .expect("the built-in table is gzipped text");
    text
});

/// Each row's key and its other fields, sorted by key.
static ROWS: LazyLock<Vec<(&str, &str)>> = LazyLock::new(|| {
    TEXT.lines()
        .filter_map(|row| row.split_once('\t'))
        .collect()
});

/// What a code stands for.
pub(super) struct System {
    pub datum: Datum,
    /// The size of a coordinate's unit, in metres or radians.
    pub unit: f64,
    pub axes: Option<Axes>,
    /// `None` for a geographic system.
    pub conversion: Option<Conversion>,
}

fn row(key: &str) -> Option<Split<'static, char>> {
    let index = ROWS.binary_search_by_key(&key, |row| row.0).ok()?;
    Some(ROWS[index].1.split('\t'))
}

fn epsg_version() -> &'static str {
    row("#EPSG")
        .and_then(|mut row| row.next())
        .unwrap_or_default()
}

pub(super) fn system(code: Code) -> Option<System> {
    let (Code::Epsg(number) | Code::Esri(number)) = code;
    if matches!(number, 4326 | 4979) {
        return Some(System {
            datum: Datum::WGS84,
            unit: DEGREE,
            axes: None,
            conversion: None,
        });
    }
    // An SRID does not say whose it is, and ESRI's software calls EPSG's codes its own.
    let mut fields = row(&code.to_string()).or_else(|| match code {
        Code::Epsg(..=32767) => None,
        Code::Epsg(_) => row(&Code::Esri(number).to_string()),
        Code::Esri(_) => row(&Code::Epsg(number).to_string()),
    })?;
    let datum = datum(fields.next()?)?;
    let unit = fields.next()?.parse().ok()?;
    let (first, second) = fields.next()?.split_at_checked(1)?;
    let conversion = fields.next().map(|method| Conversion {
        method: method.to_owned(),
        method_code: None,
        parameters: fields.filter_map(parameter).collect(),
    });
    Some(System {
        datum,
        unit,
        axes: Axes::new(first, second),
        conversion,
    })
}

fn parameter(field: &str) -> Option<Parameter> {
    let (name, value) = field.split_once('=')?;
    Some(Parameter::new(name, None, value.parse().ok()?))
}

/// The datums that go by a name, which `datum_key` has reduced. The likeliest is first.
fn datums_named(key: &str) -> Vec<Datum> {
    row(&format!("N{key}"))
        .into_iter()
        .flatten()
        .filter_map(datum)
        .collect()
}

fn datum(number: &str) -> Option<Datum> {
    let mut fields = row(&format!("D{number}"))?;
    let mut value = || fields.next()?.parse().ok();
    let ellipsoid = Ellipsoid::flattened(value()?, value()?);
    let meridian = value()?;
    let tie = match fields.next()? {
        "none" => DatumTransform::Same,
        "grid" => DatumTransform::Grid,
        "unknown" => DatumTransform::Unknown,
        shifts => DatumTransform::Shifts(shifts.split(' ').map(shift).collect::<Option<_>>()?),
    };
    Some(Datum {
        ellipsoid,
        meridian,
        tie,
    })
}

fn shift(field: &str) -> Option<Shift> {
    let values: Vec<f64> = field
        .split(',')
        .map_while(|value| value.parse().ok())
        .collect();
    let (&[west, south, east, north], helmert) = values.split_first_chunk()?;
    Some(Shift {
        area: Area {
            west,
            south,
            east,
            north,
        },
        helmert: helmert.try_into().ok()?,
    })
}

/// Why a code gives no system.
pub(super) fn unknown(code: Code) -> String {
    format!(
        "{code} is not a known code of a geographic or projected system (as of EPSG {})",
        epsg_version()
    )
}

/// The registered datum of this name, on the `ellipsoid` if one is stated. Of several, it is
/// the one that a code also names, or else one with a known shift and the stated `meridian`.
pub(super) fn datum_named(
    name: &str,
    ellipsoid: Option<Ellipsoid>,
    meridian: Option<f64>,
    coded: Option<&Datum>,
) -> Option<Datum> {
    let key = datum_key(name);
    let mut found = match key.as_str() {
        "" => return None,
        "worldgeodeticsystem1984" | "wgs1984" | "wgs84" => vec![Datum::WGS84],
        _ => datums_named(&key),
    };
    found.retain(|datum| datum.is_on(ellipsoid));
    found.into_iter().min_by_key(|datum| {
        let is_elsewhere = meridian.is_some_and(|stated| (stated - datum.meridian).abs() > 1e-4);
        (
            Some(datum) != coded,
            datum.tie == DatumTransform::Unknown,
            is_elsewhere,
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_is_in_order_and_can_be_read() {
        assert!(ROWS.is_sorted_by(|one, next| one.0 < next.0));
        for (key, fields) in ROWS.iter() {
            let is_read = if let Some((authority, code)) = key.split_once(':') {
                Code::new(authority, code).and_then(system).is_some()
            } else if let Some(name) = key.strip_prefix('N') {
                datums_named(name).len() == fields.split('\t').count()
            } else {
                key.strip_prefix('D')
                    .is_none_or(|number| datum(number).is_some())
            };
            assert!(is_read, "{key}");
        }
    }
}
