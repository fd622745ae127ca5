//! Runs the user's command on one file, under a timeout, and leaves no process and no file behind.

use std::io::{self, ErrorKind, PipeReader, Read};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{Errno, ioctl_fionbio};
use rustix::process::{Pid, Signal, kill_process_group};
use tempfile::TempDir;

use super::exit::CommandExit;
use crate::engine::quoting::{Position, substitute};
use crate::engine::{EngineError, Stall, cutoff, sanitizer, stall, tree};

/// Stand in a command for the path of the file that it reads, and of the one that it writes.
pub(super) const INPUT: &str = "{}";
pub(super) const OUTPUT: &str = "{out}";

/// The shell's exit statuses for a program that it cannot run or cannot find.
const NOT_STARTED: [i32; 2] = [126, 127];

/// Of a longer output, only this much of its start and of its end is kept.
const KEPT_START: usize = 16 << 20;
const KEPT_END: usize = 16 << 10;

/// How often a running command's output is collected, and how much a pipe holds.
const GLANCE: Duration = Duration::from_millis(4);
const PIPE_BYTES: usize = 64 << 10;

/// The time for each run while a program is being got to know, however short the timeout for a case.
const START_TIMEOUT: Duration = Duration::from_secs(60);

/// Something that is run once for each file.
pub(super) trait Launch {
    /// Runs on a file that holds `input`.
    fn run(&mut self, input: &[u8]) -> Result<CommandExit, EngineError>;

    /// Gives each later run this much time.
    fn set_timeout(&mut self, timeout: Duration);

    /// What the last run that missed its deadline was doing.
    fn last_stall(&self) -> Stall {
        Stall::Unknown
    }
}

/// A command of the POSIX shell.
pub(super) struct Shell {
    command: String,
    script: String,
    input_name: &'static str,
    timeout: Duration,
    group: Option<Group>,
    last_stall: Stall,
}

impl Shell {
    /// `input_name` is what the file behind `{}` is called, since programs go by its extension.
    pub fn new(command: &str, input_name: &'static str) -> Shell {
        let script = format!("ulimit -c 0; {}", with_parameters(command));
        Shell {
            command: command.into(),
            script,
            input_name,
            timeout: START_TIMEOUT,
            group: None,
            last_stall: Stall::Unknown,
        }
    }

    fn execute(&mut self, input: &[u8]) -> io::Result<CommandExit> {
        let group = self.group.take().map_or_else(Group::start, Ok)?;
        // A folder for each run, since a command may leave files of its own beside its input.
        let folder = tempfile::tempdir_in(group.scratch.path())?;
        let (input_path, output_path) = (folder.path().join(self.input_name), folder.path().join("out.wasm"));
        fs::write(&input_path, input)?;
        let (pipe, print) = io::pipe()?;
        let mut command = Command::new("sh");
        sanitizer::configure(&mut command);
        let mut child = command
            .args(["-c", &self.script, "sh"])
            .args([&input_path, &output_path])
            .env("TMPDIR", folder.path())
            .envs([("RUST_BACKTRACE", "0"), ("RUST_LIB_BACKTRACE", "0")])
            .stdin(Stdio::null())
            .stdout(print.try_clone()?)
            .stderr(print)
            .process_group(group.id().as_raw_nonzero().get())
            .spawn()?;
        // It holds the writing ends of the pipe, which must close with the process.
        drop(command);
        let mut printed = Vec::new();
        let status = follow(&mut child, pipe, Instant::now().checked_add(self.timeout), &mut printed);
        if let Ok(Some(_)) = status {
            self.group = Some(group);
        } else {
            let stall = stall::watch(Pid::from_child(&child));
            self.last_stall = if tree::has_exited(Pid::from_child(&child)) { Stall::Working } else { stall };
            tree::kill(Pid::from_child(&child));
            child.wait()?;
        }
        let written = fs::read(output_path).ok();
        Ok(CommandExit {
            status: status?,
            printed: without_folder(printed, folder.path()),
            input: input.into(),
            written,
        })
    }
}

impl Launch for Shell {
    fn run(&mut self, input: &[u8]) -> Result<CommandExit, EngineError> {
        cutoff::check()?;
        let result = self.execute(input);
        cutoff::check()?;
        let cannot_run = |cause: String| EngineError::new(format!("cannot run `{}`: {cause}", self.command));
        match result.map_err(|error| cannot_run(error.to_string()))? {
            exit if exit.code().is_some_and(|code| NOT_STARTED.contains(&code)) => {
                Err(cannot_run(exit.last_words()))
            }
            exit => Ok(exit),
        }
    }

    fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout;
    }

    fn last_stall(&self) -> Stall {
        self.last_stall
    }
}

/// The command with the shell's first two parameters for its placeholders.
///
/// No path ever becomes part of the command's text, so none is split or expanded, whatever quotes the user
/// has put around a placeholder.
fn with_parameters(command: &str) -> String {
    substitute(command, |Position { rest, quote, .. }| {
        let follows = |(placeholder, parameter)| Some((rest.strip_prefix(placeholder)?, parameter));
        let (after, parameter) = [(INPUT, "${1}"), (OUTPUT, "${2}")].into_iter().find_map(follows)?;
        let text = match quote {
            None => format!("\"{parameter}\""),
            Some('"') => parameter.into(),
            Some(_) => format!("'\"{parameter}\"'"),
        };
        Some((text, after))
    })
}

