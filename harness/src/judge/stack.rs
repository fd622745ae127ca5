//! The stack oracles for generated chains.
//!
//! Headroom is the cheap screen: it shows a leak within a few hops. The proof is always a chain long
//! enough to exhaust the engine's stack while the reference stays shallow, so that a shift in the
//! baseline can never be reported, and the finding fails on any script runner.

use serde::{Deserialize, Serialize};

use super::answer::{Answered, answer};
use super::differential::{CONCLUSIVE_HOPS, LEAKED_BYTES_PER_HOP, Trial, long_chain, trial};
use super::subject::Subject;
use super::verdict::{Freedom, Kind, Verdict};
use crate::case::{Case, Expect, Outcome, Step, Value};
use crate::engine::EngineError;
use crate::engine::linked::reference::{Facts, Reference};
use crate::generate::Probe;

/// Lap counts for the screen, and for the slope. The last repeats the first, to show a moved baseline.
const SCREEN: [u32; 2] = [1, 33];
const SERIES: [u32; 5] = [1, 10, 100, 1000, 1];

/// At 16 bytes a hop this overflows a stack of 16 MiB.
const LONG_CHAIN: u64 = 1 << 20;
/// Script runners are slow interpreters, or have stacks of 1 MiB at most.
const SCRIPT_RUNNER_CHAIN: u64 = 1 << 17;
const LONGEST_PROOF: u64 = 1 << 25;
/// A little more than is conclusive, since a chain's last lap may be cut short.
const HEAP_PROOF: u64 = CONCLUSIVE_HOPS + LONG_CHAIN;

/// How one chain used the stack.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Measurement {
    /// Headroom against the length of the chain before it. Empty where the engine shows no values.
    pub headroom: Vec<Headroom>,
    /// The headroom lost with each hop, in frames of the probe.
    pub frames_per_hop: Option<f64>,
    /// The length of the longest chain that was tried.
    pub hops: u64,
    /// How many bytes the resident size rose along that chain.
    pub resident_growth: Option<u64>,
}

/// The frames of plain recursion that fit after a chain of `hops` tail calls.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Headroom {
    pub hops: u64,
    pub frames: u32,
}

/// A generated chain that the reference has answered.
pub(crate) struct Chain<'a> {
    answered: &'a Answered,
    probe: &'a Probe,
}

impl<'a> Chain<'a> {
    /// `None` if the case does not get as far as a working instance.
    pub fn new(answered: &'a Answered, probe: &'a Probe) -> Option<Chain<'a>> {
        let instantiated = answered.case.commands.iter().any(|command| match command.step {
            Step::Module { instance, .. } | Step::Instance { instance, .. } => {
                instance == probe.instance && command.expect == Expect::Success
            }
            _ => false,
        });
        (instantiated && answered.open.is_none()).then_some(Chain { answered, probe })
    }

    /// Judges the case, and screens its chain for a leak in the same run.
    pub fn screen(&self, subject: &mut Subject) -> Result<Trial, EngineError> {
        if !subject.profile.shows_values {
            return trial(subject, self.answered.clone());
        }
        // A chain that is long already needs no screen, and a probe's recursion would raise the resident size.
        if let Some((_, hops)) = long_chain(self.answered) {
            let watched = trial(subject, self.answered.clone())?;
            return if grew(&watched, hops) { self.run(subject, HEAP_PROOF) } else { Ok(watched) };
        }
        let (screened, headroom) = self.sink(subject, &SCREEN)?;
        if !matches!(headroom[..], [short, long] if long.frames < short.frames) {
            return Ok(screened);
        }
        let (measured, headroom) = self.sink(subject, &SERIES)?;
        match leak(&headroom) {
            Some(leak) => self.prove(subject, leak),
            None => Ok(measured),
        }
    }

    /// Judges the case, measures its headroom, and runs a chain long enough to show a leak of any kind.
    pub fn measure(&self, subject: &mut Subject) -> Result<(Trial, Measurement), EngineError> {
        let shows_values = subject.profile.shows_values;
        let (first, mut headroom) = self.sink(subject, if shows_values { &SERIES } else { &[] })?;
        let leak = leak(&headroom);
        let frames_per_hop = (!headroom.is_empty()).then(|| leak.map_or(0.0, Leak::frames_per_hop));
        headroom.truncate(SERIES.len() - 1);
        let mut hops = if shows_values { LONG_CHAIN } else { SCRIPT_RUNNER_CHAIN };
        let mut last = match leak {
            _ if first.verdict != Verdict::Agree => {
                hops = 0;
                first
            }
            Some(leak) => {
                hops = leak.proof();
                self.prove(subject, leak)?
            }
            None => self.run(subject, hops)?,
        };
        if grew(&last, hops) {
            hops = HEAP_PROOF;
            last = self.run(subject, hops)?;
        }
        let measurement =
            Measurement { headroom, frames_per_hop, hops, resident_growth: last.resident_growth };
        Ok((last, measurement))
    }

    fn call(&self, export: &str, laps: Option<u32>) -> Step {
        let args = laps.map(|laps| Value::I32(laps.cast_signed())).into_iter().collect();
        Step::Invoke { instance: self.probe.instance, export: export.into(), args }
    }

    /// Runs the case, then measures the headroom after each number of laps. Only the engine recurses:
    /// the probe's contract says how that ends.
    fn sink(&self, subject: &mut Subject, laps: &[u32]) -> Result<(Trial, Vec<Headroom>), EngineError> {
        let mut answered = self.answered.clone();
        let own_commands = answered.case.commands.len();
        for laps in laps {
            answered.case.assert(self.call(Probe::SINK, Some(*laps)), Expect::Exhaustion);
            answered.case.push(self.call(Probe::HEADROOM, None));
            let deep = Facts { peak_depth: u64::MAX, ..Facts::default() };
            answered
                .observations
                .extend([(Outcome::Exhaustion, deep), (Outcome::Return(Vec::new()), Facts::default())]);
        }
        let trial = trial(subject, answered)?;
        let read = |(laps, pair): (&u32, &[Outcome])| match pair {
            [Outcome::Exhaustion, Outcome::Return(values)] if trial.verdict == Verdict::Agree => {
                match values[..] {
                    [Value::I32(frames)] => {
                        let hops = u64::from(*laps) * u64::from(self.probe.hops_per_lap);
                        Some(Headroom { hops, frames: frames.cast_unsigned() })
                    }
                    _ => None,
                }
            }
            _ => None,
        };
        let headroom: Option<Vec<_>> =
            laps.iter().zip(trial.outcomes[own_commands..].chunks(2)).map(read).collect();
        Ok((trial, headroom.unwrap_or_default()))
    }

    /// Judges a chain of at least `hops` tail calls, on fresh instances.
    fn run(&self, subject: &mut Subject, hops: u64) -> Result<Trial, EngineError> {
        let mut case: Case = self.answered.case.clone();
        case.commands.retain(|command| !matches!(command.step, Step::Invoke { .. } | Step::Get { .. }));
        let laps = hops.div_ceil(self.probe.hops_per_lap.max(1).into());
        case.push(self.call(Probe::RUN, Some(laps as u32)));
        trial(subject, answer(case, Reference::default()))
    }

    fn prove(&self, subject: &mut Subject, leak: Leak) -> Result<Trial, EngineError> {
        let mut proof = self.run(subject, leak.proof())?;
        match &mut proof.verdict {
            Verdict::Diverge(divergence) if divergence.symptom.kind == Kind::StackGrowth => {
                let Leak { from, to } = leak;
                divergence.note = Some(format!(
                    "each hop keeps {:.2} frames: headroom {} after {} hops, {} after {}",
                    leak.frames_per_hop(),
                    from.frames,
                    from.hops,
                    to.frames,
                    to.hops
                ));
            }
            // A chain that should have overflowed four times over and did not has no leak.
            Verdict::Agree if leak.proof() == LONGEST_PROOF => {
                proof.verdict = Verdict::Inconclusive(Freedom::UnprovenLeak);
            }
            _ => {}
        }
        Ok(proof)
    }
}

