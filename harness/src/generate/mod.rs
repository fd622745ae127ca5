//! Generators: bytes in, a case out. They know features, and no engine.

mod chain;
mod choices;
mod depth;
mod features;
mod flow;
mod fuzz_input;
mod generated;
mod generator;
mod invalid;
mod link;
mod matrix;
mod program;
mod seeds;
mod shape;
mod smith;
#[cfg(test)]
mod tests;
mod ty;

pub(crate) use choices::Choices;
pub(crate) use fuzz_input::FuzzInput;
pub(crate) use generated::{Generated, Probe};
pub(crate) use generator::{Generator, depth_chains, lean_program, long_program, plain_recursions};
pub(crate) use seeds::{SeedCase, mutant};
pub(crate) use shape::{CallKind, Shape};
