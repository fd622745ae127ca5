//! The whole way in, over a command line that is made of a built-in engine.

use std::cell::Cell;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::rc::Rc;

use wasm_encoder::Instruction::{Call, End, GlobalGet, I32Const, I64Load, LocalGet};
use wasm_encoder::{MemArg, MemArgTarget};

use super::*;
use crate::case::{Expect, Id, Step, TrapKind, Value};
use crate::engine::EngineName;
use crate::engine::command::exit::CommandExit;
use crate::engine::command::shell::Launch;
use crate::engine::linked::reference::Reference;
use crate::formats::read::test_case;
use crate::formats::standalone::has_fault_in_body;
use crate::module::{Body, Instruction, Module, Origin, Space};

/// The exit status and the words with which a command line shows an outcome.
type Manner = fn(&Outcome) -> (i32, String);

fn plain(outcome: &Outcome) -> (i32, String) {
    match outcome {
        Outcome::Return(_) => (0, String::new()),
        Outcome::Trap(trap, _) => (1, format!("trap at 0x2a: {}", trap.message)),
        Outcome::Exhaustion => (1, "trap at 0x2b: no room".into()),
        Outcome::Exception => (1, "thrown".into()),
        Outcome::Rejected(message) => (1, format!("cannot load: {message}")),
        Outcome::BadCall(_) => (1, "nothing to run".into()),
        other => (1, format!("{other:?}")),
    }
}

struct MockCommand {
    engine: Box<dyn Engine>,
    system: System,
    manner: Manner,
    /// Changes a module before the engine sees it.
    edit: fn(Module) -> Module,
    runs: Rc<Cell<usize>>,
}

impl MockCommand {
    fn new(system: System) -> MockCommand {
        let engine = Box::new(Reference { depth: 3000, ..Reference::default() });
        MockCommand { engine, system, manner: plain, edit: |module| module, runs: Rc::default() }
    }

    fn start(self) -> CommandLineEngine {
        CommandLineEngine::over(Box::new(self)).unwrap()
    }

    /// Runs `_start`, then the calls.
    fn outcomes(
        &mut self,
        wasm: &[u8],
        calls: impl Iterator<Item = (&'static str, Vec<Value>)>,
    ) -> Vec<Outcome> {
        let (mut case, instance, mut outcomes) = (Case::default(), Id(0), Vec::new());
        case.push(Step::Module { instance, wasm: wasm.into() });
        for (export, args) in [("_start", Vec::new())].into_iter().chain(calls) {
            case.push(Step::Invoke { instance, export: export.into(), args });
        }
        self.engine.run(&case, &mut |outcome| outcomes.push(outcome)).unwrap();
        outcomes
    }
}

/// Defines `fd_write`, so that it keeps each record in a memory of its own.
fn with_wasi(mut module: Module) -> Module {
    const LOG: &str = r#"(module (memory 16) (global $end (mut i32) (i32.const 0))
        (func (export "keep") (param i64)
          (i64.store (global.get $end) (local.get 0)) (global.set $end (i32.add (global.get $end) (i32.const 8))))
        (func (export "kept") (param i32) (result i64) (i64.load (local.get 0)))
        (func (export "end") (result i32) (global.get $end)))"#;
    let log = Module::decode(&wat::parse_str(LOG).unwrap()).unwrap();
    let exports = module.merge(log, |_, _, _| None).exports;
    let half = |offset| {
        let access = MemArg { offset, align: 0, target: MemArgTarget::Memory(0), ordering: None };
        [
            LocalGet(1),
            wasm_encoder::Instruction::I32Load(MemArg { offset: 0, ..access }),
            I64Load(access),
            Call(exports[0].index),
        ]
    };
    let keep = if module.memories[0].ty.memory64 { Vec::new() } else { [half(0), half(8)].concat() };
    let code = [keep, vec![I32Const(0), End]].concat();
    module.functions[0].origin = Origin::Defined(Body { locals: Vec::new(), code });
    module.exports.extend(exports);
    module
}

