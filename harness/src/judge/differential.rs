//! Judges a whole case, as one check, against the reference's answers or its own lowered form.

use super::answer::Answered;
use super::commands::{self, OnDeath};
use super::subject::{Oracle, Subject};
use super::symptom::Symptom;
use super::verdict::{Actual, Divergence, Skip, Verdict};
use super::{compare, cost, metamorphic};
use crate::case::{Case, Outcome};
use crate::engine::{Engine, EngineError};

/// From this many hops on, the engine's resident size is watched.
pub(super) const WATCHED_HOPS: u64 = 1 << 19;
/// From this many hops on, a leak outweighs what a compiler tier or a collector takes once.
pub(super) const CONCLUSIVE_HOPS: u64 = 1 << 24;
/// A leaked frame holds at least a return address; allow for pages that were resident before.
pub(super) const LEAKED_BYTES_PER_HOP: u64 = 6;

/// A case that has run on the engine.
#[derive(Clone, Debug)]
pub(crate) struct Trial {
    pub case: Case,
    pub outcomes: Vec<Outcome>,
    pub verdict: Verdict,
    /// How many bytes the engine's resident size rose over a long chain, if that was watched.
    pub resident_growth: Option<u64>,
    pub prompt: Prompt,
}

/// What led to a run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Prompt {
    /// The job's plan and the engine's answers, so the same job makes it each time.
    #[default]
    Plan,
    /// A measurement of memory or time, which another job may not make.
    Measurement,
}

impl Trial {
    /// A case that has passed as a part of another.
    pub fn passed(case: Case) -> Trial {
        Trial {
            case,
            outcomes: Vec::new(),
            verdict: Verdict::Agree,
            resident_growth: None,
            prompt: Prompt::Plan,
        }
    }
}

/// The verdict is the first divergence, or else the first reason why a command was not judged.
pub(crate) fn trial(subject: &mut Subject, answered: Answered) -> Result<Trial, EngineError> {
    let oracle = subject.profile.oracle;
    let long_chain = long_chain(&answered).filter(|_| oracle == Oracle::Reference);
    let Answered { case, observations, open } = answered;
    let baseline = match long_chain {
        Some((command, _)) => {
            let without = case.select((0..case.commands.len()).filter(|index| *index != command));
            watch(subject, |subject| subject.run(&without))?.1
        }
        None => None,
    };
    let run = |subject: &mut Subject| match oracle {
        Oracle::Reference => commands::judge(subject, &case, &|| &observations[..], OnDeath::Stop),
        Oracle::Lowered => metamorphic::judge(subject, &case, &observations),
    };
    let (judged, growth) = if baseline.is_some() { watch(subject, run)? } else { (run(subject)?, None) };
    let resident_growth = growth.zip(baseline).map(|(growth, baseline)| growth.saturating_sub(baseline));

    let (mut divergence, mut unjudged, mut outcomes) = (None, None, Vec::new());
    for (index, (verdict, outcome)) in judged.into_iter().enumerate() {
        match verdict {
            Verdict::Agree if divergence.is_none() && unjudged.is_none() => {
                divergence = compare::backtrace(index, &observations[index].0, &outcome);
            }
            Verdict::Agree => {}
            Verdict::Diverge(found) => divergence = divergence.or(Some(found)),
            other => unjudged = unjudged.or(Some(other)),
        }
        outcomes.push(outcome);
    }
    let leak = long_chain
        .zip(resident_growth)
        .and_then(|((command, hops), growth)| heap_leak(command, hops, growth));
    let otherwise = if case.commands.is_empty() { Verdict::Skipped(Skip::Empty) } else { Verdict::Agree };
    let verdict = divergence.or(leak).map(Verdict::Diverge).or(unjudged).or(open).unwrap_or(otherwise);
    Ok(Trial { case, outcomes, verdict, resident_growth, prompt: Prompt::Plan })
}

/// The command that runs a long chain, and its hops, in a case that gives no engine cause to grow.
pub(super) fn long_chain(answered: &Answered) -> Option<(usize, u64)> {
    let facts = answered.observations.iter().map(|(_, facts)| facts);
    let lean = facts.clone().all(|facts| cost::is_shallow(facts) && !facts.allocates);
    let hops = facts.map(|facts| facts.tail_calls - facts.host_tail_calls).enumerate();
    hops.max_by_key(|(_, hops)| *hops).filter(|(_, hops)| lean && *hops >= WATCHED_HOPS)
}

/// The result of `run`, and how far it raised the engine's resident size.
fn watch<T>(
    subject: &mut Subject,
    run: impl FnOnce(&mut Subject) -> Result<T, EngineError>,
) -> Result<(T, Option<u64>), EngineError> {
    subject.engine.take_resident_peak();
    let before = subject.engine.take_resident_peak();
    let result = run(subject)?;
    let peak = subject.engine.take_resident_peak();
    Ok((result, peak.zip(before).map(|(peak, before)| peak.saturating_sub(before))))
}

/// The memory oracle: frames that leak to the heap never exhaust the stack.
fn heap_leak(command: usize, hops: u64, growth: u64) -> Option<Divergence> {
    (hops >= CONCLUSIVE_HOPS && growth >= hops * LEAKED_BYTES_PER_HOP).then(|| Divergence {
        symptom: Symptom::HEAP_LEAK,
        command,
        expected: format!("a flat resident size over {hops} hops"),
        actual: Actual::Measured(format!("it grew by {} MiB", growth >> 20)),
        note: Some(format!(
            "each hop keeps about {} bytes; only tailcheck sees this, not a script runner",
            growth / hops
        )),
    })
}
