//! Runs a job, or checks it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Instant;

use datafusion::arrow::datatypes::{Fields, Schema};
use datafusion::catalog::empty::EmptyTable;
use datafusion::common::TableReference;
use datafusion::execution::context::SQLOptions;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{DataFrame, SessionContext};
use trajcover_sources::lineage;
use trajcover_sources::notice::WarningKind;
use trajcover_sources::strict::StrictMode;
use trajcover_sources::table::open_path;

use crate::dependency::Dependency;
use crate::error::Result;
use crate::job::{Job, JobQuery};
use crate::listen::NoticeLog;
use crate::manifest::{InputVersion, OutputRecord, RunManifest, WarningRecord, seconds_since};
use crate::publish::Destination;
use crate::table_file;
use trajcover_sources::message::{Notation, Syntax};

/// Each output's name, and where it can be read.
pub type Addresses = Vec<(String, String)>;

struct JobRun<'a> {
    job: &'a Job,
    ctx: &'a SessionContext,
    destination: Destination,
    /// Taken before anything is read, so that a file which changes during the run makes the next
    /// one run too.
    versions: BTreeMap<Dependency, InputVersion>,
    /// The keys of the indexes that have been read. Their versions stay as they were then.
    indexes_read: BTreeSet<String>,
    /// Inputs and finished outputs by name. Each is opened when a query first names it.
    unopened: BTreeMap<String, String>,
    /// The columns of each finished output, as its query gave them.
    output_fields: BTreeMap<String, Fields>,
}

impl Job {
    /// Runs the job and publishes its outputs, unless the current run is up to date and `force` is
    /// off.
    pub async fn run(&self, ctx: &SessionContext, force: bool) -> Result<Addresses> {
        let started = Instant::now();
        let mut manifest = RunManifest::new(&self.name, self.shown_parameters());
        let (ctx, notices) = NoticeLog::attach(ctx, Syntax::new(Notation::Job), self.strict);
        let mut run = JobRun::prepare(self, &ctx, force).await?;
        let reason = if force {
            Some("--force".to_owned())
        } else {
            run.reason().await?
        };
        let Some(reason) = reason else {
            run.destination.separate_copies().await?;
            let current = run.destination.current().cloned().unwrap_or(manifest);
            log::info!(
                "{}: nothing has changed since run {}; --force runs it anyway",
                self.name,
                current.run
            );
            return Ok(run.addresses(&current));
        };
        log::info!("{}: running ({reason})", self.name);
        let outcome = run.write_outputs(&notices).await.map(|outputs| {
            manifest.description.clone_from(&self.description);
            manifest.warnings = notices.warnings().into_iter().map(Into::into).collect();
            manifest.fingerprint = Some(self.fingerprint.clone());
            manifest.inputs = run.versions.values().cloned().collect();
            (manifest.outputs, manifest.seconds) = (outputs, seconds_since(started));
            manifest
        });
        let manifest = run.destination.conclude(outcome).await?;
        log::info!(
            "{}: published run {} in {:.2} s",
            self.name,
            manifest.run,
            seconds_since(started)
        );
        Ok(run.addresses(&manifest))
    }

    /// Opens every input and plans every query. Runs and writes nothing.
    pub async fn check(&self, ctx: &SessionContext, force: bool) -> Result<()> {
        let mut run = JobRun::prepare(self, ctx, force).await?;
        run.create_views().await?;
        let mut index_is_missing = false;
        for (name, sql) in &self.outputs {
            let columns = run.check_output(name, sql, index_is_missing).await;
            log::info!(
                "{name}: {}",
                columns
                    .map_err(|error| error.within(&format!("outputs.{name}")))?
                    .join(", ")
            );
            index_is_missing |= sql
                .uses
                .writes
                .iter()
                .any(|index| run.versions[index].index_version.is_none());
        }
        match run.reason().await? {
            Some(reason) => log::info!("{}: checked; it would run ({reason})", self.name),
            None => log::info!(
                "{}: checked; nothing has changed since its last run",
                self.name
            ),
        }
        Ok(())
    }
}

impl<'a> JobRun<'a> {
    async fn prepare(job: &'a Job, ctx: &'a SessionContext, force: bool) -> Result<Self> {
        let state = ctx.state();
        let destination = Destination::open(&state, &job.destination, job.policy).await?;
        if !force {
            destination.must_belong_to(
                &job.name,
                "Choose another destination, or take it with --force",
            )?;
        }
        let mut versions = BTreeMap::new();
        for source in job
            .queries()
            .flat_map(|sql| &sql.uses.sources)
            .collect::<BTreeSet<_>>()
        {
            let named = job
                .inputs
                .iter()
                .find(|(_, path)| *path == source.location());
            let input = source.look(&state).await.map_err(|error| match named {
                Some((name, _)) => error.within(&format!("inputs.{name}")),
                None => error,
            })?;
            versions.insert(source.clone(), input);
        }
        Ok(Self {
            job,
            ctx,
            destination,
            versions,
            indexes_read: BTreeSet::new(),
            unopened: job.inputs.clone(),
            output_fields: BTreeMap::new(),
        })
    }

