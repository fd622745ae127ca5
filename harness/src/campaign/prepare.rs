//! Probes a job's engine and its baseline, and starts further copies of them.

use std::time::Duration;

use super::draw::Campaign;
use super::options::Options;
use super::plan::{JobPlan, Task, probe_name};
use super::turn::Turn;
use crate::case::{Feature, Features};
use crate::engine::monitor::{EngineUnderTest, Incident, Lifetime, Log};
use crate::engine::{Engine, EngineError};
use crate::error::Error;
use crate::findings::{Aim, CheckId, Failure, is_same_failure};
use crate::judge::{self, Need, Profile, Subject, Verdict};
use crate::report::Job;

/// A command whose quickest run takes longer than this spends most of a job on starting. Native programs take a
/// tenth of it and virtual machines several times as long, so the machine's load seldom decides.
const SLOW_START: Duration = Duration::from_millis(100);

/// The engines of one job.
pub(super) struct JobEngines<'a> {
    pub engine: &'a EngineUnderTest<'a>,
    pub baseline: Option<&'a EngineUnderTest<'a>>,
    pub log: &'a Log,
}

/// What probing has found out about them.
pub(super) struct Profiles {
    engine: Profile,
    baseline: Option<Profile>,
}

impl Profiles {
    pub fn of(subject: &Subject) -> Profiles {
        Profiles {
            engine: subject.profile.clone(),
            baseline: subject.baseline.as_ref().map(|baseline| baseline.profile.clone()),
        }
    }

    /// Why the engine must have a feature, if it must.
    pub fn need(&self, feature: Feature, options: &Options) -> Option<Need> {
        match &self.baseline {
            _ if options.required.has(feature) => Some(Need::Required),
            Some(baseline) if baseline.features.has(feature) && !feature.is_host_module() => {
                Some(Need::Baseline)
            }
            _ => None,
        }
    }
}

impl JobEngines<'_> {
    /// The engine with its baseline, and what went wrong in probing it that no probe's verdict shows.
    pub fn probe(&self, task: &Task, options: &Options) -> Result<(Subject, Turn), Error> {
        let launch = |under_test: &EngineUnderTest| {
            under_test.launch(self.log).map(|engine| Subject::unprobed(engine, options.timeout))
        };
        let mut subject = launch(self.engine)?;
        if let Err(error) = learn(&mut subject, task) {
            // An engine that never ran anything may only have been named wrongly. A sanitizer's report leaves no such doubt.
            let mut probing = Turn { error: Some(error.clone()), ..Turn::default() };
            probing.add_incidents(subject.engine.take_incidents(), "the probes", "features");
            let has_run = subject.profile.features != Features::default();
            probing.sightings.retain(|sighting| has_run || sighting.failure.symptom().is_report());
            return if probing.sightings.is_empty() { Err(error.into()) } else { Ok((subject, probing)) };
        }
        if matches!(task, Task::Fuzz(_) | Task::Depth) && !subject.profile.features.has(Feature::TailCall) {
            let (name, refusal) = (&self.engine.name, subject.profile.support.refusal(Feature::TailCall));
            return Err(Error(format!(
                "{name} has no tail calls to check ({}); switch them on, or try lowered:{name}",
                refusal.map(|refusal| judge::describe(&refusal.outcome)).unwrap_or_default()
            )));
        }
        if let Some(mut baseline) = self.baseline.map(launch).transpose()? {
            learn(&mut baseline, task)?;
            // Cases go as far as the baseline does, so that a limit which it does not have shows as a refusal.
            subject.profile.limits = subject.profile.limits.or_those_of(&baseline.profile.limits);
            subject.baseline = Some(Box::new(baseline));
        }
        subject.profile.starts_slowly = self.engine.lifetime != Lifetime::ManyCases
            && task.makes_cases()
            && subject.engine.least_time() > SLOW_START;
        let failures = probe_failures(&subject.profile);
        for (feature, failure) in
            failures.iter().filter(|(feature, _)| task.makes_cases() && *feature != Feature::TailCall)
        {
            // A failed probe is one finding, which cases with its feature would only repeat. But once it is known,
            // it must not excuse all else that is wrong with the feature.
            if !is_known(*feature, failure, &subject, options) {
                subject.profile.features = subject.profile.features.without(*feature);
            }
        }
        let is_shown =
            |incident: &Incident| failures.iter().any(|(_, failure)| failure.accounts_for(incident));
        let incidents = subject.engine.take_incidents().into_iter().filter(|incident| !is_shown(incident));
        let mut probing = Turn::default();
        probing.add_incidents(incidents.collect(), "the probes", "features");
        Ok((subject, probing))
    }

    /// One more copy of the engine, with one of its baseline.
    pub fn start(&self, profiles: &Profiles) -> Result<Subject, EngineError> {
        let start = |under_test: &EngineUnderTest, profile: &Profile| {
            Ok(Subject::new(under_test.launch(self.log)?, profile.clone()))
        };
        let mut subject: Subject = start(self.engine, &profiles.engine)?;
        if let Some((baseline, profile)) = self.baseline.zip(profiles.baseline.as_ref()) {
            subject.baseline = Some(Box::new(start(baseline, profile)?));
        }
        Ok(subject)
    }

    /// What the report says of the job.
    pub fn job(&self, plan: &JobPlan, Subject { profile, .. }: &Subject, options: &Options) -> Job {
        Job {
            command: plan.command,
            tailcheck_version: env!("CARGO_PKG_VERSION").into(),
            engine_version: profile.version.clone(),
            engine_features: profile.features.iter().collect(),
            not_tested: profile.not_tested(),
            baseline: self.baseline.map(|baseline| baseline.name.clone()),
            scope: options.scope,
            seed: plan.campaign.as_ref().map(|campaign| campaign.seed),
            plan: plan.fingerprint(&options.expectations, options.policy.runs_to_reduce.is_some()),
        }
    }
}

/// Learns what the task needs to know of an engine.
fn learn(subject: &mut Subject, task: &Task) -> Result<(), EngineError> {
    subject.learn_support()?;
    if let Task::Fuzz(Campaign { oracle, .. }) | Task::Triage(_, oracle) = task {
        subject.profile.oracle = *oracle;
    }
    // An optimizer may refuse a feature's probe and still take the user's module. If it does not, it says so then.
    if matches!(task, Task::Repro(_) | Task::Reduce(_) | Task::Triage(..)) && subject.engine.is_optimizer() {
        subject.profile.features = Features::all();
    }
    if task.makes_cases() && subject.profile.features.has(Feature::TailCall) {
        subject.measure()?;
    }
    Ok(())
}

/// The probes that crashed, hung or gave a wrong answer.
fn probe_failures(profile: &Profile) -> Vec<(Feature, Failure)> {
    let failure = |feature: &Feature| match judge::feature_verdict(profile, *feature, None) {
        (Verdict::Diverge(divergence), Some(case)) => Some((*feature, Failure { case, divergence })),
        _ => None,
    };
    profile.support.failures.keys().filter_map(failure).collect()
}

/// Whether the failure of a feature's probe will not fail the job.
fn is_known(feature: Feature, failure: &Failure, subject: &Subject, options: &Options) -> bool {
    let before = subject.baseline.iter().flat_map(|baseline| probe_failures(&baseline.profile));
    options.policy.aim == Aim::Bless
        || options
            .expectations
            .excuse(&CheckId::Named(probe_name(feature), None), failure.symptom())
            .is_some()
        || before
            .into_iter()
            .any(|(probed, old)| probed == feature && is_same_failure(old.symptom(), failure.symptom()))
}
