//! An expectation file lists failures by identity, holds from one gate to the next, and excuses nothing else.

mod binary;

use std::collections::BTreeSet;

use binary::{Folder, Run};
use serde_json::Value;

const TAILCHECK: &str = env!("CARGO_BIN_EXE_tailcheck");
const EXPECT: [&str; 2] = ["--expect", "known.toml"];
const BLESS: [&str; 3] = ["--expect", "known.toml", "--bless"];

fn run(folder: &Folder, job: &[&str], engine: &str, more: &[&str]) -> Run {
    folder.report(&[job, &["--timeout", "60", "-e", engine], more].concat())
}

fn read(folder: &Folder, name: &str) -> String {
    std::fs::read_to_string(folder.path().join(name)).unwrap()
}

fn log(folder: &Folder) -> Vec<Value> {
    read(folder, "log").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// An engine whose requests pass through this script of `sed`, and whose replies through these arms of a `case`.
fn tampered(folder: &Folder, engine: &str, requests: &str, replies: &str) -> &'static str {
    let filter =
        format!(r#"while read -r mark reply; do case $reply in {replies} esac; echo "$mark $reply"; done"#);
    folder.write("adapter.sh", format!("sed -u '{requests}' | '{TAILCHECK}' serve {engine} | {filter}"));
    "exec:sh adapter.sh"
}

#[test]
fn the_next_gate_looks_its_failures_up_and_blessing_again_changes_nothing() {
    let (folder, gate, engine) = (Folder::new(), ["gate", "--cases", "80"], "faulty:negative-zero");
    let blessed = run(&folder, &gate, engine, &BLESS);
    let file = read(&folder, "known.toml");
    assert!(blessed.status == Some(0) && file.matches("\"#").count() > 1, "{blessed:#?}\n{file}");

    let again = run(&folder, &gate, engine, &[&BLESS[..], &["-j", "3"]].concat());
    assert_eq!((again.counts(), read(&folder, "known.toml")), (blessed.counts(), file.clone()));
    let next = run(&folder, &gate, engine, &[&EXPECT[..], &["--log", "log"]].concat());
    assert_eq!((next.status, next.counts()), (Some(0), blessed.counts()));
    assert_eq!(next.stderr.matches("KNOWN").count(), 1);
    let occasions = BTreeSet::from_iter(log(&folder).iter().map(|line| line["occasion"].to_string()));
    assert_eq!(Vec::from_iter(occasions), ["\"check\"", "\"probe\""]);

    // A case of this very gate that is not listed had passed, so no cause excuses it.
    let first_case = file.lines().find(|line| line.trim_start().starts_with("\"#")).unwrap();
    folder.write("known.toml", file.replacen(first_case, "", 1));
    assert_eq!(run(&folder, &gate, engine, &[&EXPECT[..], &["--stop-on-first"]].concat()).status, Some(1));
    // The cases of another gate are new to the file, and there its causes serve.
    let other = run(&folder, &gate, engine, &[&EXPECT[..], &["--seed", "9"]].concat());
    assert_eq!(other.status, Some(0), "{}", other.stderr);

    // A listed case that passes is news only once no other check shows its bug.
    folder.write("known.toml", &file);
    let fixed = run(&folder, &gate, "reference", &EXPECT);
    assert!(fixed.status == Some(1) && fixed.json()["unexpected_passes"][0].is_string(), "{fixed:#?}");
}

const TWO_BUGS: &str = r#"(module
  (type $w (func (param i32 i64 i64 i64 i64 i64 i64 i64 i64 i64) (result i32 i32)))
  (table funcref (elem $wide))
  (func $wide (type $w) (local.get 0) (i32.const 2))
  (func (export "crashes") (result i32 i32)
    (return_call_indirect (type $w) (i32.const 1) (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0)
      (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0) (i32.const 0)))
  (func $id (param f32) (result f32) (local.get 0))
  (func (export "zero") (param f32) (result f32) (return_call $id (local.get 0))))
