//! Each tolerance holds for what it names and no more, shown on an engine whose outcomes are scripted.

use std::time::Duration;

use super::*;
use crate::case::{Case, Feature, Outcome, Step, Trap, TrapKind, Value};
use crate::engine::linked::reference::{Facts, Reference};
use crate::engine::monitor::Monitor;
use crate::engine::{Engine, EngineError};
use crate::formats::read::test_case;

/// The reference, except that the last command of its first runs has these outcomes.
struct Scripted(std::vec::IntoIter<Outcome>);

impl Engine for Scripted {
    fn version(&self) -> String {
        "scripted".into()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let mut outcomes: Vec<Outcome> =
            Reference::default().observe(case).into_iter().map(|seen| seen.0).collect();
        if let Some(outcome) = self.0.next() {
            assert!(outcome != Outcome::NotRun, "scripted to panic");
            *outcomes.last_mut().unwrap() = outcome;
        }
        outcomes.into_iter().for_each(report);
        Ok(())
    }
}

/// An engine that has all features, and is as fast as can be.
fn subject(engine: impl Engine + 'static) -> Subject {
    let probed =
        Subject::probe(Monitor::new(Box::new(Reference::default())), Duration::from_secs(10)).unwrap();
    let mut subject = Subject::new(Monitor::new(Box::new(engine)), probed.profile);
    subject.speed = Some(Default::default());
    subject
}

fn scripted(outcomes: &[Outcome]) -> Subject {
    subject(Scripted(Vec::from(outcomes).into_iter()))
}

/// The kind of finding, or else the reason why there is none.
fn judged(script: &str, outcomes: &[Outcome]) -> Result<Kind, Option<Freedom>> {
    judged_on(script, scripted(outcomes))
}

fn judged_on(script: &str, mut subject: Subject) -> Result<Kind, Option<Freedom>> {
    match trial(&mut subject, answer(test_case(script), Reference::default())).unwrap().verdict {
        Verdict::Diverge(divergence) => Ok(divergence.symptom.kind),
        Verdict::Inconclusive(freedom) => Err(Some(freedom)),
        Verdict::Agree => Err(None),
        Verdict::Skipped(reason) => panic!("skipped: {reason}"),
    }
}

fn countdown(call: &str, from: u32) -> String {
    format!(
        "(module (func $f (export \"f\") (param i32)
           (if (local.get 0) (then ({call} $f (i32.sub (local.get 0) (i32.const 1)))))))
         (invoke \"f\" (i32.const {from}))"
    )
}

#[test]
fn a_hang_counts_only_if_it_repeats_on_little_work() {
    let twice = [Outcome::Hang, Outcome::Hang];
    assert_eq!(judged(&countdown("return_call", 10), &twice), Ok(Kind::Hang));
    assert_eq!(judged(&countdown("return_call", 10), &twice[..1]), Err(None));
    assert_eq!(
        judged(&countdown("return_call", 400_000), &vec![Outcome::Hang; 4]),
        Err(Some(Freedom::TooSlow))
    );
}

/// The reference, but a case has this outcome if it takes over 100,000 steps and `picks` picks it.
struct Breaks(Outcome, Box<dyn FnMut(&Facts) -> bool>);

impl Engine for Breaks {
    fn version(&self) -> String {
        "breaks".into()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        for (outcome, facts) in Reference::default().observe(case) {
            report(if facts.steps > 100_000 && self.1(&facts) { self.0.clone() } else { outcome });
        }
        Ok(())
    }
}

fn judged_long_chain(
    outcome: Outcome,
    picks: impl FnMut(&Facts) -> bool + 'static,
) -> Result<Kind, Option<Freedom>> {
    judged_on(&countdown("return_call", 400_000), subject(Breaks(outcome, Box::new(picks))))
}

#[test]
fn a_long_chain_is_not_excused_if_its_short_twin_is_right() {
    let chains = |facts: &Facts| facts.tail_calls > 0;
    assert_eq!(judged_long_chain(Outcome::Killed, chains), Ok(Kind::StackGrowth));
    assert_eq!(judged_long_chain(Outcome::Limit("out of memory".into()), chains), Ok(Kind::StackGrowth));
    assert_eq!(judged_long_chain(Outcome::Hang, chains), Ok(Kind::Hang));
}

