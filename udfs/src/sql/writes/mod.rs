//! Making each write of a statement happen exactly once.
//!
//! To DataFusion a call is a table, which it may scan twice, in part, or not at all. So before any
//! other optimisation, a statement that does more than show one write's result is taken apart: its
//! writes run first, in the order in which they were planned, and the rest reads their results.

mod check;
mod exec;
mod find;
mod rule;
mod statement;
mod summary;

pub(super) use check::check_all_are_planned;
pub(crate) use rule::WritesFirstRule;
pub use statement::runs_in_parts;
pub(crate) use summary::SummaryScan;
