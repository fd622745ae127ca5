//! The reference's validator against wasmparser's.
#![no_main]

use tailcheck::fuzz::{Target, run};

libfuzzer_sys::fuzz_target!(|input: &[u8]| run(Target::Validator, input));
