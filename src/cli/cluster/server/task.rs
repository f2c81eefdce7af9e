//! What an executor does around each of Ballista's tasks.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::error::BallistaError;
use ballista_core::serde::protobuf::{
    RuntimeStatsReport, ShuffleWritePartition, TaskColumnStats, WindowStateReport,
};
use ballista_executor::execution_engine::{
    DefaultExecutionEngine, ExecutionEngine, QueryStageExecutor,
};
use datafusion::arrow::error::ArrowError;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::physical_plan::ParquetSource;
use datafusion::datasource::physical_plan::parquet::DefaultParquetFileReaderFactory;
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::{Count, Metric, MetricValue, MetricsSet};
use datafusion::prelude::SessionConfig;
use trajcover_pipelines::explain;
use trajcover_sources::store::{is_web, with_own_web_stores};
use trajcover_sources::strict::StrictMode;
use trajcover_udfs::internal::task_with;
use trajcover_udfs::internal::wire::{self, TaskNotes};

use crate::cli::cluster::protocol::{ClusterError, NOTES, Purpose, SHUFFLE_BYTES, TASKS_ON};

/// The object stores that one job's tasks share, so that they download a web file once and a later
/// job downloads it anew.
type JobStores = Arc<dyn ObjectStoreRegistry>;

pub(super) struct Engine {
    inner: DefaultExecutionEngine,
    name: String,
    cores: usize,
    runtime: Arc<RuntimeEnv>,
    latest_job: Mutex<Option<(JobId, JobStores)>>,
}

impl Engine {
    pub fn new(name: &str, cores: usize, runtime: Arc<RuntimeEnv>) -> Self {
        Self {
            inner: DefaultExecutionEngine::new(),
            name: name.to_owned(),
            cores,
            runtime,
            latest_job: Mutex::default(),
        }
    }

    fn stores(&self, job: &JobId) -> JobStores {
        let mut latest = self
            .latest_job
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        latest.take_if(|(known, _)| known != job);
        Arc::clone(
            &latest
                .get_or_insert_with(|| (job.clone(), with_own_web_stores(&self.runtime)))
                .1,
        )
    }
}

impl ExecutionEngine for Engine {
    fn create_query_stage_exec(
        &self,
        job: JobId,
        stage: usize,
        task: usize,
        partitions: Vec<usize>,
        plan: Arc<dyn ExecutionPlan>,
        work_dir: &str,
        config: &SessionConfig,
    ) -> Result<Arc<dyn QueryStageExecutor>> {
        let commits = plan.exists(|node| Ok(wire::commits(node.as_ref())))?;
        let stores = self.stores(&job);
        let plan = plan.transform_up(|node| read_from(&stores, node))?.data;
        let inner = self
            .inner
            .create_query_stage_exec(job, stage, task, partitions, plan, work_dir, config)?;
        Ok(Arc::new(StageTask {
            inner,
            executor: self.name.clone(),
            cores: self.cores,
            commits,
            stores,
            counts: Mutex::default(),
        }))
    }
}

/// A Parquet scan is decoded with the executor's own store. This gives one of web files the job's.
fn read_from(
    stores: &JobStores,
    node: Arc<dyn ExecutionPlan>,
) -> Result<Transformed<Arc<dyn ExecutionPlan>>> {
    let scan = (node.downcast_ref::<DataSourceExec>())
        .and_then(DataSourceExec::downcast_to_file_source::<ParquetSource>)
        .filter(|(scan, _)| is_web(scan.object_store_url.as_str()));
    let Some((scan, source)) = scan else {
        return Ok(Transformed::no(node));
    };
    let store = stores.get_store(scan.object_store_url.as_ref())?;
    let readers = Arc::new(DefaultParquetFileReaderFactory::new(store));
    let mut scan = scan.clone();
    scan.file_source = Arc::new(source.clone().with_parquet_file_reader_factory(readers));
    Ok(Transformed::yes(DataSourceExec::from_data_source(scan)))
}

#[derive(Debug)]
struct StageTask {
    inner: Arc<dyn QueryStageExecutor>,
    executor: String,
    cores: usize,
    commits: bool,
    stores: JobStores,
    /// What is added to the metrics once the task has run.
    counts: Mutex<Vec<(String, u64)>>,
}

