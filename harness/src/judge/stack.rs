//! The stack oracles for generated chains.
//!
//! Headroom is the cheap screen: it shows a leak within a few hops. The proof is always a chain long
//! enough to exhaust the engine's stack while the reference stays shallow, so that a shift in the
//! baseline can never be reported, and the finding fails on any script runner.

use serde::{Deserialize, Serialize};

use super::answer::{Answered, answer};
use super::cost;
use super::differential::{
    CONCLUSIVE_HOPS, LEAKED_BYTES_PER_HOP, Prompt, Trial, WATCHED_HOPS, long_chain, trial,
};
use super::subject::{Profile, Subject};
use super::symptom::Kind;
use super::verdict::{Freedom, Verdict};
use crate::case::{Case, Expect, ExpectedTrap, Interruption, Outcome, Step, TrapKind, Value};
use crate::engine::EngineError;
use crate::engine::linked::reference::{Facts, Reference};
use crate::engine::probe::Stack;
use crate::generate::Probe;

/// Lap counts for the screen, and for the slope. The last repeats the first, to show a moved baseline.
const SCREEN: [u32; 2] = [1, 33];
const SERIES: [u32; 5] = [1, 10, 100, 1000, 1];

/// The shortest chain of a depth check: long enough to raise the resident size, or to reach an optimizing tier.
const LONG_CHAIN: u64 = 1 << 20;
/// The same for a script runner or a command line, which shows no resident size and is often a slow interpreter.
const COMMAND_CHAIN: u64 = 1 << 17;
const LONGEST_PROOF: u64 = 1 << 25;
/// A chain has this many hops for each frame that the stack holds, since only some hops of a lap may leak.
const HOPS_PER_FRAME: u64 = 4;
/// About what a hop of a generated chain, and a frame of its recursion, take the reference.
const STEPS_PER_HOP: u64 = 32;
const STEPS_PER_FRAME: u64 = 8;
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

/// The hops of a chain that overflows this stack if it leaks, unless that would be too many.
fn overflowing(stack: Stack) -> Option<u64> {
    let Stack::Below(frames) = stack else { return None };
    Some(frames * HOPS_PER_FRAME).filter(|hops| *hops <= LONGEST_PROOF)
}

fn shortest_chain(profile: &Profile) -> u64 {
    if profile.shows_values && !profile.has_slow_headroom { LONG_CHAIN } else { COMMAND_CHAIN }
}

/// Whether a chain can be screened by its headroom. That fills the stack, so it must be small.
fn shows_headroom(profile: &Profile) -> bool {
    profile.shows_values && overflowing(profile.stack).is_some_and(|hops| hops <= LONG_CHAIN)
}

/// Whether every generated chain is screened.
fn is_screened(profile: &Profile) -> bool {
    shows_headroom(profile) && !profile.has_slow_headroom
}

