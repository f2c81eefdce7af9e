//! PROJJSON, the form in which GeoParquet states a CRS, as a PROJ string.

use serde_json::Value;

use super::definition::{WGS84, from_epsg};

/// EPSG's projection methods, with PROJ's name for each.
const METHODS: [(u64, &str); 14] = [
    (1125, "aeqd"),
    (9807, "tmerc"),
    (9801, "lcc"),
    (9802, "lcc"),
    (9822, "aea"),
    (9804, "merc"),
    (9805, "merc"),
    (9820, "laea"),
    (9809, "sterea"),
    (9810, "stere"),
    (9806, "cass"),
    (9818, "poly"),
    (1028, "eqc"),
    (1024, "webmerc"),
];

pub(super) fn definition(crs: &Value) -> Result<String, String> {
    shifted(crs, None)
}

/// `shift` is the `+towgs84` value that a BoundCRS gives its source.
fn shifted(crs: &Value, shift: Option<&str>) -> Result<String, String> {
    if crs["id"]["authority"] == "OGC"
        && crs["id"]["code"]
            .as_str()
            .is_some_and(|code| code.starts_with("CRS84"))
    {
        return Ok(WGS84.to_owned());
    }
    if let Some(known) = epsg(crs).and_then(|code| from_epsg(code).ok()) {
        return Ok(known);
    }
    match crs["type"].as_str().unwrap_or_default() {
        "CompoundCRS" => shifted(&crs["components"][0], shift),
        "BoundCRS" => shifted(&crs["source_crs"], helmert(crs).as_deref()),
        "GeographicCRS"
            if unit(&crs["coordinate_system"]["axis"][0]["unit"]) == Some(1f64.to_radians()) =>
        {
            Ok(format!("+proj=longlat {}", datum(crs, shift)?))
        }
        "ProjectedCRS" => projected(crs, shift),
        other => epsg(crs).map_or_else(
            || Err(format!("a {other} of this kind is not supported")),
            from_epsg,
        ),
    }
}

fn epsg(object: &Value) -> Option<u64> {
    let id = object["ids"]
        .as_array()
        .into_iter()
        .flatten()
        .chain([&object["id"]])
        .find(|id| id["authority"] == "EPSG")?;
    id["code"]
        .as_u64()
        .or_else(|| id["code"].as_str()?.parse().ok())
}

/// A unit's size in metres or radians.
fn unit(unit: &Value) -> Option<f64> {
    match unit.as_str() {
        Some("degree") => Some(1f64.to_radians()),
        Some("metre" | "unity") => Some(1.0),
        _ => unit["conversion_factor"].as_f64(),
    }
}

/// A parameter's value in metres or radians.
fn measure(parameter: &Value) -> Result<f64, String> {
    let value = parameter["value"].as_f64().zip(unit(&parameter["unit"]));
    value
        .map(|(value, unit)| value * unit)
        .ok_or_else(|| format!("its parameter {} has no value", parameter["name"]))
}

/// The words for a geographic CRS's datum.
fn datum(crs: &Value, shift: Option<&str>) -> Result<String, String> {
    if let Some(known) = epsg(crs).and_then(|code| from_epsg(code).ok()) {
        return Ok(known.replace("+proj=longlat", "").trim().to_owned());
    }
    let datum = if crs["datum"].is_object() {
        &crs["datum"]
    } else {
        &crs["datum_ensemble"]
    };
    let is_greenwich = datum["prime_meridian"]["longitude"]
        .as_f64()
        .map_or(datum["prime_meridian"].is_null(), |l| l == 0.0);
    let shape = ["semi_major_axis", "inverse_flattening", "semi_minor_axis"]
        .map(|key| datum["ellipsoid"][key].as_f64());
    match (shape, shift, is_greenwich) {
        ([Some(a), Some(rf), _], Some(shift), true) => {
            Ok(format!("+a={a} +rf={rf} +towgs84={shift}"))
        }
        ([Some(a), _, Some(b)], Some(shift), true) => Ok(format!("+a={a} +b={b} +towgs84={shift}")),
        // WGS 84 and GRS 80, on which modern datums agree to a metre or two. An older one may be
        // hundreds off.
        ([Some(6_378_137.0), ..], None, true) => Ok("+datum=WGS84".to_owned()),
        _ => Err(format!(
            "the shift from its datum, {}, to WGS 84 is not known",
            datum["name"]
        )),
    }
}

/// A BoundCRS's shift to WGS 84: three translations, and perhaps three rotations and a scale.
fn helmert(crs: &Value) -> Option<String> {
    let transformation = &crs["transformation"];
    let is_helmert = matches!(epsg(&transformation["method"]), Some(9603 | 9606))
        && epsg(&crs["target_crs"]) == Some(4326);
    let value = |parameter: &Value| {
        let value = measure(parameter).ok()?;
        Some(match epsg(parameter)? {
            8608..=8610 => value.to_degrees() * 3600.0,
            8611 => value * 1e6,
            _ => value,
        })
    };
    let values = transformation["parameters"]
        .as_array()
        .filter(|_| is_helmert)?
        .iter();
    Some(
        values
            .map(|parameter| Some(value(parameter)?.to_string()))
            .collect::<Option<Vec<_>>>()?
            .join(","),
    )
}

fn projected(crs: &Value, shift: Option<&str>) -> Result<String, String> {
    let conversion = &crs["conversion"];
    let method =
        epsg(&conversion["method"]).and_then(|code| METHODS.iter().find(|method| method.0 == code));
    let &(code, name) = method.ok_or_else(|| {
        format!(
            "its projection, {}, is not supported",
            conversion["method"]["name"]
        )
    })?;
    let mut words = vec![format!("+proj={name}"), datum(&crs["base_crs"], shift)?];
    for parameter in conversion["parameters"].as_array().into_iter().flatten() {
        let value = measure(parameter)?;
        let degrees = value.to_degrees();
        words.push(match epsg(parameter).unwrap_or_default() {
            8801 if code == 9801 => format!("+lat_0={degrees} +lat_1={degrees}"),
            8801 | 8821 => format!("+lat_0={degrees}"),
            8802 | 8822 => format!("+lon_0={degrees}"),
            8823 if matches!(name, "merc" | "eqc") => format!("+lat_ts={degrees}"),
            8823 => format!("+lat_1={degrees}"),
            8824 => format!("+lat_2={degrees}"),
            8805 => format!("+k_0={value}"),
            8806 | 8826 => format!("+x_0={value}"),
            8807 | 8827 => format!("+y_0={value}"),
            _ => {
                return Err(format!(
                    "its parameter {} is not supported",
                    parameter["name"]
                ));
            }
        });
    }
    let metres =
        unit(&crs["coordinate_system"]["axis"][0]["unit"]).ok_or("its axes have no unit")?;
    Ok(format!("{} +to_meter={metres}", words.join(" ")))
}