impl StageTask {
    /// `given`, with other settings and the job's stores.
    fn context(&self, given: &TaskContext, config: SessionConfig) -> Arc<TaskContext> {
        let mut runtime = RuntimeEnv::clone(&given.runtime_env());
        runtime.object_store_registry = Arc::clone(&self.stores);
        task_with(given, config, Arc::new(runtime))
    }

    /// The error in words for the user, unless it is of a kind that Ballista recognises and
    /// recovers from.
    fn reword(&self, error: DataFusionError) -> DataFusionError {
        match final_cause(&error) {
            Some(cause) => DataFusionError::Execution(format!(
                "{}\n(on the executor at {})",
                explain(cause),
                self.executor
            )),
            None => error,
        }
    }
}

/// The error without Ballista's wrappers, or `None` for a lost input or failed I/O, after which a
/// task is run again.
fn final_cause(error: &DataFusionError) -> Option<&DataFusionError> {
    match error.find_root() {
        DataFusionError::External(cause) => match cause.downcast_ref() {
            Some(BallistaError::DataFusionError(cause)) => final_cause(cause),
            Some(_) => None,
            None => Some(error),
        },
        DataFusionError::IoError(_) => None,
        DataFusionError::ArrowError(cause, _)
            if matches!(
                **cause,
                ArrowError::ExternalError(_) | ArrowError::IoError(..)
            ) =>
        {
            None
        }
        _ => Some(error),
    }
}

/// Whether this is the first task of the first attempt at its stage. Its id ends in
/// `STAGE.ATTEMPT/TASK.ATTEMPT`.
fn is_first_try(context: &TaskContext) -> bool {
    context.task_id().is_some_and(|id| id.ends_with(".0/0.0"))
}

#[async_trait]
impl QueryStageExecutor for StageTask {
    async fn execute_query_stage(
        &self,
        task: usize,
        context: Arc<TaskContext>,
    ) -> Result<Vec<ShuffleWritePartition>> {
        if self.commits && !is_first_try(&context) {
            return Err(ClusterError::Repeated.into());
        }
        // The client counted the cluster's cores.
        let mut config = context
            .session_config()
            .clone()
            .with_target_partitions(self.cores);
        if let Some(Purpose::Query(syntax, strict)) = Purpose::of(&config) {
            syntax.install(&mut config);
            if strict {
                StrictMode::install(&mut config);
            }
        }
        let notes = TaskNotes::keep(&mut config);
        let context = self.context(&context, config);
        let written = self
            .inner
            .execute_query_stage(task, context)
            .await
            .map_err(|error| self.reword(error))?;
        let bytes = written.iter().map(|partition| partition.num_bytes).sum();
        let mut counts = vec![
            (SHUFFLE_BYTES.to_owned(), bytes),
            (format!("{TASKS_ON}{}", self.executor), 1),
        ];
        counts.extend(notes.pack()?.map(|notes| (format!("{NOTES}{notes}"), 1)));
        *self.counts.lock().unwrap_or_else(PoisonError::into_inner) = counts;
        Ok(written)
    }

    fn collect_plan_metrics(&self) -> Vec<MetricsSet> {
        let mut metrics = self.inner.collect_plan_metrics();
        if let Some(writer) = metrics.first_mut() {
            for (name, value) in self
                .counts
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .iter()
            {
                let count = Count::new();
                count.add(*value as usize);
                writer.push(Arc::new(Metric::new(
                    MetricValue::Count {
                        name: name.clone().into(),
                        count,
                    },
                    Some(0),
                )));
            }
        }
        metrics
    }

    fn collect_runtime_stats_reports(&self) -> Vec<RuntimeStatsReport> {
        self.inner.collect_runtime_stats_reports()
    }

    fn collect_window_state_reports(&self) -> Result<Vec<WindowStateReport>> {
        self.inner.collect_window_state_reports()
    }

    fn collect_column_stats(&self) -> Vec<TaskColumnStats> {
        self.inner.collect_column_stats()
    }
}

impl fmt::Display for StageTask {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.inner, f)
    }
}
