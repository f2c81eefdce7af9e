//! The arguments of table functions, their kinds, and values that are checked against those.

use std::sync::Arc;

use arrow::array::Array;
use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use trajcover_sources::message::{Message, argument};
use trajcover_sources::{ServiceWindow, text};

use crate::input::TableSource;

/// An argument of a table function.
#[derive(Debug)]
pub struct Argument {
    /// Its name in SQL.
    pub name: &'static str,
    /// The values that it takes.
    pub kind: ArgumentKind,
    /// What it means, in a line.
    pub help: &'static str,
    /// Whether every call must give it.
    pub required: bool,
    /// The value that it has where it is not given, if that is a fixed one.
    pub default: Option<ScalarValue>,
    /// Whether its value decides the result's columns, and so cannot be a parameter.
    pub(crate) decides_columns: bool,
}

impl Argument {
    /// The error for a value that is not of its kind.
    pub(crate) fn refusal(&self, received: &str) -> Message {
        let (name, expected) = (argument(self.name), self.kind.expected());
        Message::new(text!("{} must be {}, not {}.", name, expected, received))
    }

    pub(crate) fn not_constant(&self, expression: impl std::fmt::Display) -> Message {
        self.refusal(&format!("{expression}, which is not a constant"))
    }
}

/// The values that an argument takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ArgumentKind {
    /// A table, view, CTE, subquery, path or call.
    Table,
    /// The path or URL of files that are read.
    Path,
    /// The location of a stored index.
    Location,
    /// The name of a column.
    Column,
    /// A coordinate reference system.
    Crs,
    /// A whole number between these two.
    Whole(u64, u64),
    /// A finite number above zero.
    Positive,
    /// A finite number, zero or more.
    NotNegative,
    /// True or false.
    Flag,
    /// Any text but the empty one.
    Text,
    /// One of these texts.
    Choice(&'static [&'static str]),
    /// A date.
    Day,
    /// A time of a service day, which may pass 24:00.
    Clock,
    /// A list of route ids.
    Ids,
    /// A list of at least one column name.
    Names,
}

/// A value that has been checked against its argument's kind.
#[derive(Clone, Debug)]
pub(crate) enum ArgumentValue {
    Table(TableSource),
    Whole(u64),
    Number(f64),
    Flag(bool),
    Text(String),
    Ids(Vec<String>),
}

fn number(scalar: &ScalarValue) -> Option<f64> {
    match scalar
        .data_type()
        .is_numeric()
        .then(|| scalar.cast_to(&DataType::Float64))
    {
        Some(Ok(ScalarValue::Float64(number))) => number.filter(|number| number.is_finite()),
        _ => None,
    }
}

fn whole(scalar: &ScalarValue) -> Option<u64> {
    number(scalar).filter(|number| number.fract() == 0.0)?;
    u64::try_from(scalar.cast_to(&DataType::UInt64).ok()?).ok()
}

fn text(scalar: &ScalarValue) -> Option<&str> {
    scalar.try_as_str().flatten()
}

fn filled(scalar: &ScalarValue) -> Option<String> {
    text(scalar)
        .filter(|text| !text.is_empty())
        .map(str::to_owned)
}

fn id(scalar: &ScalarValue) -> Option<String> {
    let integer =
        || (scalar.data_type().is_integer() && !scalar.is_null()).then(|| scalar.to_string());
    text(scalar).map(str::to_owned).or_else(integer)
}

/// A text, or a date, time or integer as text.
fn spelled(scalar: &ScalarValue) -> Option<String> {
    let is_fit = scalar.data_type().is_temporal();
    id(scalar).or_else(|| id(&scalar.cast_to(&DataType::Utf8).ok().filter(|_| is_fit)?))
}

fn ids(scalar: &ScalarValue) -> Option<Vec<String>> {
    let list = match scalar {
        ScalarValue::List(list) => list.value(0),
        ScalarValue::LargeList(list) => list.value(0),
        ScalarValue::FixedSizeList(list) => list.value(0),
        one => return Some(vec![id(one)?]),
    };
    (0..list.len())
        .map(|at| id(&ScalarValue::try_from_array(&list, at).ok()?))
        .collect()
}

