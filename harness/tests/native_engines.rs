//! The adapters for the linked engines and for wasmtime's C API, each against the real engine.

mod binary;

use binary::{Folder, installed, own_script};

const INTERFACE: &str = include_str!("scripts/interface.wast");

/// On each side of every change in the C API's signatures and layouts.
const RELEASES: [&str; 10] =
    ["18.0.2", "19.0.0", "20.0.0", "21.0.0", "25.0.0", "27.0.2", "34.0.0", "38.0.0", "50.0.1", "51.0.0"];

/// Each value of wasmtime's and wasmi's knobs that is not the default.
const SETTINGS: [&str; 4] = [
    "opt-level=none fuel=on epochs=firing host-collects=on collector=drc stack=growing",
    "opt-level=speed-and-size inlining=on epochs=on collector=null translation=lazy",
    "regalloc=single-pass tables=eager host-collects=on collector=copying",
    "traps=checks memories=moving",
];

fn library(form: &str, release: &str) -> String {
    format!("{form}:{}", installed(&format!("wasmtime-{release}/libwasmtime.so")))
}

#[track_caller]
fn assert_carries_the_interface(engine: &str, settings: &str) {
    let folder = Folder::new();
    folder.write("interface.wast", format!(";; settings: {settings}\n{INTERFACE}"));
    let run = folder.report(&["spec", "interface.wast", "-e", engine]);
    let assertions = INTERFACE.matches("(assert_").count() as u64;
    assert_eq!(run.counts(), [assertions, 0, 0, 0], "{engine} with {settings:?}: {run:#?}");
}

/// The kinds of finding in one of the project's scripts, which must be judged whole if there are none.
fn findings(engine: &str, script: &str) -> Vec<String> {
    let run = Folder::new().report(&["spec", &own_script(script), "-e", engine]);
    let [passed, failed, skipped, inconclusive] = run.counts();
    assert!(failed > 0 || (passed > 0 && skipped + inconclusive == 0), "{run:#?}");
    run.kinds()
}

#[test]
#[cfg(all(feature = "wasmtime", feature = "wasmi"))]
fn linked_engines_carry_every_value_and_failure_under_every_setting() {
    for engine in ["wasmtime", "wasmtime:pulley", "wasmi"] {
        for settings in [""].into_iter().chain(SETTINGS) {
            assert_carries_the_interface(engine, settings);
        }
    }
}

/// The counts for an endless chain, which the engine must stop in this way.
fn interrupted(engine: &str, kind: &str) -> [u64; 4] {
    let script = format!(
        r#";; settings: interruption={kind}
        (module (func $f (export "f") (return_call $f))) (assert_trap (invoke "f") "interrupted")"#
    );
    Folder::new()
        .write("a.wast", script)
        .report(&["spec", "a.wast", "-e", engine, "--fuel", "100000"])
        .counts()
}

#[test]
#[cfg(all(feature = "wasmtime", feature = "wasmi"))]
fn an_endless_chain_is_stopped_in_each_way_that_an_engine_offers() {
    for engine in ["wasmtime", "wasmtime:pulley", "lowered:wasmtime:winch"] {
        assert_eq!(["fuel", "deadline"].map(|kind| interrupted(engine, kind)), [[1, 0, 0, 0]; 2], "{engine}");
    }
    assert_eq!(["fuel", "deadline"].map(|kind| interrupted("wasmi", kind)), [[1, 0, 0, 0], [0, 0, 1, 0]]);
}

