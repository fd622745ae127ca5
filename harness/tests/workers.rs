//! A worker that hangs or is killed costs one case, and no worker outlives its job.
#![cfg(all(target_os = "linux", feature = "wasmtime"))]

mod binary;

use std::fs;
use std::os::unix::process::CommandExt;
use std::process::{Child, Stdio};
use std::time::Duration;

use binary::{Folder, Run};
use rustix::process::{Pid, Signal, kill_process, kill_process_group};

const SPINS: &str =
    r#"(module (func $spin (export "spin") (return_call $spin))) (assert_return (invoke "spin"))"#;
const PASSES: &str = r#"(module (func (export "one") (result i32) (i32.const 1))) (assert_return (invoke "one") (i32.const 1))"#;

/// A job of two scripts for one worker, the first of which never ends.
struct Job {
    folder: Folder,
}

impl Job {
    fn start(timeout: &str) -> (Job, Child) {
        let folder = Folder::new();
        folder.write("a.wast", SPINS).write("b.wast", PASSES);
        fs::create_dir(folder.path().join("tmp")).unwrap();
        let child =
            (folder.command(&["spec", "a.wast", "b.wast", "-j", "1", "--timeout", timeout, "--json", "-"]))
                .args(["--fuel", "10000"])
                .env("TMPDIR", folder.path().join("tmp"))
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .process_group(0)
                .spawn()
                .unwrap();
        (Job { folder }, child)
    }

    /// The job's live workers, which no other process shares a working folder with.
    fn workers(&self) -> Vec<Pid> {
        let folder = self.folder.path().canonicalize().unwrap();
        let worker = |entry: fs::DirEntry| {
            let ours = fs::read_link(entry.path().join("cwd")).ok()? == folder;
            let command = fs::read_to_string(entry.path().join("cmdline")).ok()?;
            Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)
                .filter(|_| ours && command.contains("\0worker\0"))
        };
        fs::read_dir("/proc").unwrap().flatten().filter_map(worker).collect()
    }

    /// A worker that has used more processor time than anything but the endless script takes.
    fn spinning_worker(&self) -> Option<Pid> {
        self.workers().into_iter().find(|worker| user_ticks(*worker) > Some(50))
    }

    fn is_gone(&self) -> bool {
        self.workers().is_empty() && fs::read_dir(self.folder.path().join("tmp")).unwrap().next().is_none()
    }
}

/// The processor time of a process, in hundredths of a second.
fn user_ticks(pid: Pid) -> Option<u64> {
    fs::read_to_string(format!("/proc/{pid}/stat")).ok()?.split_whitespace().nth(13)?.parse().ok()
}

#[track_caller]
fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> T {
    for _ in 0..6000 {
        match look() {
            Some(found) => return found,
            None => std::thread::sleep(Duration::from_millis(10)),
        }
    }
    panic!("it did not happen within a minute");
}

/// Sends `signal` to each worker that gets to the endless script, until the job ends.
fn run_with_signal(signal: Signal) -> Run {
    let (job, mut child) = Job::start("600");
    eventually(|| {
        job.spinning_worker().map(|worker| kill_process(worker, signal));
        child.try_wait().unwrap()
    });
    assert!(job.is_gone());
    child.wait_with_output().unwrap().into()
}

#[test]
fn a_hang_is_a_finding_and_the_job_goes_on() {
    let (job, child) = Job::start("1");
    let run = Run::from(child.wait_with_output().unwrap());
    assert_eq!((run.counts(), run.kinds()), ([1, 1, 0, 0], vec!["hang".into()]));
    assert!(job.is_gone());
}

#[test]
fn a_crash_is_a_finding_that_names_its_signal_and_the_job_goes_on() {
    let run = run_with_signal(Signal::ABORT);
    assert_eq!((run.counts(), run.kinds()), ([1, 1, 0, 0], vec!["crash".into()]));
    assert!(run.stdout.contains("SIGABRT"), "{run:#?}");
}

#[test]
fn a_worker_killed_from_outside_costs_one_case_and_is_no_finding() {
    for signal in [Signal::KILL, Signal::TERM] {
        let run = run_with_signal(signal);
        assert_eq!((run.status, run.counts()), (Some(0), [1, 0, 0, 1]));
    }
}

#[test]
fn a_busy_worker_dies_with_a_killed_parent_and_leaves_no_file() {
    let (job, mut child) = Job::start("600");
    eventually(|| job.spinning_worker());
    child.kill().unwrap();
    child.wait().unwrap();
    eventually(|| job.is_gone().then_some(()));
}

#[test]
fn ctrl_c_spares_the_worker_and_a_second_one_ends_it_with_the_job() {
    let (job, mut child) = Job::start("600");
    let worker = eventually(|| job.spinning_worker());
    let ctrl_c = |child: &Child| kill_process_group(Pid::from_child(child), Signal::INT).unwrap();
    ctrl_c(&child);
    let spent = user_ticks(worker);
    eventually(|| (user_ticks(worker) > spent.map(|ticks| ticks + 10)).then_some(()));
    ctrl_c(&child);
    eventually(|| child.try_wait().unwrap());
    eventually(|| job.is_gone().then_some(()));
}

#[test]
fn a_worker_started_by_hand_refuses() {
    Folder::new().run(&["worker", "wasmtime"]).assert_refused("which only tailcheck itself starts");
}