impl Launch for MockCommand {
    fn run(&mut self, wasm: &[u8]) -> Result<CommandExit, EngineError> {
        self.runs.set(self.runs.get() + 1);
        let original = wasm;
        let wants_wasi =
            |module: &Module| module.import(Space::Function, 0).is_some_and(|name| name.name == "fd_write");
        let wasm = match Module::decode(wasm)
            .filter(|module| module.export("_start").is_some() || has_fault_in_body(wasm))
            .map(self.edit)
        {
            Some(module) if self.system == System::Wasi && wants_wasi(&module) => with_wasi(module).encode(),
            Some(module) => module.encode(),
            None => wasm.into(),
        };
        let outcomes = self.outcomes(&wasm, [("end", Vec::new())].into_iter());
        let mut printed = Vec::new();
        if let Some(Outcome::Return(end)) = outcomes.get(2)
            && let [Value::I32(end @ 1..)] = end[..]
        {
            let reads = (0..end).step_by(8).map(|address| ("kept", vec![Value::I32(address)]));
            for word in &self.outcomes(&wasm, reads)[2..] {
                let Outcome::Return(word) = word else { unreachable!() };
                let [Value::I64(word)] = word[..] else { unreachable!() };
                printed.extend(word.to_le_bytes());
            }
        }
        let failure = outcomes[..2].iter().find(|outcome| !matches!(outcome, Outcome::Return(_)));
        let (code, words) = (self.manner)(failure.unwrap_or(&outcomes[1]));
        printed.extend(words.bytes());
        Ok(CommandExit {
            status: Some(ExitStatus::from_raw(code << 8)),
            printed,
            input: original.into(),
            written: None,
        })
    }

    fn set_timeout(&mut self, _: Duration) {}
}

const SYSTEMS: [System; 2] = [System::Wasi, System::Bare];

fn outcomes(cli: &mut CommandLineEngine, case: &Case) -> Vec<Outcome> {
    let mut outcomes = Vec::new();
    cli.run(case, &mut |outcome| outcomes.push(outcome)).unwrap();
    outcomes
}

/// For each command of the script: `.` if it holds, `s` if it is skipped, and else `F`.
fn summary(cli: &mut CommandLineEngine, script: &str) -> String {
    let case = test_case(script);
    let mark = |(command, outcome): (&crate::case::Command, Outcome)| match outcome {
        _ if command.expect.holds(&outcome) => '.',
        Outcome::Unsupported(_) | Outcome::NotRun => 's',
        _ => 'F',
    };
    case.commands.iter().zip(outcomes(cli, &case)).map(mark).collect()
}

#[test]
fn a_sound_engine_passes_what_can_be_merged_and_little_is_skipped() {
    const UPSTREAM: [&str; 12] = [
        "linking",
        "imports",
        "start",
        "data",
        "elem",
        "ref_cast",
        "try_table",
        "return_call_ref",
        "table_init",
        "simd_f32x4_rounding",
        "ref_func",
        "memory_trap64",
    ];
    let is_chosen = |name: &str| UPSTREAM.iter().any(|chosen| name == format!("upstream/{chosen}.wast"));
    let is_own = |name: &str| {
        ["host", "host-traps", "handlers", "start"].iter().any(|own| name == format!("tailcheck/{own}.wast"))
    };
    for system in SYSTEMS {
        let (mut cli, mut all) = (MockCommand::new(system).start(), String::new());
        for script in tailcheck_spec_tests::scripts().iter().filter(|s| is_chosen(&s.name) || is_own(&s.name))
        {
            let marks = summary(&mut cli, script.text);
            assert!(!marks.contains('F'), "{} {system:?}: {marks}", script.name);
            all += &marks;
        }
        assert!(all.len() > 1900 && all.matches('s').count() < all.len() / 10, "{all}");
    }
}

