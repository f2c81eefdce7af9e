//! Writing to stdout, with the progress bars out of the way.

use std::fmt::Display;
use std::io::Write;

use super::error::{CliError, Result};
use super::progress;

/// Prints a line on stdout.
pub(crate) fn say(line: impl Display) -> Result<()> {
    send(&mut format!("{line}\n").into_bytes())
}

/// Empties `bytes` to stdout. Encoders write to memory, since they would hide a closed pipe in an
/// error of their own.
pub(crate) fn send(bytes: &mut Vec<u8>) -> Result<()> {
    progress::suspend(|| {
        let mut stdout = std::io::stdout().lock();
        stdout
            .write_all(bytes)
            .and_then(|()| stdout.flush())
            .map_err(CliError::output)
    })?;
    bytes.clear();
    Ok(())
}
