//! Takes results in the job's order, counts them, and turns failures into saved findings.

use std::collections::HashMap;

use strum::IntoEnumIterator;

use super::confirm::confirm;
use super::core_checks;
use super::error::Error;
use super::examine::{Check, CheckSource, Examined};
use super::minimize::minimize;
use super::options::{Observer, Options};
use crate::case::Ingredients;
use crate::generate::{CallKind, Shape};
use crate::judge::{Divergence, Kind, Need, Subject, Verdict};
use crate::report::{
    Classification, Command, DepthRow, Finding, Folder, Origin, Place, Report, ShapeRow, atomic,
};

/// The gate reduces this many generated failures of one kind. More would take time, and not change its verdict.
const REDUCED_PER_KIND: u32 = 2;

pub(super) struct Triage<'a> {
    pub report: Report,
    /// The engine on which findings are reduced.
    subject: Subject,
    options: &'a Options<'a>,
    folder: Folder,
    /// How many new failures of each kind have been reduced.
    reduced: HashMap<Kind, u32>,
}

impl<'a> Triage<'a> {
    pub fn new(mut report: Report, subject: Subject, options: &'a Options<'a>) -> Self {
        if report.job.seed.is_some() {
            let empty_row = |shape: Shape| ShapeRow { shape: shape.to_string(), ..ShapeRow::default() };
            report.shapes = Shape::iter().map(empty_row).collect();
        }
        Triage { report, subject, options, folder: Folder::default(), reduced: HashMap::new() }
    }

    /// Takes the work at `position`, as the engine did it and as the baseline did.
    pub fn take(
        &mut self,
        position: u64,
        examined: Examined,
        baseline: Option<Examined>,
        observer: &mut dyn Observer,
    ) -> Result<(), Error> {
        self.tally(position, &examined);
        let Examined { section, source, checks, .. } = examined;
        self.note_unexpected_passes(source, &checks);
        let mut before = baseline.into_iter().flat_map(|baseline| baseline.checks);
        for check in checks {
            if check.is_assertion || matches!(check.verdict, Verdict::Diverge(_)) {
                self.report.count(&section, &check.ingredients, &check.verdict);
            } else {
                self.report.note_command(&check.verdict);
            }
            let before = before.next();
            let old_kind = before.as_ref().and_then(divergence).map(|old| old.symptom.kind);
            let (failed, classification) = match (divergence(&check), before) {
                (Some(new), _) if is_excusable(source) && old_kind == Some(new.symptom.kind) => {
                    (check, Classification::InBaseline)
                }
                (Some(_), _) => (check, Classification::New),
                (None, Some(before)) if check.verdict == Verdict::Agree => (before, Classification::Fixed),
                (None, _) => continue,
            };
            if let Verdict::Diverge(divergence) = &failed.verdict {
                let mut finding = draft(&failed, divergence, source);
                (finding.section, finding.position, finding.classification) =
                    (section.clone(), position, classification);
                self.file(finding, failed, source, observer)?;
            }
        }
        Ok(())
    }

    /// Lists the entries of the expectation file whose checks are among these, and have passed.
    fn note_unexpected_passes(&mut self, source: CheckSource, checks: &[Check]) {
        let expectations = &self.options.expectations;
        let entries = match (source, checks.first()) {
            (CheckSource::Known(entry), Some(check)) => vec![(entry, check.line)],
            (_, Some(check)) if source.is_named() || source == CheckSource::Shape => {
                expectations.named_in(&check.name)
            }
            _ => Vec::new(),
        };
        for (entry, line) in entries {
            let mut on_line = checks.iter().filter(|check| check.line == line).peekable();
            if on_line.peek().is_some() && on_line.all(|check| check.verdict == Verdict::Agree) {
                self.report.unexpected_passes.push(expectations.label(entry));
            }
        }
    }