const COUNTER: &str = r#"(module
  (global $count (mut i32) (i32.const 0))
  (memory 1) (data (i32.const 8) "\07")
  (func $next (export "next") (result i32) (global.set $count (i32.add (global.get $count) (i32.const 1))) (global.get $count))
  (func $twice (result i64 (ref func)) (drop (call $next)) (drop (call $next)) (unreachable))
  (func (export "spoil") (call $twice) (drop) (drop) (global.set $count (i32.const 100)))
  (func (export "byte") (result i32) (i32.load (i32.const 8)))
  (func (export "divide") (param i32) (result i32) (i32.div_u (i32.const 6) (local.get 0))))"#;

#[test]
fn a_later_command_sees_what_a_trapping_one_has_written() {
    let script = format!(
        r#"{COUNTER} (assert_return (invoke "next") (i32.const 1)) (assert_trap (invoke "spoil") "unreachable")
           (assert_trap (invoke "spoil") "unreachable") (assert_return (invoke "next") (i32.const 6))
           (assert_return (invoke "next") (i32.const 2)) (assert_return (invoke "byte") (i32.const 7))"#
    );
    SYSTEMS
        .into_iter()
        .for_each(|system| assert_eq!(summary(&mut MockCommand::new(system).start(), &script), ".....F."));
}

#[test]
fn each_false_assertion_fails_and_no_other() {
    let script = format!(
        r#"{COUNTER} (assert_return (invoke "divide" (i32.const 0)) (i32.const 0))
           (assert_trap (invoke "divide" (i32.const 0)) "integer divide by zero")
           (assert_trap (invoke "divide" (i32.const 0)) "unreachable")
           (assert_trap (invoke "divide" (i32.const 1)) "unreachable")
           (assert_exhaustion (invoke "divide" (i32.const 0)) "")
           (assert_return (invoke "divide" (i32.const 2)) (f32.const 0x3p-149))
           (assert_return (invoke "divide" (i32.const 2)) (either (i32.const 2) (i32.const 3)))
           (assert_return (invoke "divide" (i32.const 2)))
           (assert_invalid (module (func)) "")
           (assert_invalid (module (func (call 1))) "")
           (assert_invalid (module (import "a" "b" (func)) (func (i32.add))) "")"#
    );
    SYSTEMS.into_iter().for_each(|system| {
        assert_eq!(summary(&mut MockCommand::new(system).start(), &script), ".F.FFFF.FF..")
    });
}

#[test]
fn a_trap_costs_one_run_where_results_are_reported() {
    let pair =
        r#"(assert_return (invoke "next") (i32.const @)) (assert_trap (invoke "divide" (i32.const 0)) "")"#;
    let script: String = (1..=20).map(|n| pair.replace('@', &n.to_string())).collect();
    let mock = MockCommand::new(System::Wasi);
    let runs = Rc::clone(&mock.runs);
    let mut cli = mock.start();
    runs.set(0);
    assert_eq!((summary(&mut cli, &format!("{COUNTER} {script}")), runs.get()), (".".repeat(41), 20));
}

const RECURSIONS: &str = r#"(module (global $depth (mut i32) (i32.const 0))
             (func $down (global.set $depth (i32.add (global.get $depth) (i32.const 1))) (call $down))
             (func $after (export "after") (param i32)
               (global.set $depth (i32.const 0))
               (if (local.get 0) (then (call $after (i32.sub (local.get 0) (i32.const 1)))) (else (call $down))))
             (func (export "depth") (result i32) (global.get $depth)))
           (assert_exhaustion (invoke "after" (i32.const 0)) "") (invoke "depth")
           (assert_exhaustion (invoke "after" (i32.const 1001)) "") (invoke "depth")"#;

#[test]
fn the_depth_of_a_recursion_is_read_exactly() {
    let case = test_case(RECURSIONS);
    let depth = |outcome: &Outcome| match outcome {
        Outcome::Return(values) if let [Value::I32(depth)] = values[..] => depth,
        other => panic!("{other:?}"),
    };
    let seen = outcomes(&mut MockCommand::new(System::Wasi).start(), &case);
    assert_eq!(depth(&seen[2]) - depth(&seen[4]), 1001);
}

