//! Runs scripts, a statement or a command at a time.

use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind, Read};
use std::path::Path;

use super::script::{ScriptItem, Splitter};
use super::state::Shell;
use super::{commands, statement};
use crate::cli::error::{CliError, Result};
use crate::cli::interrupt;

const MAX_INCLUDE_DEPTH: usize = 16;

/// A script as UTF-8. One with a byte-order mark, as Windows editors write, may be UTF-16.
pub(super) fn decoded(script: impl Read) -> impl BufRead {
    BufReader::new(
        encoding_rs_io::DecodeReaderBytesBuilder::new()
            .utf8_passthru(true)
            .build(script),
    )
}

impl Shell {
    pub(super) async fn run_file(&mut self, path: &Path) -> Result<()> {
        if self.depth == MAX_INCLUDE_DEPTH {
            return Err(CliError::IncludeLoop {
                path: path.to_owned(),
                depth: self.depth,
            });
        }
        let file = File::open(path).map_err(CliError::file(path))?;
        self.depth += 1;
        let outcome = Box::pin(self.run_script(decoded(file), Some(path))).await;
        self.depth -= 1;
        outcome
    }

    /// Runs each statement as soon as its last line arrives, and stops at the first that fails.
    pub(super) async fn run_script(
        &mut self,
        script: impl BufRead,
        name: Option<&Path>,
    ) -> Result<()> {
        let mut splitter = Splitter::default();
        let mut lines = script.lines();
        while !self.quit {
            let line = lines.next().transpose().map_err(|error| {
                let path = name.unwrap_or(Path::new("-c"));
                match error.kind() {
                    ErrorKind::InvalidData => CliError::NotText {
                        path: path.to_owned(),
                        line: splitter.lines() + 1,
                    },
                    _ => CliError::file(path)(error),
                }
            })?;
            let dialect = statement::parser_dialect(self.dialect())?;
            let pieces = match &line {
                // Where a file's lines end in a bare CR, its first comment would otherwise swallow
                // all the rest.
                Some(line) if name.is_some() && splitter.lines() == 0 => line
                    .split('\r')
                    .flat_map(|line| splitter.push(line, dialect.as_ref()))
                    .collect(),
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

    async fn run_piece(&mut self, piece: &ScriptItem) -> Result<()> {
        match piece.text.strip_prefix('\\') {
            Some(command) => match commands::run(self, command).await? {
                Some(file) => self.run_file(&file).await,
                None => Ok(()),
            },
            None => interrupt::cancellable(statement::run(self, piece)).await,
        }
    }
}
