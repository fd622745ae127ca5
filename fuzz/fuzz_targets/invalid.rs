//! Modules one edit from valid, on reference and engine.
#![no_main]

tailcheck_fuzz::structured_target!(tailcheck::fuzz::Target::Invalid);
