//! The one book of a job's failures. Each is entered as known, as new, or as only counted.

mod account;
mod close;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use account::Account;

use super::attribute::{Attribution, Bug, Bugs, Excuses, Standing};
use super::confirm::confirm;
use super::expectations::Expectations;
use super::failure::Failure;
use super::identity::{Basis, CheckId, Fingerprint, Kinship, is_same_incident};
use super::investigate::{Clock, Investigation, Means};
use super::policy::{Aim, Listed, Policy, ScriptListing, TimeCap};
use super::recall::{listed_bugs, recall};
use super::shelf::{Listener, Shelf};
use super::sighting::{Provenance, Sighting, Variability};
use super::variant::Variants;
use crate::case::Case;
use crate::cause::Cause;
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;
use crate::engine::monitor::{EngineUnderTest, Occasion};
use crate::error::Error;
use crate::judge::{Kind, Subject, Symptom};
use crate::program::Growth;
use crate::report::Scope;
use crate::report::{Classification, Finding, FindingOrigin, Repetition};

/// After this many investigations in a row that led to bugs listed already, a job that has failed looks into ever
/// fewer failures with that symptom.
const FRUITLESS: u32 = 4;
/// Blessing looks for so many bugs behind one another.
const MOST_BUGS_IN_A_CASE: usize = 4;
/// Where each failure of a script is listed, those after this many get no file of their own.
const FILES_PER_SCRIPT: usize = 20;

/// What a ledger goes by.
#[derive(Clone, Copy)]
pub(crate) struct Terms<'a> {
    pub policy: Policy,
    pub scope: Scope,
    pub expectations: &'a Expectations,
    pub engine: &'a EngineUnderTest<'a>,
    pub reference: Reference,
    /// The folder for findings.
    pub out: Option<&'a Path>,
    pub interrupt: &'a AtomicBool,
    /// When the job started.
    pub started: Instant,
    pub cases: Option<FixedCases<'a>>,
}

/// The generated cases of a job that has the same ones each time.
#[derive(Clone, Copy)]
pub(crate) struct FixedCases<'a> {
    /// The options that say which they are.
    pub name: &'a str,
    /// Gives a hash of them all, which changes when a generator does. That takes generating them.
    pub hash: &'a dyn Fn() -> String,
}

/// What became of a failure.
#[derive(Clone, Copy)]
enum Admission {
    /// It is of the bug with this index, which was expected or found before.
    Known(usize),
    New(usize),
    /// It was not looked into, since the job has failed in this way already.
    Counted,
}

pub(crate) struct Ledger<'a> {
    terms: Terms<'a>,
    /// The engine on which failures are investigated.
    subject: Subject,
    shelf: Shelf<'a>,
    bugs: Arc<Bugs>,
    /// One for each bug.
    accounts: Vec<Account>,
    findings: usize,
    /// The failures that no expected bug accounts for.
    failures: u64,
    is_recalled: bool,
    /// The runs that investigations have taken.
    spent: u64,
    streaks: HashMap<Symptom, Streak>,
    /// The symptoms of the incidents that have been admitted.
    incidents: HashSet<Symptom>,
    /// The bugs that have counted the failure which is being entered.
    counted_by: HashSet<usize>,
    only_counted: u64,
    /// Why the engine cannot be run any more.
    broken: Option<EngineError>,
}

/// The investigations of one symptom that have found nothing new.
#[derive(Default)]
struct Streak {
    fruitless: u32,
    /// The failures that were passed over since the last.
    passed_over: u64,
}