/// The module, with `edit` applied to the code of each function.
fn with_code(mut module: Module, edit: fn(&mut Vec<Instruction>)) -> Module {
    for function in &mut module.functions {
        if let Origin::Defined(body) = &mut function.origin {
            edit(&mut body.code);
        }
    }
    module
}

#[test]
fn a_failure_of_the_code_that_reads_a_depth_is_not_the_cases() {
    let edit = |module| {
        with_code(module, |code| {
            if code.windows(2).any(|pair| matches!(pair, [Instruction::I64Eqz, Instruction::BrIf(_)])) {
                code.insert(0, Instruction::Unreachable);
            }
        })
    };
    let marks = summary(&mut MockCommand { edit, ..MockCommand::new(System::Wasi) }.start(), RECURSIONS);
    assert!(marks.starts_with("..s") && !marks.contains('F'), "{marks}");
    let shows_depth = |mock: MockCommand| crate::engine::probe::shows_depth(&mut mock.start()).unwrap();
    assert!(
        shows_depth(MockCommand::new(System::Wasi))
            && !shows_depth(MockCommand { edit, ..MockCommand::new(System::Wasi) })
    );
}

#[test]
fn a_trap_in_the_specifications_words_is_right_even_if_a_bug_spoilt_its_probe() {
    let edit = |module| {
        with_code(module, |code| {
            let dropped =
                |pair: &[Instruction]| matches!(pair, [Instruction::RefAsNonNull, Instruction::Drop]);
            code.windows(2).position(dropped).inspect(|at| code[*at] = Instruction::Unreachable);
        })
    };
    let manner: Manner = |outcome| match outcome {
        Outcome::Trap(trap, _) if trap.message.starts_with("null") => {
            (1, "trap at 0x2a: null reference".into())
        }
        other => plain(other),
    };
    let script = r#"(module (func (export "f") (ref.as_non_null (ref.null func)) (unreachable)))
                    (assert_trap (invoke "f") "null reference") (assert_trap (invoke "f") "integer overflow")"#;
    assert_eq!(
        summary(&mut MockCommand { edit, manner, ..MockCommand::new(System::Wasi) }.start(), script),
        "..F"
    );
}

#[test]
fn the_words_of_an_engine_that_exits_with_0_or_aborts_on_a_trap_are_learned() {
    let script = format!(
        r#"{COUNTER} (assert_trap (invoke "spoil") "unreachable") (assert_trap (invoke "spoil") "integer overflow")
           (assert_return (invoke "spoil"))"#
    );
    let manners: [Manner; 2] = [
        |outcome| (0, plain(outcome).1),
        |outcome| if matches!(outcome, Outcome::Trap(..)) { (134, plain(outcome).1) } else { plain(outcome) },
    ];
    for manner in manners {
        let mut cli = MockCommand { manner, ..MockCommand::new(System::Bare) }.start();
        assert_eq!(summary(&mut cli, &script), "..FF");
        let seen = outcomes(&mut cli, &test_case(&script));
        assert!(matches!(&seen[2], Outcome::Trap(trap, _) if trap.kinds.contains(&TrapKind::Unreachable)));
    }
}

#[test]
fn a_stack_that_ends_with_the_memory_is_exhausted_only_where_that_is_expected() {
    let manner: Manner = |outcome| match outcome {
        Outcome::Exhaustion => (1, "std::bad_alloc".into()),
        other => plain(other),
    };
    let script = r#"(module (func $f (export "f") (call $f))) (assert_exhaustion (invoke "f") "")
                    (module (func $f (export "f") (call $f))) (assert_return (invoke "f"))"#;
    let seen =
        outcomes(&mut MockCommand { manner, ..MockCommand::new(System::Wasi) }.start(), &test_case(script));
    assert!(matches!(seen[..], [_, Outcome::Exhaustion, _, Outcome::Limit(_)]), "{seen:?}");
}

