//! How each front end writes arguments and calls.

use std::fmt;
use std::sync::Arc;

use datafusion::error::DataFusionError;
use datafusion::prelude::SessionConfig;
use serde::{Deserialize, Serialize};

use super::parts::Message;
use super::text::{Term, Text, Value};

/// The language in which a user has asked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Notation {
    /// `min_distance => 800`
    #[default]
    Sql,
    /// SQL inside a job file, which cannot change a session's settings.
    Job,
    /// `--min-distance 800`
    Flags,
    /// `min_distance=800`
    Python,
}

impl Notation {
    /// The name of an argument.
    pub fn name(self, argument: &str) -> String {
        match self {
            Self::Flags if argument == "k" => "-k".to_owned(),
            Self::Flags => format!("--{}", argument.replace('_', "-")),
            Self::Sql | Self::Job | Self::Python => argument.to_owned(),
        }
    }

    /// An argument with its value.
    pub fn setting(self, argument: &str, value: &Value) -> String {
        let name = self.name(argument);
        match (self, value) {
            (Self::Flags, Value::True) => name,
            (Self::Flags, _) => format!("{name} {}", self.value(value)),
            (Self::Python, _) => format!("{name}={}", self.value(value)),
            (Self::Sql | Self::Job, _) => format!("{name} => {}", self.value(value)),
        }
    }

    fn value(self, value: &Value) -> String {
        let is_safe = |letter: char| letter.is_alphanumeric() || "_-.:/".contains(letter);
        match (self, value) {
            (_, Value::Literal(literal)) => literal.clone(),
            (Self::Python, Value::True) => "True".to_owned(),
            (_, Value::True) => "true".to_owned(),
            (Self::Flags, Value::Text(text)) if text.chars().all(is_safe) => text.clone(),
            (Self::Flags, Value::Text(text)) => format!("'{}'", text.replace('\'', r"'\''")),
            (Self::Python, Value::Text(text)) => {
                format!("'{}'", text.replace('\\', r"\\").replace('\'', r"\'"))
            }
            (Self::Sql | Self::Job, Value::Text(text)) => format!("'{}'", text.replace('\'', "''")),
        }
    }

    fn settings(self, settings: &[(String, Value)]) -> impl Iterator<Item = String> {
        (settings.iter()).map(move |(name, value)| self.setting(name, value))
    }

    fn call(self, function: &str, leading: &str, settings: &[(String, Value)]) -> String {
        // A command has no flags for other functions, and takes their calls as SQL.
        let notation = if self == Self::Flags { Self::Sql } else { self };
        let all = (!leading.is_empty())
            .then(|| leading.to_owned())
            .into_iter()
            .chain(notation.settings(settings));
        format!("{function}({})", Vec::from_iter(all).join(", "))
    }

    fn renaming(self, names: &[String]) -> String {
        let each = |word: fn(&String) -> String| Vec::from_iter(names.iter().map(word)).join(", ");
        match self {
            Self::Python => format!(
                "in a data frame: frame.rename(columns={{{}}})",
                each(|name| format!("…: '{name}'"))
            ),
            Self::Sql | Self::Job | Self::Flags => format!(
                "in a subquery: (SELECT *, {} FROM …)",
                each(|name| format!("… AS {name}"))
            ),
        }
    }

    fn memory_limit(self) -> &'static str {
        match self {
            Self::Sql => "--memory-limit (-m), which in SQL is datafusion.runtime.memory_limit",
            Self::Job | Self::Flags => "--memory-limit (-m)",
            Self::Python => "the memory_limit of the Session",
        }
    }
}

/// A notation, and the arguments that a front end spells in its own way. As an extension of a
/// [`SessionConfig`], it decides how that session's errors and warnings are worded.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Syntax {
    notation: Notation,
    /// Pairs of an argument's name in SQL and its name in the front end.
    aliases: Vec<[String; 2]>,
    /// The functions that the front end calls for the user, whose arguments it takes as its own.
    implied: Vec<String>,
}

impl Syntax {
    /// The syntax of a front end that has the arguments of SQL.
    pub fn new(notation: Notation) -> Self {
        Self {
            notation,
            ..Self::default()
        }
    }

    /// Says that the front end knows `argument` as `alias`.
    pub fn with_alias(mut self, argument: &str, alias: &str) -> Self {
        self.aliases.push([argument, alias].map(str::to_owned));
        self
    }

    /// Says that the front end calls `function` by itself, if it is given that one's arguments.
    pub fn with_implied(mut self, function: &str) -> Self {
        self.implied.push(function.to_owned());
        self
    }

    /// The syntax of a session, which is SQL unless another was installed.
    pub fn of(config: &SessionConfig) -> Arc<Self> {
        config.get_extension().unwrap_or_default()
    }

