//! Turns failed checks into findings, one for each bug, and saves and announces them.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use super::bugs::{Among, Bug, Bugs, stays_without_tail_calls};
use super::confirm::confirm;
use super::core_checks::is_about_tail_calls;
use super::error::Error;
use super::examine::{Check, CheckSource};
use super::follow_up::FollowUp;
use super::investigate::{Expected, Investigation, Investigator, Time};
use super::options::{Observer, Options};
use super::plan::JobPlan;
use super::retry::Failure;
use crate::case::{Case, Ingredients};
use crate::cause::Cause;
use crate::judge::{Divergence, Kind, Subject, Symptom};
use crate::report::{Classification, Command, Finding, Folder, Origin, Place, Report, atomic};

/// The gate reduces this many failures of one kind. More would take time, and not change its verdict.
const REDUCED_PER_KIND: u32 = 2;

/// A failed check, and where in the job it was.
pub(super) struct Failed {
    pub check: Check,
    pub source: CheckSource,
    pub section: String,
    pub position: u64,
    pub classification: Classification,
    /// What its thread has made of it already.
    pub follow_up: Option<FollowUp>,
}

/// A finding's place in one of the report's lists.
#[derive(Clone, Copy)]
enum Listing {
    New(usize),
    Known(usize),
}

pub(super) struct Filing<'a> {
    pub report: Report,
    pub bugs: Arc<Bugs>,
    /// The engine on which findings are reduced.
    subject: Subject,
    plan: &'a JobPlan,
    options: &'a Options<'a>,
    started: Instant,
    expected_entries: Vec<(usize, Option<usize>)>,
    /// The finding of each bug that has been hit.
    of_bug: HashMap<usize, Listing>,
    /// The finding that the gate counts a script's further failures with this symptom under.
    of_script: HashMap<(String, Symptom), Listing>,
    /// Folds the failures that have no cause.
    folder: Folder,
    /// How many new failures of each kind have been reduced.
    reduced: HashMap<Kind, u32>,
}

impl<'a> Filing<'a> {
    /// `started` is when the job did.
    pub fn new(
        report: Report,
        mut subject: Subject,
        plan: &'a JobPlan,
        options: &'a Options<'a>,
        started: Instant,
    ) -> Result<Self, Error> {
        let expected = match plan.command {
            Command::Spec => Expected::default(),
            _ => Expected::on(&mut subject, &options.expectations, options.reference, options.interrupt)?,
        };
        Ok(Filing {
            report,
            bugs: Arc::new(expected.bugs),
            subject,
            plan,
            options,
            started,
            expected_entries: expected.entries,
            of_bug: HashMap::new(),
            of_script: HashMap::new(),
            folder: Folder::default(),
            reduced: HashMap::new(),
        })
    }

    /// Whether the job is a gate that need not list every failure.
    fn is_brief(&self) -> bool {
        self.plan.command == Command::Gate && !self.options.lists_all
    }

    pub fn file(&mut self, mut failed: Failed, observer: &mut dyn Observer) -> Result<(), Error> {
        let Some(divergence) = failed.check.divergence() else { return Ok(()) };
        let mut finding = draft(&failed, &failed.check, divergence);
        let reason =
            self.options.expectations.reason_by_name(&finding).filter(|_| failed.source.is_excusable());
        if let (Classification::New, Some(reason)) = (&finding.classification, reason) {
            finding.classification = Classification::Expected(reason.into());
        }
        let failure = failed.check.failure();
        match (failed.source, failure) {
            (_, failure) if finding.classification != Classification::New => {
                self.list_without_cause(finding, failure.map(|failure| failure.case), observer)
            }
            (CheckSource::Suite, failure) if self.is_brief() => {
                self.file_script(&mut failed, finding, failure, observer)
            }
            (CheckSource::Known(entry), Some(_)) if let Some(bug) = self.bug_of(entry) => {
                self.hit(bug, &finding);
                Ok(())
            }
            (CheckSource::Written | CheckSource::Suite | CheckSource::Probe(_), failure)
            | (_, failure @ None) => {
                self.list_without_cause(finding, failure.map(|failure| failure.case), observer)
            }
            (_, Some(failure)) => self.file_by_cause(&mut failed, finding, failure, observer).map(drop),
        }
    }

    fn bug_of(&self, entry: usize) -> Option<usize> {
        self.expected_entries.iter().find(|(listed, _)| *listed == entry)?.1
    }

    /// The gate looks into the scripts on tail calls. Of the others it lists each script once for each symptom.
    fn file_script(
        &mut self,
        failed: &mut Failed,
        mut finding: Finding,
        failure: Option<Failure>,
        observer: &mut dyn Observer,
    ) -> Result<(), Error> {
        let script = (finding.section.clone(), finding.symptom.clone());
        let is_examined = is_about_tail_calls(&script.0) && self.options.reduce_for.is_some();
        let listing = match (failure, self.of_script.get(&script).copied()) {
            (Some(failure), _) if is_examined => self.file_by_cause(failed, finding, failure, observer)?,
            (_, Some(listing)) => {
                self.finding(listing).count_hit(&finding);
                Some(listing)
            }
            (failure, None) => {
                finding.hits = Some(1);
                self.list(finding, failure.map(|failure| failure.case), observer)?
            }
        };
        self.of_script.extend(listing.map(|listing| (script, listing)));
        Ok(())
    }

