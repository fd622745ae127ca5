//! A PASS must be earned: no broken engine gets one, whichever tolerance it draws on, and a sound one does.

mod binary;

use binary::{Folder, Run};

/// The gate's first checks are its probes, one for each feature.
const PROBES: usize = 21;

/// The gate's scripts on tail calls, which come next.
fn scripts() -> Vec<String> {
    let names = tailcheck_spec_tests::scripts().into_iter().map(|script| script.name);
    names.filter(|name| name.starts_with("tailcheck/") || name.starts_with("upstream/return_call")).collect()
}

/// The shard that holds nothing but the first depth check.
fn one_depth_check() -> String {
    format!("--shard={}/100000", PROBES + scripts().len())
}

/// The shard that holds nothing but this script of ours.
fn one_script(name: &str) -> String {
    format!("--shard={}/100000", PROBES + scripts().iter().position(|script| script.ends_with(name)).unwrap())
}

fn gate(folder: &Folder, engine: &str, more: &[&str]) -> Run {
    folder.report(&[&["gate", "-e", engine, "--timeout", "60", "--no-reduce"], more].concat())
}

/// A script runner that runs `shell` on the script `$1`, and then is the reference.
fn runner(folder: &Folder, shell: &str) -> &'static str {
    let tailcheck = env!("CARGO_BIN_EXE_tailcheck");
    let reference = format!(r#"'{tailcheck}' spec "$1" -j 1 -e reference --out "$1.out" 2>&1"#);
    folder.write("runner.sh", format!("{shell}\n! {reference} | grep -E 'actual|inconclusive:|unjudged:'"));
    "wast:text:sh runner.sh {}"
}

fn last_line(run: &Run) -> &str {
    run.stderr.lines().rfind(|line| !line.starts_with("error:")).unwrap_or_default()
}

#[track_caller]
fn assert_finds(run: &Run, kind: &str, words: &str) {
    assert_eq!(
        (run.status, run.kinds().first().map(String::as_str)),
        (Some(1), Some(kind)),
        "{}",
        run.stderr
    );
    assert!(run.stderr.contains(words), "{}", run.stderr);
}

#[test]
fn a_runner_that_is_killed_on_every_long_chain_leaks() {
    let folder = Folder::new();
    let engine = runner(
        &folder,
        r#"grep -q return_call "$1" && grep -Eq 'invoke "[a-z]*" .i32.const [0-9]{5}' "$1" && kill -KILL $$"#,
    );
    assert_finds(
        &gate(&folder, engine, &[&one_depth_check()]),
        "stack-growth",
        "though a longer loop does not",
    );
}

