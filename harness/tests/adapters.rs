//! `exec:` and the process protocol: the adapters that ship, `serve`, and adapters that misbehave.

mod binary;

use std::process::Command;

use binary::{Folder, Run, installed, own_script, versions_of_adapter};

const TAILCHECK: &str = env!("CARGO_BIN_EXE_tailcheck");
const INTERFACE: &str = include_str!("scripts/interface.wast");
const JAVASCRIPT: &str = include_str!("scripts/javascript.wast");
const HOST_OBJECTS: &str = include_str!("scripts/host-objects.wast");

const THREE_CALLS: &str = r#"(module (func (export "same") (param i64) (result i64) (local.get 0)))
    (assert_return (invoke "same" (i64.const 0xa1)) (i64.const 0xa1))
    (assert_return (invoke "same" (i64.const 0xa2)) (i64.const 0xa2))
    (assert_return (invoke "same" (i64.const 0xa3)) (i64.const 0xa3))"#;

fn quoted(word: &str) -> String {
    shlex::try_quote(word).unwrap().into()
}

fn serve(engine: &str) -> String {
    format!("{} serve {engine}", quoted(TAILCHECK))
}

/// Writes an adapter for the reference whose replies pass through these arms of a shell's `case`.
fn tampering(folder: &Folder, arms: &str) -> &'static str {
    let filter =
        format!(r#"while read -r mark reply; do case $reply in {arms} esac; echo "$mark $reply"; done"#);
    folder.write("it's an adapter.sh", format!("{} | {filter}", serve("reference")));
    r#"sh "it's an adapter.sh""#
}

fn three_calls_with(arms: &str) -> Run {
    let folder = Folder::new();
    let engine = format!("exec:{}", tampering(&folder, arms));
    folder.write("calls.wast", THREE_CALLS).report(&["spec", "calls.wast", "-j", "1", "-e", &engine])
}

/// Asserts that an adapter passes the self-test, and all assertions of these scripts.
#[track_caller]
fn assert_sound(folder: &Folder, command: &str, scripts: &[String]) {
    let tested = folder.run(&["test-adapter", command]);
    assert_eq!(tested.status, Some(0), "{command}: {tested:#?}");
    let assertions = scripts.concat().matches("(assert_").count() as u64;
    let names: Vec<String> = (0..scripts.len()).map(|index| format!("{index}.wast")).collect();
    for (name, script) in names.iter().zip(scripts) {
        folder.write(name, script);
    }
    let engine = format!("exec:{command}");
    let args = ["spec", "-j", "1", "--timeout", "60", "-e", &engine].into_iter();
    let run = folder.report(&args.chain(names.iter().map(String::as_str)).collect::<Vec<_>>());
    assert_eq!(run.counts(), [assertions, 0, 0, 0], "{command}: {run:#?}");
}

/// Scripts for an adapter that passes numbers only, and whose host functions do not call back.
fn scripts_without_callbacks() -> Vec<String> {
    let own = ["across-modules", "handlers", "host-traps", "plain-recursion", "traps", "typing", "vectors"];
    let own = own.map(|name| std::fs::read_to_string(own_script(&format!("{name}.wast"))).unwrap());
    own.into_iter().chain([HOST_OBJECTS.into()]).collect()
}

fn compile_c_adapter(folder: &Folder, source: &str, compiler: &str, library: &str) {
    let mut command = Command::new(compiler);
    command.args([
        "-O1",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-o",
        "adapter",
        "-I",
        &installed("wasm-c-api/include"),
    ]);
    command.args([source, &installed(library)]).current_dir(folder.path());
    let run = Run::from(command.output().unwrap_or_else(|error| panic!("cannot run {compiler}: {error}")));
    assert_eq!(run.status, Some(0), "{run:#?}");
}

#[test]
fn a_served_engine_carries_every_value_and_failure() {
    assert_sound(
        &Folder::new(),
        &serve("reference"),
        &[INTERFACE, JAVASCRIPT, HOST_OBJECTS].map(String::from),
    );
}

#[test]
fn what_an_adapter_does_not_carry_crosses_a_bridge() {
    let folder = Folder::new();
    let adapter = tampering(&folder, "carries*) continue;; *v128:*|*extern*|*null*) reply=nonsense;;");
    assert_sound(&folder, adapter, &[INTERFACE, JAVASCRIPT, HOST_OBJECTS].map(String::from));
}

