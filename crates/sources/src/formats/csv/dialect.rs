//! How one delimited file is written.

use crate::values::number::DecimalMark;
use crate::values::time::DateOrder;

/// How one file is written.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct CsvDialect {
    pub separator: u8,
    /// Spaces follow separators.
    pub padded: bool,
    /// The number of records up to and including the header.
    pub head: usize,
    /// One for each cell of the header.
    pub styles: Vec<CellStyle>,
    /// The header's cell for each column. Cells with no name and nothing below them are no columns.
    pub cells: Vec<usize>,
}

/// How a column writes numbers and dates.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct CellStyle {
    pub mark: DecimalMark,
    pub order: DateOrder,
}
