//! `tailcheck lower`, the `lowered:` engines and the metamorphic check, through the binary.

use expect_test::expect;

use crate::binary::Folder;

const COUNTDOWN: &str = r#"(module
  (table (export "table") funcref (elem $down))
  (func $down (export "down") (param i32) (result i32)
    (if (i32.eqz (local.get 0)) (then (return (i32.const 40))))
    (return_call_indirect (param i32) (result i32) (i32.sub (local.get 0) (i32.const 1)) (i32.const 0)))
  (@custom ".debug_info" ""))"#;

#[test]
fn what_is_lost_is_listed_and_a_closed_world_runs_on_winch() {
    let folder = Folder::new();
    let open = folder.write("in.wat", COUNTDOWN).run(&["lower", "in.wat", "-o", "open.wasm"]);
    assert_eq!(open.status, Some(0));
    expect![[r#"
        warning: in.wat: dropped the section ".debug_info", which points at code offsets
        warning: in.wat: these tail calls give the right result, but may grow the stack:
          offset 0x4d in function 0 ($down): the callee comes from a table or reference that is shared with the outside
        --closed-world keeps chains through shared tables and references in constant stack. With it you promise that no foreign
        function enters them, and that once an indirect tail call has itself trapped, the host calls only the module's exports.
    "#]].assert_eq(&open.stderr);

    for output in ["closed.wasm", "closed.wat"] {
        let closed = folder.run(&["lower", "in.wat", "-o", output, "--closed-world"]);
        assert_eq!((closed.status, closed.stderr.lines().count()), (Some(0), 1));
        let run = folder.run(&["run", output, "-e", "wasmtime:winch", "--invoke", "down", "1000000"]);
        assert_eq!(run.stdout, "40\n");
    }
    assert!(std::fs::read(folder.path().join("closed.wat")).unwrap().starts_with(b"(module"));
}

#[test]
fn many_warnings_are_summarised_and_strict_fails_on_them() {
    let sites = "(func (return_call $host)) (func (return_call_indirect (i32.const 0)))".repeat(500);
    let sections: String = (0..20).map(|n| format!("(@custom \".debug_{n}\" \"\")")).collect();
    let folder = Folder::new();
    folder.write(
        "in.wat",
        format!(
            r#"(module (import "env" "f" (func $host)) (table (export "t") 1 funcref) {sites} {sections})"#
        ),
    );
    let lower = |file, flags: &[&str]| folder.run(&[&["lower", file, "-o", "out.wasm"], flags].concat());
    let summary = lower("in.wat", &[]);
    expect![[r#"
        warning: in.wat: dropped 20 sections that point at code offsets: ".debug_0", ".debug_1", ".debug_2", and 17 more
        warning: in.wat: 1000 tail calls give the right result, but may grow the stack (--list shows each):
          500 where the callee may be an imported function,
            in function 1, function 3, function 5, and 497 more
          500 where the callee comes from a table or reference that is shared with the outside,
            in function 2, function 4, function 6, and 497 more
        --closed-world keeps chains through shared tables and references in constant stack. With it you promise that no foreign
        function enters them, and that once an indirect tail call has itself trapped, the host calls only the module's exports.
    "#]].assert_eq(&summary.stderr);
    assert_eq!(lower("in.wat", &["--list"]).stderr.matches("  offset ").count(), 1000);
    assert_eq!((summary.status, lower("in.wat", &["--strict"]).status), (Some(0), Some(1)));
    folder.write("down.wat", COUNTDOWN);
    assert_eq!(lower("down.wat", &["--strict", "--closed-world"]).status, Some(0));
}

#[test]
fn bad_input_is_refused_and_the_output_is_left_as_it_was() {
    let folder = Folder::new();
    folder.write("out.wasm", "precious");
    for (input, cause) in [
        (
            "(module (func (result i32) (return_call 1)) (func))",
            "invalid module at offset 0x1c: type mismatch",
        ),
        ("(module) (module)", "is not one module"),
        ("(module (func", "in.wat:1"),
    ] {
        folder.write("in.wat", input).run(&["lower", "in.wat", "-o", "out.wasm"]).assert_refused(cause);
        assert_eq!(std::fs::read(folder.path().join("out.wasm")).unwrap(), b"precious");
    }
}

#[test]
fn generated_cases_pass_when_lowered() {
    for engine in ["lowered:reference", "lowered:wasmtime:winch"] {
        let run = Folder::new().report(&["fuzz", "-e", engine, "--seed", "1", "--cases", "50"]);
        assert!(run.status == Some(0) && run.counts()[0] > 40, "{run:#?}");
    }
}

#[test]
fn the_metamorphic_check_passes_a_right_engine_and_fails_a_wrong_one() {
    let check = |engine| {
        let campaign =
            ["fuzz", "--metamorphic", "--seed", "1", "--cases", "50", "--stop-on-first", "--no-reduce"];
        Folder::new().report(&[&campaign[..], &["-e", engine]].concat())
    };
    let (right, wrong) = (check("reference"), check("faulty:swapped-arguments"));
    assert!(right.status == Some(0) && right.counts()[0] > 40, "{right:#?}");
    assert!(
        wrong.status == Some(1) && wrong.stdout.contains("the outcome of the lowered form"),
        "{wrong:#?}"
    );
}

#[test]
#[ignore = "needs clang and lld"]
fn the_c_interpreter_runs_on_winch_once_it_is_lowered() {
    let folder = Folder::new();
    folder.compile_interpreter();
    let lowering = folder.run(&["lower", "interpreter.wasm", "-o", "lowered.wasm"]);
    assert_eq!((lowering.status, lowering.stderr.as_str()), (Some(0), ""));

    let run = |file, engine| folder.run(&["run", file, "-e", engine, "--invoke", "run", "100000000"]);
    run("interpreter.wasm", "wasmtime:winch").assert_refused("tail call");
    let (native, lowered) = (run("interpreter.wasm", "wasmtime"), run("lowered.wasm", "wasmtime:winch"));
    assert_eq!((native.status, lowered.status), (Some(0), Some(0)));
    assert_eq!(lowered.stdout, native.stdout);
}
