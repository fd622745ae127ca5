//! A failure together with where in a job it was seen.

use std::sync::Arc;

use super::attribute::Attribution;
use super::expectations::Expectations;
use super::failure::Failure;
use super::identity::CheckId;
use super::investigate::Investigation;
use crate::case::{Case, Ingredients};
use crate::engine::monitor::Incident;
use crate::judge::{Prompt, Symptom};
use crate::report::{Classification, Finding, FindingOrigin};

/// What a campaign hands to the ledger.
pub(crate) struct Sighting {
    pub failure: Failure,
    pub provenance: Provenance,
    /// An incident is no check, and has none.
    pub id: Option<CheckId>,
    /// The script, the file or the case.
    pub name: String,
    pub line: Option<u32>,
    /// What the check does, in a few words.
    pub description: String,
    /// The part of the report that counts the check.
    pub section: String,
    pub position: u64,
    /// [`Classification::New`], unless the baseline says otherwise.
    pub classification: Classification,
    pub variability: Variability,
    pub prompt: Prompt,
    /// If the engine died or hung, all that its process had run, that case included.
    pub history: Vec<Arc<Case>>,
    /// What the check's own thread has made of the failure already.
    pub attribution: Option<Attribution>,
}

/// Where a failure comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Provenance {
    /// The probe for tail calls. An engine that fails it fails the gate, whatever is known or expected.
    TailCallProbe,
    Probe,
    Script,
    /// A user's file, compared with the reference.
    File,
    Generated,
    /// A death or a hang that no check's verdict shows.
    Incident,
}

/// Whether a check did the same each time that it was run.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Variability {
    #[default]
    Steady,
    /// It passed at times, or had these other symptoms.
    Intermittent(Vec<Symptom>),
}

impl Variability {
    pub fn other_symptoms(&self) -> &[Symptom] {
        match self {
            Variability::Steady => &[],
            Variability::Intermittent(others) => others,
        }
    }
}

impl Sighting {
    /// `None` if the machine may be to blame. `name` is the work during which the incident happened.
    pub fn of_incident(incident: Incident, name: &str, section: &str, position: u64) -> Option<Sighting> {
        let seen = Sighting::unplanned(Failure::of_incident(&incident)?, name, section, position);
        Some(Sighting {
            provenance: Provenance::Incident,
            id: None,
            history: incident.into_history(),
            ..seen
        })
    }

    /// The failure of a generated case that is no check of the job.
    pub fn unplanned(failure: Failure, name: &str, section: &str, position: u64) -> Sighting {
        Sighting {
            provenance: Provenance::Generated,
            id: Some(CheckId::Case(failure.case.hash())),
            name: name.into(),
            line: None,
            description: Ingredients::of(failure.case.modules()).to_string(),
            section: section.into(),
            position,
            classification: Classification::New,
            variability: Variability::Steady,
            prompt: Prompt::Measurement,
            history: Vec::new(),
            attribution: None,
            failure,
        }
    }

    /// The entry that lists this failure of this check.
    pub fn entry(&self, expectations: &Expectations) -> Option<usize> {
        expectations.excuse(self.id.as_ref()?, self.failure.symptom())
    }

    /// Whether the incident is this failure, or what became of it in another run of its check.
    pub fn accounts_for(&self, incident: &Incident) -> bool {
        let rest = self.attribution.iter().flat_map(|attribution| &attribution.rest);
        let is_other = |other: Failure| self.variability.other_symptoms().contains(other.symptom());
        rest.chain([&self.failure]).any(|failure| failure.accounts_for(incident))
            || Failure::of_incident(incident).is_some_and(is_other)
    }

    /// Whether a person wrote the check, or gave it a name.
    fn is_written(&self) -> bool {
        !matches!(self.provenance, Provenance::Generated | Provenance::Incident)
    }

    /// The check's name in a report.
    pub(super) fn check(&self) -> String {
        CheckId::Named(self.name.clone(), self.line.filter(|_| self.is_written())).to_string()
    }

    /// The finding that an investigation of this failure amounts to. It has no script yet.
    pub(super) fn finding(
        &self,
        Investigation { failure, repetition, reduction, cause, .. }: &Investigation,
    ) -> Finding {
        let ingredients = Ingredients::of(failure.case.modules());
        let what = match (cause, reduction) {
            (Some(cause), _) => cause.to_string(),
            (None, Some(_)) => ingredients.to_string(),
            (None, None) => self.description.clone(),
        };
        let is_named = self.is_written() && (self.provenance != Provenance::File || reduction.is_none());
        let summary = if is_named { format!("{}: {what}", self.check()) } else { what };
        let origin = match self.is_written() {
            true => FindingOrigin::Written,
            false => FindingOrigin::Generated(Ingredients::of(self.failure.case.modules())),
        };
        Finding {
            origin,
            ingredients,
            section: self.section.clone(),
            position: self.position,
            classification: self.classification.clone(),
            reduction: *reduction,
            cause: cause.clone(),
            ..Finding::new(failure.divergence.clone(), self.check(), summary)
        }
        .with_repetition(*repetition)
    }
}
