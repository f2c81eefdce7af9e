//! What passes between the processes of a cluster: operators go to the executors, and their
//! warnings and counts come back.
//!
//! The bytes are not a stored format. Only a process of the same version reads them.

use std::sync::{Arc, Mutex, PoisonError};

use datafusion::common::{exec_err, internal_err};
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::sink::DataSinkExec;
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionConfig;
use serde::{Deserialize, Serialize};
use trajcover_sources::notice::{Notice, Notifier};
use trajcover_sources::table::FileExec;
use url::Url;

use crate::calls::Function;
use crate::codec::{from_bytes, to_bytes};
use crate::functions::overview;
use crate::operator::{Children, OperatorExec, OperatorType, Role};
use crate::sql::SummaryScan;

/// One of our plans, without its children.
#[derive(Serialize, Deserialize)]
enum Encoded<'a> {
    /// The name of an operator's type, and its bytes.
    Operator(&'a str, &'a [u8]),
    Files(&'a [u8]),
}

/// The operators of every function, and the few that belong to none.
fn operator_types() -> impl Iterator<Item = OperatorType> {
    let of_functions = Function::all().flat_map(Function::operators).copied();
    of_functions
        .chain(overview::OPERATORS)
        .chain([OperatorType::of::<SummaryScan>()])
}

fn role(plan: &dyn ExecutionPlan) -> Option<Role> {
    Some(plan.downcast_ref::<OperatorExec>()?.operator.role())
}

/// Whether [`encode`] takes `plan`.
pub fn is_ours(plan: &dyn ExecutionPlan) -> bool {
    plan.is::<OperatorExec>() || plan.is::<FileExec>()
}

/// Whether `plan` is the final operator of a query.
pub fn is_final(plan: &dyn ExecutionPlan) -> bool {
    role(plan) == Some(Role::Final)
}

/// Whether running `plan` a second time could store its rows twice, or undo the first run.
pub fn commits(plan: &dyn ExecutionPlan) -> bool {
    plan.is::<DataSinkExec>() || role(plan) == Some(Role::Commits)
}

/// One of our operators as bytes, without its children.
pub fn encode(plan: &dyn ExecutionPlan) -> Result<Vec<u8>> {
    if let Some(exec) = plan.downcast_ref::<OperatorExec>() {
        let (name, bytes) = exec.operator.encode()?;
        to_bytes(&Encoded::Operator(name, &bytes))
    } else if let Some(files) = plan.downcast_ref::<FileExec>() {
        to_bytes(&Encoded::Files(&files.to_bytes()?))
    } else {
        internal_err!("{} is not one of our operators", plan.name())
    }
}

/// The operator that [`encode`] wrote, over `children`.
pub fn decode(bytes: &[u8], children: &[Arc<dyn ExecutionPlan>]) -> Result<Arc<dyn ExecutionPlan>> {
    match from_bytes(bytes)? {
        Encoded::Files(bytes) => Ok(Arc::new(FileExec::from_bytes(bytes)?)),
        Encoded::Operator(name, bytes) => match operator_types()
            .find(|known| (known.name)() == name)
        {
            Some(known) => OperatorExec::plan((known.decode)(bytes)?, Children(children.to_vec())),
            None => exec_err!(
                "no function here has the operator {name}. Run the same build on every machine."
            ),
        },
    }
}

/// The index or the object store that `plan` itself reads or writes.
fn source(plan: &dyn ExecutionPlan) -> Option<&str> {
    let scanned = || {
        plan.downcast_ref::<DataSourceExec>()?
            .data_source()
            .downcast_ref::<FileScanConfig>()
    };
    (plan.downcast_ref::<OperatorExec>())
        .and_then(|exec| exec.operator.index_address())
        .or_else(|| plan.downcast_ref::<FileExec>().map(FileExec::store))
        .or_else(|| scanned().map(|scan| scan.object_store_url.as_str()))
}

/// Refuses an operator whose data no other process can reach, or can reach only with a secret from
/// this one.
pub fn check_shared(plan: &dyn ExecutionPlan) -> Result<()> {
    let url = source(plan).and_then(|text| Url::parse(text).ok());
    let scheme = url.as_ref().map_or("", Url::scheme);
    // The name of an index in memory need not make a valid URL.
    let prefix = source(plan).and_then(|text| text.split_once("://"));
    if prefix.is_some_and(|(scheme, _)| scheme.eq_ignore_ascii_case("memory")) {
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
    // The scheme of a store for an address with secrets ends in a hash. DataFusion's own tables
    // keep a password in the URL.
    let is_secret =
        |url: &&Url| scheme.contains('-') || !url.username().is_empty() || url.password().is_some();
    if let Some(url) = url
        .as_ref()
        .filter(|_| scheme.starts_with("http"))
        .filter(is_secret)
    {
        return exec_err!(
            "the address on {} cannot be used on a cluster: its query or password may be a \
             credential, and none is sent there.\n\
             Use an s3://, gs:// or az:// URL with keys in the executors' environment, or leave \
             out --cluster.",
            url.host_str().unwrap_or_default()
        );
    }
    Ok(())
}

/// What an executor's task keeps for the client.
#[derive(Debug, Default)]
pub struct TaskNotes {
    notices: Mutex<Vec<Notice>>,
}

impl TaskNotes {
    /// Starts to keep the notices that the work under `config` sends.
    pub fn keep(config: &mut SessionConfig) -> Arc<Self> {
        let notes = Arc::<Self>::default();
        let kept = Arc::clone(&notes);
        let keep = move |notice: &Notice| {
            kept.notices
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .push(notice.clone())
        };
        Notifier::of(config).and(keep).install(config);
        notes
    }

    /// The notes as text, if there are any.
    pub fn pack(&self) -> Result<Option<String>> {
        let notices = self.notices.lock().unwrap_or_else(PoisonError::into_inner);
        if notices.is_empty() {
            return Ok(None);
        }
        Ok(Some(hex::encode(to_bytes(&*notices)?)))
    }

    /// Passes on what a query's tasks have packed, as if they had run in `context`.
    pub fn deliver<'a>(tasks: impl Iterator<Item = &'a str>, context: &TaskContext) -> Result<()> {
        let notifier = Notifier::of(context.session_config());
        let mut earlier = Vec::new();
        for packed in tasks {
            let mut notices: Vec<Notice> = from_bytes(&hex::decode(packed).unwrap_or_default())?;
            // Many tasks read the same routes, and each finds the same faults in their file.
            notices.retain(|notice| {
                !matches!(notice, Notice::Warning(_)) || !earlier.contains(notice)
            });
            notices.iter().for_each(|notice| notifier.send(notice));
            earlier.extend(notices);
        }
        Ok(())
    }
}
