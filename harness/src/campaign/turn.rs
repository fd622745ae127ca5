//! What a thread does with one piece of work: it examines it, again if an outcome may vary, and hands on what failed.

use std::collections::HashMap;

use super::check::{Check, CheckSource, Examined};
use super::examine::examine;
use super::narrow::narrow;
use super::options::Options;
use super::plan::{JobPlan, Work};
use crate::engine::EngineError;
use crate::engine::monitor::{EngineUnderTest, Incident, Mishap, Occasion};
use crate::findings::{Aim, Bugs, CheckId, Failure, Provenance, Sighting, is_same_failure};
use crate::judge::{self, Freedom, Patience, Subject, Verdict};
use crate::report::{Classification, Scope};

/// A check that the expectation file lists has been fixed only if it passes this often in a row.
const PASSES: usize = 6;
/// A failure is blessed as steady only if it shows this often in a row.
const FAILURES: usize = 3;

/// A bug that comes and goes may have rare symptoms too. Once a bless has met one, it runs each generated case so many more times.
/// The last time is in a new process, since a case that has just passed is likely to pass again in the same one.
const SAMPLES_WHERE_FLAKY: usize = 8;

/// One piece of work, done.
#[derive(Default)]
pub(super) struct Turn {
    pub position: u64,
    /// Absent if the engine could not be run to the end of the work.
    pub examined: Option<Examined>,
    pub error: Option<EngineError>,
    pub sightings: Vec<Sighting>,
    /// The checks that passed though the expectation file lists them, each with its name in a report.
    pub passes: Vec<(CheckId, String)>,
    /// The incidents for which the machine may be to blame.
    pub mishaps: Vec<Mishap>,
    /// Whether its case took the place of one that was in reach of a known bug.
    pub is_redrawn: bool,
    /// The failure of the pack whose last case this is.
    pub failed_together: Option<Box<FailedTogether>>,
}

/// The failure of cases that ran in one start. It is a finding only if each of them passes alone.
pub(super) struct FailedTogether {
    /// The position of the first.
    pub first: u64,
    pub failure: Failure,
}

/// What a thread knows of the job when it starts a turn.
pub(super) struct Situation<'a> {
    pub engine: &'a EngineUnderTest<'a>,
    pub plan: &'a JobPlan,
    pub options: &'a Options<'a>,
    pub bugs: &'a Bugs,
    pub position: u64,
    /// Whether the job has a finding, and so its verdict.
    pub has_failed: bool,
}

impl Turn {
    /// Takes in the incidents that no failure of the turn accounts for. Those that one does give it their history.
    pub fn add_incidents(&mut self, incidents: Vec<Incident>, name: &str, section: &str) {
        for incident in incidents {
            let is_ours = |sighting: &&mut Sighting| sighting.classification != Classification::Fixed;
            match self.sightings.iter_mut().filter(is_ours).find(|sighting| sighting.accounts_for(&incident))
            {
                Some(sighting) if sighting.history.is_empty() => sighting.history = incident.into_history(),
                Some(_) => {}
                None => {
                    let mishap = incident.mishap.clone();
                    match Sighting::of_incident(incident, name, section, self.position) {
                        Some(sighting) => self.sightings.push(sighting),
                        None => self.mishaps.push(mishap),
                    }
                }
            }
        }
    }
}

