//! The files at a path, as they were when it was listed.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};
use datafusion::catalog::Session;
use datafusion::error::{DataFusionError, Result};
use datafusion::physical_plan::ExecutionPlan;

use super::drift::{self, MergedSchema};
use super::exec::FileExec;
use super::{inspect, listing};
use crate::error::ColumnError;
use crate::file::ListedFile;
use crate::formats::{ColumnPick, FileFormat, FileGroup, FormatReader, Inspection, ReadAs};
use crate::names;
use crate::store::{Location, without_secrets};

/// The files at a path, with their formats and columns.
#[derive(Debug)]
pub struct FileSet {
    path: String,
    location: Location,
    /// What the listing gave.
    listed: Vec<ListedFile>,
    /// At least one.
    groups: Vec<FileGroup>,
    merged: MergedSchema,
}

impl FileSet {
    /// Lists the files and reads their footers or first rows.
    pub async fn open(state: &dyn Session, path: &str) -> Result<Self> {
        let location = Location::open(state.runtime_env(), path).await?;
        let listed = listing::list(&location).await?;
        Self::inspect(state, location, listed).await
    }

    /// The files that are at the same path now, unless they are these, unchanged.
    pub(super) async fn changed(&self, state: &dyn Session) -> Result<Option<Self>> {
        let listed = listing::list(&self.location).await?;
        if listed == self.listed {
            return Ok(None);
        }
        Self::inspect(state, self.location.clone(), listed)
            .await
            .map(Some)
    }

    async fn inspect(
        state: &dyn Session,
        location: Location,
        listed: Vec<ListedFile>,
    ) -> Result<Self> {
        let mut files = inspect::inspect_all(state, &location, listed.clone()).await?;
        drift::reconcile_tags(
            files
                .iter_mut()
                .map(|(.., inspection)| &mut inspection.fields)
                .collect(),
        );

        let mut groups: Vec<FileGroup> = Vec::new();
        for (
            mut file,
            format,
            Inspection {
                mut fields,
                details,
            },
        ) in files
        {
            file.folders.retain(|(key, _)| {
                fields
                    .iter()
                    .all(|field| !field.name().eq_ignore_ascii_case(key))
            });
            let width = fields.len();
            fields.extend(
                file.folders
                    .iter()
                    .map(|(key, _)| Field::new(key, DataType::Utf8, true)),
            );
            let schema = Schema::new(fields);
            let alike = |group: &&mut FileGroup| {
                *group.schema == schema
                    && group.width() == width
                    && group.format.name() == format.name()
            };
            match groups.iter_mut().find(alike) {
                Some(group) => group.members.push((file, details)),
                None => groups.push(FileGroup {
                    format,
                    schema: Arc::new(schema),
                    members: vec![(file, details)],
                }),
            }
        }
        let merged = MergedSchema::by_name(&groups);
        Ok(Self {
            path: without_secrets(&location.text),
            location,
            listed,
            groups,
            merged,
        })
    }

    /// How messages name the path.
    pub fn path(&self) -> &str {
        &self.path
    }

    pub(super) fn is_of(&self, format: &dyn FileFormat) -> bool {
        self.groups[0].format.name() == format.name()
    }

    /// The columns of all files, in types that hold all their values.
    pub(super) fn schema(&self) -> SchemaRef {
        Arc::clone(&self.merged.schema)
    }

    /// Each distinct schema, with the name of the first file that has it. There is at least one.
    pub fn schemas(&self) -> impl Iterator<Item = (&str, &Schema)> {
        self.groups
            .iter()
            .map(|group| (group.name(), group.schema.as_ref()))
    }

    /// Reads equally many columns, which may differ in name and type, from each of
    /// [`FileSet::schemas`].
    ///
    /// `fail` gives an error its place.
    pub async fn scan_picks(
        &self,
        state: &dyn Session,
        picks: &[Vec<ColumnPick>],
        fail: impl Fn(ColumnError) -> DataFusionError,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let mut plans = Vec::new();
        for (group, picks) in self.groups.iter().zip(picks) {
            plans.push(self.scan_group(state, group, picks).await?);
        }
        let names = self.groups.iter().map(FileGroup::name);
        let merged = MergedSchema::by_place(names.zip(plans.iter().map(|plan| plan.schema())));
        let all: Vec<_> = (0..merged.schema.fields().len()).collect();
        merged.check(&all).map_err(fail)?;
        drift::unite(
            plans
                .into_iter()
                .map(|plan| (plan, vec![true; all.len()]))
                .collect(),
            &merged.schema,
        )
    }

    /// Reads the columns of `schema`, which may be that of the files that were at this path before.
    pub(super) async fn scan(
        &self,
        state: &dyn Session,
        schema: &Schema,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let changed = |difference| ColumnError::Changed {
            path: self.path.clone(),
            difference,
        };
        let find = |field: &FieldRef| {
            self.merged.find(field.name()).ok_or_else(|| {
                changed(format!(
                    "no file has the column {}",
                    names::quoted(field.name())
                ))
            })
        };
        let columns: Vec<usize> = schema.fields().iter().map(find).collect::<Result<_, _>>()?;
        self.merged.check(&columns)?;
        let mut plans = Vec::new();
        for (group, places) in self.groups.iter().zip(&self.merged.places) {
            let own: Vec<_> = columns
                .iter()
                .map(|column| places.iter().position(|place| place == column))
                .collect();
            for (field, &column) in schema
                .fields()
                .iter()
                .zip(&own)
                .filter_map(|(field, own)| Some((field, own.as_ref()?)))
            {
                drift::check_fit(field, group.schema.field(column)).map_err(|difference| {
                    changed(format!("in '{}', {difference}", group.name()))
                })?;
            }
            let pick = |&column| ColumnPick {
                column,
                read_as: ReadAs::Inferred,
            };
            let picks: Vec<_> = own.iter().flatten().map(pick).collect();
            plans.push((
                self.scan_group(state, group, &picks).await?,
                own.iter().map(Option::is_some).collect(),
            ));
        }
        drift::unite(plans, schema)
    }

    async fn scan_group(
        &self,
        state: &dyn Session,
        group: &FileGroup,
        picks: &[ColumnPick],
    ) -> Result<Arc<dyn ExecutionPlan>> {
        match group.format.reader() {
            FormatReader::Planned(plan) => {
                plan(state, &self.location.store_url, group, picks).await
            }
            FormatReader::Streamed(_) => Ok(Arc::new(FileExec::plan(
                state,
                &self.location.store_url,
                group,
                picks,
            )?)),
        }
    }
}
