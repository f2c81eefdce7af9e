//! GTFS feeds, as one row for each stop of each distinct stop pattern.

mod feed;
mod patterns;

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, Float64Array, Int32Array, Int64Array, StringArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::error::FileError;
use super::files::{Emit, FileTable, Wanted};
pub(super) use feed::{Feed, STOP_TIMES, TABLES};
use patterns::{Network, Pattern, Stop};

pub(super) static SCHEMA: LazyLock<SchemaRef> = LazyLock::new(|| {
    let columns = [
        ("route_id", DataType::Utf8),
        ("pattern_id", DataType::Utf8),
        ("direction_id", DataType::Int32),
        ("stop_sequence", DataType::Int32),
        ("stop_id", DataType::Utf8),
        ("stop_name", DataType::Utf8),
        ("stop_lon", DataType::Float64),
        ("stop_lat", DataType::Float64),
        ("route_short_name", DataType::Utf8),
        ("route_type", DataType::Int32),
        ("trip_count", DataType::Int64),
    ];
    Arc::new(Schema::new(columns.map(|(name, data_type)| Field::new(name, data_type, true)).to_vec()))
});

/// The table of `read_gtfs(path)`. Nothing is read until it is scanned.
pub(crate) fn gtfs_table(path: String) -> Arc<dyn TableProvider> {
    Arc::new(GtfsTable { path })
}

#[derive(Debug)]
struct GtfsTable {
    path: String,
}

#[async_trait]
impl TableProvider for GtfsTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&SCHEMA)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let table = FileTable::open(state, &self.path).await?;
        if !table.is_feed() {
            let remedy = "Give a zip file or a folder that holds stops.txt, trips.txt and stop_times.txt.";
            return Err(FileError::new(table.path(), "it is not a GTFS feed", remedy).into());
        }
        table.scan(state, projection, filters, limit).await
    }
}

/// Reads a feed and gives out the wanted columns of [`SCHEMA`].
pub(super) fn read(mut feed: Feed, wanted: &Wanted, emit: Emit) -> Result<()> {
    let network = Network::read(&mut feed)?;
    let rows: Vec<Row> = (network.patterns.iter())
        .flat_map(|pattern| (1..).zip(&pattern.stops).map(move |(place, &stop)| (pattern, place, stop)))
        .map(|(pattern, place, stop)| Row { pattern, place, stop: &network.stops[stop as usize] })
        .collect();
    for rows in rows.chunks(wanted.batch_size) {
        emit(wanted.columns.iter().map(|(_, field)| column(field.name(), rows, &network)).collect(), rows.len())?;
    }
    Ok(())
}

struct Row<'a> {
    pattern: &'a Pattern,
    place: i32,
    stop: &'a Stop,
}

fn column(name: &str, rows: &[Row], network: &Network) -> ArrayRef {
    let rows = rows.iter();
    let route = |row: &Row| &network.routes[row.pattern.route as usize];
    match name {
        "route_id" => Arc::new(StringArray::from_iter_values(rows.map(|row| &route(row).id))),
        "pattern_id" => Arc::new(StringArray::from_iter_values(rows.map(|row| &row.pattern.id))),
        "direction_id" => Arc::new(Int32Array::from_iter(rows.map(|row| row.pattern.direction))),
        "stop_sequence" => Arc::new(Int32Array::from_iter_values(rows.map(|row| row.place))),
        "stop_id" => Arc::new(StringArray::from_iter_values(rows.map(|row| &row.stop.id))),
        "stop_name" => Arc::new(StringArray::from_iter(rows.map(|row| row.stop.name.as_deref()))),
        "stop_lon" => Arc::new(Float64Array::from_iter(rows.map(|row| row.stop.lon))),
        "stop_lat" => Arc::new(Float64Array::from_iter(rows.map(|row| row.stop.lat))),
        "route_short_name" => Arc::new(StringArray::from_iter(rows.map(|row| route(row).short_name.as_deref()))),
        "route_type" => Arc::new(Int32Array::from_iter(rows.map(|row| route(row).kind))),
        _ => Arc::new(Int64Array::from_iter_values(rows.map(|row| row.pattern.trips))),
    }
}
