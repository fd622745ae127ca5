//! An engine's own ways to show how a program ended, as probes have shown them.
//!
//! A message is taken as a set of words, without its numbers. An ending means what a probe
//! meant if it has the probe's exit status and all of its words. Of two such probes, the one that says
//! more counts: `trap: unreachable` is not just `trap`.

use std::collections::BTreeSet;
use std::process::ExitStatus;

use strum::IntoEnumIterator;

use crate::case::{Outcome, TrapKind};
use crate::engine::command::exit::CommandExit;
use crate::engine::death::OwnFault;
use crate::engine::lessons::FailureMode;

/// What the shell adds when a program aborts.
const SHELL_WORDS: [&str; 3] = ["aborted", "core", "dumped"];

/// What an ending can mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Meaning {
    Return,
    Trap(TrapKind),
    /// The words that all traps share, and no others that are known.
    UnknownTrap,
    Exhaustion,
    Exception,
    /// The module is malformed or invalid.
    Refusal,
    /// The module has no `_start`.
    NoEntry,
    /// An import is missing.
    NoImport,
}

impl From<FailureMode> for Meaning {
    fn from(failure: FailureMode) -> Meaning {
        match failure {
            FailureMode::Trap(kind) => Meaning::Trap(kind),
            FailureMode::Exception => Meaning::Exception,
            FailureMode::Exhaustion => Meaning::Exhaustion,
        }
    }
}

/// An exit status with some words.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Sign {
    status: Option<ExitStatus>,
    words: BTreeSet<String>,
}

impl Sign {
    pub fn of(exit: &CommandExit) -> Sign {
        // An engine may name the instruction that trapped, and the probes have plain calls.
        let text = exit.text().to_lowercase().replace("return_call", "call");
        let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
        let is_number = |word: &str| {
            word.contains(|c: char| c.is_ascii_digit()) || word.chars().all(|c| c.is_ascii_hexdigit())
        };
        let words = words.filter(|word| !is_number(word));
        Sign { status: exit.status, words: words.map(String::from).collect() }
    }

    /// The words that both have.
    pub fn shared_with(self, other: &Sign) -> Sign {
        Sign { words: &self.words & &other.words, ..self }
    }

    /// This sign, with the words that `specific` has beyond `general`.
    pub fn extended(&self, specific: &Sign, general: &Sign) -> Sign {
        Sign { status: self.status, words: &self.words | &(&specific.words - &general.words) }
    }

    pub fn is_part_of(&self, other: &Sign) -> bool {
        self.status == other.status && self.words.is_subset(&other.words)
    }
}

/// The signs of one engine.
#[derive(Clone, Debug)]
pub(super) struct ExitVocabulary {
    returned: Sign,
    /// How `unreachable` ends. That may be a signal, or the same status as a return.
    trapped: Sign,
    signs: Vec<(Meaning, Sign)>,
    /// The faults of the engine that it does not also report for a plain trap.
    own_faults: Vec<OwnFault>,
}

impl ExitVocabulary {
    /// `None` if a trap cannot be told from a return.
    pub fn new(returned: &CommandExit, trapped: &CommandExit) -> Option<ExitVocabulary> {
        let own_faults = trapped.unreported_faults();
        // Then every case is a crash, and there is nothing to tell apart.
        let always_reports = returned.sanitizer_report().is_some();
        let (returned, trapped) = (Sign::of(returned), Sign::of(trapped));
        let is_told = always_reports || (trapped.status.is_some() && !trapped.is_part_of(&returned));
        is_told.then_some(ExitVocabulary { returned, trapped, signs: Vec::new(), own_faults })
    }

    pub fn is_return(&self, exit: &CommandExit) -> bool {
        // Where a trap exits as a return does, any new word may be a trap's.
        exit.status == self.returned.status
            && exit.sanitizer_report().is_none()
            && (self.trapped.status != self.returned.status || Sign::of(exit).is_part_of(&self.returned))
    }

    /// The sign of a probe that failed in good order. A crash teaches nothing, or it would excuse all others.
    pub fn lesson(&self, exit: &CommandExit) -> Option<Sign> {
        let is_orderly = exit.crash(&self.own_faults).is_none()
            || (exit.status == self.trapped.status && !exit.owns_up(&self.own_faults));
        (is_orderly && !self.is_return(exit)).then(|| Sign::of(exit))
    }

