//! The search, over a runner made of the reference and a quirk.

use super::*;
use crate::case::{Pattern, TrapKind};
use crate::engine::linked::reference::Reference;
use crate::formats::read::test_case;
use crate::formats::write::{self, ModuleForm};

/// Sees a command, as a script spells it, and the reference's outcome. It may overrule the check.
type Quirk = fn(&str, &Outcome) -> Option<Outcome>;

struct MockRunner(Quirk);

impl Engine for MockRunner {
    fn version(&self) -> String {
        "mock".into()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let observed = Reference::default().observe(case);
        let mut answers = case.commands.iter().zip(observed).map(|(command, (outcome, _))| {
            let text =
                write::script(&Case { commands: vec![command.clone()], ..Case::default() }, ModuleForm::Text);
            self.0(&text, &outcome).unwrap_or_else(|| check(&command.expect, &outcome))
        });
        report(answers.find(|answer| *answer != Outcome::AsExpected).unwrap_or(Outcome::AsExpected));
        Ok(())
    }
}

fn check(expect: &Expect, outcome: &Outcome) -> Outcome {
    match (expect, outcome) {
        (Expect::Return(patterns), Outcome::Return(values)) if Pattern::all_match(patterns, values) => {}
        (Expect::Trap(expected), Outcome::Trap(trap, _)) if expected.matches(trap) => {}
        (Expect::Success, Outcome::Return(_))
        | (Expect::Exhaustion, Outcome::Exhaustion)
        | (Expect::Exception, Outcome::Exception)
        | (Expect::Invalid(_) | Expect::Malformed(_), Outcome::Rejected(_))
        | (Expect::Unlinkable(_), Outcome::Unlinkable(_)) => {}
        (_, Outcome::Exhaustion) => return Outcome::NotAsExpected("stack overflow".into()),
        _ => return wrong(),
    }
    Outcome::AsExpected
}

fn wrong() -> Outcome {
    Outcome::NotAsExpected("wrong".into())
}

const MODULE: &str = r#"(module
  (global $count (mut i32) (i32.const 0))
  (table 1 funcref)
  (func (export "next") (result i32) (global.set $count (i32.add (global.get $count) (i32.const 1))) (global.get $count))
  (func $recurse (export "recurse") (call $recurse))
  (func (export "tail") (param i32) (return_call_indirect (local.get 0))))"#;

/// The outcomes of `commands`, which follow [`MODULE`].
fn outcomes(quirk: Quirk, commands: &str) -> Vec<Outcome> {
    let mut outcomes = Vec::new();
    ScriptSearch::new(MockRunner(quirk))
        .run(&test_case(&format!("{MODULE} {commands}")), &mut |o| outcomes.push(o))
        .unwrap();
    assert_eq!(outcomes.remove(0), Outcome::AsExpected);
    outcomes
}

