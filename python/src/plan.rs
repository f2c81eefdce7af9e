//! A plan from Python's arguments, with the checks that the command leaves to its flags.

use std::collections::BTreeMap;

use datafusion::scalar::ScalarValue;
use pyo3::prelude::*;
use trajcover_pipelines::{Basemap, PlanInputs, PlanRequest};
use trajcover_sources::message::Notation;
use trajcover_udfs::internal::{READ_GTFS, SPREAD_TRIPS};

use crate::arguments::Arguments;
use crate::errors::invalid;

pub(crate) const NAME: &str = "plan";

/// Refuses an argument that would have no effect, and a plan that lacks one.
fn check(arguments: &Arguments<&'static str>, is_sample: bool, draws: bool) -> Result<(), String> {
    let has =
        |name: &&str| arguments.tables.contains_key(name) || arguments.values.contains_key(name);
    let own = |function| PlanRequest::arguments_of(function).map(|argument| argument.name);
    let inputs = ["trips", "routes"].into_iter();
    if is_sample {
        let mut given = inputs.chain(own(&SPREAD_TRIPS)).chain(own(&READ_GTFS));
        return given.find(has).map_or(Ok(()), |name| {
            Err(format!(
                "the sample city takes no {name}. Remove that, or sample."
            ))
        });
    }
    let is_empty = |name: &&str| arguments.tables.get(name).is_none_or(Vec::is_empty);
    if let Some(name) = inputs.take(if draws { 1 } else { 2 }).find(is_empty) {
        return Err(format!(
            "{name} is missing. Call it as in plan(trips, 'gtfs.zip', k=8), or try plan(sample=True)."
        ));
    }
    if !PlanRequest::LIMITS.iter().any(has) {
        return Err("it needs k, budget or target_share, as in k=8.".to_owned());
    }
    match own(&SPREAD_TRIPS).find(has) {
        Some(name) if !has(&"zones") => Err(format!(
            "{name} applies only to flows between zones. Add zones, or remove {name}."
        )),
        Some(_) if has(&"trips_crs") => {
            Err("flows between zones have no trips_crs. Did you mean zones_crs?".to_owned())
        }
        _ => Ok(()),
    }
}

/// Takes out one of the plan's own values.
fn take<T>(
    values: &mut BTreeMap<&'static str, ScalarValue>,
    (name, expected): (&str, &str),
    read: impl Fn(&ScalarValue) -> Option<T>,
) -> PyResult<Option<T>> {
    let read = |value| {
        read(&value)
            .ok_or_else(|| invalid(NAME, format!("{name} must be {expected}, not {value}.")))
    };
    values.remove(name).map(read).transpose()
}

pub(crate) fn request(mut arguments: Arguments<&'static str>) -> PyResult<PlanRequest> {
    let values = &mut arguments.values;
    let mut text = |name| {
        let read = |value: &ScalarValue| {
            Some(value.try_as_str()??.to_owned()).filter(|text| !text.is_empty())
        };
        take(values, (name, "a text that is not empty"), read)
    };
    let out = text("out")?;
    let title = text("title")?;
    let basemap = match (text("basemap")?, text("basemap_credit")?) {
        (Some(address), credit) => {
            let tiles = Basemap::new(&address).map_err(|why| invalid("plan: basemap", why))?;
            Some(tiles.credited(credit))
        }
        (None, Some(_)) => return Err(invalid(NAME, "basemap_credit needs a basemap.")),
        (None, None) => None,
    };
    let mut number = |name| {
        take(values, (name, "a number"), |value| match *value {
            ScalarValue::Float64(metres) => metres,
            ScalarValue::Int64(metres) => metres.map(|metres| metres as f64),
            _ => None,
        })
    };
    let radius = number("radius")?;
    let draw_length = number("draw_length")?;
    let flag = |value: &ScalarValue| bool::try_from(value.clone()).ok();
    let is_sample = take(values, ("sample", "true or false"), flag)? == Some(true);
    let strict = take(values, ("strict", "true or false"), flag)? == Some(true);
    check(&arguments, is_sample, draw_length.is_some())
        .map_err(|problem| invalid(NAME, problem))?;
    let mut options = arguments.values;
    if !(PlanRequest::LIMITS.iter()).any(|name| options.contains_key(name)) {
        options.insert("k", PlanRequest::SAMPLE_K.into());
    }
    let mut tables = arguments.tables;
    let routes = tables.remove("routes").unwrap_or_default();
    let inputs = match tables.remove("trips") {
        Some(trips) => PlanInputs::Given { trips, routes },
        None => PlanInputs::Sample,
    };
    let only = |(name, mut tables): (_, Vec<_>)| Some((name, tables.pop()?));
    Ok(PlanRequest {
        inputs,
        radius: radius.unwrap_or(PlanRequest::RADIUS),
        draw_length,
        existing: tables.remove("existing").unwrap_or_default(),
        strict,
        tables: tables.into_iter().filter_map(only).collect(),
        options,
        out,
        title,
        basemap,
        notation: Notation::Python,
    })
}
