//! Publishes a run whole.
//!
//! A run writes only into a folder of its own, `runs/SEQUENCE-RANDOM/`. It then replaces
//! `manifest.json`, on the condition that it is still the one that the run saw at its start. That
//! one write is the commit.

mod bucket;
mod files;
mod local;
mod ownership;
mod tidy;

use std::collections::BTreeSet;
use std::num::NonZeroU64;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::execution::SessionState;
use datafusion::execution::runtime_env::RuntimeEnv;
use object_store::{ObjectMeta, ObjectStoreExt, PutMode, UpdateVersion};
use trajcover_sources::notice::Notifier;
use trajcover_sources::store::{Location, is_web, without_secrets};

use self::files::{MANIFEST, RECORD, RUNS, head};
use self::ownership::InputFiles;
use crate::error::{JobError, Result};
use crate::manifest::{InputVersion, OutputRecord, RunManifest};

#[derive(Clone, Copy, Debug)]
pub(crate) struct PublishPolicy {
    /// How many published runs stay; all, if `None`.
    pub keep_runs: Option<NonZeroU64>,
    /// Whether the outputs are also copied beside the manifest, under names that do not change.
    pub copies: bool,
}

/// A manifest as it was read.
struct Published {
    manifest: RunManifest,
    bytes: Bytes,
    version: UpdateVersion,
}

/// A destination, and one run's attempt on it.
pub(crate) struct Destination {
    root: Location,
    policy: PublishPolicy,
    base: Option<Published>,
    sequence: u64,
    run: String,
    notifier: Notifier,
    runtime: Arc<RuntimeEnv>,
}

impl Destination {
    /// Reads the current manifest, and writes nothing.
    pub async fn open(state: &SessionState, text: &str, policy: PublishPolicy) -> Result<Self> {
        let root = Location::open(state.runtime_env(), text).await?;
        if is_web(text) {
            let problem =
                "a web address can only be read. Publish to a folder, or to s3://, gs:// or az://";
            return Err(JobError::invalid(without_secrets(text), problem));
        }
        let base = read(&root).await?;
        let sequence = base
            .as_ref()
            .map_or(0, |base| base.manifest.sequence)
            .saturating_add(1);
        let run = format!("{sequence:06}-{:08x}", uuid::Uuid::new_v4().as_fields().0);
        Ok(Self {
            root,
            policy,
            base,
            sequence,
            run,
            notifier: Notifier::of(state.config()),
            runtime: Arc::clone(state.runtime_env()),
        })
    }

    /// Where warnings about this run go.
    pub fn notifier(&self) -> &Notifier {
        &self.notifier
    }

    /// Refuses a destination whose current run is another job's.
    pub fn must_belong_to(&self, job: &str, remedy: &str) -> Result<()> {
        let Some(other) = self.current().filter(|current| current.job != job) else {
            return Ok(());
        };
        let problem = format!("belongs to the job '{}'. {remedy}", other.job);
        Err(JobError::Occupied {
            file: self.root.join(MANIFEST).text,
            problem,
        })
    }

    /// The names of the copies that earlier runs have put beside the manifest.
    fn earlier_copies(&self) -> BTreeSet<String> {
        let names = |run: &RunManifest| {
            run.outputs
                .values()
                .map(|output| output.file_name().to_owned())
                .collect()
        };
        let copies = |run: &RunManifest| run.copies.clone().unwrap_or_else(|| names(run));
        self.current().map(copies).unwrap_or_default()
    }

    /// Refuses copies of these `names`, if one would replace an input or a file of the user's.
    pub async fn check_copies(&self, names: &[&str], inputs: &[InputVersion]) -> Result<()> {
        let inputs = InputFiles::of(&self.runtime, inputs);
        ownership::check(&self.root, names, &self.earlier_copies(), &inputs).await
    }

    /// The run that was current at the start.
    pub fn current(&self) -> Option<&RunManifest> {
        self.base.as_ref().map(|base| &base.manifest)
    }

