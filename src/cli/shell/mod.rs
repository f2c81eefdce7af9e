//! The SQL shell.
//!
//! Line editing, backslash commands and tables are `datafusion-cli`'s. The statement loop is ours, because that
//! library's carries on after a failure in a file, and cuts CSV and JSON results at `--maxrows`.

mod commands;
mod output;
mod repl;
mod script;
mod statement;

use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind, Read};
use std::path::{Path, PathBuf};

use datafusion::config::Dialect;
use datafusion::prelude::SessionContext;
use datafusion_cli::print_format::PrintFormat;
use datafusion_cli::print_options::PrintOptions;

use super::args::ShellArgs;
use super::error::{CliError, Result};
use super::interrupt;
use super::session::Session;
pub(crate) use output::{Format, say};
use script::{Piece, Splitter};

const MAX_INCLUDE_DEPTH: usize = 16;

struct Shell {
    ctx: SessionContext,
    format: Format,
    options: PrintOptions,
    /// Files being run, one inside another.
    depth: usize,
    quit: bool,
}

pub(crate) async fn run(session: Session, args: &ShellArgs, quiet: bool) -> Result<()> {
    let options = PrintOptions {
        format: PrintFormat::Table,
        quiet,
        maxrows: args.maxrows,
        color: args.color,
        instrumented_registry: session.stores,
    };
    let mut shell = Shell { ctx: session.ctx, format: args.format, options, depth: 0, quit: false };
    for file in startup_files(args).iter().chain(&args.file) {
        shell.run_file(file).await?;
    }
    for command in &args.sql {
        shell.run_script(command.as_bytes(), None).await?;
    }
    if args.is_interactive() {
        repl::run(&mut shell).await
    } else if args.has_script() {
        Ok(())
    } else {
        shell.run_script(decoded(std::io::stdin()), Some(Path::new("stdin"))).await
    }
}

fn startup_files(args: &ShellArgs) -> Vec<PathBuf> {
    match &args.rc {
        Some(files) => files.clone(),
        None if args.has_script() => Vec::new(),
        None => Vec::from_iter(std::env::home_dir().map(|home| home.join(".datafusionrc")).filter(|rc| rc.is_file())),
    }
}

/// A script as UTF-8. One with a byte-order mark, as Windows editors write, may be UTF-16.
fn decoded(script: impl Read) -> impl BufRead {
    BufReader::new(encoding_rs_io::DecodeReaderBytesBuilder::new().utf8_passthru(true).build(script))
}

impl Shell {
    fn dialect(&self) -> Dialect {
        self.ctx.state_ref().read().config_options().sql_parser.dialect
    }

    async fn run_file(&mut self, path: &Path) -> Result<()> {
        if self.depth == MAX_INCLUDE_DEPTH {
            return Err(CliError::IncludeLoop { path: path.to_owned(), depth: self.depth });
        }
        let file = File::open(path).map_err(CliError::file(path))?;
        self.depth += 1;
        let outcome = Box::pin(self.run_script(decoded(file), Some(path))).await;
        self.depth -= 1;
        outcome
    }

    /// Runs each statement as soon as its last line arrives, and stops at the first that fails.
    async fn run_script(&mut self, script: impl BufRead, name: Option<&Path>) -> Result<()> {
        let mut splitter = Splitter::default();
        let mut lines = script.lines();
        while !self.quit {
            let line = lines.next().transpose().map_err(|error| {
                let path = name.unwrap_or(Path::new("-c"));
                match error.kind() {
                    ErrorKind::InvalidData => CliError::NotText { path: path.to_owned(), line: splitter.lines() + 1 },
                    _ => CliError::file(path)(error),
                }
            })?;
            let dialect = statement::parser_dialect(self.dialect())?;
            let pieces = match &line {
                // Where a file's lines end in a bare CR, its first comment would otherwise swallow all the rest.
                Some(line) if name.is_some() && splitter.lines() == 0 => {
                    line.split('\r').flat_map(|line| splitter.push(line, dialect.as_ref())).collect()
                }
                Some(line) => splitter.push(line, dialect.as_ref()),
                None => Vec::from_iter(splitter.finish()),
            };
            for piece in pieces {
                if self.quit {
                    break;
                }
                self.run_piece(&piece).await.map_err(|error| match name {
                    Some(name) => error.at(format!("{}, line {}", name.display(), piece.line)),
                    None => error,
                })?;
            }
            if line.is_none() {
                break;
            }
        }
        Ok(())
    }

    async fn run_piece(&mut self, piece: &Piece) -> Result<()> {
        match piece.text.strip_prefix('\\') {
            Some(command) => commands::run(self, command).await,
            None => interrupt::cancellable(statement::run(self, piece)).await,
        }
    }
}
