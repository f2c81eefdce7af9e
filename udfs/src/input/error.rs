//! What can be wrong with an input, and where.

use datafusion::error::DataFusionError;

use super::{Side, limits};

/// A fault in an input's columns or values. Each message reads on from the input's name.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Problem {
    #[error("no coordinates among the columns {found}.\n{remedy}")]
    NoCoordinates { found: String, remedy: String },
    #[error("no column for {role} among {found}.\nName it in a subquery: (SELECT *, … AS {role} FROM …).")]
    NoColumn { role: &'static str, found: String },
    #[error(
        "several columns could be {role}: {candidates}.\n\
         Choose one in a subquery, such as (SELECT {first} AS {role}, … FROM …)."
    )]
    Ambiguous { role: &'static str, candidates: String, first: String },
    #[error(
        "the trips could be read from {pairs} or from {other}.\n\
         Keep one of the two in a subquery, such as (SELECT {pairs} FROM …)."
    )]
    TwoShapes { pairs: String, other: String },
    #[error("{argument} => '{name}' names no single column among {found}.\nGive one of these names exactly.")]
    UnknownColumn { argument: &'static str, name: String, found: String },
    #[error("column {column} has type {found}, but must hold {expected}.\nCast it in a subquery.")]
    ColumnType { column: String, found: String, expected: &'static str },
    #[error(
        "each row is a single Point, but no column says which trip it belongs to, among {found}.\n\
         Name one trip_id in a subquery: (SELECT *, … AS trip_id FROM …), or give a LineString a trip."
    )]
    NoTripId { found: String },
    #[error(
        "each row is a single Point, but no column gives the points' order, among {found}.\n\
         Name one seq or time in a subquery: (SELECT *, … AS seq FROM …). The order of rows is never used."
    )]
    NoOrder { found: String },
    #[error(
        "model => 'duration' needs a time for each point, and {lack}.\n\
         Give a row a point with a column named time, or use model => 'length'."
    )]
    NoTimes { lack: String },
    #[error(
        "time runs backwards along {seq} in {trip}.\n\
         Mend the rows, or leave out one of {seq} and {time} in a subquery."
    )]
    Backwards { trip: String, seq: String, time: String },
    #[error("directed => true needs the order of each pattern's stops, but {lack}.\n{remedy}")]
    NoStopOrder { lack: String, remedy: &'static str },
    #[error("column {column}: {fault}")]
    Value { column: String, fault: ValueError },
    #[error(
        "the weight in column {column} is {value} for {trip}; a weight must be a number from 0 to 1e12.\n\
         Leave such rows out, or replace the value, in a subquery."
    )]
    Weight { column: String, value: String, trip: String },
    #[error(
        "the cost in column {column} is {value} for route '{route}'; a cost must be a finite number, 0 or more.\n\
         Give every route one, or leave this route out in a subquery."
    )]
    Cost { column: String, value: String, route: String },
    #[error(
        "column {column} differs between the rows of {owner}: {first} and {second}.\n\
         Give all its rows one value, such as max({column}) OVER (PARTITION BY {key})."
    )]
    Varies { column: String, owner: String, first: f64, second: f64, key: String },
    #[error(
        "{row} is unusable ({cause}), and on_invalid => 'error' is set.\n\
         Mend the row, or use on_invalid => 'skip'."
    )]
    Invalid { row: String, cause: String },
    #[error("none of the {rows} rows is usable ({causes}).\n{remedy}")]
    NothingUsable { rows: u64, causes: String, remedy: String },
    #[error("column {column} holds a {kind}, which is an area.\nUse points or lines, such as ST_Centroid({column}).")]
    Area { column: String, kind: String },
    #[error(
        "column {column} holds a geometry of several points, where one Point is needed.\nUse ST_Centroid({column})."
    )]
    NotAPoint { column: String },
    #[error("column {column} holds a value that is not valid {encoding}: {cause}.\nMend it, or export the data again.")]
    Geometry { column: String, encoding: &'static str, cause: String },
    #[error(
        "column {column} holds a geometry of more than {} vertices, the limit.\nSplit or simplify it.",
        limits::VERTICES
    )]
    TooManyVertices { column: String },
    #[error(
        "column {column} holds geometry collections nested more than {} deep, the limit.\nFlatten them.",
        limits::NESTING
    )]
    TooDeep { column: String },
    #[error("the CRS of column {column} is marked as unknown.\nName it, as in {side}_crs => 'EPSG:2263'.")]
    UnknownCrs { column: String, side: Side },
    #[error(
        "cannot convert from the CRS {crs}: {cause}.\n\
         Give an EPSG code or a PROJ string, as in {side}_crs => 'EPSG:2263', or convert the data to EPSG:4326."
    )]
    Crs { crs: String, cause: String, side: Side },
    #[error("column {column} mixes inputs of different CRS.\nConvert them to one CRS first.")]
    MixedCrs { column: String },
    #[error("'{file}' does not fit '{first}': {difference}.\nLeave one out with a glob, or rewrite it.")]
    Conflict { file: String, first: String, difference: String },
    #[error("{0}")]
    Tree(#[from] tqtree::Error),
    #[error("{0}")]
    Arrow(#[from] arrow::error::ArrowError),
}

/// Text that cannot be read as the number or time that its column holds.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum ValueError {
    #[error("'{0}' is not a number.\nMend or empty the value.")]
    Number(String),
    #[error("'{0}' is not a whole number.\nMend the value.")]
    Whole(String),
    #[error("in '{0}', the comma could mark decimals or thousands.\nWrite numbers with a decimal point only.")]
    Comma(String),
    #[error("'{0}' is not a date and time.\nWrite it as 2024-12-31 23:59:00, or convert it with to_timestamp().")]
    Time(String),
    #[error(
        "in '{0}', the day or the month could come first.\n\
         Write the year first, or convert it in a subquery, as in to_timestamp(…, '%d/%m/%Y %H:%M:%S') AS time."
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
pub(crate) enum FileError {
    #[error("no file or folder at '{0}'.\nCheck the path; a relative one starts at the working directory.")]
    Missing(String),
    #[error("no data files at '{0}'.\nParquet, CSV, TSV, GeoJSON, Arrow IPC and GTFS are read.")]
    NoData(String),
    #[error("cannot read '{file}': {cause}.\n{remedy}")]
    Unreadable { file: String, cause: String, remedy: &'static str },
    #[error("cannot read '{file}', line {line}: {cause}.\n{remedy}")]
    Line { file: String, line: u64, cause: String, remedy: &'static str },
    #[error("cannot read '{file}', line {line}, column {column}: {fault}")]
    Cell { file: String, line: u64, column: String, fault: ValueError },
}

impl FileError {
    pub(super) fn new(file: &str, cause: impl ToString, remedy: &'static str) -> Self {
        Self::Unreadable { file: file.to_owned(), cause: cause.to_string().trim_end_matches('.').to_owned(), remedy }
    }

    pub(super) fn damaged(file: &str, cause: impl ToString) -> Self {
        Self::new(file, cause, "The file may be damaged or cut off: copy or export it again.")
    }
}

crate::error::into_datafusion!(Problem);
crate::error::into_datafusion!(FileError);

/// The function and the input that a message is about.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct Place {
    pub function: String,
    pub name: String,
}

impl Place {
    pub(super) fn fail(&self, problem: Problem) -> DataFusionError {
        DataFusionError::Execution(format!("{}: in {}, {problem}", self.function, self.name))
    }

    /// Names this place in an error from a scan, which knows neither the function nor, for Parquet, the file.
    pub(super) fn locate(&self, error: DataFusionError) -> DataFusionError {
        match error.find_root() {
            DataFusionError::ParquetError(_) | DataFusionError::ArrowError(..) => {
                error.context(format!("{}: cannot read {}", self.function, self.name))
            }
            _ => error,
        }
    }
}

/// The start of `text`, short enough for a message.
pub(super) fn excerpt(text: &str) -> String {
    let mut short: String = text.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(60).is_some() {
        short.push('…');
    }
    short
}
