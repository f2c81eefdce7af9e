//! Backslash commands.

use std::path::Path;

use clap::ValueEnum;
use datafusion_cli::command::Command;

use super::output::say;
use super::script::Piece;
use super::{Format, Shell, statement};
use crate::cli::error::{CliError, Result};
use crate::cli::interrupt;

/// Runs a command, given without its backslash.
pub(super) async fn run(shell: &mut Shell, text: &str) -> Result<()> {
    let text = text.trim_end_matches(';').trim();
    let spaced = match text.split_once(char::is_whitespace) {
        Some((name, argument)) => format!("{name} {}", argument.trim()),
        None => text.to_owned(),
    };
    let command = spaced.parse().map_err(|()| CliError::UnknownCommand(format!("\\{text}")))?;
    let sql = match command {
        Command::ListTables => "SHOW TABLES".to_owned(),
        Command::DescribeTableStmt(name) => format!("DESCRIBE {name}"),
        Command::Quit => {
            shell.quit = true;
            return Ok(());
        }
        Command::Include(Some(file)) => return shell.run_file(Path::new(&file)).await,
        Command::OutputFormat(Some(setting)) => {
            let format = setting.strip_prefix("format ").and_then(|name| Format::from_str(name.trim(), true).ok());
            shell.format = format.ok_or(CliError::UnknownSetting(setting))?;
            return Ok(());
        }
        Command::OutputFormat(None) => return say(format_args!("Output format is {:?}.", shell.format)),
        other => return Ok(other.execute(&shell.ctx, &mut shell.options).await?),
    };
    interrupt::cancellable(statement::run(shell, &Piece { text: sql, line: 1 })).await
}
