//! The `wast:` adapter, against real script runners and against one that is made to misbehave.

mod binary;

use binary::{Folder, Run, installed, own_script};

const INTERFACE: &str = include_str!("scripts/interface.wast");

const THREE_CALLS: &str = r#"(module (func $f) (export "fine" (func $f)) (export "doomed" (func $f)))
(assert_return (invoke "fine"))
(assert_return (invoke "doomed"))
(module (func (export "later")))
(assert_return (invoke "later"))"#;

fn wabt(form: &str) -> String {
    let [convert, run] =
        ["wast2json", "spectest-interp"].map(|tool| installed(&format!("wabt-debian/bin/{tool}")));
    format!("wast:{form}{convert} --enable-tail-call {{}} -o {{}}.json && {run} --enable-tail-call {{}}.json")
}

fn binaryen() -> String {
    format!("wast:{} {} {{}}", installed("node/bin/node"), installed("binaryen/bin/wasm-shell"))
}

/// Runs [`THREE_CALLS`] on a runner that runs `shell` if it is to call "doomed". Otherwise it fails only
/// the false assertions with which every runner is probed.
fn with_doomed_call(shell: &str) -> Run {
    let folder = Folder::new();
    let runner = format!(
        r#"if grep -q 'invoke "doomed"' "$1"; then {shell}; fi
           ! grep -qE 'i32.const 8..$|unreachable' "$1""#
    );
    folder.write("runner.sh", runner).write("calls.wast", THREE_CALLS);
    folder.report(&["spec", "calls.wast", "--timeout", "2", "-e", "wast:text:sh runner.sh {}"])
}

#[track_caller]
fn assert_costs_one_check(run: &Run, kind: &str, words: &str) {
    assert_eq!((run.counts(), run.kinds()), ([2, 1, 0, 0], vec![kind.into()]), "{run:#?}");
    assert_eq!(run.json()["findings"][0]["check"], "calls.wast:3");
    assert!(run.stdout.contains(words), "{run:#?}");
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn operands_left_behind_show_on_wabt_and_not_on_binaryen() {
    let folder = Folder::new();
    let script = std::fs::read_to_string(own_script("operands.wast")).unwrap();
    let first_module = script.split("\n\n").nth(1).unwrap();
    folder.write("operands.wast", first_module);
    for form in ["", "text:"] {
        assert_eq!(folder.report(&["spec", "operands.wast", "-e", &wabt(form)]).kinds(), ["wrong-result"]);
    }
    // Binaryen can link only text modules, which the adapter must find out.
    let linked = r#"(register "m") (module (import "m" "main" (func (result i32))) (export "main" (func 0)))
                    (assert_return (invoke "main") (i32.const 42))"#;
    folder.write("operands.wast", [first_module, linked].concat());
    assert_eq!(
        folder.report(&["spec", "operands.wast", "-j", "1", "-e", &binaryen()]).counts(),
        [2, 0, 0, 0]
    );
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn a_real_runner_is_given_the_host_module_that_it_lacks() {
    let folder = Folder::new();
    folder.write("interface.wast", INTERFACE);
    let run = folder.report(&["spec", "interface.wast", &own_script("host-traps.wast"), "-e", &wabt("")]);
    assert!(matches!(run.counts(), [(1..), 0, 0, 0]), "{run:#?}");
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn a_directive_that_wabt_garbles_for_several_results_is_skipped() {
    let script = |results| {
        format!(
            r#"(module (func (export "f") (result {results}) (unreachable))) (assert_trap (invoke "f") "unreachable")"#
        )
    };
    let folder = Folder::new();
    folder.write("traps.wast", script("i32") + &script("i32 i64"));
    assert_eq!(folder.report(&["spec", "traps.wast", "-j", "1", "-e", &wabt("")]).counts(), [1, 0, 1, 0]);
}

#[test]
fn a_failure_is_placed_on_its_line_with_the_runners_last_words() {
    let run = with_doomed_call(r"yes noise | head -c 20000000; printf '\377\033last words\n'; exit 1");
    assert_costs_one_check(&run, "wrong-result", "last words");
}

#[test]
fn a_runner_that_dies_costs_one_check() {
    assert_costs_one_check(&with_doomed_call("kill -SEGV $$"), "crash", "SIGSEGV");
    let killed = with_doomed_call("kill -KILL $$");
    assert_eq!((killed.kinds(), killed.counts()[1]), (vec![], 0), "{killed:#?}");
}

#[test]
fn a_runner_that_floods_for_ever_is_a_hang_on_its_line() {
    assert_costs_one_check(&with_doomed_call("yes"), "hang", "timeout");
}

#[test]
fn a_command_that_is_no_runner_is_a_start_up_error() {
    let script = own_script("host-traps.wast");
    for (engine, cause) in [
        ("wast:true", "needs {}"),
        ("wast:/no/such/runner {}", "/no/such/runner"),
        ("wast:true {}", "passed an assertion that is false"),
        ("wast:echo bad flag; false {}", "bad flag"),
    ] {
        Folder::new().run(&["spec", &script, "-e", engine]).assert_refused(cause);
    }
}
