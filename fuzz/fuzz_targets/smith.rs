//! wasm-smith modules, on reference and engine.
#![no_main]

tailcheck_fuzz::structured_target!(tailcheck::fuzz::Target::Smith);
