//! One query on the cluster, from its submission to its rows.
//!
//! Ballista's own helper for this hides the job's id, without which a job can be neither cancelled
//! nor asked for its metrics.

use std::time::{Duration, Instant};

use ballista_core::client::BallistaClient;
use ballista_core::extension::SessionConfigHelperExt;
use ballista_core::serde::protobuf::job_status::Status;
use ballista_core::serde::protobuf::{
    CancelJobParams, CleanJobDataParams, GetJobMetricsParams, GetJobStatusParams, JobStageMetrics,
    PartitionLocation, execute_query_result,
};
use datafusion::arrow::array::RecordBatch;
use datafusion::common::internal_err;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use trajcover_sources::message::Syntax;
use trajcover_sources::strict::StrictMode;

use crate::cli::cluster::protocol::{
    ClusterError, Link, MAX_MESSAGE, Purpose, root_cause, task_message,
};

const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);
/// How often a waiting client makes sure that the job still has executors. Ballista may wait for
/// them for ever.
const ROLL_CALL: Duration = Duration::from_secs(2);
/// How long a client that is done with a job tries to say so.
const FAREWELL: Duration = Duration::from_secs(2);

/// A submitted job. Dropping it cancels it, or removes its results from the executors.
pub(super) struct ClusterJob {
    link: Link,
    id: String,
    has_ended: bool,
}

impl ClusterJob {
    pub async fn submit(link: Link, plan: Vec<u8>, context: &TaskContext) -> Result<Self> {
        link.cores().await?;
        let config = context.session_config();
        let purpose = Purpose::Query(
            Syntax::clone(&Syntax::of(config)),
            StrictMode::of(config).is_some(),
        );
        // The files are shared out already.
        let settings = context
            .session_config()
            .clone()
            .with_repartition_file_scans(false)
            .to_key_value_pairs();
        match link
            .submit(purpose, plan, settings)
            .await
            .map_err(|status| link.failure(&status))?
            .result
        {
            Some(execute_query_result::Result::Success(job)) => Ok(Self {
                link,
                id: job.job_id,
                has_ended: false,
            }),
            refusal => Err(ClusterError::Failed(format!(
                "the scheduler refused the plan: {refusal:?}"
            ))
            .into()),
        }
    }

    /// Waits until all stages have run, and tells where the result is.
    pub async fn finish(&mut self) -> Result<Vec<PartitionLocation>> {
        let mut pause = FIRST_PAUSE;
        let mut called = Instant::now();
        loop {
            let answer = self
                .link
                .scheduler()
                .get_job_status(GetJobStatusParams {
                    job_id: self.id.clone(),
                })
                .await;
            let job = answer
                .map_err(|status| self.link.failure(&status))?
                .into_inner()
                .status;
            match job.and_then(|job| job.status) {
                Some(Status::Successful(mut job)) => {
                    self.has_ended = true;
                    job.partition_location
                        .sort_by_key(|part| part.partition_id.as_ref().map(|id| id.partition_id));
                    return Ok(job.partition_location);
                }
                Some(Status::Failed(job)) => {
                    self.has_ended = true;
                    let message = task_message(&job.error).map(DataFusionError::Execution);
                    return Err(message.unwrap_or_else(|| ClusterError::Failed(job.error).into()));
                }
                // A job has no status for a moment after its submission, and none for good in a new
                // scheduler.
                None if pause == LONGEST_PAUSE && called.elapsed() > ROLL_CALL => {
                    return Err(ClusterError::Failed(
                        "the scheduler has lost it. Was it restarted?".to_owned(),
                    )
                    .into());
                }
                Some(_) if called.elapsed() > ROLL_CALL => {
                    self.link.cores().await?;
                    called = Instant::now();
                }
                _ => {}
            }
            tokio::time::sleep(pause).await;
            pause = pause.mul_f32(1.2).min(LONGEST_PAUSE);
        }
    }

    pub async fn stages(&self) -> Result<Vec<JobStageMetrics>> {
        let answer = self
            .link
            .scheduler()
            .get_job_metrics(GetJobMetricsParams {
                job_id: self.id.clone(),
            })
            .await;
        Ok(answer
            .map_err(|status| self.link.failure(&status))?
            .into_inner()
            .stages)
    }

    /// All rows of the result, or an error.
    pub fn rows(self, parts: Vec<PartitionLocation>) -> BoxStream<'static, Result<RecordBatch>> {
        let fetch = move |part| {
            let _keeps_the_result = &self;
            fetch(part)
        };
        futures::stream::iter(parts)
            .then(fetch)
            .try_flatten()
            .boxed()
    }
}

async fn fetch(part: PartitionLocation) -> Result<BoxStream<'static, Result<RecordBatch>>> {
    let layout = part.layout();
    let (Some(executor), Some(id), Some(stats)) =
        (part.executor_meta, part.partition_id, part.partition_stats)
    else {
        return internal_err!("the scheduler did not say where the result is");
    };
    let name = format!("{}:{}", executor.host, executor.port);
    let fail = move |cause| {
        DataFusionError::from(ClusterError::Fetch {
            executor: name.clone(),
            cause,
        })
    };
    let open = async {
        let port = executor.port as u16;
        let most = MAX_MESSAGE as usize;
        let tries = 3;
        let pause_ms = 500;
        let mut client = BallistaClient::try_new(
            &executor.host,
            port,
            most,
            false,
            None,
            tries,
            pause_ms,
            0,
            0,
        )
        .await?;
        // As blocks of the file, which unlike Flight messages take a batch of any size.
        client
            .fetch_partition(&executor.id, &id.into(), part.file_id, layout, false)
            .await
    };
    let batches = open.await.map_err(|error| fail(root_cause(&error)))?;
    let counted =
        futures::stream::try_unfold((batches, stats.num_rows), move |(mut batches, missing)| {
            let fail = fail.clone();
            async move {
                match batches
                    .try_next()
                    .await
                    .map_err(|error| fail(root_cause(&error)))?
                {
                    Some(batch) => {
                        let missing = missing - batch.num_rows() as i64;
                        Ok(Some((batch, (batches, missing))))
                    }
                    None if missing > 0 => Err(fail(format!("{missing} rows are missing"))),
                    None => Ok(None),
                }
            }
        });
    Ok(counted.boxed())
}

impl Drop for ClusterJob {
    fn drop(&mut self) {
        let address = self.link.address.clone();
        let job_id = self.id.clone();
        let has_ended = self.has_ended;
        let farewell = async move {
            let mut scheduler = Link::open(&address).await.ok()?.scheduler();
            if has_ended {
                let all_stages = CleanJobDataParams {
                    job_id,
                    remove_stage_ids: Vec::new(),
                };
                scheduler.clean_job_data(all_stages).await.ok().map(drop)
            } else {
                scheduler
                    .cancel_job(CancelJobParams { job_id })
                    .await
                    .ok()
                    .map(drop)
            }
        };
        // On a runtime of its own, since after Ctrl-C the process's one is about to go. If it
        // fails, the job runs to its end and the scheduler removes the results later.
        let send = move || {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()
                .ok()?;
            let sent = runtime.block_on(async { tokio::time::timeout(FAREWELL, farewell).await });
            runtime.shutdown_background();
            sent.ok()?
        };
        let _ = std::thread::Builder::new()
            .spawn(send)
            .map(std::thread::JoinHandle::join);
    }
}
