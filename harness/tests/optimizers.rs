//! The `rewrite:` way in, against binaryen and against tools that are made to misbehave.

mod binary;

use binary::{Folder, Run, installed};

/// Two functions that differ in one constant, which `wasm-opt -Oz` merges.
fn similar_functions() -> String {
    let function = |name: &str, constant: u32| {
        let stir = |operator: &str| {
            format!(
                "(global.set $sum (i64.{operator} (i64.rotl (global.get $sum) (i64.const 7)) (i64.extend_i32_u (local.get 0))))"
            )
        };
        format!(
            r#"(func ${name} (export "{name}") (param i32) (result i64)
                 (if (i32.eqz (local.get 0)) (then (return (global.get $sum))))
                 (global.set $sum (i64.add (global.get $sum) (i64.const {constant}))) {}
                 (return_call $second (i32.sub (local.get 0) (i32.const 1))))"#,
            ["xor", "sub", "mul", "add"].map(stir).concat()
        )
    };
    format!(
        "(module (global $sum (mut i64) (i64.const 0)) {} {})",
        function("first", 1),
        function("second", 2)
    )
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn binaryen_121_loses_a_tail_call_when_it_merges_functions_and_132_keeps_it() {
    let folder = Folder::new();
    folder.write("similar.wat", similar_functions());
    let repro = |tool: String| {
        let engine = format!(
            "rewrite:{tool} --enable-tail-call --enable-reference-types --enable-gc -Oz {{}} -o {{out}}"
        );
        folder.report(&["repro", "similar.wat", "-j1", "-e", &engine])
    };
    let old = repro(installed("binaryen-121/bin/wasm-opt"));
    assert_eq!(old.kinds(), ["stack-growth"], "{old:#?}");
    let new = repro(format!("{} {}", installed("node/bin/node"), installed("binaryen/bin/wasm-opt")));
    assert_eq!(new.counts(), [1, 0, 0, 0], "{new:#?}");
}

