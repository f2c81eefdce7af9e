//! The catalog as dictionaries, from which the package makes its functions and their stubs.

use datafusion::scalar::ScalarValue;
use pyo3::prelude::*;
use trajcover_pipelines::PlanRequest;
use trajcover_udfs::internal::{Argument, ArgumentKind, Function, MAX_K_COVERAGE};

#[derive(IntoPyObject)]
pub(crate) struct FunctionEntry {
    /// Its name, and then its aliases.
    names: Vec<&'static str>,
    summary: &'static str,
    positional: Vec<&'static str>,
    pub arguments: Vec<ArgumentEntry>,
}

#[derive(IntoPyObject)]
pub(crate) struct ArgumentEntry {
    pub name: &'static str,
    kind: &'static str,
    help: &'static str,
    required: bool,
    default: Option<DefaultValue>,
    choices: Vec<&'static str>,
}

#[derive(IntoPyObject)]
enum DefaultValue {
    Flag(bool),
    Whole(i64),
    Number(f64),
    Text(String),
}

impl From<ScalarValue> for DefaultValue {
    fn from(value: ScalarValue) -> Self {
        match value {
            ScalarValue::Boolean(Some(flag)) => Self::Flag(flag),
            ScalarValue::Int64(Some(whole)) => Self::Whole(whole),
            ScalarValue::Float64(Some(number)) => Self::Number(number),
            text => Self::Text(text.to_string()),
        }
    }
}

impl From<&Argument> for ArgumentEntry {
    fn from(argument: &Argument) -> Self {
        use ArgumentKind::*;
        let kind = match argument.kind {
            Table => "table",
            Path | Location => "path",
            Column | Text => "text",
            Crs => "crs",
            Whole(..) => "whole",
            Positive | NotNegative => "number",
            Flag => "flag",
            Choice(_) => "choice",
            Day => "day",
            Clock => "clock",
            Ids => "ids",
            Names => "names",
        };
        Self {
            required: argument.required,
            default: argument.default.clone().map(Into::into),
            choices: match argument.kind {
                Choice(names) => names.to_vec(),
                _ => Vec::new(),
            },
            ..Self::optional(argument.name, kind, argument.help)
        }
    }
}

impl ArgumentEntry {
    fn optional(name: &'static str, kind: &'static str, help: &'static str) -> Self {
        Self {
            name,
            kind,
            help,
            required: false,
            default: None,
            choices: Vec::new(),
        }
    }

    fn or(self, default: DefaultValue) -> Self {
        Self {
            default: Some(default),
            ..self
        }
    }
}

/// The table functions.
#[pyfunction]
pub(crate) fn functions() -> Vec<FunctionEntry> {
    let entry = |function: &Function| FunctionEntry {
        names: function.names().to_vec(),
        summary: function.summary(),
        positional: function.positional().to_vec(),
        arguments: function.arguments().map(Into::into).collect(),
    };
    Function::all().map(entry).collect()
}

/// `plan`, with its own arguments before those of its queries.
#[pyfunction]
pub(crate) fn plan_function() -> FunctionEntry {
    let own = ArgumentEntry::optional;
    #[rustfmt::skip]
    let own = [
        own("trips", "tables", "The trips, places or flows, or a list of such tables"),
        own("routes", "tables", "The candidate routes, or a list of such tables"),
        own("radius", "number", "The farthest that a served point is from a stop, in metres")
            .or(DefaultValue::Number(PlanRequest::RADIUS)),
        own("draw_length", "number", "Draw candidates of up to so many metres on the streets"),
        own("out", "path", "The folder or URL for the plan's files. Without it, none is written"),
        own("sample", "flag", "Plan for a made-up city instead, on its streets")
            .or(DefaultValue::Flag(false)),
        own("strict", "flag", "Fail at any warning about the data, before anything is written")
            .or(DefaultValue::Flag(false)),
        own("title", "text", "A heading for the report"),
        own("basemap", "text", "Draw tiles under the map, from an address with {z}/{x}/{y}"),
        own("basemap_credit", "text", "The credit that the tiles' provider asks for"),
    ];
    let of_queries = PlanRequest::arguments().map(|argument| match argument.name {
        "existing" => ArgumentEntry {
            kind: "tables",
            ..argument.into()
        },
        _ => argument.into(),
    });
    FunctionEntry {
        names: vec!["plan"],
        summary: "Chooses the routes that serve the most trips together, and makes a map report",
        positional: MAX_K_COVERAGE.positional().to_vec(),
        arguments: own.into_iter().chain(of_queries).collect(),
    }
}
