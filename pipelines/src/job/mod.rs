//! Job files: what they say, checked and bound to one run's parameters.

mod parameters;
mod sql;

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU64;

use datafusion::execution::SessionState;
use object_store::ObjectStoreExt;
use serde::Deserialize;
use trajcover_sources::store::{Location, is_secret_of, redact};
use twox_hash::XxHash3_128;

use crate::dependency::Dependency;
use crate::error::{JobError, Result};
use crate::publish::PublishPolicy;
pub(crate) use parameters::Parameters;
use parameters::check_name;
pub(crate) use sql::JobQuery;

/// The jobs that ship inside the binary, by name.
const READY_MADE: [(&str, &str); 3] = [
    ("append-day", include_str!("../../jobs/append-day.toml")),
    ("plan-regions", include_str!("../../jobs/plan-regions.toml")),
    (
        "extend-network",
        include_str!("../../jobs/extend-network.toml"),
    ),
];

/// Past this, the file is data given by mistake.
const MAX_BYTES: u64 = 4 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct JobFile {
    name: Option<String>,
    description: Option<String>,
    destination: String,
    keep_runs: Option<NonZeroU64>,
    #[serde(default)]
    copies: bool,
    #[serde(default)]
    strict: bool,
    #[serde(default)]
    parameters: toml::Table,
    #[serde(default)]
    inputs: BTreeMap<String, String>,
    // Tables, not maps, because the order of these two matters.
    #[serde(default)]
    views: toml::Table,
    outputs: toml::Table,
}

/// A job with its parameters bound.
#[derive(Debug)]
pub struct Job {
    pub(crate) name: String,
    pub(crate) description: Option<String>,
    pub(crate) destination: String,
    pub(crate) policy: PublishPolicy,
    pub(crate) strict: bool,
    pub(crate) parameters: Parameters,
    pub(crate) inputs: BTreeMap<String, String>,
    pub(crate) views: Vec<(String, JobQuery)>,
    pub(crate) outputs: Vec<(String, JobQuery)>,
    /// Changes with the file's text, the parameters and the product's version.
    pub(crate) fingerprint: String,
}

impl Job {
    /// Reads the job at a path or URL, or a ready-made one by its name, and gives it the values of
    /// `--set`.
    pub async fn load(
        state: &SessionState,
        file: &str,
        given: &[(String, String)],
    ) -> Result<Self> {
        let shown = &redact(file);
        match READY_MADE.iter().find(|(name, _)| *name == file) {
            Some((_, text)) => Self::parse(state, shown, text, given),
            None => Self::parse(state, shown, &read(state, file).await?, given),
        }
    }

    fn parse(
        state: &SessionState,
        file: &str,
        text: &str,
        given: &[(String, String)],
    ) -> Result<Self> {
        let job: JobFile = toml::from_str(text)
            .map_err(|error| JobError::invalid(file, error.to_string().trim_end()))?;
        let at = |key: String| {
            move |problem: String| JobError::invalid(format!("{file}, {key}"), problem)
        };
        let parameters = Parameters::new(file, job.parameters, given)?;
        let destination = parameters
            .fill(&job.destination)
            .map_err(at("destination".to_owned()))?;
        let mut inputs = BTreeMap::new();
        for (name, path) in job.inputs {
            let path = check_name(&name)
                .and_then(|()| parameters.fill(&path))
                .map_err(at(format!("inputs.{name}")))?;
            inputs.insert(name, path);
        }
        let mut taken: Vec<String> = inputs.keys().cloned().collect();
        let mut bind = |section: &str, name: String, text: toml::Value| {
            let sql = check_name(&name).and_then(|()| {
                if taken.contains(&name) {
                    return Err("an input or a view has this name already".to_owned());
                }
                let sql = JobQuery::bind(
                    state,
                    text.as_str().ok_or("expected SQL in quotes")?,
                    &parameters,
                    &inputs,
                )?;
                if section == "views" && !sql.uses.writes.is_empty() {
                    return Err(
                        "a view may run many times, so it cannot write an index. Make it an output"
                            .to_owned(),
                    );
                }
                Ok(sql)
            });
            taken.push(name.clone());
            sql.map_err(at(format!("{section}.{name}")))
                .map(|sql| (name, sql))
        };
        let views = job
            .views
            .into_iter()
            .map(|(name, text)| bind("views", name, text))
            .collect::<Result<_>>()?;
        let outputs = job
            .outputs
            .into_iter()
            .map(|(name, text)| bind("outputs", name, text));
        let outputs: Vec<_> = outputs.collect::<Result<_>>()?;
        if outputs.is_empty() {
            return Err(JobError::invalid(
                file,
                r#"[outputs] is empty. Add a line such as ranking = "SELECT ...""#,
            ));
        }
        let identity = serde_json::json!([text, parameters, env!("CARGO_PKG_VERSION")]).to_string();
        let stem = || {
            std::path::Path::new(file)
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned()
        };
        Ok(Self {
            name: job.name.unwrap_or_else(stem),
            description: job.description.map(|text| redact(&text).into_owned()),
            destination,
            policy: PublishPolicy {
                keep_runs: job.keep_runs,
                copies: job.copies,
            },
            strict: job.strict,
            parameters,
            inputs,
            views,
            outputs,
            fingerprint: format!("{:032x}", XxHash3_128::oneshot(identity.as_bytes())),
        })
    }

