use super::passing::{Convention, Marker, Slot, shape};
use super::*;
use crate::case::tail_calls::without_tail_calls;
use crate::case::{Expect, Features, Outcome, Step};
use crate::engine::linked::reference::Reference;
use crate::formats::read::test_case;
use crate::generate::Generator;

const REFERENCE: fn() -> Reference = || Reference { fuel: 1 << 22, depth: 2000, ..Reference::default() };

/// What the case's calls give, or `None` if one of them meets a limit.
fn answers(case: &Case) -> Option<Vec<Outcome>> {
    let observed = case.commands.iter().zip(REFERENCE().observe(case));
    let calls = observed.filter(|(command, _)| matches!(command.step, Step::Invoke { .. }));
    let answer =
        |outcome: Outcome| (!matches!(outcome, Outcome::Exhaustion | Outcome::Limit(_))).then_some(outcome);
    calls.map(|(_, (outcome, _))| answer(outcome.without_backtrace())).collect()
}

#[test]
fn a_value_that_waits_while_its_local_is_set_is_copied_and_no_other() {
    let case = |code: &str| {
        test_case(&format!(
            r#"(module (func (export "f") (param i32) (result i32) {code})) (invoke "f" (i32.const 5))"#
        ))
    };
    let waiting = case("(local.get 0) (block (local.set 0 (i32.const 2))) (i32.sub (local.get 0))");
    let copied = removal::waiting_locals(&waiting).unwrap();
    assert_eq!((answers(&copied), removal::waiting_locals(&copied)), (answers(&waiting), None));
    assert_eq!(removal::waiting_locals(&case("(local.set 0 (local.get 0)) (local.get 0)")), None);
}

#[test]
fn causes_without_a_tail_call_are_one_bug_if_they_share_most_keywords() {
    let cause = |keywords: &str| Cause {
        stage: Stage::Execution,
        tail_calls: BTreeSet::new(),
        conditions: keywords.split(' ').map(|word| Condition::Keyword(word.into())).collect(),
        goes_away_with: Vec::new(),
        crash_site: None,
    };
    let first = cause("item ref.eq array.new_elem");
    let others = ["item ref.eq table.init", "item", "item table.init", "i64x2.mul"];
    assert_eq!(others.map(|other| first.resembles(&cause(other))), [true, true, false, false]);
    assert!(!first.includes(&cause(others[0])), "a resemblance excuses nothing");
}

/// A change that is made in vain costs a bug its cause, so each must work on most generated chains.
#[test]
fn each_change_keeps_the_answers_of_generated_chains() {
    fn under(slot: Slot) -> impl Fn(&Case) -> Option<Case> {
        move |case| {
            let sites =
                calls::map(case, |site| [site.signature.params(), site.signature.results()].map(shape));
            let parameters =
                sites.iter().map(|[shape, _]| (shape.clone(), vec![slot; shape.len()])).collect();
            Convention { parameters, results: sites.into_iter().map(|[_, results]| results).collect() }
                .apply(case)
        }
    }
    type Change<'a> = &'a dyn Fn(&Case) -> Option<Case>;
    // A change of signatures does not reach the host, and a call of another kind has other traps.
    let changes: [(&str, Change, usize); 10] = [
        ("plain", &without_tail_calls, 100),
        ("handlers", &calls::leave_handlers, 100),
        ("copies", &calls::copy_inputs, 100),
        ("operands", &calls::drop_operands_beneath, 100),
        ("self calls", &calls::split_self_calls, 100),
        ("indirect", &calls::make_indirect, 70),
        ("by reference", &calls::make_by_reference, 70),
        ("kept", &under(Slot::Kept), 60),
        ("markers", &under(Slot::Marker(Marker::Float)), 60),
        ("gone", &under(Slot::Gone), 60),
    ];
    let cases: Vec<Case> =
        (0..120).map(|index| Generator::Chain.case(1, index, Features::all()).case).collect();
    for (name, change, percent) in changes {
        let compare = |case: &Case| Some(answers(case)? == answers(&change(case)?)?);
        let results: Vec<bool> = cases.iter().filter_map(compare).collect();
        let kept = results.iter().filter(|is_kept| **is_kept).count();
        assert!(kept >= 2 && kept * 100 >= results.len() * percent, "{name}: {kept} of {}", results.len());
    }
}