impl Situation<'_> {
    pub fn take_turn(&self, work: &Work, subject: &mut Subject) -> Turn {
        let (name, mut turn) = (work.name(), Turn { position: self.position, ..Turn::default() });
        subject.engine.log.begin_check(&name, Occasion::Check);
        turn.error = self.do_work(work, subject, &mut turn).err();
        let section =
            turn.examined.as_ref().map_or_else(|| name.clone(), |examined| examined.section.clone());
        turn.add_incidents(subject.engine.take_incidents(), &name, &section);
        if turn.error.is_none() {
            turn.error = self.attribute(subject, &mut turn).err();
            let experiments = subject.engine.take_incidents();
            turn.add_incidents(experiments, &name, &section);
        }
        turn
    }

    fn do_work(&self, work: &Work, subject: &mut Subject, turn: &mut Turn) -> Result<(), EngineError> {
        let examine = |subject: &mut Subject| {
            let mut examined = examine(work, self.plan, subject, self.options.reference)?;
            if self.plan.scope == Scope::TailCalls {
                narrow(&mut examined, subject)?;
            }
            Ok(examined)
        };
        let mut examined = examine(subject)?;
        let mut ids = self.identities(&examined);
        if subject.patience == Patience::Spent && self.needs_patience(&examined, &ids) {
            examined = subject.with_patience(Patience::Full, examine)?;
            ids = self.identities(&examined);
        }
        log_tolerances(subject, &examined);
        subject.engine.log.begin(Occasion::Repeat);
        let repeated = (1..PASSES).try_for_each(|runs| {
            if self.may_vary(&examined, &ids, runs) {
                examined
                    .checks
                    .iter_mut()
                    .zip(examine(subject)?.checks)
                    .for_each(|(check, again)| check.compare_with(again));
            }
            Ok(())
        });
        let repeated = repeated.and_then(|()| self.sample(work, &mut examined, subject));
        let before = subject.baseline.as_deref_mut().filter(|_| repeated.is_ok()).map(|baseline| {
            baseline.engine.log.begin_check(&work.name(), Occasion::Check);
            // What happens to the baseline is in the log, and says nothing of the engine.
            examine(baseline).inspect(|_| drop(baseline.engine.take_incidents()))
        });
        let (before, error) = match before.transpose() {
            Ok(before) => (before, repeated),
            Err(error) => (None, Err(error)),
        };
        turn.passes =
            self.listed_passes(&examined, &ids).map(|(id, check)| (id.clone(), check.full_name())).collect();
        turn.sightings = self.sightings(&mut examined, ids, before);
        turn.examined = Some(examined);
        error
    }

    /// While blessing an engine that answers at random, runs a generated case that has passed several more times.
    fn sample(&self, work: &Work, examined: &mut Examined, subject: &mut Subject) -> Result<(), EngineError> {
        let (Work::Drawn(draw), [check]) = (work, &mut examined.checks[..]) else { return Ok(()) };
        if self.options.policy.aim != Aim::Bless
            || !self.bugs.has_flaky_answers()
            || check.verdict != Verdict::Agree
        {
            return Ok(());
        }
        let answered = judge::answer(self.plan.drawer.case(*draw).case, draw.reference());
        for sample in 1..=SAMPLES_WHERE_FLAKY {
            if sample == SAMPLES_WHERE_FLAKY {
                subject.engine.restart(self.engine)?;
            }
            check.compare_with(Check::of_trial(&work.name(), judge::trial(subject, answered.clone())?));
        }
        Ok(())
    }

    /// What each check goes by in an expectation file.
    fn identities(&self, Examined { checks, source, hash, .. }: &Examined) -> Vec<CheckId> {
        let name = match (checks.first(), source) {
            (Some(check), CheckSource::Written | CheckSource::Input | CheckSource::Artifact) => {
                self.options.expectations.lasting_name(&check.name)
            }
            (check, _) => check.map(|check| check.name.clone()).unwrap_or_default(),
        };
        checks
            .iter()
            .map(|check| hash.map_or_else(|| CheckId::Named(name.clone(), check.line), CheckId::Case))
            .collect()
    }

    fn is_listed(&self, check: &Check, id: &CheckId) -> bool {
        check
            .divergence()
            .is_some_and(|divergence| self.options.expectations.excuse(id, &divergence.symptom).is_some())
    }

    /// Whether a short deadline was missed where that could change the job's verdict.
    fn needs_patience(&self, examined: &Examined, ids: &[CheckId]) -> bool {
        let is_in_doubt = |(check, id): (&Check, &CheckId)| match &check.verdict {
            Verdict::Diverge(divergence) => divergence.is_timeout() && !self.is_listed(check, id),
            verdict => *verdict == Verdict::Inconclusive(Freedom::TooSlow),
        };
        !self.has_failed && examined.checks.iter().zip(ids).any(is_in_doubt)
    }

    /// Whether the work is to be done once more, after so many runs, to see if a check comes and goes.
    fn may_vary(&self, examined: &Examined, ids: &[CheckId], runs: usize) -> bool {
        // A missed deadline has been tried twice already, and each try takes long.
        let is_to_be_blessed = |(check, id): (&Check, &CheckId)| {
            check.divergence().is_some_and(|divergence| !divergence.is_timeout())
                && !self.is_listed(check, id)
        };
        let is_blessing = self.options.policy.aim == Aim::Bless;
        self.listed_passes(examined, ids).next().is_some()
            || (is_blessing && runs < FAILURES && examined.checks.iter().zip(ids).any(is_to_be_blessed))
    }

    /// The checks that passed and are listed as failing. Those that share a line pass only together.
    fn listed_passes<'e>(
        &self,
        examined: &'e Examined,
        ids: &'e [CheckId],
    ) -> impl Iterator<Item = (&'e CheckId, &'e Check)> {
        let mut listed: HashMap<&CheckId, &Check> = HashMap::new();
        for (check, id) in
            examined.checks.iter().zip(ids).filter(|(_, id)| self.options.expectations.expects_failure(id))
        {
            let worst = listed.entry(id).or_insert(check);
            if check.verdict != Verdict::Agree {
                *worst = check;
            }
        }
        listed.into_iter().filter(|(_, check)| check.verdict == Verdict::Agree)
    }

    /// The failures of the engine, and those of the baseline that the engine does not have.
    fn sightings(
        &self,
        examined: &mut Examined,
        ids: Vec<CheckId>,
        before: Option<Examined>,
    ) -> Vec<Sighting> {
        let provenance = examined.source.provenance();
        let mut before = before.into_iter().flat_map(|before| before.checks);
        let sighting = |(check, id): (&mut Check, CheckId)| {
            let mut before = before.next();
            let (check, classification) =
                match (check.divergence(), before.as_mut().filter(|old| old.divergence().is_some())) {
                    (Some(now), Some(old))
                        if provenance != Provenance::TailCallProbe
                            && old
                                .divergence()
                                .is_some_and(|old| is_same_failure(&old.symptom, &now.symptom)) =>
                    {
                        (check, Classification::InBaseline)
                    }
                    (None, Some(old)) if check.verdict == Verdict::Agree => (old, Classification::Fixed),
                    _ => (check, Classification::New),
                };
            Some(Sighting {
                failure: check.take_failure()?,
                provenance,
                id: Some(id),
                name: check.name.clone(),
                line: check.line,
                description: check.description.clone(),
                section: examined.section.clone(),
                position: self.position,
                classification,
                variability: check.variability.clone(),
                prompt: check.prompt,
                history: Vec::new(),
                attribution: None,
            })
        };
        examined.checks.iter_mut().zip(ids).filter_map(sighting).collect()
    }

    /// Matches a generated failure with the known bugs here, where the threads share that work.
    fn attribute(&self, subject: &mut Subject, turn: &mut Turn) -> Result<(), EngineError> {
        for sighting in turn.sightings.iter_mut().filter(|_| self.bugs.has_causes()) {
            let is_new = sighting.classification == Classification::New
                && sighting.entry(&self.options.expectations).is_none();
            if is_new && sighting.provenance == Provenance::Generated {
                sighting.attribution = Some(self.bugs.attribute_generated(
                    subject,
                    &sighting.failure,
                    sighting.prompt,
                    self.options.reference,
                )?);
            }
        }
        Ok(())
    }
}

fn log_tolerances(subject: &mut Subject, examined: &Examined) {
    for check in &examined.checks {
        let reason = match &check.verdict {
            Verdict::Inconclusive(freedom) => format!("inconclusive: {freedom}"),
            Verdict::Skipped(skip) => format!("skipped: {skip}"),
            Verdict::Agree | Verdict::Diverge(_) => continue,
        };
        subject.engine.log.tolerance_of(&check.full_name(), &reason);
    }
}
