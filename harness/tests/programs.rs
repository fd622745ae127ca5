//! Bare modules, as compilers and bug reports have them: each is really run, and the verdict says what ran.

mod binary;

use binary::{Folder, Run};

const SWAPPED: &str = "faulty:swapped-arguments";
const SUB: &str = "(func $sub (param i32 i32) (result i32) (i32.sub (local.get 0) (local.get 1)))";
const CALLS_SUB: &str = "(result i32) (return_call $sub (i32.const 9) (i32.const 4))";

/// Runs a subcommand on a module of these fields, with little fuel.
fn on(command: &str, fields: &str, args: &[&str]) -> Run {
    let text = format!("(module {fields})");
    Folder::new().write("t.wat", text).run(&[&[command, "t.wat", "--fuel", "50000000"], args].concat())
}

#[track_caller]
fn assert_says(run: &Run, status: i32, words: &str) {
    assert!(
        run.status == Some(status) && format!("{}{}", run.stdout, run.stderr).contains(words),
        "{words:?} expected: {run:#?}"
    );
}

/// Asserts that wasmtime passes, and that swapped arguments show at the command that holds `words`.
#[track_caller]
fn assert_tested(fields: &str, words: &str) -> Run {
    let faulty = on("repro", fields, &["-e", SWAPPED, "--json", "-"]);
    assert!(
        faulty.json()["findings"][0]["summary"].as_str().is_some_and(|summary| summary.contains(words)),
        "{words:?} expected: {faulty:#?}"
    );
    let sound = on("repro", fields, &[]);
    assert_eq!(sound.status, Some(0), "{sound:#?}");
    sound
}

#[test]
fn the_arguments_of_a_call_differ_from_each_other() {
    for ty in ["i32", "i64", "f32", "f64", "v128", "(ref i31)", "anyref"] {
        let fields = format!(
            r#"(func $first (param {ty} {ty}) (result {ty}) (local.get 0))
               (func (export "f") (param {ty} {ty}) (result {ty}) (return_call $first (local.get 0) (local.get 1)))"#
        );
        assert_tested(&fields, "f\"");
    }
}

#[test]
fn a_module_without_exports_has_its_functions_called() {
    assert_says(&assert_tested(&format!("{SUB} (func $main {CALLS_SUB})"), "$main"), 0, "; 1 tail call ran");
}

#[test]
fn a_closure_in_an_exported_global_is_called() {
    let fields = format!(
        r#"{SUB} (rec (type $code (func (param eqref) (result i32))) (type $closure (struct (field (ref $code)))))
           (func $main (type $code) (drop (ref.cast (ref $closure) (local.get 0))) (return_call $sub (i32.const 9) (i32.const 4)))
           (func (export "other")) (global (export "load") (ref eq) (struct.new $closure (ref.func $main)))"#
    );
    assert_tested(&fields, "call global load");
}

#[test]
fn private_state_is_compared_after_each_call() {
    let functions = "(func $zero (result i32) (i32.const 0)) (func $one (result i32) (i32.const 1))";
    let table = format!("{functions} (table 3 funcref) (elem declare func $zero $one)");
    for (state, write, erase, words) in [
        (
            "(memory 1)",
            "(i32.store (local.get 0) (local.get 1))",
            "(i64.store (i32.const 0) (i64.const 0))",
            "memory 0",
        ),
        ("(memory 1) (memory i64 1)", "(i32.store 1 (i64.const 65532) (local.get 1))", "", "memory 1"),
        (
            "(global (mut i32) (i32.const 0))",
            "(global.set 0 (local.get 0))",
            "(global.set 0 (i32.const 0))",
            "global 0",
        ),
        (
            "(global (mut v128) (v128.const i64x2 0 0))",
            "(global.set 0 (i32x4.splat (local.get 0)))",
            "",
            "the globals",
        ),
        (
            "(type $row (array (mut i8))) (type $box (struct (field (ref $row))))
             (global (ref $box) (struct.new $box (array.new_default $row (i32.const 3))))",
            "(array.set $row (struct.get $box 0 (global.get 0)) (local.get 0) (i32.const 1))",
            "",
            "the globals",
        ),
        (&table, "(table.set (local.get 0) (ref.func $one))", "", "table 0"),
        (
            &table,
            "(table.set (local.get 0) (ref.func $one)) (table.set (local.get 1) (ref.func $zero))",
            "",
            "entry 1 of table 0",
        ),
    ] {
        let fields = format!(
            r#"{state} (func $put (param i32 i32) {write})
               (func (export "f") (return_call $put (i32.const 1) (i32.const 2))) (func (export "g") {erase})"#
        );
        assert_tested(&fields, words);
    }
}

