//! Turns the replies to a [simple case](super::simplify) into the outcomes of the original.

use std::collections::{HashMap, VecDeque};

use super::values::Signature;
use super::vocabulary::TrapVocabulary;
use super::words;
use crate::case::{Expect, Id, Outcome};
use crate::engine::death::is_death;

/// What to make of the reply to one request.
pub(super) enum ReplyRole<'a> {
    /// It is the outcome of a command that compiles or instantiates this module.
    Module(&'a [u8]),
    Register,
    /// It is the outcome of a call, with results of these forms.
    Call(Signature),
    /// If the request succeeds, this is the command's outcome.
    Replaced(Outcome),
    /// The original has no such command. If the engine refuses it, what it is for is unsupported.
    Setup(&'static str),
}

/// A command of the simple case.
pub(super) struct PendingRequest<'a> {
    pub role: ReplyRole<'a>,
    pub expect: &'a Expect,
    pub makes: Option<Id>,
    pub needs: Vec<Id>,
}

/// Reads the replies to a simple case, in order.
pub(super) struct Reader<'a> {
    requests: VecDeque<PendingRequest<'a>>,
    vocabulary: &'a TrapVocabulary,
    /// For each instance and definition: nothing if it exists, or the outcome of whatever needs it.
    made: HashMap<Id, Option<Outcome>>,
    /// What to report if the replies end here. A process that died has said why.
    ending: EarlyEnd,
}

enum EarlyEnd {
    Unexplained,
    Reported,
    Unreported(Outcome),
}

impl<'a> Reader<'a> {
    pub fn new(requests: Vec<PendingRequest<'a>>, vocabulary: &'a TrapVocabulary) -> Reader<'a> {
        Reader { requests: requests.into(), vocabulary, made: HashMap::new(), ending: EarlyEnd::Unexplained }
    }

    /// The next outcome of the original case, if this reply settles one.
    pub fn read(&mut self, reply: Outcome) -> Option<Outcome> {
        let PendingRequest { role, expect, makes, needs } = self.requests.pop_front()?;
        let module = if let ReplyRole::Module(wasm) = role { Some(wasm) } else { None };
        let failed = needs.iter().find_map(|id| self.made.get(id).cloned().unwrap_or(Some(Outcome::NotRun)));
        let outcome = match (words::interpret(reply, expect, module, self.vocabulary), &role, failed) {
            (Outcome::NotRun | Outcome::Unlinkable(_) | Outcome::Return(_), _, Some(failure)) => failure,
            (Outcome::NotRun | Outcome::AsExpected | Outcome::NotAsExpected(_), ..) => {
                Outcome::Crash("it did not run a request that it could have".into())
            }
            (Outcome::Return(seen), ReplyRole::Call(signature), _) => signature.results(&seen).map_or_else(
                || Outcome::Crash("it returned values that are not of the export's type".into()),
                Outcome::Return,
            ),
            (outcome, ReplyRole::Call(signature), _) if signature.needs_bridge() => {
                outcome.without_backtrace()
            }
            (Outcome::Return(_) | Outcome::Unsupported(_), ReplyRole::Replaced(outcome), _) => {
                outcome.clone()
            }
            (
                Outcome::Rejected(_) | Outcome::Unlinkable(_) | Outcome::Trap(..),
                ReplyRole::Setup(purpose),
                _,
            ) => Outcome::Unsupported((*purpose).into()),
            (outcome, ..) => outcome,
        };
        if is_death(&outcome) && matches!(role, ReplyRole::Setup(_)) {
            // It goes to the command that the request was for, and ends the case.
            self.requests.clear();
            return Some(outcome);
        }
        let is_setup = matches!(role, ReplyRole::Setup(_));
        let failure = (!matches!(outcome, Outcome::Return(_)))
            .then(|| if is_setup { outcome.clone() } else { Outcome::NotRun });
        self.made.extend(makes.map(|id| (id, failure)));
        // A process that runs out of memory dies with a limit.
        self.ending = match is_death(&outcome) || matches!(outcome, Outcome::Limit(_)) {
            false => EarlyEnd::Unexplained,
            true if is_setup => EarlyEnd::Unreported(outcome.clone()),
            true => EarlyEnd::Reported,
        };
        (!is_setup).then_some(outcome)
    }

    /// One more outcome, if the replies ended early.
    pub fn finish(self) -> Option<Outcome> {
        self.requests.front().and(match self.ending {
            EarlyEnd::Unexplained => {
                Some(Outcome::Crash("it said `done` before it had answered everything".into()))
            }
            EarlyEnd::Reported => None,
            EarlyEnd::Unreported(limit) => Some(limit),
        })
    }
}
