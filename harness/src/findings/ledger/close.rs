//! Closes the ledger: into the job's report, and for `--bless` into the next expectation file.

use std::collections::BTreeSet;

use super::Ledger;
use super::account::Account;
use crate::case::Feature;
use crate::error::Error;
use crate::findings::attribute::Standing;
use crate::findings::expectations::{Entry, render};
use crate::findings::identity::{CheckId, Fingerprint};
use crate::findings::policy::{Aim, Passes};
use crate::findings::recall::run_reproducer;
use crate::findings::shelf::Listener;
use crate::findings::sighting::Sighting;
use crate::findings::variant::Variant;
use crate::judge::Kind;
use crate::report::Scope;
use crate::report::{Classification, FindingOrigin, JobKind, Report};

impl Ledger<'_> {
    /// Writes the findings into the report. A job that blesses, and has run its course, gives the new file's text.
    pub fn close(
        mut self,
        report: &mut Report,
        listener: &mut dyn Listener,
    ) -> Result<Option<String>, Error> {
        report.stopped_by = self.broken.as_ref().map(ToString::to_string);
        // No list of failures makes up for missing tail calls. Missing evidence still shows once the file is written.
        let has_tail_calls = self.subject.profile.support.is_sound(Feature::TailCall);
        let blesses = self.terms.policy.aim == Aim::Bless
            && report.has_run_its_course()
            && (has_tail_calls || report.job.command != JobKind::Gate);
        if blesses {
            self.recall();
        }
        let fixed = self.fixed_bugs(report);
        self.subject.engine.finish();
        for incident in self.subject.engine.take_incidents() {
            let sighting = Sighting::of_incident(incident, "the work on failures", "incidents", u64::MAX);
            if let Some(sighting) =
                sighting.filter(|sighting| self.with_symptom(sighting.failure.symptom()).is_none())
            {
                self.admit(sighting, listener)?;
            }
        }
        report.stopped_by = self.broken.as_ref().map(ToString::to_string);
        let blessed = (blesses && self.broken.is_none()).then(|| self.bless(&fixed, report));
        if blessed.is_none() {
            report.unexpected_passes = self.unexpected_passes(&fixed);
            report.only_counted = self.only_counted;
        }
        let mut findings: Vec<_> = self.accounts.into_iter().filter_map(|account| account.finding).collect();
        findings.sort_by_key(|finding| finding.position);
        findings.into_iter().for_each(|finding| report.record(finding));
        Ok(blessed)
    }

    /// The entries that no check has shown, and whose reproducers pass.
    fn fixed_bugs(&mut self, report: &Report) -> BTreeSet<usize> {
        let is_asked = self.terms.policy.passes == Passes::OfAll
            && report.has_run_its_course()
            && report.out_of_time.is_none()
            && report.job.scope == Scope::All
            && report.job.engine_features.contains(&Feature::TailCall)
            && !self.has_seen_enough();
        // A shard does not see all checks, so the first asks only of the entries that list none.
        let shard = report.shard.filter(|shard| shard.count > 1);
        let mut fixed = BTreeSet::new();
        for (index, entry) in self.terms.expectations.entries().iter().enumerate().filter(|_| is_asked) {
            let is_ours = shard.is_none_or(|shard| shard.index == 0 && entry.listed().next().is_none());
            if is_ours
                && !entry.intermittent
                && self.accounts[index].finding.is_none()
                && self.broken.is_none()
            {
                match run_reproducer(entry, &mut self.subject, self.terms.reference) {
                    Ok(outcome) => fixed.extend(matches!(outcome, Variant::Gone).then_some(index)),
                    Err(error) => self.broken = Some(error),
                }
            }
        }
        fixed
    }

    fn unexpected_passes(&self, fixed: &BTreeSet<usize>) -> Vec<String> {
        let mut passes = Vec::new();
        for (index, (entry, account)) in
            self.terms.expectations.entries().iter().zip(&self.accounts).enumerate()
        {
            let counts = |check: &CheckId| {
                // A generated case may show its bug only by the engine's timing, so its pass says nothing while
                // other checks show that the bug is still there.
                let is_asked = matches!(check, CheckId::Named(..))
                    || (self.terms.policy.passes == Passes::OfAll && account.finding.is_none());
                is_asked && !entry.intermittent && !account.comes_and_goes
            };
            let mut names: Vec<&String> =
                account.passed.iter().filter(|(check, _)| counts(check)).map(|(_, name)| name).collect();
            names.extend((names.is_empty() && fixed.contains(&index)).then_some(&entry.check));
            passes.extend(names.into_iter().map(|name| format!("{} {name}", entry.symptom.kind)));
        }
        passes.sort();
        passes
    }

    /// The file that would have made this job a pass. The new findings become known ones.
    fn bless(&mut self, fixed: &BTreeSet<usize>, report: &Report) -> String {
        let (expectations, mut blessed) =
            (self.terms.expectations, self.terms.expectations.blessed().clone());
        let job = self
            .terms
            .cases
            .filter(|_| !report.interrupted)
            .map(|cases| (cases.name.to_owned(), (cases.hash)()));
        // Once the generators have changed, the cases that the file lists will not come again.
        let is_outdated =
            job.iter().any(|(name, hash)| blessed.get(name).is_some_and(|before| before != hash));
        blessed.retain(|_, _| !is_outdated);
        blessed.extend(job);
        let failed: BTreeSet<CheckId> =
            self.accounts.iter().flat_map(|account| account.failed.clone()).collect();
        let mut entries = Vec::new();
        for (index, (bug, account)) in self.bugs.list.iter().zip(&mut self.accounts).enumerate() {
            let mut entry = match bug.standing {
                Standing::New => new_entry(account),
                _ => expectations.entries().get(index).cloned(),
            };
            let Some(mut entry) = entry.take().filter(|_| !fixed.contains(&index)) else { continue };
            entry.intermittent |= account.comes_and_goes;
            let is_stale = |check: &CheckId| {
                let has_changed = account.passed.contains_key(check) || failed.contains(check);
                (has_changed && !entry.intermittent) || (is_outdated && matches!(check, CheckId::Case(_)))
            };
            let checks: BTreeSet<CheckId> = entry
                .listed()
                .filter(|check| !is_stale(check))
                .chain(account.failed.iter().cloned())
                .collect();
            if !checks.is_empty() || entry.reproducer.is_some() {
                entry.checks = Some(checks.iter().map(ToString::to_string).collect());
                widen(&mut entry, account, &bug.fingerprint);
                entries.push(entry);
            }
        }
        render(blessed, entries)
    }
}