/// Collects what the child prints until it exits. `None` if the deadline comes first.
fn follow(
    child: &mut Child,
    mut pipe: PipeReader,
    deadline: Option<Instant>,
    printed: &mut Vec<u8>,
) -> io::Result<Option<ExitStatus>> {
    ioctl_fionbio(&pipe, true)?;
    let (mut chunk, mut pause) = (vec![0; PIPE_BYTES], Duration::from_micros(20));
    loop {
        // The status is taken first: all that a process printed before its end is in the pipe by then.
        let status = child.try_wait()?;
        let length = match pipe.read(&mut chunk) {
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => None,
            length => Some(length?),
        };
        printed.extend_from_slice(&chunk[..length.unwrap_or(0)]);
        if printed.len() > KEPT_START + KEPT_END {
            printed.drain(KEPT_START..printed.len() - KEPT_END);
        }
        let left = cutoff::time_left(deadline).min(GLANCE);
        match length {
            _ if left.is_zero() => return Ok(status),
            Some(1..) => {}
            _ if status.is_some() => return Ok(status),
            // The pipe is closed, so the process is most likely about to exit.
            Some(0) => {
                thread::sleep(pause.min(left));
                pause = (2 * pause).min(GLANCE);
            }
            // Only the pipe's closing ends this wait. To be woken for each write would cost more than the run.
            None => {
                match poll(&mut [PollFd::new(&pipe, PollFlags::HUP)], Timespec::try_from(left).ok().as_ref())
                {
                    Ok(_) | Err(Errno::INTR) => {}
                    Err(error) => return Err(error.into()),
                }
            }
        }
    }
}

/// The output without the temporary folder's name, which differs from run to run.
fn without_folder(printed: Vec<u8>, folder: &Path) -> Vec<u8> {
    let prefix = [folder.as_os_str().as_encoded_bytes(), b"/"].concat();
    let (mut kept, mut rest) = (Vec::with_capacity(printed.len()), &printed[..]);
    while let Some(start) =
        rest.windows(prefix.len()).position(|window| window[0] == prefix[0] && window == prefix)
    {
        kept.extend_from_slice(&rest[..start]);
        rest = &rest[start + prefix.len()..];
    }
    kept.extend_from_slice(rest);
    kept
}

/// The process group in which commands run, and the folder for their files.
///
/// Ctrl-C goes to the terminal's group, where it would look like the command's crash. This group's leader
/// is a shell that waits for a pipe from tailcheck to close, and so cleans up even after a SIGKILL.
struct Group {
    leader: Child,
    scratch: TempDir,
}

impl Group {
    fn start() -> io::Result<Group> {
        let scratch = tempfile::Builder::new().prefix("tailcheck-").tempdir()?;
        let leader = Command::new("sh")
            .args(["-c", r#"read -r _; rm -rf "$1"; kill -s KILL 0"#, "sh"])
            .arg(scratch.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()?;
        Ok(Group { leader, scratch })
    }

    fn id(&self) -> Pid {
        Pid::from_child(&self.leader)
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        // The only failure is that the group is already gone.
        let _ = kill_process_group(self.id(), Signal::KILL);
        let _ = self.leader.wait();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(command: &str, input: &str) -> CommandExit {
        Shell::new(command, "it's a \"$(file)\" *").run(input.as_bytes()).unwrap()
    }

    #[test]
    fn a_path_stays_one_word_whatever_it_holds_and_however_it_is_quoted() {
        for command in ["cat {}", r#"cat "{}""#, "cat '{}'", r#": \' "'"; cat {}"#, "cp {} {}.x && cat {}.x"]
        {
            assert_eq!(run(command, "contents").printed, b"contents", "{command}");
        }
    }

    #[test]
    fn the_file_behind_out_comes_back() {
        assert_eq!(run("cp {} '{out}'", "contents").written.as_deref(), Some(&b"contents"[..]));
        assert_eq!(run(": {}", "contents").written, None);
    }

    #[test]
    fn a_flood_keeps_its_start_and_its_end() {
        let printed = run("echo first; head -c 20000000 /dev/zero; echo last", "").printed;
        assert!(printed.starts_with(b"first") && printed.ends_with(b"last\n"));
        assert_eq!(printed.len(), KEPT_START + KEPT_END);
    }

    #[test]
    fn a_process_that_a_command_leaves_holds_nothing_up_and_ends_with_the_shell() {
        let folder = tempfile::tempdir().unwrap();
        let fifo = folder.path().join("fifo");
        assert!(Command::new("mkfifo").arg(&fifo).status().unwrap().success());
        let command = format!("exec 3>'{}'; (sleep 60; echo survived >&3) &", fifo.display());
        let reader = thread::spawn(|| fs::read_to_string(fifo).unwrap());
        assert_eq!(run(&command, "").code(), Some(0));
        assert_eq!(reader.join().unwrap(), "");
    }

    #[test]
    fn a_command_that_closes_its_output_and_hangs_is_ended_and_the_next_one_runs() {
        let mut shell = Shell::new("sh {}", "script");
        shell.timeout = Duration::from_millis(100);
        assert_eq!(shell.run(b"exec sleep 60 >&- 2>&-").unwrap().status, None);
        shell.timeout = Duration::from_secs(60);
        assert_eq!(shell.run(b"exit 3").unwrap().code(), Some(3));
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_command_that_sleeps_past_its_deadline_is_idle_and_one_that_loops_is_working() {
        let mut shell = Shell::new("sh {}", "script");
        shell.timeout = Duration::from_secs(1);
        for (script, stall) in
            [("sleep 60", Stall::Idle), ("nice sh -c 'while :; do :; done'", Stall::Working)]
        {
            assert_eq!(shell.run(script.as_bytes()).unwrap().status, None);
            assert_eq!(shell.last_stall(), stall, "{script}");
        }
    }
}
