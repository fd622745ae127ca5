//! What an engine's process says: who it is, and then the outcome of each command.

use std::fmt;

use strum::IntoEnumIterator;

use super::value::{self, Values};
use crate::case::{Backtrace, Outcome, Trap, TrapKind};
use crate::engine::Knob;
use crate::engine::adapter::{Carried, Declined};

/// Starts a reply. Whatever else is on standard output is the engine's own.
pub const MARK: &str = "@tailcheck ";

/// It displays as its line, without the mark.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::engine) enum Reply {
    Carries(Vec<Carried>),
    Declines(Declined),
    Knob(Knob),
    /// Ends the answer to the greeting.
    Ready {
        protocol: u32,
        version: String,
    },
    Outcome(Outcome),
    /// Whether the case's code ran in the tier that its settings ask for.
    Reached(bool),
    /// The case's store has been dropped.
    Done,
    /// The job cannot go on.
    Error(String),
}

impl Reply {
    pub fn parse(line: &str) -> Option<Reply> {
        let (verb, rest) = line.split_once(' ').unwrap_or((line, ""));
        let (mut words, text) = (rest.split_ascii_whitespace(), || unescape(rest));
        Some(Reply::Outcome(match verb {
            "carries" => {
                return words.map(|word| word.parse().ok()).collect::<Option<_>>().map(Reply::Carries);
            }
            "declines" => return rest.parse().ok().map(Reply::Declines),
            "knob" => return Some(Reply::Knob(Knob::new(words.next()?, &words.collect::<Vec<_>>()))),
            "ready" => {
                let (protocol, version) = rest.split_once(' ')?;
                return Some(Reply::Ready { protocol: protocol.parse().ok()?, version: unescape(version) });
            }
            "reached" => return rest.parse().ok().map(Reply::Reached),
            "done" => return Some(Reply::Done),
            "error" => return Some(Reply::Error(text())),
            "ok" => Outcome::Return(words.map(value::parse).collect::<Option<_>>()?),
            "exhausted" => Outcome::Exhaustion,
            "exception" => Outcome::Exception,
            "rejected" => Outcome::Rejected(text()),
            "unlinkable" => Outcome::Unlinkable(text()),
            "bad-call" => Outcome::BadCall(text()),
            "limit" => Outcome::Limit(text()),
            "unsupported" => Outcome::Unsupported(text()),
            "not-run" => Outcome::NotRun,
            "as-expected" => Outcome::AsExpected,
            "not-as-expected" => Outcome::NotAsExpected(text()),
            "crash" => Outcome::Crash(text()),
            "killed" => Outcome::Killed,
            "hang" => Outcome::Hang,
            _ => parse_trap(verb, text())?,
        }))
    }
}

/// `verb` is `trap[:KINDS[:FRAMES[:LIMIT]]]`.
fn parse_trap(verb: &str, message: String) -> Option<Outcome> {
    let mut fields = verb.split(':');
    fields.next().filter(|first| *first == "trap")?;
    let kind = |word| TrapKind::iter().find(|kind| kind_name(*kind) == word);
    let kinds = fields.next().unwrap_or_default().split_terminator(',').map(kind).collect::<Option<_>>()?;
    let frames = fields.next().map(|list| list.split_terminator(',').map(str::parse).collect());
    let (frames, limit) = (frames.transpose().ok()?, fields.next().map(str::parse).transpose().ok()?);
    Some(Outcome::Trap(Trap { kinds, message }, frames.map(|frames| Backtrace::new(frames, limit))))
}

fn kind_name(kind: TrapKind) -> String {
    kind.to_string().replace(' ', "-")
}

fn escape(text: &str) -> String {
    text.replace('\\', r"\\").replace('\n', r"\n")
}

fn unescape(text: &str) -> String {
    text.split(r"\\").map(|part| part.replace(r"\n", "\n")).collect::<Vec<_>>().join("\\")
}

fn join(items: impl IntoIterator<Item = impl ToString>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let outcome = match self {
            Reply::Carries(carried) => return write!(f, "carries {}", join(carried, " ")),
            Reply::Declines(declined) => return write!(f, "declines {declined}"),
            Reply::Knob(knob) => return write!(f, "knob {} {}", knob.name, knob.values.join(" ")),
            Reply::Ready { protocol, version } => return write!(f, "ready {protocol} {}", escape(version)),
            Reply::Reached(reached) => return write!(f, "reached {reached}"),
            Reply::Done => return f.write_str("done"),
            Reply::Error(text) => return write!(f, "error {}", escape(text)),
            Reply::Outcome(outcome) => outcome,
        };
        match outcome {
            Outcome::Return(values) => write!(f, "ok{}", Values(values)),
            Outcome::Trap(trap, backtrace) => {
                write!(f, "trap:{}", join(trap.kinds.iter().copied().map(kind_name), ","))?;
                if let Some(Backtrace { functions, limit }) = backtrace {
                    write!(f, ":{}", join(functions, ","))?;
                    limit.iter().try_for_each(|limit| write!(f, ":{limit}"))?;
                }
                write!(f, " {}", escape(&trap.message))
            }
            Outcome::Exhaustion => f.write_str("exhausted"),
            Outcome::Exception => f.write_str("exception"),
            Outcome::Rejected(text) => write!(f, "rejected {}", escape(text)),
            Outcome::Unlinkable(text) => write!(f, "unlinkable {}", escape(text)),
            Outcome::BadCall(text) => write!(f, "bad-call {}", escape(text)),
            Outcome::Limit(text) => write!(f, "limit {}", escape(text)),
            Outcome::Unsupported(text) => write!(f, "unsupported {}", escape(text)),
            Outcome::NotRun => f.write_str("not-run"),
            Outcome::AsExpected => f.write_str("as-expected"),
            Outcome::NotAsExpected(text) => write!(f, "not-as-expected {}", escape(text)),
            Outcome::Crash(text) => write!(f, "crash {}", escape(text)),
            Outcome::Killed => f.write_str("killed"),
            Outcome::Hang => f.write_str("hang"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_reply_reads_back_from_its_line() {
        let lines = r"carries nan v128 ref exnref|knob fuel off on|ready 1 my engine 2|done|error no\nway|ok
            |declines host objects as arguments
            |ok i32:ffffffff null:func extern func i31 struct array exn|exhausted|exception|not-run|killed|hang
            |rejected a\\n\\\n|unlinkable a|bad-call a|limit a|unsupported a|as-expected|not-as-expected a|crash a
            |trap: what now|trap:unreachable,integer-overflow: a|trap:host-trap:3,1 a|trap::3:20 a";
        for line in lines.split('|').map(str::trim) {
            assert_eq!(Reply::parse(line).map(|reply| reply.to_string()).as_deref(), Some(line));
        }
    }

    #[test]
    fn a_line_that_is_nearly_a_reply_is_none() {
        for line in ["", "okay", "ok 7", "ok i32:100000000", "ok i32:-1", "trap:oops a", "trap::x", "ready 1"]
        {
            assert_eq!(Reply::parse(line), None, "{line}");
        }
    }
}