    /// Counts the failure under the known bugs that explain it, and looks into what they do not.
    fn file_by_cause(
        &mut self,
        failed: &mut Failed,
        finding: Finding,
        failure: Failure,
        observer: &mut dyn Observer,
    ) -> Result<Option<Listing>, Error> {
        let among = if failed.source == CheckSource::Suite { Among::Unexpected } else { Among::All };
        let FollowUp { attribution, further, .. } = match failed.follow_up.take() {
            Some(done) if done.version == self.bugs.version() => done,
            _ => self.plan.with_work(failed.position, |work| {
                let work = may_draw_further(self.plan, self.options, &self.bugs).then_some((work, self.plan));
                FollowUp::of(failure, work, (&self.bugs, among), &mut self.subject, self.options.reference)
            })?,
        };
        let mut listing = attribution.hits.iter().map(|bug| self.hit(*bug, &finding)).last();
        if let Some(rest) = attribution.rest {
            listing =
                self.look_into(draft(failed, &failed.check, &rest.divergence), rest, among, observer)?;
        }
        if let Some((check, rest)) = further {
            self.look_into(draft(failed, &check, &rest.divergence), rest, among, observer)?;
        }
        Ok(listing)
    }

    /// Reduces a failure and learns its cause, which may still turn out to be a known one.
    fn look_into(
        &mut self,
        mut finding: Finding,
        failure: Failure,
        among: Among,
        observer: &mut dyn Observer,
    ) -> Result<Option<Listing>, Error> {
        let Options { reduce_for, reference, interrupt, lists_all, .. } = *self.options;
        if self.folder.has_seen(&finding) {
            return Ok(None);
        }
        let has_enough = self.plan.command == Command::Fuzz
            && !lists_all
            && self.bugs.has_enough_without_tail_call(&finding.symptom);
        let is_surplus = (self.is_brief() && self.reduced.get(&finding.kind()) >= Some(&REDUCED_PER_KIND))
            || (has_enough && stays_without_tail_calls(&failure, &mut self.subject, reference)?);
        if is_surplus {
            self.report.only_counted += 1;
            return Ok(None);
        }
        let time = match reduce_for {
            Some(time) if self.plan.command == Command::Reduce => Time::Until(self.started + time),
            Some(time) => Time::ToReduce(time),
            None => {
                *self.reduced.entry(finding.kind()).or_default() += 1;
                return self.list_without_cause(finding, Some(failure.case), observer).map(|()| None);
            }
        };
        let (bugs, kind) = (Arc::clone(&self.bugs), finding.kind());
        let investigator = Investigator { bugs: &bugs, among, reference, interrupt };
        let mut progress = |done, best: &Case| observer.reducing(done, best.modules().map(<[u8]>::len).sum());
        let Investigation { failure: Failure { case, divergence }, ending, cause } =
            investigator.investigate(&mut self.subject, failure, time, &mut progress)?;
        let summary =
            cause.as_ref().map_or_else(|| Ingredients::of(case.modules()).to_string(), ToString::to_string);
        let name = if among == Among::Unexpected { format!("{}: ", finding.check) } else { String::new() };
        finding.restate(divergence, &(name + &summary));
        finding.reduction = ending;

        let is_same = |(_, bug): &(usize, &Bug)| {
            let (Some(cause), mut symptoms) = (&cause, bug.symptoms.iter()) else { return false };
            match lists_all || bug.reason.is_some() {
                true => bug.cause.includes(cause) && symptoms.any(|known| known.is_near(&finding.symptom)),
                false => {
                    bug.cause.resembles(cause) && symptoms.any(|known| known.may_go_with(&finding.symptom))
                }
            }
        };
        let same = bugs.iter(among).filter(is_same);
        let includes = |bug: &Bug| cause.as_ref().is_some_and(|cause| bug.cause.includes(cause));
        if let Some((index, bug)) = same.min_by_key(|(_, bug)| !includes(bug)) {
            let listing = self.hit(index, &finding);
            match cause.clone().filter(|_| !includes(bug)) {
                // Later failures with this cause are to be matched too, and counted under the same finding.
                Some(cause) => self.add_bug(cause, finding.symptom, Some(listing)),
                None if bug.symptoms.contains(&finding.symptom) => {}
                None => Arc::make_mut(&mut self.bugs).0[index].symptoms.push(finding.symptom),
            }
            return Ok(Some(listing));
        }
        if has_enough && cause.as_ref().is_some_and(|cause| !cause.needs_tail_call()) {
            self.report.only_counted += 1;
            return Ok(None);
        }
        *self.reduced.entry(kind).or_default() += 1;
        let Some(cause) = cause else {
            return self.list_without_cause(finding, Some(case), observer).map(|()| None);
        };
        let symptom = finding.symptom.clone();
        (finding.cause, finding.hits) = (Some(cause.clone()), Some(1));
        let listing = self.list(finding, Some(case), observer)?;
        self.add_bug(cause, symptom, listing);
        Ok(listing)
    }

