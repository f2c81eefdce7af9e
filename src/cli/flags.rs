//! A table function's arguments as flags. They come from its own declarations, so the two cannot
//! drift apart.

use std::collections::BTreeMap;

use clap::builder::{NonEmptyStringValueParser, PossibleValuesParser, TypedValueParser};
use clap::{Arg, ArgAction, ArgMatches, value_parser};
use datafusion::scalar::ScalarValue;
use trajcover_udfs::internal::{Argument, ArgumentKind, text_list};

/// The values of the flags that were given, by the names of their arguments.
pub(super) type ArgumentValues = BTreeMap<&'static str, ScalarValue>;

pub(super) fn flag(argument: &Argument) -> Arg {
    // clap borrows names for good, and this runs once.
    let long: &'static str = argument.name.replace('_', "-").leak();
    let default = argument
        .default
        .as_ref()
        .filter(|_| argument.kind != ArgumentKind::Flag);
    let default = default
        .map(|value| format!(" [default: {value}]"))
        .unwrap_or_default();
    let flag = Arg::new(argument.name)
        .long(long)
        .help(format!("{}{default}", argument.help));
    let flag = if argument.name == "k" {
        flag.short('k')
    } else {
        flag.help_heading("Query")
    };
    let text = NonEmptyStringValueParser::new();
    let text_flag = |flag: Arg, name| {
        flag.value_name(name)
            .value_parser(text.map(ScalarValue::from))
    };
    match argument.kind {
        ArgumentKind::Flag => flag.action(ArgAction::SetTrue),
        ArgumentKind::Ids | ArgumentKind::Names => flag
            .value_name("ID,...")
            .action(ArgAction::Append)
            .value_parser(text),
        ArgumentKind::Whole(..) => flag
            .value_name("N")
            .allow_negative_numbers(true)
            .value_parser(value_parser!(u64).map(ScalarValue::from)),
        ArgumentKind::Positive | ArgumentKind::NotNegative => {
            let number = |text: &str| text.parse::<f64>().map(ScalarValue::from);
            flag.value_name("NUMBER")
                .allow_negative_numbers(true)
                .value_parser(number)
        }
        ArgumentKind::Choice(names) => flag
            .value_name("NAME")
            .value_parser(PossibleValuesParser::new(names.iter().copied()).map(ScalarValue::from)),
        ArgumentKind::Table | ArgumentKind::Path | ArgumentKind::Location => {
            text_flag(flag, "PATH")
        }
        ArgumentKind::Column => text_flag(flag, "COLUMN"),
        ArgumentKind::Crs => text_flag(flag, "CRS"),
        ArgumentKind::Day => text_flag(flag, "DATE"),
        ArgumentKind::Clock => text_flag(flag, "TIME"),
        ArgumentKind::Text => text_flag(flag, "TEXT"),
    }
}

/// The members of `a,b`, or of a JSON list such as `["a,b"]`, whose members may hold commas.
fn list(text: &str) -> Vec<String> {
    serde_json::from_str(text)
        .unwrap_or_else(|_| text.split(',').map(|id| id.trim().to_owned()).collect())
}

pub(super) fn values(
    arguments: impl Iterator<Item = &'static Argument>,
    matches: &ArgMatches,
) -> ArgumentValues {
    let value = |&Argument { name, kind, .. }: &Argument| match kind {
        ArgumentKind::Flag => matches.get_flag(name).then(|| true.into()),
        ArgumentKind::Ids | ArgumentKind::Names => Some(text_list(
            matches
                .get_many::<String>(name)?
                .flat_map(|text| list(text)),
        )),
        _ => matches.get_one(name).cloned(),
    };
    arguments
        .filter_map(|argument| Some((argument.name, value(argument)?)))
        .collect()
}