#[test]
fn a_runner_that_is_killed_on_all_long_work_gets_no_verdict() {
    let folder = Folder::new();
    let engine = runner(&folder, r#"grep -Eq 'invoke "[a-z]*" .i32.const [0-9]{4}' "$1" && kill -KILL $$"#);
    let run = gate(&folder, engine, &[&one_depth_check()]);
    run.assert_refused("UNJUDGED the engine was killed");
    assert!(
        run.stderr.contains("which  depth: return_call")
            && run.stderr.contains("try    give the engine more")
    );
}

#[test]
fn a_probe_that_crashes_is_a_finding_that_reproduces() {
    let folder = Folder::new();
    let engine = runner(&folder, r#"grep -q i32x4.add "$1" && kill -SEGV $$"#);
    let run = gate(&folder, engine, &["--stop-on-first"]);
    assert_finds(&run, "crash", "feature simd: its probe fails");
    let report = run.json();
    let again = folder.report(&["repro", report["findings"][0]["file"].as_str().unwrap(), "-e", engine]);
    assert_eq!(again.kinds(), ["crash"]);
}

#[test]
fn an_engine_that_cleanly_lacks_features_passes_unless_they_are_required() {
    let folder = Folder::new();
    let engine = runner(&folder, r#"grep -Eq 'v128|x4|try_table|struct' "$1" && exit 1"#);
    let run = gate(&folder, engine, &[&one_depth_check()]);
    assert_eq!(run.status, Some(0), "{}", run.stderr);
    assert!(last_line(&run).contains("; not tested: simd, relaxed-simd, gc, exceptions"), "{}", run.stderr);
    let required = gate(&folder, engine, &["--require", "multi-value,relaxed-simd", "--stop-on-first"]);
    assert_finds(&required, "rejects-valid", "feature relaxed-simd: the engine refuses it");
}

#[test]
#[cfg(all(feature = "wasmtime", feature = "wasmi"))]
fn a_feature_that_the_baseline_has_must_not_be_lost() {
    let folder = Folder::new();
    assert_finds(
        &gate(&folder, "wasmtime:winch", &["--baseline", "wasmtime"]),
        "rejects-valid",
        "feature tail-call",
    );
    let lost = folder.report(&["fuzz", "--cases", "1", "-e", "wasmi", "--baseline", "reference"]);
    assert_finds(&lost, "rejects-valid", "the baseline has it");
}

#[test]
#[cfg(feature = "wasmtime")]
fn nothing_excuses_an_engine_without_tail_calls() {
    let folder = Folder::new();
    for excuse in [&["--baseline", "wasmtime:winch"][..], &["--expect", "known.toml", "--bless"]] {
        assert_finds(&gate(&folder, "wasmtime:winch", excuse), "rejects-valid", "feature tail-call");
    }
}

#[test]
fn blessing_writes_the_failures_down_and_makes_up_for_no_evidence() {
    let folder = Folder::new();
    let campaign = ["fuzz", "--seed", "1", "--cases", "100", "-e", "faulty:half-v128/unknown-traps"];
    let run = folder.report(&[&campaign[..], &["--expect", "known.toml", "--bless"]].concat());
    run.assert_refused("too little was judged");
    assert!(std::fs::read_to_string(folder.path().join("known.toml")).unwrap().contains("[[known]]"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_leak_to_the_heap_is_found_though_memory_runs_out() {
    let folder = Folder::new();
    let limited =
        r#"ulimit -d 450000; exec "$0" gate -e faulty:leak-to-heap -j 1 --timeout 60 --json - "$@""#;
    let mut shell = std::process::Command::new("sh");
    shell
        .args(["-c", limited, env!("CARGO_BIN_EXE_tailcheck")])
        .arg(one_depth_check())
        .current_dir(folder.path());
    assert_finds(&shell.output().unwrap().into(), "stack-growth", "hops");
}

#[test]
fn a_chain_is_long_enough_for_the_stack_that_the_engine_has() {
    let run = gate(&Folder::new(), "faulty:leak/large-stack", &[&one_depth_check()]);
    assert_finds(&run, "stack-growth", "call stack exhausted");
    assert!(run.json()["depth"][0]["hops"].as_u64() > Some(4 * 1_500_000));
}

#[test]
fn a_fault_beside_a_tolerance_is_a_finding() {
    for (fault, kind) in [
        ("canonical-nan", "wrong-result"),
        ("swapped-arguments/beside-relaxed-simd", "wrong-result"),
        ("swapped-arguments/after-grow", "wrong-result"),
        ("swapped-arguments/long", "wrong-result"),
        ("leak/timeout", "hang"),
        ("leak/killed", "stack-growth"),
        ("leak/out-of-memory", "stack-growth"),
        ("hang", "hang"),
        ("wrong-result-accepted", "accepts-invalid"),
    ] {
        let run = gate(&Folder::new(), &format!("faulty:{fault}"), &["--stop-on-first"]);
        assert_eq!((run.status, &run.kinds()[0]), (Some(1), &kind.into()), "{fault}: {}", run.stderr);
    }
}

#[test]
fn a_fault_behind_a_tolerance_leaves_the_gate_without_a_verdict() {
    for (fault, part, reason) in [
        ("swapped-arguments/killed", one_script("frames.wast"), "the engine was killed"),
        ("leak/unsupported", one_depth_check(), "not supported: this call"),
        ("swapped-arguments/silence", one_script("frames.wast"), "the engine gave no answer"),
        ("swapped-arguments/beside-limit", one_script("frames.wast"), "a limit of the engine"),
        ("swapped-arguments/after-limit", one_script("frames.wast"), "a limit of the engine"),
        ("leak/deep", one_script("beside-tolerances.wast"), "deep plain recursion"),
        ("wrong-null-trap/unknown-traps", one_script("/traps.wast"), "unknown trap message"),
        ("leak/endless-stack", one_depth_check(), "the stack is too large"),
    ] {
        let run = gate(&Folder::new(), &format!("faulty:{fault}"), &[&part]);
        let is_said = run.stderr.contains(&format!("UNJUDGED {reason}"));
        assert!(
            run.status == Some(2) && is_said && last_line(&run).starts_with("NO VERDICT"),
            "{fault}: {}",
            run.stderr
        );
    }
}

#[test]
fn a_campaign_of_which_one_shape_goes_unjudged_is_no_pass_in_any_form() {
    let folder = Folder::new();
    let campaign = ["fuzz", "--seed", "1", "--cases", "300", "-e", "faulty:half-v128/killed"];
    let run = folder.run(&[&campaign[..], &["--junit", "r.xml", "--html", "r.html"]].concat());
    run.assert_refused("too little was judged: the engine was killed");
    let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(read("r.xml").contains(r#"errors="1""#) && read("r.html").contains("Too little was judged"));
    for shard in ["0", "1"] {
        folder.run(&[&campaign[..], &["--shard", &format!("{shard}/2"), "--json", shard]].concat());
    }
    folder.run(&["merge", "0", "1"]).assert_refused("too little was judged");
}

#[test]
#[cfg(feature = "wasmtime")]
fn what_the_reader_settles_is_no_pass_for_an_engine() {
    let script = r#"(assert_malformed (module quote "(func (") "")
        (module (func $f) (func (export "f") (return_call $f))) (assert_return (invoke "f"))"#;
    let run = Folder::new().write("a.wast", script).run(&["spec", "a.wast", "-e", "wasmtime:winch"]);
    run.assert_refused("nothing was judged: the engine lacks tail-call");
}

#[test]
fn the_generators_stay_beneath_a_limit_that_the_last_line_names() {
    // No case here meets this fault, so the engine is sound but for its limit.
    let engine = "faulty:four-conditions/beside-limit";
    let folder = Folder::new();
    let run = folder.report(&["fuzz", "--seed", "1", "--cases", "300", "--generator", "chain", "-e", engine]);
    assert!(
        run.counts()[1..] == [0; 3] && last_line(&run).ends_with("not tested: over 40 parameters"),
        "{}",
        run.stderr
    );
}

#[test]
fn a_refusal_is_excused_by_a_limit_only_if_size_alone_brings_it_about() {
    let script = |count| {
        format!(
            r#"(module (func $f (param {})) (func (export "f") (return_call $f {}))) (assert_return (invoke "f"))"#,
            "i32 ".repeat(count),
            "(i32.const 0)".repeat(count)
        )
    };
    let folder = Folder::new();
    let wide = r#"tr -d '\n' <"$1" | grep -Eq 'param( +i32){30}' && exit 1"#;
    let limited = folder.write("a.wast", script(30)).report(&["spec", "a.wast", "-e", runner(&folder, wide)]);
    assert_eq!(limited.json()["inconclusive_by_reason"]["beyond a measured limit of the engine"], 1);
    let broken = runner(&folder, &format!(r#"grep -q return_call "$1" && {wide}"#));
    assert_eq!(folder.report(&["spec", "a.wast", "-e", broken]).kinds(), ["rejects-valid"]);
}

const NULL_CALL: &str = r#"(module (table 1 funcref) (func (export "f") (return_call_indirect (i32.const 0))))
    (assert_trap (invoke "f") "uninitialized element")"#;

#[test]
fn an_engine_is_told_how_to_map_its_words_for_traps() {
    let (folder, engine) = (Folder::new(), "faulty:leak/unknown-traps");
    let unmapped = folder.write("a.wast", NULL_CALL).run(&["spec", "a.wast", "-e", engine]);
    assert!(unmapped.status == Some(2) && unmapped.stdout.contains("something went wrong"), "{unmapped:#?}");
    assert!(unmapped.stdout.contains("traps:FILE:"));
    let mapped = |words: &str| {
        folder.write("words.toml", words).run(&[
            "spec",
            "a.wast",
            "-e",
            &format!("traps:words.toml:{engine}"),
        ])
    };
    assert_eq!(mapped(r#""went wrong" = "uninitialized element""#).status, Some(0));
    assert_eq!(mapped(r#""went wrong" = "unreachable""#).status, Some(1));
    folder
        .write("a.wast", r#"(module (func $f (export "f") (call $f))) (assert_exhaustion (invoke "f") "")"#);
    assert_eq!(
        [mapped("").status, mapped(r#""too deep" = "call stack exhausted""#).status],
        [Some(2), Some(0)]
    );
    mapped(r#""went wrong" = "oops""#).assert_refused("words.toml");
}

#[test]
fn a_script_runner_gets_its_assertions_in_its_own_words() {
    let folder = Folder::new();
    let own_words = r#"sed 's/uninitialized element/?/; s/empty slot/uninitialized element/' "$1" >"$1.2"; mv "$1.2" "$1""#;
    let engine = runner(&folder, own_words);
    folder.write("a.wast", NULL_CALL).write("words.toml", r#""empty slot" = "uninitialized element""#);
    assert_eq!(folder.report(&["spec", "a.wast", "-e", engine]).counts(), [0, 0, 0, 1]);
    assert_eq!(
        folder.report(&["spec", "a.wast", "-e", &format!("traps:words.toml:{engine}")]).counts(),
        [1, 0, 0, 0]
    );
}

#[test]
fn the_gate_reduces_only_the_first_failures_of_a_kind() {
    let run = gate(&Folder::new(), "faulty:swapped-arguments", &["--cases", "600", "--shard", "1/9"]);
    let report = run.json();
    let generated =
        report["findings"].as_array().unwrap().iter().filter(|finding| finding["origin"] != "written");
    let drawn = generated.filter(|finding| finding["kind"] == "wrong-result");
    assert!(drawn.count() == 2 && report["only_counted"].as_u64() > Some(0), "{}", run.stderr);
}
