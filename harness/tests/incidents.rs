//! No retry erases a death or a hang: engines that fail with age, load, order or chance get no PASS.

mod binary;

use binary::{Folder, Run};

const TAILCHECK: &str = env!("CARGO_BIN_EXE_tailcheck");
const DIE: &str = "{ kill -SEGV $$; exit; }";
/// True the first time only, in whichever process.
const ONCE: &str = "mkdir once 2>/dev/null";

/// The reference, in a process that first runs `start`, and whose replies pass through these arms of a shell's `case`.
fn engine(folder: &Folder, start: &str, arms: &str) -> &'static str {
    let filter =
        format!(r#"while read -r mark reply; do case $reply in {arms} esac; echo "$mark $reply"; done"#);
    folder.write(
        "adapter.sh",
        format!("inner=reference; {start}\n'{TAILCHECK}' serve $inner 2>/dev/null | {filter}"),
    );
    "exec:sh adapter.sh"
}

fn fuzz(folder: &Folder, engine: &str, more: &[&str]) -> Run {
    folder.report(&[&["fuzz", "--seed", "1", "--cases", "100", "-j", "1", "-e", engine], more].concat())
}

/// `spec` on twenty scripts. The call in each gives its number, which its reply shows as `i64:a00` and so on.
fn spec(folder: &Folder, engine: &str, more: &[&str]) -> Run {
    for number in 0..20 {
        let answer = format!("(i64.const 0xa{number:02})");
        let script = format!(
            r#"(module (func (export "f") (result i64) {answer})) (assert_return (invoke "f") {answer})"#
        );
        folder.write(&format!("{number:02}.wast"), script);
    }
    folder.report(&[&["spec", ".", "--out", ".findings", "-j", "1", "-e", engine], more].concat())
}

#[track_caller]
fn assert_finds(run: &Run, kind: &str) {
    assert!(run.status == Some(1) && run.kinds().contains(&kind.into()), "{}", run.stderr);
}

#[test]
#[cfg(feature = "wasmi")]
fn a_crash_on_the_third_interrupted_case_of_each_process_is_found_with_that_sequence() {
    let folder = Folder::new();
    let engine =
        engine(&folder, "n=0 inner=wasmi", &format!("trap*interrupt*) n=$((n+1)); [ $n = 3 ] && {DIE};;"));
    let run = fuzz(&folder, engine, &["--generator", "chain", "--stop-on-first"]);
    assert_finds(&run, "crash");
    assert_eq!(run.json()["findings"][0]["repetition"]["in-sequence"], 3, "{}", run.stderr);
}

#[test]
#[cfg(target_os = "linux")]
fn a_deadlock_with_age_is_a_hang_and_a_deadline_missed_at_work_is_a_note() {
    let folder = Folder::new();
    let deadlocks = engine(&folder, "n=0", "*i64:a*) n=$((n+1)); [ $n = 15 ] && sleep 600;;");
    assert_finds(&spec(&folder, deadlocks, &["--timeout", "2"]), "hang");

    let is_slow_once = engine(&folder, "", &format!("*i64:a*) {ONCE} && while :; do :; done;;"));
    let run = spec(&folder, is_slow_once, &["--timeout", "2"]);
    assert!(run.status == Some(0) && run.stderr.contains("while it was still working"), "{}", run.stderr);
}

#[test]
fn a_death_that_never_repeats_fails_the_job_unless_it_is_blessed_by_its_symptom() {
    let folder = Folder::new();
    let dies = |case: u32, how: &str| {
        let _it_may_not_be_there = std::fs::remove_dir(folder.path().join("once"));
        engine(&folder, "n=0", &format!("done) n=$((n+1)); [ $n = {case} ] && {ONCE} && {how};;"))
    };
    let run = fuzz(&folder, dies(80, DIE), &[]);
    assert_finds(&run, "crash");
    let finding = &run.json()["findings"][0];
    assert!(
        finding["repetition"] == "never" && folder.path().join(finding["history"].as_str().unwrap()).exists()
    );

    assert_eq!(fuzz(&folder, dies(80, DIE), &["--expect", "k.toml", "--bless"]).status, Some(0));
    assert_eq!(fuzz(&folder, dies(91, DIE), &["--expect", "k.toml"]).status, Some(0));
    assert_eq!(fuzz(&folder, dies(0, DIE), &["--expect", "k.toml"]).status, Some(0));
    assert_finds(&fuzz(&folder, dies(91, "{ kill -ABRT $$; exit; }"), &["--expect", "k.toml"]), "crash");
}

