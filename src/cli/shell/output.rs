//! Results on stdout. A table is for people and may be cut; every other format streams all rows,
//! and nothing else.

use std::fmt::Write as _;
use std::io::IsTerminal;
use std::sync::Arc;
use std::time::Duration;

use datafusion::arrow::array::{Array, ArrayRef, RecordBatch, StringArray};
use datafusion::arrow::error::ArrowError;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::arrow::{csv, json};
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use datafusion_cli::object_storage::instrumented::{InstrumentedObjectStoreMode, RequestSummaries};
use datafusion_cli::print_format::PrintFormat;
use datafusion_cli::print_options::{MaxRows, PrintOptions};
use futures::TryStreamExt;

use crate::cli::error::{CliError, Result};
use crate::cli::logging;
use crate::cli::stdout::{say, send};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum OutputFormat {
    #[value(alias = "automatic")]
    Table,
    Csv,
    Tsv,
    Json,
    #[value(alias = "ndjson")]
    NdJson,
    Arrow,
}

pub(super) struct Printed {
    rows: usize,
    shown: usize,
}

pub(super) async fn print(
    mut stream: SendableRecordBatchStream,
    format: OutputFormat,
    maxrows: MaxRows,
    task: &TaskContext,
) -> Result<Printed> {
    let schema = stream.schema();
    // A statement with no columns, such as CREATE VIEW, prints nothing in any format.
    if format == OutputFormat::Table || schema.fields().is_empty() {
        return print_table(stream, maxrows, task).await;
    }
    let mut encoder = Encoder::new(format, RecordBatch::new_empty(schema))?;
    let mut rows = 0;
    while let Some(batch) = stream.try_next().await? {
        rows += batch.num_rows();
        send(encoder.write(&batch)?)?;
    }
    send(&mut encoder.finish()?)?;
    Ok(Printed { rows, shown: rows })
}

async fn print_table(
    mut stream: SendableRecordBatchStream,
    maxrows: MaxRows,
    task: &TaskContext,
) -> Result<Printed> {
    let limit = if let MaxRows::Limited(limit) = maxrows {
        limit
    } else {
        usize::MAX
    };
    let memory =
        MemoryConsumer::new("the shell's table (lower --maxrows)").register(task.memory_pool());
    let mut batches = Vec::new();
    let mut rows = 0;
    while let Some(batch) = stream.try_next().await? {
        // A row past the limit makes the printer show that the table goes on.
        let wanted = rows <= limit;
        rows += batch.num_rows();
        if wanted && batch.num_columns() > 0 {
            memory.try_grow(get_record_batch_memory_size(&batch))?;
            batches.push(batch);
        }
    }
    let mut text = Vec::new();
    let options = &task.session_config().options().format;
    PrintFormat::Table.print_batches(
        &mut text,
        stream.schema(),
        &batches,
        maxrows,
        true,
        options,
    )?;
    send(&mut text)?;
    Ok(Printed {
        rows,
        shown: rows.min(limit),
    })
}

/// The row count, time and store requests of a statement: under its table, or else on stderr.
pub(super) fn report(
    options: &PrintOptions,
    format: OutputFormat,
    printed: Printed,
    elapsed: Duration,
) -> Result<()> {
    let Printed { rows, shown } = printed;
    let cut = (shown < rows)
        .then(|| format!("Only the first {shown} of {rows} rows are shown; see --maxrows."));
    if options.quiet {
        cut.inspect(|cut| logging::remark(cut));
        return Ok(());
    }
    let mut text = cut.unwrap_or_else(|| format!("{rows} row(s) fetched."));
    let _ = write!(text, "\nElapsed {:.3} seconds.", elapsed.as_secs_f64());
    let stores = &options.instrumented_registry;
    for store in stores.stores() {
        let requests = store.take_requests();
        if !requests.is_empty() {
            let _ = write!(text, "\n{store}");
            if stores.instrument_mode() == InstrumentedObjectStoreMode::Trace {
                text.extend(requests.iter().map(|request| format!("\n{request}")));
            }
            let _ = write!(text, "\n{}", RequestSummaries::new(&requests));
        }
    }
    if format == OutputFormat::Table {
        return say(text + "\n");
    }
    logging::remark(&text);
    Ok(())
}

