//! The SQL shell.
//!
//! Line editing, backslash commands and tables are `datafusion-cli`'s. The statement loop is ours,
//! because that library's carries on after a failure in a file, and cuts CSV and JSON results at
//! `--maxrows`.

mod args;
mod commands;
mod interpreter;
mod output;
mod repl;
mod script;
mod state;
mod statement;

use std::path::{Path, PathBuf};

use datafusion_cli::print_format::PrintFormat;
use datafusion_cli::print_options::PrintOptions;

pub(crate) use self::args::ShellArgs;
use self::interpreter::decoded;
use self::state::Shell;
use super::error::Result;
use super::session::Session;

pub(crate) async fn run(session: Session, args: &ShellArgs, quiet: bool) -> Result<()> {
    let options = PrintOptions {
        format: PrintFormat::Table,
        quiet,
        maxrows: args.maxrows,
        color: args.color,
        instrumented_registry: session.stores,
    };
    let mut shell = Shell {
        ctx: session.ctx,
        format: args.format,
        options,
        depth: 0,
        quit: false,
    };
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
        shell
            .run_script(decoded(std::io::stdin()), Some(Path::new("stdin")))
            .await
    }
}

fn startup_files(args: &ShellArgs) -> Vec<PathBuf> {
    match &args.rc {
        Some(files) => files.clone(),
        None if args.has_script() => Vec::new(),
        None => Vec::from_iter(
            std::env::home_dir()
                .map(|home| home.join(".datafusionrc"))
                .filter(|rc| rc.is_file()),
        ),
    }
}
