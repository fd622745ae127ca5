//! The report as JUnit XML: a test suite for each script or generator.
//!
//! Sixty thousand test cases would swamp a CI page, so a section's passed checks are one test case,
//! and so are its skipped ones. Each finding is a test case of its own.

use std::collections::{BTreeSet, HashMap};

use quick_junit::{NonSuccessKind, TestCase, TestCaseStatus, TestSuite};

use super::finding::{Classification, Finding};
use super::model::{Conclusion, Report};

pub(crate) fn render(report: &Report) -> String {
    let mut xml = quick_junit::Report::new(format!("tailcheck {} on {}", report.job.command, report.engine));
    xml.set_time(std::time::Duration::try_from_secs_f64(report.seconds).unwrap_or_default());
    // An incident is no check, so its section may have no counts.
    let mut sections = report.sections.clone();
    for finding in report.findings.iter().chain(&report.known) {
        sections.entry(finding.section.clone()).or_default();
    }
    let mut taken: HashMap<String, u32> = HashMap::new();
    for (section, counts) in &sections {
        let mut suite = TestSuite::new(section.as_str());
        let mut add = |name: &str, checks: u64, status: TestCaseStatus| {
            // CI pages follow a test by its name alone.
            let name =
                if name.starts_with(section.as_str()) { name.into() } else { format!("{section}: {name}") };
            let times = *taken.entry(name.clone()).and_modify(|times| *times += 1).or_insert(1);
            let mut case = TestCase::new(if times == 1 { name } else { format!("{name} ({times})") }, status);
            case.set_classname(section.as_str()).set_assertions(checks as usize);
            suite.add_test_cases((checks > 0).then_some(case));
        };
        add("passed checks", counts.passed, TestCaseStatus::success());
        add("skipped checks", counts.skipped, skipped(format!("{} skipped", counts.skipped)));
        add(
            "inconclusive checks",
            counts.inconclusive,
            skipped(format!("{} inconclusive", counts.inconclusive)),
        );
        for finding in
            report.findings.iter().chain(&report.known).filter(|finding| finding.section == *section)
        {
            add(&finding.check, 1, status(finding));
        }
        xml.add_test_suite(suite);
    }
    if !report.unexpected_passes.is_empty() {
        let mut suite = TestSuite::new("expectations");
        for entry in BTreeSet::from_iter(&report.unexpected_passes) {
            let mut status = TestCaseStatus::non_success(NonSuccessKind::Failure);
            status.set_type("unexpected-pass").set_message("it is listed as a known failure, and passes");
            suite.add_test_case(TestCase::new(entry.as_str(), status));
        }
        xml.add_test_suite(suite);
    }
    // A CI page must not be green where the exit status is not.
    if report.conclusion() == Conclusion::NoVerdict {
        let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
        status.set_type("no-verdict").set_message(report.why_no_verdict());
        let mut suite = TestSuite::new("evidence");
        suite.add_test_case(TestCase::new("enough was judged", status));
        xml.add_test_suite(suite);
    }
    xml.to_string().expect("XML can be written to memory")
}

fn skipped(message: String) -> TestCaseStatus {
    let mut status = TestCaseStatus::skipped();
    status.set_message(message);
    status
}

fn status(finding: &Finding) -> TestCaseStatus {
    let Finding { summary, expected, actual, script, .. } = finding;
    match &finding.classification {
        Classification::Expected(reason) => skipped(format!("known failure: {reason}")),
        Classification::InBaseline => skipped(format!("the baseline fails too: {summary}")),
        Classification::New | Classification::Fixed => {
            let mut status = TestCaseStatus::non_success(NonSuccessKind::Failure);
            status.set_type(finding.kind().to_string()).set_message(summary.as_str());
            status.set_description(format!("expected: {expected}\nactual: {actual}\n\n{script}"));
            status
        }
    }
}
