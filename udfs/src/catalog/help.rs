//! The catalog as text for a terminal.

use super::functions::Function;
use super::value::ArgumentKind;

/// A line for each table function.
pub fn overview() -> String {
    let lines = Function::all()
        .map(|function| format!("\n  {:<17}{}", function.name(), function.summary()));
    format!("Table functions:{}", lines.collect::<String>())
}

/// What a function does, a call of it, and a line for each argument.
pub fn describe(function: Function) -> String {
    let mut text = format!("{}: {}\n", function.names().join(", "), function.summary());
    text += &format!("\n  SELECT * FROM {};\n", function.example());
    text += &format!(
        "\nArguments, of which {} may go without a name:",
        function.positional().join(", ")
    );
    for argument in function.arguments() {
        text += &format!("\n  {:<17}{}", argument.name, argument.help);
        if let ArgumentKind::Choice(names) = argument.kind {
            text += &format!(": {}", names.join(", "));
        }
        match argument.default_value() {
            Some(default) => text += &format!(" [default: {default}]"),
            None if argument.required => text += " [required]",
            None => {}
        }
    }
    text
}
