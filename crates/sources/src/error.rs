//! What can be wrong with a file or a column, and where.

use datafusion::error::DataFusionError;

use crate::message::{Message, Text, renaming, setting};
use crate::{limits, text};

/// A fault in a table's columns or values. Each message reads on from the table's name.
#[derive(Debug, thiserror::Error)]
#[allow(
    missing_docs,
    reason = "each message says what its variant and fields mean"
)]
pub enum ColumnError {
    #[error("{}", no_column(role, found))]
    NoColumn { role: &'static str, found: String },
    #[error(
        "several columns could be {role}: {candidates}.\n\
         Choose one in a subquery, such as (SELECT {first} AS {role}, … FROM …)."
    )]
    Ambiguous {
        role: &'static str,
        candidates: String,
        first: String,
    },
    #[error("column {column} has type {found}, but must hold {expected}.\nCast it in a subquery.")]
    ColumnType {
        column: String,
        found: String,
        expected: &'static str,
    },
    #[error("column {column}: {fault}")]
    Value { column: String, fault: ValueError },
    #[error(
        "column {column} holds a {kind}, which is an area.\n\
         Use points or lines, such as ST_Centroid({column}). If the areas are zones with flows or \
         residents, spread_trips turns those into points."
    )]
    Area { column: String, kind: String },
    #[error(
        "column {column} holds a value that is not valid {encoding}: {cause}.\n\
         Mend it, or export the data again."
    )]
    Geometry {
        column: String,
        encoding: &'static str,
        cause: String,
    },
    #[error(
        "column {column} holds a geometry of more than {} vertices, the limit.\n\
         Split or simplify it.",
        limits::VERTICES
    )]
    TooManyVertices { column: String },
    #[error(
        "column {column} holds geometry collections nested more than {} deep, the limit.\n\
         Flatten them.",
        limits::NESTING
    )]
    TooDeep { column: String },
    /// A fault in a CRS, whose remedy names the argument that gives another.
    #[error("{0}")]
    Crs(Message),
    #[error(
        "column {column} mixes inputs of different CRS, and a column can state only one.\n\
         Convert them to one CRS first. Trips can also be appended to one index, which converts \
         each input."
    )]
    MixedCrs { column: String },
    #[error(
        "'{file}' does not fit '{first}': {difference}.\nLeave one out with a glob, or rewrite it."
    )]
    Conflict {
        file: String,
        first: String,
        difference: String,
    },
    #[error(
        "the files at '{path}' no longer fit the view or table that was made of them: \
         {difference}.\n\
         Create it again."
    )]
    Changed { path: String, difference: String },
    #[error("{0}")]
    Arrow(#[from] arrow::error::ArrowError),
}

fn no_column(role: &str, found: &str) -> Message {
    Message::new(format!("no column for {role} among {found}."))
        .remedy(text!("Name it {}.", renaming(&[role])))
}

impl ColumnError {
    pub(crate) fn unknown_crs(column: &str, argument: &str) -> Self {
        let cause = format!("the CRS of column {column} is marked as unknown.");
        let remedy = text!("Name it, as in {}.", setting(argument, "EPSG:2263"));
        Self::Crs(Message::new(cause).remedy(remedy))
    }

    /// The error for degrees that are added to an index whose `inherited` CRS is a projection.
    pub fn not_inherited(column: &str, inherited: &str, argument: &str) -> Self {
        let cause = format!(
            "the coordinates in {column} look like degrees, but state no CRS, and the index was \
             built from {inherited}."
        );
        let remedy = text!("Name theirs, as in {}.", setting(argument, "EPSG:4326"));
        Self::Crs(Message::new(cause).remedy(remedy))
    }
}

impl From<ColumnError> for Message {
    fn from(error: ColumnError) -> Self {
        match error {
            ColumnError::NoColumn { role, found } => no_column(role, &found),
            ColumnError::Crs(message) => message,
            other => Self::new(other.to_string()),
        }
    }
}

impl From<ColumnError> for DataFusionError {
    fn from(error: ColumnError) -> Self {
        Message::from(error).into()
    }
}

/// A CRS that cannot be converted to longitude and latitude.
#[derive(Debug, thiserror::Error)]
#[error("cannot convert from the CRS '{crs}': {cause}")]
pub struct CrsError {
    pub(crate) crs: String,
    pub(crate) cause: String,
}

