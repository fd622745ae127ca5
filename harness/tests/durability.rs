//! Nothing is lost when a campaign is interrupted, killed, crowded or cut off from its output.

mod binary;

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, ChildStdout, Stdio};

use binary::{Folder, Run};
use rustix::process::{Pid, Signal, kill_process};

const FAULT: &str = "faulty:negative-zero";

/// Starts a campaign that does not end, and reads its output up to the first finding's file.
fn first_finding(folder: &Folder) -> (Child, BufReader<ChildStdout>, String) {
    let mut command =
        folder.command(&["fuzz", "-e", FAULT, "--seed", "1", "--time", "600", "--json", "r.json"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut output = BufReader::new(child.stdout.take().unwrap());
    let line =
        output.by_ref().lines().map(Result::unwrap).find(|line| line.contains("tailcheck repro")).unwrap();
    (child, output, line.split_whitespace().nth(2).unwrap().into())
}

#[test]
fn a_killed_campaign_leaves_the_finding_that_it_announced() {
    let folder = Folder::new();
    let (mut child, _output, file) = first_finding(&folder);
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(folder.report(&["repro", &file, "-e", FAULT]).kinds(), ["wrong-result"]);
}

#[test]
fn ctrl_c_keeps_the_findings_and_prints_the_summary() {
    let folder = Folder::new();
    let (mut child, mut output, file) = first_finding(&folder);
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    let mut rest = String::new();
    output.read_to_string(&mut rest).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert!(rest.contains("cases a second") && rest.contains("interrupted"), "{rest}");
    assert_eq!(folder.report(&["merge", "r.json"]).json()["findings"][0]["file"], file);
}

#[test]
fn two_runs_share_an_output_folder() {
    let folder = Folder::new();
    let start = |fault| {
        let mut command =
            folder.command(&["fuzz", "-e", fault, "--seed", "1", "--stop-on-first", "--json", "-"]);
        (fault, command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap())
    };
    for (fault, child) in [FAULT, FAULT, "faulty:half-v128"].map(start) {
        let report = Run::from(child.wait_with_output().unwrap()).json();
        let (file, script) =
            (report["findings"][0]["file"].as_str().unwrap(), &report["findings"][0]["script"]);
        assert_eq!(folder.run(&["repro", file, "-e", fault]).status, Some(1));
        assert!(script.as_str().unwrap().contains(fault));
    }
}

#[test]
fn a_full_disk_is_a_clean_error_and_the_other_reports_are_written() {
    let folder = Folder::new();
    let run = folder.run(&["fuzz", "--cases", "5", "--json", "/dev/full", "--junit", "r.xml"]);
    run.assert_refused("cannot write /dev/full: No space left");
    assert!(folder.path().join("r.xml").exists());
    let full = std::fs::File::create("/dev/full").unwrap();
    Run::from(folder.command(&["fuzz", "--cases", "5"]).stdout(full).output().unwrap())
        .assert_refused("No space left");
}

#[test]
fn a_failed_write_leaves_the_old_file_and_no_draft() {
    let folder = Folder::new();
    folder.write("r.json", "old");
    let limited = "trap '' XFSZ; ulimit -f 1; exec \"$0\" fuzz --cases 5 -e reference --json r.json";
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", limited, env!("CARGO_BIN_EXE_tailcheck")]).current_dir(folder.path());
    Run::from(shell.output().unwrap()).assert_refused("cannot write r.json");
    assert_eq!(std::fs::read_to_string(folder.path().join("r.json")).unwrap(), "old");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn a_closed_pipe_ends_a_campaign_with_its_report_written() {
    let folder = Folder::new();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command =
        folder.command(&["fuzz", "-e", FAULT, "--seed", "1", "--time", "600", "--json", "r.json"]);
    Run::from(command.stdout(writer).output().unwrap()).assert_refused("Broken pipe");
    assert_eq!(folder.run(&["merge", "r.json"]).status, Some(1));
}

#[test]
fn a_place_that_cannot_be_written_is_refused_before_the_campaign() {
    let folder = Folder::new();
    folder.write("file", "");
    folder
        .run(&["fuzz", "--time", "600", "--json", "file/r.json"])
        .assert_refused("cannot write file/r.json");
    folder.run(&["fuzz", "--time", "600", "--out", "file/findings"]).assert_refused("file is not a folder");
}

#[test]
fn the_seed_is_printed_before_any_case_has_ended() {
    let folder = Folder::new();
    let mut command = folder.command(&["fuzz", "-e", "reference", "--time", "600"]);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let first = BufReader::new(child.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(first.strip_prefix("seed: ").is_some_and(|seed| seed.parse::<u64>().is_ok()), "{first}");
}

#[test]
fn a_finding_that_cannot_be_saved_goes_to_standard_error() {
    let folder = Folder::new();
    let limited = format!(
        "trap '' XFSZ; ulimit -f 1; exec \"$0\" fuzz -e {FAULT} --seed 1 --stop-on-first --no-reduce"
    );
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", &limited, env!("CARGO_BIN_EXE_tailcheck")]).current_dir(folder.path());
    let run = Run::from(shell.output().unwrap());
    assert!(run.status == Some(1) && run.stderr.contains("cannot write findings/"), "{run:#?}");
    folder.write("rescued.wast", &run.stderr[run.stderr.find(";; tailcheck finding").unwrap()..]);
    assert_eq!(folder.report(&["repro", "rescued.wast", "-e", FAULT]).kinds(), ["wrong-result"]);
}

#[test]
fn findings_stand_below_the_tables_and_above_the_verdict() {
    let run = Folder::new().run(&["fuzz", "-e", FAULT, "--seed", "1", "--cases", "60", "--no-reduce"]);
    let places = ["cases by shape", "checks", "tailcheck repro", "passed,"]
        .map(|words| run.stdout.rfind(words).unwrap());
    assert!(places.is_sorted(), "{}", run.stdout);
}

#[test]
fn a_script_with_a_directive_that_tailcheck_lacks_is_skipped_and_the_folder_goes_on() {
    let folder = Folder::new();
    folder.write("a.wast", r#"(module) (thread $t (assert_return (invoke "f"))) (wait $t)"#);
    folder.write("b.wast", r#"(module (func (export "f"))) (assert_return (invoke "f"))"#);
    let run = folder.report(&["spec", ".", "-e", "reference"]);
    assert_eq!((run.status, run.counts()), (Some(0), [1, 0, 1, 0]));
    assert!(run.stderr.contains("a.wast is skipped: tailcheck lacks (thread …)"), "{run:#?}");
}