impl<'a> Ledger<'a> {
    pub fn new(terms: Terms<'a>, subject: Subject) -> Ledger<'a> {
        let bugs = listed_bugs(terms.expectations);
        Ledger {
            shelf: Shelf {
                folder: terms.out,
                engine: &terms.engine.name,
                version: subject.profile.version.clone(),
                defaults: (subject.profile.knobs.iter().filter(|knob| knob.is_varied))
                    .map(|knob| (knob.name.clone(), knob.values[0].clone()))
                    .collect(),
            },
            accounts: bugs.list.iter().map(|_| Account::default()).collect(),
            bugs: Arc::new(bugs),
            findings: 0,
            failures: 0,
            is_recalled: false,
            spent: 0,
            streaks: HashMap::new(),
            incidents: HashSet::new(),
            counted_by: HashSet::new(),
            only_counted: 0,
            broken: None,
            terms,
            subject,
        }
    }

    /// The bugs so far, with which a thread can match its own failures.
    pub fn bugs(&self) -> Arc<Bugs> {
        Arc::clone(&self.bugs)
    }

    /// How many new bugs there are.
    pub fn findings(&self) -> usize {
        self.findings
    }

    /// Whether the job has failed, and the policy asks for no more.
    pub fn has_seen_enough(&self) -> bool {
        self.findings > 0 && self.terms.policy.stop.is_due(self.failures)
    }

    /// Takes note that the engine cannot be run any more. Later failures are entered as they are.
    pub fn break_off(&mut self, error: EngineError) {
        self.broken.get_or_insert(error);
    }

    pub fn is_broken_off(&self) -> bool {
        self.broken.is_some()
    }

    /// Takes note of a listed check that passed. `name` is what a report calls it.
    pub fn admit_pass(&mut self, check: &CheckId, name: String) {
        for entry in self.terms.expectations.listing(check) {
            self.accounts[*entry].passed.insert(check.clone(), name.clone());
        }
    }

    /// Enters a failure, and any incident that the work on it brings about. The error is a bug of our own.
    pub fn admit(&mut self, sighting: Sighting, listener: &mut dyn Listener) -> Result<(), Error> {
        let (name, section, position) = (sighting.name.clone(), sighting.section.clone(), sighting.position);
        let mut pending = vec![sighting];
        while let Some(mut sighting) = pending.pop() {
            self.subject.engine.log.begin_check(&sighting.check(), Occasion::Match);
            self.counted_by.clear();
            let standing = match self.place(&mut sighting, listener)? {
                Admission::Known(bug) | Admission::New(bug) => {
                    self.accounts[bug].own(&sighting);
                    self.bugs.list[bug].standing
                }
                Admission::Counted => {
                    self.only_counted += 1;
                    Standing::New
                }
            };
            self.failures += u64::from(standing == Standing::New);
            self.incidents.insert(sighting.failure.symptom().clone());
            // A variant that dies as a known bug does is what the work is about. Any other death is a failure too.
            for incident in self.subject.engine.take_incidents() {
                let sighting = Sighting::of_incident(incident, &name, &section, position);
                pending.extend(sighting.filter(|sighting| {
                    let symptom = sighting.failure.symptom();
                    self.with_symptom(symptom).is_none() && self.incidents.insert(symptom.clone())
                }));
            }
        }
        Ok(())
    }

    fn place(&mut self, sighting: &mut Sighting, listener: &mut dyn Listener) -> Result<Admission, Error> {
        let failure = sighting.failure.clone();
        let known = match (sighting.provenance, &sighting.id) {
            _ if sighting.classification != Classification::New => None,
            (Provenance::TailCallProbe, _) => None,
            (_, Some(_)) => sighting.entry(self.terms.expectations),
            (_, None) => self.with_symptom(failure.symptom()),
        };
        let mut owner = known.map(|bug| self.hit(bug, sighting));
        match owner {
            Some(owner) if !self.may_look_behind(owner, sighting) => return Ok(owner),
            None if !self.seeks_cause(sighting) => {
                return self.enter(sighting, Investigation::none(failure), listener);
            }
            _ => self.recall(),
        }
        // Any change to a case would seem to cure a failure that comes and goes, so it can have no cause.
        if owner.is_none() && !failure.is_incident() && sighting.variability != Variability::Steady {
            return self.enter(sighting, Investigation::of_chance(failure), listener);
        }
        for _ in 0..MOST_BUGS_IN_A_CASE {
            let Attribution { hits, rest, .. } = self.attribute(sighting);
            for bug in hits {
                owner = owner.or(Some(self.hit(bug, sighting)));
            }
            let Some(rest) = rest else { break };
            let admission = self.look_into(sighting, rest, listener)?;
            owner = owner.or(Some(admission));
            // The next job will look behind this bug, so the file must have what it finds there.
            let is_blessed = self.terms.policy.aim == Aim::Bless && matches!(admission, Admission::New(_));
            if !(is_blessed && self.may_look_behind(admission, sighting)) {
                break;
            }
        }
        Ok(owner.unwrap_or(Admission::Counted))
    }

    /// Whether the policy asks for the sighting's case to be run without its bug, and that can be done.
    fn may_look_behind(&self, admission: Admission, sighting: &Sighting) -> bool {
        let (Admission::Known(bug) | Admission::New(bug)) = admission else { return false };
        let can_be_avoided =
            |cause: &Cause| cause.can_be_avoided() && cause.applies_to(&sighting.failure.case);
        self.terms.policy.listed == Listed::LookedBehind
            && sighting.provenance == Provenance::Generated
            && self.bugs.list[bug].fingerprint.causes().iter().any(can_be_avoided)
    }

    /// The bug that a death or a hang is of, if it has nothing but its symptom to go by.
    fn with_symptom(&self, symptom: &Symptom) -> Option<usize> {
        let shows_so = |(_, bug): &(usize, &Bug)| {
            bug.fingerprint.symptoms.iter().any(|seen| is_same_incident(seen, symptom))
        };
        self.bugs.among(Excuses::Any).find(shows_so).map(|(index, _)| index)
    }

    /// The bug that a wrong result or trap is of, if it does not repeat. No experiment can tell, and its check may have
    /// passed by luck when it was blessed, so it is enough that the case holds what the bug needs.
    fn by_chance(&self, failure: &Failure) -> Option<usize> {
        let suspect = self.bugs.suspects(Excuses::Any, failure).next().map(|(bug, _)| bug);
        suspect.filter(|_| !failure.may_need_history())
    }

    fn seeks_cause(&self, sighting: &Sighting) -> bool {
        let Policy { listing, runs_to_reduce, .. } = self.terms.policy;
        sighting.classification == Classification::New
            && match sighting.provenance {
                Provenance::TailCallProbe | Provenance::Probe => false,
                Provenance::Script => listing == ScriptListing::ByBug && runs_to_reduce.is_some(),
                Provenance::File | Provenance::Generated | Provenance::Incident => true,
            }
    }

    /// Learns what the expectation file's causes stand for. A gate whose failures are all listed never needs to.
    pub fn recall(&mut self) {
        let Terms { expectations, policy, reference, interrupt, cases, .. } = self.terms;
        if std::mem::replace(&mut self.is_recalled, true) || expectations.is_empty() {
            return;
        }
        let was_blessed = |cases: FixedCases| {
            expectations.blessed().get(cases.name).is_some_and(|hash| *hash == (cases.hash)())
        };
        let is_blessed_job = policy.aim == Aim::Judge && cases.is_some_and(was_blessed);
        let bugs = Arc::make_mut(&mut self.bugs);
        bugs.for_generated = if is_blessed_job { Excuses::OnlyIntermittent } else { Excuses::Any };
        let recalled = recall(bugs, &mut self.subject, expectations, reference, interrupt);
        recalled.unwrap_or_else(|error| self.break_off(error));
    }

    fn excuses(&self, sighting: &Sighting) -> Excuses {
        match sighting.provenance {
            _ if self.terms.policy.aim == Aim::Bless || sighting.entry(self.terms.expectations).is_some() => {
                Excuses::Any
            }
            Provenance::Generated | Provenance::File => self.bugs.for_run(sighting.prompt),
            _ => Excuses::OnlyIntermittent,
        }
    }

    fn attribute(&mut self, sighting: &mut Sighting) -> Attribution {
        let (version, excuses, failure) = (self.bugs.version, self.excuses(sighting), &sighting.failure);
        let unexplained = || Attribution { version, hits: Vec::new(), rest: Some(failure.clone()) };
        match sighting.attribution.take() {
            Some(done) if done.version == version => done,
            // An incident may not repeat, and then it would seem to go away with any change.
            _ if self.broken.is_some() || sighting.provenance == Provenance::Incident => unexplained(),
            _ => (self.bugs.attribute(excuses, &mut self.subject, failure, self.terms.reference))
                .map_err(|error| self.broken = Some(error))
                .unwrap_or_else(|()| unexplained()),
        }
    }

    /// Has a failure investigated, as far as the policy allows, and enters what comes of that.
    fn look_into(
        &mut self,
        sighting: &mut Sighting,
        failure: Failure,
        listener: &mut dyn Listener,
    ) -> Result<Admission, Error> {
        let Terms { policy, reference, interrupt, started, engine, .. } = self.terms;
        let has_failed = policy.aim == Aim::Judge && self.findings() > 0;
        let may_go_on = self.spent < policy.runs_per_job
            && self.broken.is_none()
            && !(has_failed && policy.stops_on_first());
        let Some(runs_to_reduce) = policy.runs_to_reduce.filter(|_| may_go_on) else {
            return self.enter(sighting, Investigation::none(failure), listener);
        };
        let symptom = failure.symptom().clone();
        if has_failed && !self.streaks.entry(symptom.clone()).or_default().is_due() {
            return Ok(Admission::Counted);
        }
        let draft = self.shelf.draft(sighting.finding(&Investigation::none(failure.clone())), &failure.case);
        let clock = match policy.time {
            None => Clock::None,
            Some(TimeCap::EachReduction(time)) => Clock::ToReduce(time),
            Some(TimeCap::WholeJob(time)) => Clock::Until(started + time),
        };
        // The cases before it were searched for the first failure that came by chance in this way.
        let by_chance = Fingerprint { symptoms: vec![symptom.clone()], basis: Basis::Chance };
        let excuses = self.excuses(sighting);
        let is_searched = self.bugs.find(excuses, &by_chance, Kinship::Covered).is_some();
        let history = if is_searched { Vec::new() } else { std::mem::take(&mut sighting.history) };

        let bugs = Arc::clone(&self.bugs);
        let is_foreign = bugs.foreign_to(excuses, &failure.case);
        let mut variants = Variants::new(&mut self.subject, symptom.clone(), reference);
        variants.is_foreign = &is_foreign;
        let mut progress = |done, best: &Case| listener.reducing(done, best.module_bytes());
        let means = Means {
            runs_to_reduce,
            clock,
            interrupt,
            answers_at_random: bugs.has_flaky_answers(),
            engine: Some(engine),
        };
        let investigation = means.investigate(&mut variants, failure, history, &mut progress);
        self.spent = self.spent.saturating_add(variants.spent);
        self.broken = variants.finish().err();

        let admission = self.enter(sighting, investigation, listener)?;
        let streak = self.streaks.entry(symptom).or_default();
        streak.fruitless = if let Admission::New(_) = admission { 0 } else { streak.fruitless + 1 };
        let is_unsaved = matches!(admission, Admission::New(bug)
            if self.bugs.list[bug].standing == Standing::New && self.accounts[bug].file().is_none());
        draft.into_iter().filter(|_| !is_unsaved).for_each(|draft| draft.discard());
        Ok(admission)
    }

    /// Enters what is known of a failure under the bug that it is of, or else as a new one.
    fn enter(
        &mut self,
        sighting: &Sighting,
        investigation: Investigation,
        listener: &mut dyn Listener,
    ) -> Result<Admission, Error> {
        let Terms { policy, reference, out, .. } = self.terms;
        let mut finding = sighting.finding(&investigation);
        let mut fingerprint = Fingerprint::of(&finding);
        let is_listed_alone =
            policy.listing == ScriptListing::Each && finding.origin == FindingOrigin::Written;
        if is_listed_alone {
            fingerprint.basis = Basis::Nothing;
        }
        let standing = match finding.classification {
            Classification::InBaseline => Standing::InBaseline,
            Classification::Fixed => Standing::Fixed,
            Classification::New | Classification::Expected(_) => Standing::New,
        };
        let is_unexplained = standing == Standing::New && matches!(fingerprint.basis, Basis::Ingredients(_));
        let by_chance = || {
            (standing == Standing::New && finding.repetition == Repetition::Never && policy.aim == Aim::Judge)
                .then(|| self.by_chance(&investigation.failure))?
        };
        if let Some(bug) = self.same_bug(sighting, standing, &fingerprint).or_else(by_chance) {
            self.learn(bug, &fingerprint);
            self.only_counted += u64::from(is_unexplained && self.bugs.list[bug].standing == Standing::New);
            self.accounts[bug].comes_and_goes |= finding.repetition != Repetition::Alone;
            return Ok(self.hit(bug, sighting));
        }
        // Such a failure can get past the narrow gate's own test, if its case passes by luck with plain calls.
        let is_aside = self.terms.scope == Scope::TailCalls
            && finding.cause.as_ref().is_some_and(|cause| !cause.needs_tail_call());
        let standing = if standing == Standing::New && is_aside {
            finding.classification = Classification::Expected("it needs no tail call".into());
            Standing::Aside
        } else {
            standing
        };
        let is_like = |bug: &&Bug| {
            let Fingerprint { symptoms, basis } = &bug.fingerprint;
            bug.standing == Standing::New
                && matches!(basis, Basis::Ingredients(_))
                && symptoms[0].kind == finding.kind()
        };
        if is_unexplained
            && sighting.provenance != Provenance::Incident
            && self.bugs.list.iter().filter(is_like).count() >= policy.unexplained_per_kind
        {
            return Ok(Admission::Counted);
        }

        let Investigation { failure: Failure { case, .. }, history, .. } = &investigation;
        let is_of_script = |account: &&Account| {
            account.finding.as_ref().is_some_and(|listed| listed.section == finding.section)
        };
        let earlier = self.accounts.iter().rev().take(FILES_PER_SCRIPT).filter(is_of_script).count();
        let mut has_file = true;
        if !(is_listed_alone && earlier == FILES_PER_SCRIPT) {
            finding.confirmation = Some(confirm(case, reference, out)?);
            let engine = self.terms.engine.name.parse().ok().filter(|_| finding.kind() == Kind::StackGrowth);
            finding.growth = engine.and_then(|engine| Growth::of_translation(case, &engine, None));
            has_file = standing != Standing::New || self.shelf.save(&mut finding, case, history, listener);
        }
        if standing == Standing::New {
            // Unless the reproducer is saved, the file that shows the failure is the user's own.
            let own_file = || Some(PathBuf::from(&sighting.name)).filter(|file| has_file && file.is_file());
            finding.file = finding.file.take().or_else(own_file);
            listener.finding(&finding);
            self.findings += 1;
        }
        finding.hits = (!is_listed_alone || finding.cause.is_some()).then_some(1);
        self.counted_by.insert(self.accounts.len());
        self.accounts.push(Account::of(finding));
        let bugs = Arc::make_mut(&mut self.bugs);
        bugs.version += u64::from(!fingerprint.causes().is_empty());
        bugs.list.push(Bug { fingerprint, standing });
        Ok(Admission::New(bugs.list.len() - 1))
    }

    fn same_bug(&self, sighting: &Sighting, standing: Standing, fingerprint: &Fingerprint) -> Option<usize> {
        match standing {
            Standing::New => {
                let is_blessing = self.terms.policy.aim == Aim::Bless;
                self.bugs.find(
                    self.excuses(sighting),
                    fingerprint,
                    if is_blessing { Kinship::Akin } else { Kinship::Covered },
                )
            }
            _ => self
                .bugs
                .list
                .iter()
                .position(|bug| bug.standing == standing && bug.fingerprint.is_same_bug(fingerprint)),
        }
    }

    /// Lets later failures be matched by what a further finding of a bug has added.
    fn learn(&mut self, bug: usize, fingerprint: &Fingerprint) {
        let mut wider = self.bugs.list[bug].fingerprint.clone();
        if wider.absorb(fingerprint) {
            let bugs = Arc::make_mut(&mut self.bugs);
            bugs.list[bug].fingerprint = wider;
            bugs.version += 1;
        }
    }

    /// Counts one more failure of a bug. An expected one is listed when it is first hit.
    fn hit(&mut self, bug: usize, sighting: &Sighting) -> Admission {
        let expected = || {
            let entry = &self.terms.expectations.entries()[bug];
            let cause = entry.cause.as_ref().or(self.bugs.list[bug].fingerprint.causes().first()).cloned();
            Finding {
                classification: Classification::Expected(entry.reason.clone()),
                script: entry.reproducer.clone().unwrap_or_default(),
                hits: Some(0),
                ..sighting.finding(&Investigation { cause, ..Investigation::none(sighting.failure.clone()) })
            }
        };
        let finding = self.accounts[bug].finding.get_or_insert_with(expected);
        if self.counted_by.insert(bug) {
            finding.count_hit(sighting.failure.symptom().kind, &sighting.section);
        }
        Admission::Known(bug)
    }
}

impl Streak {
    /// Whether the next failure is to be investigated. Each fruitless investigation doubles the wait.
    fn is_due(&mut self) -> bool {
        let wait = self.fruitless.checked_sub(FRUITLESS).map_or(0, |doublings| 1 << doublings.min(32));
        let is_due = self.passed_over >= wait;
        self.passed_over = if is_due { 0 } else { self.passed_over + 1 };
        is_due
    }
}
