//! What passes between the processes of a cluster: our operators one way, and what they have to say the other.
//!
//! The bytes are not a stored format. Only a process of the same version reads them.

use std::sync::{Arc, Mutex, PoisonError};

use datafusion::common::{exec_datafusion_err, exec_err, internal_datafusion_err, internal_err};
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::sink::DataSinkExec;
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use url::Url;

use crate::exec::{Step, TqExec};
use crate::index::{IndexScan, IndexScanExec, WriteExec, WriteStep};
use crate::input::{FileExec, Tally};
use crate::observe::{self, Observation};

/// One of our operators, without its children.
#[derive(Serialize, Deserialize)]
enum Operator {
    Query(Step),
    Write(Box<WriteStep>),
    Index(IndexScan),
    Files(Vec<u8>),
}

fn to_bytes(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(value).map_err(|error| internal_datafusion_err!("cannot encode for the cluster: {error}"))
}

fn from_bytes<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|error| {
        exec_datafusion_err!("cannot decode what another process sent: {error}. Run the same build on every machine.")
    })
}

/// Whether [`encode`] takes `plan`.
pub fn is_ours(plan: &dyn ExecutionPlan) -> bool {
    plan.is::<TqExec>() || plan.is::<WriteExec>() || plan.is::<IndexScanExec>() || plan.is::<FileExec>()
}

/// Whether `plan` is the final operator of a query.
pub fn is_final(plan: &dyn ExecutionPlan) -> bool {
    plan.downcast_ref::<TqExec>().is_some_and(|query| query.step().is_final())
}

/// Whether running `plan` a second time could store its rows twice, or undo the first run.
pub fn commits(plan: &dyn ExecutionPlan) -> bool {
    plan.is::<DataSinkExec>() || plan.downcast_ref::<WriteExec>().is_some_and(|write| write.step().commits())
}

/// One of our operators as bytes, without its children.
pub fn encode(plan: &dyn ExecutionPlan) -> Result<Vec<u8>> {
    to_bytes(&if let Some(query) = plan.downcast_ref::<TqExec>() {
        Operator::Query(query.step().clone())
    } else if let Some(write) = plan.downcast_ref::<WriteExec>() {
        Operator::Write(Box::new(write.step().clone()))
    } else if let Some(index) = plan.downcast_ref::<IndexScanExec>() {
        Operator::Index(index.scan().clone())
    } else if let Some(files) = plan.downcast_ref::<FileExec>() {
        Operator::Files(files.to_bytes()?)
    } else {
        return internal_err!("{} is not one of our operators", plan.name());
    })
}

/// The operator that [`encode`] wrote, over `children`.
pub fn decode(bytes: &[u8], children: &[Arc<dyn ExecutionPlan>]) -> Result<Arc<dyn ExecutionPlan>> {
    Ok(match (from_bytes(bytes)?, children) {
        (Operator::Query(step), _) => Arc::new(TqExec::new(step, children.to_vec())?),
        (Operator::Write(step), [child]) => Arc::new(WriteExec::new(*step, Arc::clone(child))?),
        (Operator::Index(scan), []) => Arc::new(IndexScanExec::new(scan)?),
        (Operator::Files(bytes), []) => Arc::new(FileExec::from_bytes(&bytes)?),
        _ => return internal_err!("an operator has the wrong number of children"),
    })
}

/// The index or the object store that `plan` itself reads.
fn source(plan: &dyn ExecutionPlan) -> Option<&str> {
    let scanned = || plan.downcast_ref::<DataSourceExec>()?.data_source().downcast_ref::<FileScanConfig>();
    (plan.downcast_ref::<TqExec>().and_then(|query| query.step().index_location()))
        .or_else(|| plan.downcast_ref::<IndexScanExec>().map(|index| index.scan().location()))
        .or_else(|| plan.downcast_ref::<FileExec>().map(FileExec::store))
        .or_else(|| scanned().map(|scan| scan.object_store_url.as_str()))
}

