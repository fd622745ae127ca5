//! One bug in an expectation file.

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::cause::Cause;
use crate::findings::identity::{CheckId, is_same_failure};
use crate::formats::read::{ReadError, Source};
use crate::judge::Symptom;

/// The checks that a bug fails are known by their identity. Its cause serves for cases that the file has not seen.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::findings) struct Entry {
    pub reason: String,
    #[serde(flatten)]
    pub symptom: Symptom,
    /// The check that showed the bug first.
    pub check: String,
    /// Whether the bug comes and goes. Then a check that passes is no news.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub intermittent: bool,
    /// Absent in older files. There an entry without a reproducer lists `check`, and one with a reproducer lists none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub checks: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reproducer: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub other_symptoms: Vec<Symptom>,
    /// As it was when the entry was written. Learnt anew, it would grow to fit a second bug that the engine has gained.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<Cause>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub other_causes: Vec<Cause>,
    /// The reproducer, read.
    #[serde(skip)]
    pub case: Option<Case>,
}

impl Entry {
    /// An entry that lists no check yet.
    pub fn new(reason: String, symptom: Symptom, check: String, reproducer: Option<String>) -> Entry {
        Entry {
            reason,
            symptom,
            check,
            intermittent: false,
            checks: Some(Vec::new()),
            reproducer,
            other_symptoms: Vec::new(),
            cause: None,
            other_causes: Vec::new(),
            case: None,
        }
    }

    pub(super) fn read_reproducer(&mut self) -> Result<(), ReadError> {
        if let Some(text) = &self.reproducer {
            let name = format!("the reproducer of {:?}", self.check);
            self.case = Some(Source { name, bytes: text.clone().into() }.script()?.case);
        }
        Ok(())
    }

    pub fn listed(&self) -> impl Iterator<Item = CheckId> {
        let only = (self.checks.is_none() && self.reproducer.is_none()).then_some(&self.check);
        self.checks.iter().flatten().chain(only).map(|check| CheckId::parse(check))
    }

    pub fn symptoms(&self) -> impl Iterator<Item = &Symptom> {
        [&self.symptom].into_iter().chain(&self.other_symptoms)
    }

    pub fn causes(&self) -> impl Iterator<Item = &Cause> {
        self.cause.iter().chain(&self.other_causes)
    }

    /// Whether a check that the entry lists may fail in this way.
    pub fn excuses(&self, symptom: &Symptom) -> bool {
        self.symptoms().any(|listed| is_same_failure(listed, symptom))
    }
}
