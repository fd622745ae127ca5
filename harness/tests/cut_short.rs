//! A job that does not reach its end says so, and keeps what it has found.

mod binary;

use std::ffi::OsStr;
use std::io::{BufRead, BufReader};
use std::os::unix::ffi::OsStrExt;
use std::process::{Command, Stdio};

use binary::{Folder, Run};
use rustix::process::{Pid, Signal, kill_process};

const TAILCHECK: &str = env!("CARGO_BIN_EXE_tailcheck");
const FIRST_FINDING: [&str; 6] = ["fuzz", "-e", "faulty:negative-zero", "--seed", "1", "--stop-on-first"];

/// Sends a campaign of many cases the signal once it has judged some.
fn signalled(folder: &Folder, signal: Signal, more: &[&str]) -> Option<i32> {
    let mut command =
        folder.command(&["fuzz", "-e", "reference", "--seed", "1", "--cases", "10000000", "--log", "-"]);
    let mut child = command.args(more).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut log = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    log.by_ref().filter(|line| line.contains(r#""occasion":"check""#)).nth(20).unwrap();
    kill_process(Pid::from_child(&child), signal).unwrap();
    log.for_each(drop);
    child.wait().unwrap().code()
}

#[test]
fn a_cut_shard_is_no_pass_and_merge_refuses_it_by_name() {
    let folder = Folder::new();
    for (shard, name) in [("0/2", "a.json"), ("1/2", "b.json")] {
        assert_eq!(signalled(&folder, Signal::TERM, &["--shard", shard, "--json", name]), Some(2));
    }
    folder.run(&["merge", "a.json", "b.json"]).assert_refused("a.json is shard 0/2, which was cut short");
    assert_eq!(signalled(&folder, Signal::INT, &[]), Some(0), "Ctrl-C ends a campaign that is no shard");
}

#[test]
fn a_signal_ends_the_wait_for_an_engine_and_the_report_is_written() {
    let folder = Folder::new();
    // Once the file exists, the tool never answers. Without the signal that would take a day.
    let engine = format!(
        "rewrite:cd '{}'; if test -e stall; then echo >stalled; sleep 100000; fi; cp {{}} {{out}}",
        folder.path().display()
    );
    let arguments = ["fuzz", "-j", "1", "--cases", "10000000", "--timeout", "100000", "--json", "r.json"];
    let mut command = folder.command(&arguments);
    command.args(["--log", "-", "-e", &engine]).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child = command.spawn().unwrap();
    let mut log = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    log.by_ref().filter(|line| line.contains(r#""occasion":"check""#)).nth(20).unwrap();
    let drained = std::thread::spawn(|| log.for_each(drop));
    folder.write("stall", "");
    while !folder.path().join("stalled").exists() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
    drained.join().unwrap();
    child.wait().unwrap();
    let report: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder.path().join("r.json")).unwrap()).unwrap();
    assert_eq!((&report["interrupted"], &report["failed"]), (&true.into(), &0.into()), "{report:#}");
}

#[test]
fn the_report_of_an_earlier_run_is_never_taken_for_this_ones() {
    let folder = Folder::new();
    let reports = ["--json", "r.json", "--junit", "r.xml", "--html", "r.html"];
    let pass = || {
        assert_eq!(
            folder.run(&[&["fuzz", "--cases", "3", "-e", "reference"], &reports[..]].concat()).status,
            Some(0)
        )
    };
    pass();
    assert_eq!(folder.run(&[&["gate", "-e", "exec:false"], &reports[..]].concat()).status, Some(2));
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    pass();
    assert_eq!(signalled(&folder, Signal::KILL, &reports), None);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_failure_is_saved_before_it_is_reduced() {
    let folder = Folder::new();
    let mut command = folder.command(&FIRST_FINDING);
    let mut child =
        command.args(["--log", "-"]).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    // Nobody reads the log any further, so the reduction waits until it is killed.
    let mut log = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    log.find(|line| line.contains(r#""occasion":"replay""#)).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    let saved = folder.path().join("findings").read_dir().unwrap().next().unwrap().unwrap().path();
    assert_eq!(folder.run(&["repro", saved.to_str().unwrap(), "-e", FIRST_FINDING[2]]).status, Some(1));
}

#[test]
fn a_folder_for_findings_need_not_have_a_name_in_utf_8() {
    let (folder, name) = (Folder::new(), OsStr::from_bytes(b"caf\xe9"));
    let mut command =
        folder.command(&[&FIRST_FINDING[..], &["--no-reduce", "--json", "-", "--html", "r.html"]].concat());
    let run = Run::from(command.arg("--out").arg(name).output().unwrap());
    assert_eq!((run.status, run.kinds().len()), (Some(1), 1));
    assert_eq!(folder.path().join(name).read_dir().unwrap().count(), 1);
}

#[test]
fn a_limit_on_the_size_of_files_loses_no_finding() {
    let folder = Folder::new();
    let mut shell = Command::new("sh");
    shell
        .args(["-c", r#"ulimit -f 0; exec "$0" "$@""#, TAILCHECK])
        .args(FIRST_FINDING)
        .current_dir(folder.path());
    let run = Run::from(shell.output().unwrap());
    assert!(run.status == Some(1) && run.stderr.contains(";; tailcheck finding"), "{run:#?}");
}
