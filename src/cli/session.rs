//! The one session that the shell, `plan`, `run` and Python all work in.

use std::fmt;
use std::num::NonZeroUsize;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::{DynamicFileCatalog, TableProvider, UrlTableFactory};
use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::execution::disk_manager::DiskManagerBuilder;
use datafusion::execution::memory_pool::{
    FairSpillPool, GreedyMemoryPool, MemoryPool, TrackConsumersPool,
};
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::logical_expr::ExplainFormat;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_cli::functions::{
    ListFilesCacheFunc, MetadataCacheFunc, ParquetMetadataFunc, StatisticsCacheFunc,
};
use datafusion_cli::object_storage::StdinCarriesCommands;
use datafusion_cli::object_storage::instrumented::{
    InstrumentedObjectStoreMode, InstrumentedObjectStoreRegistry,
};
use datafusion_cli::pool_type::PoolType;
use object_store::ObjectStore;
use trajcover_sources::store::{DownloadScope, EnvironmentStores};
use trajcover_sources::strict::StrictMode;
use url::Url;

use super::progress;
use super::session_args::SessionArgs;

pub(crate) struct Session {
    pub ctx: SessionContext,
    /// The session's object stores, which can record their requests.
    pub stores: Arc<InstrumentedObjectStoreRegistry>,
}

/// What a session takes from flags other than its own.
pub(crate) struct SessionOptions {
    pub profiling: InstrumentedObjectStoreMode,
    /// Then stdin cannot also be a table.
    pub stdin_carries_sql: bool,
    pub shows_progress: bool,
}

/// Builds the session that the flags describe, with every function registered.
pub(crate) async fn open(args: &SessionArgs, options: &SessionOptions) -> Result<Session> {
    let stores =
        Arc::new(InstrumentedObjectStoreRegistry::new().with_profile_mode(options.profiling));
    let registry = Stores {
        recorded: Arc::clone(&stores),
        environment: EnvironmentStores::default(),
    };
    let runtime = runtime(args)
        .with_object_store_registry(Arc::new(registry))
        .build_arc()?;
    let ctx = SessionContext::new_with_config_rt(config(args, options)?, runtime);
    if let Some(address) = &args.cluster {
        super::cluster::attach(&ctx, address).await?;
    }
    geodatafusion::register(&ctx);
    ctx.register_udf(trajcover_udfs::internal::st_transform());
    register_inspection(&ctx);
    register_paths(&ctx);
    trajcover_udfs::register(&ctx)?;
    trajcover_udfs::on_notice(&ctx, super::logging::show);
    if args.strict {
        StrictMode::install(ctx.state_ref().write().config_mut());
    }
    Ok(Session { ctx, stores })
}

/// The shell's session for a program, whose `settings` are flags by their names in SQL's style.
pub async fn open_for_program(
    settings: &[(String, String)],
    shows_progress: bool,
) -> Result<SessionContext> {
    let options = SessionOptions {
        profiling: InstrumentedObjectStoreMode::Disabled,
        stdin_carries_sql: false,
        shows_progress,
    };
    let args = SessionArgs::of(settings).map_err(DataFusionError::Plan)?;
    Ok(open(&args, &options).await?.ctx)
}

fn config(args: &SessionArgs, session: &SessionOptions) -> Result<SessionConfig> {
    let mut options = ConfigOptions::from_env()?;
    if std::env::var_os("DATAFUSION_EXPLAIN_FORMAT").is_none() {
        options.explain.format = ExplainFormat::Tree;
    }
    if std::env::var_os("DATAFUSION_FORMAT_NULL").is_none() {
        options.format.null = "NULL".to_owned();
    }
    let mut config = SessionConfig::from(options).with_information_schema(true);
    // A command is one piece of work. The shell begins a scope for each statement.
    DownloadScope::begin(&mut config);
    if let Some(rows) = args.batch_size {
        config = config.with_batch_size(rows.get());
    }
    if session.stdin_carries_sql {
        config.set_extension(Arc::new(StdinCarriesCommands));
    }
    if let Some(sink) = progress::sink().filter(|_| session.shows_progress) {
        config.set_extension(Arc::new(sink));
    }
    Ok(config)
}

