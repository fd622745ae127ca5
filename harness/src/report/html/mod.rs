//! The report as one HTML page that needs no other file, no network and no script.
//!
//! Every name and message goes through maud, which escapes it. Only the style sheet does not.

pub(crate) mod matrix;
mod plot;

use std::collections::BTreeMap;
use std::fmt::Display;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::finding::{Classification, Finding};
use super::model::{Conclusion, Counts, DepthRow, Report};

/// A second guard behind escaping: the browser runs and fetches nothing, whatever the page holds.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

/// The whole page.
pub(crate) fn render(report: &Report) -> String {
    let verdict = report.conclusion();
    let body = html! {
        h1 { (badge(verdict)) " " code { (report.engine) } }
        (overview(report))
        (gaps(report))
        (findings("Findings", &report.findings, &report.engine))
        (unexpected_passes(&report.unexpected_passes))
        (findings("Known failures", &report.known, &report.engine))
        (findings("Fixed since the baseline", &report.fixed, &report.engine))
        @if !report.features.is_empty() {
            h2 { "Results by feature" }
            p.note { "A check counts under each feature that its modules hold." }
            (counts_table("feature", &report.features))
        }
        (depth(&report.depth))
        (shapes(report))
        (reasons(report))
        @if !report.sections.is_empty() {
            h2 { "Results by script and generator" }
            details { summary { "Show the table" } (counts_table("source", &report.sections)) }
        }
    };
    page(&format!("{verdict} {}", report.engine), body)
}

fn badge(conclusion: Conclusion) -> Markup {
    let class = match conclusion {
        Conclusion::Pass => "good",
        Conclusion::Fail => "bad",
        Conclusion::NoVerdict => "weak",
    };
    html! { span.badge.(class) { (conclusion) } }
}

fn page(title: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · tailcheck" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body { (body) }
        }
    };
    page.into_string()
}

fn overview(report: &Report) -> Markup {
    let Report { job, counts, .. } = report;
    let features: Vec<String> = job.engine_features.iter().map(ToString::to_string).collect();
    html! {
        ul.counts {
            li { b { (grouped(counts.passed)) } " passed" }
            li.bad[counts.failed > 0] { b { (grouped(counts.failed)) } " failed" }
            li { b { (grouped(counts.skipped)) } " skipped" }
            li { b { (grouped(counts.inconclusive)) } " inconclusive" }
        }
        dl {
            dt { "engine" } dd { (job.engine_version) }
            dt { "features" } dd { (features.join(", ")) }
            @if !job.not_tested.is_empty() { dt { "not tested" } dd { (job.not_tested.join(", ")) } }
            @if let Some(baseline) = &job.baseline { dt { "baseline" } dd { code { (baseline) } } }
            dt { "job" }
            dd {
                "tailcheck " (job.tailcheck_version) " " (job.command)
                @if let Some(shard) = report.shard { ", shard " (shard) }
                ", " (format!("{:.1}", report.seconds)) " s"
                @if let Some(how) = report.how_it_was_cut() { ", " b { (how) } }
            }
            @if let Some(seed) = job.seed {
                dt { "generated" }
                dd { (grouped(report.cases)) " cases from seed " (seed) ", with " (grouped(report.tail_calls)) " tail calls" }
            }
        }
    }
}

fn findings(heading: &str, findings: &[Finding], engine: &str) -> Markup {
    html! {
        @if !findings.is_empty() {
            h2 { (heading) " (" (findings.len()) ")" }
            @for (index, each) in findings.iter().enumerate() { (finding(each, engine, index == 0)) }
        }
    }
}

fn finding(finding: &Finding, engine: &str, is_first: bool) -> Markup {
    let class = match finding.classification {
        Classification::New => "bad",
        Classification::Expected(_) | Classification::InBaseline => "weak",
        Classification::Fixed => "good",
    };
    html! {
        article {
            h3 { span.badge.(class) { (finding.kind()) } " " (finding.summary) }
            dl {
                dt { "check" } dd { (finding.check) }
                dt { "expected" } dd { code { (finding.expected) } }
                dt { "actual" } dd { code { (finding.actual) } }
                @if let Some(note) = &finding.note { dt { "note" } dd { (note) } }
                @if let Some(frequency) = finding.frequency() { dt { "frequency" } dd { (frequency) } }
                @for caveat in finding.caveats() { dt { "caveat" } dd { (caveat) } }
                @if let Classification::Expected(reason) = &finding.classification { dt { "reason" } dd { (reason) } }
                @for command in finding.commands(engine) { dt { "repeat" } dd { code { (command) } } }
            }
            @if !finding.script.is_empty() {
                details open[is_first && finding.classification == Classification::New] {
                    summary { "Reproducer, " (finding.script.lines().count()) " lines" }
                    pre { (finding.script) }
                }
            }
        }
    }
}

fn gaps(report: &Report) -> Markup {
    let gaps = report.gaps();
    html! {
        @if !gaps.is_empty() {
            h2 { "Too little was judged" }
            dl { @for gap in gaps { dt { (gap.reason) } dd { (gap.groups) ". Try this: " (gap.advice) "." } } }
        }
    }
}

