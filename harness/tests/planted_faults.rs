//! A blind campaign finds each planted fault, and hands back a small reproducer of it.
#![cfg(feature = "wasmtime")]

mod binary;

use binary::Folder;

/// Several times what the narrowest fault needs from this seed.
const CASES: &str = "5000";
const SEED: &str = "0";
const MEDIAN_LINES: usize = 20;

/// The kinds of finding that the fault can rightly lead to.
fn kinds(fault: &str) -> &'static [&'static str] {
    match fault {
        _ if fault.starts_with("leak") => &["stack-growth"],
        "stale-frame" => &["wrong-backtrace"],
        "no-signature-check" | "wrong-null-trap" => &["wrong-trap"],
        "plain-call-eliminated" => &["missing-exhaustion"],
        "wrong-result-accepted" | "extra-results-accepted" => &["accepts-invalid"],
        "subtype-rejected" => &["rejects-valid"],
        "crash" => &["crash"],
        // A recursion that never ends has not exhausted the stack either.
        "hang" => &["hang", "missing-exhaustion"],
        _ if fault.starts_with("self-call") || fault == "loop-uses-no-fuel" => &["missing-interruption"],
        // A spoiled value, or a jump to the wrong place, may also decide whether the program traps or ends.
        _ => &["wrong-result", "wrong-trap", "hang"],
    }
}

/// Finds the fault, checks the finding, and gives its lines without the header.
fn hunt(engine: &str, fault: &str) -> usize {
    let folder = Folder::new();
    let limits = ["--seed", SEED, "--cases", CASES, "--reduce-time", "600"];
    let run =
        folder.report(&[&["fuzz", "-e", engine, "--stop-on-first", "--out", "."], &limits[..]].concat());
    assert_eq!(run.status, Some(1), "{fault} was not found: {}", run.stderr);

    let finding = &run.json()["findings"][0];
    let file = finding["file"].as_str().unwrap();
    let script = std::fs::read_to_string(folder.path().join(file)).unwrap();
    assert!(kinds(fault).contains(&finding["kind"].as_str().unwrap()), "{script}");

    let again = folder.report(&["repro", file, "-e", engine]);
    assert_eq!((again.status, again.kinds()), (Some(1), run.kinds()), "{script}");
    assert_eq!(folder.run(&["repro", file, "-e", "wasmtime"]).status, Some(0), "{script}");
    script.lines().filter(|line| !line.starts_with(";;")).count()
}

#[test]
fn every_planted_fault_is_found_and_reduced() {
    let listing = Folder::new().report(&["engines"]).json();
    let engines =
        listing["engines"].as_array().unwrap().iter().map(|engine| engine["name"].as_str().unwrap());
    let mut lines: Vec<usize> =
        engines.filter_map(|engine| Some(hunt(engine, engine.strip_prefix("faulty:")?))).collect();
    lines.sort_unstable();
    assert!(lines.len() >= 20, "only {} faults are listed", lines.len());
    assert!(lines[lines.len() / 2] <= MEDIAN_LINES, "reduced to {lines:?} lines");
}
