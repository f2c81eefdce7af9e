//! The plan's two tables: read into [`Area`]s, and completed for their files.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BinaryArray, Float64Array, RecordBatch, StringArray, UInt64Array};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use geoarrow_schema::WkbType;
use trajcover_udfs::internal::tqtree::Routes;

use super::findings::{Area, Pick, Ranked};

fn column(batch: &RecordBatch, name: &str, as_type: &DataType) -> Result<ArrayRef> {
    Ok(cast(batch.column(batch.schema_ref().index_of(name)?), as_type)?)
}

fn numbers(batch: &RecordBatch, name: &str) -> Result<Vec<f64>> {
    let values: Float64Array = column(batch, name, &DataType::Float64)?.as_primitive().clone();
    Ok(values.iter().map(|value| value.unwrap_or(0.0)).collect())
}

fn regions(batch: &RecordBatch) -> Result<Vec<Option<String>>> {
    if batch.column_by_name("region").is_none() {
        return Ok(vec![None; batch.num_rows()]);
    }
    Ok(column(batch, "region", &DataType::Utf8)?.as_string::<i32>().iter().map(|name| name.map(Into::into)).collect())
}

/// The number of each row's route.
pub(super) fn route_numbers(batch: &RecordBatch, routes: &Routes) -> Result<Vec<u32>> {
    let find = |id: Option<&str>| {
        id.and_then(|id| routes.find(id))
            .ok_or_else(|| internal_datafusion_err!("route {id:?} is not among the routes"))
    };
    column(batch, "route_id", &DataType::Utf8)?.as_string::<i32>().iter().map(find).collect()
}

pub(super) fn areas(selection: &RecordBatch, ranking: &RecordBatch, routes: &Routes) -> Result<Vec<Area>> {
    let mut areas = BTreeMap::<Option<String>, Area>::new();
    let read = |name| numbers(selection, name);
    let (rank, gain, service, share) = (read("rank")?, read("gain")?, read("service")?, read("share")?);
    let (bound, optimal, route) = (read("upper_bound")?, read("optimal")?, route_numbers(selection, routes)?);
    for (at, region) in regions(selection)?.into_iter().enumerate() {
        let area = areas.entry(region.clone()).or_insert_with(|| Area { region, ..Area::default() });
        (area.upper_bound, area.optimal) = (bound[at], optimal[at] != 0.0);
        let (rank, route) = (rank[at] as u64, route[at]);
        area.picks.push(Pick { rank, route, gain: gain[at], service: service[at], share: share[at] });
    }
    let (service, share) = (numbers(ranking, "service")?, numbers(ranking, "share")?);
    for (at, (region, route)) in regions(ranking)?.iter().zip(route_numbers(ranking, routes)?).enumerate() {
        if let Some(area) = areas.get_mut(region) {
            area.ranking.push(Ranked { route, service: service[at], share: share[at] });
        }
    }
    Ok(areas.into_values().collect())
}

/// The rows that `top_k_routes`, whose schema this is, would give.
pub(super) fn ranking(schema: SchemaRef, ranked: &[(u32, f64)], routes: &Routes, total: f64) -> Result<RecordBatch> {
    let columns: [ArrayRef; 4] = [
        Arc::new(UInt64Array::from_iter_values(1..=ranked.len() as u64)),
        Arc::new(StringArray::from_iter_values(ranked.iter().map(|&(route, _)| &routes.ids()[route as usize]))),
        Arc::new(Float64Array::from_iter_values(ranked.iter().map(|&(_, service)| service))),
        Arc::new(Float64Array::from_iter_values(
            ranked.iter().map(|row| if total > 0.0 { row.1 / total } else { 0.0 }),
        )),
    ];
    let columns = columns.iter().zip(schema.fields()).map(|(column, field)| cast(column, field.data_type()));
    Ok(RecordBatch::try_new(Arc::clone(&schema), columns.collect::<Result<_, _>>()?)?)
}

/// Adds each route's cost, if there are costs, and its geometry.
pub(super) fn with_geometry(selection: &RecordBatch, routes: &Routes, costs: Option<&[f64]>) -> Result<RecordBatch> {
    let numbers = route_numbers(selection, routes)?;
    let (mut fields, mut columns) = (selection.schema_ref().fields().to_vec(), selection.columns().to_vec());
    if let Some(costs) = costs {
        fields.push(Arc::new(Field::new("cost", DataType::Float64, false)));
        columns.push(Arc::new(Float64Array::from_iter_values(numbers.iter().map(|&route| costs[route as usize]))));
    }
    fields.push(Arc::new(Field::new("geometry", DataType::Binary, true).with_extension_type(WkbType::default())));
    columns
        .push(Arc::new(BinaryArray::from_iter_values(numbers.iter().map(|&route| multi_line_string(routes, route)))));
    Ok(RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)?)
}

/// As WKB: a line for each pattern, with the stops as its vertices.
fn multi_line_string(routes: &Routes, route: u32) -> Vec<u8> {
    const LINE_STRING: u32 = 2;
    const MULTI_LINE_STRING: u32 = 5;
    let header = |kind: u32, count: usize| [&[1][..], &kind.to_le_bytes(), &(count as u32).to_le_bytes()].concat();
    let patterns: Vec<_> = routes.patterns(route).filter(|pattern| !pattern.is_empty()).collect();
    let mut wkb = header(MULTI_LINE_STRING, patterns.len());
    for pattern in patterns {
        // A line of one vertex is invalid, so a lone stop is given twice.
        let count = pattern.len().max(2);
        wkb.extend(header(LINE_STRING, count));
        for &stop in pattern.iter().cycle().take(count) {
            let stop = routes.stops()[stop as usize];
            wkb.extend([stop.lon, stop.lat].iter().flat_map(|degrees| degrees.to_le_bytes()));
        }
    }
    wkb
}