enum Encoder {
    Separated { delimiter: u8, bytes: Vec<u8> },
    Json(json::ArrayWriter<Vec<u8>>),
    NdJson(json::LineDelimitedWriter<Vec<u8>>),
    Arrow(Box<StreamWriter<Vec<u8>>>),
}

impl Encoder {
    fn new(format: OutputFormat, empty: RecordBatch) -> Result<Self> {
        let json = json::WriterBuilder::new().with_explicit_nulls(true);
        Ok(match format {
            OutputFormat::Json => Self::Json(json.build(Vec::new())),
            OutputFormat::NdJson => Self::NdJson(json.build(Vec::new())),
            OutputFormat::Arrow if std::io::stdout().is_terminal() => {
                return Err(CliError::ArrowOnTerminal);
            }
            OutputFormat::Arrow => Self::Arrow(Box::new(StreamWriter::try_new(
                Vec::new(),
                &empty.schema(),
            )?)),
            OutputFormat::Csv | OutputFormat::Tsv | OutputFormat::Table => {
                let delimiter = if format == OutputFormat::Tsv {
                    b'\t'
                } else {
                    b','
                };
                let mut bytes = Vec::new();
                csv::WriterBuilder::new()
                    .with_delimiter(delimiter)
                    .build(&mut bytes)
                    .write(&flatten(&empty)?)?;
                Self::Separated { delimiter, bytes }
            }
        })
    }

    /// Encodes a batch, and gives the bytes that are ready to go out.
    fn write(&mut self, batch: &RecordBatch) -> Result<&mut Vec<u8>, ArrowError> {
        match self {
            Self::Separated { delimiter, bytes } => {
                let builder = csv::WriterBuilder::new()
                    .with_delimiter(*delimiter)
                    .with_header(false);
                builder.build(&mut *bytes).write(&flatten(batch)?)?;
                Ok(bytes)
            }
            Self::Json(writer) => writer.write(batch).map(|()| writer.get_mut()),
            Self::NdJson(writer) => writer.write(batch).map(|()| writer.get_mut()),
            Self::Arrow(writer) => writer.write(batch).map(|()| writer.get_mut()),
        }
    }

    fn finish(self) -> Result<Vec<u8>, ArrowError> {
        match self {
            Self::Separated { bytes, .. } => Ok(bytes),
            Self::Json(mut writer) => writer
                .finish()
                .map(|()| [writer.into_inner(), vec![b'\n']].concat()),
            Self::NdJson(mut writer) => writer.finish().map(|()| writer.into_inner()),
            Self::Arrow(writer) => writer.into_inner(),
        }
    }
}

/// Writes lists and structs as text, since CSV has neither.
fn flatten(batch: &RecordBatch) -> Result<RecordBatch, ArrowError> {
    let as_text = |column: &ArrayRef| -> Result<ArrayRef, ArrowError> {
        let formatter = ArrayFormatter::try_new(column, &FormatOptions::default())?;
        let rows = (0..column.len()).map(|row| {
            column
                .is_valid(row)
                .then(|| formatter.value(row).try_to_string())
        });
        Ok(Arc::new(
            rows.map(Option::transpose)
                .collect::<Result<StringArray, _>>()?,
        ))
    };
    let mut columns = Vec::new();
    for (field, column) in batch.schema_ref().fields().iter().zip(batch.columns()) {
        columns.push((
            field.name(),
            if field.data_type().is_nested() {
                as_text(column)?
            } else {
                Arc::clone(column)
            },
        ));
    }
    RecordBatch::try_from_iter(columns)
}
