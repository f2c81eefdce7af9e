//! Sentences that mention arguments and calls without spelling them.

use serde::{Deserialize, Serialize};

/// Words, mixed with terms whose spelling depends on the reader's [`Syntax`](super::Syntax).
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Text(pub(super) Vec<Term>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Term {
    Words(String),
    Argument(String),
    Setting(String, Value),
    Call {
        function: String,
        /// The arguments that go without a name, as SQL and Python both write them.
        leading: String,
        settings: Vec<(String, Value)>,
        /// Whether the call's rows are meant to take the place of a table that was given.
        is_table: bool,
    },
    /// The names that some columns should get.
    Renaming(Vec<String>),
    MemoryLimit,
}

/// The value of an argument that a message mentions.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Value {
    /// A text, which is quoted as the reader's language needs it.
    Text(String),
    /// A number or a list, which is shown as it is.
    Literal(String),
    /// A flag that is set.
    True,
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Literal(number.to_string())
    }
}

/// The name of an argument.
pub fn argument(name: &str) -> Text {
    Text(vec![Term::Argument(name.to_owned())])
}

/// An argument with its value, such as `weight => 'riders'` in SQL.
pub fn setting(name: &str, value: impl Into<Value>) -> Text {
    Text(vec![Term::Setting(name.to_owned(), value.into())])
}

/// A call that the reader can give in place of a table, such as `read_files('…', layer => 'a')`.
pub fn table_call(function: &str, leading: &str, settings: &[(&str, Value)]) -> Text {
    call(function, leading, settings, true)
}

/// A call that the reader would run by itself.
pub fn statement_call(function: &str, leading: &str, settings: &[(&str, Value)]) -> Text {
    call(function, leading, settings, false)
}

fn call(function: &str, leading: &str, settings: &[(&str, Value)], is_table: bool) -> Text {
    let own = |(name, value): &(&str, Value)| ((*name).to_owned(), value.clone());
    Text(vec![Term::Call {
        function: function.to_owned(),
        leading: leading.to_owned(),
        settings: settings.iter().map(own).collect(),
        is_table,
    }])
}

/// How to give a table columns of these names. It follows words such as "Name one".
pub fn renaming(names: &[&str]) -> Text {
    let names = names.iter().map(|&name| name.to_owned());
    Text(vec![Term::Renaming(names.collect())])
}

/// The setting that limits a session's memory.
pub fn memory_limit() -> Text {
    Text(vec![Term::MemoryLimit])
}

/// Makes a [`Text`](crate::message::Text) as `format!` makes a string. Each `{}` takes a string or
/// another text. No other placeholder is allowed.
#[macro_export]
macro_rules! text {
    ($template:literal $(, $part:expr)* $(,)?) => {{
        // This has the compiler check that there is one part for each placeholder.
        let _ = format_args!(concat!($template) $(, stringify!($part))*);
        $crate::message::Text::fill($template, vec![$($crate::message::Text::from($part)),*])
    }};
}

impl Text {
    /// The `template` with one of `parts` in place of each `{}`. Use it through [`text!`].
    #[doc(hidden)]
    pub fn fill(template: &'static str, parts: Vec<Self>) -> Self {
        let mut parts = parts.into_iter();
        let terms = template.split("{}").flat_map(|words| {
            let part = parts.next().unwrap_or_default();
            std::iter::once(Term::Words(words.to_owned())).chain(part.0)
        });
        Self(terms.collect())
    }

    /// Whether every syntax words it alike.
    pub(super) fn is_plain(&self) -> bool {
        self.0.iter().all(|term| matches!(term, Term::Words(_)))
    }
}

impl From<String> for Text {
    fn from(words: String) -> Self {
        Self(vec![Term::Words(words)])
    }
}

impl From<&String> for Text {
    fn from(words: &String) -> Self {
        words.clone().into()
    }
}

impl From<&str> for Text {
    fn from(words: &str) -> Self {
        words.to_owned().into()
    }
}
