//! Runs the sqllogictest files in `tests/slt`, each in a session of its own.

use std::path::Path;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::error::DataFusionError;
use datafusion::prelude::{SessionConfig, SessionContext};
use sqllogictest::{AsyncDB, DBOutput, DefaultColumnType, Runner};

use crate::support;

struct Engine(SessionContext);

fn text(batch: &RecordBatch) -> Vec<Vec<String>> {
    let options = FormatOptions::new().with_null("NULL");
    let columns: Vec<_> = batch
        .columns()
        .iter()
        .map(|column| ArrayFormatter::try_new(column, &options).unwrap())
        .collect();
    let cell = |column: &ArrayFormatter, row| {
        Some(column.value(row).to_string()).filter(|text| !text.is_empty())
    };
    let row = |row| {
        columns
            .iter()
            .map(|column| cell(column, row).unwrap_or_else(|| "(empty)".to_owned()))
            .collect()
    };
    (0..batch.num_rows()).map(row).collect()
}

#[async_trait]
impl AsyncDB for Engine {
    type Error = DataFusionError;
    type ColumnType = DefaultColumnType;

    async fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, DataFusionError> {
        let batches = support::batches(&self.0, sql).await?;
        let types =
            vec![DefaultColumnType::Any; batches.first().map_or(0, RecordBatch::num_columns)];
        let mut rows: Vec<Vec<String>> = batches.iter().flat_map(text).collect();
        if sql.to_uppercase().starts_with("EXPLAIN") {
            // A plan is compared line by line.
            rows = rows
                .concat()
                .iter()
                .flat_map(|cell| cell.lines())
                .map(|line| vec![line.to_owned()])
                .collect();
        }
        Ok(DBOutput::Rows { types, rows })
    }

    async fn shutdown(&mut self) {}
}

#[tokio::test(flavor = "multi_thread")]
async fn slt_files() {
    let mut files: Vec<_> = Path::new("tests/slt")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    files.retain(|file| file.extension().is_some_and(|extension| extension == "slt"));
    files.sort();
    assert!(!files.is_empty());
    let mut failures = Vec::new();
    for file in files {
        let mut runner = Runner::new(|| async {
            Ok(Engine(support::session_with(
                SessionConfig::new().with_target_partitions(2),
            )))
        });
        for record in sqllogictest::parse_file(&file).unwrap() {
            failures.extend(
                runner
                    .run_async(record)
                    .await
                    .err()
                    .map(|error| error.display(false).to_string()),
            );
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
