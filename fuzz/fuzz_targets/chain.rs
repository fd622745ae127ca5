//! Chains of tail calls, on reference and engine.
#![no_main]

use tailcheck::fuzz::{Target, run};

libfuzzer_sys::fuzz_target!(|input: &[u8]| run(Target::Chain, input));
