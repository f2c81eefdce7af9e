//! The kinds of argument, each with the Rust type that its value has.

use datafusion::common::ScalarValue;

use super::declare::Field;
use crate::calls::{Argument, ArgumentKind, ArgumentValue, ArgumentValues};
use crate::input::TableSource;

/// The upper limit of a whole number that has none.
pub(crate) const ANY: u64 = u64::MAX;

type Reader<T> = Box<dyn FnOnce(&[&ArgumentValue]) -> T>;

/// An argument, without its name yet, whose value is read as a `T`.
pub(crate) struct Kind<T> {
    argument: Argument,
    read: Reader<T>,
}

impl<T: 'static> Kind<T> {
    fn new(kind: ArgumentKind, read: impl FnOnce(&[&ArgumentValue]) -> T + 'static) -> Self {
        let argument = Argument {
            name: "",
            kind,
            help: "",
            required: false,
            default: None,
            decides_columns: false,
        };
        let read = Box::new(read);
        Self { argument, read }
    }

    /// Converts the value once it is read.
    pub(crate) fn map<U>(self, convert: impl FnOnce(T) -> U + 'static) -> Kind<U> {
        Kind {
            argument: self.argument,
            read: Box::new(move |values| convert((self.read)(values))),
        }
    }

    /// Says that the result's columns depend on the value, which therefore cannot be a parameter.
    pub(crate) fn decides_columns(mut self) -> Self {
        self.argument.decides_columns = true;
        self
    }

    /// Shows a default in help, for a function that applies it by itself.
    pub(crate) fn showing(mut self, default: impl Into<ScalarValue>) -> Self {
        self.argument.default = Some(default.into());
        self
    }
}

impl<T: Default + 'static> Kind<Option<T>> {
    pub(crate) fn required(mut self) -> Kind<T> {
        self.argument.required = true;
        self.map(Option::unwrap_or_default)
    }

    /// Gives the argument a default.
    pub(crate) fn or(self, default: impl Into<ScalarValue>) -> Kind<T> {
        let default = default.into();
        let fallback = self.argument.kind.read(&default);
        let Self { argument, read } = self.showing(default);
        let read = move |values: &[&ArgumentValue]| match values {
            [] => read(&Vec::from_iter(&fallback)).unwrap_or_default(),
            _ => read(values).unwrap_or_default(),
        };
        let read = Box::new(read);
        Kind { argument, read }
    }
}

impl<T> Field<T> for Kind<T> {
    fn declare(self, name: &'static str, comment: &'static str) -> Vec<Argument> {
        let help = comment.trim().trim_end_matches('.');
        vec![Argument {
            name,
            help,
            ..self.argument
        }]
    }

    fn read(self, name: &str, values: &ArgumentValues) -> T {
        (self.read)(&Vec::from_iter(values.of(name)))
    }
}

/// The kind whose value, if it is given, is held by the variant `$value`.
macro_rules! optional {
    ($kind:expr, $value:ident) => {
        Kind::new($kind, |values| match values {
            [ArgumentValue::$value(value), ..] => Some(Clone::clone(value)),
            _ => None,
        })
    };
}

pub(crate) fn table() -> Kind<Option<TableSource>> {
    optional!(ArgumentKind::Table, Table)
}

/// A table, or several that count alike. Only a plan gives several.
pub(crate) fn tables() -> Kind<Option<Vec<TableSource>>> {
    let source = |value: &&ArgumentValue| match value {
        ArgumentValue::Table(source) => Some(source.clone()),
        _ => None,
    };
    Kind::new(ArgumentKind::Table, move |values| {
        (!values.is_empty()).then(|| values.iter().filter_map(source).collect())
    })
}

/// An argument of any kind whose value is one text, such as a path, a column or a date.
pub(crate) fn text(kind: ArgumentKind) -> Kind<Option<String>> {
    optional!(kind, Text)
}

pub(crate) fn column() -> Kind<Option<String>> {
    text(ArgumentKind::Column)
}

pub(crate) fn crs() -> Kind<Option<String>> {
    text(ArgumentKind::Crs)
}

/// One of `names`, of which `parse` knows the meaning.
pub(crate) fn choice<T: 'static>(
    names: &'static [&'static str],
    parse: fn(&str) -> Option<T>,
) -> Kind<Option<T>> {
    text(ArgumentKind::Choice(names)).map(move |name| parse(&name?))
}

pub(crate) fn whole(least: u64, most: u64) -> Kind<Option<u64>> {
    optional!(ArgumentKind::Whole(least, most), Whole)
}

pub(crate) fn count(least: u64, most: u64) -> Kind<Option<usize>> {
    whole(least, most).map(|whole| Some(usize::try_from(whole?).unwrap_or(usize::MAX)))
}

pub(crate) fn positive() -> Kind<Option<f64>> {
    optional!(ArgumentKind::Positive, Number)
}

pub(crate) fn not_negative() -> Kind<Option<f64>> {
    optional!(ArgumentKind::NotNegative, Number)
}

pub(crate) fn flag() -> Kind<bool> {
    optional!(ArgumentKind::Flag, Flag).or(false)
}

pub(crate) fn route_ids() -> Kind<Option<Vec<String>>> {
    optional!(ArgumentKind::Ids, Ids)
}

pub(crate) fn column_names() -> Kind<Option<Vec<String>>> {
    optional!(ArgumentKind::Names, Ids)
}
