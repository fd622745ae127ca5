//! Files in and out: `.wast`, `.wat` and `.wasm` become cases, and cases become scripts or standalone modules.

pub(crate) mod export;
pub(crate) mod read;
pub(crate) mod standalone;
pub(crate) mod write;
