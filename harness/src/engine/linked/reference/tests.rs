use super::*;
use crate::case::{Backtrace, Expect, Id, Step, TrapKind};

/// A module, then a call without arguments of each of `exports`.
fn case(text: &str, exports: &[&str]) -> Case {
    let mut case = Case::default();
    case.push(Step::Module { instance: Id(0), wasm: wat::parse_str(text).unwrap() });
    for &export in exports {
        case.push(Step::Invoke { instance: Id(0), export: export.into(), args: Vec::new() });
    }
    case
}

#[test]
fn facts_are_of_one_command_but_nondeterminism_lasts() {
    let text = r#"(import "spectest" "print" (func $print))
                  (func (export "host") (return_call $print))
                  (func $nan (export "nan") (result f32) (f32.sqrt (f32.const -1)))
                  (func (export "bits") (result i32) (i32.reinterpret_f32 (call $nan)))"#;
    let observed = Reference::default().observe(&case(text, &["host", "nan", "bits", "missing", "host"]));
    let facts = observed[1..]
        .iter()
        .map(|(_, f)| (f.peak_depth, f.host_tail_calls, f.computed_nan, f.nondeterminism));
    let open = Some(Nondeterminism::NanBits);
    assert_eq!(
        facts.collect::<Vec<_>>(),
        [
            (1, 1, false, None),
            (1, 0, true, None),
            (2, 0, false, open),
            (0, 0, false, open),
            (1, 1, false, open)
        ]
    );
}

#[test]
fn a_trap_has_a_backtrace_unless_a_host_function_is_live() {
    let text = r#"(import "tailcheck" "trap" (func $host))
                  (func $trap (unreachable))
                  (func (export "wasm") (call $trap))
                  (func (export "host") (call $host))"#;
    let observed = Reference::default().observe(&case(text, &["wasm", "host"]));
    assert_eq!(
        observed[1].0,
        Outcome::Trap(TrapKind::Unreachable.into(), Some(Backtrace::new(vec![1, 2], None)))
    );
    assert_eq!(observed[2].0, Outcome::Trap(TrapKind::Host.into(), None));
}

#[test]
fn another_proposal_is_unsupported_unless_the_command_expects_a_rejection() {
    let mut case = case("(memory 1 1 shared)", &[]);
    let outcome = |case: &Case| Reference::default().observe(case).remove(0).0;
    assert_eq!(outcome(&case), Outcome::Unsupported("the threads proposal".into()));
    case.commands[0].expect = Expect::Malformed("integer too large".into());
    assert!(matches!(outcome(&case), Outcome::Rejected(_)));
}

#[test]
fn a_trace_is_indented_by_depth() {
    let text = r#"(func (param i32) (result i32) (local.get 0))
                  (func $hop (result i32) (return_call 0 (i32.const 7)))
                  (func (export "run") (drop (call $hop)))"#;
    let mut lines = Vec::new();
    Reference::default().trace(&case(text, &["run"]), &mut |line| lines.push(line.to_owned()));
    assert_eq!(
        lines,
        [
            "call $run()",
            "  call $hop()",
            "  return_call func[0](7)",
            "  func[0] returns (7)",
            "$run returns ()"
        ]
    );
}

#[test]
fn only_the_command_with_the_disputed_module_is_disputed() {
    let mut case = case("(func (result i32) (return_call 0) (ref.as_non_null) (i32.eqz))", &["f"]);
    case.push(Step::Module { instance: Id(1), wasm: wat::parse_str("(func (result i32))").unwrap() });
    let observed = Reference::default().observe(&case);
    assert!(matches!(observed[0].0, Outcome::Rejected(_)));
    assert_eq!(observed.iter().map(|(_, facts)| facts.disputed).collect::<Vec<_>>(), [true, false, false]);
}
