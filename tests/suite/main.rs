//! End-to-end tests, linked as one binary because each link of DataFusion is slow.

mod inputs;
mod coverage;
mod index;
mod embedding;
mod jobs;
mod report;
mod queries;
#[cfg(feature = "cluster")]
mod cluster;
mod s3;
mod shell;
mod slt;
mod support;