fn new_entry(account: &mut Account) -> Option<Entry> {
    let finding = account.finding.as_mut()?;
    let reason = format!("unexplained: {}", finding.summary);
    finding.classification = Classification::Expected(reason.clone());
    // A script's check needs no reproducer to be found again, unless a cause is to be held to one.
    let is_named = finding.origin == FindingOrigin::Written && finding.cause.is_none();
    let reproducer = (!is_named).then(|| finding.script.clone());
    let check = account
        .failed
        .first()
        .filter(|_| is_named)
        .map_or_else(|| finding.check.clone(), ToString::to_string);
    Some(Entry::new(reason, finding.symptom.clone(), check, reproducer))
}

/// Adds to an entry the symptoms and causes that it does not cover yet.
fn widen(entry: &mut Entry, account: &Account, fingerprint: &Fingerprint) {
    for symptom in &account.symptoms {
        // Each crash is written down, so that it is still known once another has been reworded.
        let is_covered = entry.symptoms().any(|listed| listed == symptom)
            || (symptom.kind != Kind::Crash && entry.excuses(symptom));
        entry.other_symptoms.extend((!is_covered).then(|| symptom.clone()));
    }
    let mut causes = fingerprint.causes().iter().cloned();
    if let Some(first) = causes.next() {
        (entry.cause, entry.other_causes) = (Some(first), causes.collect());
    }
}
