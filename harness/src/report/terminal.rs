//! The report as text for a terminal. Colours are ANSI codes, which the writer strips where it must.

use std::collections::BTreeMap;
use std::fmt;

use anstyle::{AnsiColor, Style};

use super::Scope;
use super::TierCounts;
use super::evidence::Gap;
use super::finding::{Classification, Finding};
use super::model::{Conclusion, Counts, DepthRow, JobKind, Report};
use super::text::one_line;
use crate::judge::Freedom;

const BAD: Style = AnsiColor::Red.on_default().bold();
const GOOD: Style = AnsiColor::Green.on_default().bold();
const WEAK: Style = AnsiColor::Yellow.on_default().bold();

/// A long list of results is cut to this many characters; the saved finding has them all.
const MAX_SHOWN: usize = 300;
/// So many unexpected passes are named; the JSON report has them all.
const NAMED_PASSES: usize = 10;

/// A gate's summary has at most this many lines. The reports have the rest.
const SCREEN: usize = 40;

/// In a summary that would be longer, a finding's line is cut to this many characters.
const LINE: usize = 150;
/// The reasons of the known failures are cut to this many characters.
const REASONS_SHOWN: usize = 100;

/// A new finding, with the command that reproduces it.
pub(crate) fn finding(finding: &Finding, engine: &str) -> String {
    let (expected, actual) = from_first_difference(&finding.expected, &finding.actual);
    let mut lines = vec![
        format!("{BAD}FAIL{BAD:#} {}  {}", finding.kind(), one_line(&finding.summary)),
        format!("expected  {expected}"),
        format!("actual    {actual}"),
    ];
    lines.extend(finding.note.as_deref().map(one_line));
    lines.extend(growth_lines(finding));
    lines.extend(finding.frequency());
    lines.extend(finding.caveats().map(String::from));
    lines.extend(finding.commands(engine));
    lines.join("\n     ") + "\n"
}

/// A finding as two columns, with a row for each result and a mark on those that differ.
fn side_by_side(finding: &Finding, engine: &str) -> String {
    let split = |text: &str| match text.starts_with('(') {
        true => text.split_inclusive(") ").map(|value| value.trim_end().to_owned()).collect(),
        false => vec![text.to_owned()],
    };
    let (expected, actual): (Vec<String>, Vec<String>) = (split(&finding.expected), split(&finding.actual));
    let mut rows = vec![row([&"  ", &"reference", &engine])];
    for index in 0..expected.len().max(actual.len()) {
        let (left, right) = (expected.get(index), actual.get(index));
        rows.push(row([&if left == right { "" } else { " ≠" }, &or_dash(left), &or_dash(right)]));
    }
    let notes = finding.note.as_deref().into_iter().chain(finding.caveats().map(|caveat| -> &str { caveat }));
    let note: String = notes
        .map(String::from)
        .chain(growth_lines(finding))
        .map(|line| format!("      {}\n", one_line(&line)))
        .collect();
    format!("{BAD}FAIL{BAD:#} {}  {}\n{}{note}", finding.kind(), one_line(&finding.summary), table(&rows, 3))
}

fn growth_lines(finding: &Finding) -> Vec<String> {
    let text = finding.growth.iter().map(|growth| format!("in the tool's output, {growth}"));
    text.flat_map(|text| Vec::from_iter(text.lines().map(one_line))).collect()
}

/// Two descriptions, cut so that the place where they part is in view.
fn from_first_difference(a: &str, b: &str) -> (String, String) {
    let shared = a.chars().zip(b.chars()).take_while(|(a, b)| a == b).count();
    let skip = shared.saturating_sub(MAX_SHOWN / 3);
    let cut = |text: &str| {
        let shown: String = one_line(text).chars().skip(skip).take(MAX_SHOWN).collect();
        let ellipsis = |cut: bool| if cut { "…" } else { "" };
        format!("{}{shown}{}", ellipsis(skip > 0), ellipsis(text.chars().count() > skip + MAX_SHOWN))
    };
    (cut(a), cut(b))
}

