//! The files at a path, as they were when it was listed.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};
use datafusion::catalog::Session;
use datafusion::error::{DataFusionError, Result};
use datafusion::physical_plan::ExecutionPlan;
use object_store::ObjectMeta;
use twox_hash::XxHash3_128;

use super::candidate::FoundTable;
use super::discovery::Discovery;
use super::drift::{self, MergedSchema};
use super::exec::FileExec;
use super::listing::{self, Listing};
use crate::error::ColumnError;
use crate::file::ArchiveCache;
use crate::formats::gtfs::Gtfs;
use crate::formats::{ColumnPick, FileFormat, FileGroup, OsmMode, ReadAs, ReadOptions, osm};
use crate::message::Message;
use crate::names;
use crate::notice::{Notifier, WarningKind};
use crate::store::{Location, without_secrets};

/// The files at a path, with their formats and columns.
#[derive(Debug)]
pub struct FileSet {
    path: String,
    location: Location,
    options: ReadOptions,
    listing: Listing,
    archives: Arc<ArchiveCache>,
    /// At least one.
    groups: Vec<FileGroup>,
    merged: MergedSchema,
    /// The name of the column of each row's file, if there is one.
    file_column: Option<String>,
    /// What each scan warns of.
    warnings: Vec<Message>,
}

/// `file`, unless the data has a column of that name.
fn file_column(tables: &[FoundTable]) -> String {
    let mut name = "file".to_owned();
    let names = || {
        tables.iter().flat_map(|table| {
            let own = table.inspection.fields.iter().map(Field::name);
            own.chain(table.file.folders.iter().map(|(key, _)| key))
        })
    };
    while names().any(|taken| taken.eq_ignore_ascii_case(&name)) {
        name.push('_');
    }
    name
}

/// Gathers the tables that one scan can read.
fn groups(tables: Vec<FoundTable>, file_column: Option<&str>) -> Vec<FileGroup> {
    let mut groups: Vec<FileGroup> = Vec::new();
    for table in tables {
        let mut file = table.file;
        let mut fields = table.inspection.fields;
        let width = fields.len();
        let file_name = file_column.map(|name| (name.to_owned(), Some(file.relative.clone())));
        for (key, value) in std::mem::take(&mut file.folders)
            .into_iter()
            .chain(file_name)
        {
            if !fields
                .iter()
                .any(|own| own.name().eq_ignore_ascii_case(&key))
            {
                fields.push(Field::new(&key, DataType::Utf8, true));
                file.folders.push((key, value));
            }
        }
        let schema = Schema::new(fields);
        let alike = |group: &&mut FileGroup| {
            *group.schema == schema
                && group.width() == width
                && group.format.name() == table.format.name()
                && group.in_place == table.in_place
        };
        let member = (file, table.inspection.details);
        match groups.iter_mut().find(alike) {
            Some(group) => group.members.push(member),
            None => groups.push(FileGroup {
                format: table.format,
                in_place: table.in_place,
                schema: Arc::new(schema),
                members: vec![member],
            }),
        }
    }
    groups
}

impl FileSet {
    /// Lists the files and reads their footers or first rows.
    pub async fn open(state: &dyn Session, path: &str, options: &ReadOptions) -> Result<Self> {
        let location = Location::open(state.runtime_env(), path).await?;
        let listing = listing::list(state, &location).await?;
        Self::inspect(state, location, listing, options).await
    }

    /// The files that are at the same path now, unless they are these, unchanged.
    pub(super) async fn changed(&self, state: &dyn Session) -> Result<Option<Self>> {
        let listing = listing::list(state, &self.location).await?;
        if listing == self.listing {
            return Ok(None);
        }
        Self::inspect(state, self.location.clone(), listing, &self.options)
            .await
            .map(Some)
    }

    /// The same files with the ways of this `osm_mode`, if any is of OpenStreetMap.
    pub async fn in_osm_mode(
        &self,
        state: &dyn Session,
        osm_mode: OsmMode,
    ) -> Result<Option<Self>> {
        if !self.has_osm() {
            return Ok(None);
        }
        let options = ReadOptions {
            osm_mode,
            ..self.options.clone()
        };
        let files = Self::inspect(state, self.location.clone(), self.listing.clone(), &options);
        files.await.map(Some)
    }

