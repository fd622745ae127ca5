//! The reference alone.
#![no_main]

tailcheck_fuzz::structured_target!(tailcheck::fuzz::Target::Reference);