#[test]
fn an_engines_own_words_for_its_traps_are_learnt_and_then_judged() {
    // The words are a checksum of the kind, in letters.
    let arms = r#"trap:host*) ;; trap:*|ex*) reply="trap $(echo "${reply%%[0-9 ]*}" | tr -d : | cksum | tr 0-9 a-j)";;"#;
    let folder = Folder::new();
    let engine = format!("exec:{}", tampering(&folder, arms));
    let script = |trap| {
        format!(
            r#"(module (table 1 funcref) (func (export "f") (return_call_indirect (i32.const 0)))) (assert_trap (invoke "f") "{trap}")"#
        )
    };
    folder.write("a.wast", script("uninitialized element") + &script("undefined element"));
    let run = folder.report(&["spec", "a.wast", "-j", "1", "-e", &engine]);
    assert_eq!((run.counts(), run.kinds()), ([1, 1, 0, 0], vec!["wrong-trap".into()]), "{run:#?}");
}

#[test]
fn a_planted_fault_shows_through_the_protocol() {
    let folder = Folder::new();
    folder.write("swap.wast", include_str!("formats/swap.wast"));
    let engine = format!("exec:{}", serve("faulty:swapped-arguments"));
    assert_eq!(folder.report(&["spec", "swap.wast", "-e", &engine]).kinds(), ["wrong-result"]);
}

#[test]
fn an_adapter_that_dies_or_shirks_has_a_crash_on_that_command() {
    for (deed, words) in [
        ("echo goodbye >&2; kill -SEGV $$; exit", "SIGSEGV: goodbye"),
        ("reply=not-run", "did not run a request"),
        ("reply=as-expected", "did not run a request"),
        ("reply=done", "before it had answered everything"),
        ("reply='ok f32:0'", "not of the export's type"),
        ("reply=fine", "`fine` made no sense"),
        ("reply='ready 1 again'", "out of turn"),
    ] {
        let run = three_calls_with(&format!("*i64:a2) {deed};;"));
        assert_eq!((run.counts(), run.kinds()), ([2, 1, 0, 0], vec!["crash".into()]), "{deed}: {run:#?}");
        assert!(run.stdout.contains("calls.wast:3") && run.stdout.contains(words), "{deed}: {run:#?}");
    }
}

#[test]
fn the_self_test_names_the_message_that_went_wrong() {
    for (arms, request, words) in [
        ("*i64:ffffffff00000020) reply='ok i64:20';;", r#"invoke 1 "sub""#, "unsigned bits"),
        ("exhausted) reply=ok;;", r#"invoke 1 "deep""#, "stack runs out"),
        ("rejected*) reply='no way';;", "define 1", "`no way` made no sense"),
        ("trap:host*) kill -ABRT $$; exit;;", r#"invoke 1 "trap""#, "SIGABRT"),
    ] {
        let folder = Folder::new();
        let run = folder.run(&["test-adapter", tampering(&folder, arms)]);
        assert_eq!(run.status, Some(1), "{run:#?}");
        assert!(
            run.stdout.contains(&format!("FAIL on  {request}")) && run.stdout.contains(words),
            "{run:#?}"
        );
    }
}

#[test]
fn a_command_that_is_no_adapter_is_a_start_up_error() {
    let script = own_script("host-traps.wast");
    for (engine, cause) in [
        ("exec:", "names no program"),
        ("exec:/no/such/adapter", "cannot run /no/such/adapter"),
        ("exec:echo usage: engine FILE", "usage: engine FILE"),
        ("exec:echo @tailcheck ready 2 future", "version 2 of the protocol"),
        ("exec:echo @tailcheck error no licence", "no licence"),
        ("browser:", "names no program"),
        ("browser:sh -c 'echo no display >&2' --", "no display"),
    ] {
        Folder::new().run(&["spec", &script, "-e", engine]).assert_refused(cause);
    }
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn the_c_adapter_runs_wasmtime() {
    let folder = Folder::new();
    for source in versions_of_adapter("wasm_c_api.c") {
        compile_c_adapter(&folder, &source, "cc", "wasmtime-51.0.0/libwasmtime.so");
        assert_sound(&folder, "./adapter", &scripts_without_callbacks());
    }
}

#[test]
#[ignore = "needs scripts/install-engines, gcc-aarch64-linux-gnu and qemu-user"]
fn the_c_adapter_runs_wasmtime_on_aarch64() {
    let folder = Folder::new();
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/../adapters/wasm_c_api.c");
    compile_c_adapter(&folder, source, "aarch64-linux-gnu-gcc", "wasmtime-51.0.0-aarch64/libwasmtime.so");
    assert_sound(&folder, "qemu-aarch64 -L /usr/aarch64-linux-gnu ./adapter", &scripts_without_callbacks());
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn the_python_adapter_runs_wasmtime() {
    let package = installed("wasmtime-51.0.0");
    for adapter in versions_of_adapter("wasmtime_py.py") {
        let command = format!("PYTHONPATH={} python3 {}", quoted(&package), quoted(&adapter));
        assert_sound(&Folder::new(), &command, &scripts_without_callbacks());
    }
}