    /// Makes this the syntax of the work that runs under `config`.
    pub fn install(self, config: &mut SessionConfig) {
        config.set_extension(Arc::new(self));
    }

    /// The message as a user of this syntax should read it.
    pub fn word(&self, message: &Message) -> String {
        let mut words = String::new();
        words.extend(message.function.iter().map(|name| format!("{name}: ")));
        words.extend(message.place.iter().map(|place| format!("in {place}, ")));
        words += &self.text(&message.cause);
        if let Some(remedy) = &message.remedy {
            words.push(if message.is_one_line { ' ' } else { '\n' });
            words += &self.text(remedy);
        }
        words
    }

    /// Words an error that still holds a [`Message`], and passes any other on. Each table function
    /// and operator does this last, so that programs see DataFusion's usual kinds of error.
    pub fn word_error(&self, error: DataFusionError) -> DataFusionError {
        match error {
            DataFusionError::External(ref cause) if let Some(message) = cause.downcast_ref() => {
                DataFusionError::Execution(self.word(message))
            }
            DataFusionError::Context(step, cause) => self.word_error(*cause).context(step),
            other => other,
        }
    }

    fn text(&self, text: &Text) -> String {
        text.0.iter().map(|term| self.term(term)).collect()
    }

    fn alias<'a>(&'a self, argument: &'a str) -> &'a str {
        let known = self.aliases.iter().find(|[name, _]| name == argument);
        known.map_or(argument, |[_, alias]| alias)
    }

    fn term(&self, term: &Term) -> String {
        let notation = self.notation;
        match term {
            Term::Words(words) => words.clone(),
            Term::Argument(name) => notation.name(self.alias(name)),
            Term::Setting(name, value) => notation.setting(self.alias(name), value),
            Term::Call {
                function, settings, ..
            } if self.implied.contains(function) => {
                Vec::from_iter(notation.settings(settings)).join(" and ")
            }
            Term::Call {
                function,
                leading,
                settings,
                is_table,
            } => {
                let call = notation.call(function, leading, settings);
                match notation {
                    Notation::Flags if *is_table => format!("\"(SELECT * FROM {call})\""),
                    Notation::Job if *is_table => format!("the view \"SELECT * FROM {call}\""),
                    _ => call,
                }
            }
            Term::Renaming(names) => notation.renaming(names),
            Term::MemoryLimit => notation.memory_limit().to_owned(),
        }
    }
}

/// The message in the words of SQL.
impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Syntax::default().word(self))
    }
}

impl std::error::Error for Message {}

/// A message that mentions an argument stays data until [`Syntax::word_error`] gets it.
impl From<Message> for DataFusionError {
    fn from(message: Message) -> Self {
        match message.is_plain() {
            true => Self::Execution(message.to_string()),
            false => Self::External(Box::new(message)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::message::{argument, setting, table_call};
    use crate::text;

    fn worded(text: Text) -> [String; 4] {
        let message = Message::new(text);
        [
            Notation::Sql,
            Notation::Job,
            Notation::Flags,
            Notation::Python,
        ]
        .map(|notation| Syntax::new(notation).word(&message))
    }

    #[test]
    fn a_users_text_is_quoted_for_each_language() {
        assert_eq!(
            worded(setting("weight", r"it's a\b")),
            [
                r"weight => 'it''s a\b'",
                r"weight => 'it''s a\b'",
                r"--weight 'it'\''s a\b'",
                r"weight='it\'s a\\b'"
            ]
        );
        let [sql, _, flags, python] = worded(setting("per_region", Value::True));
        assert_eq!(
            [sql, flags, python],
            ["per_region => true", "--per-region", "per_region=True"]
        );
    }

    #[test]
    fn words_that_look_like_terms_stay_as_they_are() {
        let name = "{} k => 1";
        let [_, _, flags, _] = worded(text!("'{}' lacks {}", name, argument("k")));
        assert_eq!(flags, "'{} k => 1' lacks -k");
    }

    #[test]
    fn a_call_is_given_as_each_front_end_takes_a_table() {
        let call = || table_call("read_gtfs", "'…'", &[("date", "2026-03-02".into())]);
        assert_eq!(
            worded(call()),
            [
                "read_gtfs('…', date => '2026-03-02')",
                "the view \"SELECT * FROM read_gtfs('…', date => '2026-03-02')\"",
                "\"(SELECT * FROM read_gtfs('…', date => '2026-03-02'))\"",
                "read_gtfs('…', date='2026-03-02')"
            ]
        );
        let plan = Syntax::new(Notation::Flags).with_implied("read_gtfs");
        let plan = plan.with_alias("max_length", "draw_length");
        let message = Message::new(text!("{}; {}", call(), argument("max_length")));
        assert_eq!(plan.word(&message), "--date 2026-03-02; --draw-length");
    }
}
