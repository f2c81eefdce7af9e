//! The manifest: what one revision of an index holds, and its JSON form.
//!
//! These types are the stored format. Every later release must read what they write today.

use std::collections::BTreeMap;

use arrow::datatypes::DataType;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tqtree::{Amount, Extent, IndexKind, Layout, Model, RouteCatchments, TreeSpec};
use trajcover_sources::{message, text};

use crate::index::error::IndexError;
use crate::input::{ReadTally, TripsRequest};

/// The newest format that this release reads, and the one that it writes.
pub(in crate::index) const FORMAT_VERSION: u64 = 1;

const FORMAT: &str = "trajcover-index";

/// One revision of an index.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::index) struct IndexManifest {
    /// Counts commits at this location, from 1.
    pub revision: u64,
    /// Random, so that a writer can recognise its own commit.
    pub commit: String,
    /// The commit of the latest `tq_build`. Empty if appends alone made the index.
    pub build: String,
    pub settings: IndexSettings,
    /// The trip ids' Arrow type, in Arrow's own spelling.
    pub id_type: Option<String>,
    pub counts: IndexCounts,
    /// The names of the batches appended since the latest build.
    pub batches: Vec<String>,
    /// The ids of the latest writes since that build, so that one that is run again commits once.
    pub writes: Vec<String>,
    pub shards: Vec<Shard>,
    /// Files that only the revision before used. They stay until the next commit, for the queries
    /// still reading them.
    pub retired: Vec<String>,
}

/// The arguments that the index was built with.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(in crate::index) struct IndexSettings {
    pub weight: Option<String>,
    pub region: Option<String>,
    pub crs: Option<String>,
    pub index: IndexKind,
    pub layout: Layout,
}

/// The rows read, the trips kept, and the skips by cause.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::index) struct IndexCounts {
    pub rows: u64,
    pub trips: u64,
    pub skipped: BTreeMap<String, u64>,
}

/// One file of one region's trips, which makes one tree.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Shard {
    /// A tile's name or the region column's value, which may be null.
    pub region: Option<String>,
    /// The box around all points.
    pub extent: Extent,
    /// Smaller boxes that together hold all points. Empty where `extent` is small enough.
    pub(in crate::index) cover: Vec<Extent>,
    pub trips: u64,
    pub points: u64,
    /// The most points in one trip.
    pub(in crate::index) longest: u64,
    #[serde(with = "steps")]
    pub weight: Amount,
    pub(in crate::index) nodes: u64,
    /// Whether every point has a time.
    pub(in crate::index) timed: bool,
    /// Whether these are trips with a point far from the rest of their region.
    pub(in crate::index) strays: bool,
    /// The name inside the data folder.
    pub(in crate::index) file: String,
    pub(in crate::index) file_bytes: u64,
    pub(in crate::index) checksum: String,
    /// The decoded size of the trips.
    pub(in crate::index) trip_bytes: u64,
    /// The decoded size of their ids.
    pub(in crate::index) id_bytes: u64,
}

/// What a `.json` file of an index says.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(in crate::index) enum IndexRecord {
    Manifest(Box<IndexManifest>),
    /// Takes an old manifest's place. Deleting it would let a slow writer commit that revision a
    /// second time.
    Superseded {
        commit: String,
    },
    /// Where to start looking for the newest revision.
    Latest {
        revision: u64,
    },
}

#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    format: &'a str,
    version: u64,
    checksum: &'a str,
    #[serde(borrow)]
    content: &'a RawValue,
}

/// The part of the envelope that no later format may change.
#[derive(Deserialize)]
struct EnvelopeHeader {
    format: String,
    version: u64,
}

pub(in crate::index) fn checksum(bytes: &[u8]) -> String {
    format!("{:016x}", twox_hash::XxHash3_64::oneshot(bytes))
}

/// 32 random hexadecimal digits.
pub(in crate::index) fn unique_id() -> String {
    uuid::Uuid::new_v4().simple().to_string()
}

