//! Tables on their way in from Python, and back.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_pyarrow::{FromPyArrow, IntoPyArrow, Table};
use datafusion::arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::catalog::streaming::StreamingTable;
use datafusion::datasource::MemTable;
use datafusion::physical_plan::common::collect;
use datafusion::prelude::{DataFrame, SessionContext};
use pyo3::prelude::*;
use pyo3::types::PyString;
use trajcover_pipelines::TableArgument;
use trajcover_sources::arrow_fields;
use trajcover_udfs::internal::{copy_target, execute_statement};

use crate::errors::{DataError, Result};
use crate::stream::{PythonStream, slices};
use crate::work::Caller;

/// In a result's metadata, this and an argument's name is the key of the column that it brings for
/// that argument.
const BRINGS: &str = "trajcover:brings:";

/// A table that Python has given.
pub(crate) struct PythonTable {
    pub argument: TableArgument,
    /// The arguments that it brings, as the result of `spread_trips` does its weight, each with its
    /// column.
    pub brought: BTreeMap<String, String>,
}

impl PythonTable {
    /// `value` is a path, a `pyarrow.Table`, or a pair of a schema and an iterator of batches.
    pub fn new(
        name: &str,
        value: &Bound<'_, PyAny>,
        ctx: &SessionContext,
        caller: &Caller,
    ) -> PyResult<Self> {
        if value.is_instance_of::<PyString>() {
            return Ok(Self {
                argument: TableArgument::Path(value.extract()?),
                brought: BTreeMap::new(),
            });
        }
        let unreadable = |problem: &dyn std::fmt::Display| {
            DataError::new_err(format!("cannot read the table {name}: {problem}"))
        };
        let stream = value.extract::<(Bound<PyAny>, Py<PyAny>)>().ok();
        let (batches, given) = match &stream {
            Some((schema, _)) => Schema::from_pyarrow_bound(schema).map(|own| (vec![], own.into())),
            None => Table::from_pyarrow_bound(value).map(Table::into_inner),
        }
        .map_err(|error| unreadable(&error))?;
        // The rest of its metadata, such as that of pandas, would be wrong for a query's result.
        let fields = arrow_fields(&given).map_err(|problem| unreadable(&problem))?;
        let schema = Arc::new(Schema::new(fields));
        let argument = match stream {
            Some((_, batches)) => {
                let rows = PythonStream::new(name, Arc::clone(&schema), batches, caller.clone());
                let table = StreamingTable::try_new(schema, vec![Arc::new(rows)]);
                table.map(|table| TableArgument::Rows(Arc::new(table)))
            }
            None => in_memory(schema, &batches, ctx.copied_config().batch_size()),
        };
        let brought = given.metadata().iter().filter_map(|(key, column)| {
            given.index_of(column).ok()?;
            Some((key.strip_prefix(BRINGS)?.to_owned(), column.clone()))
        });
        Ok(Self {
            argument: argument.map_err(|error| unreadable(&error))?,
            brought: brought.collect(),
        })
    }
}

fn in_memory(
    schema: SchemaRef,
    batches: &[RecordBatch],
    rows: usize,
) -> datafusion::error::Result<TableArgument> {
    let mut all = Vec::new();
    for batch in batches {
        all.extend(slices(batch, &schema, rows)?);
    }
    let table = MemTable::try_new(schema, vec![all])?;
    Ok(TableArgument::Rows(Arc::new(table)))
}

/// A result.
pub(crate) struct Rows {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
}

impl From<RecordBatch> for Rows {
    fn from(batch: RecordBatch) -> Self {
        Self {
            schema: batch.schema(),
            batches: vec![batch],
        }
    }
}

impl Rows {
    /// A partition at a time, so that their order does not depend on which thread is faster.
    pub async fn of(frame: DataFrame) -> Result<Self> {
        let planned = Arc::clone(frame.schema().inner());
        let batches: Vec<_> = match copy_target(frame.logical_plan()) {
            None => frame.collect_partitioned().await?.concat(),
            target => {
                let (plan, task) = (frame.create_physical_plan().await?, frame.task_ctx());
                collect(execute_statement(plan, Arc::new(task), target)?).await?
            }
        };
        Ok(Self {
            schema: batches.first().map_or(planned, RecordBatch::schema),
            batches,
        })
    }

    /// The rows as a `pyarrow.Table` that brings these arguments' `columns` to a later call.
    pub fn into_table<'py>(
        self,
        py: Python<'py>,
        columns: &[(&str, &str)],
    ) -> PyResult<Bound<'py, PyAny>> {
        let mut schema = Arc::unwrap_or_clone(self.schema);
        for (argument, column) in columns {
            (schema.metadata).insert(format!("{BRINGS}{argument}"), (*column).to_owned());
        }
        let batches = RecordBatchIterator::new(self.batches.into_iter().map(Ok), schema.into());
        let reader: Box<dyn RecordBatchReader + Send> = Box::new(batches);
        reader.into_pyarrow(py)?.call_method0("read_all")
    }
}