/// Where chains are not screened, one generated case in this many is a depth check instead.
pub(crate) fn depth_check_period(profile: &Profile) -> Option<u64> {
    // An engine that shows values goes unscreened only because filling its stack is costly, and a depth check does that too.
    (!is_screened(profile)).then_some(if profile.shows_values { 64 } else { 16 })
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
        // A chain that is long already needs no screen, and a probe's recursion would raise the resident size.
        if let Some((_, hops)) = long_chain(self.answered) {
            let watched = trial(subject, self.answered.clone())?;
            return if grew(&watched, hops) { self.prove_heap_leak(subject) } else { Ok(watched) };
        }
        if is_screened(&subject.profile) {
            self.read_headroom(subject)
        } else {
            trial(subject, self.answered.clone())
        }
    }

    /// Judges the case, and compares the headroom after a short chain and a longer one, if the engine can show it.
    pub fn read_headroom(&self, subject: &mut Subject) -> Result<Trial, EngineError> {
        if !shows_headroom(&subject.profile) {
            return trial(subject, self.answered.clone());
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

    /// Judges a chain that is just long enough to show a leak to the heap.
    pub fn watch_heap(&self, subject: &mut Subject) -> Result<Trial, EngineError> {
        // The last lap may be cut short.
        let hops = WATCHED_HOPS + u64::from(self.probe.hops_per_lap);
        Ok(self.lengthen(subject, hops, Measurement::default())?.0)
    }

    /// Judges the case, measures its headroom, and runs a chain long enough to show a leak of any kind.
    pub fn measure(&self, subject: &mut Subject) -> Result<(Trial, Measurement), EngineError> {
        let Profile { shows_values, stack, .. } = subject.profile;
        if shows_values
            && !is_screened(&subject.profile)
            && let Some(flat) = self.measure_large_stack(subject)?
        {
            return self.lengthen(subject, shortest_chain(&subject.profile), flat);
        }
        let (first, mut headroom) = self.sink(subject, if shows_values { &SERIES } else { &[] })?;
        let leak = leak(&headroom);
        let frames_per_hop = (!headroom.is_empty()).then(|| leak.map_or(0.0, Leak::frames_per_hop));
        headroom.truncate(SERIES.len() - 1);
        let measurement = Measurement { headroom, frames_per_hop, ..Measurement::default() };
        if first.verdict != Verdict::Agree {
            return Ok((first, measurement));
        }
        if let Some(leak) = leak {
            let proof = self.prove(subject, leak)?;
            if proof.verdict != Verdict::Agree {
                return Ok((proof, Measurement { hops: leak.proof(), ..measurement }));
            }
        }
        let hops = overflowing(stack).unwrap_or_default().max(shortest_chain(&subject.profile));
        let (mut last, measurement) = self.lengthen(subject, hops, measurement)?;
        if last.verdict == Verdict::Agree && overflowing(stack).is_none() {
            last.verdict = Verdict::Inconclusive(Freedom::StackTooLarge);
        }
        Ok((last, measurement))
    }

    /// A chain that overflows a large stack takes too long. But headroom shows a leak however much is left,
    /// so it is compared after a long chain and a short one. `None` unless it is the same, or nearly.
    fn measure_large_stack(&self, subject: &mut Subject) -> Result<Option<Measurement>, EngineError> {
        let hops = shortest_chain(&subject.profile);
        let (_, headroom) = self.sink(subject, &[self.laps(hops), 1])?;
        let [long, short] = headroom[..] else { return Ok(None) };
        // An optimizer's frames differ by a little, and a leak takes a frame for every few hops.
        let is_flat = u64::from(short.frames.abs_diff(long.frames)) < hops >> 10;
        let flat =
            Measurement { headroom: vec![short, long], frames_per_hop: Some(0.0), ..Measurement::default() };
        Ok(is_flat.then_some(flat))
    }

    /// Runs a chain of so many hops, and a far longer one if that raised the resident size.
    fn lengthen(
        &self,
        subject: &mut Subject,
        mut hops: u64,
        measurement: Measurement,
    ) -> Result<(Trial, Measurement), EngineError> {
        let mut last = self.run(subject, hops)?;
        if grew(&last, hops) && hops < HEAP_PROOF {
            (hops, last) = (HEAP_PROOF, self.prove_heap_leak(subject)?);
        }
        let measurement = Measurement { hops, resident_growth: last.resident_growth, ..measurement };
        Ok((last, measurement))
    }

    fn prove_heap_leak(&self, subject: &mut Subject) -> Result<Trial, EngineError> {
        Ok(Trial { prompt: Prompt::Measurement, ..self.run(subject, HEAP_PROOF)? })
    }

    fn laps(&self, hops: u64) -> u32 {
        hops.div_ceil(self.probe.hops_per_lap.max(1).into()) as u32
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
            let peak_depth = cost::frames(subject.profile.stack);
            let hops = u64::from(*laps) * u64::from(self.probe.hops_per_lap);
            let steps = hops * STEPS_PER_HOP + peak_depth * STEPS_PER_FRAME;
            let deep = Facts { peak_depth, steps, ..Facts::default() };
            answered
                .observations
                .extend([(Outcome::Exhaustion, deep), (Outcome::Return(Vec::new()), Facts::default())]);
        }
        let trial = trial(subject, answered)?;
        if matches!(&trial.verdict, Verdict::Diverge(divergence) if divergence.command >= own_commands)
            && let plain @ Trial { verdict: Verdict::Diverge(_), .. } = self.run_laps(subject, laps)?
        {
            return Ok((plain, Vec::new()));
        }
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

    /// Judges the case and then these laps, with no recursion after them. If they fail too, that is the plainer failure.
    fn run_laps(&self, subject: &mut Subject, laps: &[u32]) -> Result<Trial, EngineError> {
        let mut case = self.answered.case.clone();
        laps.iter().for_each(|laps| case.push(self.call(Probe::RUN, Some(*laps))));
        trial(subject, answer(case, Reference::default()))
    }

    /// The case's modules, and one call that makes at least `hops` tail calls.
    fn lengthened(&self, hops: u64) -> Case {
        let mut case: Case = self.answered.case.clone();
        case.commands.retain(|command| !command.step.is_action());
        case.push(self.call(Probe::RUN, Some(self.laps(hops))));
        case
    }

    /// Judges a chain of at least `hops` tail calls, on fresh instances.
    fn run(&self, subject: &mut Subject, hops: u64) -> Result<Trial, EngineError> {
        // The chain ends by construction, however wide its hops.
        trial(subject, answer(self.lengthened(hops), Reference { fuel: 1 << 40, ..Reference::default() }))
    }

    /// Judges a chain that the engine must stop. It has an end, so that one which is not stopped costs no timeout.
    pub fn interrupt(&self, subject: &mut Subject, kind: Interruption) -> Result<Trial, EngineError> {
        let hops = Interruption::WORK + u64::from(self.probe.hops_per_lap);
        let mut case = self.lengthened(hops);
        kind.ask_of(&mut case);

        // The probe's contract says how long the chain is, so the reference runs it only if the engine does.
        let before = self.answered.case.commands.iter().zip(&self.answered.observations);
        let mut observations: Vec<_> =
            before.filter(|(command, _)| !command.step.is_action()).map(|(_, seen)| seen.clone()).collect();
        let facts = Facts { tail_calls: hops, steps: hops * STEPS_PER_HOP, ..Facts::default() };
        observations.push((Outcome::Trap(TrapKind::Interrupted.into(), None), facts));
        let mut presumed = case.clone();
        presumed.commands[observations.len() - 1].expect =
            Expect::Trap(ExpectedTrap::Kind(TrapKind::Interrupted));
        let stopped = trial(subject, Answered { case: presumed, observations, open: None })?;
        match stopped.verdict {
            Verdict::Agree => Ok(stopped),
            _ => trial(subject, answer(case, Reference::default())),
        }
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
                proof.verdict = Verdict::Inconclusive(Freedom::StackTooLarge);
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
