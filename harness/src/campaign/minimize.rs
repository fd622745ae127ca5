//! Drives the reducer with the judge: a candidate is kept if it shows the same symptom.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::retry::{Bounds, Failure, Pace, within};
use crate::case::{Case, Expect, Outcome};
use crate::engine::EngineError;
use crate::engine::linked::reference::{Facts, Nondeterminism, Reference};
use crate::judge::{GRANTED_MEMORY, Kind, Subject, Symptom};
use crate::reduce::{Ending, reduce, simplest_chains};

/// No engine has a stack of this many frames, so a recursion that gets here is still unbounded.
const UNBOUNDED_DEPTH: u32 = 1 << 22;
/// Filling that takes long, so a candidate need only get this deep, and only the result all the way.
const LIKELY_UNBOUNDED_DEPTH: u32 = 1 << 15;
/// As many frames as a campaign gives the reference.
const SMALL_STACK: u32 = 2000;
/// For a chain of this many hops, the simplest chains are tried first.
const LONG_CHAIN: u64 = 1 << 12;
/// A reduced hang must last this many times as long as each step of its reduction did.
const HANG_MARGIN: u32 = 10;

pub(super) struct Minimized {
    pub failure: Failure,
    pub ending: Ending,
}

/// Limits that leave a candidate only the memory that every engine grants and a small stack, where `case`
/// needs no more. An edit can take the bound off a grow, and filling gigabytes would use up the budget.
fn sparing(reference: Reference, case: &Case) -> Reference {
    let depth = reference.depth.min(SMALL_STACK);
    let modest = Reference { memory: reference.memory.min(GRANTED_MEMORY), depth, ..reference };
    let observed = modest.observe(case);
    let lacks_memory = observed.iter().any(|(outcome, facts)| {
        matches!(outcome, Outcome::Limit(_)) || facts.nondeterminism == Some(Nondeterminism::FailedGrow)
    });
    let mut commands = case.commands.iter().zip(&observed);
    let lacks_stack = commands.any(|(command, (outcome, _))| {
        *outcome == Outcome::Exhaustion && command.expect != Expect::Exhaustion
    });
    match (lacks_memory, lacks_stack) {
        (false, false) => modest,
        (true, false) => Reference { depth, ..reference },
        (_, true) => reference,
    }
}

