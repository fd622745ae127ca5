//! A case on which the engine is wrong.

use crate::case::{Case, Outcome};
use crate::engine::Stall;
use crate::engine::monitor::{Incident, Mishap};
use crate::judge::{self, Actual, Divergence, Kind, Symptom, Trial, Verdict};

/// The part of a case that diverges, with the reference's answers, and how it diverges.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub case: Case,
    pub divergence: Divergence,
}

impl Failure {
    /// `None` if the trial's case did not diverge.
    pub fn of(Trial { case, verdict, .. }: &Trial) -> Option<Failure> {
        let Verdict::Diverge(divergence) = verdict else { return None };
        Some(Failure { case: judge::reproducer(case, divergence), divergence: divergence.clone() })
    }

    /// `None` if the machine may be to blame: the engine was killed, or was still working when its time was up.
    pub fn of_incident(Incident { mishap, case, command, .. }: &Incident) -> Option<Failure> {
        let (symptom, outcome) = match mishap {
            Mishap::Crash(message) => (Symptom::new(Kind::Crash, message), Outcome::Crash(message.clone())),
            Mishap::MissedDeadline(Stall::Idle) => (Kind::Hang.into(), Outcome::Hang),
            Mishap::MissedDeadline(Stall::Working | Stall::Unknown) | Mishap::Killed => return None,
        };
        let expected =
            case.commands.get(*command).map(|command| judge::describe_expectation(&command.expect));
        let (expected, actual) = (expected.unwrap_or_else(|| "success".into()), Actual::Outcome(outcome));
        let divergence = Divergence { symptom, command: *command, expected, actual, note: None };
        Some(Failure { case: Case::clone(case), divergence })
    }

    pub fn symptom(&self) -> &Symptom {
        &self.divergence.symptom
    }

    /// Whether the engine failed by giving no answer.
    pub fn is_timeout(&self) -> bool {
        self.divergence.is_timeout()
    }

    /// Whether the engine died or gave no answer.
    pub fn is_incident(&self) -> bool {
        matches!(self.divergence.actual, Actual::Outcome(Outcome::Crash(_) | Outcome::Hang))
    }

    pub fn is_refusal(&self) -> bool {
        self.symptom().kind == Kind::RejectsValid
    }

    /// A death may come of what the process has run before. So may a refusal, since engines keep one registry of types
    /// for all modules.
    pub fn may_need_history(&self) -> bool {
        self.is_incident() || self.is_refusal()
    }

    /// Whether the incident is this failure, as the monitor saw it.
    pub fn accounts_for(&self, incident: &Incident) -> bool {
        match &incident.mishap {
            Mishap::Crash(message) => Symptom::new(Kind::Crash, message) == *self.symptom(),
            Mishap::MissedDeadline(_) => self.is_timeout(),
            Mishap::Killed => self.divergence.actual == Actual::Outcome(Outcome::Killed),
        }
    }
}
