//! The plan's two tables: read into [`Area`]s, and completed for their files.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, AsArray, BinaryArray, Float64Array, RecordBatch, StringArray,
};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use geo_types::MultiLineString;
use geoarrow_schema::WkbType;
use trajcover_sources::geometry::write_wkb;
use trajcover_udfs::internal::tqtree::{Point, Routes};
use trajcover_udfs::internal::{ReportData, STOP_GEOMETRY};

use crate::findings::{Area, DrawnPlan, RankedRoute, RivalRoute, SelectedRoute};

fn column(batch: &RecordBatch, name: &str, as_type: &DataType) -> Result<ArrayRef> {
    Ok(cast(
        batch.column(batch.schema_ref().index_of(name)?),
        as_type,
    )?)
}

fn numbers(batch: &RecordBatch, name: &str) -> Result<Vec<f64>> {
    let values: Float64Array = column(batch, name, &DataType::Float64)?
        .as_primitive()
        .clone();
    Ok(values.iter().map(|value| value.unwrap_or(0.0)).collect())
}

fn regions(batch: &RecordBatch) -> Result<Vec<Option<String>>> {
    if batch.column_by_name("region").is_none() {
        return Ok(vec![None; batch.num_rows()]);
    }
    Ok(column(batch, "region", &DataType::Utf8)?
        .as_string::<i32>()
        .iter()
        .map(|name| name.map(Into::into))
        .collect())
}

/// The number of each row's route.
pub(super) fn route_numbers(batch: &RecordBatch, routes: &Routes) -> Result<Vec<u32>> {
    let find = |id: Option<&str>| {
        id.and_then(|id| routes.find(id))
            .ok_or_else(|| internal_datafusion_err!("route {id:?} is not among the routes"))
    };
    column(batch, "route_id", &DataType::Utf8)?
        .as_string::<i32>()
        .iter()
        .map(find)
        .collect()
}

pub(super) fn areas(
    selection: &RecordBatch,
    ranking: &RecordBatch,
    routes: &Routes,
) -> Result<Vec<Area>> {
    let mut areas = BTreeMap::<Option<String>, Area>::new();
    let read = |name| numbers(selection, name);
    let rank = read("rank")?;
    let gain = read("gain")?;
    let service = read("service")?;
    let share = read("share")?;
    let bound = read("upper_bound")?;
    let optimal = read("optimal")?;
    let route = route_numbers(selection, routes)?;
    for (at, region) in regions(selection)?.into_iter().enumerate() {
        let area = areas.entry(region.clone()).or_insert_with(|| Area {
            region,
            ..Area::default()
        });
        (area.upper_bound, area.optimal) = (bound[at], optimal[at] != 0.0);
        let rank = rank[at] as u64;
        let route = route[at];
        area.picks.push(SelectedRoute {
            rank,
            route,
            gain: gain[at],
            service: service[at],
            share: share[at],
        });
    }
    let service = numbers(ranking, "service")?;
    let share = numbers(ranking, "share")?;
    for (at, (region, route)) in regions(ranking)?
        .iter()
        .zip(route_numbers(ranking, routes)?)
        .enumerate()
    {
        if let Some(area) = areas.get_mut(region) {
            area.ranking.push(RankedRoute {
                route,
                service: service[at],
                share: share[at],
            });
        }
    }
    Ok(areas.into_values().collect())
}

/// What there is to say of the `drawn` rows, and of the selection that is made without them.
pub(super) fn drawn_plan(
    drawn: &RecordBatch,
    without: Option<&RecordBatch>,
    routes: &Routes,
) -> Result<DrawnPlan> {
    let lengths = route_numbers(drawn, routes)?.into_iter();
    let rival = |rows: &RecordBatch| {
        let picks = route_numbers(rows, routes)?.into_iter();
        let picks = picks
            .zip(numbers(rows, "rank")?)
            .zip(numbers(rows, "gain")?);
        let pick = |((route, rank), gain): ((u32, f64), f64)| RivalRoute {
            route,
            is_kept: rank == 0.0,
            gain,
        };
        Result::<_>::Ok(picks.map(pick).collect())
    };
    Ok(DrawnPlan {
        km: lengths.zip(numbers(drawn, "km")?).collect(),
        rival: without.map(rival).transpose()?,
    })
}

