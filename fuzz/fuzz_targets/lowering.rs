//! Generated cases against their lowered forms, on one engine.
#![no_main]

tailcheck_fuzz::structured_target!(tailcheck::fuzz::Target::Lowering);
