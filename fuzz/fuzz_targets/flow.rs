//! Free-form programs and their mutants, on reference and engine.
#![no_main]

tailcheck_fuzz::structured_target!(tailcheck::fuzz::Target::Flow);