fn counts(expected: impl IntoIterator<Item = i32>) -> String {
    expected.into_iter().map(|n| format!(r#"(assert_return (invoke "next") (i32.const {n}))"#)).collect()
}

fn is_unsupported(outcome: &Outcome, name: &str) -> bool {
    matches!(outcome, Outcome::Unsupported(why) if why.contains(name))
}

#[test]
fn each_false_assertion_is_found_and_its_effects_are_kept() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..20 {
        let holds: Vec<bool> = (0..rng.usize(1..=MAX_FAILURES)).map(|_| rng.bool()).collect();
        let script = counts((1..).zip(&holds).map(|(n, holds)| if *holds { n } else { -n }));
        let expected: Vec<_> =
            holds.iter().map(|holds| if *holds { Outcome::AsExpected } else { wrong() }).collect();
        assert_eq!(outcomes(|_, _| None, &script), expected);
    }
}

#[test]
fn the_search_ends_after_a_bounded_number_of_failures() {
    let seen = outcomes(|_, _| None, &counts([0; MAX_FAILURES + 2]));
    assert_eq!(seen[MAX_FAILURES - 1..], [wrong(), Outcome::NotRun, Outcome::NotRun]);
}

#[test]
fn a_generated_case_ends_at_its_first_failure() {
    let (mut case, mut seen) = (test_case(&format!("{MODULE} {}", counts([0, 2]))), Vec::new());
    case.commands.iter_mut().for_each(|command| command.line = None);
    ScriptSearch::new(MockRunner(|_, _| None)).run(&case, &mut |outcome| seen.push(outcome)).unwrap();
    assert_eq!(seen, [Outcome::AsExpected, wrong(), Outcome::NotRun]);
}

#[test]
fn a_hang_is_placed_on_its_command() {
    let seen = outcomes(|text, _| text.contains("i32.const 37").then_some(Outcome::Hang), &counts(1..=40));
    assert_eq!(seen[35..38], [Outcome::AsExpected, Outcome::Hang, Outcome::NotRun]);
}

#[test]
fn a_crash_is_kept_even_if_later_runs_of_the_search_do_not_repeat_it() {
    thread_local!(static HAS_CRASHED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    fn once(is_due: bool) -> Option<Outcome> {
        (is_due && !HAS_CRASHED.replace(true)).then(|| Outcome::Crash("once".into()))
    }
    let quirks: [Quirk; 3] = [
        |text, _| once(text.contains("i32.const -2")),
        // The run that makes a failed call again for its effects, and the trial of a construct.
        |text, _| once(text.starts_with("(invoke") && text.contains("next")),
        |text, _| once(text.contains(r#""f""#)),
    ];
    for quirk in quirks {
        HAS_CRASHED.set(false);
        let (case, mut seen) = (test_case(&format!("{MODULE} {}", counts([1, -2, 3]))), Vec::new());
        ScriptSearch::new(MockRunner(quirk)).run(&case, &mut |outcome| seen.push(outcome)).unwrap();
        assert!(seen.contains(&Outcome::Crash("once".into())), "{seen:?}");
    }
}

#[test]
fn a_runner_that_dies_on_a_construct_does_not_merely_lack_it() {
    let dies =
        |_: &str, outcome: &Outcome| (*outcome == Outcome::Exhaustion).then(|| Outcome::Crash("deep".into()));
    assert_eq!(
        outcomes(dies, r#"(assert_exhaustion (invoke "recurse") "")"#),
        [Outcome::Crash("deep".into())]
    );
}

#[test]
fn exhaustion_is_told_from_other_failures() {
    let seen = outcomes(|_, _| None, &format!(r#"(assert_return (invoke "recurse")) {}"#, counts([1])));
    assert_eq!(seen, [Outcome::Exhaustion, Outcome::AsExpected]);
    let cannot_be_asked = |text: &str, _: &Outcome| text.contains("assert_exhaustion").then(wrong);
    assert_eq!(outcomes(cannot_be_asked, r#"(assert_return (invoke "recurse"))"#), [Outcome::Exhaustion]);
}

#[test]
fn a_pattern_that_the_runner_cannot_read_is_unsupported_and_the_call_is_still_made() {
    let script = format!(r#"(assert_return (invoke "next") (either (i32.const 1))) {}"#, counts([2]));
    let seen = outcomes(|text, _| text.contains("either").then(wrong), &script);
    assert!(is_unsupported(&seen[0], "either") && seen[1] == Outcome::AsExpected, "{seen:?}");
}

#[test]
fn a_directive_that_the_runner_ignores_is_unsupported_and_not_passed() {
    let ignores =
        |text: &str, _: &Outcome| text.starts_with("(assert_invalid").then_some(Outcome::AsExpected);
    assert!(is_unsupported(&outcomes(ignores, r#"(assert_invalid (module) "")"#)[0], "assert_invalid"));
}

#[test]
fn a_runner_that_overlooks_a_trap_where_it_compares_no_result_passes_no_such_call() {
    let overlooks = |text: &str, outcome: &Outcome| {
        (matches!(outcome, Outcome::Trap(..)) && !text.contains("const")).then_some(Outcome::AsExpected)
    };
    let seen =
        outcomes(overlooks, r#"(module (func (export "f") unreachable)) (assert_return (invoke "f"))"#);
    assert!(is_unsupported(&seen[1], "without results"), "{seen:?}");
    assert!(is_unsupported(&outcomes(overlooks, r#"(invoke "next")"#)[0], "bare invoke"));
}

#[test]
fn a_missing_part_of_spectest_takes_out_only_what_depends_on_it() {
    let script = r#"(module (import "spectest" "print" (func)) (export "f" (func 0)))
                    (assert_return (invoke "f"))
                    (module)"#;
    let seen = outcomes(|text, _| text.contains("spectest").then(wrong), script);
    assert!(is_unsupported(&seen[0], "spectest.print"), "{seen:?}");
    assert_eq!(seen[1..], [seen[0].clone(), Outcome::AsExpected]);
}

#[test]
fn a_runner_without_the_tailcheck_host_module_gets_it_as_wasm() {
    let script = r#"(module (import "tailcheck" "trap_i_" (func (param i32))) (export "f" (func 0)))
                    (assert_trap (invoke "f" (i32.const 1)) "host trap")
                    (assert_return (invoke "f" (i32.const 1)))"#;
    // The real host's trap fails here, and so does the trial of its module.
    let no_host: Quirk = |text, outcome| {
        let is_host_trap = matches!(outcome, Outcome::Trap(trap, _) if trap.kinds == [TrapKind::Host]);
        (is_host_trap || text.contains(r#""tailcheck" "trap" "#)).then(wrong)
    };
    assert_eq!(outcomes(no_host, script), [Outcome::AsExpected, Outcome::AsExpected, wrong()]);
}

#[test]
fn a_wrong_trap_counts_only_if_the_runner_uses_that_wording_for_plain_calls() {
    let script = r#"(assert_trap (invoke "tail" (i32.const 0)) "undefined element")"#;
    assert_eq!(outcomes(|_, _| None, script), [wrong()]);
    let seen = outcomes(|text, _| text.contains("undefined element").then(wrong), script);
    assert!(matches!(&seen[0], Outcome::Trap(trap, _) if trap.kinds.is_empty()), "{seen:?}");
}

#[test]
fn a_refusal_counts_in_any_words_and_at_either_stage() {
    let script = r#"(assert_invalid (module (func (i32.add))) "type mismatch")"#;
    assert_eq!(outcomes(|text, _| text.contains("type mismatch").then(wrong), script), [Outcome::AsExpected]);
    let at_decoding =
        |text: &str, _: &Outcome| (text.contains("assert_invalid") && text.contains("add")).then(wrong);
    assert_eq!(outcomes(at_decoding, script), [Outcome::AsExpected]);
    assert_eq!(outcomes(|_, _| None, r#"(assert_invalid (module) "")"#), [wrong()]);
}

/// A trial that is itself wrong would have every runner skip its construct.
#[test]
fn a_faultless_runner_has_every_construct_of_the_suite() {
    let mut needed = HashMap::new();
    for script in tailcheck_spec_tests::scripts().iter().filter(|script| script.text.len() < 60_000) {
        for command in test_case(script.text).commands {
            let all = [
                constructs::of_step(&command, true),
                constructs::of_expectation(&command.step, &command.expect),
            ];
            needed.extend(all.concat().into_iter().map(|construct| (construct.name.clone(), construct)));
        }
    }
    let wordings = <TrapKind as strum::IntoEnumIterator>::iter().map(ExpectedTrap::Kind);
    let mut needed: Vec<Construct> = needed.into_values().collect();
    needed.extend(wordings.filter_map(|trap| constructs::of_wording(&trap)));
    let failures = [
        Expect::Success,
        Expect::Trap(ExpectedTrap::Text(String::new())),
        Expect::Exhaustion,
        Expect::Exception,
    ];
    needed.extend(failures.iter().filter_map(constructs::of_several_results));
    assert!(needed.len() > 40, "{}", needed.len());
    assert_eq!(ScriptSearch::new(MockRunner(|_, _| None)).lacks(needed).unwrap(), None);
}
