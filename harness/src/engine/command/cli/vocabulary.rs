//! An engine's own ways to show how a program ended, as probes have shown them.
//!
//! A message is taken as a set of words, without its numbers. An ending means what a probe
//! meant if it has the probe's exit status and all of its words. Of two such probes, the one that says
//! more counts: `trap: unreachable` is not just `trap`.

use std::collections::BTreeSet;
use std::process::ExitStatus;

use strum::IntoEnumIterator;

use crate::case::{Outcome, TrapKind};
use crate::engine::command::exit::{Exit, OWN_FAULTS};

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

/// An exit status with some words.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Sign {
    status: Option<ExitStatus>,
    words: BTreeSet<String>,
}

impl Sign {
    pub fn of(exit: &Exit) -> Sign {
        let text = exit.text().to_lowercase();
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
#[derive(Debug)]
pub(super) struct Vocabulary {
    returned: Sign,
    /// How `unreachable` ends. That may be a signal, or the same status as a return.
    trapped: Sign,
    signs: Vec<(Meaning, Sign)>,
    /// The words for a fault of the engine, less those that it also has for a plain trap.
    own_faults: Vec<&'static str>,
}

impl Vocabulary {
    /// `None` if a trap cannot be told from a return.
    pub fn new(returned: &Exit, trapped: &Exit) -> Option<Vocabulary> {
        let own_faults = OWN_FAULTS.into_iter().filter(|words| !trapped.mentions(&[words])).collect();
        let (returned, trapped) = (Sign::of(returned), Sign::of(trapped));
        let is_told = trapped.status.is_some() && !trapped.is_part_of(&returned);
        is_told.then_some(Vocabulary { returned, trapped, signs: Vec::new(), own_faults })
    }

    pub fn is_return(&self, exit: &Exit) -> bool {
        // Where a trap exits as a return does, any new word may be a trap's.
        exit.status == self.returned.status
            && (self.trapped.status != self.returned.status || Sign::of(exit).is_part_of(&self.returned))
    }

    /// The sign of a probe that failed in good order. A crash teaches nothing, or it would excuse all others.
    pub fn lesson(&self, exit: &Exit) -> Option<Sign> {
        let is_orderly = exit.crash(&self.own_faults).is_none()
            || (exit.status == self.trapped.status && !exit.mentions(&self.own_faults));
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
    pub fn read(&self, exit: &Exit) -> Result<Vec<Meaning>, Outcome> {
        if self.is_return(exit) {
            return Ok(vec![Meaning::Return]);
        }
        let said = Sign::of(exit);
        let fitting: Vec<_> = self.signs.iter().filter(|(_, sign)| sign.is_part_of(&said)).collect();
        let says_less =
            |sign: &Sign| fitting.iter().any(|(_, other)| sign != other && sign.is_part_of(other));
        let meanings: Vec<Meaning> =
            fitting.iter().filter(|(_, sign)| !says_less(sign)).map(|(meaning, _)| *meaning).collect();
        // An engine that aborts on a trap has crashed unless it also names the trap.
        let is_named =
            meanings.iter().any(|meaning| !matches!(meaning, Meaning::UnknownTrap | Meaning::Refusal));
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
        let may_be_meant =
            |kind: TrapKind| !self.knows(Meaning::Trap(kind)) || words.contains(<&str>::from(kind));
        let is_trap = TrapKind::iter().any(is_meant);
        TrapKind::iter().filter(|kind| is_meant(*kind) || (is_trap && may_be_meant(*kind))).collect()
    }
}
