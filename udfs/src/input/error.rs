//! What can be wrong with an input, and where.

use arrow::datatypes::Schema;
use datafusion::error::DataFusionError;
use trajcover_sources::error::{ColumnError, CrsError};
use trajcover_sources::message::{Message, Text, Value, argument, renaming, setting, table_call};
use trajcover_sources::text;

/// A fault in an input's columns or values. Each message continues "in 'trips.csv', …".
#[derive(Debug, thiserror::Error)]
pub(crate) enum InputError {
    /// A fault whose message mentions arguments, which each front end spells in its own way.
    #[error(transparent)]
    Message(#[from] Message),
    #[error(
        "the trips could be read from {pairs} or from {other}.\n\
         Keep one of the two in a subquery, such as (SELECT {pairs} FROM …)."
    )]
    TwoShapes { pairs: String, other: String },
    #[error(
        "time runs backwards along {seq} in {trip}.\n\
         Mend the rows, or leave out {time} in a subquery to order them by {seq} alone."
    )]
    Backwards {
        trip: String,
        seq: String,
        time: String,
    },
    #[error(
        "{seq} starts again in {trip}, so its id may start again each day, file or person.\n{remedy}"
    )]
    Restarts {
        trip: String,
        seq: String,
        remedy: String,
    },
    #[error(
        "the weight in column {column} is {value} for {trip}; a weight must be a number from 0 to \
         1e12.\n\
         Leave such rows out, or replace the value, in a subquery."
    )]
    Weight {
        column: String,
        value: String,
        trip: String,
    },
    #[error(
        "the cost in column {column} is {value} for route '{route}'; a cost must be a finite \
         number, 0 or more.\n\
         Give every route one, or leave this route out in a subquery."
    )]
    Cost {
        column: String,
        value: String,
        route: String,
    },
    #[error(
        "column {column} differs between the rows of {owner}: {first} and {second}.\n\
         If {key} joins rows that do not belong together, mend that. Otherwise give all its rows \
         one value, such as max({column}) OVER (PARTITION BY {key})."
    )]
    Varies {
        column: String,
        owner: String,
        first: f64,
        second: f64,
        key: String,
    },
    #[error(
        "column {column} holds a geometry of several points, where one Point is needed.\n\
         Use ST_Centroid({column})."
    )]
    NotAPoint { column: String },
    #[error(
        "no geometry among the columns {found}.\n\
         Give streets as lines, in a column named geometry, or as an OpenStreetMap PBF file."
    )]
    NoLines { found: String },
    #[error(
        "column {column} holds a {kind}, which is an area, and streets must be lines.\n\
         Give their centre lines. If only some rows are areas, leave those out in a subquery."
    )]
    AreaForStreet { column: String, kind: String },
    #[error(
        "no column has the flows' ids, such as {wanted}.{seen}\n\
         Spell the ids alike in a subquery, and name their column in zone_id."
    )]
    NoZoneFits { wanted: String, seen: String },
    #[error(
        "the flows' ids could be those of {one}, or of {other}.\n\
         Name the right column in zone_id."
    )]
    TwoZoneIds { one: String, other: String },
    #[error(
        "{zones} are different zones, and the flows' {id} could be either.\n\
         Export the flows' ids as text, with their leading zeros."
    )]
    PaddedZones { id: String, zones: String },
    #[error(
        "{found}, and zones must be polygons or points.\n\
         Give a geometry column, or lon and lat."
    )]
    NoAreas { found: String },
    #[error("the flows add up to more than 9e17.\nDivide them all by one number.")]
    TooMuchFlow,
    #[error(
        "there are both lines and points, and a length cannot be weighed against a count.\n\
         Keep one kind in a subquery, or give each row a weight in onto_weight."
    )]
    LinesAndPoints,
    #[error("{0}")]
    Streets(#[from] trajcover_streets::Error),
    #[error("{0}")]
    Column(#[from] ColumnError),
    #[error("{0}")]
    Crs(#[from] CrsError),
    #[error("{0}")]
    Tree(#[from] tqtree::Error),
    #[error("{0}")]
    Arrow(#[from] arrow::error::ArrowError),
}

impl InputError {
    pub(super) fn new(cause: impl Into<Text>, remedy: impl Into<Text>) -> Self {
        Message::new(cause).remedy(remedy).into()
    }

    pub(super) fn no_coordinates(found: &str, remedy: impl Into<Text>) -> Self {
        Self::new(format!("no coordinates among the columns {found}."), remedy)
    }

    pub(super) fn no_times(lack: &str) -> Self {
        let [duration, length] = ["duration", "length"].map(|model| setting("model", model));
        Self::new(
            text!("{} needs a time for each point, and {}.", duration, lack),
            text!(
                "Give a row a point with a column named time, or use {}.",
                length
            ),
        )
    }

    pub(super) fn no_stop_order(lack: &str, remedy: impl Into<Text>) -> Self {
        let directed = setting("directed", Value::True);
        let cause = text!(
            "{} needs the order of each pattern's stops, but {}.",
            directed,
            lack
        );
        Self::new(cause, remedy)
    }

    pub(super) fn invalid(row: &str, cause: &str) -> Self {
        let [error, skip] = ["error", "skip"].map(|choice| setting("on_invalid", choice));
        Self::new(
            text!("{} is unusable ({}), and {} is set.", row, cause, error),
            text!("Mend the row, or use {}.", skip),
        )
    }

    pub(super) fn no_zone_ids(found: &str) -> Self {
        let remedy = text!(
            "Name them {}. A wide matrix is read, without {}, if its header and one of its first \
             columns hold ids of the zones.",
            renaming(&["origin_zone", "dest_zone"]),
            argument("weight")
        );
        let cause = format!("no origin_zone and dest_zone among the columns {found}.");
        Self::new(cause, remedy)
    }
}

impl From<InputError> for Message {
    fn from(error: InputError) -> Self {
        match error {
            InputError::Message(message) => message,
            InputError::Column(fault) => fault.into(),
            other => Self::new(other.to_string()),
        }
    }
}

impl From<InputError> for DataFusionError {
    fn from(error: InputError) -> Self {
        Message::from(error).into()
    }
}

/// The function and the input that a message is about.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct InputPlace {
    pub function: String,
    /// The argument that it was given as, such as `trips`.
    pub argument: String,
    /// How messages name it.
    pub name: String,
}

impl InputPlace {
    pub(crate) fn new(function: &str, argument: &str, name: String) -> Self {
        Self {
            function: function.to_owned(),
            argument: argument.to_owned(),
            name,
        }
    }

    /// Several tables that are given as one argument.
    pub(crate) fn of_all<'a>(tables: impl Iterator<Item = &'a Self>) -> Self {
        let add = |all: Self, next: Self| Self {
            name: format!("{} and {}", all.name, next.name),
            ..all
        };
        tables.cloned().reduce(add).unwrap_or_default()
    }

    /// `message`, with this function and this input before its cause.
    pub(crate) fn about(&self, message: impl Into<Message>) -> Message {
        message.into().at(&self.name).of(&self.function)
    }

    pub(super) fn fail(&self, problem: impl Into<InputError>) -> DataFusionError {
        self.about(problem.into()).into()
    }

    /// Names this place in an error from a scan, which knows neither the function nor, for Parquet,
    /// the file.
    pub(crate) fn locate(&self, error: DataFusionError) -> DataFusionError {
        match error.find_root() {
            DataFusionError::ParquetError(_) | DataFusionError::ArrowError(..) => {
                error.context(format!("{}: cannot read {}", self.function, self.name))
            }
            _ => error,
        }
    }
}

/// An error in opening files, with the function that was given them.
pub(crate) fn within(function: &str, error: DataFusionError) -> DataFusionError {
    match error {
        DataFusionError::Execution(message) => {
            DataFusionError::Execution(format!("{function}: {message}"))
        }
        DataFusionError::External(ref cause) if let Some(message) = cause.downcast_ref() => {
            Message::clone(message).of(function).into()
        }
        other => other,
    }
}

/// The argument that names the CRS of the table given as `argument`.
pub(super) fn crs_argument(argument: &str) -> String {
    format!("{argument}_crs")
}

/// The remedy for a table whose column names are values, if they are.
pub(super) fn no_header(schema: &Schema) -> Option<Text> {
    let is_number = |name: &str| name.trim_end_matches('_').parse::<f64>().is_ok();
    let fields = schema.fields().iter();
    (fields.filter(|field| is_number(field.name())).count() >= 2).then(|| {
        let names = Value::Literal("['trip_id', 'time', 'lon', 'lat']".to_owned());
        text!(
            "These look like values, so the file may have no header. Name its columns, as in {}.",
            table_call("read_files", "'…'", &[("columns", names)])
        )
    })
}

/// A call that turns flows between zones into trips.
pub(super) fn spreading() -> Text {
    table_call(
        "spread_trips",
        "'flows.csv'",
        &[("zones", "zones.zip".into())],
    )
}
