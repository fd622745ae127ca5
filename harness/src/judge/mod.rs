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
mod script;
mod second_opinion;
pub(crate) mod stack;
mod stall;
mod subject;
mod support;
mod symptom;
#[cfg(test)]
mod tests;
mod verdict;

pub(crate) use answer::{Answered, answer, answer_observed};
pub(crate) use compare::{GRANTED_MEMORY, describe, describe_expectation};
pub(crate) use differential::{Prompt, Trial, trial};
pub(crate) use features::{Need, feature_verdict};
pub(crate) use optimizer::long_calls;
pub(crate) use script::{reproducer, script_verdicts};
pub(crate) use subject::{Oracle, Patience, Profile, Subject};
pub use symptom::Kind;
pub(crate) use symptom::{Detail, Symptom};
pub(crate) use verdict::{Actual, Divergence, Freedom, Skip, Verdict};