    /// Why the current run will not do, if it will not.
    async fn reason(&self) -> Result<Option<String>> {
        let Some(current) = self.destination.current() else {
            return Ok(Some("the first run".to_owned()));
        };
        let is_strict = StrictMode::of(self.ctx.state().config()).is_some();
        let mut inputs = self.versions.values();
        let is_unversioned = |input: &&InputVersion| {
            input
                .files
                .iter()
                .any(|file| file.etag.is_none() && file.modified.is_none())
        };
        Ok(
            if current.fingerprint.as_ref() != Some(&self.job.fingerprint) {
                Some("the job, a parameter or trajcover has changed".to_owned())
            } else if is_strict && current.warnings.iter().any(WarningRecord::is_about_data) {
                Some("the last run had warnings, and this one is strict".to_owned())
            } else if let Some(input) = inputs.clone().find(|input| !current.inputs.contains(input))
            {
                Some(format!("'{}' has changed", input.location))
            } else if let Some(input) = inputs.find(is_unversioned) {
                Some(format!("'{}' has no version to compare", input.location))
            } else if let Some(cause) = self
                .job
                .queries()
                .find_map(|sql| sql.uses.unrepeatable.as_ref())
            {
                Some(format!("it uses {cause}"))
            } else {
                (!self.destination.is_intact().await?)
                    .then(|| "an output is missing or altered".to_owned())
            },
        )
    }

    async fn plan(&mut self, sql: &JobQuery) -> Result<LogicalPlan> {
        let state = self.ctx.state();
        for (name, path) in sql
            .uses
            .tables
            .iter()
            .filter_map(|name| self.unopened.remove_entry(name))
        {
            let mut table = open_path(&state, &path).await?;
            if let Some(fields) = self.output_fields.get(&name) {
                table = table_file::with_own_times(self.ctx, table, fields)?;
            }
            self.ctx.register_table(TableReference::bare(name), table)?;
        }
        let plan =
            trajcover_udfs::internal::statement_to_plan(&state, sql.statement.clone()).await?;
        // SELECT INTO and WITH ... INSERT parse as queries.
        SQLOptions::new()
            .with_allow_ddl(false)
            .with_allow_dml(false)
            .verify_plan(&plan)?;
        Ok(plan)
    }

    async fn create_views(&mut self) -> Result<()> {
        for (name, sql) in &self.job.views {
            let plan = self
                .plan(sql)
                .await
                .map_err(|error| error.within(&format!("views.{name}")))?;
            let view = DataFrame::new(self.ctx.state(), plan).into_view();
            self.ctx
                .register_table(TableReference::bare(name.as_str()), view)?;
        }
        Ok(())
    }

    /// Gives the output's columns. After an index that only a real run would make, planning stops
    /// at the logical plan.
    async fn check_output(
        &mut self,
        name: &str,
        sql: &JobQuery,
        index_is_missing: bool,
    ) -> Result<Vec<String>> {
        let mut plan = self.plan(sql).await?;
        if !index_is_missing {
            let frame = self.ctx.execute_logical_plan(plan).await?;
            plan = frame.logical_plan().clone();
            frame.create_physical_plan().await?;
        }
        let schema = Arc::clone(plan.schema().inner());
        self.ctx.register_table(
            TableReference::bare(name),
            Arc::new(EmptyTable::new(Arc::clone(&schema))),
        )?;
        Ok(schema
            .fields()
            .iter()
            .map(|field| field.name().clone())
            .collect())
    }

    async fn write_outputs(
        &mut self,
        notices: &NoticeLog,
    ) -> Result<BTreeMap<String, OutputRecord>> {
        self.create_views().await?;
        let mut outputs = BTreeMap::new();
        for (name, sql) in &self.job.outputs {
            let written = self.write_output(name, sql, notices).await;
            let output = written.map_err(|error| error.within(&format!("outputs.{name}")))?;
            log::info!(
                "{name}: {} row(s) in {:.2} s",
                output.rows.unwrap_or(0),
                output.seconds
            );
            outputs.insert(name.clone(), output);
        }
        StrictMode::check(self.ctx.state().config())?;
        Ok(outputs)
    }

    async fn write_output(
        &mut self,
        name: &str,
        sql: &JobQuery,
        notices: &NoticeLog,
    ) -> Result<OutputRecord> {
        let started = Instant::now();
        let plan = self.plan(sql).await?;
        let schema = Schema::new(lineage::stored_fields(&self.ctx.state(), &plan).await?);
        let frame = self.ctx.execute_logical_plan(plan).await?;
        let mut output = table_file::write(
            &self.destination,
            name,
            &schema,
            frame.execute_stream().await?,
        )
        .await?;
        output.queries = notices.take_counts().iter().map(Into::into).collect();
        output.seconds = seconds_since(started);
        self.note_versions(sql).await?;
        self.output_fields.insert(name.to_owned(), schema.fields);
        self.unopened.insert(
            name.to_owned(),
            self.destination.file(output.file_name()).0.text,
        );
        Ok(output)
    }

    /// After `sql` has run: the run's own write is no reason for another run, unless an output was
    /// made from the index as it stood before.
    async fn note_versions(&mut self, sql: &JobQuery) -> Result<()> {
        let state = self.ctx.state();
        for index in self.job.indexes_read_by(sql) {
            self.indexes_read.extend(index.index_key(&state)?);
        }
        for index in &sql.uses.writes {
            let Some(key) = index.index_key(&state)? else {
                continue;
            };
            if !self.indexes_read.contains(&key) {
                for (source, version) in &mut self.versions {
                    if source.index_key(&state)?.as_ref() == Some(&key) {
                        *version = source.look(&state).await?;
                    }
                }
            } else if sql.uses.unnamed_appends.contains(index) {
                let message = format!(
                    "the job appends to '{}' after reading it, so it is never up to date, and \
                     each run appends again. Give tq_append a batch name.",
                    self.versions[index].location
                );
                self.destination
                    .notifier()
                    .warn(WarningKind::Index, message);
            }
        }
        Ok(())
    }

    fn addresses(&self, manifest: &RunManifest) -> Addresses {
        let outputs = self
            .job
            .outputs
            .iter()
            .filter_map(|(name, _)| manifest.outputs.get_key_value(name));
        outputs
            .map(|(name, output)| (name.clone(), self.destination.address(output)))
            .collect()
    }
}
