//! The one channel for warnings and counts, from where they arise to whoever listens.

use std::fmt;
use std::sync::Arc;

use datafusion::prelude::SessionConfig;
use serde::{Deserialize, Serialize};

use crate::message::{Message, Syntax};

/// Something that a statement has to say beside its rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Notice {
    /// Something that the user should know, and that does not stop the statement.
    Warning(Warning),
    /// What a call of a table function has read. It is sent when the call has finished.
    Counts(CallCounts),
}

/// Something that the user should know, and that does not stop the statement.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Warning {
    /// What it is about.
    pub kind: WarningKind,
    /// The cause, the place and, if there is one, the remedy. The wording may change.
    pub message: String,
    #[serde(default)]
    parts: Message,
}

impl Warning {
    /// The message as data. It is for this product's own front ends, and may change in any release.
    #[doc(hidden)]
    pub fn parts(&self) -> &Message {
        &self.parts
    }

    fn new(kind: WarningKind, parts: Message, syntax: &Syntax) -> Self {
        Self {
            kind,
            message: syntax.word(&parts),
            parts,
        }
    }
}

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum WarningKind {
    /// Rows or points were unusable. [`CallCounts`] has their numbers.
    Skipped,
    /// A part of a file was left out, such as a row of totals.
    LeftOut,
    /// Text is not UTF-8, and its encoding was guessed.
    Encoding,
    /// A CRS was overridden, or could not be written.
    Crs,
    /// An input is empty, or the inputs lie apart.
    NothingServed,
    /// A write to an index added nothing, or narrowed what the index can answer.
    Index,
    /// The work is done, but what follows it failed, such as the removal of unused files.
    Cleanup,
    /// A cluster could not pass on its tasks' notices.
    Cluster,
    /// An input may be misread, or may not hold what it seems to.
    Doubt,
    /// Stops or trip points are farther than the radius from every street.
    OffStreets,
    /// `min_distance` left out some of the trips.
    TooShort,
}

impl WarningKind {
    /// The kinds that say nothing against the data, and that strict mode therefore accepts.
    #[doc(hidden)]
    pub const HARMLESS: [Self; 4] = [Self::Index, Self::Cleanup, Self::Cluster, Self::TooShort];

    /// The kind's name in manifests and JSON logs, which never changes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Skipped => "skipped",
            Self::LeftOut => "left_out",
            Self::Encoding => "encoding",
            Self::Crs => "crs",
            Self::NothingServed => "nothing_served",
            Self::Index => "index",
            Self::Cleanup => "cleanup",
            Self::Cluster => "cluster",
            Self::Doubt => "doubt",
            Self::OffStreets => "off_streets",
            Self::TooShort => "too_short",
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// What one call of a table function has read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CallCounts {
    /// The function's name.
    pub function: String,
    /// One for each table that it was given.
    pub tables: Vec<TableCounts>,
}

impl CallCounts {
    /// The counts of the table that was given as `argument`, such as `trips`.
    pub fn table(&self, argument: &str) -> Option<&TableCounts> {
        self.tables.iter().find(|table| table.argument == argument)
    }
}

/// How much of one table was read and used.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TableCounts {
    /// The argument that it was given as, such as `trips`.
    pub argument: String,
    /// The rows read.
    pub rows: u64,
    /// The usable trips, stops or streets.
    pub usable: u64,
    /// Each cause for which rows or points were skipped, such as `out_of_range`, with their number.
    pub skipped: Vec<(String, u64)>,
}

type Listener = dyn Fn(&Notice) + Send + Sync;

/// The sending end of a session's channel. It travels as an extension of the [`SessionConfig`].
///
/// ```
/// use std::sync::mpsc;
/// use trajcover_sources::notice::{Notice, Notifier, WarningKind};
///
/// let (sender, heard) = mpsc::channel();
/// let notifier = Notifier::new(move |notice| sender.send(notice.clone()).unwrap());
/// notifier.warn(WarningKind::LeftOut, "left out line 9".to_owned());
/// assert!(matches!(heard.recv(), Ok(Notice::Warning(warning)) if warning.kind == WarningKind::LeftOut));
/// ```
#[derive(Clone)]
pub struct Notifier(Arc<Listener>);

impl Notifier {
    /// A channel to `listener`, which is called on the thread where a notice arises.
    pub fn new(listener: impl Fn(&Notice) + Send + Sync + 'static) -> Self {
        Self(Arc::new(listener))
    }

    /// A channel without a listener, for work whose warnings another pass gives.
    pub fn silent() -> Self {
        Self::new(|_| {})
    }

    /// The channel of a session, which words warnings in the session's [`Syntax`]. Where nobody
    /// listens, they end in the `log` crate, so that none is lost.
    pub fn of(config: &SessionConfig) -> Self {
        let channel = match config.get_extension::<Self>() {
            Some(notifier) => Self::clone(&notifier),
            None => Self::new(|notice| {
                if let Notice::Warning(warning) = notice {
                    log::warn!("{warning}");
                }
            }),
        };
        let Some(syntax) = config.get_extension::<Syntax>() else {
            return channel;
        };
        Self::new(move |notice| match notice {
            Notice::Warning(Warning { kind, parts, .. }) => channel.send(&Notice::Warning(
                Warning::new(*kind, parts.clone(), &syntax),
            )),
            other => channel.send(other),
        })
    }

    /// Makes this the channel of the work that runs under `config`.
    pub fn install(self, config: &mut SessionConfig) {
        config.set_extension(Arc::new(self));
    }

    /// A channel to `listener` as well as to those who hear this one.
    pub fn and(self, listener: impl Fn(&Notice) + Send + Sync + 'static) -> Self {
        Self::new(move |notice| {
            self.send(notice);
            listener(notice);
        })
    }

    /// Sends a notice.
    pub fn send(&self, notice: &Notice) {
        self.0(notice);
    }

    /// Sends what a call of `function` has read.
    pub fn counts(&self, function: &str, tables: Vec<TableCounts>) {
        self.send(&Notice::Counts(CallCounts {
            function: function.to_owned(),
            tables,
        }));
    }

    /// Sends a warning.
    pub fn warn(&self, kind: WarningKind, message: impl Into<Message>) {
        let parts = message.into().on_one_line();
        let warning = Warning::new(kind, parts, &Syntax::default());
        self.send(&Notice::Warning(warning));
    }
}

impl fmt::Debug for Notifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Notifier")
    }
}
