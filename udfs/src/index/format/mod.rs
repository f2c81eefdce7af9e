//! The files of an index: where they lie, what they hold, and which revision is the newest.

pub(super) mod folder;
pub(super) mod history;
pub(super) mod manifest;
pub(super) mod shard_data;
pub(super) mod shard_file;
