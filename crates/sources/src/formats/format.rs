//! What a file format provides.

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::{Field, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_plan::ExecutionPlan;
use futures::future::BoxFuture;
use object_store::ObjectStore;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::file::{CancelCheck, ListedFile, StoredFile};
use crate::notice::Notifier;

/// A file format: how to tell its files, find their columns and read their rows.
#[async_trait]
pub(crate) trait FileFormat: Debug + Sync {
    /// Its name in messages and in encoded plans.
    fn name(&self) -> &'static str;

    /// Its extensions, in lower case, and how surely each marks data in a folder.
    fn extensions(&self) -> &'static [(&'static str, Likelihood)];

    /// Whether its extensions are believed without a look at the file's first bytes.
    fn is_known_by_name(&self) -> bool {
        false
    }

    /// Whether a file that starts with these bytes, once unpacked, is of this format.
    fn recognises(&self, start: &[u8]) -> bool;

    /// The files of a folder that count, if the folder holds a data set of several files.
    fn members(&self, _files: &[ListedFile]) -> Option<Vec<ListedFile>> {
        None
    }

    /// The files at `path` as one, if they are the parts of one data set.
    fn bundle(
        &self,
        _path: &str,
        _files: &[ListedFile],
    ) -> Result<Option<(ListedFile, Inspection)>> {
        Ok(None)
    }

    /// Finds a file's columns, reading as little as it can.
    async fn inspect(
        &self,
        state: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        file: &ListedFile,
    ) -> Result<Inspection>;

    /// The field that a column has when it is asked for in this way.
    fn field_as(&self, field: &Field, _read_as: ReadAs) -> Field {
        field.clone()
    }

    fn reader(&self) -> FormatReader;
}

/// How surely an extension marks data. Of a folder's files, only the surest are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Likelihood {
    Data,
    Archive,
    /// Notes and sidecars have it too.
    Perhaps,
}

/// How a format's rows are read.
pub(crate) enum FormatReader {
    /// A file at a time, on a thread that may block.
    Streamed(fn(&StoredFile, &FileDetails, &ReadRequest, Emit) -> Result<()>),
    /// By an operator that the format plans itself.
    Planned(
        for<'a> fn(
            &'a dyn Session,
            &'a ObjectStoreUrl,
            &'a FileGroup,
            &'a [ColumnPick],
        ) -> PendingScan<'a>,
    ),
}

pub(crate) type PendingScan<'a> = BoxFuture<'a, Result<Arc<dyn ExecutionPlan>>>;

/// What inspecting a file has found.
pub(crate) struct Inspection {
    pub fields: Vec<Field>,
    pub details: FileDetails,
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
    /// The files' own columns, and then those that their folders' names give.
    pub schema: SchemaRef,
    /// At least one.
    pub members: Vec<(ListedFile, FileDetails)>,
}

impl FileGroup {
    /// How messages name its first file.
    pub(crate) fn name(&self) -> &str {
        &self.members[0].0.name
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
    /// A float in which a lone comma or point marks decimals.
    Coordinate,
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
}
