//! A CRS given as a PROJ string.

use super::axes::DEGREE;
use super::code::Code;
use super::datum::{Datum, DatumTransform, Ellipsoid, Helmert, NEEDS_GRID};
use super::definition::{Definition, LONGLAT};
use super::engine::proj;
use super::registry;
use crate::error::excerpt;

/// The names that `+datum` takes, with EPSG's code for a geographic CRS on each.
const DATUMS: [(&str, u32); 17] = [
    ("WGS84", 4326),
    ("NAD83", 4269),
    ("NAD27", 4267),
    ("GGRS87", 4121),
    ("potsdam", 4314),
    ("carthage", 4223),
    ("hermannskogel", 4312),
    ("ire65", 4299),
    ("nzgd49", 4272),
    ("OSGB36", 4277),
    ("ch1903", 4149),
    ("osni52", 4188),
    ("rassadiran", 4153),
    ("s_jtsk", 4156),
    ("beduaram", 4213),
    ("gunung_segara", 4613),
    ("rnb72", 4313),
];

const SHAPE_KEYS: [&str; 8] = ["ellps", "R", "a", "b", "rf", "f", "es", "e"];

pub(super) fn is_proj_string(text: &str) -> bool {
    text.contains("proj=") || text.contains("init=")
}

/// A PROJ string's keys and values. A flag's value is empty.
struct Words<'a>(Vec<(&'a str, &'a str)>);

impl<'a> Words<'a> {
    fn get(&self, key: &str) -> Option<&'a str> {
        self.0.iter().find(|word| word.0 == key).map(|word| word.1)
    }

    /// The words whose keys are wanted, each after a space.
    fn text(&self, is_wanted: impl Fn(&str) -> bool) -> String {
        let wanted = self.0.iter().filter(|word| is_wanted(word.0));
        wanted
            .map(|(key, value)| match *value {
                "" => format!(" +{key}"),
                _ => format!(" +{key}={value}"),
            })
            .collect()
    }
}

pub(super) fn define(
    text: &str,
    define_code: fn(&str) -> Result<Definition, String>,
) -> Result<Definition, String> {
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let text = text
        .replace('°', "d")
        .replace(" =", "=")
        .replace("= ", "=")
        .replace(", ", ",");
    let words = text.split(' ').map(|word| {
        let word = word.trim_start_matches('+');
        word.split_once('=').unwrap_or((word, ""))
    });
    // These keys say nothing of the plane. proj4rs slices values bytewise, so it gets only ASCII.
    let is_idle = |key: &str| {
        ["type", "no_defs", "wktext", "title", "vunits", "geoidgrids"].contains(&key)
            || key.is_empty()
            || !key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    let words = Words(words.filter(|word| !is_idle(word.0)).collect());
    if let Some((key, _)) = words.0.iter().find(|word| !word.1.is_ascii()) {
        return Err(format!("the value of +{} cannot be read", excerpt(key)));
    }
    if words.get("proj").is_none()
        && let Some(code) = words.get("init")
    {
        let is_plain = |word: &(&str, &str)| word.0 == "init";
        if !words.0.iter().all(is_plain) {
            return Err("+init cannot be combined with other parameters".to_owned());
        }
        return define_code(code);
    }
    let datum = datum(&words)?;
    Ok(Definition {
        projection: projection(&words)?,
        angle_unit: DEGREE,
        ellipsoid: datum.ellipsoid,
        shifts: datum.shifts()?,
    })
}

fn projection(words: &Words) -> Result<String, String> {
    let name = match words.get("proj").ok_or("it has no +proj")? {
        "longlat" | "latlong" | "lonlat" | "latlon" => {
            if words.get("lon_0").is_some_and(|lon| lon.parse() != Ok(0.0)) {
                return Err("+proj=longlat takes its prime meridian as +pm, not +lon_0".to_owned());
            }
            let is_unusual = |key: &str| match key {
                "pm" => {
                    words.get("pm").and_then(|pm| pm.parse().ok()) != Some(0.0)
                        && words.get("pm") != Some("greenwich")
                }
                "axis" => words.get("axis") != Some("enu"),
                _ => key == "geoc",
            };
            return Ok(format!("{LONGLAT}{}", words.text(is_unusual)));
        }
        // The same stand-ins as for WKT.
        "mod_krovak" => "krovak",
        "labrd" => {
            let [azimuth, lon] = ["azi", "lon_0"].map(|key| words.get(key).unwrap_or("0"));
            &format!("omerc +alpha={azimuth} +lonc={lon}")
        }
        name => name,
    };
    let is_elsewhere = |key: &str| {
        ["proj", "datum", "towgs84", "nadgrids"].contains(&key) || SHAPE_KEYS.contains(&key)
    };
    Ok(format!(
        "+proj={name}{}",
        words.text(|key| !is_elsewhere(key))
    ))
}

fn datum(words: &Words) -> Result<Datum, String> {
    let named = words.get("datum").map(|name| {
        let known = DATUMS
            .iter()
            .find(|known| known.0.eq_ignore_ascii_case(name));
        let system = known.and_then(|known| registry::system(Code::Epsg(known.1)));
        system.ok_or_else(|| format!("its datum, {}, is not known", excerpt(name)))
    });
    // R writes the code in front of the words that it stands for.
    let coded = || registry::system(Code::parse(words.get("init")?)?);
    let mut datum = match named.transpose()?.or_else(coded) {
        Some(system) => system.datum,
        None => Datum {
            tie: DatumTransform::Unknown,
            ..Datum::WGS84
        },
    };
    let shape = words.text(|key| SHAPE_KEYS.contains(&key));
    if !shape.is_empty() {
        let (a, b) = proj(&format!("{LONGLAT}{shape}"))?.ellipse_parameters();
        datum.ellipsoid = Ellipsoid { a, b };
    }
    match (words.get("nadgrids"), words.get("towgs84")) {
        (Some("@null" | "null"), _) => datum.tie = DatumTransform::Same,
        (Some(_), _) => return Err(NEEDS_GRID.to_owned()),
        (None, Some(values)) => {
            let values: Result<Vec<f64>, _> = values.split(',').map(str::parse).collect();
            let helmert = helmert(&values.unwrap_or_default())
                .ok_or("its +towgs84 needs three or seven numbers")?;
            datum.tie = DatumTransform::stated(helmert, datum.ellipsoid);
        }
        (None, None) => {}
    }
    Ok(datum)
}

/// Three translations, alone or with three rotations and a scale.
pub(super) fn helmert(values: &[f64]) -> Option<Helmert> {
    match *values {
        [x, y, z] => Some([x, y, z, 0.0, 0.0, 0.0, 0.0]),
        _ => values.try_into().ok(),
    }
}