/// Runs `assertion` on a module of these fields. The tool runs `shell` on it, and copies every other module.
fn with_tool(fields: &str, assertion: &str, shell: &str, output: &str) -> Run {
    let folder = Folder::new();
    let module = |fields| format!(r#"(module (memory (export "chosen") 0) {fields})"#);
    folder.write("output.wasm", wat::parse_str(module(output)).unwrap());
    folder.write("case.wast", assertion.replace('@', &module(fields)));
    let engine = format!("rewrite:if grep -q chosen {{}}; then {shell}; else cp {{}} {{out}}; fi");
    folder.report(&["spec", "case.wast", "-j1", "--out", "found", "-e", &engine])
}

/// The tool turns a function with the first body into one with the second.
fn rewritten(before: &str, after: &str, assertion: &str) -> Run {
    let function = |body| format!(r#"(func $f (export "f") (param i32) (result i32) {body})"#);
    with_tool(&function(before), &format!("@ {assertion}"), "cp output.wasm {out}", &function(after))
}

const COUNTDOWN: &str = "(if (result i32) (local.get 0)
    (then (return_call $f (i32.sub (local.get 0) (i32.const 1)))) (else (i32.const 7)))";
const RETURNS: &str = r#"(assert_return (invoke "f" (i32.const 100000)) (i32.const 7))"#;

#[test]
fn output_that_means_something_else_is_a_finding_that_holds_the_input() {
    for (after, kind) in [
        (&COUNTDOWN.replace("return_call", "call")[..], "stack-growth"),
        ("(i32.const 8)", "wrong-result"),
        ("(unreachable)", "wrong-trap"),
        ("(loop (br 0)) (i32.const 7)", "hang"),
        ("(i64.const 7)", "rejects-valid"),
    ] {
        let run = rewritten(COUNTDOWN, after, RETURNS);
        assert_eq!(run.kinds(), [kind], "{run:#?}");
        assert!(run.json()["findings"][0]["script"].as_str().unwrap().contains("return_call"), "{run:#?}");
    }
}

#[test]
fn another_trap_is_allowed_and_no_trap_is_not() {
    let traps = r#"(assert_trap (invoke "f" (i32.const 0)) "integer divide by zero")"#;
    let divides = "(i32.div_u (local.get 0) (local.get 0))";
    assert_eq!(rewritten(divides, "(unreachable)", traps).counts(), [1, 0, 0, 0]);
    assert_eq!(rewritten(divides, "(i32.const 1)", traps).kinds(), ["wrong-trap"]);
}

#[test]
fn a_recursion_may_become_a_loop_but_not_a_trap() {
    let exhausts = r#"(assert_exhaustion (invoke "f" (i32.const 0)) "")"#;
    let recurses = "(call $f (local.get 0))";
    assert_eq!(rewritten(recurses, "(return_call $f (local.get 0))", exhausts).counts(), [0, 0, 1, 0]);
    assert_eq!(rewritten(recurses, "(unreachable)", exhausts).kinds(), ["wrong-trap"]);
}

#[test]
fn a_crash_is_a_finding_and_a_refusal_only_if_tail_calls_cause_it() {
    let script = r#"@ (assert_return (invoke "f"))"#;
    let tail_call = r#"(func) (func (export "f") (return_call 0))"#;
    let kinds = |shell| with_tool(tail_call, script, shell, "").kinds();
    for crash in ["kill -SEGV $$", r#"echo "thread 'main' panicked at a.rs:1:2:"; exit 101"#, "true"] {
        assert_eq!(kinds(crash), ["crash"], "{crash}");
    }
    assert_eq!(with_tool(tail_call, script, "exit 1", "").counts(), [0, 0, 1, 0]);
    // The bytes of `return_call 0` and `end`.
    assert_eq!(
        kinds("! od -An -v -tx1 {} | tr -d '\\n' | grep -q '12 00 0b' && cp {} {out}"),
        ["rejects-valid"]
    );
}

#[test]
fn a_refusal_of_a_spelling_is_not_blamed_on_tail_calls() {
    let fields = r#"(rec) (func) (func (export "f") (return_call 0))"#;
    // The bytes of an empty recursion group.
    let tool = "! od -An -v -tx1 {} | tr -d '\\n' | grep -q '4e 00' && cp {} {out}";
    assert_eq!(with_tool(fields, r#"@ (assert_return (invoke "f"))"#, tool, "").counts(), [0, 0, 1, 0]);
}

#[test]
fn an_invalid_module_may_be_refused_passed_on_or_mended() {
    let counts = |shell| with_tool("(func (i32.add))", r#"(assert_invalid @ "")"#, shell, "").counts();
    assert_eq!([counts("exit 1"), counts("cp {} {out}")], [[1, 0, 0, 0]; 2]);
    assert_eq!(counts("cp output.wasm {out}"), [0, 0, 1, 0]);
}

const NAMED_PANIC: &str = r#"(assert_invalid
    (module (func $g (result i64) (i64.const 1)) (func $rust_panic (export "f") (result i32) (return_call $g)))
    "type mismatch")"#;

#[test]
#[ignore = "needs scripts/install-engines"]
fn a_refusal_that_quotes_a_function_named_panic_is_no_crash() {
    let engine = format!("rewrite:{} -all {{}} -o {{out}}", installed("binaryen-121/bin/wasm-opt"));
    let run =
        Folder::new().write("panic.wast", NAMED_PANIC).report(&["spec", "panic.wast", "-j1", "-e", &engine]);
    assert_eq!((run.status, run.counts()), (Some(0), [1, 0, 0, 0]), "{run:#?}");
}

#[test]
fn a_crash_in_the_search_for_the_cause_of_a_refusal_is_a_finding() {
    let fields = r#"(func) (func (export "f") (return_call 0))"#;
    // It refuses the bytes of `return_call 0` and `end`.
    let tool = "od -An -v -tx1 {} | tr -d '\\n' | grep -q '12 00 0b' && exit 1; kill -SEGV $$";
    assert_eq!(with_tool(fields, r#"@ (assert_return (invoke "f"))"#, tool, "").kinds(), ["crash"]);
}

#[test]
fn a_command_that_rewrites_nothing_is_a_start_up_error() {
    for (engine, cause) in [
        ("rewrite:cat {}", "{out} for the one to write"),
        ("rewrite:true {} {out}", "writes no file"),
        ("rewrite:echo bad flag; false {} {out}", "bad flag"),
    ] {
        Folder::new().run(&["spec", "-e", engine]).assert_refused(cause);
    }
}
