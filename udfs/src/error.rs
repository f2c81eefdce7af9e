//! The crate's errors, and their one conversion to DataFusion's.

use datafusion::error::DataFusionError;

/// A failure of one of this crate's modules.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Tree(#[from] tqtree::Error),
}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::Execution(error.to_string())
    }
}

/// Lets `?` carry a module's error into a DataFusion result.
macro_rules! into_datafusion {
    ($error:ty) => {
        impl From<$error> for datafusion::error::DataFusionError {
            fn from(error: $error) -> Self {
                Self::Execution(error.to_string())
            }
        }
    };
}
pub(crate) use into_datafusion;
