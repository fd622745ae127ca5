//! The `cli:` way in, against tailcheck's own `run` and against real command lines.

mod binary;

use binary::{Folder, installed, own_script, versions_of_adapter};

/// A command line without WASI, behind which is this built-in engine.
fn own_run(engine: &str) -> String {
    format!("cli:'{}' run {{}} --invoke _start -e {engine}", env!("CARGO_BIN_EXE_tailcheck"))
}

const SCRIPT: &str = r#"(module
  (table 1 funcref)
  (func $sub (param i32 i32) (result i32) (i32.sub (local.get 0) (local.get 1)))
  (func (export "sub") (result i32) (return_call $sub (i32.const 5) (i32.const 3)))
  (func (export "null") (return_call_indirect (i32.const 0)))
  (func $down (export "down") (param i32)
    (if (local.get 0) (then (return_call $down (i32.sub (local.get 0) (i32.const 1)))))))
(assert_return (invoke "sub") (i32.const 2))
(assert_trap (invoke "null") "uninitialized element")
(assert_return (invoke "down" (i32.const 100000)))
(assert_invalid (module (func (result i64) (i64.const 0)) (func (result i32) (return_call 0))) "")"#;

fn with_script() -> Folder {
    let folder = Folder::new();
    folder.write("calls.wast", SCRIPT);
    folder
}

#[test]
fn a_sound_command_line_passes_where_paths_hold_spaces_and_quotes_and_leaves_no_file() {
    let folder = with_script();
    let scratch = folder.path().join("it's a \"$(folder)\"");
    std::fs::create_dir(&scratch).unwrap();
    let mut command =
        folder.command(&["spec", "calls.wast", "-j1", "--json", "-", "-e", &own_run("reference")]);
    let run = binary::Run::from(command.env("TMPDIR", &scratch).output().unwrap());
    assert_eq!(run.counts(), [4, 0, 0, 0]);
    assert_eq!(std::fs::read_dir(scratch).unwrap().count(), 0);
}

#[test]
fn a_leak_and_an_accepted_invalid_module_show_through_a_command_line() {
    for (fault, kind) in [("leak", "stack-growth"), ("wrong-result-accepted", "accepts-invalid")] {
        let run =
            with_script().report(&["spec", "calls.wast", "-j1", "-e", &own_run(&format!("faulty:{fault}"))]);
        assert_eq!((run.counts(), run.kinds()), ([3, 1, 0, 0], vec![kind.into()]), "{run:#?}");
    }
}

#[test]
fn a_command_that_runs_no_module_is_a_start_up_error() {
    for (engine, cause) in [
        ("cli:true", "needs {}"),
        ("cli:/no/such/engine {}", "/no/such/engine"),
        ("cli:true {}", "have it call `_start`"),
        ("cli:echo bad flag; false {}", "bad flag"),
    ] {
        with_script().run(&["spec", "calls.wast", "-e", engine]).assert_refused(cause);
    }
}

/// wasm-interp exits with 0 after a trap.
#[test]
#[ignore = "needs scripts/install-engines"]
fn wabts_interpreter_is_judged_and_quoted_if_its_tail_calls_are_off() {
    let wabt =
        |flag| format!("cli:{} {flag} --run-all-exports {{}}", installed("wabt-debian/bin/wasm-interp"));
    let folder = with_script();
    let run = folder.report(&[
        "spec",
        "calls.wast",
        &own_script("operands.wast"),
        "-j1",
        "-e",
        &wabt("--enable-tail-call"),
    ]);
    assert!(run.counts()[0] >= 4 && run.kinds().contains(&"wrong-result".into()), "{run:#?}");
    assert!(!run.stdout.contains("calls.wast:"), "{run:#?}");
    let off = folder.run(&["gate", "-j1", "-e", &wabt("")]);
    assert!(off.status == Some(1) && off.stdout.contains("unexpected opcode"), "{off:#?}");
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn a_command_line_with_wasi_shows_the_value_that_is_wrong() {
    let folder = with_script();
    folder.write("wrong.wast", SCRIPT.replace("(i32.const 2))", "(i32.const 9))")).write(
        "run.mjs",
        "import { WASI } from 'node:wasi'; import { readFileSync } from 'node:fs';
         const wasi = new WASI({ version: 'preview1' });
         const module = new WebAssembly.Module(readFileSync(process.argv[2]));
         try { wasi.start(new WebAssembly.Instance(module, wasi.getImportObject())); }
         catch (error) { console.error(error.message); process.exitCode = 1; }",
    );
    let node = format!("cli:{} --no-warnings run.mjs {{}}", installed("node/bin/node"));
    let run = folder.report(&["spec", "wrong.wast", "-j1", "-e", &node]);
    assert_eq!(run.counts(), [3, 1, 0, 0], "{run:#?}");
    assert_eq!(run.json()["findings"][0]["actual"], "(i32.const 2)");
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn wasm2c_is_judged_through_its_main() {
    versions_of_adapter("wasm2c_main.c").iter().for_each(|main| assert_wasm2c_is_judged(main));
}

fn assert_wasm2c_is_judged(main: &str) {
    let wabt = installed("wabt");
    let wasm2c = format!(
        "cli:'{wabt}/bin/wasm2c' --enable-tail-call {{}} -n m -o {{}}.c && cc -w {{}}.c -include {{}}.h -I '{wabt}/include' \
         -I '{wabt}/share/wabt/wasm2c' '{main}' '{wabt}/lib/libwasm-rt-impl.a' -lm -o {{}}.out && {{}}.out"
    );
    let folder = Folder::new();
    folder.write("wrong.wast", SCRIPT.replace("(i32.const 2))", "(i32.const 9))"));
    let run = folder.report(&["spec", "wrong.wast", "-j1", "-e", &wasm2c]);
    assert_eq!((run.counts(), run.kinds()), ([3, 1, 0, 0], vec!["wrong-result".into()]), "{run:#?}");
}
