//! Outcomes in, verdicts out: the oracles, and every tolerance with its reason.

mod answer;
mod commands;
mod compare;
mod differential;
mod metamorphic;
pub(crate) mod stack;
mod subject;
mod support;
mod verdict;

pub(crate) use answer::{Answered, answer};
pub(crate) use commands::{reproducer, script_verdicts};
pub(crate) use compare::{describe, describe_expectation};
pub(crate) use differential::{Trial, trial};
pub(crate) use subject::{Oracle, Profile, Subject};
pub use verdict::Kind;
pub(crate) use verdict::{Divergence, Freedom, Skip, Symptom, Verdict};
