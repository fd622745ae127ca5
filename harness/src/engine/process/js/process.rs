//! Starts a JavaScript runtime on the driver, and exchanges messages with it.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use tempfile::NamedTempFile;

use super::protocol::{REPLY_MARK, Reply, Request};
use crate::case::Outcome;
use crate::engine::EngineError;
use crate::engine::death::{Output, death};

/// The most that a runtime may print on standard output up to the end of one reply.
const MAX_OUTPUT: u64 = 16 << 20;

/// Wasm can catch whatever JavaScript throws, except a trap. So a host function traps by calling this.
const TRAPPER: &str = r#"(module (func (export "trap") (unreachable)))"#;

/// JavaScript cannot tell a structure from an array. Only a runtime that has returned one compiles this.
const CLASSIFIER: &str = r#"(module (func (export "isStruct") (param anyref) (result i32) (ref.test (ref struct) (local.get 0))))"#;

/// Keeps Deno from looking for updates, and Bun from uploading a report of each crash.
const OFFLINE: [(&str, &str); 2] = [("DENO_NO_UPDATE_CHECK", "1"), ("DO_NOT_TRACK", "1")];

/// A command line that starts a runtime.
pub(super) struct Launcher {
    variables: Vec<(String, String)>,
    program: String,
    args: Vec<String>,
    driver: NamedTempFile,
}

impl Launcher {
    /// `command` is split into words as a shell would, and may start with `VAR=value`.
    pub fn new(command: &str) -> Result<Launcher, EngineError> {
        let words = shlex::split(command).ok_or_else(|| EngineError::new("its command has an open quote"))?;
        let variables: Vec<_> = words.iter().map_while(|word| assignment(word)).collect();
        let Some((program, args)) = words[variables.len()..].split_first() else {
            return Err(EngineError::new("it names no program; try `js:node`"));
        };
        let driver = tempfile::Builder::new()
            .suffix(".mjs")
            .tempfile()
            .and_then(|mut file| file.write_all(include_bytes!("driver.mjs")).map(|()| file))
            .map_err(|error| EngineError::new(format!("cannot write the JavaScript driver: {error}")))?;
        Ok(Launcher { variables, program: program.clone(), args: args.to_vec(), driver })
    }

    /// A process that has answered, and the version that it gave.
    pub fn launch(&self) -> Result<(Process, String), EngineError> {
        let program = &self.program;
        let mut process =
            self.spawn().map_err(|error| EngineError::new(format!("cannot run {program}: {error}")))?;
        let [trapper, classifier] =
            [TRAPPER, CLASSIFIER].map(|text| wat::parse_str(text).expect("these modules are well-formed"));
        let cause = match process.ask(&Request::Greet { trapper: &trapper, classifier: &classifier }, &[]) {
            Ok(Reply::Version(version)) => return Ok((process, version)),
            Ok(Reply::Error { message, .. }) | Err(Outcome::Crash(message) | Outcome::Limit(message)) => {
                message
            }
            Ok(_) => "it answered out of turn".into(),
            Err(_) => "it was killed".into(),
        };
        Err(EngineError::new(format!(
            "{program} did not run the driver, as `node`, `bun` and `deno run -A` would: {cause}"
        )))
    }

    fn spawn(&self) -> io::Result<Process> {
        let (printed, print) = io::pipe()?;
        let errors = Output::collect(printed)?;
        let mut child = Command::new(&self.program)
            .args(&self.args)
            .arg(self.driver.path())
            .envs(OFFLINE)
            .envs(self.variables.iter().cloned())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(print)
            .spawn()?;
        let requests = child.stdin.take().expect("standard input is piped");
        let replies = BufReader::new(child.stdout.take().expect("standard output is piped"));
        Ok(Process { child, requests, replies, errors })
    }
}

fn assignment(word: &str) -> Option<(String, String)> {
    let (name, value) = word.split_once('=')?;
    let is_name = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    is_name.then(|| (name.into(), value.into()))
}

/// A runtime that runs the driver. Dropping it ends the process.
pub(super) struct Process {
    child: Child,
    requests: ChildStdin,
    replies: BufReader<ChildStdout>,
    errors: Output,
}

impl Process {
    /// Sends the lengths of the JSON and of `wasm`, and then both.
    pub fn send(&mut self, request: &Request, wasm: &[u8]) -> io::Result<()> {
        let json = serde_json::to_vec(request)?;
        let [json_length, wasm_length] = [&json, wasm].map(|part| (part.len() as u32).to_le_bytes());
        self.requests.write_all(&[&json_length[..], &wasm_length, &json, wasm].concat())
    }

    /// The reply to a request. After an error, which says what became of it, the process is of no more use.
    pub fn ask(&mut self, request: &Request, wasm: &[u8]) -> Result<Reply, Outcome> {
        self.errors.clear();
        self.send(request, wasm).and_then(|()| read_reply(&mut self.replies)).map_err(|error| {
            if error.kind() == io::ErrorKind::InvalidData {
                return Outcome::Crash(error.to_string());
            }
            self.child.wait().map_or(Outcome::Killed, |status| death(status, &self.errors.last_words()))
        })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // The only failure is that the process is already gone.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Passes over the lines that the runtime prints itself, as it does under a tracing flag.
fn read_reply(output: impl BufRead) -> io::Result<Reply> {
    let nonsense = |what| io::Error::new(io::ErrorKind::InvalidData, what);
    let (mut output, mut line) = (output.take(MAX_OUTPUT), Vec::new());
    loop {
        line.clear();
        output.read_until(b'\n', &mut line)?;
        match line.strip_suffix(b"\n").map(|line| line.strip_prefix(REPLY_MARK)) {
            Some(Some(json)) => {
                return serde_json::from_slice(json)
                    .map_err(|_| nonsense("the runtime's answer made no sense"));
            }
            Some(None) => {}
            None if output.limit() == 0 => return Err(nonsense("the runtime flooded its output")),
            None => return Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_words_before_the_program_set_variables() {
        let launcher = Launcher::new("A=1 B='x y' ./a=b/node --flag=2 C=3").unwrap();
        assert_eq!(launcher.variables, [("A".into(), "1".into()), ("B".into(), "x y".into())]);
        assert_eq!(launcher.program, "./a=b/node");
        assert_eq!(launcher.args, ["--flag=2", "C=3"]);
    }

    #[test]
    fn a_command_needs_a_program_and_closed_quotes() {
        for command in ["", "A=1", "node 'x"] {
            assert!(Launcher::new(command).is_err(), "{command}");
        }
    }

    #[test]
    fn a_reply_is_found_among_other_output_but_not_in_a_flood() {
        assert!(matches!(read_reply(&b"\xff noise\n@tailcheck \"exception\"\n"[..]), Ok(Reply::Exception)));
        let kind = |output: &mut dyn BufRead| read_reply(output).unwrap_err().kind();
        assert_eq!(kind(&mut &b"@tailcheck \"excep"[..]), io::ErrorKind::UnexpectedEof);
        assert_eq!(kind(&mut &b"@tailcheck {]\n"[..]), io::ErrorKind::InvalidData);
        assert_eq!(kind(&mut BufReader::new(io::repeat(b'x'))), io::ErrorKind::InvalidData);
    }
}