#[test]
#[cfg(feature = "wasmi")]
fn wasmi_carries_every_value_and_failure_across_a_resumed_call() {
    let all = "fuel=resuming translation=lazy host=suspending stack=growing";
    for settings in ["fuel=resuming", "host=suspending", all] {
        assert_carries_the_interface("wasmi", settings);
    }
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn the_oldest_and_the_newest_library_stop_an_endless_chain() {
    for engine in [library("lib", "18.0.2"), library("lib", "51.0.0"), library("lib:winch", "51.0.0")] {
        assert_eq!(
            ["fuel", "deadline"].map(|kind| interrupted(&engine, kind)),
            [[1, 0, 0, 0]; 2],
            "{engine}"
        );
    }
}

#[test]
#[cfg(feature = "wasmtime")]
fn an_unknown_value_of_a_setting_is_refused_with_the_known_ones() {
    let folder = Folder::new();
    folder.write("a.wast", format!(";; settings: opt-level=fast\n{INTERFACE}"));
    folder.run(&["spec", "a.wast"]).assert_refused("opt-level=fast; its values are speed, none");
}

#[test]
#[cfg(feature = "wasmtime")]
fn what_winch_lacks_is_skipped_and_not_failed() {
    let run = Folder::new().report(&["spec", &own_script("operands.wast"), "-e", "wasmtime:winch"]);
    assert!(matches!(run.counts(), [0, 0, skipped, 0] if skipped > 0), "{run:#?}");
}

#[test]
#[cfg(all(feature = "wasmtime", feature = "wasmi"))]
fn a_valid_module_that_is_too_large_is_no_finding() {
    let folder = Folder::new();
    let params = "i32 ".repeat(1001);
    for fields in [
        "(memory i64 0x1000000000000)",
        "(table i64 0xffffffffffff funcref)",
        &format!("(func (param {params}))"),
    ] {
        folder.write(
            "a.wast",
            format!(r#"(module {fields} (func (export "f"))) (assert_return (invoke "f"))"#),
        );
        for engine in ["wasmtime", "wasmi"] {
            let run = folder.report(&["spec", "a.wast", "-e", engine]);
            assert_eq!(run.counts()[..2], [0, 0], "{run:#?}");
        }
    }
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn every_release_carries_every_value_and_failure() {
    for release in RELEASES {
        assert_carries_the_interface(&library("lib", release), "");
    }
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn each_back_end_of_a_library_takes_every_setting() {
    for engine in [library("lib", "27.0.2"), library("lib:pulley", "38.0.0"), library("lib:winch", "51.0.0")]
    {
        for settings in SETTINGS {
            assert_carries_the_interface(&engine, settings);
        }
    }
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn released_bugs_show_on_their_release_and_not_after_it() {
    for (script, broken, mended) in
        [("stack-arguments.wast", "20.0.0", "21.0.0"), ("host-traps.wast", "25.0.0", "27.0.2")]
    {
        assert!(findings(&library("lib", broken), script).contains(&"crash".into()), "{script}");
        assert_eq!(findings(&library("lib", mended), script), [""; 0], "{script}");
    }
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn the_newest_library_has_exceptions_and_gc() {
    for script in ["handlers.wast", "references.wast", "subtyping.wast"] {
        assert_eq!(findings(&library("lib", "51.0.0"), script), [""; 0], "{script}");
    }
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn the_release_is_read_from_the_library_and_not_from_its_name() {
    let folder = Folder::new();
    std::fs::copy(installed("wasmtime-21.0.0/libwasmtime.so"), folder.path().join("wasmtime-51.so")).unwrap();
    let run = folder.report(&["spec", &own_script("operands.wast"), "-e", "lib:wasmtime-51.so"]);
    assert_eq!(run.json()["job"]["engine_version"], "wasmtime 21.0.0 (Cranelift, C API)");
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn a_back_end_that_the_library_lacks_is_a_start_up_error() {
    let gate = |engine: String| Folder::new().run(&["gate", "-e", &engine]);
    gate(library("lib:pulley", "34.0.0")).assert_refused("Pulley from wasmtime 37 on");
    gate(library("lib:winch", "38.0.0")).assert_refused("Winch from wasmtime 45 on");
}

#[test]
fn a_path_that_is_no_library_is_a_start_up_error() {
    let folder = Folder::new();
    folder.write("notes.txt", "not a library");
    folder.run(&["gate", "-e", "lib:absent.so"]).assert_refused("cannot load absent.so: No such file");
    folder.run(&["gate", "-e", "lib:notes.txt"]).assert_refused("give the path of libwasmtime.so");
    folder.run(&["gate", "-e", "lib:"]).assert_refused("lacks a path");
}
