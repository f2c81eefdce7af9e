//! The scan of every streamed format.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions, StringArray};
use arrow::datatypes::{Schema, SchemaRef};
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use datafusion::catalog::Session;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{exec_datafusion_err, internal_datafusion_err, internal_err};
use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::{
    RecordBatchReceiverStreamBuilder, RecordBatchStreamAdapter,
};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties,
};
use futures::TryStreamExt;

use crate::file::{ArchiveCache, FileAddress, StoredFile};
use crate::formats::{ColumnPick, FORMATS, FileDetails, FileGroup, ReadRequest};
use crate::message::Syntax;
use crate::notice::Notifier;
use crate::strict::StrictMode;

/// Reads files of a streamed format. Each partition parses its files on a thread that may block.
#[derive(Debug)]
pub struct FileExec {
    scan: Arc<FileScan>,
    archives: Arc<ArchiveCache>,
    properties: Arc<PlanProperties>,
}

#[derive(Debug, serde::Serialize, serde::Deserialize)]
struct FileScan {
    store: String,
    /// The name of the files' format.
    format: String,
    partitions: Vec<Vec<ScanEntry>>,
    picks: Vec<ColumnPick>,
    /// The number of columns in the files. Picks past it are of their folders' names.
    width: usize,
}

#[derive(Debug, serde::Serialize, serde::Deserialize)]
struct ScanEntry {
    address: FileAddress,
    details: FileDetails,
    folders: Vec<Option<String>>,
}

impl FileExec {
    pub(super) fn plan(
        state: &dyn Session,
        store: &ObjectStoreUrl,
        archives: &Arc<ArchiveCache>,
        files: &FileGroup,
        picks: &[ColumnPick],
    ) -> Self {
        let count = state
            .config()
            .target_partitions()
            .clamp(1, files.members.len());
        let mut partitions: Vec<Vec<ScanEntry>> = (0..count).map(|_| Vec::new()).collect();
        for (at, (file, details)) in files.members.iter().enumerate() {
            partitions[at % count].push(ScanEntry {
                address: file.address.clone(),
                details: details.clone(),
                folders: file
                    .folders
                    .iter()
                    .map(|(_, value)| value.clone())
                    .collect(),
            });
        }
        let width = files.width();
        let field = |pick: &ColumnPick| match files.schema.field(pick.column) {
            field if pick.column < width => files.format.field_as(field, pick.read_as),
            field => field.clone(),
        };
        let schema = Schema::new(picks.iter().map(field).collect::<Vec<_>>());
        Self::new(
            FileScan {
                store: store.to_string(),
                format: files.format.name().to_owned(),
                partitions,
                picks: picks.to_vec(),
                width,
            },
            Arc::new(schema),
            Arc::clone(archives),
        )
    }

    fn new(scan: FileScan, schema: SchemaRef, archives: Arc<ArchiveCache>) -> Self {
        let partitioning = Partitioning::UnknownPartitioning(scan.partitions.len());
        let equivalences = EquivalenceProperties::new(schema);
        let properties = PlanProperties::new(
            equivalences,
            partitioning,
            EmissionType::Incremental,
            Boundedness::Bounded,
        );
        Self {
            scan: Arc::new(scan),
            archives,
            properties: Arc::new(properties),
        }
    }

    /// The URL of the files' object store.
    pub fn store(&self) -> &str {
        &self.scan.store
    }

    /// The scan as bytes, for another process of the same version. They hold no credentials.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let schema = StreamWriter::try_new(Vec::new(), &self.schema())?.into_inner()?;
        postcard::to_stdvec(&(&*self.scan, schema))
            .map_err(|error| internal_datafusion_err!("{error}"))
    }

    /// The scan that [`FileExec::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (scan, schema): (FileScan, Vec<u8>) = postcard::from_bytes(bytes)
            .map_err(|error| exec_datafusion_err!("not a file scan: {error}"))?;
        Ok(Self::new(
            scan,
            StreamReader::try_new(schema.as_slice(), None)?.schema(),
            Arc::default(),
        ))
    }
}

impl DisplayAs for FileExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let files: Vec<_> = self
            .scan
            .partitions
            .iter()
            .flatten()
            .map(|entry| entry.address.name.as_str())
            .collect();
        let more = if files.len() > 3 {
            format!(", and {} more", files.len() - 3)
        } else {
            String::new()
        };
        let columns: Vec<_> = self
            .properties
            .eq_properties
            .schema()
            .fields()
            .iter()
            .map(|f| f.name().as_str())
            .collect();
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

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let scan = Arc::clone(&self.scan);
        let schema = self.schema();
        let store = context
            .runtime_env()
            .object_store(ObjectStoreUrl::parse(&scan.store)?)?;
        let format = FORMATS.iter().find(|format| format.name() == scan.format);
        let Some(&format) = format else {
            return internal_err!("{} is no format", scan.format);
        };
        let archives = Arc::clone(&self.archives);
        let notifier = Notifier::of(context.session_config());
        let syntax = Syntax::of(context.session_config());
        let config = context.session_config().clone();
        let batch_size = config.batch_size();
        let mut stream = RecordBatchReceiverStreamBuilder::new(self.schema(), 2);
        let sender = stream.tx();
        let watcher = stream.tx();
        stream.spawn_blocking(move || {
            let cancel = Arc::new(move || watcher.is_closed());
            let columns = scan
                .picks
                .iter()
                .copied()
                .zip(schema.fields().iter().map(AsRef::as_ref));
            let wanted = ReadRequest {
                columns: columns
                    .filter(|(pick, _)| pick.column < scan.width)
                    .collect(),
                batch_size,
                cancel,
                notifier,
                context,
            };
            for entry in scan.partitions.get(partition).into_iter().flatten() {
                let stored = StoredFile::new(&store, &archives, &entry.address);
                format.read(&stored, &entry.details, &wanted, &mut |own, rows| {
                    let mut own = own.into_iter();
                    let column = |pick: &ColumnPick| match pick.column.checked_sub(scan.width) {
                        Some(folder) => Some(Arc::new(StringArray::from(vec![
                            entry.folders[folder]
                                .as_deref();
                            rows
                        ])) as _),
                        None => own.next(),
                    };
                    let columns = scan.picks.iter().filter_map(column).collect();
                    let options = RecordBatchOptions::new().with_row_count(Some(rows));
                    let batch =
                        RecordBatch::try_new_with_options(Arc::clone(&schema), columns, &options)?;
                    sender
                        .blocking_send(Ok(batch))
                        .map_err(|_| exec_datafusion_err!("the query was cancelled"))
                })?;
            }
            Ok(())
        });
        let batches = stream
            .build()
            .map_err(move |error| syntax.word_error(error));
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            StrictMode::guard(&config, Box::pin(batches)),
        )))
    }
}
