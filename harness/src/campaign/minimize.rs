//! Drives the reducer with the judge: a candidate is kept if it shows the same symptom.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::case::{Case, Links, Outcome};
use crate::engine::EngineError;
use crate::engine::linked::reference::{Facts, Nondeterminism, Reference};
use crate::judge::{self, Divergence, GRANTED_MEMORY, Kind, Subject, Verdict};
use crate::reduce::reduce;

/// No engine has a stack of this many frames, so a recursion that gets here is still unbounded.
const UNBOUNDED_DEPTH: u32 = 1 << 22;

/// A case that needs more fuel than this for each second of the budget would overrun it in a few tries.
const REDUCIBLE_FUEL_PER_SECOND: f64 = 5e7;

const NOT_REPEATED: &str = "it did not happen again: the engine's timing, or earlier cases, may play a part";

/// The part of the case that diverges, with the reference's answers, and how it diverges.
fn diverging(
    subject: &mut Subject,
    case: Case,
    reference: Reference,
) -> Result<Option<(Case, Divergence)>, EngineError> {
    let trial = judge::trial(subject, judge::answer(case, reference))?;
    let Verdict::Diverge(divergence) = trial.verdict else { return Ok(None) };
    Ok(Some((judge::reproducer(&trial.case, &Links::of(&trial.case), &divergence), divergence)))
}

/// Limits that leave a candidate only the memory that every engine grants, if `case` needs no more.
/// An edit can take the bound off a grow, and filling gigabytes would use up the budget.
fn sparing(reference: Reference, case: &Case) -> Reference {
    let modest = Reference { memory: reference.memory.min(GRANTED_MEMORY), ..reference };
    let is_enough = |(outcome, facts): &(Outcome, Facts)| {
        !matches!(outcome, Outcome::Limit(_)) && facts.nondeterminism != Some(Nondeterminism::FailedGrow)
    };
    if modest.observe(case).iter().all(is_enough) { modest } else { reference }
}

/// The smallest case with this one's symptom that the budget allows for.
pub(super) fn minimize(
    subject: &mut Subject,
    (case, divergence): (Case, Divergence),
    reference: Reference,
    budget: Duration,
    interrupt: &AtomicBool,
) -> Result<(Case, Divergence), EngineError> {
    // A candidate that needs much more fuel than the best case so far has gained an endless loop.
    let fuel_for = |case: &Case| {
        let steps = reference.observe(case).iter().map(|(_, facts)| facts.steps).max().unwrap_or(0);
        steps.saturating_mul(2).saturating_add(20_000).min(reference.fuel)
    };
    let mut fuel = fuel_for(&case);
    if fuel as f64 > budget.as_secs_f64() * REDUCIBLE_FUEL_PER_SECOND {
        return Ok((case, divergence));
    }
    let (mut best, reference) = (case.clone(), sparing(reference, &case));
    let generous = Reference { fuel: fuel.saturating_mul(4).min(reference.fuel), ..reference };
    let still_unbounded = |candidate: &Case| {
        let patient = Reference { depth: UNBOUNDED_DEPTH, ..reference };
        matches!(patient.observe(candidate).last(), Some((Outcome::Exhaustion, _)))
    };
    let mut failure = None;
    let mut test = |candidate: &Case| {
        if failure.is_some() || interrupt.load(Ordering::Relaxed) {
            return None;
        }
        // With the same modules it is the arguments that changed, and they may ask for more laps.
        let limits =
            if candidate.modules().eq(best.modules()) { generous } else { Reference { fuel, ..reference } };
        let attempt = diverging(subject, candidate.clone(), limits);
        let (smaller, found) = attempt.map_err(|error| failure = Some(error)).ok()??;
        let same = found.symptom == divergence.symptom;
        (same && (found.symptom.kind != Kind::MissingExhaustion || still_unbounded(&smaller))).then(|| {
            (best, fuel) = (smaller.clone(), fuel_for(&smaller));
            smaller
        })
    };
    let reduced = reduce(case.clone(), Instant::now() + budget, &mut test);
    if let Some(error) = failure {
        return Err(error);
    }
    let mut again = |case: Case| {
        let attempt = diverging(subject, case, generous)?;
        Ok::<_, EngineError>(attempt.filter(|(_, found)| found.symptom == divergence.symptom))
    };
    // An engine that fails only at times may pass now. Then the original is the better evidence.
    if reduced != case
        && let Some(confirmed) = again(reduced)?
    {
        return Ok(confirmed);
    }
    // A hang has been seen twice already, and each try costs the timeout.
    if divergence.symptom.kind == Kind::Hang || again(case.clone())?.is_some() {
        return Ok((case, divergence));
    }
    Ok((case, Divergence { note: Some(NOT_REPEATED.into()), ..divergence }))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::case::Value;
    use crate::engine::Engine;
    use crate::formats::read::test_case;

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
        let (reference, time) = (Reference::default(), Duration::from_secs(60));
        let overasked = Arc::new(AtomicBool::new(false));
        let mut subject = Subject::probe(Box::new(reference), time).unwrap();
        subject.engine = Box::new(Grower(Arc::clone(&overasked)));
        let failure = diverging(&mut subject, case.clone(), reference).unwrap().unwrap();
        let (reduced, _) = minimize(&mut subject, failure, reference, time, &AtomicBool::new(false)).unwrap();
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
        let note = |crashes| {
            let (reference, time) = (Reference::default(), Duration::from_secs(60));
            let case = test_case("(module)");
            let mut subject = Subject::probe(Box::new(reference), time).unwrap();
            subject.engine = Box::new(Flaky(0, crashes));
            let failure = diverging(&mut subject, case, reference).unwrap().unwrap();
            minimize(&mut subject, failure, reference, time, &AtomicBool::new(false)).unwrap().1.note
        };
        assert_eq!(note(|run| run == 1).as_deref(), Some(NOT_REPEATED));
        assert_eq!(note(|_| true), None);
    }
}