fn runtime(args: &SessionArgs) -> RuntimeEnvBuilder {
    // With its listing cached, an external table would leave out the files that are added later.
    let mut runtime = RuntimeEnvBuilder::new().with_object_list_cache_limit(0);
    if let Some(limit) = args.memory_limit {
        runtime = runtime.with_memory_pool(match args.mem_pool_type {
            PoolType::Greedy => tracked(GreedyMemoryPool::new(limit), args.top_memory_consumers),
            PoolType::Fair => tracked(FairSpillPool::new(limit), args.top_memory_consumers),
        });
    }
    if let Some(limit) = args.disk_limit {
        let disk = DiskManagerBuilder::default().with_max_temp_directory_size(limit as u64);
        runtime = runtime.with_disk_manager_builder(disk);
    }
    runtime
}

fn tracked(pool: impl MemoryPool + 'static, top: usize) -> Arc<dyn MemoryPool> {
    match NonZeroUsize::new(top) {
        Some(top) => Arc::new(TrackConsumersPool::new(pool, top)),
        None => Arc::new(pool),
    }
}

/// Makes stores from the environment on first use, and wraps each so that its requests can be
/// recorded.
#[derive(Debug)]
struct Stores {
    recorded: Arc<InstrumentedObjectStoreRegistry>,
    environment: EnvironmentStores,
}

impl ObjectStoreRegistry for Stores {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.recorded.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        self.recorded.get_store(url).or_else(|_| {
            self.recorded
                .register_store(url, self.environment.get_store(url)?);
            self.recorded.get_store(url)
        })
    }
}

/// `datafusion-cli`'s functions that look into Parquet files and the caches.
fn register_inspection(ctx: &SessionContext) {
    let caches = || Arc::clone(&ctx.runtime_env().cache_manager);
    ctx.register_udtf("parquet_metadata", Arc::new(ParquetMetadataFunc {}));
    ctx.register_udtf("metadata_cache", Arc::new(MetadataCacheFunc::new(caches())));
    ctx.register_udtf(
        "statistics_cache",
        Arc::new(StatisticsCacheFunc::new(caches())),
    );
    ctx.register_udtf(
        "list_files_cache",
        Arc::new(ListFilesCacheFunc::new(caches())),
    );
}

/// Lets `FROM 'path'` read whatever the table functions can, by the same rules.
fn register_paths(ctx: &SessionContext) {
    let state = ctx.state_weak_ref();
    let paths = Paths(Box::new(move || {
        state.upgrade().map(|state| state.read().clone())
    }));
    let catalogs = Arc::clone(ctx.state_ref().read().catalog_list());
    ctx.register_catalog_list(Arc::new(DynamicFileCatalog::new(catalogs, Arc::new(paths))));
}

struct Paths(Box<dyn Fn() -> Option<SessionState> + Send + Sync>);

impl fmt::Debug for Paths {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Paths")
    }
}

#[async_trait]
impl UrlTableFactory for Paths {
    async fn try_new(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        // Every unknown name comes here, those of table functions and of tables about to be created
        // too.
        if !name.contains(['/', '.', '*']) {
            return Ok(None);
        }
        let Some(state) = self.0() else {
            return Ok(None);
        };
        // Such a name is surely meant as a file, so its absence is the error.
        let is_path = name.contains(['/', '*']) || trajcover_sources::has_data_extension(name);
        let table = trajcover_sources::table::open_path(&state, name).await;
        // A name with a dot that is no file may be a table about to be created.
        if is_path {
            table.map(Some)
        } else {
            Ok(table.ok())
        }
    }
}
