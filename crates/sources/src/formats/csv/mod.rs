//! Delimited text, as spreadsheets and agencies save it.

mod cells;
mod dialect;
mod rows;
mod sniff;

use std::sync::Arc;

use arrow::datatypes::Field;
use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::error::Result;
use object_store::ObjectStore;

use self::cells::ColumnBuilder;
use self::dialect::CsvDialect;
use self::rows::DataRows;
use super::format::{
    Emit, FileDetails, FileFormat, FormatReader, Inspection, Likelihood, ReadAs, ReadRequest,
};
use super::records::TextDecoder;
use crate::error::{FileError, excerpt};
use crate::file::{ListedFile, StoredFile, blocking};
use crate::notice::WarningKind;

#[derive(Debug)]
pub(crate) struct Csv;

#[async_trait]
impl FileFormat for Csv {
    fn name(&self) -> &'static str {
        "CSV"
    }

    fn extensions(&self) -> &'static [(&'static str, Likelihood)] {
        &[
            ("csv", Likelihood::Data),
            ("tsv", Likelihood::Data),
            ("tab", Likelihood::Data),
            ("psv", Likelihood::Data),
            ("txt", Likelihood::Perhaps),
        ]
    }

    fn recognises(&self, start: &[u8]) -> bool {
        // A stray NUL may sit in a cell, but binary files are full of them.
        let nuls = start.iter().filter(|&&byte| byte == 0).count();
        nuls <= start.len() / 400 + 1 && !start.iter().take(16).any(|&byte| byte == 0)
    }

    fn field_as(&self, field: &Field, read_as: ReadAs) -> Field {
        cells::field_as(field, read_as)
    }

    async fn inspect(
        &self,
        _: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        file: &ListedFile,
    ) -> Result<Inspection> {
        let stored = StoredFile::new(store, &file.meta.location, &file.name);
        let (dialect, fields) =
            blocking(move |cancel| sniff::inspect(stored.text(cancel)?, &stored.name)).await?;
        Ok(Inspection {
            fields,
            details: FileDetails::new(&dialect)?,
        })
    }

    fn reader(&self) -> FormatReader {
        FormatReader::Streamed(read)
    }
}

/// Reads the wanted columns of a whole file.
fn read(
    stored: &StoredFile,
    details: &FileDetails,
    wanted: &ReadRequest,
    emit: Emit,
) -> Result<()> {
    // Rows of long geometries must not make a batch of gigabytes.
    const BATCH_BYTES: usize = 32 << 20;
    let dialect: CsvDialect = details.get()?;
    let name = &stored.name;
    let text = stored.text(&wanted.cancel)?;
    let mut builders: Vec<_> = (wanted.columns.iter())
        .map(|(pick, field)| {
            (
                dialect.cells[pick.column],
                field.name(),
                pick.read_as,
                field.data_type(),
            )
        })
        .map(|(cell, name, read_as, data_type)| {
            (
                cell,
                name,
                ColumnBuilder::new(data_type, read_as, dialect.styles[cell]),
            )
        })
        .collect();
    let mut decoder = TextDecoder::new(name, &wanted.notifier);
    let mut rows = 0;
    let mut bytes = 0;
    let totals = DataRows::new(
        text,
        name,
        (dialect.separator, dialect.padded),
        dialect.head,
    )?
    .visit(|record, line| -> Result<bool> {
        for (cell, column, builder) in &mut builders {
            let text = decoder.decode(record.get(*cell).unwrap_or_default());
            let failed = |fault| FileError::Cell {
                file: name.to_owned(),
                line,
                column: excerpt(column),
                fault,
            };
            builder.push(text.trim()).map_err(failed)?;
        }
        (rows, bytes) = (rows + 1, bytes + record.as_slice().len());
        if rows >= wanted.batch_size || bytes >= BATCH_BYTES {
            emit(
                builders
                    .iter_mut()
                    .map(|(.., builder)| builder.finish())
                    .collect(),
                rows,
            )?;
            (rows, bytes) = (0, 0);
        }
        Ok(true)
    })?;
    if let Some(line) = totals {
        let message = format!("left out line {line} of '{name}', which looks like a row of totals");
        wanted.notifier.warn(WarningKind::LeftOut, message);
    }
    if rows > 0 {
        emit(
            builders
                .iter_mut()
                .map(|(.., builder)| builder.finish())
                .collect(),
            rows,
        )
    } else {
        Ok(())
    }
}
