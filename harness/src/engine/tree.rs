//! A process together with its descendants.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, kill_process_group, waitid};

/// The unit in which Linux tells processor time.
const TICK: Duration = Duration::from_millis(10);

/// Kills `root`, its descendants, and the group that it may lead.
pub(super) fn kill(root: Pid) {
    kill_descendants(root);
    // The only failure is that a process is already gone.
    let _ = kill_process_group(root, Signal::KILL);
    let _ = kill_process(root, Signal::KILL);
}

pub(super) fn kill_descendants(root: Pid) {
    for descendant in members(root).into_iter().skip(1) {
        let _ = kill_process(descendant, Signal::KILL);
    }
}

/// Whether this child has exited. It stays unreaped, so that its number is still its own when it is killed.
pub(super) fn has_exited(pid: Pid) -> bool {
    let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
    !matches!(waitid(WaitId::Pid(pid), options), Ok(None))
}

/// The sum of the peak resident sizes of `root` and its descendants, in bytes. It resets the peaks.
///
/// Only Linux has a peak that can be reset.
pub(super) fn take_resident_peak(root: Pid) -> Option<u64> {
    let take = |pid: Pid| {
        let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"))?;
        // proc(5): writing 5 resets the peak to the present size.
        fs::write(format!("/proc/{pid}/clear_refs"), "5").ok()?;
        peak.trim().parse::<u64>().ok().map(|kib| kib << 10)
    };
    Some(take(root)? + members(root).into_iter().skip(1).filter_map(take).sum::<u64>())
}

/// `root`, and then its descendants.
fn members(root: Pid) -> Vec<Pid> {
    let descendants = if is_childless(root) { Vec::new() } else { descendants(root) };
    [vec![root], descendants].concat()
}

/// One look at some processes.
pub(super) struct Activity {
    /// The processor time that they and their finished children have used, in clock ticks.
    pub ticks: u64,
    /// Whether a thread is running, or waits for a processor or a disk.
    pub is_runnable: bool,
}

/// A look at `root` and its descendants. `None` if one of them is stopped, or the system has no `/proc`.
pub(super) fn activity(root: Pid) -> Option<Activity> {
    let members = members(root);
    let threads =
        members.iter().flat_map(|pid| fs::read_dir(format!("/proc/{pid}/task"))).flatten().flatten();
    let states: Vec<char> = threads.filter_map(|thread| Some(Stat::read(&thread.path())?.state)).collect();
    let processes = members.iter().filter_map(|pid| Stat::of(*pid));
    (!states.is_empty() && !states.contains(&'T')).then(|| Activity {
        ticks: processes.map(|stat| stat.own_ticks + stat.childrens_ticks).sum(),
        is_runnable: states.iter().any(|state| matches!(state, 'R' | 'D')),
    })
}

/// The most processor time that `root` or one of its descendants has used. It is 0 without `/proc`.
pub(super) fn most_processor_time(root: Pid) -> Duration {
    let ticks = members(root).into_iter().filter_map(|pid| Some(Stat::of(pid)?.own_ticks));
    TICK * ticks.max().unwrap_or(0).try_into().unwrap_or(u32::MAX)
}

/// Some fields of the file `stat` of a process or a thread. See proc_pid_stat(5).
struct Stat {
    state: char,
    parent: Option<Pid>,
    own_ticks: u64,
    childrens_ticks: u64,
}

impl Stat {
    fn of(pid: Pid) -> Option<Stat> {
        Stat::read(format!("/proc/{pid}").as_ref())
    }

    fn read(folder: &Path) -> Option<Stat> {
        let stat = fs::read(folder.join("stat")).ok()?;
        // "pid (name) state parent …", where the name may hold anything.
        let stat = String::from_utf8_lossy(&stat);
        let fields: Vec<&str> = stat.rsplit_once(')')?.1.split_whitespace().take(15).collect();
        let number = |index: usize| fields.get(index)?.parse::<u64>().ok();
        Some(Stat {
            state: fields.first()?.chars().next()?,
            parent: Pid::from_raw(number(1)?.try_into().ok()?),
            own_ticks: number(11)? + number(12)?,
            childrens_ticks: number(13)? + number(14)?,
        })
    }
}

