//! Checks that an input holds what its columns' names suggest.
//!
//! Each check keeps a small summary that merges by addition, and is judged once the whole input has
//! been read. Queries, writes, `inspect` and a cluster therefore all reach the same verdict.

pub(super) mod census;
pub(super) mod counts;
pub(super) mod id_spellings;
pub(super) mod place_ids;
