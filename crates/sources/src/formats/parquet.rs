//! Parquet files: their footers, with GeoParquet's and Parquet's own geometry metadata, and their
//! scan.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::datatypes::{Field, Schema};
use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::stats::Precision;
use datafusion::common::{ScalarValue, Statistics};
use datafusion::datasource::file_format::FileFormat as _;
use datafusion::datasource::file_format::parquet::{ParquetFormat, transform_schema_to_view};
use datafusion::datasource::listing::{ListingTable, PartitionedFile};
use datafusion::datasource::physical_plan::FileScanConfigBuilder;
use datafusion::datasource::physical_plan::parquet::metadata::DFParquetMetadata;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_plan::ExecutionPlan;
use futures::{FutureExt, TryStreamExt};
use object_store::{ObjectMeta, ObjectStore};
use parquet::arrow::parquet_to_arrow_schema;
use parquet::basic::LogicalType;
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, PageIndexPolicy, ParquetMetaData,
};
use serde_json::Value;

use super::format::{
    ColumnPick, FileDetails, FileFormat, FileGroup, FormatReader, Inspection, Likelihood,
};
use crate::error::FileError;
use crate::file::ListedFile;
use crate::geometry::{GeometryKind, GeometryTags, StatedCrs};

#[derive(Debug)]
pub(crate) struct Parquet;

#[async_trait]
impl FileFormat for Parquet {
    fn name(&self) -> &'static str {
        "Parquet"
    }

    fn extensions(&self) -> &'static [(&'static str, Likelihood)] {
        &[
            ("parquet", Likelihood::Data),
            ("geoparquet", Likelihood::Data),
            ("parq", Likelihood::Data),
            ("pq", Likelihood::Data),
        ]
    }

    fn is_known_by_name(&self) -> bool {
        true
    }

    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(b"PAR1")
    }

    async fn inspect(
        &self,
        state: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        file: &ListedFile,
    ) -> Result<Inspection> {
        let (footer, fields) = footer(state, store.as_ref(), &file.meta, &file.name).await?;
        Ok(Inspection {
            fields,
            details: FileDetails::new(&pieces(&footer, file.meta.size as i64))?,
        })
    }

    fn reader(&self) -> FormatReader {
        FormatReader::Planned(|state, store, files, picks| scan(state, store, files, picks).boxed())
    }
}

/// Reads a footer, through the session's cache so that the scan does not read it again.
async fn footer(
    state: &dyn Session,
    store: &dyn ObjectStore,
    meta: &ObjectMeta,
    name: &str,
) -> Result<(Arc<ParquetMetaData>, Vec<Field>)> {
    let damaged = |cause: String| {
        FileError::damaged(name, format!("it is not a complete Parquet file ({cause})"))
    };
    let footer = DFParquetMetadata::new(store, meta)
        .with_metadata_size_hint(Some(64 << 10))
        .with_page_index_policy(Some(PageIndexPolicy::Skip))
        .with_file_metadata_cache(Some(
            state.runtime_env().cache_manager.get_file_metadata_cache(),
        ));
    // The Parquet crate panics on some damaged footers, and Arrow on some damaged schemas inside
    // them.
    let panicked = |_| damaged("its footer is not valid".to_owned());
    let footer = AssertUnwindSafe(footer.fetch_metadata())
        .catch_unwind()
        .await
        .map_err(panicked)?
        .map_err(|error| match error {
            DataFusionError::ParquetError(cause) => damaged(cause.to_string()),
            other => FileError::new(
                name,
                other,
                "Check the file and the access to it, and try again.",
            ),
        })?;
    let inside = |column: &ColumnChunkMetaData| {
        let start = column
            .dictionary_page_offset()
            .unwrap_or(column.data_page_offset());
        let bytes = u64::try_from(start)
            .ok()
            .zip(u64::try_from(column.compressed_size()).ok());
        bytes.is_some_and(|(start, length)| start < meta.size && start + length <= meta.size)
    };
    // The scan would pass over a row group that starts outside every piece.
    if !footer
        .row_groups()
        .iter()
        .all(|group| group.num_rows() >= 0 && group.columns().iter().all(inside))
    {
        return Err(damaged("its footer points outside it".to_owned()).into());
    }
    let file = footer.file_metadata();
    let schema = catch_unwind(AssertUnwindSafe(|| {
        parquet_to_arrow_schema(file.schema_descr(), file.key_value_metadata())
    }));
    let schema = transform_schema_to_view(
        &schema
            .map_err(panicked)?
            .map_err(|error| damaged(error.to_string()))?,
    );
    let geo = key_value(file, "geo").map(str::parse::<Value>).transpose();
    let geo = geo.map_err(|error| {
        FileError::damaged(
            name,
            format!("its GeoParquet metadata is not JSON ({error})"),
        )
    })?;
    let geo = geo.unwrap_or_default();
    let field = |field: &Arc<Field>| {
        let field = field.as_ref().clone().with_nullable(true);
        match geoparquet_tags(&geo, field.name()).or_else(|| logical_tags(file, field.name())) {
            Some(tags) => tags.mark(field),
            None => field,
        }
    };
    let fields = schema.fields().iter().map(field).collect();
    Ok((footer, fields))
}

