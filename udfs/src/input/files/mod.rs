//! Paths as tables: a file, a folder or a glob, in any format that is read.

mod bytes;
mod csv;
mod drift;
mod exec;
mod format;
mod ipc;
mod json;
mod listing;
mod parquet;

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::logical_expr::{Expr, LogicalPlan, TableType};
use datafusion::physical_plan::ExecutionPlan;

use object_store::ObjectMeta;

use super::error::Place;
use super::select::{Pick, Want};
use crate::store::Location;
pub(super) use bytes::{Cancel, Stored, Watched, peek, text};
pub(super) use csv::{Decoder, Records};
use drift::Merged;
pub use exec::FileExec;
pub(super) use exec::{Emit, Wanted};
use format::{Contents, Reading};
use listing::File;
pub(super) use listing::is_marker;
pub(super) use parquet::listing_schemas;

/// A file, folder or glob as a table, with each geometry column's CRS in its field's metadata.
pub async fn open_path(state: &dyn Session, path: &str) -> Result<Arc<dyn TableProvider>> {
    Ok(Arc::new(FileTable::open(state, path).await?))
}

/// The files that are read for `path`, in the order of their names.
pub async fn list_files(state: &dyn Session, path: &str) -> Result<Vec<ObjectMeta>> {
    let location = Location::open(state.runtime_env(), path).await?;
    Ok(listing::list(&location).await?.into_iter().map(|file| file.meta).collect())
}

/// Files of one schema, which one scan can read.
#[derive(Debug)]
struct Part {
    /// The files' own columns, and then those that their folders' names give.
    schema: SchemaRef,
    files: Vec<(File, Contents)>,
}

impl Part {
    fn name(&self) -> &str {
        &self.files[0].0.name
    }

    async fn scan(
        &self,
        state: &dyn Session,
        store: &ObjectStoreUrl,
        picks: &[Pick],
    ) -> Result<Arc<dyn ExecutionPlan>> {
        match self.files[0].1 {
            Contents::Parquet(_) => parquet::scan(state, store, self, picks).await,
            _ => Ok(Arc::new(FileExec::plan(state, store, self, picks)?)),
        }
    }
}

/// The files at a path.
#[derive(Clone, Debug)]
pub(super) struct FileTable {
    path: String,
    store: ObjectStoreUrl,
    /// At least one.
    parts: Arc<[Part]>,
    merged: Arc<Merged>,
}

impl FileTable {
    /// Lists the files and reads their footers or first rows.
    pub(super) async fn open(state: &dyn Session, path: &str) -> Result<Self> {
        let location = Location::open(state.runtime_env(), path).await?;
        let mut files = format::inspect_all(state, &location, listing::list(&location).await?).await?;
        drift::reconcile_tags(files.iter_mut().map(|(_, _, fields)| fields).collect());

        let mut parts: Vec<Part> = Vec::new();
        for (mut file, contents, mut fields) in files {
            file.folders.retain(|(key, _)| fields.iter().all(|field| !field.name().eq_ignore_ascii_case(key)));
            fields.extend(file.folders.iter().map(|(key, _)| Field::new(key, DataType::Utf8, true)));
            let schema = Schema::new(fields);
            let alike = |part: &&mut Part| {
                let (first, kind) = &part.files[0];
                *part.schema == schema && first.folders.len() == file.folders.len() && kind.is_like(&contents)
            };
            match parts.iter_mut().find(alike) {
                Some(part) => part.files.push((file, contents)),
                None => parts.push(Part { schema: Arc::new(schema), files: vec![(file, contents)] }),
            }
        }
        let merged = Arc::new(Merged::by_name(&parts));
        Ok(Self { path: listing::shown(path), store: location.store_url, parts: parts.into(), merged })
    }

    /// The table that `plan` merely scans, if it is one of ours. Its files are then read as if given by path.
    pub(super) fn behind(plan: &LogicalPlan) -> Option<Self> {
        match plan {
            LogicalPlan::SubqueryAlias(alias) => Self::behind(&alias.input),
            LogicalPlan::TableScan(scan)
                if scan.projection.is_none() && scan.filters.is_empty() && scan.fetch.is_none() =>
            {
                source_as_provider(&scan.source).ok()?.downcast_ref::<Self>().cloned()
            }
            _ => None,
        }
    }

    pub(super) fn path(&self) -> &str {
        &self.path
    }

    pub(super) fn is_feed(&self) -> bool {
        matches!(self.parts[0].files[0].1, Contents::Streamed(Reading::ZippedFeed | Reading::Feed(_)))
    }

    /// Each distinct schema, with the name of the first file that has it.
    pub(super) fn schemas(&self) -> impl Iterator<Item = (&str, &Schema)> {
        self.parts.iter().map(|part| (part.name(), part.schema.as_ref()))
    }

    /// Reads equally many columns, which may differ in name and type, from each of [`FileTable::schemas`].
    pub(super) async fn scan_picks(
        &self,
        state: &dyn Session,
        picks: &[Vec<Pick>],
        place: &Place,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let mut plans = Vec::new();
        for (part, picks) in self.parts.iter().zip(picks) {
            plans.push(part.scan(state, &self.store, picks).await?);
        }
        let names = self.parts.iter().map(Part::name);
        let merged = Merged::by_place(names.zip(plans.iter().map(|plan| plan.schema())));
        let all: Vec<_> = (0..merged.schema.fields().len()).collect();
        merged.check(&all).map_err(|problem| place.fail(problem))?;
        drift::unite(plans.into_iter().map(|plan| (plan, vec![true; all.len()])).collect(), &merged.schema)
    }
}

#[async_trait]
impl TableProvider for FileTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.merged.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let columns = projection.cloned().unwrap_or_else(|| (0..self.merged.schema.fields().len()).collect());
        self.merged.check(&columns)?;
        let mut plans = Vec::new();
        for (part, places) in self.parts.iter().zip(&self.merged.places) {
            let own: Vec<_> = columns.iter().map(|column| places.iter().position(|place| place == column)).collect();
            let picks: Vec<_> = own.iter().flatten().map(|&column| Pick { column, want: Want::Inferred }).collect();
            plans.push((part.scan(state, &self.store, &picks).await?, own.iter().map(Option::is_some).collect()));
        }
        drift::unite(plans, &self.merged.schema.project(&columns)?)
    }
}