pub(in crate::index) fn new_shard_name() -> String {
    format!("tq-{}.parquet", unique_id())
}

/// Whether [`new_shard_name`] could have made `name`. No other file is ever read as a shard, or
/// deleted.
pub(in crate::index) fn is_shard_name(name: &str) -> bool {
    let id = name
        .strip_prefix("tq-")
        .and_then(|rest| rest.strip_suffix(".parquet"));
    id.is_some_and(|id| id.len() == 32 && id.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

impl IndexRecord {
    pub(in crate::index) fn encode(&self) -> Vec<u8> {
        const PLAIN: &str = "records have only text keys";
        let content = serde_json::value::to_raw_value(self).expect(PLAIN);
        let checksum = checksum(content.get().as_bytes());
        let envelope = Envelope {
            format: FORMAT,
            version: FORMAT_VERSION,
            checksum: &checksum,
            content: &content,
        };
        serde_json::to_vec(&envelope).expect(PLAIN)
    }

    /// `file` is how errors name it.
    pub(in crate::index) fn decode(bytes: &[u8], file: &str) -> Result<IndexRecord, IndexError> {
        let damaged = |reason: &dyn std::fmt::Display| IndexError::damaged(file.to_owned(), reason);
        let header: EnvelopeHeader =
            serde_json::from_slice(bytes).map_err(|error| damaged(&error))?;
        if header.format != FORMAT || header.version == 0 {
            return Err(damaged(&"it is not in an index's format"));
        }
        if header.version > FORMAT_VERSION {
            return Err(IndexError::Newer {
                file: file.to_owned(),
                version: header.version,
                supported: FORMAT_VERSION,
            });
        }
        let envelope: Envelope = serde_json::from_slice(bytes).map_err(|error| damaged(&error))?;
        if checksum(envelope.content.get().as_bytes()) != envelope.checksum {
            return Err(damaged(&"its checksum does not match"));
        }
        let record =
            serde_json::from_str(envelope.content.get()).map_err(|error| damaged(&error))?;
        if let IndexRecord::Manifest(manifest) = &record {
            let mut files = manifest
                .shards
                .iter()
                .map(|shard| &shard.file)
                .chain(&manifest.retired);
            if let Some(name) = files.find(|name| !is_shard_name(name)) {
                return Err(damaged(&format_args!("'{name}' is not a shard's name")));
            }
            if manifest.id_type.is_some() && manifest.id_type().is_none() {
                return Err(damaged(&"the type of its trip ids is unknown"));
            }
        }
        Ok(record)
    }
}

impl IndexManifest {
    pub(in crate::index) fn id_type(&self) -> Option<DataType> {
        self.id_type.as_ref()?.parse().ok()
    }
}

impl IndexSettings {
    /// Refuses a weight or region column other than the one that the trips were stored with.
    pub(in crate::index) fn check_columns(
        &self,
        request: &TripsRequest,
        location: &str,
    ) -> Result<(), IndexError> {
        check_setting(
            "weight",
            &self.weight,
            &request.weight,
            &request.function,
            location,
        )?;
        check_setting(
            "region",
            &self.region,
            &request.region,
            &request.function,
            location,
        )
    }

    /// Refuses an append that names another kind of tree than the build did.
    pub(in crate::index) fn check_tree(
        &self,
        index: IndexKind,
        layout: Layout,
        function: &str,
        location: &str,
    ) -> Result<(), IndexError> {
        let given = |name: &str| (name != "auto").then(|| name.to_owned());
        check_setting(
            "index",
            &given(self.index.name()),
            &given(index.name()),
            function,
            location,
        )?;
        check_setting(
            "layout",
            &given(self.layout.name()),
            &given(layout.name()),
            function,
            location,
        )
    }

    /// The trees whose q-nodes are counted and listed. The baseline has none, so the default kind
    /// stands in for it.
    pub(in crate::index) fn node_spec(&self) -> TreeSpec {
        let index = if self.index == IndexKind::Baseline {
            IndexKind::Auto
        } else {
            self.index
        };
        // Under the endpoints model the layouts are the same, so one that was asked for is shown
        // under another.
        let model = if self.layout == Layout::Auto {
            Model::Endpoints
        } else {
            Model::Length
        };
        TreeSpec::new(model, index, self.layout)
    }
}

/// Case and separators do not count, as in columns.
pub(in crate::index) fn is_same_name(one: &str, other: &str) -> bool {
    let plain = |name: &str| name.to_lowercase().replace(['_', '-', ' ', '.'], "");
    plain(one) == plain(other)
}

/// Refuses an argument that is given and differs from the build's.
pub(in crate::index) fn check_setting(
    argument: &str,
    built: &Option<String>,
    asked: &Option<String>,
    function: &str,
    location: &str,
) -> Result<(), IndexError> {
    let is_built = |asked: &String| {
        built
            .as_ref()
            .is_some_and(|built| is_same_name(built, asked))
    };
    if asked.as_ref().is_none_or(is_built) {
        return Ok(());
    }
    let show = |value: &Option<String>| match value {
        Some(value) => message::setting(argument, value.as_str()),
        None => text!("no {}", message::argument(argument)),
    };
    Err(IndexError::setting(
        function,
        location,
        show(built),
        show(asked),
    ))
}

impl IndexCounts {
    pub(in crate::index) fn add(&mut self, tally: &ReadTally) {
        self.rows += tally.rows;
        self.trips += tally.trips;
        for (cause, count) in tally.causes().filter(|&(_, count)| count > 0) {
            *self.skipped.entry(cause.to_owned()).or_default() += count;
        }
    }

    pub(in crate::index) fn tally(&self) -> ReadTally {
        ReadTally::from_causes(
            self.rows,
            self.trips,
            self.skipped
                .iter()
                .map(|(cause, &count)| (cause.as_str(), count)),
        )
    }
}

impl Shard {
    /// Whether a route may serve any of the shard's points.
    pub(crate) fn is_reached(&self, reach: &RouteCatchments) -> bool {
        reach.touches(self.extent)
            && (self.cover.is_empty() || self.cover.iter().any(|&part| reach.touches(part)))
    }

    /// Whether the duration model can score its trips. One segment is a whole trip, however long it
    /// took.
    pub(in crate::index) fn has_durations(&self) -> bool {
        self.timed || self.longest <= 2
    }

    /// The decoded size, ids included.
    pub(in crate::index) fn size(&self) -> usize {
        self.trip_bytes.saturating_add(self.id_bytes) as usize
    }
}

/// An amount as its number of steps, in text, because most JSON readers round a 128-bit number.
mod steps {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};
    use tqtree::Amount;

    pub(in crate::index) fn serialize<S: Serializer>(
        amount: &Amount,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&amount.to_bits().to_string())
    }

    pub(in crate::index) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Amount, D::Error> {
        String::deserialize(deserializer)?
            .parse()
            .map(Amount::from_bits)
            .map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_changed_bit_goes_unnoticed() {
        let manifest = IndexManifest {
            revision: 7,
            batches: vec!["monday".into()],
            ..IndexManifest::default()
        };
        let bytes = IndexRecord::Manifest(Box::new(manifest)).encode();
        assert!(
            matches!(IndexRecord::decode(&bytes, "m"), Ok(IndexRecord::Manifest(manifest)) if manifest.revision == 7)
        );
        for bit in 0..8 * bytes.len() {
            let mut changed = bytes.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            assert!(
                IndexRecord::decode(&changed, "m").is_err(),
                "{}",
                String::from_utf8_lossy(&changed)
            );
        }
    }

    #[test]
    fn a_manifest_cannot_point_at_a_foreign_file() {
        let manifest = IndexManifest {
            retired: vec!["../notes.txt".into()],
            ..IndexManifest::default()
        };
        let error = IndexRecord::decode(&IndexRecord::Manifest(Box::new(manifest)).encode(), "m")
            .unwrap_err();
        assert!(
            error
                .to_string()
                .contains("'../notes.txt' is not a shard's name")
        );
    }
}
