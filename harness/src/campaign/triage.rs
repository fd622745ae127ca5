//! Takes results in the job's order, counts them, and turns failures into saved findings.

use strum::IntoEnumIterator;

use super::confirm::confirm;
use super::error::Error;
use super::examine::{Check, CheckSource, Examined};
use super::minimize::minimize;
use super::options::{Observer, Options};
use crate::case::Ingredients;
use crate::generate::{CallKind, Shape};
use crate::judge::{Divergence, Subject, Verdict};
use crate::report::{Classification, DepthRow, Finding, Folder, Origin, Place, Report, ShapeRow, atomic};

pub(super) struct Triage<'a> {
    pub report: Report,
    /// The engine on which findings are reduced.
    subject: Subject,
    options: &'a Options<'a>,
    folder: Folder,
}

impl<'a> Triage<'a> {
    pub fn new(mut report: Report, subject: Subject, options: &'a Options<'a>) -> Self {
        if report.job.seed.is_some() {
            let empty_row = |shape: Shape| ShapeRow { shape: shape.to_string(), ..ShapeRow::default() };
            report.shapes = Shape::iter().map(empty_row).collect();
        }
        Triage { report, subject, options, folder: Folder::default() }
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
        let listed = self.options.expectations.named_in(&section);
        let mut before = baseline.into_iter().flat_map(|baseline| baseline.checks);
        for check in checks {
            if check.is_assertion || matches!(check.verdict, Verdict::Diverge(_)) {
                self.report.count(&section, &check.ingredients, &check.verdict);
            } else {
                self.report.note_command(&check.verdict);
            }
            if check.verdict == Verdict::Agree {
                let named =
                    listed.iter().find(|(_, name)| *name == check.full_name()).map(|(entry, _)| *entry);
                let entry = if let CheckSource::Known(entry) = source { Some(entry) } else { named };
                self.report
                    .unexpected_passes
                    .extend(entry.map(|entry| self.options.expectations.label(entry)));
            }
            let before = before.next();
            let old_kind = before.as_ref().and_then(divergence).map(|old| old.symptom.kind);
            let (failed, classification) = match (divergence(&check), before) {
                (Some(new), _) if old_kind == Some(new.symptom.kind) => (check, Classification::InBaseline),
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

    /// Adds what the work reached to the report.
    fn tally(&mut self, position: u64, examined: &Examined) {
        let report = &mut self.report;
        report.cases +=
            u64::from(matches!(examined.source, CheckSource::Generated | CheckSource::DrawnShape));
        report.tail_calls += examined.tail_calls;
        let mut reached = examined.reached.clone();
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
        let Options { expectations, out, reduce_for, reference, interrupt, .. } = self.options;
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
        if finding.classification == Classification::New {
            finding.classification = expectations.classification(&finding);
        }
        let place = self.folder.place(&finding);
        if finding.classification == Classification::New
            && (place == Place::Listed || self.report.shard.is_some())
        {
            finding.file = match (out, file_name) {
                (Some(folder), Some(name)) => {
                    atomic::write(&folder.join(&name), finding.script.as_bytes())?;
                    Some(folder.join(name))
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

fn divergence(check: &Check) -> Option<&Divergence> {
    match &check.verdict {
        Verdict::Diverge(divergence) => Some(divergence),
        _ => None,
    }
}

fn draft(check: &Check, divergence: &Divergence, source: CheckSource) -> Finding {
    let name = if matches!(source, CheckSource::Written | CheckSource::Input) {
        check.full_name()
    } else {
        check.name.clone()
    };
    let ingredients =
        check.reproducer.as_ref().map_or(check.ingredients.clone(), |case| Ingredients::of(case.modules()));
    let (summary, origin) = match source {
        CheckSource::Written | CheckSource::Input => (format!("{name}: {}", check.subject), Origin::Written),
        _ => (check.subject.clone(), Origin::Generated(ingredients.clone())),
    };
    Finding { origin, ingredients, ..Finding::new(divergence.clone(), name, summary) }
}
