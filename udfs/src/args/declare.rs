//! The macro that declares arguments as the fields of a struct.

use std::time::Duration;

use datafusion::common::ScalarValue;
use tqtree::coverage::Method;
use tqtree::{IndexKind, Layout, Model, Transfers};

use crate::calls::{Argument, ArgumentValues, Arguments};

/// Declares a struct whose fields are arguments, so that code can read only what is declared.
///
/// ```text
/// arguments! {
///     struct Example {
///         /// The number of routes.
///         k: Option<usize> = count(1, ANY), setter(usize);
///         trips: TripArgs = Group;
///     }
/// }
/// ```
///
/// A field's name is the argument's name in SQL, and its comment is the argument's help. It is set
/// to one of the [`kinds`](super::kinds), or to [`Group`] to take in the arguments of another such
/// struct. `setter` adds a method to the typed API that takes the given type, a `table` or `texts`.
/// Where several functions declare the same name, one of them has the setter.
macro_rules! arguments {
    (
        $(#[$meta:meta])*
        $visibility:vis struct $name:ident {
            $(
                $(#[doc = $help:literal])*
                $field:ident: $type:ty = $kind:expr $(, setter($($setter:tt)+))?;
            )*
        }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Debug)]
        $visibility struct $name {
            $($(#[doc = $help])* pub $field: $type,)*
        }

        impl $crate::calls::Arguments for $name {
            fn declare() -> Vec<$crate::calls::Argument> {
                let each: [Vec<_>; _] = [$(
                    $crate::args::Field::<$type>::declare($kind, stringify!($field), concat!($($help),*))
                ),*];
                each.into_iter().flatten().collect()
            }

            fn read(_values: &$crate::calls::ArgumentValues) -> Self {
                Self {
                    $($field: $crate::args::Field::<$type>::read($kind, stringify!($field), _values),)*
                }
            }
        }

        $($crate::args::setter!($field [$($help)*] $($($setter)+)?);)*
    };
}

/// Adds one argument's setter to the typed API, if its declaration asks for one.
macro_rules! setter {
    ($name:ident [$($help:literal)*]) => {};
    ($name:ident [$($help:literal)*] table) => {
        impl $crate::api::Query {
            $(#[doc = $help])*
            pub fn $name(self, table: impl Into<$crate::api::Input>) -> Self {
                self.set_table(stringify!($name), table)
            }
        }
    };
    ($name:ident [$($help:literal)*] texts) => {
        impl $crate::api::Query {
            $(#[doc = $help])*
            pub fn $name(self, texts: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
                self.set(stringify!($name), $crate::calls::text_list(texts))
            }
        }
    };
    ($name:ident [$($help:literal)*] $type:ty) => {
        impl $crate::api::Query {
            $(#[doc = $help])*
            pub fn $name(self, value: $type) -> Self {
                self.set(stringify!($name), $crate::args::ToScalar::to_scalar(value))
            }
        }
    };
}

pub(crate) use {arguments, setter};

/// How a field of type `T` is declared to the catalog, and read from a call.
pub(crate) trait Field<T> {
    /// `comment` is the field's doc comment.
    fn declare(self, name: &'static str, comment: &'static str) -> Vec<Argument>;

    fn read(self, name: &str, values: &ArgumentValues) -> T;
}

/// Marks a field that holds further arguments, which the function takes as its own.
pub(crate) struct Group;

impl<T: Arguments> Field<T> for Group {
    fn declare(self, _: &'static str, _: &'static str) -> Vec<Argument> {
        T::declare()
    }

    fn read(self, _: &str, values: &ArgumentValues) -> T {
        T::read(values)
    }
}

/// A value that a setter takes.
pub(crate) trait ToScalar {
    fn to_scalar(self) -> ScalarValue;
}

macro_rules! to_scalar {
    ($($($type:ty),+ => $convert:expr;)+) => {$($(
        impl ToScalar for $type {
            fn to_scalar(self) -> ScalarValue {
                let convert: fn(Self) -> ScalarValue = $convert;
                convert(self)
            }
        }
    )+)+};
}

to_scalar! {
    bool, f64, u64, &str => ScalarValue::from;
    usize => |count| (count as u64).into();
    Duration => |time| time.as_secs_f64().into();
    IndexKind, Layout, Method, Model, Transfers => |choice| choice.name().into();
}
