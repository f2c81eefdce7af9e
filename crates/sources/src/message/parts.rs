//! An error or a warning, in its parts.

use serde::{Deserialize, Serialize};

use super::text::Text;

/// An error or a warning. It reads "function: in place, cause", and then gives its remedy.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Message {
    pub(super) function: Option<String>,
    pub(super) place: Option<String>,
    pub(super) cause: Text,
    pub(super) remedy: Option<Text>,
    /// Whether the remedy follows on the cause's line, and not on one of its own.
    pub(super) is_one_line: bool,
}

impl Message {
    /// A message that says only what is wrong.
    pub fn new(cause: impl Into<Text>) -> Self {
        Self {
            cause: cause.into(),
            ..Self::default()
        }
    }

    /// Adds what the reader can do about it.
    pub fn remedy(mut self, remedy: impl Into<Text>) -> Self {
        self.remedy = Some(remedy.into());
        self
    }

    /// Names the function that failed or warns, before any function that is named already.
    pub fn of(mut self, function: &str) -> Self {
        self.function = Some(match self.function {
            Some(inner) => format!("{function}: {inner}"),
            None => function.to_owned(),
        });
        self
    }

    /// Names the file or table that the cause is about.
    pub fn at(mut self, place: &str) -> Self {
        self.place = Some(place.to_owned());
        self
    }

    /// Replaces the cause by one that is made from it.
    pub fn map_cause(mut self, change: impl FnOnce(Text) -> Text) -> Self {
        self.cause = change(self.cause);
        self
    }

    /// Replaces any remedy by one that is made from it.
    pub fn map_remedy(mut self, change: impl FnOnce(Text) -> Text) -> Self {
        self.remedy = self.remedy.map(change);
        self
    }

    /// Keeps the remedy on the line of the cause.
    pub fn on_one_line(mut self) -> Self {
        self.is_one_line = true;
        self
    }

    /// The message for a reader who did not call its function.
    pub fn without_function(mut self) -> Self {
        self.function = None;
        self
    }

    /// The message for a place that has room only for what is wrong.
    pub fn without_remedy(mut self) -> Self {
        self.remedy = None;
        self
    }

    /// Whether both say that the same thing is wrong, whichever function found it.
    pub fn has_cause_of(&self, other: &Self) -> bool {
        self.cause == other.cause
    }

    /// Whether every syntax words it alike.
    pub(super) fn is_plain(&self) -> bool {
        self.cause.is_plain() && self.remedy.as_ref().is_none_or(Text::is_plain)
    }
}

impl<T: Into<Text>> From<T> for Message {
    fn from(cause: T) -> Self {
        Self::new(cause)
    }
}
