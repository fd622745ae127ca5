//! The readers of users' files.
#![no_main]

use tailcheck::fuzz::{Target, run};

libfuzzer_sys::fuzz_target!(|input: &[u8]| run(Target::Readers, input));
