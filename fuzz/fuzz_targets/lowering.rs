//! Generated cases against their lowered forms, on one engine.
#![no_main]

use tailcheck::fuzz::{Target, run};

libfuzzer_sys::fuzz_target!(|input: &[u8]| run(Target::Lowering, input));