#[test]
fn an_engine_without_words_passes_any_trap_but_no_return_in_its_place() {
    let mut cli =
        MockCommand { manner: |outcome| (plain(outcome).0, String::new()), ..MockCommand::new(System::Bare) }
            .start();
    let script = format!(
        r#"{COUNTER} (assert_trap (invoke "spoil") "integer overflow") (assert_trap (invoke "next") "unreachable")
           (assert_invalid (module (func (i32.add))) "") (assert_invalid (module) "")"#
    );
    assert_eq!(summary(&mut cli, &script), "..F.F");
}

#[test]
fn a_crash_on_the_probe_for_exhaustion_is_not_learned_as_exhaustion() {
    let manner: Manner =
        |outcome| if *outcome == Outcome::Exhaustion { (139, String::new()) } else { plain(outcome) };
    let case = test_case(r#"(module (func (export "f") (call 0))) (assert_exhaustion (invoke "f") "")"#);
    let seen = outcomes(&mut MockCommand { manner, ..MockCommand::new(System::Wasi) }.start(), &case);
    assert_eq!(seen[1], Outcome::Crash("SIGSEGV".into()));
}

#[test]
fn a_crash_in_any_run_is_reported_even_if_no_other_run_repeats_it() {
    thread_local!(static RUNS_LEFT: Cell<usize> = const { Cell::new(0) });
    let manner: Manner = |outcome| match RUNS_LEFT.replace(RUNS_LEFT.get().wrapping_sub(1)) {
        0 => (139, String::new()),
        _ => plain(outcome),
    };
    let case = test_case(&format!(
        r#"{COUNTER} (assert_return (invoke "next") (i32.const 9)) (assert_trap (invoke "spoil") "unreachable")
           (assert_return (invoke "next") (i32.const 4)) {RECURSIONS}"#
    ));
    for system in SYSTEMS {
        let run = |crashing: usize| {
            RUNS_LEFT.set(crashing);
            let mock = MockCommand { manner, ..MockCommand::new(system) };
            let runs = Rc::clone(&mock.runs);
            (outcomes(&mut mock.start(), &case).contains(&Outcome::Crash("SIGSEGV".into())), runs.get())
        };
        let (crashes, runs) = run(usize::MAX);
        assert!(!crashes);
        // The first runs learn its ways, and the last ones are for the case.
        (0..4)
            .chain(runs - 16..runs)
            .for_each(|crashing| assert!(run(crashing).0, "{system:?} {crashing} of {runs}"));
    }
}

#[test]
fn a_sanitizers_stack_overflow_is_an_exhausted_stack() {
    let manner: Manner = |outcome| match outcome {
        Outcome::Exhaustion => (1, "==7==ERROR: AddressSanitizer: stack-overflow on address 0x7f".into()),
        other => plain(other),
    };
    let script = r#"(module (func (export "f") (call 0))) (assert_exhaustion (invoke "f") "")"#;
    assert_eq!(summary(&mut MockCommand { manner, ..MockCommand::new(System::Wasi) }.start(), script), "..");
}

#[test]
fn a_command_line_that_hides_traps_or_has_an_endless_stack_is_refused() {
    let error = |manner| {
        CommandLineEngine::over(Box::new(MockCommand { manner, ..MockCommand::new(System::Bare) }))
            .err()
            .unwrap()
            .to_string()
    };
    assert!(error(|_| (0, "done".into())).contains("whether `_start` returns or traps"));
    assert!(error(|_| (2, "no such flag".into())).ends_with("no such flag"));
    let endless: Manner =
        |outcome| if *outcome == Outcome::Exhaustion { (0, String::new()) } else { plain(outcome) };
    assert!(error(endless).contains("limit on its stack"));
}

/// Replaces each body that no code calls, as an engine that validates lazily never looks at it.
fn lazily(mut module: Module) -> Module {
    for function in 0..module.len(Space::Function) {
        let is_call = |instruction: &_| matches!(instruction, Call(callee) if *callee == function);
        let is_used = module.bodies().any(|(_, body)| body.code.iter().any(is_call))
            || module
                .exports
                .iter()
                .any(|export| (export.space, export.index) == (Space::Function, function));
        if let Some(body) = module.body_mut(function).filter(|_| !is_used) {
            body.code = vec![wasm_encoder::Instruction::Unreachable, End];
        }
    }
    module
}

#[test]
fn an_engine_that_validates_lazily_is_made_to_call_the_invalid_function() {
    let mut cli = MockCommand { edit: lazily, ..MockCommand::new(System::Bare) }.start();
    let script = r#"(assert_invalid (module (func) (func (param i32) (result i32) (return_call 0))) "")
                    (assert_invalid (module (func (param (ref func)) (i32.add))) "")"#;
    assert_eq!(summary(&mut cli, script), ".s");
}

#[test]
fn modules_that_need_several_memories_once_merged_are_skipped_where_there_can_be_one() {
    let one_memory = |mut module: Module| {
        module.start = module.start.or((module.memories.len() > 1).then_some(u32::MAX));
        module
    };
    let script = r#"(module (memory 1) (func (export "f"))) (register "m") (assert_return (invoke "f"))
                    (module (import "m" "f" (func)) (memory 1) (export "g" (func 0))) (assert_return (invoke "g"))"#;
    assert_eq!(summary(&mut MockCommand::new(System::Bare).start(), script), ".....");
    assert_eq!(
        summary(&mut MockCommand { edit: one_memory, ..MockCommand::new(System::Bare) }.start(), script),
        "...ss"
    );
}

#[test]
fn an_answer_that_null_changes_is_checked_but_passes_only_in_a_generated_case() {
    let script = r#"(module (global i32 (i32.const 0))
                      (func (export "f") (param externref) (result i32) (i32.add (ref.is_null (local.get 0)) (global.get 0))))
                    (assert_return (invoke "f" (ref.extern 1)) (i32.const 0))"#;
    let mut case = test_case(script);
    assert_eq!(summary(&mut MockCommand::new(System::Wasi).start(), script), ".s");
    case.commands[1].line = None;
    assert_eq!(outcomes(&mut MockCommand::new(System::Wasi).start(), &case)[1], Outcome::AsExpected);
    // This engine is wrong in just the way that gives the original answer.
    let off_by_one = |mut module: Module| {
        let reads_null =
            |body: &Body| body.code.iter().any(|i| matches!(i, wasm_encoder::Instruction::RefIsNull));
        for body in
            module.functions.iter_mut().filter_map(|f| f.definition_mut()).filter(|body| reads_null(body))
        {
            body.code.iter_mut().filter(|i| matches!(i, GlobalGet(0))).for_each(|i| *i = I32Const(-1));
        }
        module
    };
    assert_eq!(
        summary(&mut MockCommand { edit: off_by_one, ..MockCommand::new(System::Wasi) }.start(), script),
        ".F"
    );
}

#[test]
fn an_answer_that_null_changes_hides_no_later_failure() {
    let script = r#"(module (func (export "f") (param externref) (result i32) (ref.is_null (local.get 0)))
                            (func (export "g") (result i32) (i32.const 1)))
                    (assert_return (invoke "f" (ref.extern 1)) (i32.const 0))
                    (assert_return (invoke "g") (i32.const 2))"#;
    assert_eq!(summary(&mut MockCommand::new(System::Wasi).start(), script), "..F");
}

#[test]
fn a_leaking_chain_exhausts_the_stack() {
    let case = test_case(
        r#"(module (func $f (export "f") (param i32) (if (local.get 0) (then (return_call $f (i32.sub (local.get 0) (i32.const 1)))))))
           (assert_return (invoke "f" (i32.const 10))) (assert_return (invoke "f" (i32.const 100000)))"#,
    );
    for system in SYSTEMS {
        let engine = "faulty:leak".parse::<EngineName>().unwrap().open().unwrap();
        let seen = outcomes(&mut MockCommand { engine, ..MockCommand::new(system) }.start(), &case);
        assert!(Expect::Success.holds(&seen[1]) && seen[2] == Outcome::Exhaustion, "{seen:?}");
    }
}