    pub fn learn(&mut self, meaning: Meaning, sign: Sign) {
        self.signs.push((meaning, sign));
    }

    /// Takes out of every sign the words that `one` has and `other`, which means the same, lacks.
    pub fn forget(&mut self, one: &Sign, other: &Sign) {
        let incidental = &one.words - &other.words;
        self.signs.iter_mut().for_each(|(_, sign)| sign.words = &sign.words - &incidental);
    }

    pub fn signs(&self) -> &[(Meaning, Sign)] {
        &self.signs
    }

    /// All that the ending may mean, or else the outcome of a death.
    pub fn read(&self, exit: &CommandExit) -> Result<Vec<Meaning>, Outcome> {
        if self.is_return(exit) {
            return Ok(vec![Meaning::Return]);
        }
        let said = Sign::of(exit);
        let fitting: Vec<_> = self.signs.iter().filter(|(_, sign)| sign.is_part_of(&said)).collect();
        let says_less =
            |sign: &Sign| fitting.iter().any(|(_, other)| sign != other && sign.is_part_of(other));
        let meanings: Vec<Meaning> =
            fitting.iter().filter(|(_, sign)| !says_less(sign)).map(|(meaning, _)| *meaning).collect();
        // An engine that aborts on a trap has crashed unless it also names the trap, or says that it is one.
        let is_named = fitting.iter().any(|(meaning, sign)| match meaning {
            Meaning::Refusal => false,
            Meaning::UnknownTrap => sign.words.iter().any(|word| !SHELL_WORDS.contains(&word.as_str())),
            _ => true,
        });
        match exit.crash(&self.own_faults) {
            Some(crash) if !is_named || self.lesson(exit).is_none() => Err(crash),
            _ => Ok(meanings),
        }
    }

    /// Whether a probe has shown the words for this.
    pub fn knows(&self, meaning: Meaning) -> bool {
        self.signs.iter().any(|(known, _)| *known == meaning)
    }

    /// The kinds of trap that an ending with these meanings and words may be. That includes a kind whose words no
    /// probe has shown, and one that it names as the specification does: a bug may have spoilt that kind's probe.
    pub fn kinds(&self, meanings: &[Meaning], words: &str) -> Vec<TrapKind> {
        let is_meant = |kind| meanings.contains(&Meaning::Trap(kind));
        let is_named = |kind: TrapKind| words.contains(<&str>::from(kind));
        let is_trap = TrapKind::iter().any(is_meant)
            || (meanings.contains(&Meaning::UnknownTrap) && TrapKind::iter().any(is_named));
        let may_be_meant = |kind| is_named(kind) || !self.knows(Meaning::Trap(kind));
        TrapKind::iter().filter(|kind| is_meant(*kind) || (is_trap && may_be_meant(*kind))).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;

    use super::*;

    fn exit(code: i32, words: &str) -> CommandExit {
        CommandExit {
            status: Some(ExitStatus::from_raw(code << 8)),
            printed: words.into(),
            ..CommandExit::default()
        }
    }

    /// What an abort with these words is, on an engine whose traps are aborts that share the words `shared`.
    fn kinds(shared: &str, words: &str) -> Option<Vec<TrapKind>> {
        let mut vocabulary = ExitVocabulary::new(&exit(0, ""), &exit(134, shared)).unwrap();
        vocabulary.learn(Meaning::UnknownTrap, Sign::of(&exit(134, shared)));
        for kind in TrapKind::iter() {
            let sign = Sign::of(&exit(134, &format!("{shared} {kind} in call_indirect")));
            vocabulary.learn(Meaning::Trap(kind), sign);
        }
        Some(vocabulary.kinds(&vocabulary.read(&exit(134, words)).ok()?, words))
    }

    #[test]
    fn an_abort_that_says_it_is_a_trap_is_no_crash_whatever_instruction_it_names() {
        for instruction in ["return_call_indirect", "table.get"] {
            let words = format!("stopped: undefined element in {instruction}");
            assert_eq!(kinds("stopped:", &words), Some(vec![TrapKind::UndefinedElement]));
        }
        assert_eq!(kinds("stopped:", "stopped: for another reason"), Some(Vec::new()));
        assert_eq!(kinds("stopped:", "Aborted"), None);
        assert_eq!(kinds("Aborted", "Aborted"), None);
    }
}
