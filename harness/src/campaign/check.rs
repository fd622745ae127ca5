//! The checks that one piece of work comes to, each with its verdict.

use std::collections::BTreeSet;

use crate::case::{Case, Ingredients};
use crate::findings::{Failure, Provenance, Variability};
use crate::formats::write;
use crate::generate::{CallKind, Shape};
use crate::judge::stack::Measurement;
use crate::judge::{Divergence, Need, Prompt, Trial, Verdict};

/// The result of one piece of work.
pub(super) struct Examined {
    pub section: String,
    pub source: CheckSource,
    /// The same checks in the same order on any engine.
    pub checks: Vec<Check>,
    /// What a case goes by that has no lasting name.
    pub hash: Option<u64>,
    pub tail_calls: u64,
    pub reached: Vec<(CallKind, Shape)>,
    pub measurement: Option<Measurement>,
    /// Whether the reference left the case open, before any engine had a say.
    pub is_open_for_all: bool,
    /// How many of the checks passed without the engine.
    pub settled_by_reader: u64,
    pub unknown_traps: BTreeSet<String>,
    /// What wasmparser's validator said against the reference's.
    pub dissents: BTreeSet<String>,
    /// The tier that the case asked for, and whether its code got there, if the engine can tell.
    pub tier: Option<(String, Option<bool>)>,
    /// What a reader should know of how it was run.
    pub note: Option<String>,
}

/// Where checks come from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum CheckSource {
    /// A user's script.
    Written,
    /// A script of the embedded suite.
    Suite,
    /// A feature's probe, and why the engine must have the feature.
    Probe(Option<Need>),
    /// A user's file, compared with the reference.
    Input,
    /// The same for a fuzzer's bytes, which may stand for several cases.
    Artifact,
    /// One of the fixed chains.
    Shape,
    /// One of those that a campaign drew.
    DrawnShape,
    Generated,
}

impl CheckSource {
    pub fn provenance(self) -> Provenance {
        match self {
            CheckSource::Written | CheckSource::Suite => Provenance::Script,
            CheckSource::Probe(Some(Need::Gate)) => Provenance::TailCallProbe,
            CheckSource::Probe(_) => Provenance::Probe,
            CheckSource::Input | CheckSource::Artifact => Provenance::File,
            CheckSource::Shape | CheckSource::DrawnShape | CheckSource::Generated => Provenance::Generated,
        }
    }
}

#[derive(Clone)]
pub(super) struct Check {
    /// The script or the case; with `line`, the check's name.
    pub name: String,
    pub line: Option<u32>,
    /// False for a command that asserts nothing: it is a check only if it fails.
    pub is_assertion: bool,
    pub ingredients: Ingredients,
    pub verdict: Verdict,
    /// What the check does, and the case that shows its divergence.
    pub description: String,
    pub reproducer: Option<Case>,
    pub variability: Variability,
    pub prompt: Prompt,
}

impl Check {
    pub fn new(name: &str, verdict: Verdict) -> Check {
        let (ingredients, description, variability, prompt) = Default::default();
        Check {
            name: name.into(),
            line: None,
            is_assertion: true,
            ingredients,
            verdict,
            description,
            reproducer: None,
            variability,
            prompt,
        }
    }

    /// A whole case as one check.
    pub fn of_trial(name: &str, trial: Trial) -> Check {
        let reproducer = Failure::of(&trial).map(|failure| failure.case);
        let Trial { case, verdict, prompt, .. } = trial;
        let mut check = Check {
            ingredients: Ingredients::of(case.modules()),
            reproducer,
            prompt,
            ..Check::new(name, verdict)
        };
        if let Some(command) = check.divergence().map(|divergence| &case.commands[divergence.command]) {
            (check.line, check.description) = (command.line, write::brief(&command.step));
        }
        check
    }

    pub fn full_name(&self) -> String {
        self.line.map_or_else(|| self.name.clone(), |line| format!("{}:{line}", self.name))
    }

    pub fn divergence(&self) -> Option<&Divergence> {
        match &self.verdict {
            Verdict::Diverge(divergence) => Some(divergence),
            _ => None,
        }
    }

    /// Takes note of how the same check went when it was run again. If it failed either time, it has failed.
    pub fn compare_with(&mut self, again: Check) {
        let [first, second] =
            [&*self, &again].map(|check| check.divergence().map(|found| found.symptom.clone()));
        if first == second {
            return;
        }
        let mut others = self.variability.other_symptoms().to_vec();
        match first {
            Some(_) => others.extend(second),
            None => *self = again,
        }
        self.variability = Variability::Intermittent(others);
    }

    /// Takes the reproducer out of a check that failed.
    pub fn take_failure(&mut self) -> Option<Failure> {
        Some(Failure { divergence: self.divergence()?.clone(), case: self.reproducer.take()? })
    }
}

impl Examined {
    pub fn has_passed(&self) -> bool {
        self.checks.iter().all(|check| check.verdict == Verdict::Agree)
    }

    pub fn new(section: &str, source: CheckSource, checks: Vec<Check>) -> Examined {
        Examined {
            section: section.into(),
            source,
            checks,
            hash: None,
            tail_calls: 0,
            reached: Vec::new(),
            measurement: None,
            is_open_for_all: false,
            settled_by_reader: 0,
            unknown_traps: BTreeSet::new(),
            dissents: BTreeSet::new(),
            tier: None,
            note: None,
        }
    }
}
