//! The job runner and the map report.
