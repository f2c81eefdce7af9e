//! Writes a result as Parquet, or as GeoParquet if it has a geometry column.

use std::sync::Arc;
use std::time::Instant;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::exec_datafusion_err;
use datafusion::error::{DataFusionError, Result as QueryResult};
use futures::{Stream, TryStreamExt};
use geoarrow_schema::Crs;
use geoarrow_schema::crs::CrsTransform;
use geoarrow_schema::error::GeoArrowResult;
use geoparquet::writer::{GeoParquetRecordBatchEncoder, GeoParquetWriterOptionsBuilder};
use object_store::buffered::BufWriter;
use parquet::arrow::AsyncArrowWriter;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use serde_json::Value;
use trajcover_sources::notice::{Notifier, WarningKind};

use crate::error::Result;
use crate::manifest::{OutputRecord, seconds_since};
use crate::publish::Destination;

/// Bounds the memory that a long result takes while it is written.
const ROW_GROUP_BYTES: usize = 32 << 20;

/// Streams `batches` into this run's `NAME.parquet`.
pub(crate) async fn write(
    destination: &Destination,
    name: &str,
    schema: &Schema,
    mut batches: impl Stream<Item = QueryResult<RecordBatch>> + Unpin,
) -> Result<OutputRecord> {
    let started = Instant::now();
    let (file, path) = destination.file(&format!("{name}.parquet"));
    let failed =
        |error: ParquetError| exec_datafusion_err!("cannot write '{}': {error}", file.text);
    let schema = portable(schema)?;
    let mut geo = schema
        .fields()
        .iter()
        .any(|field| is_geometry(field))
        .then(|| encoder(&schema, destination.notifier()))
        .transpose()?;
    let stored = geo.as_ref().map_or_else(
        || Arc::clone(&schema),
        GeoParquetRecordBatchEncoder::target_schema,
    );
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .build();
    let sink = BufWriter::new(Arc::clone(&file.store), file.path.clone());
    let mut writer = AsyncArrowWriter::try_new(sink, stored, Some(properties)).map_err(failed)?;
    let format = if geo.is_some() {
        "geoparquet"
    } else {
        "parquet"
    }
    .to_owned();
    let mut rows = 0;
    let written: QueryResult<()> = async {
        while let Some(batch) = batches.try_next().await? {
            rows += batch.num_rows() as u64;
            let columns = batch
                .columns()
                .iter()
                .zip(schema.fields())
                .map(|(column, field)| cast(column, field.data_type()));
            let mut batch =
                RecordBatch::try_new(Arc::clone(&schema), columns.collect::<Result<_, _>>()?)?;
            if let Some(geo) = &mut geo {
                batch = geo.encode_record_batch(&batch).map_err(external)?;
            }
            writer.write(&batch).await.map_err(failed)?;
            if writer.in_progress_size() > ROW_GROUP_BYTES {
                writer.flush().await.map_err(failed)?;
            }
        }
        Ok(())
    }
    .await;
    if let Err(error) = written {
        // A store charges for the parts of an upload until it is aborted.
        let _ = writer.into_inner().abort().await;
        return Err(error.into());
    }
    if let Some(geo) = geo {
        writer.append_key_value_metadata(footer(geo)?);
    }
    writer.finish().await.map_err(failed)?;
    let bytes = writer.bytes_written() as u64;
    Ok(OutputRecord {
        path,
        format,
        rows: Some(rows),
        bytes,
        seconds: seconds_since(started),
        queries: Vec::new(),
    })
}

fn is_geometry(field: &Field) -> bool {
    field
        .extension_type_name()
        .is_some_and(|name| name.starts_with("geoarrow."))
}

/// The schema without view types, which older readers refuse, and without a source file's own
/// metadata.
fn portable(schema: &Schema) -> QueryResult<SchemaRef> {
    let mut fields: Vec<Field> = Vec::new();
    for field in schema.fields() {
        if fields.iter().any(|earlier| earlier.name() == field.name()) {
            return Err(exec_datafusion_err!(
                "two columns are named {}. Rename one with AS",
                field.name()
            ));
        }
        let plain = match field.data_type() {
            DataType::Utf8View => DataType::Utf8,
            DataType::BinaryView => DataType::Binary,
            other => other.clone(),
        };
        fields.push(
            field
                .as_ref()
                .clone()
                .with_data_type(plain)
                .with_nullable(true),
        );
    }
    Ok(Arc::new(Schema::new(fields)))
}

fn encoder(schema: &Schema, notifier: &Notifier) -> QueryResult<GeoParquetRecordBatchEncoder> {
    let options = GeoParquetWriterOptionsBuilder::default()
        .set_crs_transform(Box::new(HonestCrs(notifier.clone())))
        .build();
    GeoParquetRecordBatchEncoder::try_new(schema, &options).map_err(external)
}

fn footer(encoder: GeoParquetRecordBatchEncoder) -> QueryResult<KeyValue> {
    let mut metadata = encoder.into_geoparquet_metadata();
    for column in metadata.columns.values_mut() {
        // A column of nulls has infinite bounds, which JSON cannot hold.
        column
            .bbox
            .take_if(|bounds| bounds.iter().any(|bound| !bound.is_finite()));
    }
    Ok(KeyValue::new(
        "geo".to_owned(),
        serde_json::to_string(&metadata).map_err(external)?,
    ))
}

fn external(error: impl std::error::Error + Send + Sync + 'static) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}

/// GeoParquet takes only PROJJSON, and reads an absent CRS as longitude and latitude. So any other
/// CRS that is known only by name is written as null, "unknown", and not left out.
#[derive(Debug)]
struct HonestCrs(Notifier);

impl CrsTransform for HonestCrs {
    fn _convert_to_projjson(&self, crs: &Crs) -> GeoArrowResult<Option<Value>> {
        let is_lon_lat = |name: &str| {
            ["OGC:CRS84", "EPSG:4326", "4326"].contains(&name.to_ascii_uppercase().as_str())
        };
        Ok(match crs.crs_value() {
            None => None,
            Some(Value::String(name)) if is_lon_lat(name) => None,
            Some(json @ Value::Object(_)) => Some(json.clone()),
            Some(name) => {
                let message = format!(
                    "GeoParquet cannot name the CRS {name} without its definition, so it is \
                     written as unknown"
                );
                self.0.warn(WarningKind::Crs, message);
                Some(Value::Null)
            }
        })
    }

    fn _convert_to_wkt(&self, _: &Crs) -> GeoArrowResult<Option<String>> {
        Ok(None)
    }
}