    async fn inspect(
        state: &dyn Session,
        location: Location,
        listing: Listing,
        options: &ReadOptions,
    ) -> Result<Self> {
        const MOST_WARNINGS: usize = 20;
        let archives = Arc::default();
        let discovery = Discovery::new(state, &location, &archives);
        let chosen = discovery.run(&listing, options).await?;
        let mut tables = chosen.tables;
        let mut warnings: Vec<_> = (chosen.left_out.warnings())
            .chain((tables.iter_mut()).flat_map(|table| table.inspection.warnings.drain(..)))
            .collect();
        let path = without_secrets(&location.text);
        if warnings.len() > MOST_WARNINGS {
            let more = warnings.split_off(MOST_WARNINGS - 1).len();
            warnings.push(format!("{more} more files of '{path}' have such faults.").into());
        }
        let fields = tables.iter_mut().map(|table| &mut table.inspection.fields);
        drift::reconcile_tags(fields.collect());
        let file_column = options.file_column.then(|| file_column(&tables));
        let groups = groups(tables, file_column.as_deref());
        Ok(Self {
            path,
            location,
            options: options.clone(),
            listing,
            archives,
            merged: MergedSchema::by_name(&groups),
            groups,
            file_column,
            warnings,
        })
    }

    /// The number of files or feeds of each format that is read.
    pub fn formats(&self) -> BTreeMap<&'static str, usize> {
        let mut counts = BTreeMap::new();
        for group in &self.groups {
            *counts.entry(group.format.name()).or_default() +=
                match group.format.name() == Gtfs.name() {
                    true => group.members[0].0.address.companions.len(),
                    false => group.members.len(),
                };
        }
        counts
    }

    /// Whether an OpenStreetMap PBF file is among the files.
    pub fn has_osm(&self) -> bool {
        self.formats().contains_key(osm::OsmPbf.name())
    }

    /// Whether a GTFS feed is among the files.
    pub fn has_feed(&self) -> bool {
        self.formats().contains_key(Gtfs.name())
    }

    /// The name of the column of each row's file, if [`ReadOptions::file_column`] is set.
    pub fn file_column(&self) -> Option<&str> {
        self.file_column.as_deref()
    }

    fn warn(&self, state: &dyn Session) {
        let notifier = Notifier::of(state.config());
        for warning in &self.warnings {
            notifier.warn(WarningKind::LeftOut, warning.clone());
        }
    }

    /// How messages name the path.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// A number that changes with the files and with how they are read, unless a server tells
    /// nothing by which to know a change.
    pub fn version(&self) -> Option<u128> {
        let metas = || self.listing.files.iter().map(|file| &file.meta);
        let is_dated =
            |meta: &ObjectMeta| meta.e_tag.is_some() || meta.last_modified.timestamp() != 0;
        let all = (&self.location.text, &self.options, Vec::from_iter(metas()));
        (metas().all(is_dated)).then(|| XxHash3_128::oneshot(format!("{all:?}").as_bytes()))
    }

    /// The columns of all files, in types that hold all their values.
    pub(super) fn schema(&self) -> SchemaRef {
        let mut fields = self.merged.schema.fields().to_vec();
        fields.sort_by_key(|field| Some(field.name()) == self.file_column.as_ref());
        Arc::new(Schema::new(fields))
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
        self.warn(state);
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
        self.warn(state);
        drift::unite(plans, schema)
    }

    async fn scan_group(
        &self,
        state: &dyn Session,
        group: &FileGroup,
        picks: &[ColumnPick],
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let store = &self.location.store_url;
        match group.format.in_place().filter(|_| group.in_place) {
            Some(format) => format.scan(state, store, group, picks).await,
            None => {
                let exec = FileExec::plan(state, store, &self.archives, group, picks);
                Ok(Arc::new(exec))
            }
        }
    }
}