impl Bounds<'_> {
    /// The smallest case with this one's symptom that the time allows for.
    pub fn minimize(
        &self,
        subject: &mut Subject,
        mut failure: Failure,
        mut pace: Pace,
        progress: &mut dyn FnMut(f64, &Case),
    ) -> Result<Minimized, EngineError> {
        let (started, reference) = (Instant::now(), sparing(self.reference, &failure.case));
        let mut progress =
            |best: &Case| progress(started.elapsed().div_duration_f64(self.deadline - started), best);
        loop {
            let (mut steps, ending) = self.search(subject, &failure, reference, pace, &mut progress)?;
            // A short limit can mistake a busy machine for a hang, and an engine may fail only at times.
            // Then the last step that fails again is the better evidence.
            let (patient, all) = (last_limit(subject, &failure, pace), steps.len());
            while let Some(step) = steps.pop() {
                let again = within(subject, patient, |subject| Failure::of(subject, step.case, reference))?;
                if let Some(again) = again.filter(|again| {
                    again.divergence.symptom == failure.divergence.symptom
                        && stays_unbounded(again, self.reference, UNBOUNDED_DEPTH)
                }) {
                    failure = again;
                    break;
                }
                if Instant::now() >= self.deadline {
                    steps.truncate(steps.len() / 2);
                }
            }
            let is_confirmed = steps.len() + 1 >= all;
            if is_confirmed || ending == Ending::OutOfTime || !failure.is_timeout() {
                return Ok(Minimized { failure, ending });
            }
            pace.limit *= 2;
        }
    }

    /// Each smaller failure that the reducer went through, in order.
    fn search(
        &self,
        subject: &mut Subject,
        failure: &Failure,
        reference: Reference,
        pace: Pace,
        progress: &mut dyn FnMut(&Case),
    ) -> Result<(Vec<Failure>, Ending), EngineError> {
        let most = |case: &Case, fact: fn(&Facts) -> u64| {
            reference.observe(case).iter().map(|(_, facts)| fact(facts)).max().unwrap_or(0)
        };
        // A candidate that needs much more fuel than the best case so far has gained an endless loop.
        let fuel_for = |case: &Case| {
            most(case, |facts| facts.steps).saturating_mul(2).saturating_add(20_000).min(reference.fuel)
        };
        let mut fuel = fuel_for(&failure.case);
        let generous = Reference { fuel: fuel.saturating_mul(4).min(reference.fuel), ..reference };
        let reserved = 2 * pace.usual
            + if failure.is_timeout() { last_limit(subject, failure, pace) } else { Duration::ZERO };
        let deadline = self
            .deadline
            .checked_sub(reserved.min(self.deadline.saturating_duration_since(Instant::now()) / 2))
            .unwrap_or(self.deadline);

        let (mut steps, mut error) = (Vec::<Failure>::new(), None);
        let mut test = |candidate: &Case| {
            if error.is_some() || self.interrupt.load(Ordering::Relaxed) {
                return None;
            }
            let best = &steps.last().unwrap_or(failure).case;
            progress(best);
            // With the same modules it is the arguments that changed, and they may ask for more laps.
            let limits = if candidate.modules().eq(best.modules()) {
                generous
            } else {
                Reference { fuel, ..reference }
            };
            let attempt =
                within(subject, pace.limit, |subject| Failure::of(subject, candidate.clone(), limits));
            let smaller = attempt.map_err(|failed| error = Some(failed)).ok()??;
            let Failure { case, divergence } = &smaller;
            let is_same =
                divergence.symptom == failure.divergence.symptom && !(self.is_foreign)(case, divergence);
            (is_same && stays_unbounded(&smaller, reference, LIKELY_UNBOUNDED_DEPTH)).then(|| {
                fuel = fuel_for(case);
                steps.push(smaller.clone());
                case.clone()
            })
        };
        let hops = i32::try_from(most(&failure.case, |facts| facts.tail_calls))
            .ok()
            .filter(|hops| *hops as u64 >= LONG_CHAIN);
        let simplest = hops.and_then(|hops| {
            simplest_chains(&failure.case, hops)
                .take_while(|_| Instant::now() < deadline)
                .find_map(|chain| test(&chain))
        });
        let (reduced, ending) = match simplest {
            // Its length is set by the judge and not by a stack, and each further try would take seconds.
            Some(chain) if failure.divergence.symptom == Symptom::heap_leak() => (chain, Ending::Finished),
            chain => reduce(chain.unwrap_or_else(|| failure.case.clone()), deadline, &mut test),
        };
        // The reducer may have gone back to an earlier case.
        steps.truncate(steps.iter().rposition(|step| step.case == reduced).map_or(0, |last| last + 1));
        let ending = if self.interrupt.load(Ordering::Relaxed) { Ending::OutOfTime } else { ending };
        error.map_or(Ok((steps, ending)), Err)
    }
}

/// False if the failure is a recursion that was to exhaust the stack, and now ends within this depth.
fn stays_unbounded(failure: &Failure, reference: Reference, depth: u32) -> bool {
    failure.divergence.symptom.kind != Kind::MissingExhaustion
        || matches!(
            Reference { depth, ..reference }.observe(&failure.case).last(),
            Some((Outcome::Exhaustion, _))
        )
}

