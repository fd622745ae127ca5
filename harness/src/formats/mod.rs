//! Files in and out: `.wast`, `.wat` and `.wasm` become cases, and cases become scripts.

pub(crate) mod read;
pub(crate) mod write;
