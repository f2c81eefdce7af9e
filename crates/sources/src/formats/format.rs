//! What a file format provides.

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::{Field, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_plan::ExecutionPlan;
use object_store::ObjectStore;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::osm_mode::OsmMode;
use super::window::ServiceWindow;
use crate::error::FileError;
use crate::file::{CancelCheck, ListedFile, StoredFile};
use crate::limits;
use crate::message::Message;
use crate::notice::Notifier;

/// A file format: how to tell its files, find their columns and read their rows.
///
/// [`FileFormat::inspect`] and [`FileFormat::read`] run on a thread that may block.
pub(crate) trait FileFormat: Debug + Sync {
    /// Its name in messages and in encoded plans.
    fn name(&self) -> &'static str;

    /// Its extensions, in lower case, and how surely each marks data in a folder.
    fn extensions(&self) -> &'static [(&'static str, Likelihood)];

    /// The extensions of the files of the same stem that belong to a file of this format.
    fn companions(&self) -> &'static [&'static str] {
        &[]
    }

    /// Whether a file that starts with these bytes, once unpacked, is of this format.
    fn recognises(&self, start: &[u8]) -> bool;

    /// Whether a zip file with an entry of this name is one file of this format.
    fn recognises_entry(&self, _name: &str) -> bool {
        false
    }

    /// Whether it heeds [`ReadOptions::columns`] and [`ReadOptions::skip_rows`].
    fn has_header_rows(&self) -> bool {
        false
    }

    /// Finds the columns of each table in a file, reading as little as it can. A file that holds no
    /// row and no header has no table.
    fn inspect(
        &self,
        file: &StoredFile,
        options: &ReadOptions,
        cancel: &CancelCheck,
    ) -> Result<Vec<Inspection>>;

    /// The field that a column has when it is asked for in this way.
    fn field_as(&self, field: &Field, _read_as: ReadAs) -> Field {
        field.clone()
    }

    /// Reads the wanted columns of one table.
    fn read(
        &self,
        file: &StoredFile,
        details: &FileDetails,
        wanted: &ReadRequest,
        emit: Emit,
    ) -> Result<()>;

    /// The better way to read a file that is not packed, if there is one.
    fn in_place(&self) -> Option<&dyn InPlaceFormat> {
        None
    }
}

/// A format that reads ranges of a stored object, by an operator that it plans itself.
#[async_trait]
pub(crate) trait InPlaceFormat: Sync {
    async fn inspect(
        &self,
        state: &dyn Session,
        store: &dyn ObjectStore,
        file: &ListedFile,
    ) -> Result<Inspection>;

    async fn scan(
        &self,
        state: &dyn Session,
        store: &ObjectStoreUrl,
        files: &FileGroup,
        picks: &[ColumnPick],
    ) -> Result<Arc<dyn ExecutionPlan>>;
}

/// How surely an extension marks data. A folder's surest files say what its data looks like, and
/// the others are read if they look the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Likelihood {
    /// The tables of a GTFS feed.
    Feed,
    Data,
    Archive,
    /// Notes and sidecars have it too.
    Perhaps,
    /// Code books, zones and maps have it too.
    Document,
    /// The name is that of a readme or a licence.
    Note,
    /// An OpenStreetMap extract, which is read from a folder only if that has no other data.
    Extract,
    /// No format has it. Backups and unfinished downloads are of this kind.
    Unknown,
}

/// What the user says about the files at a path.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ReadOptions {
    /// The columns' names, for text without a header.
    pub columns: Option<Vec<String>>,
    /// The lines to drop from the top of each text file.
    pub skip_rows: usize,
    /// The layer, sheet or zip member to read.
    pub layer: Option<String>,
    /// Add a last column with each row's file.
    pub file_column: bool,
    /// The name of the only format that is wanted.
    pub only_format: Option<&'static str>,
    /// Which ways of an OpenStreetMap file are read.
    pub osm_mode: OsmMode,
    /// Which runs of a GTFS feed are read.
    pub window: ServiceWindow,
    /// Among several layers, the one of lines is meant.
    pub wants_lines: bool,
}

/// Refuses a table of more columns than the limit.
pub(crate) fn check_width(file: &str, columns: usize) -> Result<(), FileError> {
    if columns <= limits::COLUMNS {
        return Ok(());
    }
    let cause = format!(
        "it has {columns} columns, past the limit of {}",
        limits::COLUMNS
    );
    Err(FileError::new(
        file,
        cause,
        "Check its line ends, or give a row for each value.",
    ))
}

/// What inspecting a table in a file has found.
#[derive(Default)]
pub(crate) struct Inspection {
    /// Its name, in a format whose files can hold several.
    pub layer: Option<String>,
    pub fields: Vec<Field>,
    pub details: FileDetails,
    /// What the user should hear whenever it is read. Each names the file.
    pub warnings: Vec<Message>,
}

impl Inspection {
    pub(crate) fn new(fields: Vec<Field>, details: &impl Serialize) -> Result<Self> {
        Ok(Self {
            fields,
            details: FileDetails::new(details)?,
            ..Self::default()
        })
    }
}

/// What a format notes about a file for reading it later, perhaps in another process.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct FileDetails(Vec<u8>);

impl FileDetails {
    pub(crate) fn new(details: &impl Serialize) -> Result<Self> {
        postcard::to_stdvec(details)
            .map(Self)
            .map_err(|error| internal_datafusion_err!("{error}"))
    }

    pub(crate) fn get<T: DeserializeOwned>(&self) -> Result<T> {
        postcard::from_bytes(&self.0).map_err(|error| internal_datafusion_err!("{error}"))
    }
}

/// Files of one format and schema, which one scan can read.
#[derive(Debug)]
pub(crate) struct FileGroup {
    pub format: &'static dyn FileFormat,
    /// The files are read by [`FileFormat::in_place`].
    pub in_place: bool,
    /// The files' own columns, and then those that their folders' names give.
    pub schema: SchemaRef,
    /// At least one.
    pub members: Vec<(ListedFile, FileDetails)>,
}

impl FileGroup {
    /// How messages name its first file.
    pub(crate) fn name(&self) -> &str {
        self.members[0].0.name()
    }

    /// The number of the files' own columns.
    pub(crate) fn width(&self) -> usize {
        self.schema.fields().len() - self.members[0].0.folders.len()
    }
}

/// What a column is wanted as. Only files without types of their own heed it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ReadAs {
    /// The type that its first rows suggest.
    Inferred,
    /// Text, as it is written.
    Text,
    /// A float.
    Number,
    /// A float in degrees, in which a lone comma or point marks decimals.
    Coordinate,
    /// A float in metres or feet, in which a comma may group thousands.
    MapUnits,
    /// The type that its first rows suggest, with a null for each value that does not fit.
    Lenient,
}

/// A column to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ColumnPick {
    /// Its place in the files' schema.
    pub column: usize,
    /// What it is wanted as.
    pub read_as: ReadAs,
}

/// Takes the picked columns of some rows, and the number of rows.
pub(crate) type Emit<'a> = &'a mut dyn FnMut(Vec<ArrayRef>, usize) -> Result<()>;

/// What a streamed format is asked for.
pub(crate) struct ReadRequest<'a> {
    /// Each column, with the field that it must fit.
    pub columns: Vec<(ColumnPick, &'a Field)>,
    pub batch_size: usize,
    pub cancel: CancelCheck,
    pub notifier: Notifier,
    pub context: Arc<TaskContext>,
}
