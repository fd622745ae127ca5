//! `browser:`, against the real Firefox and Chromium.
#![cfg(target_os = "linux")]

mod binary;

use std::collections::HashSet;
use std::fs;
use std::process::Stdio;
use std::time::Duration;

use binary::{Folder, Run};
use rustix::process::{Pid, Signal, kill_process};

const SPINS: &str = r#"(module (func (export "pass")) (func $spin (export "spin") (return_call $spin)))
    (assert_return (invoke "pass"))
    (assert_return (invoke "spin"))"#;
const VALUES: &str = concat!(include_str!("scripts/interface.wast"), include_str!("scripts/javascript.wast"));

fn read(pid: Pid, file: &str) -> String {
    fs::read_to_string(format!("/proc/{pid}/{file}")).unwrap_or_default()
}

fn descendants(pid: Pid) -> Vec<Pid> {
    let threads = fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten();
    let children: String =
        threads.filter_map(|thread| fs::read_to_string(thread.path().join("children")).ok()).collect();
    let children = children.split_whitespace().filter_map(|child| Pid::from_raw(child.parse().ok()?));
    children.flat_map(|child| descendants(child).into_iter().chain([child])).collect()
}

/// A field of the process's `stat`, counted from its state.
fn stat(pid: Pid, field: usize) -> Option<String> {
    Some(read(pid, "stat").rsplit_once(')')?.1.split_whitespace().nth(field)?.into())
}

/// Whether this is a tab that has used more processor time than anything but the endless script takes.
fn is_spinning_tab(pid: Pid) -> bool {
    let command = read(pid, "cmdline").replace('\0', " ");
    (command.contains("--type=renderer") || command.trim_end().ends_with(" tab"))
        && stat(pid, 11).and_then(|ticks| ticks.parse().ok()) > Some(200)
}

/// One job, since a browser is slow to start: its tab is killed in the first script, and the second tries
/// every value and failure.
fn survives_a_dead_tab_and_leaves_nothing(browser: &str) {
    let folder = Folder::new();
    folder.write("a.wast", SPINS).write("b.wast", VALUES);
    let [temporary, home] = ["it's temporary", "home"].map(|name| folder.path().join(name));
    fs::create_dir(&temporary).and_then(|()| fs::create_dir(&home)).unwrap();
    let engine = format!("browser:{browser}");
    let mut job = folder.command(&["spec", "a.wast", "b.wast", "-j", "1", "--timeout", "120", "-e", &engine]);
    job.args(["--fuel", "1000000", "--json", "-"]).envs([("TMPDIR", &temporary), ("HOME", &home)]);
    let mut job = job.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut seen = HashSet::new();
    while job.try_wait().unwrap().is_none() {
        for process in descendants(Pid::from_child(&job)) {
            seen.insert(process);
            let _may_be_gone = is_spinning_tab(process).then(|| kill_process(process, Signal::KILL));
        }
        std::thread::sleep(Duration::from_millis(200));
    }
    let run = Run::from(job.wait_with_output().unwrap());
    let assertions = VALUES.matches("(assert_").count() as u64;
    assert_eq!((run.counts(), run.kinds()), ([1 + assertions, 1, 0, 0], vec!["crash".into()]), "{run:#?}");
    assert!(run.stdout.contains("a.wast:3") && run.stdout.contains("tab crashed"), "{run:#?}");

    // A killed process may need a moment to go.
    let survivors = || seen.iter().filter(|pid| stat(**pid, 0).is_some_and(|state| state != "Z")).count();
    let is_gone =
        (0..300).inspect(|_| std::thread::sleep(Duration::from_millis(100))).any(|_| survivors() == 0);
    assert!(seen.len() > 3 && is_gone, "{} of {} processes are left", survivors(), seen.len());
    for path in [temporary, home] {
        assert_eq!(fs::read_dir(path).unwrap().flatten().map(|entry| entry.path()).next(), None);
    }
}

#[test]
#[ignore = "needs chromium"]
fn chromium_survives_a_dead_tab_and_leaves_nothing() {
    survives_a_dead_tab_and_leaves_nothing("chromium");
}

#[test]
#[ignore = "needs firefox-esr"]
fn firefox_survives_a_dead_tab_and_leaves_nothing() {
    survives_a_dead_tab_and_leaves_nothing("firefox-esr");
}

#[test]
#[ignore = "needs firefox-esr and chromium"]
fn a_case_with_settings_runs_in_its_tier_however_short_the_timeout() {
    let script = r#";; tailcheck finding, format 1
;; settings: tier=optimizing host-collects=on caller=suspending
(module (import "tailcheck" "mix__" (func $host)) (func (export "f") (return_call $host)))
(assert_return (invoke "f"))"#;
    for browser in ["browser:firefox-esr", "browser:chromium"] {
        let run = Folder::new().write("a.wast", script).report(&[
            "spec",
            "a.wast",
            "-j1",
            "--timeout",
            "3",
            "-e",
            browser,
        ]);
        assert_eq!(run.counts(), [1, 0, 0, 0], "{browser}: {run:#?}");
    }
}
