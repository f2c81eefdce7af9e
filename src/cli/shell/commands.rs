//! Backslash commands.

use std::path::PathBuf;

use clap::ValueEnum;
use datafusion_cli::command::Command;
use trajcover_udfs::internal::{Function, describe, overview};

use super::output::OutputFormat;
use super::script::ScriptItem;
use super::state::Shell;
use super::statement;
use crate::cli::error::{CliError, Result};
use crate::cli::interrupt;
use crate::cli::stdout::say;

/// Runs a command, given without its backslash. Gives the file that it asks to have run, if any.
pub(super) async fn run(shell: &mut Shell, text: &str) -> Result<Option<PathBuf>> {
    let text = text.trim_end_matches(';').trim();
    let spaced = match text.split_once(char::is_whitespace) {
        Some((name, argument)) => format!("{name} {}", argument.trim()),
        None => text.to_owned(),
    };
    let command = spaced
        .parse()
        .map_err(|()| CliError::UnknownCommand(format!("\\{text}")))?;
    let sql = match command {
        Command::ListTables => "SHOW TABLES".to_owned(),
        Command::DescribeTableStmt(name) => format!("DESCRIBE {name}"),
        Command::Quit => {
            shell.quit = true;
            return Ok(None);
        }
        Command::Include(Some(file)) => return Ok(Some(file.into())),
        Command::OutputFormat(Some(setting)) => {
            let format = setting
                .strip_prefix("format ")
                .and_then(|name| OutputFormat::from_str(name.trim(), true).ok());
            shell.format = format.ok_or(CliError::UnknownSetting(setting))?;
            return Ok(None);
        }
        Command::OutputFormat(None) => {
            return say(format_args!("Output format is {:?}.", shell.format)).map(|()| None);
        }
        Command::ListFunctions => {
            say(format_args!(
                "{}\n\\h NAME lists a function's arguments.\n",
                overview()
            ))?;
            return Ok(Command::ListFunctions
                .execute(&shell.ctx, &mut shell.options)
                .await
                .map(|()| None)?);
        }
        Command::SearchFunctions(name) if let Some(function) = Function::from_name(&name) => {
            return say(describe(function)).map(|()| None);
        }
        other => {
            return Ok(other
                .execute(&shell.ctx, &mut shell.options)
                .await
                .map(|()| None)?);
        }
    };
    interrupt::cancellable(statement::run(shell, &ScriptItem { text: sql, line: 1 })).await?;
    Ok(None)
}
