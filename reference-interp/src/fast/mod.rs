//! The tuned executor. It translates each function to register code, and runs that on a stack of slots.

mod code;
mod execute;
mod stack;
mod translate;

pub(crate) use execute::Tuned;
