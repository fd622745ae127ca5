//! The reports of several engines as one page: a table of checks against engines, with links to the findings.

use std::collections::BTreeSet;

use maud::{Markup, html};

use super::{badge, finding, grouped, page};
use crate::report::finding::Finding;
use crate::report::model::{Counts, Report};

/// The whole page.
pub(crate) fn render(reports: &[Report]) -> String {
    let sections: BTreeSet<&str> =
        reports.iter().flat_map(|report| report.sections.keys()).map(String::as_str).collect();
    let has_failure = |section: &&str| {
        reports.iter().any(|report| report.sections.get(*section).is_some_and(|counts| counts.failed > 0))
    };
    let (failing, others): (Vec<&str>, Vec<&str>) = sections.into_iter().partition(has_failure);
    let body = html! {
        h1 { "Engines against checks" }
        (summary(reports))
        p.note {
            "A cell has the checks that failed, with links to their findings, or else those that passed. "
            "Checks that were not judged are in brackets."
        }
        @if !failing.is_empty() { h2 { "Where an engine fails" } (matrix(reports, &failing)) }
        @if !others.is_empty() {
            h2 { "Where none does" }
            details open[failing.is_empty()] { summary { "Show the table" } (matrix(reports, &others)) }
        }
        @for (column, report) in reports.iter().enumerate() {
            @if failures(report).next().is_some() {
                h2 id=(engine_id(column)) { code { (report.engine) } }
                @for (number, each) in failures(report) {
                    section id=(finding_id(column, number)) { p.note { "#" (number) } (finding(each, &report.engine, false)) }
                }
            }
        }
    };
    page(&format!("{} engines", reports.len()), body)
}

/// A report's new and known findings, numbered from 1.
fn failures(report: &Report) -> impl Iterator<Item = (usize, &Finding)> {
    (1..).zip(report.findings.iter().chain(&report.known))
}

fn engine_id(column: usize) -> String {
    format!("engine-{column}")
}

fn finding_id(column: usize, number: usize) -> String {
    format!("engine-{column}-finding-{number}")
}

fn summary(reports: &[Report]) -> Markup {
    let rows = html! {
        @for report in reports {
            @let without = report.findings_without_tail_call;
            tr {
                th scope="row" { code { (report.engine) } br; span.note { (report.job.engine_version) } }
                td { (badge(report.conclusion())) }
                td { (grouped((report.findings.len() as u64).saturating_sub(without))) }
                td { (grouped(without)) }
                td { (grouped(report.counts.passed)) }
                td { (grouped(report.counts.failed)) }
                td { (grouped(unjudged(&report.counts))) }
            }
        }
    };
    super::table(
        ["engine", "verdict", "findings", "and with no tail call", "passed", "failed", "not judged"],
        rows,
    )
}

fn unjudged(counts: &Counts) -> u64 {
    counts.skipped.saturating_add(counts.inconclusive)
}

fn matrix(reports: &[Report], sections: &[&str]) -> Markup {
    html! {
        div.scroll {
            table.matrix {
                thead { tr { th scope="col" { "checks" } @for report in reports { th scope="col" title=(report.engine) { code { (report.engine) } } } } }
                tbody {
                    @for section in sections {
                        tr { th scope="row" { (section) } @for (column, report) in reports.iter().enumerate() { (cell(column, report, section)) } }
                    }
                }
            }
        }
    }
}

fn cell(column: usize, report: &Report, section: &str) -> Markup {
    let Some(counts) = report.sections.get(section) else { return html! { td.note { "not run" } } };
    let is_here = |finding: &Finding| finding.section == section || finding.other_sections.contains(section);
    let numbers: Vec<usize> =
        failures(report).filter(|(_, each)| is_here(each)).map(|(number, _)| number).collect();
    html! {
        td.bad[counts.failed > 0].weak[counts.failed == 0 && counts.passed == 0] {
            @if counts.failed == 0 { (grouped(counts.passed)) } @else { (grouped(counts.failed)) " failed" }
            @if unjudged(counts) > 0 { span.note { " (" (grouped(unjudged(counts))) ")" } }
            @for number in &numbers { " " a href={ "#" (finding_id(column, *number)) } { "#" (number) } }
            // These were only counted, or taken for duplicates without a cause.
            @if counts.failed > 0 && numbers.is_empty() && failures(report).next().is_some() {
                " " a href={ "#" (engine_id(column)) } { "all" }
            }
        }
    }
}
