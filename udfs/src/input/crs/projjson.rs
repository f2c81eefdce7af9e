//! PROJJSON, the form in which GeoParquet states a CRS, as a PROJ string.

use serde_json::Value;

use super::{WGS84, from_epsg};

/// EPSG's projection methods, with PROJ's name for each.
const METHODS: [(u64, &str); 13] = [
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
    if crs["id"]["authority"] == "OGC" && crs["id"]["code"].as_str().is_some_and(|code| code.starts_with("CRS84")) {
        return Ok(WGS84.to_owned());
    }
    if let Some(known) = epsg(crs).and_then(|code| from_epsg(code).ok()) {
        return Ok(known);
    }
    match crs["type"].as_str().unwrap_or_default() {
        "CompoundCRS" => definition(&crs["components"][0]),
        "BoundCRS" => bound(crs),
        "GeographicCRS" if unit(&crs["coordinate_system"]["axis"][0]["unit"]) == Some(1f64.to_radians()) => {
            Ok(format!("+proj=longlat {}", datum(crs)?))
        }
        "ProjectedCRS" => projected(crs),
        other => Err(format!("its type, '{other}', is not supported")),
    }
}

fn epsg(object: &Value) -> Option<u64> {
    let id =
        object["ids"].as_array().into_iter().flatten().chain([&object["id"]]).find(|id| id["authority"] == "EPSG")?;
    id["code"].as_u64().or_else(|| id["code"].as_str()?.parse().ok())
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
    value.map(|(value, unit)| value * unit).ok_or_else(|| format!("its parameter {} has no value", parameter["name"]))
}

/// The words for a geographic CRS's datum.
fn datum(crs: &Value) -> Result<String, String> {
    if let Some(known) = epsg(crs).and_then(|code| from_epsg(code).ok()) {
        return Ok(known.replace("+proj=longlat", "").trim().to_owned());
    }
    let datum = if crs["datum"].is_object() { &crs["datum"] } else { &crs["datum_ensemble"] };
    let is_greenwich =
        datum["prime_meridian"]["longitude"].as_f64().map_or(datum["prime_meridian"].is_null(), |l| l == 0.0);
    // WGS 84 and GRS 80, on which all modern datums agree to a metre or two. An older one may be hundreds off.
    if datum["ellipsoid"]["semi_major_axis"].as_f64() == Some(6_378_137.0) && is_greenwich {
        return Ok("+datum=WGS84".to_owned());
    }
    Err(format!("the shift from its datum, {}, to WGS 84 is not known", datum["name"]))
}

/// A CRS with its own shift to WGS 84. Where the source CRS is known, so is a shift.
fn bound(crs: &Value) -> Result<String, String> {
    definition(&crs["source_crs"])
}

fn projected(crs: &Value) -> Result<String, String> {
    let conversion = &crs["conversion"];
    let method = epsg(&conversion["method"]).and_then(|code| METHODS.iter().find(|method| method.0 == code));
    let &(code, name) =
        method.ok_or_else(|| format!("its projection, {}, is not supported", conversion["method"]["name"]))?;
    let mut words = vec![format!("+proj={name}"), datum(&crs["base_crs"])?];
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
            _ => return Err(format!("its parameter {} is not supported", parameter["name"])),
        });
    }
    let metres = unit(&crs["coordinate_system"]["axis"][0]["unit"]).ok_or("its axes have no unit")?;
    Ok(format!("{} +to_meter={metres}", words.join(" ")))
}
