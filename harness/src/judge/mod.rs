//! Outcomes in, verdicts out: the oracles, and every tolerance with its reason.

mod answer;
mod commands;
mod compare;
mod cost;
mod differential;
mod features;
mod grants;
mod growth;
mod metamorphic;
mod optimizer;
pub(crate) mod stack;
mod stall;
mod subject;
mod support;
#[cfg(test)]
mod tests;
mod verdict;

pub(crate) use answer::{Answered, answer, answer_observed};
pub(crate) use commands::{reproducer, script_verdicts};
pub(crate) use compare::{GRANTED_MEMORY, describe};
pub(crate) use differential::{Trial, trial};
pub(crate) use features::{Need, feature_verdict};
pub(crate) use optimizer::long_calls;
pub(crate) use subject::{Oracle, Patience, Profile, Subject};
pub use verdict::Kind;
pub(crate) use verdict::{Divergence, Freedom, Skip, Symptom, Verdict};