    /// Whether every file of the current run is still there.
    pub async fn is_intact(&self) -> Result<bool> {
        for output in self
            .current()
            .iter()
            .flat_map(|manifest| manifest.outputs.values())
        {
            let whole = |file: &ObjectMeta| file.size == output.bytes;
            let Some(file) = head(&self.root.join(&output.path)).await?.filter(whole) else {
                return Ok(false);
            };
            if self.policy.copies {
                let copy = head(&self.root.join(output.file_name())).await?;
                if !copy
                    .is_some_and(|copy| whole(&copy) && copy.last_modified >= file.last_modified)
                {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// The place of one of this run's files, and its path from the destination.
    pub fn file(&self, name: &str) -> (Location, String) {
        let path = format!("{RUNS}/{}/{name}", self.run);
        (self.root.join(&path), path)
    }

    /// Where a reader finds a published output.
    pub fn address(&self, output: &OutputRecord) -> String {
        self.root
            .join(if self.policy.copies {
                output.file_name()
            } else {
                &output.path
            })
            .text
    }

    /// Writes a whole file of this run.
    pub async fn put(&self, name: &str, bytes: Vec<u8>) -> Result<String> {
        let (file, path) = self.file(name);
        file.store
            .put(&file.path, bytes.into())
            .await
            .map_err(|error| file.failure("write", &error))?;
        Ok(path)
    }

    /// Publishes the run that `outcome` describes, or clears away the files of one that failed.
    pub async fn conclude(&self, outcome: Result<RunManifest>) -> Result<RunManifest> {
        let (manifest, bytes) = match self.record(outcome).await {
            Ok(recorded) => recorded,
            Err(error) => {
                tidy::remove_run(&self.root, &self.run, &self.notifier).await;
                // A run that wins removes the files of its rivals, who may then fail for that
                // reason alone.
                return Err(self
                    .rival(read(&self.root).await.ok().flatten().as_ref())
                    .unwrap_or(error));
            }
        };
        if let Err(error) = self.commit(bytes).await {
            // The write may have landed although its answer was lost, so only the manifest can
            // tell.
            let Ok(Some(now)) = read(&self.root).await else {
                return Err(error);
            };
            if now.manifest.run != self.run && now.manifest.previous_run.as_ref() != Some(&self.run)
            {
                let Some(superseded) = self.rival(Some(&now)) else {
                    return Err(error);
                };
                tidy::remove_run(&self.root, &self.run, &self.notifier).await;
                return Err(superseded);
            }
        }
        // Earlier runs must not go before the commit lasts.
        self.sync().await?;
        if self.policy.copies {
            let stale = |error| JobError::StaleCopies {
                run: self.run.clone(),
                source: Box::new(error),
            };
            self.copy_outputs(manifest.clone()).await.map_err(stale)?;
        }
        tidy::sweep(
            &self.root,
            &self.runtime,
            &manifest,
            self.policy.keep_runs,
            &self.notifier,
        )
        .await;
        Ok(manifest)
    }

    /// Gives the current run's copies files of their own, where they are hard links to its outputs.
    pub async fn separate_copies(&self) -> Result<()> {
        let is_linked = |output: &OutputRecord| {
            let copy = self.root.join(output.file_name());
            local::are_linked(&self.root.join(&output.path), &copy)
        };
        let current = (self.current()).filter(|_| self.policy.copies && self.root.is_local());
        match current.filter(|current| current.outputs.values().any(is_linked)) {
            Some(current) => self.copy_outputs(current.clone()).await,
            None => Ok(()),
        }
    }

    async fn sync(&self) -> Result<()> {
        let synced = self.root.sync().await;
        Ok(synced.map_err(|error| self.root.failure("write", &error))?)
    }

    async fn record(&self, outcome: Result<RunManifest>) -> Result<(RunManifest, Bytes)> {
        let mut manifest = outcome?;
        (manifest.sequence, manifest.run) = (self.sequence, self.run.clone());
        manifest.previous_run = self.current().map(|current| current.run.clone());
        let mut copies = self.earlier_copies();
        if self.policy.copies {
            let names = Vec::from_iter(manifest.outputs.values().map(OutputRecord::file_name));
            self.check_copies(&names, &manifest.inputs).await?;
            copies.extend(names.into_iter().map(str::to_owned));
            // A full disk must fail the run before its commit, so the copies are written now.
            for output in manifest.outputs.values().filter(|_| self.root.is_local()) {
                let staged = local::stage(&self.root.join(&output.path), &self.run).await;
                staged
                    .map_err(|error| self.root.join(output.file_name()).failure("write", &error))?;
            }
        }
        manifest.copies = Some(copies);
        let bytes = manifest.to_bytes();
        self.put(RECORD, bytes.clone()).await?;
        Ok((manifest, bytes.into()))
    }

    fn rival(&self, now: Option<&Published>) -> Option<JobError> {
        let run = now
            .map(|now| &now.manifest.run)
            .filter(|&run| Some(run) != self.current().map(|base| &base.run))?;
        Some(JobError::Superseded {
            run: run.clone(),
            destination: self.root.text.clone(),
        })
    }

    async fn commit(&self, bytes: Bytes) -> Result<()> {
        let file = self.root.join(MANIFEST);
        let written = if self.root.is_local() {
            local::commit(
                &self.root,
                &self.run,
                self.base.as_ref().map(|base| base.bytes.clone()),
                bytes,
            )
            .await
        } else {
            let mode = self.base.as_ref().map_or(PutMode::Create, |base| {
                PutMode::Update(base.version.clone())
            });
            file.store
                .put_opts(&file.path, bytes.into(), mode.into())
                .await
                .map(drop)
        };
        Ok(written.map_err(|error| file.failure("write", &error))?)
    }

    /// Copies until the copies are the newest run's, since a later run may publish and copy in the
    /// meantime.
    async fn copy_outputs(&self, mut manifest: RunManifest) -> Result<()> {
        loop {
            let mut outcome = Ok(());
            for output in manifest.outputs.values() {
                let from = self.root.join(&output.path);
                let to = self.root.join(output.file_name());
                let copied = match to.is_local() {
                    true => local::copy(&from, &to, &self.run).await,
                    false => bucket::copy(&from, &to).await,
                };
                outcome = outcome.and(copied.map_err(|error| to.failure("write", &error).into()));
            }
            match read(&self.root).await? {
                Some(now) if now.manifest.run != manifest.run => manifest = now.manifest,
                _ => return outcome.and(self.sync().await),
            }
        }
    }
}

async fn read(root: &Location) -> Result<Option<Published>> {
    let file = root.join(MANIFEST);
    let object = match file.store.get(&file.path).await {
        Err(object_store::Error::NotFound { .. }) => return Ok(None),
        other => other.map_err(|error| file.failure("read", &error))?,
    };
    let version = UpdateVersion {
        e_tag: object.meta.e_tag.clone(),
        version: object.meta.version.clone(),
    };
    let bytes = object
        .bytes()
        .await
        .map_err(|error| file.failure("read", &error))?;
    let manifest = RunManifest::parse(&bytes).map_err(|problem| JobError::Occupied {
        file: file.text,
        problem,
    })?;
    Ok(Some(Published {
        manifest,
        bytes,
        version,
    }))
}