    /// Adds what the work reached to the report.
    fn tally(&mut self, position: u64, examined: &Examined) {
        let report = &mut self.report;
        report.cases +=
            u64::from(matches!(examined.source, CheckSource::Generated | CheckSource::DrawnShape));
        report.tail_calls += examined.tail_calls;
        report.settled_by_reader += examined.settled_by_reader;
        report.note_unknown_traps(examined.unknown_traps.iter().cloned());
        for check in &examined.checks {
            for (group, standard) in core_checks::groups(report.job.command, examined, check) {
                report.count_evidence(group, standard, &check.verdict);
            }
        }
        let is_judged = examined.checks.iter().all(|check| check.verdict.is_judged());
        let mut reached = if is_judged { examined.reached.clone() } else { Vec::new() };
        reached.sort();
        reached.dedup();
        for (kind, shape) in reached {
            let Some(row) = report.shapes.get_mut(shape as usize) else { break };
            match kind {
                CallKind::Direct => row.return_call += 1,
                CallKind::Indirect => row.return_call_indirect += 1,
                CallKind::Reference => row.return_call_ref += 1,
            }
        }
        if let (Some(measurement), [check]) = (&examined.measurement, &examined.checks[..]) {
            let verdict = match &check.verdict {
                Verdict::Agree if measurement.hops == 0 => "exhausts".into(),
                Verdict::Agree => "flat".into(),
                Verdict::Diverge(divergence) => divergence.symptom.kind.to_string(),
                Verdict::Inconclusive(reason) => format!("inconclusive: {reason}"),
                Verdict::Skipped(reason) => format!("skipped: {reason}"),
            };
            report.depth.push(DepthRow {
                shape: check.name.clone(),
                position,
                verdict,
                measurement: measurement.clone(),
            });
        }
    }

    /// Folds, reduces, saves and announces a failure, as far as each is due.
    fn file(
        &mut self,
        mut finding: Finding,
        check: Check,
        source: CheckSource,
        observer: &mut dyn Observer,
    ) -> Result<(), Error> {
        if !self.folder.admits(&finding) {
            return Ok(());
        }
        let Options { expectations, out, reduce_for, reference, interrupt, lists_all, .. } = self.options;
        let is_capped = self.report.job.command == Command::Gate
            && !lists_all
            && source == CheckSource::Generated
            && finding.classification == Classification::New;
        if is_capped && self.reduced.get(&finding.kind()) >= Some(&REDUCED_PER_KIND) {
            self.report.only_counted += 1;
            return Ok(());
        }
        let mut file_name = None;
        if let (Some(mut case), Verdict::Diverge(divergence)) = (check.reproducer, check.verdict) {
            let is_new = finding.classification == Classification::New;
            if let (Some(budget), CheckSource::Generated | CheckSource::Input, true) =
                (*reduce_for, source, is_new)
            {
                let (smaller, found) =
                    minimize(&mut self.subject, (case, divergence), *reference, budget, interrupt)?;
                finding.restate(found, &Ingredients::of(smaller.modules()).to_string());
                case = smaller;
            }
            finding.confirmation = Some(confirm(&case, *reference, out.as_deref())?);
            file_name =
                is_new.then(|| finding.attach(&case, &self.report.engine, &self.report.job.engine_version));
        }
        if finding.classification == Classification::New && is_excusable(source) {
            finding.classification = expectations.classification(&finding);
        }
        if is_capped && finding.classification == Classification::New {
            *self.reduced.entry(finding.kind()).or_default() += 1;
        }
        let place = self.folder.place(&finding);
        if finding.classification == Classification::New
            && (place == Place::Listed || self.report.shard.is_some())
        {
            finding.file = match (out, file_name) {
                (Some(folder), Some(name)) => {
                    let saved = atomic::write(&folder.join(&name), finding.script.as_bytes());
                    saved
                        .inspect_err(|error| observer.unsaved(&finding, error))
                        .ok()
                        .map(|()| folder.join(name))
                }
                _ => Some(check.name.into()).filter(|file: &std::path::PathBuf| file.is_file()),
            };
            if place == Place::Listed {
                observer.finding(&finding, &self.report);
            }
        }
        self.report.record(finding, place);
        Ok(())
    }
}

/// An engine without tail calls fails the gate, whatever its baseline or its expectation file says.
fn is_excusable(source: CheckSource) -> bool {
    source != CheckSource::Probe(Some(Need::Gate))
}

fn divergence(check: &Check) -> Option<&Divergence> {
    match &check.verdict {
        Verdict::Diverge(divergence) => Some(divergence),
        _ => None,
    }
}

fn draft(check: &Check, divergence: &Divergence, source: CheckSource) -> Finding {
    let name = if source.is_named() { check.full_name() } else { check.name.clone() };
    let ingredients =
        check.reproducer.as_ref().map_or(check.ingredients.clone(), |case| Ingredients::of(case.modules()));
    let (summary, origin) = match source {
        _ if source.is_named() => (format!("{name}: {}", check.subject), Origin::Written),
        _ => (check.subject.clone(), Origin::Generated(ingredients.clone())),
    };
    Finding { origin, ingredients, ..Finding::new(divergence.clone(), name, summary) }
}