impl ArgumentKind {
    /// The value of a scalar, if it is of this kind.
    pub(crate) fn read(self, scalar: &ScalarValue) -> Option<ArgumentValue> {
        match self {
            Self::Whole(least, most) => whole(scalar)
                .filter(|whole| (least..=most).contains(whole))
                .map(ArgumentValue::Whole),
            Self::Positive => number(scalar)
                .filter(|&number| number > 0.0)
                .map(ArgumentValue::Number),
            Self::NotNegative => number(scalar)
                .filter(|&number| number >= 0.0)
                .map(ArgumentValue::Number),
            Self::Flag => bool::try_from(scalar.clone()).ok().map(ArgumentValue::Flag),
            Self::Table => filled(scalar).map(|path| ArgumentValue::Table(TableSource::Path(path))),
            Self::Path | Self::Location | Self::Column | Self::Crs | Self::Text => {
                filled(scalar).map(ArgumentValue::Text)
            }
            Self::Choice(names) => {
                let name = names
                    .iter()
                    .find(|name| text(scalar).is_some_and(|text| text.eq_ignore_ascii_case(name)));
                name.map(|&name| ArgumentValue::Text(name.to_owned()))
            }
            Self::Day => spelled(scalar)
                .filter(|text| ServiceWindow::parse_day(text).is_some())
                .map(ArgumentValue::Text),
            Self::Clock => spelled(scalar)
                .filter(|text| ServiceWindow::parse_time(text).is_some())
                .map(ArgumentValue::Text),
            Self::Ids => ids(scalar).map(ArgumentValue::Ids),
            Self::Names => ids(scalar)
                .filter(|names| !names.is_empty() && scalar.data_type().is_nested())
                .map(ArgumentValue::Ids),
        }
    }

    /// The type of a parameter that stands for such a value, unless its statement declares one.
    pub(crate) fn parameter_type(self) -> DataType {
        match self {
            Self::Whole(..) => DataType::Int64,
            Self::Positive | Self::NotNegative => DataType::Float64,
            Self::Flag => DataType::Boolean,
            Self::Ids | Self::Names => DataType::new_list(DataType::Utf8, true),
            _ => DataType::Utf8,
        }
    }

    /// Completes "… must be".
    fn expected(self) -> String {
        match self {
            Self::Table => {
                "a table's name, a subquery in parentheses, a path in single quotes or a call"
                    .to_owned()
            }
            Self::Whole(least, u64::MAX) => format!("a whole number, {least} or more"),
            Self::Whole(least, most) => format!("a whole number from {least} to {most}"),
            Self::Positive => "a positive, finite number".to_owned(),
            Self::NotNegative => "a finite number, zero or more".to_owned(),
            Self::Flag => "true or false".to_owned(),
            Self::Path | Self::Location | Self::Column | Self::Crs | Self::Text => {
                "a text in single quotes".to_owned()
            }
            Self::Choice(names) => format!("one of '{}'", names.join("', '")),
            Self::Day => "a date such as '2026-03-31'".to_owned(),
            Self::Clock => "a time such as '07:00' or '25:30:00'".to_owned(),
            Self::Ids => "a list of route ids, such as ['M15', 'M20']".to_owned(),
            Self::Names => "a list of names, such as ['id', 'lon', 'lat']".to_owned(),
        }
    }
}

/// The value of an argument that is a list of ids or names.
pub fn text_list(texts: impl IntoIterator<Item = impl AsRef<str>>) -> ScalarValue {
    let texts: Vec<_> = texts.into_iter().map(|text| text.as_ref().into()).collect();
    ScalarValue::List(ScalarValue::new_list_nullable(&texts, &DataType::Utf8))
}

/// A scalar as an error shows it.
pub(crate) fn received(scalar: &ScalarValue) -> String {
    match text(scalar) {
        Some(text) => format!("the text '{text}'"),
        None if scalar.is_null() || scalar.data_type().is_numeric() => scalar.to_string(),
        None => format!("the {} {scalar}", scalar.data_type()),
    }
}

/// The values that a call has been given, each under its argument's name. Only tables may repeat.
#[derive(Clone, Debug, Default)]
pub(crate) struct ArgumentValues(pub Vec<(&'static str, ArgumentValue)>);

impl ArgumentValues {
    pub(crate) fn of(&self, name: &str) -> impl Iterator<Item = &ArgumentValue> {
        (self.0.iter().filter(move |given| given.0 == name)).map(|given| &given.1)
    }

    /// The plans of the tables that are not paths.
    pub(crate) fn plans(&self) -> impl Iterator<Item = &Arc<LogicalPlan>> {
        self.0.iter().filter_map(|given| match &given.1 {
            ArgumentValue::Table(TableSource::Plan(plan)) => Some(plan),
            _ => None,
        })
    }

    /// Replaces each of those plans.
    pub(crate) fn rewrite_plans(
        &mut self,
        mut rewrite: impl FnMut(&LogicalPlan) -> Result<LogicalPlan>,
    ) -> Result<()> {
        for (_, value) in &mut self.0 {
            if let ArgumentValue::Table(TableSource::Plan(plan)) = value {
                *plan = Arc::new(rewrite(plan)?);
            }
        }
        Ok(())
    }
}
