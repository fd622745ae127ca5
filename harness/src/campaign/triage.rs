//! Takes results in the job's order, counts them, and hands on the failures.

use strum::IntoEnumIterator;

use super::core_checks;
use super::error::Error;
use super::examine::{Check, CheckSource, Examined};
use super::filing::{Failed, Filing};
use super::follow_up::FollowUp;
use super::options::{Observer, Options};
use crate::generate::{CallKind, Shape};
use crate::judge::Verdict;
use crate::report::{Classification, DepthRow, ShapeRow};

pub(super) struct Triage<'a> {
    pub filing: Filing<'a>,
    options: &'a Options<'a>,
}

/// One piece of work, done.
pub(super) struct Done {
    pub examined: Examined,
    pub baseline: Option<Examined>,
    /// If the work is one check, and that has failed.
    pub follow_up: Option<FollowUp>,
    /// Whether its case took the place of one that was in reach of a known bug.
    pub is_redrawn: bool,
}

impl<'a> Triage<'a> {
    pub fn new(mut filing: Filing<'a>, options: &'a Options<'a>) -> Self {
        if filing.report.job.seed.is_some() {
            let empty_row = |shape: Shape| ShapeRow { shape: shape.to_string(), ..ShapeRow::default() };
            filing.report.shapes = Shape::iter().map(empty_row).collect();
        }
        Triage { filing, options }
    }

    pub fn take(&mut self, position: u64, done: Done, observer: &mut dyn Observer) -> Result<(), Error> {
        let Done { examined, baseline, mut follow_up, is_redrawn } = done;
        self.filing.report.redrawn += u64::from(is_redrawn);
        self.tally(position, &examined);
        let Examined { section, source, checks, .. } = examined;
        self.note_unexpected_passes(source, &checks);
        let mut before = baseline.into_iter().flat_map(|baseline| baseline.checks);
        for check in checks {
            if check.is_assertion || matches!(check.verdict, Verdict::Diverge(_)) {
                self.filing.report.count(&section, &check.ingredients, &check.verdict);
            } else {
                self.filing.report.note_command(&check.verdict);
            }
            let before = before.next();
            let old_kind = before.as_ref().and_then(Check::divergence).map(|old| old.symptom.kind);
            let (failed, classification) = match (check.divergence(), before) {
                (Some(new), _) if source.is_excusable() && old_kind == Some(new.symptom.kind) => {
                    (check, Classification::InBaseline)
                }
                (Some(_), _) => (check, Classification::New),
                (None, Some(before)) if check.verdict == Verdict::Agree => (before, Classification::Fixed),
                (None, _) => continue,
            };
            let (section, follow_up) = (section.clone(), follow_up.take());
            self.filing.file(
                Failed { check: failed, source, section, position, classification, follow_up },
                observer,
            )?;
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
                self.filing.report.unexpected_passes.push(expectations.label(entry));
            }
        }
    }

    /// Adds what the work reached to the report.
    fn tally(&mut self, position: u64, examined: &Examined) {
        let report = &mut self.filing.report;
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
}