fn with_column(batch: &RecordBatch, field: Field, column: ArrayRef) -> Result<RecordBatch> {
    let fields = [&batch.schema_ref().fields()[..], &[Arc::new(field)]].concat();
    let columns = [batch.columns(), &[column]].concat();
    Ok(RecordBatch::try_new(
        Arc::new(Schema::new(fields)),
        columns,
    )?)
}

/// Adds each route's cost, if there are costs.
pub(super) fn with_costs(
    selection: &RecordBatch,
    routes: &Routes,
    costs: Option<&[f64]>,
) -> Result<RecordBatch> {
    let Some(costs) = costs else {
        return Ok(selection.clone());
    };
    let own = route_numbers(selection, routes)?
        .into_iter()
        .map(|route| costs[route as usize]);
    let field = Field::new("cost", DataType::Float64, false);
    with_column(
        selection,
        field,
        Arc::new(Float64Array::from_iter_values(own)),
    )
}

/// The columns of a route's public names.
pub(super) const LABELS: [&str; 3] = ["route_short_name", "route_long_name", "route_color"];

/// A route's values of [`LABELS`].
pub(super) fn labels(seen: &ReportData, route: u32) -> [Option<String>; 3] {
    let label = seen.label(route).cloned().unwrap_or_default();
    [label.short_name, label.long_name, label.color]
}

/// Adds each route's public names.
pub(super) fn with_labels(rows: &RecordBatch, seen: &ReportData) -> Result<RecordBatch> {
    let numbers = route_numbers(rows, &seen.routes)?;
    let all: Vec<_> = numbers.iter().map(|&route| labels(seen, route)).collect();
    let add = |rows: RecordBatch, (at, name): (usize, &str)| {
        let texts: StringArray = all.iter().map(|own| own[at].as_deref()).collect();
        with_column(
            &rows,
            Field::new(name, DataType::Utf8, true),
            Arc::new(texts),
        )
    };
    LABELS.into_iter().enumerate().try_fold(rows.clone(), add)
}

/// Adds each route's geometry.
pub(super) fn with_geometry(selection: &RecordBatch, seen: &ReportData) -> Result<RecordBatch> {
    let numbers = route_numbers(selection, &seen.routes)?;
    let column = |rows: &RecordBatch, name, lines: fn(&ReportData, u32) -> Lines| {
        let values = numbers.iter().map(|&route| to_wkb(lines(seen, route)));
        let field =
            Field::new(name, DataType::Binary, true).with_extension_type(WkbType::default());
        with_column(rows, field, Arc::new(BinaryArray::from_iter_values(values)))
    };
    match has_paths(seen) {
        true => column(
            &column(selection, STOP_GEOMETRY, stop_lines)?,
            "geometry",
            route_lines,
        ),
        false => column(selection, "geometry", route_lines),
    }
}

/// Whether some route's geometry has bends that are no stops, so that a file must give its stops too.
pub(super) fn has_paths(seen: &ReportData) -> bool {
    (seen.labels.routes.values()).any(|label| !label.path.is_empty())
}

pub(super) type Lines = Vec<Vec<(f64, f64)>>;

/// A route's path, or else a line through the stops of each pattern, in longitudes and latitudes.
pub(super) fn route_lines(seen: &ReportData, route: u32) -> Lines {
    if let path @ [_, ..] = seen.path(route) {
        let line = |line: &Vec<Point>| line.iter().map(|own| (own.lon, own.lat)).collect();
        return path.iter().map(line).collect();
    }
    stop_lines(seen, route)
}

/// A line through the stops of each of a route's patterns.
pub(super) fn stop_lines(seen: &ReportData, route: u32) -> Lines {
    let routes = &seen.routes;
    let line = |pattern: &[u32]| {
        // A line of one vertex is invalid, so a lone stop is given twice.
        let stops = pattern
            .iter()
            .cycle()
            .take(pattern.len().max(2))
            .map(|&stop| routes.stops()[stop as usize]);
        stops.map(|stop| (stop.lon, stop.lat)).collect()
    };
    let patterns = routes.patterns(route).filter(|pattern| !pattern.is_empty());
    patterns.map(line).collect()
}

fn to_wkb(lines: Lines) -> Vec<u8> {
    let lines = lines.into_iter().map(Into::into);
    let mut wkb = Vec::new();
    write_wkb(&MultiLineString(lines.collect()), &mut wkb);
    wkb
}