(assert_return (invoke "crashes") (i32.const 1) (i32.const 2))
(assert_return (invoke "zero" (f32.const -0)) (f32.const -0))"#;

#[test]
fn a_known_crash_does_not_hide_a_wrong_result_after_it() {
    let (folder, spec) = (Folder::new(), ["spec", "a.wast"]);
    assert_eq!(run(folder.write("a.wast", TWO_BUGS), &spec, "faulty:crash", &BLESS).status, Some(0));
    let both = run(&folder, &spec, "faulty:crash+negative-zero", &EXPECT);
    assert_eq!((both.status, both.kinds()), (Some(1), vec!["wrong-result".into()]));
    let file = both.json()["findings"][0]["file"].as_str().unwrap().to_owned();
    assert_eq!(run(&folder, &["repro", &file], "faulty:crash+negative-zero", &[]).kinds(), ["wrong-result"]);
}

const ONE_CALL: &str = r#"(module (global (export "g") (mut i64) (i64.const 0))
      (func (export "f") (result i64) (global.set 0 (i64.const 1)) (i64.const 0xa1)))
    (assert_return (invoke "f") (i64.const 0xa1))
    (assert_return (get "g") (i64.const 1))"#;

/// `spec` on an engine that crashes at the call with these words, if the shell's `condition` holds.
fn crashing(folder: &Folder, condition: &str, words: &str, more: &[&str]) -> Run {
    let engine =
        tampered(folder, "reference", "", &format!("*i64:a1) {condition} && reply='crash {words}';;"));
    run(folder.write("a.wast", ONE_CALL), &["spec", "a.wast"], engine, more)
}

#[test]
fn a_known_crash_may_be_reworded_or_moved_but_another_on_its_line_is_new() {
    let folder = Folder::new();
    let blessed = crashing(&folder, "true", "at src/frame.c:10: the frame is not aligned", &BLESS);
    assert!(
        blessed.status == Some(0) && blessed.stderr.contains("not judged: 1 check behind a failure"),
        "{blessed:#?}"
    );
    for (words, status) in [
        ("at src/frame.c:10: bad alignment", 0),
        ("at src/frame.c:25: the frame is not aligned", 0),
        ("at src/table.c:70: index out of bounds", 1),
        ("at src/frame.c:70: index out of bounds", 1),
    ] {
        assert_eq!(crashing(&folder, "true", words, &EXPECT).status, Some(status), "{words}");
    }
}

#[test]
fn a_failure_that_comes_and_goes_is_listed_as_such_with_its_symptom() {
    let folder = Folder::new();
    let every_other_time = "{ mkdir turn 2>/dev/null || ! rmdir turn; }";
    assert_eq!(crashing(&folder, every_other_time, "at a.c:1: oops", &BLESS).status, Some(0));
    assert!(read(&folder, "known.toml").contains("intermittent = true"));
    let status = |condition, words| crashing(&folder, condition, words, &EXPECT).status;
    assert_eq!([status("true", "at a.c:1: oops"), status("false", "")], [Some(0); 2]);
    assert_eq!(status("true", "at b.c:2: another"), Some(1));
}

#[test]
fn a_refusal_that_comes_and_goes_is_known_in_any_check_by_its_words() {
    let folder = Folder::new();
    let status = |script: &str, condition: &str, words: &str, more: &[&str]| {
        let replies = format!("*i64:a1) {condition} && reply='rejected {words}';;");
        let engine = tampered(&folder, "reference", "", &replies);
        run(folder.write(script, ONE_CALL), &["spec", script], engine, more).status
    };
    let every_other_time = "{ mkdir turn 2>/dev/null || ! rmdir turn; }";
    assert_eq!(status("a.wast", every_other_time, "wrong table", &BLESS), Some(0));
    assert_eq!(status("b.wast", "true", "wrong table", &EXPECT), Some(0));
    assert_eq!(status("b.wast", "true", "wrong tag", &EXPECT), Some(1));
}