fn key_value<'a>(file: &'a FileMetaData, key: &str) -> Option<&'a str> {
    file.key_value_metadata()?
        .iter()
        .find(|entry| entry.key == key)?
        .value
        .as_deref()
}

/// What a GeoParquet `geo` key says of a column. It is read as plain JSON, where an absent CRS and
/// a null one differ.
pub(super) fn geoparquet_tags(geo: &Value, name: &str) -> Option<GeometryTags> {
    let column = geo["columns"].get(name)?;
    let encoding = column["encoding"]
        .as_str()
        .unwrap_or("wkb")
        .to_ascii_lowercase();
    let types = column["geometry_types"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
        .map(GeometryKind::of);
    let content = match GeometryKind::of(&encoding) {
        GeometryKind::Unknown => types
            .reduce(|all, next| {
                if all == next {
                    all
                } else {
                    GeometryKind::Unknown
                }
            })
            .unwrap_or_default(),
        native => native,
    };
    let crs = match column.get("crs") {
        None => StatedCrs::As("OGC:CRS84".into()),
        Some(Value::Null) => StatedCrs::Unknown,
        Some(crs) => StatedCrs::As(crs.clone()),
    };
    let primary = geo["primary_column"] == name
        && geo["columns"].as_object().is_some_and(|all| all.len() > 1);
    Some(GeometryTags {
        extension: Some(format!("geoarrow.{encoding}")),
        crs,
        content,
        primary,
    })
}

/// What Parquet's GEOMETRY or GEOGRAPHY type says of a column.
fn logical_tags(file: &FileMetaData, name: &str) -> Option<GeometryTags> {
    let column = file
        .schema()
        .get_fields()
        .iter()
        .find(|column| column.name() == name)?;
    let crs = match column.get_basic_info().logical_type_ref()? {
        LogicalType::Geometry(geometry) => geometry.crs.as_deref(),
        LogicalType::Geography(geography) => geography.crs.as_deref(),
        _ => return None,
    };
    let crs = match crs.filter(|crs| !crs.is_empty()).unwrap_or("OGC:CRS84") {
        "srid:0" => StatedCrs::Unknown,
        crs => {
            let crs = crs
                .strip_prefix("projjson:")
                .and_then(|key| key_value(file, key))
                .unwrap_or(crs);
            StatedCrs::As(crs.parse().unwrap_or_else(|_| crs.into()))
        }
    };
    Some(GeometryTags {
        extension: Some("geoarrow.wkb".to_owned()),
        crs,
        ..GeometryTags::default()
    })
}

/// The schemas of the files of one of DataFusion's own Parquet tables, with the geometry metadata
/// that it drops.
pub(crate) async fn listing_schemas(
    state: &dyn Session,
    table: &ListingTable,
) -> Result<Vec<Schema>> {
    let mut schemas = Vec::new();
    for url in table.table_paths() {
        let store = state.runtime_env().object_store(url)?;
        let files = url
            .list_all_files(state, store.as_ref(), &table.options().file_extension)
            .await?;
        for meta in files
            .try_collect::<Vec<_>>()
            .await?
            .iter()
            .filter(|meta| meta.size > 0)
        {
            schemas.push(Schema::new(
                footer(state, store.as_ref(), meta, meta.location.as_ref())
                    .await?
                    .1,
            ));
        }
    }
    Ok(schemas)
}

/// Row groups are joined into pieces of at least this many rows, since each piece opens its file
/// anew.
const PIECE_ROWS: i64 = 1 << 16;

/// Byte ranges that each hold the starts of whole row groups, with their numbers of rows.
type RowGroupRanges = Vec<(std::ops::Range<i64>, i64)>;

fn pieces(footer: &ParquetMetaData, size: i64) -> RowGroupRanges {
    let mut groups: Vec<_> = (footer.row_groups().iter())
        .filter_map(|group| {
            let first = group.columns().first()?;
            Some((
                first
                    .dictionary_page_offset()
                    .unwrap_or(first.data_page_offset()),
                group.num_rows(),
            ))
        })
        .collect();
    groups.sort_unstable();
    let mut pieces = vec![(0..size, 0_i64)];
    for (start, rows) in groups {
        let last = pieces.len() - 1;
        if pieces[last].1 >= PIECE_ROWS && pieces[last].0.start < start && start < size {
            pieces[last].0.end = start;
            pieces.push((start..size, rows));
        } else {
            pieces[last].1 = pieces[last].1.saturating_add(rows);
        }
    }
    pieces
}

/// DataFusion's own scan of the picked columns, in pieces that are spread evenly over the session's
/// partitions.
async fn scan(
    state: &dyn Session,
    store: &ObjectStoreUrl,
    files: &FileGroup,
    picks: &[ColumnPick],
) -> Result<Arc<dyn ExecutionPlan>> {
    let mut all = Vec::new();
    for (file, details) in &files.members {
        let values = file
            .folders
            .iter()
            .map(|(_, value)| ScalarValue::Utf8(value.clone()))
            .collect();
        let whole = PartitionedFile::new_from_meta(file.meta.clone()).with_partition_values(values);
        match details.get::<RowGroupRanges>()?.as_slice() {
            [(_, rows)] => all.push((whole, *rows)),
            many => all
                .extend(many.iter().map(|(bytes, rows)| {
                    (whole.clone().with_range(bytes.start, bytes.end), *rows)
                })),
        }
    }
    let mut groups = vec![
        (0_usize, Vec::new());
        state
            .config()
            .target_partitions()
            .clamp(1, all.len().max(1))
    ];
    for (piece, rows) in all {
        if let Some(lightest) = groups
            .iter_mut()
            .min_by_key(|(rows, pieces)| (*rows, pieces.len()))
        {
            lightest.0 = lightest.0.saturating_add(rows as usize);
            lightest.1.push(piece);
        }
    }
    let rows = groups
        .iter()
        .fold(0_usize, |sum, (rows, _)| sum.saturating_add(*rows));

    let fields = files.schema.fields();
    let (own, folders) = fields.split_at(files.width());
    let schema = TableSchema::builder(Arc::new(Schema::new(own.to_vec())))
        .with_table_partition_cols(folders.to_vec());
    let format = ParquetFormat::new().with_options(state.default_table_options().parquet);
    let config = FileScanConfigBuilder::new(store.clone(), format.file_source(schema.build()))
        .with_file_groups(
            groups
                .into_iter()
                .map(|(_, pieces)| pieces.into())
                .collect(),
        )
        .with_statistics(
            Statistics::new_unknown(&files.schema).with_num_rows(Precision::Inexact(rows)),
        )
        .with_projection_indices(Some(picks.iter().map(|pick| pick.column).collect()))?;
    format.create_physical_plan(state, config.build()).await
}
