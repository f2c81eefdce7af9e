//! `trajcover run` and `trajcover plan`, as processes.

mod files;
mod fixture;
mod geometry;
mod indexes;
mod ownership;
mod plan;
mod plan_inputs;
mod publishing;
mod ready_made;
mod s3;
mod strict;
#[cfg(target_os = "linux")]
mod syncs;
mod times;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{cells, stdout, trajcover};

/// Two outputs that both depend on `k`, so that a mix of two runs would show.
const JOB: &str = r#"
destination = "$out"

[parameters]
out = "out"
data = "."
k = 2

[inputs]
trips = "$data/trips.csv"
routes = "${data}/routes.csv"

[outputs]
ranking = "SELECT route_id, service FROM top_k_routes(trips, routes, k => $k, radius => 400)"
total = "SELECT $k AS k, count(*) AS routes FROM ranking"
"#;

/// The town of `examples/data`, ranked at 400 m.
const RANKING: [&str; 4] = ["harbour,7.0", "express,5.0", "campus,3.0", "hospital,2.0"];

/// A working folder with the town's `trips.csv` and `routes.csv`, and [`JOB`] as `job.toml`.
pub struct Town(TempDir);

impl Town {
    pub fn new() -> Self {
        let town = Self(tempfile::tempdir().unwrap());
        town.write(
            "trips.csv",
            include_str!("../../../examples/data/trips.csv"),
        );
        town.write(
            "routes.csv",
            include_str!("../../../examples/data/routes.csv"),
        );
        town.write("job.toml", JOB);
        town
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `trajcover` with these words as its arguments.
    pub fn command(&self, words: &str) -> Command {
        let mut command = trajcover();
        command.current_dir(&self.0).args(words.split_whitespace());
        command
    }

    pub fn attempt(&self, words: &str) -> Output {
        self.command(words).output().unwrap()
    }

    /// The stdout of a command that must succeed.
    pub fn succeed(&self, words: &str) -> String {
        stdout(self.attempt(words))
    }

    pub fn attempt_sql(&self, sql: &str) -> Output {
        let mut shell = self.command("--format csv -c");
        shell.arg(sql).output().unwrap()
    }

    /// The rows of a query that must succeed.
    pub fn rows(&self, sql: &str) -> Vec<String> {
        let printed = stdout(self.attempt_sql(sql));
        printed.lines().skip(1).map(str::to_owned).collect()
    }

    /// Runs a job of these outputs, into `out`.
    fn attempt_outputs(&self, outputs: &[(&str, &str)]) -> Output {
        let mut job = "destination = 'out'\n[outputs]\n".to_owned();
        for (name, sql) in outputs {
            job += &format!("{name} = \"\"\"{sql} \"\"\"\n");
        }
        self.write("job.toml", job);
        self.attempt("run job.toml")
    }

    /// What a Python program prints, with `out(name)` as the path of an output.
    fn python(&self, program: &str) -> String {
        let out = "import json\n\
                   out = lambda name: 'out/' + json.load(open('out/manifest.json'))['outputs'][name]['path']\n";
        let mut python = Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()));
        python.current_dir(&self.0).arg("-c");
        stdout(python.arg(format!("{out}{program}")).output().unwrap())
    }

    fn out(&self) -> Published {
        Published(self.path("out"))
    }
}

/// A destination, read as its users would: through the manifest.
struct Published(PathBuf);

impl Published {
    fn manifest(&self) -> Value {
        serde_json::from_slice(&fs::read(self.0.join("manifest.json")).unwrap()).unwrap()
    }

    fn sequence(&self) -> u64 {
        self.manifest()["sequence"].as_u64().unwrap()
    }

    fn file(&self, output: &str) -> PathBuf {
        self.0
            .join(self.manifest()["outputs"][output]["path"].as_str().unwrap())
    }

    fn rows(&self, output: &str) -> Vec<String> {
        parquet_rows(&self.file(output))
    }

    /// Asserts that all of [`JOB`]'s current run is of one `k`, and gives it.
    fn whole_run(&self) -> usize {
        let k = self.manifest()["parameters"]["k"].as_u64().unwrap() as usize;
        assert_eq!(self.rows("ranking"), RANKING[..k]);
        assert_eq!(self.rows("total"), [format!("{k},{k}")]);
        k
    }

    fn run_folders(&self) -> usize {
        let folders = fs::read_dir(self.0.join("runs"))
            .unwrap()
            .map(|entry| entry.unwrap().path());
        folders.filter(|folder| folder.is_dir()).count()
    }
}

fn parquet_rows(file: &Path) -> Vec<String> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(file).unwrap())
        .unwrap()
        .build()
        .unwrap();
    cells(&reader.map(Result::unwrap).collect::<Vec<_>>())
        .iter()
        .map(|row| row.join(","))
        .collect()
}

/// A Parquet file's GeoParquet metadata.
fn geo_metadata(file: &Path) -> Option<Value> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(file).unwrap()).unwrap();
    let entry = reader
        .metadata()
        .file_metadata()
        .key_value_metadata()?
        .iter()
        .find(|entry| entry.key == "geo")?;
    Some(serde_json::from_str(entry.value.as_ref()?).unwrap())
}

/// Every file below `folder`, with its bytes.
fn snapshot(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let entries = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    entries
        .flat_map(|path| {
            if path.is_dir() {
                snapshot(&path)
            } else {
                [(path.clone(), fs::read(path).unwrap())].into()
            }
        })
        .collect()
}