/// Refuses an operator whose data no other process can reach, or can reach only with a secret from this one.
pub fn check_shared(plan: &dyn ExecutionPlan) -> Result<()> {
    let url = source(plan).and_then(|text| Url::parse(text).ok());
    let scheme = url.as_ref().map_or("", Url::scheme);
    if scheme == "memory" || plan.downcast_ref::<WriteExec>().is_some_and(|write| write.step().in_memory()) {
        return exec_err!(
            "a memory:// index cannot be used on a cluster, because it lives in one process.\n\
             Put the index in a folder or bucket that all executors reach, or leave out --cluster."
        );
    }
    if scheme == "stdin" {
        return exec_err!(
            "stdin cannot be read on a cluster.\n\
             Save it to a file that all executors reach, or leave out --cluster."
        );
    }
    // An index keeps its address as it was written. Files have it in a store whose scheme ends in a hash.
    let is_secret = |url: &&Url| scheme.contains('-') || url.query().is_some() || !url.username().is_empty();
    if let Some(url) = url.as_ref().filter(|_| scheme.starts_with("http")).filter(is_secret) {
        return exec_err!(
            "the address on {} cannot be used on a cluster: its query or password may be a credential, and none is \
             sent there.\nUse an s3://, gs:// or az:// URL with keys in the executors' environment, or leave out \
             --cluster.",
            url.host_str().unwrap_or_default()
        );
    }
    Ok(())
}

#[derive(Debug, Serialize, Deserialize)]
enum Note {
    Warning(String),
    Skips { function: String, place: String, tally: Tally },
    Seen(Box<Observation>),
}

/// A `SessionConfig` extension in which an executor's task keeps its warnings and observations for the client.
#[derive(Debug)]
pub struct Notes {
    with_routes: bool,
    kept: Mutex<Vec<Note>>,
}

impl Notes {
    /// No notes. Without `with_routes`, observations will leave out the routes and their costs.
    pub fn new(with_routes: bool) -> Self {
        Self { with_routes, kept: Mutex::default() }
    }

    /// Whether the client whose query runs in `context` needs the routes.
    pub fn need_routes(context: &TaskContext) -> bool {
        observe::wants_map(context)
    }

    /// The notes as text, if there are any.
    pub fn pack(&self) -> Result<Option<String>> {
        let kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        (!kept.is_empty()).then(|| to_bytes(&*kept).map(hex::encode)).transpose()
    }

    /// Logs and observes what was packed, as if the task had run in `context`.
    pub fn deliver(packed: &str, context: &TaskContext) -> Result<()> {
        for note in from_bytes::<Vec<Note>>(&hex::decode(packed).unwrap_or_default())? {
            match note {
                Note::Warning(warning) => log::warn!("{warning}"),
                Note::Skips { function, place, tally } => tally.conclude(&function, &place)?,
                Note::Seen(seen) => observe::record(context, *seen),
            }
        }
        Ok(())
    }
}

fn keep(context: &TaskContext, note: impl FnOnce(&Notes) -> Note) {
    if let Some(notes) = context.session_config().get_extension::<Notes>() {
        notes.kept.lock().unwrap_or_else(PoisonError::into_inner).push(note(&notes));
    }
}

/// Logs a warning here and, on a cluster, in the client too.
pub(crate) fn warn(context: &TaskContext, warning: String) {
    log::warn!("{warning}");
    keep(context, |_| Note::Warning(warning));
}

/// [`Tally::conclude`], whose warning also reaches a cluster's client.
pub(crate) fn conclude(context: &TaskContext, tally: &Tally, function: &str, place: &str) -> Result<()> {
    tally.conclude(function, place)?;
    if tally.skipped() > 0 {
        keep(context, |_| Note::Skips { function: function.to_owned(), place: place.to_owned(), tally: tally.clone() });
    }
    Ok(())
}

/// Keeps an observation for a cluster's client.
pub(crate) fn forward(context: &TaskContext, seen: &Observation) {
    keep(context, |notes| {
        let mut seen = Box::new(seen.clone());
        if !notes.with_routes {
            (seen.route_table, seen.costs) = Default::default();
        }
        Note::Seen(seen)
    });
}