#[test]
fn a_call_whose_answer_is_open_does_not_void_the_others() {
    for (body, reason) in [
        ("(loop (br 0))", "it had not ended after"),
        ("(return_call 0)", "it had not ended after"),
        ("(call 0)", "deep plain recursion"),
        ("(f32.store (i32.const 0) (f32.div (f32.const 0) (f32.const 0)))", "NaN bits"),
    ] {
        let fields =
            format!(r#"(memory 1) (func (export "open") {body}) {SUB} (func (export "f") {CALLS_SUB})"#);
        assert_says(&assert_tested(&fields, "\"f\""), 0, &format!("(invoke \"open\"): {reason}"));
    }
}

#[test]
fn what_is_left_does_not_pass_for_a_program_that_did_not_end() {
    for fields in [
        r#"(func (export "f") (loop (br 0)))"#.into(),
        r#"(func (export "f") (return_call 0)) (func (export "idle"))"#.into(),
        format!(r#"(func (export "_start") (loop (br 0))) {SUB} (func (export "f") {CALLS_SUB})"#),
    ] {
        assert_says(&on("repro", &fields, &[]), 2, "NO VERDICT");
    }
}

#[test]
fn a_long_program_gets_more_fuel_than_a_sample() {
    let fields = r#"(func $down (param i32) (if (local.get 0) (then (return_call $down (i32.sub (local.get 0) (i32.const 1))))))
                    (func (export "run") (call $down (i32.const 7_000_000)))"#;
    assert_says(&on("repro", fields, &[]), 0, "; 7000000 tail calls ran");
}

#[test]
fn a_large_grow_that_the_engine_granted_excuses_nothing() {
    let fields = format!(
        r#"(memory 0) {SUB} (func (export "f") (result i32) (drop (memory.grow (i32.const 1100))) (return_call $sub (i32.const 9) (i32.const 4)))"#
    );
    assert_says(&on("repro", &fields, &["-e", SWAPPED]), 1, "(i32.const -5)");
}

#[test]
fn legacy_exceptions_are_translated_for_an_engine_that_lacks_them() {
    let script = std::fs::read_to_string(binary::own_script("legacy-handlers.wast")).unwrap();
    let folder = Folder::new();
    let run = folder.write("t.wast", &script).run(&["repro", "t.wast"]);
    assert_says(&run, 0, "they were translated to `try_table`");
}

#[test]
fn the_verdict_says_when_no_tail_call_ran() {
    let fields = format!(r#"{SUB} (func $hidden {CALLS_SUB}) (func (export "f"))"#);
    assert_says(&on("repro", &fields, &["-e", SWAPPED]), 0, "; no tail call ran");
    assert_says(&on("repro", &fields, &["-e", SWAPPED, "--invoke", "$hidden"]), 1, "(i32.const -5)");
}

#[test]
fn invoke_makes_one_call_after_the_initializer() {
    let fields = format!(
        r#"{SUB} (global (mut i32) (i32.const 0)) (func (export "_initialize") (global.set 0 (i32.const 7)))
           (func (export "f") (param i32) (result i32) (return_call $sub (global.get 0) (local.get 0)))"#
    );
    assert_says(&on("repro", &fields, &["-e", SWAPPED, "--invoke", "f", "7"]), 0, "; 1 tail call ran");
    assert_says(&on("repro", &fields, &["--invoke", "f", "-0x10", "-e", SWAPPED]), 1, "(i32.const 23)");
    assert_says(&on("reduce", &fields, &["-e", SWAPPED, "-o", "-", "--invoke", "f", "1"]), 1, "return_call");
    on("repro", &fields, &["--invoke", "f"]).assert_refused("f takes 1 arguments");
}

#[test]
fn a_module_that_both_sides_reject_is_shown_with_its_place_and_cause() {
    let fields = "\n(func $wide (result i64) (i64.const 1))\n(func $f (export \"f\") (result i32)\n  (return_call $wide))";
    let place = "t.wat:4:4: invalid module: type mismatch: expected i32, found i64 (at offset 0x";
    assert_says(&on("repro", fields, &[]), 0, place);
    on("run", fields, &["--invoke", "f"]).assert_refused(place);
    let binary = Folder::new().write("t.wasm", wat::parse_str(fields).unwrap()).run(&["repro", "t.wasm"]);
    assert_says(&binary, 0, "in function 1 ($f))");
    assert_says(&binary, 0, "; no tail call ran");
}

#[test]
fn imports_of_every_kind_get_stand_ins() {
    let fields = format!(
        r#"(type $box (struct (field (ref func)))) (type $t (func))
           (import "env" "same" (func $a (result (ref $box)))) (import "env" "same" (func $b (param f64) (result (ref extern) v128)))
           (import "env" "memory" (memory 1)) (import "env" "table" (table 2 (ref $t))) (import "env" "oops" (tag))
           (import "env" "__stack_pointer" (global (mut i32))) (import "env" "box" (global (ref $box)))
           (import "spectest" "print_char" (func (param i32))) (import "spectest" "global_i32" (global i32)) {SUB}
           (func (export "f") (result i32)
             (drop (call $a)) (call $b (f64.const 1)) (drop) (drop)
             (i32.store (i32.sub (global.get 0) (i32.const 4)) (global.get 2))
             (return_call $sub (i32.const 9) (i32.const 4)))"#
    );
    let run = assert_tested(&fields, "\"f\"");
    assert_says(
        &run,
        0,
        "stand-ins for the unknown imports \"env\" \"same\", \"env\" \"same\", \"spectest\" \"print_char\", and 5 more",
    );
    assert_says(&run, 0, "with their arguments: 2");
    on("repro", r#"(import "env" "g" (global (ref none)))"#, &[])
        .assert_refused("\"env\" \"g\" can have no stand-in");
}

#[test]
fn the_arguments_of_calls_of_imports_are_compared() {
    let module = r#"(import "env" "log" (func $log (param i32 i32))) (func (export "f") (return_call $log (i32.const 1) (i32.const 2)))"#;
    assert_tested(module, "calls of imports");
    let script = Folder::new()
        .write("t.wast", format!("(module {module}) (invoke \"f\")"))
        .run(&["repro", "t.wast", "-e", SWAPPED]);
    assert_says(&script, 1, "calls of imports");
}

#[test]
fn run_fails_on_an_unknown_import_only_once_it_is_called() {
    let fields = r#"(import "env" "unused" (func)) (import "env" "log" (func $log)) (import "env" "memory" (memory 2))
                    (func (export "f") (param i32) (result i32) (if (local.get 0) (then (call $log))) (memory.size))"#;
    for engine in ["reference", "wasmtime"] {
        let spared = on("run", fields, &["-e", engine, "--invoke", "f", "0"]);
        assert_eq!((spared.status, &*spared.stdout), (Some(0), "2\n"));
        on("run", fields, &["-e", engine, "--invoke", "f", "1"])
            .assert_refused("the unknown import \"env\" \"log\" was called");
    }
}

/// `$print` writes so many bytes from an address to a descriptor.
const WASI: &str = r#"
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
  (import "wasi_snapshot_preview1" "clock_time_get" (func $clock (param i32 i64 i32) (result i32)))
  (import "wasi_snapshot_preview1" "random_get" (func $random (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_open" (func $open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
  (memory (export "memory") 3) (data (i32.const 20) "hello\n")
  (func $print (param $fd i32) (param $at i32) (param $length i32)
    (i32.store (i32.const 0) (local.get $at)) (i32.store (i32.const 4) (local.get $length))
    (drop (call $write (local.get $fd) (i32.const 0) (i32.const 1) (i32.const 8))))"#;

#[test]
fn a_wasi_program_has_its_output_compared_and_printed() {
    let fields = format!(
        r#"{WASI} (func $say (param i32 i32) (call $print (i32.const 1) (local.get 0) (local.get 1)))
           (func $greet (return_call $say (i32.const 20) (i32.const 6)))
           (func (export "_start") (call $greet) (call $print (i32.const 2) (i32.const 21) (i32.const 5)) (call $exit (i32.const 0)))
           (func (export "fail") (call $exit (i32.const 3)))
           (func (export "much") (call $print (i32.const 1) (i32.const 20) (i32.const 100_000)))"#
    );
    assert_says(
        &assert_tested(&fields, "bytes written"),
        0,
        "the program wrote 100011 bytes, and exited with status 3",
    );
    for engine in ["reference", "wasmtime"] {
        let run = |export| on("run", &fields, &["-e", engine, "--invoke", export]);
        let Run { status, stdout, stderr } = run("_start");
        assert_eq!((status, &*stdout, &*stderr), (Some(0), "hello\n", "ello\n"));
        assert_says(&run("fail"), 1, "exited with status 3");
        assert_eq!(run("much").stdout.len(), 100_000);
    }
}

#[test]
fn wasi_has_a_fixed_clock_a_fixed_random_source_and_no_files() {
    let fields = format!(
        r#"{WASI} (func (export "f") (result i64 i64 i32)
             (drop (call $clock (i32.const 0) (i64.const 0) (i32.const 0))) (drop (call $random (i32.const 8) (i32.const 2)))
             (i64.load (i32.const 0)) (i64.load (i32.const 8))
             (call $open (i32.const 3) (i32.const 0) (i32.const 20) (i32.const 5) (i32.const 1) (i64.const -1) (i64.const -1) (i32.const 0) (i32.const 0)))"#
    );
    for engine in ["reference", "wasmi"] {
        assert_eq!(
            on("run", &fields, &["-e", engine, "--invoke", "f"]).stdout,
            format!("1577836800000000000\n{}\n8\n", 0xc058)
        );
    }
}

#[test]
fn a_large_program_is_reduced_by_replaying_one_function() {
    let step = |n: u32| {
        format!(
            "(func $f{n} (param i32 i32) (result i32)
               (i32.store (i32.const {n}) (i32.xor (i32.load (i32.const 8)) (local.get 0)))
               (if (i32.eqz (local.get 1)) (then (call $exit (i32.const 1))))
               (return_call $f{} (i32.mul (local.get 0) (i32.const 33)) (i32.add (local.get 1) (i32.const 1))))",
            n + 1
        )
    };
    let steps: String = (0..1000).map(step).collect();
    let fields = format!(
        r#"{WASI} {steps} (func $f1000 (param i32 i32) (result i32) (local.get 0))
           (func (export "_start") (call $exit (call $f0 (i32.const 1) (i32.const 2))))"#
    );
    let run = on("reduce", &fields, &["-e", SWAPPED, "-o", "-", "--time", "600"]);
    assert!(run.status == Some(1) && run.stdout.lines().count() < 30, "{run:#?}");
    assert!(run.stdout.contains("\"replay\""), "{run:#?}");
}

#[test]
#[ignore = "needs clang and lld"]
fn clangs_output_gets_a_verdict_with_a_count_of_tail_calls() {
    let folder = Folder::new();
    folder.compile_interpreter();
    let repro = |args: &[&str]| folder.run(&[&["repro", "interpreter.wasm"], args].concat());
    // The compiler inlines the first steps.
    let hops = repro(&["--invoke", "run", "1000", "--json", "-"]).json()["tail_calls"].as_u64();
    assert!(matches!(hops, Some(900..1000)), "{hops:?}");
    assert_says(&repro(&[]), 0, "tail calls ran");
    assert_says(&repro(&["-e", "faulty:leak"]), 1, "stack-growth");
}

#[test]
fn the_lone_module_of_a_finding_is_not_called() {
    let module = r#"(module (func $f) (func (export "f") (return_call $f)))"#;
    let folder = Folder::new();
    folder.write("bare.wast", module);
    folder.write("finding.wast", format!(";; tailcheck finding, format 1\n;; kind: rejects-valid\n{module}"));
    let tail_calls = |file| folder.report(&["repro", file, "-e", "reference"]).json()["tail_calls"].clone();
    assert_eq!(["bare.wast", "finding.wast"].map(tail_calls), [1, 0]);
}
