//! The record of a run. Readers depend on it, so a field is never renamed or removed.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use chrono::{DateTime, SecondsFormat, Utc};
use serde::{Deserialize, Serialize};
use trajcover_sources::notice::{CallCounts, TableCounts, Warning, WarningKind};
use trajcover_sources::store::{redact, without_secrets};

const FORMAT: &str = "trajcover-run";
const FORMAT_VERSION: u64 = 1;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RunManifest {
    format: String,
    format_version: u64,
    product_version: String,
    pub job: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// Counts the runs published to this destination, from 1.
    pub sequence: u64,
    /// The name of the run's folder.
    pub run: String,
    pub previous_run: Option<String>,
    pub started: String,
    pub seconds: f64,
    pub fingerprint: Option<String>,
    pub parameters: serde_json::Value,
    pub inputs: Vec<InputVersion>,
    pub outputs: BTreeMap<String, OutputRecord>,
    /// The files beside the manifest that this run or an earlier one wrote. The first releases did
    /// not record them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub copies: Option<BTreeSet<String>>,
    /// Those that arose before the run was published.
    #[serde(default)]
    pub warnings: Vec<WarningRecord>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct WarningRecord {
    /// As text, so that a kind from a later release is no damage.
    kind: String,
    message: String,
}

impl WarningRecord {
    /// Whether strict mode would have stopped at it.
    pub fn is_about_data(&self) -> bool {
        !WarningKind::HARMLESS
            .iter()
            .any(|kind| kind.name() == self.kind)
    }
}

impl From<Warning> for WarningRecord {
    fn from(warning: Warning) -> Self {
        Self {
            kind: warning.kind.name().to_owned(),
            message: warning.message,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct InputVersion {
    pub location: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub index_version: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub files: Vec<FileVersion>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FileVersion {
    pub path: String,
    pub bytes: u64,
    pub modified: Option<String>,
    pub etag: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub version: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct OutputRecord {
    /// From the destination.
    pub path: String,
    /// `parquet`, `geoparquet`, `html`, `csv` or `geojson`.
    pub format: String,
    pub rows: Option<u64>,
    pub bytes: u64,
    pub seconds: f64,
    #[serde(default)]
    pub queries: Vec<CallRecord>,
}

/// What one call of a table function read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CallRecord {
    pub function: String,
    pub trips: RowCounts,
    pub routes: RowCounts,
    /// By the argument that each was given as.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub other_tables: BTreeMap<String, RowCounts>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RowCounts {
    pub rows: u64,
    pub skipped: u64,
    pub skipped_by_cause: BTreeMap<String, u64>,
}

impl RunManifest {
    /// The record of a run that starts now.
    pub fn new(job: &str, mut parameters: serde_json::Value) -> Self {
        for value in parameters
            .as_object_mut()
            .into_iter()
            .flat_map(|values| values.values_mut())
        {
            let values = match value {
                serde_json::Value::Array(list) => list.as_mut_slice(),
                one => std::slice::from_mut(one),
            };
            for value in values {
                if let serde_json::Value::String(text) = value {
                    *text = redact(&without_secrets(text)).into_owned();
                }
            }
        }
        Self {
            format: FORMAT.to_owned(),
            format_version: FORMAT_VERSION,
            product_version: env!("CARGO_PKG_VERSION").to_owned(),
            job: job.to_owned(),
            started: timestamp(Utc::now()),
            parameters,
            ..Self::default()
        }
    }

    /// The error finishes the sentence "manifest.json ...".
    pub fn parse(bytes: &[u8]) -> Result<Self, String> {
        let damaged = |error| {
            format!(
                "is damaged ({error}). Copy the last good runs/*/run.json over it, or choose \
                 another destination"
            )
        };
        let json: serde_json::Value = serde_json::from_slice(bytes).map_err(damaged)?;
        if json["format"] != FORMAT {
            return Err("is not a trajcover run's manifest. Choose another destination".to_owned());
        }
        if let Some(version) = json["format_version"]
            .as_u64()
            .filter(|&version| version > FORMAT_VERSION)
        {
            return Err(format!(
                "has format version {version}, and this trajcover reads {FORMAT_VERSION}. Upgrade \
                 it"
            ));
        }
        serde_json::from_value(json).map_err(damaged)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        // Text keys and plain values always serialise.
        [
            serde_json::to_vec_pretty(self).unwrap_or_default(),
            vec![b'\n'],
        ]
        .concat()
    }
}

impl OutputRecord {
    pub fn file_name(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or_default()
    }
}

impl From<&CallCounts> for CallRecord {
    fn from(call: &CallCounts) -> Self {
        let mut tables: BTreeMap<_, _> = call
            .tables
            .iter()
            .map(|table| (table.argument.clone(), table.into()))
            .collect();
        let [trips, routes] =
            ["trips", "routes"].map(|argument| tables.remove(argument).unwrap_or_default());
        Self {
            function: call.function.clone(),
            trips,
            routes,
            other_tables: tables,
        }
    }
}

impl From<&TableCounts> for RowCounts {
    fn from(table: &TableCounts) -> Self {
        let skipped = table.skipped.iter().map(|(_, count)| count).sum();
        Self {
            rows: table.rows,
            skipped,
            skipped_by_cause: table.skipped.iter().cloned().collect(),
        }
    }
}

pub(crate) fn timestamp(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::Millis, true)
}

/// To the millisecond.
pub(crate) fn seconds_since(start: Instant) -> f64 {
    start.elapsed().as_millis() as f64 / 1000.0
}
