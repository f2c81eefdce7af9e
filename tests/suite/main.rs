//! End-to-end tests, linked as one binary because each link of DataFusion is slow.

mod buckets;
#[cfg(feature = "cluster")]
mod cluster;
mod compose;
mod coverage;
mod docs;
mod drawing;
mod embedding;
mod flows;
mod index;
mod inputs;
mod jobs;
mod layout;
mod limits;
mod notices;
mod queries;
mod report;
mod s3;
mod shell;
mod slt;
mod streets;
mod support;
mod web;