/// `triage` of one script, on an engine that gives this reply to its call whenever the shell's `condition` holds.
/// The call is the one that returns the script's first constant of two digits.
fn triage(folder: &Folder, script: &str, condition: &str, reply: &str, more: &[&str]) -> Option<i32> {
    let result = &script.split_once("0x").unwrap().1[..2];
    let engine =
        tampered(folder, "reference", "", &format!("*i64:{result}) {condition} && reply='{reply}';;"));
    let _not_there = std::fs::remove_dir(folder.path().join("once"));
    run(folder.write("case.wast", script), &["triage", "case.wast"], engine, more).status
}

const ONLY_ONCE: &str = "mkdir once 2>/dev/null";

#[test]
fn a_refusal_gets_no_cause_by_luck_and_excuses_no_steady_one_in_other_words() {
    let folder = Folder::new();
    let five_times = "{ echo >>turns; test $(wc -l <turns) -le 5; }";
    assert_eq!(triage(&folder, ONE_CALL, five_times, "rejected wrong table", &BLESS), Some(0));
    let file = read(&folder, "known.toml");
    assert!(file.contains("intermittent = true") && !file.contains("cause"), "{file}");
    let other = ONE_CALL.replace("0xa1", "0xa2");
    assert_eq!(triage(&folder, &other, ONLY_ONCE, "rejected wrong tag", &EXPECT), Some(0));
    assert_eq!(triage(&folder, &other, "true", "rejected wrong tag", &EXPECT), Some(1));
}

#[test]
fn an_engine_that_answers_at_random_gets_no_cause_by_luck_and_no_excuse_for_a_steady_failure() {
    let folder = Folder::new();
    assert_eq!(triage(&folder, ONE_CALL, ONLY_ONCE, "ok i64:5", &BLESS), Some(0));
    let other = ONE_CALL.replace("0xa1", "0xa2");
    let twenty_times = "{ echo >>turns; test $(wc -l <turns) -le 20; }";
    assert_eq!(triage(&folder, &other, twenty_times, "ok i64:5", &EXPECT), Some(0));
    assert_eq!(triage(&folder, &other, "true", "ok i64:5", &EXPECT), Some(1));
}

#[test]
fn a_wrong_result_that_does_not_repeat_is_known_only_if_its_case_holds_a_listed_cause() {
    let folder = Folder::new();
    let script = |operator: &str, result: &str| {
        format!(
            r#"(module (func (export "f") (result i64) (i64.{operator} (i64.const {result}) (i64.const 1)))) (invoke "f")"#
        )
    };
    let engine = tampered(&folder, "reference", "s/42017e0b/42017c0b/", "");
    folder.write("case.wast", script("mul", "7"));
    assert_eq!(run(&folder, &["triage", "case.wast"], engine, &BLESS).status, Some(0));
    assert!(read(&folder, "known.toml").contains("i64.mul"));
    let status = |script: String| {
        let engine = tampered(
            &folder,
            "reference",
            "s/42017e0b/42017c0b/",
            &format!("*i64:a[12]) {ONLY_ONCE} || reply='ok i64:a1';;"),
        );
        let _not_there = std::fs::remove_dir(folder.path().join("once"));
        run(folder.write("case.wast", script), &["triage", "case.wast"], engine, &EXPECT).status
    };
    assert_eq!(status(script("mul", "0xa1")), Some(0));
    assert_eq!(triage(&folder, &script("div_u", "0xa1"), ONLY_ONCE, "ok i64:5", &EXPECT), Some(1));
}

