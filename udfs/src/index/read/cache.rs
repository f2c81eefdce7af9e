//! Manifests and trees that a session keeps between queries.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use datafusion::execution::TaskContext;
use tqtree::{Tree, TreeSpec};

use crate::index::format::history::Revision;
use crate::memory::{self, Reserved};

/// The most that warm trees take in a session without a memory limit.
const UNLIMITED_CAPACITY: u64 = 4 << 30;

/// Names a tree. A shard's file never changes, and its name is never used again.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(in crate::index) struct TreeKey {
    pub index: String,
    pub file: String,
    pub spec: TreeSpec,
    /// The key of the filter that its trips have passed.
    pub filter: u64,
}

struct CachedTree {
    tree: Arc<Reserved<Tree>>,
    used: u64,
}

#[derive(Default)]
struct CacheContents {
    revisions: HashMap<String, Revision>,
    trees: HashMap<TreeKey, CachedTree>,
    clock: u64,
}

impl CacheContents {
    /// Drops the least recently used of the trees that `may_go`.
    fn evict(&mut self, may_go: impl Fn(&TreeKey, &CachedTree) -> bool) -> Option<CachedTree> {
        let oldest = self
            .trees
            .iter()
            .filter(|(key, entry)| may_go(key, entry))
            .min_by_key(|(_, entry)| entry.used);
        let key = oldest?.0.clone();
        self.trees.remove(&key)
    }
}

/// A session's cache.
#[derive(Default)]
pub(in crate::index) struct IndexCache(Mutex<CacheContents>);

impl IndexCache {
    pub(in crate::index) fn of(context: &TaskContext) -> Option<Arc<IndexCache>> {
        context.session_config().get_extension()
    }

    fn state(&self) -> MutexGuard<'_, CacheContents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(in crate::index) fn revision(&self, index: &str) -> Option<Revision> {
        self.state().revisions.get(index).cloned()
    }

    /// Notes an index's newest revision, or that it is gone, and drops the trees that it no longer
    /// has.
    pub(in crate::index) fn set_revision(&self, index: &str, revision: Option<Revision>) {
        let mut state = self.state();
        let files: HashSet<&String> = revision
            .iter()
            .flat_map(|revision| &revision.manifest.shards)
            .map(|shard| &shard.file)
            .collect();
        state
            .trees
            .retain(|key, _| key.index != index || files.contains(&key.file));
        match revision {
            Some(revision) => state.revisions.insert(index.to_owned(), revision),
            None => state.revisions.remove(index),
        };
    }

    pub(in crate::index) fn tree(&self, key: &TreeKey) -> Option<Arc<Reserved<Tree>>> {
        let state = &mut *self.state();
        let entry = state.trees.get_mut(key)?;
        state.clock += 1;
        entry.used = state.clock;
        Some(Arc::clone(&entry.tree))
    }

    /// Keeps `tree` if there is room. Half of a limit stays free for DataFusion's operators, which
    /// cannot evict.
    pub(in crate::index) fn keep(
        &self,
        context: &TaskContext,
        key: TreeKey,
        tree: &Arc<Reserved<Tree>>,
    ) {
        let capacity = memory::limit(context).map_or(UNLIMITED_CAPACITY, |limit| limit as u64 / 2);
        let size = |tree: &Reserved<Tree>| tree.reserved_bytes() as u64;
        let mut state = self.state();
        let mut total = size(tree)
            + state
                .trees
                .values()
                .map(|entry| size(&entry.tree))
                .sum::<u64>();
        while total > capacity {
            // Each query reads an index's shards in turn. If they displaced each other, none would
            // ever be found warm.
            match state.evict(|other, _| other.index != key.index || other.spec != key.spec) {
                Some(entry) => total -= size(&entry.tree),
                None => return,
            }
        }
        state.clock += 1;
        let used = state.clock;
        state.trees.insert(
            key,
            CachedTree {
                tree: Arc::clone(tree),
                used,
            },
        );
    }

    /// Frees one tree that no query is using, and tells whether there was one.
    pub(in crate::index) fn evict_one(&self) -> bool {
        let evicted = self
            .state()
            .evict(|_, entry| Arc::strong_count(&entry.tree) == 1);
        evicted.is_some()
    }
}