    /// The parameters for a manifest. One that fills in an address's password or query is hidden.
    pub(crate) fn shown_parameters(&self) -> serde_json::Value {
        let sources = self.queries().flat_map(|sql| &sql.uses.sources);
        let addresses: Vec<_> = (sources.map(|source| source.location()))
            .chain(self.inputs.values().map(String::as_str))
            .collect();
        let mut parameters = serde_json::json!(self.parameters);
        for (_, value) in parameters.as_object_mut().into_iter().flatten() {
            let is_secret = |text| addresses.iter().any(|address| is_secret_of(address, text));
            if value.as_str().is_some_and(is_secret) {
                *value = "(hidden)".into();
            }
        }
        parameters
    }

    /// The indexes that `sql` reads, itself or through views.
    pub(crate) fn indexes_read_by<'a>(&'a self, sql: &'a JobQuery) -> BTreeSet<&'a Dependency> {
        let mut names: BTreeSet<_> = sql.uses.tables.iter().collect();
        let mut indexes: BTreeSet<_> = sql.uses.index_reads.iter().collect();
        // A view names only those before it.
        for (name, view) in self.views.iter().rev() {
            if names.contains(name) {
                names.extend(&view.uses.tables);
                indexes.extend(&view.uses.index_reads);
            }
        }
        indexes
    }

    pub(crate) fn queries(&self) -> impl Iterator<Item = &JobQuery> {
        self.views.iter().chain(&self.outputs).map(|(_, sql)| sql)
    }
}

async fn read(state: &SessionState, file: &str) -> Result<String> {
    let location = Location::open(state.runtime_env(), file).await?;
    let file = &location.text;
    let object = location
        .store
        .get(&location.path)
        .await
        .map_err(|error| match error {
            object_store::Error::NotFound { .. } => {
                let names = READY_MADE.map(|(name, _)| name).join(", ");
                JobError::invalid(
                    file,
                    format!("there is no such file. Give a TOML file, or one of {names}"),
                )
            }
            error => location.failure("read", &error).into(),
        })?;
    if object.meta.size > MAX_BYTES {
        return Err(JobError::invalid(
            file,
            "this is over 4 MiB, too large for a job. Give a TOML file",
        ));
    }
    let bytes = object
        .bytes()
        .await
        .map_err(|error| location.failure("read", &error))?;
    // A byte-order mark is dropped, and may switch to UTF-16.
    let (text, _, damaged) = encoding_rs::UTF_8.decode(&bytes);
    if damaged {
        let line = text
            .lines()
            .position(|line| line.contains(char::REPLACEMENT_CHARACTER))
            .unwrap_or(0)
            + 1;
        return Err(JobError::invalid(
            format!("{file}, line {line}"),
            "this is not UTF-8 text. Save the file as UTF-8",
        ));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
