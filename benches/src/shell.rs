//! Whole runs of the `trajcover` binary, with their time and peak memory.
//!
//! Linux counts a parent's peak memory as its child's too, so these come before any work within
//! this process.

use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use tempfile::TempDir;
use wait4::Wait4;

use crate::error::Result;
use crate::timing::median;

/// The binary beside this one, and a folder in which it works.
pub struct Shell {
    binary: PathBuf,
    folder: TempDir,
}

pub struct Run {
    pub seconds: f64,
    /// The most resident bytes.
    pub memory: u64,
    pub output: String,
}

/// Text as a SQL string.
pub fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// The arguments that run `sql` and print its rows as CSV.
pub fn sql(sql: &str) -> Vec<String> {
    ["--format", "csv", "-c", sql].map(String::from).into()
}

impl Shell {
    pub fn new() -> Result<Self> {
        let binary = std::env::current_exe()?
            .with_file_name(format!("trajcover{}", std::env::consts::EXE_SUFFIX));
        if !binary.is_file() {
            return Err(format!(
                "{} is missing. Run: cargo build --release --workspace",
                binary.display()
            )
            .into());
        }
        Ok(Self {
            binary,
            folder: tempfile::tempdir()?,
        })
    }

    pub fn command(&self) -> Command {
        Command::new(&self.binary)
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Saves a query's rows as a Parquet file, and gives its path.
    pub fn save(&self, name: &str, query: &str) -> Result<String> {
        let path = self
            .folder()
            .join(format!("{name}.parquet"))
            .display()
            .to_string();
        self.run(&sql(&format!("COPY ({query}) TO {}", quoted(&path))))?;
        Ok(path)
    }

    pub fn run(&self, arguments: &[String]) -> Result<Run> {
        Self::time(self.command(), arguments)
    }

    /// A run with this shared library in front of the system's.
    pub fn run_preloaded(&self, library: &str, arguments: &[String]) -> Result<Run> {
        let mut command = self.command();
        command.env("LD_PRELOAD", library);
        Self::time(command, arguments)
    }

    fn time(mut command: Command, arguments: &[String]) -> Result<Run> {
        let mut output = tempfile::tempfile()?;
        let mut log = tempfile::tempfile()?;
        command
            .arg("-q")
            .args(arguments)
            .stdin(Stdio::null())
            .stdout(output.try_clone()?)
            .stderr(log.try_clone()?);
        let start = Instant::now();
        let end = command.spawn()?.wait4()?;
        let seconds = start.elapsed().as_secs_f64();
        let mut text = String::new();
        let wanted = if end.status.success() {
            &mut output
        } else {
            &mut log
        };
        wanted.rewind()?;
        wanted.read_to_string(&mut text)?;
        if !end.status.success() {
            return Err(format!(
                "trajcover {} ended with {}:\n{text}",
                arguments.join(" "),
                end.status
            )
            .into());
        }
        Ok(Run {
            seconds,
            memory: end.rusage.maxrss,
            output: text,
        })
    }

    /// Each command's median time and highest memory. The commands take turns, so that a slow spell
    /// hits all alike.
    pub fn race<const N: usize>(
        &self,
        rounds: usize,
        commands: [Vec<String>; N],
    ) -> Result<[Run; N]> {
        let mut runs: [Vec<Run>; N] = std::array::from_fn(|_| Vec::new());
        for _ in 0..rounds.max(1) {
            for (command, runs) in commands.iter().zip(&mut runs) {
                runs.push(self.run(command)?);
            }
        }
        Ok(runs.map(|mut runs| Run {
            seconds: median(runs.iter().map(|run| run.seconds).collect()),
            memory: runs.iter().map(|run| run.memory).max().unwrap_or(0),
            output: runs.swap_remove(0).output,
        }))
    }
}

/// What a script of this folder prints.
pub fn run_python(python: &Path, script: &str, arguments: &[&str]) -> Result<String> {
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join(script);
    let mut command = Command::new(python);
    let output = command
        .arg(&script)
        .args(arguments)
        .stderr(Stdio::inherit())
        .output()?;
    if !output.status.success() {
        return Err(format!("{} ended with {}", script.display(), output.status).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

/// Fails unless two ways of asking gave the same rows: a fast wrong answer is no result.
pub fn agree(what: &str, first: &str, second: &str) -> Result<()> {
    if first == second {
        Ok(())
    } else {
        Err(format!("{what} differ:\n{first}\n{second}").into())
    }
}
