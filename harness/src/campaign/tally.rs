//! Counts what one turn has checked and reached.

use strum::IntoEnumIterator;

use super::check::{CheckSource, Examined};
use super::core_checks;
use super::turn::Turn;
use crate::engine::monitor::Mishap;
use crate::generate::{CallKind, Shape};
use crate::judge::{Freedom, Skip, Verdict};
use crate::report::TierCounts;
use crate::report::{DepthRow, Report, ShapeRow};

pub(super) fn tally(report: &mut Report, turn: &Turn) {
    if report.job.seed.is_some() && report.shapes.is_empty() {
        let empty_row = |shape: Shape| ShapeRow { shape: shape.to_string(), ..ShapeRow::default() };
        report.shapes = Shape::iter().map(empty_row).collect();
    }
    report.redrawn += u64::from(turn.is_redrawn);
    // A failure may take many runs to settle, and those are expected to go wrong.
    for mishap in turn.mishaps.iter().filter(|_| turn.sightings.is_empty()) {
        let note = match mishap {
            Mishap::Killed => "the engine was killed from outside",
            _ => "the engine missed a deadline while it was still working",
        };
        *report.incidents.entry(note.into()).or_default() += 1;
    }
    if let Some(examined) = &turn.examined {
        count_checks(report, examined);
        count_reach(report, examined, turn.position);
    }
}

fn count_checks(report: &mut Report, examined: &Examined) {
    report.settled_by_reader += examined.settled_by_reader;
    report.note_unknown_traps(examined.unknown_traps.iter().cloned());
    report.note_dissents(examined.dissents.iter().cloned());
    let mut has_failed = false;
    for check in &examined.checks {
        for (group, standard) in core_checks::groups(report.job.command, examined, check) {
            report.count_evidence(group, standard, &check.verdict);
        }
        has_failed |= check.divergence().is_some();
        if check.is_assertion || check.divergence().is_some() {
            report.count(&examined.section, &check.ingredients, &check.verdict);
            let is_hidden = matches!(
                check.verdict,
                Verdict::Skipped(Skip::EarlierFailure) | Verdict::Inconclusive(Freedom::UnknownState)
            );
            report.behind_failures += u64::from(has_failed && is_hidden);
        } else {
            report.note_command(&check.verdict);
        }
    }
}

fn count_reach(report: &mut Report, examined: &Examined, position: u64) {
    report.cases += u64::from(matches!(examined.source, CheckSource::Generated | CheckSource::DrawnShape));
    report.tail_calls += examined.tail_calls;
    report.notes.extend(examined.note.clone());
    if let Some((tier, reached)) = &examined.tier {
        *report.tiers.entry(tier.clone()).or_default() += TierCounts::of(*reached);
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
