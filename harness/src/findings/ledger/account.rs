//! What one job has seen of one bug.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::findings::identity::CheckId;
use crate::findings::sighting::{Sighting, Variability};
use crate::judge::Symptom;
use crate::report::{Finding, Repetition};

#[derive(Default)]
pub(super) struct Account {
    /// An expected bug has none until it is hit.
    pub finding: Option<Finding>,
    /// The checks that failed by this bug, and how.
    pub failed: BTreeSet<CheckId>,
    pub symptoms: Vec<Symptom>,
    /// The checks that passed though the expectation file lists them here, each with what a person calls it.
    pub passed: BTreeMap<CheckId, String>,
    pub comes_and_goes: bool,
}

impl Account {
    pub fn of(finding: Finding) -> Account {
        let comes_and_goes = finding.repetition != Repetition::Alone;
        Account { finding: Some(finding), comes_and_goes, ..Account::default() }
    }

    /// Makes this the bug under which the sighting's check is listed.
    pub fn own(&mut self, sighting: &Sighting) {
        self.failed.extend(sighting.id.clone());
        self.comes_and_goes |= sighting.variability != Variability::Steady;
        for symptom in [sighting.failure.symptom()].into_iter().chain(sighting.variability.other_symptoms()) {
            self.symptoms.extend((!self.symptoms.contains(symptom)).then(|| symptom.clone()));
        }
    }

    pub fn file(&self) -> Option<&Path> {
        self.finding.as_ref()?.file()
    }
}