#[test]
fn a_blessed_probe_does_not_hide_another_bug_of_its_feature() {
    let (folder, fuzz) = (Folder::new(), ["fuzz", "--seed", "1", "--cases", "100", "--generator", "chain"]);
    // This makes `i32x4.sub` of the `i32x4.add` in the module that exports "probe".
    let engine = |faults| tampered(&folder, faults, "/0570726f6265/s/fdae01/fdb101/", "");
    assert_eq!(run(&folder, &fuzz, engine("reference"), &BLESS).status, Some(0));
    assert!(read(&folder, "known.toml").contains("feature simd"));
    assert_eq!(run(&folder, &fuzz, engine("reference"), &EXPECT).status, Some(0));
    let worse = run(&folder, &fuzz, engine("faulty:half-v128"), &[&EXPECT[..], &["--no-reduce"]].concat());
    assert_eq!(worse.status, Some(1), "{}", worse.stderr);
}

#[test]
fn a_limit_that_the_baseline_did_not_have_is_a_regression() {
    // This fault changes no outcome, so with the disguise the engine is sound, but takes only 40 parameters.
    let limited = "faulty:leak-to-heap/beside-limit";
    let fuzz = ["fuzz", "--seed", "1", "--cases", "300", "--generator", "chain", "--stop-on-first"];
    let against = |baseline| run(&Folder::new(), &fuzz, limited, &["--no-reduce", "--baseline", baseline]);
    let lost = against("reference");
    assert!(lost.kinds() == ["rejects-valid"] && lost.stderr.contains("the baseline does not"), "{lost:#?}");
    assert!(against(limited).kinds().is_empty());
}

#[test]
fn bugs_that_need_no_tail_call_are_told_apart_by_a_cause_of_one_line() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path().join("cases")).unwrap();
    let broken = [
        ("i16x8.add", "8e"),
        ("i16x8.mul", "95"),
        ("i32x4.mul", "b5"),
        ("i64x2.add", "ce"),
        ("i64x2.mul", "d5"),
    ];
    for (instruction, _) in broken {
        for (name, around) in [("a", "v128.not"), ("b", "i8x16.neg")] {
            let operands = "(v128.const i32x4 3 5 7 9) (v128.const i32x4 2 4 6 8)";
            let script = format!(
                r#"(module (func (export "f") (result v128) ({around} ({instruction} {operands})))) (invoke "f")"#
            );
            folder.write(&format!("cases/{instruction}-{name}.wast"), script);
        }
    }
    let as_i32x4_sub: String = broken.map(|(_, opcode)| format!("s/fd{opcode}01/fdb101/g;")).concat();
    let found =
        run(&folder, &["triage", "cases"], tampered(&folder, "reference", &as_i32x4_sub, ""), &[]).json();
    let mut findings = found["findings"].as_array().unwrap().clone();
    findings.sort_by_key(|finding| finding["summary"].to_string());
    assert_eq!(
        Vec::from_iter(findings.iter().map(|finding| format!("{} {}", finding["summary"], finding["hits"]))),
        broken.map(|(instruction, _)| format!("\"needs no tail call, only {instruction}\" 2"))
    );
}

#[test]
fn the_log_has_every_run_and_every_tolerance() {
    let folder = Folder::new();
    let engine = tampered(&folder, "reference", "", "done) echo >>runs;; *i64:a1) reply='limit no room';;");
    run(folder.write("a.wast", ONE_CALL), &["spec", "a.wast"], engine, &["--log", "log"]);
    let (runs, tolerances): (Vec<_>, Vec<_>) =
        log(&folder).into_iter().partition(|line| line["event"] == "run");
    assert!(runs.iter().any(|run| run["check"] == "a.wast" && run["outcomes"]["limit"] == 1), "{runs:#?}");
    assert!(runs.len() > 18 && runs.len() <= read(&folder, "runs").len());
    assert_eq!(tolerances[0]["check"], "a.wast:3");
    assert_eq!(tolerances[0]["reason"], "inconclusive: a limit of the engine");
    run(&folder, &["spec", "a.wast"], "reference", &["--log", "/dev/full"])
        .assert_refused("cannot write the log");
}
