//! Looks functions and their arguments up in the registry, and describes them for a terminal.

use trajcover_sources::message::Message;

use crate::calls::{self, Argument, ArgumentKind, Function};
use crate::functions::REGISTRY;

impl Function {
    /// Every table function.
    pub fn all() -> impl Iterator<Item = &'static Self> {
        REGISTRY.iter().copied()
    }

    /// The function with this name or alias, in any letter case.
    pub fn from_name(name: &str) -> Option<&'static Self> {
        Self::all().find(|function| {
            function
                .names()
                .iter()
                .any(|known| known.eq_ignore_ascii_case(name))
        })
    }
}

/// The error for an argument that is not among those `known`.
pub fn unknown_argument(name: &str, known: &[&str]) -> Message {
    let is_of_others = Function::all().any(|function| function.argument(name).is_some());
    calls::unknown_argument(name, known, is_of_others)
}

/// The argument of `function` that has this name.
pub(crate) fn argument(
    function: &'static Function,
    name: &str,
) -> Result<&'static Argument, Message> {
    let known = || Vec::from_iter(function.arguments().map(|argument| argument.name));
    (function.argument(name)).ok_or_else(|| unknown_argument(name, &known()))
}

/// The arguments of the function with this name, apart from the tables that it requires.
pub fn arguments(function: &str) -> Vec<&'static Argument> {
    let all = Function::from_name(function)
        .into_iter()
        .flat_map(Function::arguments);
    all.filter(|argument| !(argument.kind == ArgumentKind::Table && argument.required))
        .collect()
}

/// A line for each table function.
pub fn overview() -> String {
    let lines = Function::all()
        .map(|function| format!("\n  {:<17}{}", function.name(), function.summary()));
    format!("Table functions:{}", lines.collect::<String>())
}

/// What a function does, a call of it, and a line for each argument.
pub fn describe(function: &Function) -> String {
    let mut text = format!("{}: {}\n", function.names().join(", "), function.summary());
    text += &format!("\n  SELECT * FROM {};\n", Message::new(function.example()));
    text += &format!(
        "\nArguments, of which {} may go without a name:",
        function.positional().join(", ")
    );
    for argument in function.arguments() {
        text += &format!("\n  {:<17}{}", argument.name, argument.help);
        if let ArgumentKind::Choice(names) = argument.kind {
            text += &format!(": {}", names.join(", "));
        }
        match &argument.default {
            Some(default) => text += &format!(" [default: {default}]"),
            None if argument.required => text += " [required]",
            None => {}
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_declarations_agree_with_each_other() {
        for function in Function::all() {
            for name in function.positional() {
                assert!(
                    function.argument(name).is_some(),
                    "{function:?} has no {name}"
                );
            }
            for argument in function.arguments() {
                assert!(
                    std::ptr::eq(function.argument(argument.name).unwrap(), argument),
                    "{argument:?} is declared twice"
                );
                let default = argument.default.as_ref();
                assert!(
                    default.is_none_or(|value| argument.kind.read(value).is_some()),
                    "{argument:?}"
                );
                assert!(!argument.help.is_empty(), "{argument:?} has no comment");
            }
            let has_location =
                (function.arguments()).any(|argument| argument.kind == ArgumentKind::Location);
            assert!(!function.writes() || has_location);
        }
    }
}
