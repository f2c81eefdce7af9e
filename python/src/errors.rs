//! The engine's errors as the package's exceptions, with the shell's messages.

use datafusion::error::DataFusionError;
use pyo3::{PyErr, import_exception};
use trajcover_pipelines::JobError;
use trajcover_sources::store::redact;

import_exception!(trajcover._errors, Error);
import_exception!(trajcover._errors, ArgumentError);
import_exception!(trajcover._errors, DataError);
import_exception!(trajcover._errors, ResourceError);

pub(crate) type Result<T, E = JobError> = std::result::Result<T, E>;

type Raise = fn(String) -> PyErr;

fn class_of_query(error: &DataFusionError) -> Raise {
    use DataFusionError::*;
    match error.find_root() {
        Plan(_) | SQL(..) | SchemaError(..) | NotImplemented(_) | Configuration(_) => {
            ArgumentError::new_err
        }
        ResourcesExhausted(_) => ResourceError::new_err,
        Internal(_) => Error::new_err,
        _ => DataError::new_err,
    }
}

fn class_of(error: &JobError) -> Raise {
    match error {
        JobError::Invalid { .. } => ArgumentError::new_err,
        JobError::Query(error) => class_of_query(error),
        JobError::In { source, .. } | JobError::StaleCopies { source, .. } => class_of(source),
        JobError::Store(_) | JobError::Occupied { .. } => DataError::new_err,
        _ => Error::new_err,
    }
}

pub(crate) fn exception(error: impl Into<JobError>) -> PyErr {
    let error = error.into();
    class_of(&error)(redact(&error.to_string()).into())
}

/// A fault in the arguments of `function`.
pub(crate) fn invalid(function: &str, problem: impl std::fmt::Display) -> PyErr {
    exception(DataFusionError::Plan(format!("{function}: {problem}")))
}
