//! The result of a write that has run, which the rest of its statement may read any number of
//! times.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::project_schema;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::memory::MemoryStream;
use futures::StreamExt;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::operator::{Batches, Children, Execution, Operator, Output};

/// A table that is planned while it is empty, and filled before it is read. Clones share their rows.
#[derive(Clone, Debug)]
pub(super) struct SummaryTable {
    schema: SchemaRef,
    batches: Arc<Mutex<Vec<RecordBatch>>>,
}

impl SummaryTable {
    pub(super) fn new(schema: SchemaRef) -> Self {
        let batches = Arc::default();
        Self { schema, batches }
    }

    pub(super) fn fill(&self, batches: Vec<RecordBatch>) {
        *self.batches() = batches;
    }

    fn batches(&self) -> MutexGuard<'_, Vec<RecordBatch>> {
        self.batches.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn to_ipc(&self) -> Result<Vec<u8>> {
        let mut writer = StreamWriter::try_new(Vec::new(), &self.schema)?;
        (self.batches().iter()).try_for_each(|batch| writer.write(batch))?;
        Ok(writer.into_inner()?)
    }

    fn from_ipc(bytes: &[u8]) -> Result<Self> {
        let batches = StreamReader::try_new(bytes, None)?;
        let table = Self::new(batches.schema());
        table.fill(batches.collect::<Result<_, _>>()?);
        Ok(table)
    }
}

/// Another process gets the rows that the table has at that moment.
impl Serialize for SummaryTable {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.to_ipc().map_err(serde::ser::Error::custom)?).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for SummaryTable {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_ipc(&Vec::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

#[async_trait]
impl TableProvider for SummaryTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Children::default().under(SummaryScan {
            table: self.clone(),
            columns: projection.cloned(),
        })
    }
}

/// Reads a [`SummaryTable`].
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SummaryScan {
    table: SummaryTable,
    columns: Option<Vec<usize>>,
}

impl fmt::Display for SummaryScan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("the result of a write")
    }
}

impl Operator for SummaryScan {
    fn name(&self) -> &'static str {
        "WriteSummaryExec"
    }

    fn output(&self, _: &Children) -> Result<Output> {
        Ok(Output::new(project_schema(
            &self.table.schema,
            self.columns.as_ref(),
        )?))
    }

    fn execute(self: Arc<Self>, run: Execution) -> Result<Batches> {
        let batches = self.table.batches().clone();
        Ok(MemoryStream::try_new(batches, run.schema, self.columns.clone())?.boxed())
    }
}
