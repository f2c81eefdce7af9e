//! The trees' errors as DataFusion's.

use datafusion::error::DataFusionError;

pub(crate) fn tree_error(error: tqtree::Error) -> DataFusionError {
    DataFusionError::Execution(error.to_string())
}
