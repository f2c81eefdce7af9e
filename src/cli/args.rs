//! The flags. Those of the shell and the session are `datafusion-cli`'s.

use std::io::IsTerminal;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};
use datafusion_cli::object_storage::instrumented::InstrumentedObjectStoreMode;
use datafusion_cli::object_storage::is_stdin_location;
use datafusion_cli::pool_type::PoolType;
use datafusion_cli::print_options::MaxRows;
use log::LevelFilter;

use super::cluster::{Address, ExecutorArgs, SchedulerArgs};
use super::logging::LogFormat;
use super::plan::PlanArgs;
use super::run::RunArgs;
use super::shell::Format;

const EXAMPLES: &str = "\
Examples:
  trajcover plan --sample
  trajcover plan --trips trips/ --routes gtfs.zip -k 8 --radius 400 --out plan/
  trajcover -c \"SELECT * FROM top_k_routes('trips/', 'gtfs.zip', k => 8, radius => 400)\"
  trajcover -c \"SELECT * FROM max_k_coverage(sample_trips(100000), sample_routes(100), k => 8, radius => 400)\"

Exit codes: 0 done, 1 failed, 2 bad flags or job file, 3 another run published first, 130 interrupted.";

/// Which k routes serve the most trips? With no command, this is a SQL shell.
#[derive(Debug, Parser)]
#[command(name = "trajcover", version, after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(subcommand)]
    pub command: Option<Command>,

    #[command(flatten)]
    pub shell: ShellArgs,

    /// Print only results, warnings and errors
    #[arg(short, long, global = true, help_heading = "Session")]
    pub quiet: bool,

    /// The form of messages on stderr
    #[arg(long, global = true, value_enum, value_name = "FORM", default_value = "text", help_heading = "Session")]
    pub log_format: LogFormat,

    #[command(flatten)]
    pub session: SessionArgs,
}

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Choose the routes that serve the most trips together, and make a map report
    Plan(PlanArgs),
    /// Run a job file's queries, and publish their results as one
    Run(RunArgs),
    /// Start a cluster's scheduler
    Scheduler(SchedulerArgs),
    /// Start one of a cluster's executors
    Executor(ExecutorArgs),
}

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
    pub format: Format,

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

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Session")]
pub(crate) struct SessionArgs {
    /// Work in this folder: relative paths start from it
    #[arg(short = 'p', long, global = true, value_name = "DIR")]
    pub data_path: Option<PathBuf>,

    /// Run queries on the cluster of this scheduler
    #[arg(long, global = true, value_name = "df://HOST:PORT")]
    pub cluster: Option<Address>,

    /// The memory that queries may use, such as 2g [default: no limit]
    #[arg(short, long, global = true, value_name = "SIZE", value_parser = size)]
    pub memory_limit: Option<usize>,

    /// The disk space that queries may spill to [default: 100g]
    #[arg(short, long, global = true, value_name = "SIZE", value_parser = size)]
    pub disk_limit: Option<usize>,

    /// Rows in a record batch [default: 8192]
    #[arg(short, long, global = true, value_name = "ROWS")]
    pub batch_size: Option<NonZeroUsize>,

    /// How operators share the memory limit: greedy or fair
    #[arg(long, global = true, default_value = "greedy", value_name = "TYPE")]
    pub mem_pool_type: PoolType,

    /// How many of its largest users to name when memory runs out
    #[arg(long, global = true, default_value = "3", value_name = "N")]
    pub top_memory_consumers: usize,
}

impl Args {
    /// The process's flags. Bad ones end it, with exit code 2.
    pub fn read() -> Self {
        let args = Self::parse();
        if args.command.is_some() && args.shell.has_script() {
            Self::command()
                .error(ErrorKind::ArgumentConflict, "-c and -f belong to the shell, not to a command")
                .exit();
        }
        args
    }

    pub fn log_level(&self) -> LevelFilter {
        let is_unattended =
            matches!(self.command, Some(Command::Run(_) | Command::Scheduler(_) | Command::Executor(_)));
        if is_unattended && !self.quiet { LevelFilter::Info } else { LevelFilter::Warn }
    }

    /// Whether stdin carries statements, and so cannot also be a table.
    pub fn reads_sql_from_stdin(&self) -> bool {
        let is_prompt = self.command.is_none() && !self.shell.has_script();
        is_prompt || self.shell.file.iter().any(|file| file.to_str().is_some_and(is_stdin_location))
    }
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
    if text.trim().is_empty() { Err("give a SQL statement") } else { Ok(text.to_owned()) }
}

/// A number of bytes, with an optional binary unit.
fn size(text: &str) -> Result<usize, &'static str> {
    const EXPECTED: &str = "expected a size such as 512m, 2g or 1.5g";
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let power = match unit {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 1,
        "m" | "mb" | "mib" => 2,
        "g" | "gb" | "gib" => 3,
        "t" | "tb" | "tib" => 4,
        _ => return Err(EXPECTED),
    };
    let bytes = number.trim().parse::<f64>().map_err(|_| EXPECTED)? * 1024_f64.powi(power);
    if (0.0..usize::MAX as f64).contains(&bytes) { Ok(bytes as usize) } else { Err(EXPECTED) }
}

#[cfg(test)]
mod tests {
    use super::size;

    #[test]
    fn sizes_take_binary_units() {
        assert_eq!(size("100"), Ok(100));
        assert_eq!(size("2G"), Ok(2 << 30));
        assert_eq!(size("1.5 MiB"), Ok(3 << 19));
        for bad in ["", "g", "-1g", "2x", "nan", "99999999999t"] {
            assert!(size(bad).is_err(), "{bad}");
        }
    }
}
