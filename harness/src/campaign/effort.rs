//! Which of the stack oracles a generated case meets.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::draw::{Draw, Maker};
use crate::case::{Case, Interruption};
use crate::engine::EngineError;
use crate::generate::{CallKind, Generated, Generator, Probe};
use crate::judge::stack::{self, Chain, Measurement};
use crate::judge::{self, Answered, Oracle, Profile, Subject, Trial, Verdict};

/// One chain in this many is also interrupted, if the engine offers that. So is each that is one function
/// with a direct call: engines turn those into loops, which no longer pass the check on entry.
const INTERRUPTION_PERIOD: u64 = 16;
/// Where headroom is slow to read, it is read for one chain in this many, but for each free-form program.
/// Those have the shapes that no depth check has.
const SLOW_HEADROOM_PERIOD: u64 = 4;
/// Each reading takes a start, so where that is slow too, it is read for one case in this many, of any generator.
const SLOW_START_PERIOD: u64 = 16;

/// What to try on a chain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Effort {
    Screen,
    /// Screen it, and then see that the chain can be stopped.
    ScreenAndInterrupt(Interruption),
    /// Screen it by its headroom, even if that is slow.
    ReadHeadroom,
    /// Screen it, and then make it long enough to show a leak to the heap.
    ScreenAndLengthen,
    Measure,
    /// Only see that the chain can be stopped.
    Interrupt(Interruption),
}

impl Effort {
    /// What a campaign tries on one of its cases.
    pub fn of(Draw { maker, index, .. }: Draw, case: &Generated, profile: &Profile) -> Effort {
        let period = stack::depth_check_period(profile);
        let is_read = match profile.starts_slowly {
            true => index % SLOW_START_PERIOD == 2,
            false => maker == Maker::Generator(Generator::Flow) || index % SLOW_HEADROOM_PERIOD == 2,
        };
        match maker {
            Maker::LeanProgram if period.is_none() => return Effort::ScreenAndLengthen,
            Maker::LeanProgram | Maker::DepthCheck => return Effort::Measure,
            _ if period.is_some_and(|period| index % period == 0) => return Effort::Measure,
            _ if profile.has_slow_headroom && is_read => return Effort::ReadHeadroom,
            _ => {}
        }
        let kinds = profile.interruptions();
        let is_loop = case.probe.as_ref().is_some_and(|probe| probe.hops_per_lap == 1)
            && case.reached.iter().any(|(kind, _)| *kind == CallKind::Direct);
        let due =
            (is_loop || index % INTERRUPTION_PERIOD == 1).then_some((index / INTERRUPTION_PERIOD) as usize);
        match due.and_then(|turn| kinds.get(turn.checked_rem(kinds.len())?)) {
            Some(kind) => Effort::ScreenAndInterrupt(*kind),
            None => Effort::Screen,
        }
    }

    /// What the check goes by in an expectation file. One case may be judged by several oracles, and each of those
    /// is a check of its own. How its chain is screened makes no other check, since that may depend on the clock.
    pub fn identity(self, case: &Case) -> u64 {
        let oracle = if self == Effort::ReadHeadroom { Effort::Screen } else { self };
        xxh3_64_with_seed(format!("{oracle:?}").as_bytes(), case.hash())
    }

    /// Judges a case, and its chain if it has one.
    pub fn spend(
        self,
        subject: &mut Subject,
        answered: Answered,
        probe: Option<&Probe>,
    ) -> Result<(Trial, Option<Measurement>), EngineError> {
        // Headroom is not the same in a lowered case.
        let probe = probe.filter(|_| subject.profile.oracle == Oracle::Reference);
        let Some(chain) = probe.and_then(|probe| Chain::new(&answered, probe)) else {
            return Ok((judge::trial(subject, answered)?, None));
        };
        Ok(match self {
            Effort::Screen => (chain.screen(subject)?, None),
            Effort::ScreenAndInterrupt(kind) => match chain.screen(subject)? {
                Trial { verdict: Verdict::Agree, .. } => (chain.interrupt(subject, kind)?, None),
                other => (other, None),
            },
            Effort::ReadHeadroom => (chain.read_headroom(subject)?, None),
            Effort::ScreenAndLengthen => match chain.screen(subject)? {
                Trial { verdict: Verdict::Agree, .. } => (chain.watch_heap(subject)?, None),
                other => (other, None),
            },
            Effort::Interrupt(kind) => (chain.interrupt(subject, kind)?, None),
            Effort::Measure => chain.measure(subject).map(|(trial, measured)| (trial, Some(measured)))?,
        })
    }
}