/// Rows with aligned columns: the first `left` to the left, the others to the right.
pub(crate) fn table(rows: &[Vec<String>], left: usize) -> String {
    let rows: Vec<Vec<String>> =
        rows.iter().map(|row| row.iter().map(|cell| one_line(cell)).collect()).collect();
    let width =
        |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max();
    let widths: Vec<usize> = (0..).map_while(width).collect();
    let line = |row: &Vec<String>| {
        let cell = |(column, (cell, width)): (usize, (&String, &usize))| match column < left {
            true => format!("  {cell:<width$}"),
            false => format!("  {cell:>width$}"),
        };
        row.iter().zip(&widths).enumerate().map(cell).collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

fn row<const N: usize>(cells: [&dyn fmt::Display; N]) -> Vec<String> {
    cells.iter().map(ToString::to_string).collect()
}

fn or_dash(value: Option<impl fmt::Display>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}

fn depth_table(depth: &[DepthRow]) -> String {
    let mut rows =
        vec![row([&"shape", &"verdict", &"frames/hop", &"headroom", &"longest chain", &"KiB grown"])];
    for DepthRow { shape, verdict, measurement, .. } in depth {
        let ends = measurement.headroom.first().zip(measurement.headroom.last());
        rows.push(row([
            shape,
            verdict,
            &or_dash(measurement.frames_per_hop.map(|frames| format!("{frames:.2}"))),
            &or_dash(ends.map(|(first, last)| format!("{} → {}", first.frames, last.frames))),
            &measurement.hops,
            &or_dash(measurement.resident_growth.map(|bytes| bytes >> 10)),
        ]));
    }
    table(&rows, 2)
}

fn shape_table(report: &Report) -> String {
    let mut rows =
        vec![row([&"cases by shape", &"return_call", &"return_call_indirect", &"return_call_ref"])];
    let cell = |cases: u64| or_dash((cases > 0).then_some(cases));
    for shape in &report.shapes {
        let cells = [shape.return_call, shape.return_call_indirect, shape.return_call_ref].map(cell);
        rows.push(row([&shape.shape, &cells[0], &cells[1], &cells[2]]));
    }
    table(&rows, 1)
}

/// Counts by generator, and by folder of scripts.
fn section_table(report: &Report) -> String {
    let mut parts: BTreeMap<String, Counts> = BTreeMap::new();
    for (section, counts) in &report.sections {
        // The embedded reproducers have a folder for each engine.
        let split = if section.starts_with("tailcheck/") {
            section.split_once('/')
        } else {
            section.rsplit_once('/')
        };
        let folder = split.map(|(folder, _)| format!("{folder}/*"));
        *parts.entry(folder.unwrap_or_else(|| section.clone())).or_default() += *counts;
    }
    let mut rows = vec![row([&"checks", &"passed", &"failed", &"skipped", &"inconclusive"])];
    rows.extend(parts.iter().map(|(part, n)| row([part, &n.passed, &n.failed, &n.skipped, &n.inconclusive])));
    if parts.len() > 1 { table(&rows, 1) } else { String::new() }
}

fn reason_table(report: &Report) -> String {
    let reasons = |count: &'static str, reasons: &BTreeMap<String, u64>| {
        reasons
            .iter()
            .map(|(reason, checks)| row([&format!("{count}: {reason}"), checks]))
            .collect::<Vec<_>>()
    };
    let rows = [
        reasons("skipped", &report.skipped_by_reason),
        reasons("inconclusive", &report.inconclusive_by_reason),
        reasons("commands left unjudged", &report.unjudged_commands),
    ];
    table(&rows.concat(), 1)
}

/// One line for all known failures, and then what has changed.
fn known_failures(report: &Report) -> String {
    let mut lines = Vec::new();
    if !report.known.is_empty() {
        let failures: u64 = report.known.iter().map(|known| known.hits.unwrap_or(1)).sum();
        let mut reasons: Vec<&str> = Vec::new();
        for known in &report.known {
            let reason = match &known.classification {
                Classification::Expected(reason) => reason,
                _ => "in the baseline too",
            };
            reasons.extend((!reasons.contains(&reason)).then_some(reason));
        }
        let reasons = one_line(&reasons.join("; "));
        let shown: String = reasons.chars().take(REASONS_SHOWN).collect();
        let (bugs, more) = (report.known.len() as u64, if shown == reasons { "" } else { "…" });
        lines.push(format!(
            "{WEAK}KNOWN{WEAK:#} {} of {}: {shown}{more}",
            counted(failures, "failure"),
            counted(bugs, "bug")
        ));
    }
    let fixed =
        |fixed: &Finding| format!("{GOOD}FIXED{GOOD:#} {}  {}", fixed.kind(), one_line(&fixed.summary));
    lines.extend(report.fixed.iter().map(fixed));
    let pass = |what: &str| {
        format!("{BAD}FAIL{BAD:#} unexpected pass  {}; --bless takes it off the list", one_line(what))
    };
    lines.extend(report.unexpected_passes.iter().take(NAMED_PASSES).map(|entry| pass(entry)));
    let unnamed = report.unexpected_passes.len().saturating_sub(NAMED_PASSES);
    lines.extend((unnamed > 0).then(|| format!("     and {unnamed} more")));
    lines.iter().map(|line| format!("{line}\n")).collect()
}

/// `1 bug`, `2 bugs`.
fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// What a reader should know of the run, though it is no finding.
fn notes(report: &Report) -> String {
    let mut notes = Vec::from_iter(
        report
            .notes
            .iter()
            .cloned()
            .chain(report.growth.iter().map(ToString::to_string))
            .map(|note| note.replace(|c: char| c.is_control() && c != '\n', " ")),
    );
    if report.inconclusive_by_reason.contains_key(&Freedom::Disputed.to_string()) {
        notes.push(
            "the engine and the reference differ on `ref.as_non_null` in unreachable code. The specification's\n\
             text is disputed there (WebAssembly/spec#2235), so this fails nothing."
                .into(),
        );
    }
    if let Some(failures) = report.inconclusive_by_reason.get(&Freedom::NoTailCall.to_string()) {
        notes.push(format!(
            "{} failed with plain calls too, and so were not judged; a job without --only lists them.",
            counted(*failures, "check")
        ));
    }
    if !report.unknown_traps.is_empty() {
        let messages: String = report.unknown_traps.iter().map(|message| format!("  {message}\n")).collect();
        notes.push(format!(
            "the kind of these traps is unknown, so it was not compared:\n{messages}\
             To map the engine's words, write lines such as\n  \"its words\" = \"uninitialized element\"\n\
             to a file, and put `traps:FILE:` before the engine's name."
        ));
    }
    if !report.validator_dissents.is_empty() {
        let dissents: String =
            report.validator_dissents.iter().map(|dissent| format!("\n  {dissent}")).collect();
        notes.push(format!(
            "the engine is not blamed where it sides with wasmparser's validator against ours:{dissents}"
        ));
    }
    for (incident, times) in &report.incidents {
        notes.push(format!(
            "{}, {}. The machine may be to blame, so that fails nothing.",
            one_line(incident),
            counted(*times, "time")
        ));
    }
    if report.only_counted > 0 {
        let failures = counted(report.only_counted, "more failure");
        notes.push(format!(
            "{failures} of the kinds below, only counted; `--expect FILE --bless` lists them all."
        ));
    }
    notes.extend(report.stopped_by.iter().map(|error| format!("the job was cut short: {}", one_line(error))));
    if report.redrawn > 0 {
        notes.push(format!(
            "{} cases were drawn again, to keep clear of the bugs that were known.",
            report.redrawn
        ));
    }
    notes.iter().map(|note| format!("{WEAK}NOTE{WEAK:#} {}\n", note.replace('\n', "\n     "))).collect()
}

fn tier_line(report: &Report) -> String {
    let tier =
        |(name, TierCounts { reached, not_reached, unconfirmed }): (&String, &TierCounts)| match reached
            .saturating_add(*not_reached)
        {
            0 => format!("{} asked for by {unconfirmed}, which the engine cannot confirm", one_line(name)),
            asked => {
                format!("{} reached by {reached} of {}", one_line(name), asked.saturating_add(*unconfirmed))
            }
        };
    let tiers = Vec::from_iter(report.tiers.iter().map(tier));
    if tiers.is_empty() { String::new() } else { format!("tiers, in cases: {}\n", tiers.join("; ")) }
}

fn gap(Gap { reason, groups, advice }: &Gap) -> String {
    format!("{WEAK}UNJUDGED{WEAK:#} {reason}\n     which  {groups}\n     try    {advice}\n")
}

/// The tables, then what must not scroll away: the findings and the verdict.
pub(crate) fn summary(report: &Report) -> String {
    let Report { job, counts, cases, tail_calls, seconds, engine, .. } = report;
    let mut paragraphs = Vec::new();
    match job.command {
        JobKind::Depth => paragraphs.push(depth_table(&report.depth)),
        JobKind::Fuzz if report.reached_a_shape() => paragraphs.push(shape_table(report)),
        _ => {}
    }
    let show = if job.command == JobKind::Repro { side_by_side } else { finding };
    paragraphs.extend([
        section_table(report),
        reason_table(report),
        notes(report),
        known_failures(report),
        report.gaps().iter().map(gap).collect(),
        in_order(report).iter().map(|new| show(new, engine)).collect(),
    ]);

    let mut closing = String::new();
    if let Some(seed) = job.seed {
        let rate = *cases as f64 / seconds.max(0.001);
        let rate =
            if job.command == JobKind::Fuzz { format!(", {rate:.0} cases a second") } else { String::new() };
        closing +=
            &format!("{cases} generated cases from seed {seed}{rate}, {tail_calls} tail calls executed\n");
    }
    closing += &tier_line(report);
    if report.findings_without_tail_call > 0 {
        let (without, all) = (report.findings_without_tail_call, report.findings.len());
        closing += &format!("findings that need no tail call: {without} of {all}\n");
    }
    let conclusion = report.conclusion();
    let style = match conclusion {
        Conclusion::Pass => GOOD,
        Conclusion::Fail => BAD,
        Conclusion::NoVerdict => WEAK,
    };
    let verdict = match report.findings.len() {
        0 => format!("{style}{conclusion}{style:#}"),
        1 => format!("{style}{conclusion}{style:#} 1 finding in"),
        findings => format!("{style}{conclusion}{style:#} {findings} findings in"),
    };
    let shard = report.shard.map(|shard| format!(", shard {shard}")).unwrap_or_default();
    let interrupted = report.how_it_was_cut().map(|how| format!(", {how}")).unwrap_or_default();
    let (engine, version) = (one_line(&report.engine), one_line(&job.engine_version));
    let scope = if job.scope == Scope::TailCalls { ", tail calls only" } else { "" };
    closing +=
        &format!("{verdict} {engine} ({version}){scope}{shard}{interrupted}: {counts}, in {seconds:.1} s");
    if matches!(job.command, JobKind::Repro | JobKind::Reduce) {
        closing += &match tail_calls {
            0 => "; no tail call ran".into(),
            1 => "; 1 tail call ran".into(),
            _ => format!("; {tail_calls} tail calls ran"),
        };
    }
    if report.behind_failures > 0 {
        closing += &format!("; not judged: {} behind a failure", counted(report.behind_failures, "check"));
    }
    closing.extend(
        report
            .out_of_time
            .map(|undone| format!("; not run for lack of time: {} scripts, chains and cases", undone.left)),
    );
    if !job.not_tested.is_empty() {
        closing += &format!("; not tested: {}", one_line(&job.not_tested.join(", ")));
    }
    closing.push('\n');
    paragraphs.push(closing.clone());
    paragraphs.retain(|paragraph| !paragraph.is_empty());
    let whole = paragraphs.join("\n");
    if job.command == JobKind::Gate && whole.lines().count() > SCREEN && !report.findings.is_empty() {
        brief(report, &closing)
    } else {
        whole
    }
}

/// The findings, those that may need a tail call first.
fn in_order(report: &Report) -> Vec<&Finding> {
    let mut findings = Vec::from_iter(&report.findings);
    findings.sort_by_key(|finding| {
        finding.cause.as_ref().is_some_and(|cause| !cause.needs_tail_call())
            || !finding.ingredients.has_tail_call()
    });
    findings
}

/// The summary of a gate with many findings: the first in full, and a line or two for as many others as fit.
fn brief(report: &Report, closing: &str) -> String {
    let cut = |line: String| {
        if line.chars().count() > LINE { line.chars().take(LINE).collect::<String>() + "…" } else { line }
    };
    let (findings, mut text) =
        (in_order(report), known_failures(report) + &report.gaps().iter().map(gap).collect::<String>());
    text = text.lines().take(SCREEN / 4).map(|line| format!("{line}\n")).collect::<String>()
        + &finding(findings[0], &report.engine);
    let room = SCREEN.saturating_sub(text.lines().count() + closing.lines().count() + 4);
    let has_files = 2 * (findings.len() - 1) <= room;
    let shown = if has_files { findings.len() - 1 } else { room.min(findings.len() - 1) };
    for other in &findings[1..=shown] {
        text += &format!("{BAD}FAIL{BAD:#} {}  {}\n", other.kind(), cut(one_line(&other.summary)));
        text.extend(
            other
                .file()
                .filter(|_| has_files)
                .map(|file| format!("     {}\n", one_line(&file.to_string_lossy()))),
        );
    }
    text.extend(
        (shown + 1 < findings.len()).then(|| format!("     and {} more\n", findings.len() - shown - 1)),
    );
    text += "\nThis summary is cut to fit a screen; --html FILE and --json FILE have all findings, notes and counts.\n";
    text.extend(findings[0].commands(&report.engine).first().map(|command| format!("Next: {command}\n")));
    text + closing
}

/// A line for each report.
pub(crate) fn comparison(reports: &[Report]) -> String {
    let mut rows = vec![row([
        &"engine",
        &"verdict",
        &"findings",
        &"and with no tail call",
        &"passed",
        &"failed",
        &"skipped",
        &"inconclusive",
    ])];
    for report @ Report { engine, counts, findings_without_tail_call: without, .. } in reports {
        let with = (report.findings.len() as u64).saturating_sub(*without);
        rows.push(row([
            engine,
            &report.conclusion(),
            &with,
            without,
            &counts.passed,
            &counts.failed,
            &counts.skipped,
            &counts.inconclusive,
        ]));
    }
    table(&rows, 2)
}

/// The summary, without colours.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        anstream::adapter::strip_str(&summary(self)).fmt(f)
    }
}