/// The time that the engine gets for the reduced case.
fn last_limit(subject: &Subject, failure: &Failure, pace: Pace) -> Duration {
    match failure.is_timeout() {
        true => (pace.limit * HANG_MARGIN).min(subject.profile.timeout),
        false => pace.limit.max(subject.profile.timeout),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::AtomicBool;

    use super::*;
    use crate::campaign::bugs::{Among, Bugs};
    use crate::campaign::investigate::{Investigation, Investigator, Time};
    use crate::case::Value;
    use crate::engine::Engine;
    use crate::formats::read::test_case;

    /// Reduces what the case shows on an engine that is otherwise like the reference.
    fn reduced(engine: impl Engine + 'static, case: Case, time: Duration) -> Investigation {
        let reference = Reference::default();
        let mut subject = Subject::probe(Box::new(reference), Duration::from_secs(60)).unwrap();
        subject.engine = Box::new(engine);
        let failure = Failure::of(&mut subject, case, reference).unwrap().unwrap();
        let investigator = Investigator {
            bugs: &Bugs::default(),
            among: Among::All,
            reference,
            interrupt: &AtomicBool::new(false),
        };
        investigator.investigate(&mut subject, failure, Time::ToReduce(time), &mut |_, _| {}).unwrap()
    }

    const AMPLE: Duration = Duration::from_secs(600);

    /// The reference, but its runs with these numbers crash.
    struct Flaky(u32, fn(u32) -> bool);

    impl Engine for Flaky {
        fn version(&self) -> String {
            "flaky".into()
        }

        fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
            self.0 += 1;
            if self.1(self.0) {
                report(Outcome::Crash("SIGSEGV".into()));
                return Ok(());
            }
            Reference::default().run(case, report)
        }
    }

    /// Crashes on a long call that returns a grown memory's size, and notes whether it was ever asked for too much.
    struct Grower(Arc<AtomicBool>);

    impl Engine for Grower {
        fn version(&self) -> String {
            "grower".into()
        }

        fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
            for (outcome, facts) in
                (Reference { memory: GRANTED_MEMORY, ..Reference::default() }).observe(case)
            {
                self.0.fetch_or(facts.nondeterminism == Some(Nondeterminism::FailedGrow), Ordering::Relaxed);
                let grown =
                    matches!(&outcome, Outcome::Return(values) if matches!(values[..], [Value::I32(3..)]));
                report(if grown && facts.steps > 1000 { Outcome::Crash("SIGSEGV".into()) } else { outcome });
            }
            Ok(())
        }
    }

    #[test]
    fn no_engine_is_given_a_candidate_whose_grow_has_lost_its_bound() {
        let case = test_case(
            r#"(module (memory 1 2048) (func (export "f") (param i32) (result i32)
                 (loop (drop (memory.grow (i32.lt_u (memory.size) (i32.const 3))))
                       (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1)))))
                 (memory.size)))
               (invoke "f" (i32.const 2000))"#,
        );
        let overasked = Arc::new(AtomicBool::new(false));
        let reduced = reduced(Grower(Arc::clone(&overasked)), case.clone(), AMPLE).failure.case;
        assert!(reduced.modules().ne(case.modules()));
        assert!(!overasked.load(Ordering::Relaxed));
    }

    #[test]
    fn a_case_that_needs_much_memory_keeps_it() {
        let memory = |script| sparing(Reference::default(), &test_case(script)).memory;
        let grows = "(module (memory 0) (start 0) (func (drop (memory.grow (i32.const 2000)))))";
        assert_eq!([memory("(module (memory 2000))"), memory(grows)], [Reference::default().memory; 2]);
        assert_eq!(memory("(module (memory 1000))"), GRANTED_MEMORY);
    }

    #[test]
    fn a_failure_that_does_not_repeat_says_so() {
        let note = |crashes| reduced(Flaky(0, crashes), test_case("(module)"), AMPLE).failure.divergence.note;
        assert!(note(|run| run == 1).unwrap().starts_with("it did not happen again"));
        assert_eq!(note(|_| true), None);
    }

    #[test]
    fn a_reduction_says_whether_its_time_was_enough() {
        let case = test_case("(module (func) (func))");
        let ending = |time| reduced(Flaky(0, |_| true), case.clone(), time).ending;
        assert_eq!(
            [ending(Duration::ZERO), ending(AMPLE)],
            [Some(Ending::OutOfTime), Some(Ending::Finished)]
        );
    }
}
