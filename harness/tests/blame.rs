//! What is not the engine's doing is never charged to it: our own limits, and the gaps of our drivers.

mod binary;

use std::process::Command;

use binary::{Folder, Run, installed};

const TAILCHECK: &str = env!("CARGO_BIN_EXE_tailcheck");

const SCRIPT: &str = r#"(module (func (export "same") (param i32) (result i32) (local.get 0)))
    (assert_return (invoke "same" (i32.const 0x1234567)) (i32.const 0x1234567))"#;

/// Runs this many copies of the script under `ulimit -S -t 1`, on an adapter that does `deed` in each.
fn with_a_second_of_processor_time(copies: usize, deed: &str) -> Run {
    let folder = Folder::new();
    let filter =
        format!(r#"while read -r line; do case $line in *1234567) {deed};; esac; echo "$line"; done"#);
    let serving = format!("exec 3<&0; mkfifo replies$$; '{TAILCHECK}' serve reference <&3 >replies$$ &");
    folder.write("adapter.sh", format!("{serving} {filter} <replies$$"));
    for copy in 0..copies {
        folder.write(&format!("{copy}.wast"), SCRIPT);
    }
    let mut shell = Command::new("sh");
    shell.args([
        "-c",
        r#"ulimit -S -t 1; exec "$0" spec . -j1 --timeout 60 --json - -e 'exec:sh adapter.sh'"#,
        TAILCHECK,
    ]);
    shell.current_dir(folder.path()).output().unwrap().into()
}

#[test]
fn an_engine_that_meets_our_limit_on_processor_time_has_not_crashed() {
    let run = with_a_second_of_processor_time(1, "while :; do :; done");
    assert_eq!((run.status, run.counts()), (Some(2), [0, 0, 0, 1]), "{run:#?}");
}

#[test]
#[cfg(target_os = "linux")]
fn a_long_lived_process_is_renewed_before_it_meets_that_limit() {
    // Each case takes a tenth of a second of processor time, and one that is cut short leaves the file behind.
    let ticks = "read -r _ _ _ _ _ _ _ _ _ _ _ _ _ user system _ </proc/self/stat; now=$((user + system))";
    let work = format!(
        "[ -e busy ] && exit 1; : >busy; {ticks}; end=$((now + 10)); while [ $now -lt $end ]; do {ticks}; done; rm busy"
    );
    let run = with_a_second_of_processor_time(12, &work);
    assert_eq!((run.status, run.counts()), (Some(0), [12, 0, 0, 0]), "{run:#?}");
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn javascript_making_a_global_of_any_import_is_no_finding() {
    let script = r#"(module $m (func (export "f")) (memory (export "mem") 0) (global (export "g") externref (ref.null extern)))
        (register "m" $m)
        (assert_unlinkable (module (import "m" "absent" (global externref))) "unknown import")
        (assert_unlinkable (module (import "m" "f" (global funcref))) "incompatible import type")
        (assert_unlinkable (module (import "m" "mem" (global externref))) "incompatible import type")
        (assert_unlinkable (module (import "spectest" "print" (global externref))) "incompatible import type")
        (assert_unlinkable (module (import "m" "g" (global funcref))) "incompatible import type")
        (module (import "m" "g" (global externref)))"#;
    let engine = format!("js:{}", installed("node/bin/node"));
    let run =
        Folder::new().write("imports.wast", script).report(&["spec", "imports.wast", "-j1", "-e", &engine]);
    assert_eq!((run.status, run.counts()), (Some(0), [5, 0, 0, 0]), "{run:#?}");
}
