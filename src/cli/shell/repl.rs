//! The prompt, on a terminal.

use std::path::PathBuf;

use datafusion_cli::DATAFUSION_CLI_VERSION;
use datafusion_cli::helper::CliHelper;
use rustyline::Editor;
use rustyline::error::ReadlineError;

use super::state::Shell;
use crate::cli::error::{CliError, Result};
use crate::cli::stdout::say;

pub(super) async fn run(shell: &mut Shell) -> Result<()> {
    if !shell.options.quiet {
        say(format_args!(
            "trajcover {} on DataFusion {DATAFUSION_CLI_VERSION}. Try:\n  SELECT * FROM \
             max_k_coverage(sample_trips(100000), sample_routes(100), k => 5, radius => 400);",
            env!("CARGO_PKG_VERSION")
        ))?;
    }
    let mut editor = Editor::new()?;
    editor.set_helper(Some(CliHelper::new(&shell.dialect(), shell.options.color)));
    let history = history_file();
    // History is a convenience: a missing or read-only file must not stop the shell.
    if let Some(history) = &history {
        let _ = editor.load_history(history);
    }
    while !shell.quit {
        let text = match editor.readline("> ") {
            Ok(text) => text,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => break,
            Err(error) => return Err(error.into()),
        };
        editor.add_history_entry(text.trim_end())?;
        if let Some(history) = &history {
            let _ = editor.append_history(history);
        }
        match shell.run_script(text.as_bytes(), None).await {
            Ok(()) => {}
            Err(CliError::PipeClosed) => return Err(CliError::PipeClosed),
            Err(error) => error.report(),
        }
        if let Some(helper) = editor.helper_mut() {
            helper.set_dialect(&shell.dialect());
        }
    }
    Ok(())
}

fn history_file() -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(".trajcover_history"))
}
