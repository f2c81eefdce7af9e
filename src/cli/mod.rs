//! The command line: reads the flags, starts the runtime and hands over to the shell or to a job.

mod address;
mod allocator;
mod args;
mod cluster;
mod error;
mod flags;
mod inspect;
mod interrupt;
mod logging;
mod plan;
mod progress;
mod repeats;
mod run;
mod session;
mod session_args;
mod shell;
mod stdout;

use std::ffi::OsString;
use std::time::Duration;

pub use allocator::BySize;
use args::{Args, Command};
use error::{CliError, Result};
use logging::LogFormat;
use session::SessionOptions;
pub use session::open_for_program;

/// How long cancelled work may take to wind down, and to remove its spill files, before the process
/// leaves.
const SHUTDOWN: Duration = Duration::from_secs(2);

/// Runs the command with these words, of which the first is its name, and gives its exit code. It
/// takes over the process: its logger, Ctrl-C and working folder.
pub fn main(words: &[OsString]) -> u8 {
    allocator::tune();
    let (args, warnings) = Args::read(words);
    logging::start(args.log_format, args.log_level());
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    match start(args) {
        Ok(()) => 0,
        Err(error) => {
            error.report();
            error.exit_code()
        }
    }
}

fn start(args: Args) -> Result<()> {
    if let Some(folder) = &args.session.data_path {
        std::env::set_current_dir(folder).map_err(CliError::file(folder))?;
    }
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .thread_stack_size(trajcover_udfs::internal::WORKER_STACK_BYTES)
        .build()
        .map_err(CliError::Start)?;
    let outcome = runtime.block_on(dispatch(args));
    runtime.shutdown_timeout(SHUTDOWN);
    outcome
}

async fn dispatch(args: Args) -> Result<()> {
    // These two keep no session, and an executor handles signals itself.
    match &args.command {
        Some(Command::Scheduler(scheduler)) => return Ok(cluster::run_scheduler(scheduler).await?),
        Some(Command::Executor(executor)) => {
            return Ok(cluster::run_executor(executor, &args.session).await?);
        }
        _ => interrupt::listen(),
    }
    let options = SessionOptions {
        profiling: args.shell.object_store_profiling,
        stdin_carries_sql: args.reads_sql_from_stdin(),
        shows_progress: !args.quiet && args.log_format == LogFormat::Text,
    };
    let session = session::open(&args.session, &options).await?;
    match args.command {
        Some(Command::Plan(plan)) => interrupt::cancellable(plan::run(&session.ctx, plan)).await,
        Some(Command::Inspect(inputs)) => {
            interrupt::cancellable(inspect::run(&session.ctx, inputs)).await
        }
        Some(Command::Run(job)) => interrupt::cancellable(run::run(&session.ctx, &job)).await,
        _ => shell::run(session, &args.shell, args.quiet).await,
    }
}
