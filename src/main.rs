//! The `trajcover` command: a SQL shell, `plan` and `run`.

mod cli;

fn main() -> std::process::ExitCode {
    cli::main()
}
