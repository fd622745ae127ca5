//! `tailcheck lower`, the `lowered:` engines and the metamorphic check, through the binary.

use std::path::Path;
use std::process::Command;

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
        if no foreign function enters the module's tables and references, pass --closed-world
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
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/interpreter.c");
    let mut clang = Command::new("clang");
    clang.args([
        "--target=wasm32",
        "-O2",
        "-mtail-call",
        "-nostdlib",
        "-Wl,--no-entry",
        "-o",
        "interpreter.wasm",
    ]);
    assert!(clang.arg(source).current_dir(folder.path()).status().expect("clang is installed").success());
    let lowering = folder.run(&["lower", "interpreter.wasm", "-o", "lowered.wasm"]);
    assert_eq!((lowering.status, lowering.stderr.as_str()), (Some(0), ""));

    let run = |file, engine| folder.run(&["run", file, "-e", engine, "--invoke", "run", "100000000"]);
    run("interpreter.wasm", "wasmtime:winch").assert_refused("tail call");
    let (native, lowered) = (run("interpreter.wasm", "wasmtime"), run("lowered.wasm", "wasmtime:winch"));
    assert_eq!((native.status, lowered.status), (Some(0), Some(0)));
    assert_eq!(lowered.stdout, native.stdout);
}
