//! Engines that are a program started for each file. They show an exit status and some text.

pub(super) mod wast;
