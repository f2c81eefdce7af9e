//! Drawn routes as rows.

use arrow::array::{ArrayBuilder, BinaryBuilder, Float64Builder, Int64Builder, StringBuilder};
use geo_types::LineString;
use tqtree::{Point, Routes};
use trajcover_sources::geometry::{lon_lat_wkb_field, write_wkb};
use trajcover_streets::draw::DrawnRoute;

use crate::functions::prelude::*;
use crate::input::{PATH, in_degrees};

pub(super) fn draw_schema() -> SchemaRef {
    Arc::new(Schema::new(vec![
        Field::new("route_id", DataType::Utf8, false),
        Field::new("seq", DataType::Int64, false),
        in_degrees(Field::new("lon", DataType::Float64, false)),
        Field::new("lat", DataType::Float64, false),
        Field::new("km", DataType::Float64, false),
        lon_lat_wkb_field(PATH, true),
    ]))
}

/// The letters before a drawn route's number. They are chosen so that no drawn route gets the id of
/// an existing one, since the two would then be read as one route.
pub(super) fn free_prefix(existing: &Routes) -> String {
    let mut prefix = "D".to_owned();
    let is_number = |rest: &str| rest.len() >= 3 && rest.bytes().all(|byte| byte.is_ascii_digit());
    while (existing.ids().iter()).any(|id| id.strip_prefix(&prefix).is_some_and(is_number)) {
        prefix.push('D');
    }
    prefix
}

fn wkb(line: &[Point]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let line: LineString = line.iter().map(|point| (point.lon, point.lat)).collect();
    write_wkb(&line, &mut bytes);
    bytes
}

/// A row for each stop of these routes, which come with their ids.
pub(super) fn batch(routes: &[(String, DrawnRoute)]) -> Result<RecordBatch> {
    let mut ids = StringBuilder::new();
    let mut seq = Int64Builder::new();
    let [mut lon, mut lat, mut km] = [(); 3].map(|()| Float64Builder::new());
    let mut paths = BinaryBuilder::new();
    for (id, route) in routes {
        for (at, stop) in route.stops().enumerate() {
            ids.append_value(id);
            seq.append_value(at as i64 + 1);
            lon.append_value(stop.lon);
            lat.append_value(stop.lat);
            km.append_value(route.metres / 1000.0);
            paths.append_option(route.legs.get(at).map(|leg| wkb(leg)));
        }
    }
    let columns: [&mut dyn ArrayBuilder; 6] =
        [&mut ids, &mut seq, &mut lon, &mut lat, &mut km, &mut paths];
    let columns = columns.map(ArrayBuilder::finish);
    Ok(RecordBatch::try_new(draw_schema(), columns.into())?)
}