/// The cause of a failure that shows wherever a tail call is as `is_hit` says.
fn cause_of(script: &str, is_hit: fn(&Site) -> bool) -> String {
    let case = test_case(script);
    let mut test = |changed: &Case, _| match answers(changed) == answers(&case) {
        false => Effect::Unknown,
        true if calls::any(changed, is_hit) => Effect::Stays,
        true => Effect::Vanishes,
    };
    diagnose(&case, Stage::Execution, &[], &mut test).to_string()
}

const WIDE: &str = r#"(module
    (type $t (func (param i32 f64 i64 i32 v128 funcref) (result i64 i32)))
    (table funcref (elem $callee))
    (func $callee (type $t) (local.get 2) (local.get 3))
    (func (export "f") (param i32) (result i64 i32)
      (block (try_table (catch_all 0)
        (f32.const 1)
        (return_call_indirect (type $t) (local.get 0) (f64.const 1) (i64.const 2) (i32.const 3)
          (v128.const i64x2 4 5) (ref.null func) (i32.const 0))))
      (unreachable)))
    (invoke "f" (i32.const 1))"#;

#[test]
fn a_cause_names_what_the_failure_needs_and_nothing_else() {
    use wasm_encoder::ValType::{I32, I64, V128};
    let needs = |is_hit| cause_of(WIDE, is_hit).replace("; goes away with a plain call", "");
    assert_eq!(needs(|_| true), "needs any tail call");
    assert_eq!(
        needs(|site| site.in_try_table()),
        "needs any tail call and an exception handler around the call"
    );
    assert_eq!(
        needs(|site| site.beneath().is_some()),
        "needs any tail call and an operand beneath the arguments"
    );
    assert_eq!(
        needs(|site| site.signature.params().contains(&V128)),
        "needs any tail call and a v128 argument"
    );
    assert_eq!(
        needs(|site| site.signature.params().len() >= 4),
        "needs any tail call and 4 or more arguments"
    );
    assert_eq!(needs(|site| site.signature.results().len() > 1), "needs any tail call and 2 or more results");
    assert_eq!(
        needs(|site| site.signature.params().len() > site.caller.params().len()),
        "needs any tail call and more arguments than the caller has parameters"
    );
    assert_eq!(
        cause_of(WIDE, |site| {
            let integers = site.signature.params().iter().filter(|ty| matches!(ty, I32 | I64));
            CallKind::of(site.callee) == CallKind::Indirect && integers.count() >= 3
        }),
        "needs return_call_indirect and 3 or more integer arguments; goes away with a plain call"
    );
}

#[test]
fn a_failure_that_stays_with_plain_calls_needs_no_tail_call() {
    let case = test_case(
        r#"(module (func $f (result i32) (i32.popcnt (i32.clz (i32.const 3)))) (func (export "f") (result i32) (return_call $f)))"#,
    );
    let mut test = |changed: &Case, _| match keywords::of(changed).contains("i32.popcnt") {
        true => Effect::Stays,
        false => Effect::Vanishes,
    };
    let cause = diagnose(&case, Stage::Execution, &[], &mut test);
    assert_eq!(cause.to_string(), "needs no tail call, only i32.popcnt");
    assert!(cause.applies_to(&case) && !cause.applies_to(&test_case(WIDE)));
    assert!(!cause.applies_to(&cause.avoid(&case).unwrap()));
}

