//! Modules one edit from valid, on reference and engine.
#![no_main]

use tailcheck::fuzz::{Target, run};

libfuzzer_sys::fuzz_target!(|input: &[u8]| run(Target::Invalid, input));
