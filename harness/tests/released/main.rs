//! The examples of each release, which must go on compiling and passing their own tests.
//!
//! The folders beside this file are named for the releases' commits, and nothing in them is ever edited.
//! `tests/adapters.rs` and `tests/command_lines.rs` run the adapters that they hold.
#![allow(dead_code, reason = "each example has a `main`")]

#[path = "7f3f8eb/last_pass.rs"]
mod last_pass_7f3f8eb;
#[path = "12471ae/oracle.rs"]
mod oracle_12471ae;
#[path = "7f3f8eb/oracle.rs"]
mod oracle_7f3f8eb;
#[path = "12471ae/own_engine.rs"]
mod own_engine_12471ae;
#[path = "7f3f8eb/own_engine.rs"]
mod own_engine_7f3f8eb;