#[test]
fn a_death_after_a_certain_pair_of_cases_yields_that_pair_as_a_script() {
    let folder = Folder::new();
    let engine = engine(&folder, "", &format!("*i64:a04) armed=yes;; *i64:a17) [ \"$armed\" ] && {DIE};;"));
    spec(&folder, "reference", &[]);
    std::fs::create_dir(folder.path().join("cases")).unwrap();
    for name in (0..20).map(|number| format!("{number:02}.wast")) {
        std::fs::rename(folder.path().join(&name), folder.path().join("cases").join(&name)).unwrap();
    }
    let run = folder.report(&["triage", "cases", "-j", "1", "-e", engine]);
    let finding = &run.json()["findings"][0];
    assert_eq!(finding["repetition"]["in-sequence"], 2, "{}", run.stderr);
    assert!(finding["script"].as_str().unwrap().matches("(assert_return").count() <= 2);
    assert_finds(&folder.report(&["repro", finding["file"].as_str().unwrap(), "-e", engine]), "crash");
}

#[test]
fn a_death_in_a_probe_counts_though_the_probe_then_passes() {
    let folder = Folder::new();
    let run = spec(
        &folder,
        engine(&folder, "", &format!("'ok i32:7') [ -e ready ] && {ONCE} && {DIE}; : >ready;;")),
        &[],
    );
    assert_finds(&run, "crash");
}

#[test]
fn an_engine_that_dies_while_another_copy_of_it_runs_is_found() {
    let folder = Folder::new();
    let shares_a_file = format!("*i64:a*) mkdir lock 2>/dev/null || {DIE}; sleep 0.3; rmdir lock;;");
    let engine = engine(&folder, "", &shares_a_file);
    spec(&folder, "reference", &[]);
    assert_finds(&folder.report(&["spec", ".", "--out", ".findings", "-j", "4", "-e", engine]), "crash");
}

#[test]
fn an_engine_that_dies_as_it_drops_the_case_after_a_trap_is_found() {
    let folder = Folder::new();
    let arms = format!(
        "trap:host*) state=trapped;; done) [ \"$state\" = next ] && {DIE}; [ \"$state\" ] && state=next;;"
    );
    assert_finds(&fuzz(&folder, engine(&folder, "", &arms), &["--stop-on-first"]), "crash");
}

#[test]
fn an_engine_whose_answers_go_wrong_with_age_is_found_though_no_case_repeats_that() {
    let folder = Folder::new();
    let engine = engine(
        &folder,
        "n=0",
        "done) n=$((n+1));; 'ok i64:'*) [ $n -gt 80 ] && [ ! -e over ] && : >over && reply='ok i64:bad';;",
    );
    let run = fuzz(&folder, engine, &["--generator", "chain"]);
    assert!(run.status == Some(1) && run.stderr.contains("it did not happen again"), "{}", run.stderr);
}

#[test]
fn a_death_during_the_reduction_of_another_bug_is_a_finding_too() {
    let folder = Folder::new();
    let arms = format!("*i64:a1) reply='ok i64:a2';; 'ok i64:0') [ -e findings ] && {DIE};;");
    let script =
        r#"(module (func (export "f") (result i64) (i64.add (i64.const 0xa0) (i64.const 1)))) (invoke "f")"#;
    let run = folder.write("a.wast", script).report(&["triage", "a.wast", "-e", engine(&folder, "", &arms)]);
    assert_finds(&run, "wrong-result");
    assert_finds(&run, "crash");
}

#[test]
fn an_engine_that_dies_in_the_second_try_of_a_slow_case_is_found() {
    let folder = Folder::new();
    let arms = format!("*i64:a07) {ONCE} && while :; do :; done; mkdir twice 2>/dev/null && {DIE};;");
    assert_finds(&spec(&folder, engine(&folder, "", &arms), &["--timeout", "2"]), "crash");
}

#[test]
fn a_crash_is_kept_though_the_engine_cannot_be_started_again() {
    let folder = Folder::new();
    let arms = format!("*i64:a07|trap:host*) : >broken; {DIE};;");
    let engine = engine(&folder, "[ -e broken ] && exit 1", &arms);
    for job in [spec, fuzz] {
        let run = job(&folder, engine, &[]);
        assert_finds(&run, "crash");
        let report = run.json();
        assert!(report["stopped_by"].is_string() && run.stderr.contains("cut short"), "{}", run.stderr);
        assert!(folder.path().join(report["findings"][0]["file"].as_str().unwrap()).exists());
        std::fs::remove_file(folder.path().join("broken")).unwrap();
    }
}

#[test]
fn a_sanitizers_report_on_the_very_first_module_is_a_finding() {
    let folder = Folder::new();
    let reports = engine(&folder, "", "ok*) echo 'call.c:7:3: runtime error: signed integer overflow' >&2;;");
    assert_finds(&spec(&folder, reports, &[]), "crash");
}
