//! An exported finding fails on the broken engine and passes on a sound one, with no host of ours.
#![cfg(feature = "wasmtime")]

mod binary;

use std::process::Command;

use binary::{Folder, Run, installed, own_script};

/// A folder with the first finding on a planted fault as `finding.wast`.
fn with_finding(fault: &str) -> Folder {
    let (folder, engine) = (Folder::new(), format!("faulty:{fault}"));
    let run =
        folder.report(&["fuzz", "--seed", "1", "--stop-on-first", "--reduce-time", "600", "-e", &engine]);
    folder.write("finding.wast", run.json()["findings"][0]["script"].as_str().unwrap());
    folder
}

fn export(folder: &Folder, file: &str, form: &str) -> Run {
    folder.run(&["export", file, "--to", form, "-o", &format!("exported.{form}")])
}

fn exported(folder: &Folder, form: &str) -> String {
    std::fs::read_to_string(folder.path().join(format!("exported.{form}"))).unwrap()
}

#[test]
fn a_script_and_a_module_tell_the_broken_engine_from_a_sound_one() {
    for fault in ["half-v128", "canonical-nan", "leak-indirect", "handler-survives", "subtype-rejected"] {
        let (folder, broken) = (with_finding(fault), format!("faulty:{fault}"));
        assert_eq!(export(&folder, "finding.wast", "wast").status, Some(0), "{fault}");
        let script = |engine: &str| folder.run(&["spec", "exported.wast", "-e", engine]).status;
        assert!(script(&broken) == Some(1) && script("wasmtime") != Some(1), "{fault}");

        let run = export(&folder, "finding.wast", "wasm");
        assert_eq!(run.status, Some(0), "{fault}: {run:#?}");
        let start =
            |engine: &str| folder.run(&["run", "exported.wasm", "--invoke", "_start", "-e", engine]).status;
        assert!(start(&broken) != Some(0) && start("wasmtime") == Some(0), "{fault}");
    }
}

#[test]
fn a_bug_that_needs_a_host_function_gets_one_of_spectest() {
    let folder = with_finding("host-call-continues");
    assert_eq!(export(&folder, "finding.wast", "wast").status, Some(0));
    let script = exported(&folder, "wast");
    assert!(script.contains("\"spectest\"") && !script.contains("\"tailcheck\""), "{script}");
    assert_eq!(folder.run(&["repro", "exported.wast", "-e", "faulty:host-call-continues"]).status, Some(1));
    export(&folder, "finding.wast", "wasm").assert_refused("needs a host function");
}

#[test]
fn our_host_functions_become_wasm() {
    let folder = Folder::new();
    assert_eq!(export(&folder, &own_script("host-traps.wast"), "wast").status, Some(0));
    assert!(!exported(&folder, "wast").contains("\"tailcheck\""));
    let run = folder.report(&["spec", "exported.wast"]);
    assert!(matches!(run.counts(), [(1..), 0, 0, 0]), "{run:#?}");
}

#[test]
fn a_form_that_cannot_show_the_bug_is_refused_with_the_cause() {
    let refusals = [
        ("wrong-null-trap", "wasm", "the right outcome is a trap"),
        ("wrong-null-trap", "js", "one error for all traps"),
        ("stale-frame", "wast", "backtrace"),
        ("caller-instance-kept", "wasm", "several modules"),
        ("wrong-result-accepted", "wasm", "a module is refused"),
    ];
    for (fault, form, cause) in refusals {
        let folder = with_finding(fault);
        export(&folder, "finding.wast", form).assert_refused(cause);
        assert!(!folder.path().join(format!("exported.{form}")).exists());
    }
    let folder = Folder::new();
    export(&folder, "none.wast", "js").assert_refused("cannot read none.wast");
    export(folder.write("plain.wat", "(module)"), "plain.wat", "markdown")
        .assert_refused("lacks a finding's header");
}

#[test]
fn a_bug_report_has_all_that_a_maintainer_needs_and_keeps_text_as_text() {
    let folder = Folder::new();
    let finding =
        include_str!("formats/finding-1.wast").replace("faulty:swapped-arguments", "wasmtime:pulley");
    let finding =
        finding.replace(";; settings: default", ";; settings: opt-level=none\n;; note: see <b> @you ```");
    assert_eq!(export(folder.write("finding.wast", finding), "finding.wast", "markdown").status, Some(0));
    let report = exported(&folder, "markdown");
    let parts = [
        "**Version:**",
        "**Settings:** `opt-level=none`",
        "**Expected:**",
        "**Actual:**",
        "see `<b>` `@you` ```` ``` ````",
        "A tail call returns",
        "```wast\n(module",
        "--target pulley64 -O opt-level=0 repro.wast",
    ];
    assert!(parts.iter().all(|part| report.contains(part)), "{report}");
}

#[test]
#[ignore = "needs jsc, and the engines of scripts/install-engines"]
fn javascript_runs_the_project_s_scripts_and_sees_a_wrong_answer() {
    let folder = Folder::new();
    let passes = |runtime: &str| {
        Command::new(runtime).arg("exported.js").current_dir(folder.path()).output().unwrap().status.success()
    };
    let node = installed("node/bin/node");
    for script in ["host-traps.wast", "handlers.wast", "stack-arguments.wast"] {
        let run = export(&folder, &own_script(script), "js");
        assert!(run.status == Some(0) && passes(&node), "{script}: {run:#?}");
    }
    // Each module holds the byte 0x2a once. A wrong engine is one that computes 43 there.
    let modules = [
        "(result i64) (i64.const 42)",
        "(result v128) (i8x16.splat (i32.const 42))",
        "(result f32) (f32.reinterpret_i32 (i32.or (i32.const 0x7fa00000) (i32.const 42)))",
        "(if (i32.eq (i32.const 42) (i32.add (i32.const 40) (i32.const 2))) (then unreachable))",
        "(if (i32.eq (i32.const 42) (i32.add (i32.const 40) (i32.const 2))) (then (throw 0)))",
    ];
    for function in modules {
        folder.write(
            "one.wast",
            format!(r#"(module (tag) (func (export "\"f\n") {function})) (invoke "\"f\n")"#),
        );
        assert_eq!(export(&folder, "one.wast", "js").status, Some(0));
        assert!(passes(&node) && passes("jsc"), "{function}");
        let joined = exported(&folder, "js").replace("\" +\n  \"", "");
        folder.write("exported.js", joined.replacen("412a", "412b", 1).replacen("422a0b", "422b0b", 1));
        assert!(!passes(&node) && !passes("jsc"), "{function}");
    }
}
