//! Trips and q-nodes as table rows.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, BinaryBuilder, Float64Array, Int64Array, ListArray, RecordBatch, RecordBatchOptions,
    StringArray, new_null_array,
};
use arrow::datatypes::{DataType, Field, Int64Type, Schema, SchemaRef};
use datafusion::error::Result;
use geo_types::{Geometry, LineString, MultiLineString, MultiPoint};
use tqtree::{Node, Point, Trips};
use trajcover_sources::geometry::{lon_lat_wkb_field, write_wkb};

use crate::index::format::shard_data::{ShardData, cast_ids};

/// The column of an index's trips that holds their weights.
pub(crate) const STORED_WEIGHT: &str = "weight";

pub(crate) fn trip_schema(id_type: DataType) -> SchemaRef {
    Arc::new(Schema::new(vec![
        Field::new("trip_id", id_type, true),
        Field::new("region", DataType::Utf8, true),
        Field::new(STORED_WEIGHT, DataType::Float64, false),
        lon_lat_wkb_field("geometry", false),
        Field::new(
            "point_times",
            DataType::new_list(DataType::Int64, true),
            true,
        ),
    ]))
}

/// The trips at `rows`, with those columns of [`trip_schema`] that `schema` has.
pub(super) fn trips(
    data: &ShardData,
    rows: Range<usize>,
    region: Option<&str>,
    schema: &SchemaRef,
) -> Result<RecordBatch> {
    let trips = &data.trips;
    let column = |field: &Arc<Field>| -> Result<ArrayRef> {
        Ok(match (field.name().as_str(), &data.ids) {
            ("trip_id", Some(ids)) => {
                cast_ids(&ids.slice(rows.start, rows.len()), field.data_type())?
            }
            ("region", _) => Arc::new(StringArray::from_iter(rows.clone().map(|_| region))),
            (STORED_WEIGHT, _) => Arc::new(Float64Array::from_iter_values(
                rows.clone().map(|trip| trips.weight(trip)),
            )),
            ("geometry", _) => {
                let mut column = BinaryBuilder::new();
                let mut wkb = Vec::new();
                for trip in rows.clone() {
                    wkb.clear();
                    write_wkb(&geometry(trips, trip), &mut wkb);
                    column.append_value(&wkb);
                }
                Arc::new(column.finish())
            }
            ("point_times", _) => {
                let times = rows
                    .clone()
                    .map(|trip| Some(trips.times(trip)?.iter().copied().map(Some)));
                Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>(times))
            }
            _ => new_null_array(field.data_type(), rows.len()),
        })
    };
    let columns = schema.fields().iter().map(column).collect::<Result<_>>()?;
    let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
    Ok(RecordBatch::try_new_with_options(
        Arc::clone(schema),
        columns,
        &options,
    )?)
}

/// A LineString, or a MultiLineString if the trip has gaps. One point makes no line: alone it is a
/// MultiPoint, and beside other parts a Point in a GeometryCollection.
fn geometry(trips: &Trips, trip: usize) -> Geometry {
    let points = trips.points(trip);
    let starts = [0]
        .into_iter()
        .chain(trips.gaps(trip).map(|gap| gap as usize));
    let ends = trips
        .gaps(trip)
        .map(|gap| gap as usize)
        .chain([points.len()]);
    let line = |points: &[Point]| {
        points
            .iter()
            .map(|point| (point.lon, point.lat))
            .collect::<LineString>()
    };
    let parts: Vec<_> = starts
        .zip(ends)
        .map(|(start, end)| &points[start..end])
        .collect();
    match parts[..] {
        [[only]] => MultiPoint::from(vec![(only.lon, only.lat)]).into(),
        [whole] => line(whole).into(),
        _ if parts.iter().all(|part| part.len() > 1) => {
            MultiLineString::from_iter(parts.into_iter().map(line)).into()
        }
        _ => {
            let members = parts.into_iter().map(|part| match part {
                [only] => Geometry::Point((only.lon, only.lat).into()),
                _ => line(part).into(),
            });
            Geometry::GeometryCollection(members.collect())
        }
    }
}

pub(crate) fn node_schema() -> SchemaRef {
    let whole = |name| Field::new(name, DataType::Int64, name == "parent");
    let real = |name| Field::new(name, DataType::Float64, false);
    let mut fields = vec![Field::new("region", DataType::Utf8, true)];
    fields.extend(["shard", "id", "parent", "depth"].map(whole));
    fields.extend(["min_lon", "min_lat", "max_lon", "max_lat"].map(real));
    fields.extend([whole("trips"), real("upper_bound")]);
    Arc::new(Schema::new(fields))
}

/// Some nodes of the tree of one `shard`, whose ids start at `first_id`.
pub(super) fn nodes(
    nodes: &[Node],
    region: Option<&str>,
    shard: usize,
    first_id: i64,
) -> Result<RecordBatch> {
    let whole = |value: &dyn Fn(&Node) -> Option<i64>| {
        Arc::new(Int64Array::from_iter(nodes.iter().map(value)))
    };
    let real =
        |value: fn(&Node) -> f64| Arc::new(Float64Array::from_iter_values(nodes.iter().map(value)));
    let columns: Vec<ArrayRef> = vec![
        Arc::new(StringArray::from_iter(nodes.iter().map(|_| region))),
        whole(&|_| Some(shard as i64)),
        whole(&|node| Some(first_id + i64::from(node.id))),
        whole(&|node| Some(first_id + i64::from(node.parent?))),
        whole(&|node| Some(node.depth.into())),
        real(|node| node.extent.min.lon),
        real(|node| node.extent.min.lat),
        real(|node| node.extent.max.lon),
        real(|node| node.extent.max.lat),
        whole(&|node| Some(node.trips as i64)),
        real(|node| node.upper_bound.to_f64()),
    ];
    Ok(RecordBatch::try_new(node_schema(), columns)?)
}