#[test]
fn a_limit_that_ends_a_long_loop_too_is_no_leak() {
    assert_eq!(judged_long_chain(Outcome::Killed, |_| true), Err(Some(Freedom::Killed)));
    assert_eq!(
        judged_long_chain(Outcome::Limit("no fuel".into()), |_| true),
        Err(Some(Freedom::EngineLimit))
    );
}

#[test]
fn a_slow_engine_passes_a_long_chain_once_it_has_been_given_the_time() {
    let mut timeouts = 0..2;
    assert_eq!(judged_long_chain(Outcome::Hang, move |_| timeouts.next().is_some()), Err(None));
}

#[test]
fn a_long_program_without_arguments_hangs_only_if_its_lowered_form_is_quick() {
    let script = "(module (global $left (mut i32) (i32.const 400000))
                    (func $f (export \"f\")
                      (global.set $left (i32.sub (global.get $left) (i32.const 1)))
                      (if (global.get $left) (then (return_call $f)))))
                  (invoke \"f\")";
    let judged =
        |picks: fn(&Facts) -> bool| judged_on(script, subject(Breaks(Outcome::Hang, Box::new(picks))));
    assert_eq!(judged(|facts| facts.tail_calls > 0), Ok(Kind::Hang));
    assert_eq!(judged(|_| true), Err(Some(Freedom::TooSlow)));
}

#[test]
fn a_compiler_may_take_the_timeout_over_a_large_module_only() {
    let module = |bytes| format!("(module (func {}))", "nop ".repeat(bytes));
    let twice = [Outcome::Hang, Outcome::Hang];
    assert_eq!(judged(&module(5_000), &twice), Ok(Kind::Hang));
    assert_eq!(judged(&module(20_000), &twice), Err(Some(Freedom::TooSlow)));
}

#[test]
fn a_recursion_that_returns_is_no_finding_if_the_stack_holds_any_other_as_deep() {
    let script = r#"(module (func $f (export "f") (call $f))) (assert_exhaustion (invoke "f") "")"#;
    let returns = |runs| vec![Outcome::Return(Vec::new()); runs];
    assert_eq!(judged(script, &returns(1)), Ok(Kind::MissingExhaustion));
    assert_eq!(judged(script, &returns(20)), Err(Some(Freedom::StackTooLarge)));
}

#[test]
fn a_recursion_that_hangs_is_no_finding_if_each_frame_is_costly() {
    let twice = [Outcome::Hang, Outcome::Hang];
    let recursion = |work: &str| {
        format!(
            "(module (tag $e) (global $g (mut i32) (i32.const 0)) (func $f (export \"f\") {work} (call $f)))
             (assert_exhaustion (invoke \"f\") \"\")"
        )
    };
    let count = "(global.set $g (i32.add (global.get $g) (i32.const 1)))";
    let throw = "(block (try_table (catch_all 0) (throw $e)))";
    assert_eq!(judged(&recursion(count), &twice), Ok(Kind::MissingExhaustion));
    assert_eq!(judged(&recursion(&count.repeat(200)), &twice), Err(Some(Freedom::TooSlow)));
    assert_eq!(judged(&recursion(throw), &twice), Err(Some(Freedom::TooSlow)));
}

#[test]
fn a_kill_is_no_crash_but_a_panic_is() {
    let script = countdown("return_call", 1);
    assert_eq!(judged(&script, &[Outcome::Killed]), Err(None));
    assert_eq!(judged(&script, &[Outcome::Killed, Outcome::Killed]), Err(Some(Freedom::Killed)));
    assert_eq!(judged(&script, &[Outcome::NotRun]), Ok(Kind::Crash));
}

#[test]
fn exhaustion_is_a_leak_only_in_a_shallow_chain() {
    let exhaustion = [Outcome::Exhaustion];
    assert_eq!(judged(&countdown("return_call", 1000), &exhaustion), Ok(Kind::StackGrowth));
    assert_eq!(judged(&countdown("call", 1000), &exhaustion), Err(Some(Freedom::DeepRecursion)));
    assert_eq!(judged(&countdown("call", 3), &exhaustion), Err(Some(Freedom::EngineLimit)));
}

#[test]
fn exhaustion_by_a_large_frame_is_a_leak_only_if_plain_frames_of_that_size_fit() {
    let script = format!(
        "(module (func $large (local {})) (func (export \"f\") (return_call $large))) (invoke \"f\")",
        "i64 ".repeat(2000)
    );
    assert_eq!(judged(&script, &[Outcome::Exhaustion]), Ok(Kind::StackGrowth));
    assert_eq!(
        judged(&script, &[Outcome::Exhaustion, Outcome::Exhaustion]),
        Err(Some(Freedom::MeasuredLimit))
    );
}

#[test]
fn an_unknown_trap_message_excuses_only_the_kind() {
    let traps = "(module (func (export \"f\") unreachable)) (invoke \"f\")";
    let trap = |kinds: &[TrapKind]| [Outcome::Trap(Trap::new(kinds, "?"), None)];
    assert_eq!(judged(traps, &trap(&[])), Err(Some(Freedom::UnknownTrap)));
    assert_eq!(judged(traps, &trap(TrapKind::ANY_NULL)), Ok(Kind::WrongTrap));
    assert_eq!(judged(&countdown("call", 1), &trap(&[])), Ok(Kind::WrongTrap));
}

/// A module whose `f` runs `body`, with arrays and segments of one element each.
fn on_arrays(body: &str) -> String {
    format!(
        "(module (type $bytes (array (mut i8))) (type $funcs (array (mut funcref)))
           (global $b (ref $bytes) (array.new_default $bytes (i32.const 1)))
           (global $f (ref $funcs) (array.new_default $funcs (i32.const 1)))
           (data $d \"x\") (elem $e func 0) (table 1 funcref)
           (func (export \"f\") {body}))"
    )
}

#[test]
fn an_engine_may_name_exactly_the_traps_that_apply() {
    use TrapKind::*;
    use strum::IntoEnumIterator;
    let (null, bytes, funcs) = ("(ref.null none)", "(global.get $b)", "(global.get $f)");
    let copy = |dst, to, src, from| {
        format!("(array.copy $bytes $bytes {dst} (i32.const {to}) {src} (i32.const {from}) (i32.const 1))")
    };
    let init = |what, array, to, from| {
        format!("(array.init_{what} {array} (i32.const {to}) (i32.const {from}) (i32.const 1))")
    };
    let (data, elem) = ("data $bytes $d", "elem $funcs $e");
    for (body, applicable) in [
        (copy(bytes, 1, null, 0), &[NullArray, ArrayOutOfBounds][..]),
        (copy(null, 0, bytes, 1), &[NullArray, ArrayOutOfBounds]),
        (copy(bytes, 0, null, 1), &[NullArray]),
        (copy(null, 1, bytes, 0), &[NullArray]),
        (copy(null, 1, null, 1), &[NullArray]),
        (copy(bytes, 1, bytes, 1), &[ArrayOutOfBounds]),
        (init(data, null, 0, 1), &[NullArray, MemoryOutOfBounds]),
        (init(data, bytes, 1, 1), &[ArrayOutOfBounds, MemoryOutOfBounds]),
        (init(data, null, 1, 0), &[NullArray]),
        (init(data, bytes, 1, 0), &[ArrayOutOfBounds]),
        (init(data, bytes, 0, 1), &[MemoryOutOfBounds]),
        (init(elem, null, 0, 1), &[NullArray, TableOutOfBounds]),
        (init(elem, funcs, 1, 1), &[ArrayOutOfBounds, TableOutOfBounds]),
        (init(elem, null, 1, 0), &[NullArray]),
        (init(elem, funcs, 1, 0), &[ArrayOutOfBounds]),
        (init(elem, funcs, 0, 1), &[TableOutOfBounds]),
        (format!("(array.set $bytes {null} (i32.const 1) (i32.const 0))"), &[NullArray]),
        ("(return_call_indirect (param i32) (i32.const 0) (i32.const 0))".into(), &[UninitializedElement]),
    ] {
        for kind in TrapKind::iter() {
            let script = format!("{} (invoke \"f\")", on_arrays(&body));
            let verdict = if applicable.contains(&kind) { Err(None) } else { Ok(Kind::WrongTrap) };
            assert_eq!(judged(&script, &[Outcome::Trap(kind.into(), None)]), verdict, "{body}: {kind}");
        }
    }
}

#[test]
fn a_script_may_assert_either_trap_that_applies_and_no_other() {
    use TrapKind::*;
    let module =
        on_arrays("(array.init_data $bytes $d (ref.null none) (i32.const 0) (i32.const 1) (i32.const 1))");
    let agrees = |asserted: TrapKind, reported: TrapKind| {
        let case = test_case(&format!("{module} (assert_trap (invoke \"f\") \"{asserted}\")"));
        let mut subject = scripted(&[Outcome::Trap(reported.into(), None)]);
        script_verdicts(&mut subject, &case, Reference::default()).unwrap()[1].0 == Verdict::Agree
    };
    assert!(agrees(NullArray, MemoryOutOfBounds) && agrees(MemoryOutOfBounds, NullArray));
    assert!(!agrees(NullArray, ArrayOutOfBounds) && !agrees(ArrayOutOfBounds, NullArray));
}

#[test]
fn an_engine_may_refuse_a_large_grow() {
    let grow = |pages: u32| {
        format!(
            "(module (memory 0) (func (export \"f\") (result i32) (memory.grow (i32.const {pages})))) (invoke \"f\")"
        )
    };
    let refusal = [Outcome::Return(vec![Value::I32(-1)])];
    assert_eq!(judged(&grow(20_000), &refusal), Err(Some(Freedom::FailedGrow)));
    assert_eq!(judged(&grow(1), &refusal), Ok(Kind::WrongResult));
}

#[test]
fn accepting_a_later_proposal_is_no_finding() {
    let accepted = [Outcome::Return(Vec::new())];
    let invalid = |fields: &str| format!("(assert_invalid (module {fields}) \"\")");
    assert_eq!(judged(&invalid("(memory 1 1 shared)"), &accepted), Err(Some(Freedom::LaterProposal)));
    assert_eq!(judged(&invalid("(func (result i32))"), &accepted), Ok(Kind::AcceptsInvalid));
}

#[test]
fn accepting_what_only_disputed_text_refuses_is_no_finding() {
    let accepted = [Outcome::Return(Vec::new())];
    let dead =
        |code: &str| format!("(assert_invalid (module (func $f (result i32) (return_call $f) {code})) \"\")");
    assert_eq!(judged(&dead("(ref.as_non_null) (i32.eqz)"), &accepted), Err(Some(Freedom::Disputed)));
    assert_eq!(judged(&dead("(ref.null func) (i32.eqz)"), &accepted), Ok(Kind::AcceptsInvalid));
}

/// Shows no values, and takes any trap for the expected one. Its last assertion fails.
struct BlindToTraps;

impl Engine for BlindToTraps {
    fn version(&self) -> String {
        "blind to traps".into()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        case.commands[1..].iter().for_each(|_| report(Outcome::AsExpected));
        report(Outcome::Return(vec![Value::I32(0)]));
        Ok(())
    }
}

#[test]
fn an_unnamed_trap_leaves_an_unknown_state_only_after_a_deep_recursion() {
    let judged = |call| {
        let script = format!(
            r#"(module (global (export "g") (mut i32) (i32.const 0))
                 (func $f (export "f") (param i32)
                   (if (local.get 0) (then ({call} $f (i32.sub (local.get 0) (i32.const 1)))))
                   (global.set 0 (i32.const 1)) (unreachable)))
               (invoke "f" (i32.const 5000)) (assert_return (get "g"))"#
        );
        judged_on(&script, subject(BlindToTraps))
    };
    assert_eq!(
        [judged("call"), judged("return_call")],
        [Err(Some(Freedom::DeepRecursion)), Ok(Kind::WrongResult)]
    );
}

#[test]
fn how_deep_a_recursion_came_is_not_compared() {
    let script = |last: &str| {
        format!(
            "(module (global $n (mut i32) (i32.const 0))
               (func $f (export \"f\") (global.set $n (i32.add (global.get $n) (i32.const 1))) (call $f))
               (func (export \"depth\") (result i32) (global.get $n))
               (func (export \"one\") (result i32) (i32.const 1)))
             (assert_exhaustion (invoke \"f\") \"\") (invoke \"{last}\")"
        )
    };
    let other = [Outcome::Return(vec![Value::I32(6552)])];
    assert_eq!(judged(&script("depth"), &other), Err(None));
    assert_eq!(judged(&script("one"), &other), Ok(Kind::WrongResult));
}

#[test]
fn a_failure_on_a_module_that_needs_a_missing_feature_is_a_skip() {
    let verdict = |script: &str, outcome: Outcome| {
        let mut subject = scripted(&[outcome]);
        subject.profile.features = subject.profile.features.without(Feature::Memory64);
        trial(&mut subject, answer(test_case(script), Reference::default())).unwrap().verdict
    };
    let (refused, crash) = (Outcome::Rejected("no".into()), Outcome::Crash("no".into()));
    let skipped = Verdict::Skipped(Skip::Missing(Feature::Memory64));
    assert_eq!(verdict("(module (memory i64 1))", refused.clone()), skipped);
    assert_eq!(verdict("(module (memory i64 1))", crash.clone()), skipped);
    assert!(matches!(verdict("(module (memory 1))", crash), Verdict::Diverge(_)));
    // To refuse an invalid module for the wrong reason is no pass.
    assert_eq!(verdict("(module (memory i64 1) (func (i32.const 1)))", refused), skipped);
}

#[test]
fn an_engine_is_not_blamed_for_siding_with_wasmparser() {
    // The specification sets no limit on the number of memories, and wasmparser does.
    let module = |memories| format!("(module {})", "(memory 0)".repeat(memories));
    let refusal = [Outcome::Rejected("no".into())];
    assert_eq!(judged(&module(200), &refusal), Err(Some(Freedom::ValidatorsDisagree)));
    assert_eq!(judged(&module(20), &refusal), Ok(Kind::RejectsValid));

    let [valid, invalid] =
        ["(module)", "(module (func (result i32)))"].map(|text| wat::parse_str(text).unwrap());
    let dissents = |wasm| second_opinion::dissent(Kind::AcceptsInvalid, wasm, &refusal[0]).is_some();
    assert_eq!([dissents(&valid), dissents(&invalid)], [true, false]);
}

/// The reference, but it crashes on a call of `crash`, and each other call returns 0.
struct CrashesThenErrs;

impl Engine for CrashesThenErrs {
    fn version(&self) -> String {
        "crashes, then errs".into()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        for command in &case.commands {
            match &command.step {
                Step::Invoke { export, .. } if export == "crash" => {
                    report(Outcome::Crash("SIGSEGV".into()));
                    break;
                }
                Step::Invoke { .. } => report(Outcome::Return(vec![Value::I32(0)])),
                _ => report(Outcome::Return(Vec::new())),
            }
        }
        Ok(())
    }
}

#[test]
fn what_follows_a_crash_is_judged_unless_it_counts_on_that_command() {
    let case = test_case(
        r#"(module (global (mut i32) (i32.const 0))
             (func (export "crash") (global.set 0 (i32.const 1)))
             (func (export "state") (result i32) (global.get 0))
             (func (export "one") (result i32) (i32.const 1)))
           (assert_return (invoke "crash"))
           (assert_return (invoke "state") (i32.const 1))
           (assert_return (invoke "one") (i32.const 1))"#,
    );
    let verdicts = script_verdicts(&mut subject(CrashesThenErrs), &case, Reference::default()).unwrap();
    assert_eq!(verdicts[2].0, Verdict::Inconclusive(Freedom::UnknownState));
    assert!(matches!(&verdicts[3].0, Verdict::Diverge(found) if found.symptom.kind == Kind::WrongResult));
    assert!(verdicts[3].1.as_ref().unwrap().commands.iter().all(|command| command.line != Some(5)));
}
