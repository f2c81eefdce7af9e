//! The shell's flags, which are `datafusion-cli`'s.

use std::io::IsTerminal;
use std::path::PathBuf;

use datafusion_cli::object_storage::instrumented::InstrumentedObjectStoreMode;
use datafusion_cli::print_options::MaxRows;

use super::output::OutputFormat;

#[derive(Debug, clap::Args)]
pub(crate) struct ShellArgs {
    /// Run these statements, then exit
    #[arg(short = 'c', long = "command", num_args = 1.., value_name = "SQL", value_parser = statement)]
    pub sql: Vec<String>,

    /// Run the statements in these files, then exit
    #[arg(short, long, num_args = 1..)]
    pub file: Vec<PathBuf>,

    /// Run these files first [default: ~/.datafusionrc, unless -c or -f is given]
    #[arg(short, long, num_args = 0.., value_name = "FILE")]
    pub rc: Option<Vec<PathBuf>>,

    /// How results are printed; arrow is an Arrow IPC stream
    #[arg(long, value_enum, ignore_case = true, default_value = "table")]
    pub format: OutputFormat,

    /// The most rows that a table shows, or inf; other formats give every row
    #[arg(long, default_value = "40", value_name = "ROWS")]
    pub maxrows: MaxRows,

    /// Highlight SQL as it is typed
    #[arg(long)]
    pub color: bool,

    /// Report each statement's object store requests: disabled, summary or trace
    #[arg(long, default_value = "disabled", value_name = "MODE")]
    pub object_store_profiling: InstrumentedObjectStoreMode,
}

impl ShellArgs {
    pub fn has_script(&self) -> bool {
        !self.sql.is_empty() || !self.file.is_empty()
    }

    pub fn is_interactive(&self) -> bool {
        !self.has_script() && std::io::stdin().is_terminal()
    }
}

fn statement(text: &str) -> Result<String, &'static str> {
    if text.trim().is_empty() {
        Err("give a SQL statement")
    } else {
        Ok(text.to_owned())
    }
}
