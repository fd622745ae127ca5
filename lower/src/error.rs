//! Why a module could not be lowered.

use wasm_encoder::reencode;

/// Why a module could not be lowered.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LowerError {
    /// The input is malformed or invalid.
    #[error("invalid module at offset {offset:#x}: {cause}")]
    Invalid {
        /// Where the fault is, in bytes from the start of the binary.
        offset: u64,
        /// What is wrong there.
        cause: String,
    },
    /// The input is valid, but past a limit of the pass itself.
    #[error("the module is too large to lower: {cause}")]
    TooLarge {
        /// Which limit.
        cause: String,
    },
    /// The input is valid, but so near a limit of engines that the output would pass it.
    #[error("the lowered module would not be valid: {cause}")]
    Unrepresentable {
        /// What a validator says of the output.
        cause: String,
    },
}

impl From<wasmparser::Error> for LowerError {
    fn from(error: wasmparser::Error) -> LowerError {
        LowerError::Invalid { offset: error.offset(), cause: error.message().to_owned() }
    }
}

impl From<reencode::Error> for LowerError {
    fn from(error: reencode::Error) -> LowerError {
        match error {
            reencode::Error::ParseError(error) => error.into(),
            other => LowerError::Unrepresentable { cause: other.to_string() },
        }
    }
}