/// Whether Linux says that no thread of the process has a child, which is far quicker than reading every process.
fn is_childless(pid: Pid) -> bool {
    let has_none =
        |thread: fs::DirEntry| fs::read(thread.path().join("children")).is_ok_and(|list| list.is_empty());
    fs::read_dir(format!("/proc/{pid}/task"))
        .is_ok_and(|mut threads| threads.all(|thread| thread.is_ok_and(has_none)))
}

/// Each process with its parent.
fn parents_by_proc() -> Vec<(Pid, Pid)> {
    let with_parent = |entry: fs::DirEntry| {
        let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        Some((pid, Stat::read(&entry.path())?.parent?))
    };
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(with_parent).collect()
}

/// The same for a system without `/proc`, such as macOS.
fn parents_by_ps() -> Vec<(Pid, Pid)> {
    let listing = Command::new("ps").args(["-A", "-o", "pid=", "-o", "ppid="]).output();
    let with_parent = |line: &str| {
        let mut pids = line.split_whitespace().map(|word| Pid::from_raw(word.parse().ok()?));
        pids.next()?.zip(pids.next()?)
    };
    let listing = listing.map(|listing| listing.stdout).unwrap_or_default();
    String::from_utf8_lossy(&listing).lines().filter_map(with_parent).collect()
}

fn descendants(root: Pid) -> Vec<Pid> {
    let mut others = if cfg!(target_os = "linux") { parents_by_proc() } else { parents_by_ps() };
    let (mut found, mut parents) = (Vec::new(), vec![root]);
    while let Some(next) = parents.pop() {
        for (child, _) in others.extract_if(.., |(_, parent)| *parent == next) {
            found.push(child);
            parents.push(child);
        }
    }
    found
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::io::{BufRead, BufReader, Read, Write};
    use std::os::unix::process::CommandExt;
    use std::process::{Child, ChildStdout, Stdio};

    use super::*;

    /// Starts a shell and waits for its first line.
    fn shell(script: &str) -> (Child, BufReader<ChildStdout>) {
        let mut command = Command::new("sh");
        command.args(["-c", script]).stdin(Stdio::piped()).stdout(Stdio::piped()).process_group(0);
        let mut child = command.spawn().unwrap();
        let mut stdout = BufReader::new(child.stdout.take().unwrap());
        stdout.read_line(&mut String::new()).unwrap();
        (child, stdout)
    }

    #[test]
    fn killing_reaches_a_descendant_in_another_group() {
        let (mut child, mut stdout) = shell("setsid sh -c 'echo ready; sleep 20; echo survived'; :");
        kill(Pid::from_child(&child));
        let mut rest = String::new();
        stdout.read_to_string(&mut rest).unwrap();
        child.wait().unwrap();
        assert_eq!(rest, "");
    }

    #[test]
    #[ignore = "needs ps"]
    fn ps_shows_the_same_parent_as_proc() {
        let (mut child, _stdout) = shell("echo ready; read line");
        let ours = (Pid::from_child(&child), rustix::process::getpid());
        assert!(parents_by_ps().contains(&ours) && parents_by_proc().contains(&ours));
        child.wait().unwrap();
    }

    #[test]
    fn the_resident_peak_counts_a_descendant() {
        // `tail` holds a whole line in memory.
        let (mut child, _stdout) = shell("echo ready; tail -n 1; :");
        let (pid, size) = (Pid::from_child(&child), 32 << 20);
        let before = take_resident_peak(pid).unwrap();
        child.stdin.as_mut().unwrap().write_all(&vec![b'x'; size as usize + (1 << 20)]).unwrap();
        let during = take_resident_peak(pid).unwrap();
        kill(pid);
        child.wait().unwrap();
        assert!(before < size && during > size, "{before} bytes, then {during}");
    }
}
