//! Why a job could not be done.

use crate::engine::EngineError;
use crate::formats::read::ReadError;
use crate::report::atomic::WriteError;

/// The job could not be done, so there is no verdict.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(crate) String);

impl From<EngineError> for Error {
    fn from(error: EngineError) -> Error {
        Error(error.to_string())
    }
}

impl From<WriteError> for Error {
    fn from(error: WriteError) -> Error {
        Error(error.to_string())
    }
}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Error {
        Error(error.to_string())
    }
}