#[test]
fn what_is_taken_out_of_a_generated_case_is_gone_and_leaves_it_valid() {
    let is_valid = |case: &Case| case.modules().all(crate::module::is_valid);
    let generators = [Generator::Chain, Generator::Smith].into_iter().cycle();
    for (index, generator) in (0..20).zip(generators) {
        let case = generator.case(1, index, Features::all()).case;
        // Constant expressions keep their instructions, and a stand-in may bring some of these.
        let is_constant = |word: &str| {
            ["add", "sub", "mul", "new", "ref.", "global.get", "convert_"]
                .iter()
                .any(|part| word.contains(part))
        };
        let held = keywords::of(&case);
        let words =
            held.iter().map(String::as_str).filter(|word| removal::is_removable(word) && !is_constant(word));
        let words: Vec<&str> = words.collect();
        let without = removal::instructions(&case, &words).unwrap_or_else(|| case.clone());
        let left = keywords::of(&without);
        assert_eq!(words.iter().find(|word| left.contains(**word)), None, "{generator} case {index}");
        let others = [removal::dead_code(&case), removal::nans(&case)].into_iter().flatten();
        assert!(others.chain([without]).all(|changed| is_valid(&changed)), "{generator} case {index}");
    }
}

#[test]
fn settings_count_as_needs_or_as_ways_out() {
    let mut case = test_case(WIDE);
    case.settings.extend([("tier", "top"), ("idle", "on")].map(|(name, value)| (name.into(), value.into())));
    let mut test = |changed: &Case, _| match (changed.setting("tier"), changed.setting("inlining")) {
        (Some("top"), None) if calls::any(changed, |_| true) => Effect::Stays,
        _ => Effect::Vanishes,
    };
    let cause = diagnose(&case, Stage::Execution, &[("inlining".into(), "off".into())], &mut test);
    assert_eq!(
        cause.to_string(),
        "needs any tail call and the setting tier=top; goes away with a plain call or inlining=off"
    );
    assert!(cause.applies_to(&case) && !cause.applies_to(&test_case(WIDE)));
}

#[test]
fn avoiding_a_cause_changes_only_the_calls_that_fit_it() {
    let case = test_case(
        r#"(module (func $a (param f32)) (func $b (param i32) (return_call $a (f32.const 0))) (func (return_call $b (i32.const 0))))"#,
    );
    let conditions = [Condition::Arguments(condition::Class::Float, 1)].into();
    let cause = Cause {
        stage: Stage::Execution,
        tail_calls: [CallKind::Direct].into(),
        conditions,
        goes_away_with: Vec::new(),
        crash_site: None,
    };
    let avoided = cause.avoid(&case).unwrap();
    assert!(cause.applies_to(&case) && !cause.applies_to(&avoided));
    assert_eq!(calls::map(&avoided, |site| site.function), [2]);
    assert!(avoided.commands.iter().all(|command| command.expect == Expect::Success));
}

#[test]
fn a_long_chain_needs_its_tail_calls_only_if_its_lowered_form_passes() {
    let case = test_case(
        r#"(module (func $f (export "f") (param i32)
             (if (local.get 0) (then (return_call $f (i32.sub (local.get 0) (i32.const 1)))))))
           (invoke "f" (i32.const 10000))"#,
    );
    let needs_tail_call = |lowered: Effect| {
        let mut test = |changed: &Case, _| match (answers(changed), without_tail_calls(changed)) {
            (None, _) => Effect::Unknown,
            (_, None) => lowered,
            _ => Effect::Stays,
        };
        diagnose(&case, Stage::Execution, &[], &mut test).needs_tail_call()
    };
    assert_eq!([Effect::Stays, Effect::Vanishes].map(needs_tail_call), [false, true]);
}

#[test]
fn causes_that_differ_in_sizes_alone_are_one_bug_in_either_order() {
    use super::condition::Class::{Any, Reference, V128};
    use Condition::{Arguments, Grows};
    let cause = |conditions: &[Condition]| Cause {
        stage: Stage::Execution,
        tail_calls: CallKind::iter().collect(),
        conditions: conditions.iter().cloned().collect(),
        goes_away_with: Vec::new(),
        crash_site: None,
    };
    let narrow = cause(&[Arguments(Reference, 1), Grows]);
    assert!(narrow.resembles(&cause(&[Arguments(Reference, 1)])));
    assert!(narrow.resembles(&cause(&[Arguments(Reference, 1), Arguments(Any, 2)])));
    assert!(!narrow.resembles(&cause(&[Arguments(V128, 1), Grows])));
    assert!(!cause(&[Arguments(Any, 9)]).resembles(&cause(&[Grows])));
}