fn unexpected_passes(entries: &[String]) -> Markup {
    html! {
        @if !entries.is_empty() {
            h2 { "Unexpected passes (" (entries.len()) ")" }
            p.note { "These are listed as known failures, but pass. " code { "--bless" } " takes them off the list." }
            ul { @for entry in entries { li { (entry) } } }
        }
    }
}

/// A table whose first column names the rows.
fn table<const N: usize>(heads: [&str; N], rows: Markup) -> Markup {
    html! {
        div.scroll {
            table { thead { tr { @for head in heads { th scope="col" { (head) } } } } tbody { (rows) } }
        }
    }
}

fn counts_table(what: &str, rows: &BTreeMap<impl Display, Counts>) -> Markup {
    let rows = html! {
        @for (name, counts) in rows {
            tr {
                th scope="row" { (name) }
                td { (grouped(counts.passed)) }
                td.bad[counts.failed > 0] { (grouped(counts.failed)) }
                td { (grouped(counts.skipped)) }
                td { (grouped(counts.inconclusive)) }
            }
        }
    };
    table([what, "passed", "failed", "skipped", "inconclusive"], rows)
}

fn depth(depth: &[DepthRow]) -> Markup {
    let mut leaks_first: Vec<&DepthRow> = depth.iter().collect();
    leaks_first.sort_by_key(|row| !plot::is_leak(row));
    let rows = html! {
        @for row @ DepthRow { shape, verdict, measurement, .. } in leaks_first {
            tr {
                th scope="row" { (shape) }
                td.bad[plot::is_leak(row)] { (verdict) }
                td { @if let Some(frames) = measurement.frames_per_hop { (format!("{frames:.2}")) } }
                td {
                    @if let [first, .., last] = measurement.headroom[..] {
                        (grouped(first.frames.into())) " → " (grouped(last.frames.into()))
                    }
                }
                td { (grouped(measurement.hops)) }
            }
        }
    };
    html! {
        @if !depth.is_empty() {
            h2 { "Headroom against chain length" }
            @if let Some(plot) = plot::plot(depth) {
                p.note {
                    "Headroom is how many plain calls still fit on the stack at the end of a chain. "
                    "Each line is a shape of chain, and falls if its tail calls leak."
                }
                (plot)
            } @else {
                p.note { "No headroom was measured, so only long chains were judged." }
            }
            details open[depth.iter().any(plot::is_leak)] {
                summary { "Show the table" }
                (table(["shape", "verdict", "frames a hop", "headroom", "longest chain"], rows))
            }
        }
    }
}

fn shapes(report: &Report) -> Markup {
    let rows = html! {
        @for row in &report.shapes {
            tr {
                th scope="row" { (row.shape) }
                @for cases in [row.return_call, row.return_call_indirect, row.return_call_ref] {
                    @if cases == 0 { td.weak { "none" } } @else { td { (grouped(cases)) } }
                }
            }
        }
    };
    html! {
        @if report.reached_a_shape() {
            h2 { "Shapes reached" }
            p.note { "The generated cases that executed a tail call of each shape." }
            (table(["shape", "return_call", "return_call_indirect", "return_call_ref"], rows))
        }
    }
}

fn reasons(report: &Report) -> Markup {
    let lists = [("skipped", &report.skipped_by_reason), ("inconclusive", &report.inconclusive_by_reason)];
    let rows = html! {
        @for (count, reasons) in lists {
            @for (reason, checks) in reasons { tr { th scope="row" { (count) ": " (reason) } td { (grouped(*checks)) } } }
        }
    };
    html! {
        @if lists.iter().any(|(_, reasons)| !reasons.is_empty()) {
            h2 { "What was not judged" }
            (table(["reason", "checks"], rows))
        }
    }
}

/// `1,234,567`.
fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::model::{JobKind, ShapeRow};

    #[test]
    fn a_report_that_judged_nothing_is_no_pass() {
        let mut report = Report::default();
        assert!(render(&report).contains("<title>NO VERDICT"));
        report.counts.passed = 1;
        assert!(render(&report).contains("<title>PASS"));
        report.unexpected_passes.push("listed.wast:3".into());
        assert!(
            render(&report).contains("<title>FAIL") && render(&report).contains("<li>listed.wast:3</li>")
        );
    }

    #[test]
    fn the_table_of_shapes_is_left_out_if_none_was_reached() {
        for return_call in [0, 1] {
            let row = ShapeRow { shape: "v128".into(), return_call, ..ShapeRow::default() };
            let mut report = Report { shapes: vec![row], ..Report::default() };
            report.job.command = JobKind::Fuzz;
            let shown = [render(&report), report.to_string()].map(|text| text.contains("return_call_ref"));
            assert_eq!(shown, [return_call > 0; 2]);
        }
    }

    #[test]
    fn a_shape_that_no_case_reached_stands_out() {
        let row =
            ShapeRow { shape: "v128".into(), return_call: 1200, return_call_indirect: 0, return_call_ref: 3 };
        let page = render(&Report { shapes: vec![row], ..Report::default() });
        assert!(page.contains(r#"<td>1,200</td><td class="weak">none</td><td>3</td>"#), "{page}");
    }
}