/// Whether a chain that passed raised the resident size as a leak would.
fn grew(trial: &Trial, hops: u64) -> bool {
    trial.verdict == Verdict::Agree
        && trial.resident_growth.is_some_and(|growth| growth >= hops * LEAKED_BYTES_PER_HOP)
}

/// Two measurements between which headroom fell.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Leak {
    from: Headroom,
    to: Headroom,
}

impl Leak {
    fn frames_per_hop(self) -> f64 {
        f64::from(self.from.frames - self.to.frames) / (self.to.hops - self.from.hops) as f64
    }

    /// The hops that should exhaust the stack four times over, rounded up so that noise does not show.
    fn proof(self) -> u64 {
        let hops = 4.0 * f64::from(self.from.frames) / self.frames_per_hop();
        (hops as u64).clamp(1 << 12, LONGEST_PROOF).next_power_of_two()
    }
}

/// Judges the slope of a [`SERIES`]: headroom must fall at each of the longer chains, or be gone, and
/// must come back for the short chain. An optimizer's constant offset and a tier-up do neither.
fn leak(series: &[Headroom]) -> Option<Leak> {
    let [from, ten, hundred, thousand, again] = *series else { return None };
    let falls = |before: Headroom, after: Headroom| after.frames < before.frames || after.frames == 0;
    let recovers = thousand.frames < from.frames.min(again.frames);
    let to = [thousand, hundred].into_iter().find(|at| at.frames > 0 && at.frames < from.frames);
    let to = to.unwrap_or(if hundred.frames == 0 { hundred } else { thousand });
    (falls(ten, hundred) && falls(hundred, thousand) && recovers).then_some(Leak { from, to })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn slope(frames: [u32; 5]) -> Option<f64> {
        let series =
            SERIES.iter().zip(frames).map(|(laps, frames)| Headroom { hops: (*laps).into(), frames });
        leak(&series.collect::<Vec<_>>()).map(Leak::frames_per_hop)
    }

    #[test]
    fn headroom_that_falls_with_the_chain_is_a_leak() {
        assert_eq!(slope([6552, 6543, 6453, 5553, 6552]), Some(1.0));
        assert_eq!(slope([500, 491, 401, 0, 500]), Some(1.0));
    }

    #[test]
    fn a_constant_offset_or_a_moved_baseline_is_no_leak() {
        assert_eq!(slope([6552, 6550, 6550, 6550, 6552]), None);
        assert_eq!(slope([6552, 6552, 5000, 4000, 4000]), None);
    }
}