    fn add_bug(&mut self, cause: Cause, symptom: Symptom, listing: Option<Listing>) {
        self.of_bug.extend(listing.map(|listing| (self.bugs.0.len(), listing)));
        Arc::make_mut(&mut self.bugs).0.push(Bug { cause, symptoms: vec![symptom], reason: None });
    }

    /// Counts one more failure of a known bug. An expected one is listed when it is first hit.
    fn hit(&mut self, index: usize, failed: &Finding) -> Listing {
        let Bug { cause, reason, .. } = &self.bugs.0[index];
        let listing = *self.of_bug.entry(index).or_insert_with(|| {
            self.report.known.push(Finding {
                summary: cause.to_string(),
                classification: Classification::Expected(reason.clone().unwrap_or_default()),
                cause: Some(cause.clone()),
                hits: Some(0),
                file: None,
                ..failed.clone()
            });
            Listing::Known(self.report.known.len() - 1)
        });
        self.finding(listing).count_hit(failed);
        listing
    }

    fn finding(&mut self, listing: Listing) -> &mut Finding {
        match listing {
            Listing::New(index) => &mut self.report.findings[index],
            Listing::Known(index) => &mut self.report.known[index],
        }
    }

    /// Lists a failure unless it is much like an earlier one.
    fn list_without_cause(
        &mut self,
        mut finding: Finding,
        case: Option<Case>,
        observer: &mut dyn Observer,
    ) -> Result<(), Error> {
        if !self.folder.admits(&finding) {
            return Ok(());
        }
        if let Some(case) = &case {
            finding.ingredients = Ingredients::of(case.modules());
        }
        let without_cause = self.expected_entries.iter().filter(|(_, bug)| bug.is_none());
        let mut reasons = without_cause
            .filter_map(|(entry, _)| self.options.expectations.reason_by_ingredients(*entry, &finding));
        if let (Classification::New, Some(reason)) = (&finding.classification, reasons.next()) {
            finding.classification = Classification::Expected(reason.into());
        }
        self.list(finding, case, observer).map(drop)
    }

    /// Confirms, saves, announces and records a finding, as far as each is due.
    fn list(
        &mut self,
        mut finding: Finding,
        case: Option<Case>,
        observer: &mut dyn Observer,
    ) -> Result<Option<Listing>, Error> {
        let Options { out, reference, .. } = self.options;
        let is_new = finding.classification == Classification::New;
        let (own_file, mut file_name) = (finding.file.take(), None);
        if let Some(case) = &case {
            finding.confirmation = Some(confirm(case, *reference, out.as_deref())?);
            if matches!(finding.classification, Classification::New | Classification::Expected(_)) {
                file_name = Some(finding.attach(case, &self.report.engine, &self.report.job.engine_version));
            }
        }
        let place = self.folder.place(&finding);
        if is_new && (place == Place::Listed || self.report.shard.is_some()) {
            finding.file = match (out, file_name) {
                (Some(folder), Some(name)) => {
                    let saved = atomic::write(&folder.join(&name), finding.script.as_bytes());
                    saved
                        .inspect_err(|error| observer.unsaved(&finding, error))
                        .ok()
                        .map(|()| folder.join(name))
                }
                _ => own_file.filter(|file| file.is_file()),
            };
            if place == Place::Listed {
                observer.finding(&finding, &self.report);
            }
        }
        self.report.record(finding, place);
        Ok((is_new && place == Place::Listed).then(|| Listing::New(self.report.findings.len() - 1)))
    }
}

/// Whether a known bug's hit is followed by a case that avoids it. A gate that has failed has its verdict,
/// and a further case would have to run on the baseline too.
pub(super) fn may_draw_further(plan: &JobPlan, options: &Options, bugs: &Bugs) -> bool {
    let has_failed = bugs.iter(Among::Unexpected).next().is_some();
    !plan.has_baseline && (plan.command != Command::Gate || options.lists_all || !has_failed)
}

fn draft(failed: &Failed, check: &Check, divergence: &Divergence) -> Finding {
    let is_named = failed.source.is_named();
    let name = if is_named { check.full_name() } else { check.name.clone() };
    let ingredients =
        check.reproducer.as_ref().map_or(check.ingredients.clone(), |case| Ingredients::of(case.modules()));
    let (summary, origin) = match is_named {
        true => (format!("{name}: {}", check.subject), Origin::Written),
        false => (check.subject.clone(), Origin::Generated(ingredients.clone())),
    };
    Finding {
        origin,
        ingredients,
        section: failed.section.clone(),
        position: failed.position,
        classification: failed.classification.clone(),
        // Unless the reproducer is saved, this is the file that shows the failure, if it is one.
        file: Some(check.name.clone().into()),
        ..Finding::new(divergence.clone(), name, summary)
    }
}