impl CrsError {
    /// The error with a remedy that names the `argument` by which the user can give another CRS.
    pub fn advise(self, argument: &str) -> ColumnError {
        ColumnError::Crs(Message::new(format!("{self}.")).remedy(text!(
            "Give an EPSG code or a PROJ string, as in {}, or convert the data to EPSG:4326.",
            setting(argument, "EPSG:2263")
        )))
    }
}

/// Text that cannot be read as the number or time that its column holds.
#[derive(Debug, PartialEq, thiserror::Error)]
#[allow(
    missing_docs,
    reason = "each message says what its variant and fields mean"
)]
pub enum ValueError {
    #[error("'{0}' is not a number.\nMend or empty the value.")]
    Number(String),
    #[error("'{0}' is not a whole number.\nMend the value.")]
    Whole(String),
    #[error(
        "in '{0}', the comma could mark decimals or thousands.\n\
         Write numbers with a decimal point only."
    )]
    Comma(String),
    #[error(
        "in '{0}', the point could mark decimals or thousands.\n\
         Write numbers without a mark for thousands, and with the same decimals in every row."
    )]
    Point(String),
    #[error(
        "'{0}' is not a date and time.\n\
         Write it as 2024-12-31 23:59:00, or convert it with to_timestamp()."
    )]
    Time(String),
    #[error(
        "in '{0}', the day or the month could come first.\n\
         Write the year first, or convert it in a subquery, as in to_timestamp(…, '%d/%m/%Y \
         %H:%M:%S') AS time."
    )]
    DayOrMonth(String),
    #[error(
        "'{0}' is not {1}, as the column's first rows are.\n\
         Mend the value, or declare the column's type with CREATE EXTERNAL TABLE."
    )]
    Changed(String, &'static str),
}

/// A file that cannot be found or read.
#[derive(Debug, thiserror::Error)]
#[allow(
    missing_docs,
    reason = "each message says what its variant and fields mean"
)]
pub enum FileError {
    #[error(
        "no file or folder at '{0}'.\n\
         Check the path; a relative one starts at the working directory."
    )]
    Missing(String),
    #[error("no data files at '{path}'.\n{formats} are read.")]
    NoData { path: String, formats: String },
    #[error(
        "cannot read '{file}': it is not text, nor a known binary format.\n{formats} are read."
    )]
    UnknownFormat { file: String, formats: String },
    #[error("{}", unreadable(file, cause, remedy))]
    Unreadable {
        file: String,
        cause: String,
        remedy: Text,
    },
    #[error("cannot read '{file}', line {line}: {cause}.\n{remedy}")]
    Line {
        file: String,
        line: u64,
        cause: String,
        remedy: &'static str,
    },
    #[error("cannot read '{file}', line {line}, column {column}: {fault}")]
    Cell {
        file: String,
        line: u64,
        column: String,
        fault: ValueError,
    },
}

fn unreadable(file: &str, cause: &str, remedy: &Text) -> Message {
    Message::new(format!("cannot read '{file}': {cause}.")).remedy(remedy.clone())
}

impl FileError {
    pub(crate) fn new(file: &str, cause: impl ToString, remedy: impl Into<Text>) -> Self {
        Self::Unreadable {
            file: file.to_owned(),
            cause: cause.to_string().trim_end_matches('.').to_owned(),
            remedy: remedy.into(),
        }
    }

    pub(crate) fn damaged(file: &str, cause: impl ToString) -> Self {
        Self::new(
            file,
            cause,
            "The file may be damaged or cut off: copy or export it again.",
        )
    }
}

impl From<FileError> for Message {
    fn from(error: FileError) -> Self {
        match error {
            FileError::Unreadable {
                file,
                cause,
                remedy,
            } => unreadable(&file, &cause, &remedy),
            other => Self::new(other.to_string()),
        }
    }
}

impl From<FileError> for DataFusionError {
    fn from(error: FileError) -> Self {
        Message::from(error).into()
    }
}

/// The start of `text`, short enough for a message.
pub fn excerpt(text: &str) -> String {
    let mut short: String = text
        .chars()
        .take(60)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    if text.chars().nth(60).is_some() {
        short.push('…');
    }
    short
}
