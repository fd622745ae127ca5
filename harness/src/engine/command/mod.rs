//! Engines that are a program started for each file. They show an exit status and some text.

pub(super) mod cli;
mod exit;
pub(super) mod rewrite;
mod shell;
pub(super) mod wast;
