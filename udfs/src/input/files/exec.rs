//! The scan of every format but Parquet.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, StringArray};
use arrow::datatypes::{Field, Schema, SchemaRef};
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use datafusion::catalog::Session;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{exec_datafusion_err, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties};
use object_store::ObjectStore;
use object_store::path::Path;

use super::Part;
use super::bytes::{Cancel, Stored};
use super::format::{Contents, Reading};
use crate::input::gtfs::{self, Feed};
use crate::input::select::Pick;

/// Reads CSV, JSON, Arrow IPC or GTFS. Each partition parses its files on a thread that may block.
#[derive(Debug)]
pub struct FileExec {
    scan: Arc<Scan>,
    properties: Arc<PlanProperties>,
}

#[derive(Debug, serde::Serialize, serde::Deserialize)]
struct Scan {
    store: String,
    partitions: Vec<Vec<Entry>>,
    picks: Vec<Pick>,
    /// The number of columns in the files. Picks past it are of their folders' names.
    width: usize,
}

#[derive(Debug, serde::Serialize, serde::Deserialize)]
struct Entry {
    path: String,
    name: String,
    reading: Reading,
    folders: Vec<Option<String>>,
}

/// Takes the picked columns of some rows, and the number of rows.
pub(in crate::input) type Emit<'a> = &'a mut dyn FnMut(Vec<ArrayRef>, usize) -> Result<()>;

/// What a format's reader is asked for.
pub(in crate::input) struct Wanted<'a> {
    /// Each column, with the field that it must fit.
    pub columns: Vec<(Pick, &'a Field)>,
    pub batch_size: usize,
}

impl FileExec {
    pub(super) fn plan(state: &dyn Session, store: &ObjectStoreUrl, part: &Part, picks: &[Pick]) -> Result<Self> {
        let count = state.config().target_partitions().clamp(1, part.files.len());
        let mut partitions: Vec<Vec<Entry>> = (0..count).map(|_| Vec::new()).collect();
        for (at, (file, contents)) in part.files.iter().enumerate() {
            let Contents::Streamed(reading) = contents else { continue };
            partitions[at % count].push(Entry {
                path: file.meta.location.to_string(),
                name: file.name.clone(),
                reading: reading.clone(),
                folders: file.folders.iter().map(|(_, value)| value.clone()).collect(),
            });
        }
        let width = part.schema.fields().len() - part.files[0].0.folders.len();
        let is_untyped = matches!(part.files[0].1, Contents::Streamed(Reading::Delimited(_)));
        let field = |pick: &Pick| match part.schema.field(pick.column) {
            field if is_untyped && pick.column < width => super::csv::field_as(field, pick.want),
            field => field.clone(),
        };
        let schema = Schema::new(picks.iter().map(field).collect::<Vec<_>>());
        Ok(Self::new(Scan { store: store.to_string(), partitions, picks: picks.to_vec(), width }, Arc::new(schema)))
    }

    fn new(scan: Scan, schema: SchemaRef) -> Self {
        let partitioning = Partitioning::UnknownPartitioning(scan.partitions.len());
        let equivalences = EquivalenceProperties::new(schema);
        let properties =
            PlanProperties::new(equivalences, partitioning, EmissionType::Incremental, Boundedness::Bounded);
        Self { scan: Arc::new(scan), properties: Arc::new(properties) }
    }

    /// The URL of the files' object store.
    pub(crate) fn store(&self) -> &str {
        &self.scan.store
    }

    /// The scan as bytes, for another process of the same version. They hold no credentials.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let schema = StreamWriter::try_new(Vec::new(), &self.schema())?.into_inner()?;
        postcard::to_stdvec(&(&*self.scan, schema)).map_err(|error| internal_datafusion_err!("{error}"))
    }

    /// The scan that [`FileExec::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (scan, schema): (Scan, Vec<u8>) =
            postcard::from_bytes(bytes).map_err(|error| exec_datafusion_err!("not a file scan: {error}"))?;
        Ok(Self::new(scan, StreamReader::try_new(schema.as_slice(), None)?.schema()))
    }
}

impl Entry {
    fn read(&self, store: &Arc<dyn ObjectStore>, wanted: &Wanted, cancel: &Cancel, emit: Emit) -> Result<()> {
        let stored = Stored::new(store, &Path::parse(&self.path)?, &self.name);
        match &self.reading {
            Reading::Delimited(dialect) => super::csv::read(stored.text(cancel)?, &self.name, dialect, wanted, emit),
            Reading::Json => super::json::read(&stored, wanted, cancel, emit),
            Reading::Ipc => super::ipc::read(&stored, wanted, cancel, emit),
            Reading::ZippedFeed => gtfs::read(Feed::zip(&stored, cancel)?, wanted, emit),
            Reading::Feed(tables) => {
                let table = |path: &String| Ok(Stored::new(store, &Path::parse(path)?, path));
                gtfs::read(
                    Feed::folder(&self.name, tables.iter().map(table).collect::<Result<_>>()?, cancel),
                    wanted,
                    emit,
                )
            }
        }
    }
}

impl DisplayAs for FileExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let files: Vec<_> = self.scan.partitions.iter().flatten().map(|entry| entry.name.as_str()).collect();
        let more = if files.len() > 3 { format!(", and {} more", files.len() - 3) } else { String::new() };
        let columns: Vec<_> =
            self.properties.eq_properties.schema().fields().iter().map(|f| f.name().as_str()).collect();
        write!(
            f,
            "FileExec: files=[{}{more}], projection=[{}]",
            files[..files.len().min(3)].join(", "),
            columns.join(", ")
        )
    }
}

impl ExecutionPlan for FileExec {
    fn name(&self) -> &str {
        "FileExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let (scan, schema) = (Arc::clone(&self.scan), self.schema());
        let store = context.runtime_env().object_store(ObjectStoreUrl::parse(&scan.store)?)?;
        let batch_size = context.session_config().batch_size();
        let mut stream = RecordBatchReceiverStreamBuilder::new(self.schema(), 2);
        let (sender, watcher) = (stream.tx(), stream.tx());
        stream.spawn_blocking(move || {
            let cancel: Cancel = Arc::new(move || watcher.is_closed());
            let columns = scan.picks.iter().copied().zip(schema.fields().iter().map(AsRef::as_ref));
            let wanted = Wanted { columns: columns.filter(|(pick, _)| pick.column < scan.width).collect(), batch_size };
            for entry in scan.partitions.get(partition).into_iter().flatten() {
                entry.read(&store, &wanted, &cancel, &mut |own, rows| {
                    let mut own = own.into_iter();
                    let column = |pick: &Pick| match pick.column.checked_sub(scan.width) {
                        Some(folder) => {
                            Some(Arc::new(StringArray::from(vec![entry.folders[folder].as_deref(); rows])) as _)
                        }
                        None => own.next(),
                    };
                    let columns = scan.picks.iter().filter_map(column).collect();
                    let options = RecordBatchOptions::new().with_row_count(Some(rows));
                    let batch = RecordBatch::try_new_with_options(Arc::clone(&schema), columns, &options)?;
                    sender.blocking_send(Ok(batch)).map_err(|_| exec_datafusion_err!("the query was cancelled"))
                })?;
            }
            Ok(())
        });
        Ok(stream.build())
    }
}
