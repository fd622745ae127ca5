//! The report of a job. Its fields are the JSON format: change none, and give a new one a
//! `serde(default)` so that stored reports still open.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::AddAssign;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::evidence::{self, Gap, Standard, Tally};
use super::finding::{Classification, Finding};
use super::text::one_line;
use crate::case::{Feature, Ingredient, Ingredients};
use crate::judge::Verdict;
use crate::judge::stack::Measurement;
use crate::program::Growth;

/// The version of the JSON format.
pub(crate) const FORMAT: u32 = 1;

/// The verdict of a whole job.
#[derive(Clone, Copy, Debug, PartialEq, strum::Display)]
pub(crate) enum Conclusion {
    #[strum(to_string = "PASS")]
    Pass,
    #[strum(to_string = "FAIL")]
    Fail,
    #[strum(to_string = "NO VERDICT")]
    NoVerdict,
}

/// What a job checked and found. It displays as the summary that the command line prints.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub(crate) format: u32,
    pub(crate) engine: String,
    #[serde(flatten)]
    pub(crate) counts: Counts,
    /// The findings that fail the job.
    pub(crate) findings: Vec<Finding>,
    /// Failures that the expectation file lists or that the baseline has too.
    pub(crate) known: Vec<Finding>,
    /// Failures of the baseline that the engine does not have.
    pub(crate) fixed: Vec<Finding>,
    /// Entries of the expectation file that no longer fail. These fail the job.
    pub(crate) unexpected_passes: Vec<String>,
    /// Findings that a shard of an older release folded after reduction, which `merge` may still need.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) variants: Vec<Finding>,
    pub(crate) job: Job,
    pub(crate) shard: Option<Shard>,
    pub(crate) interrupted: bool,
    /// Why the engine could not be run to the end of the job.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) stopped_by: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) out_of_time: Option<OutOfTime>,
    pub(crate) seconds: f64,
    /// Generated cases that ran, and the tail calls in them as the reference counted.
    pub(crate) cases: u64,
    pub(crate) tail_calls: u64,
    pub(crate) skipped_by_reason: BTreeMap<String, u64>,
    pub(crate) inconclusive_by_reason: BTreeMap<String, u64>,
    /// Commands that assert nothing, and so are no checks, which were skipped or inconclusive.
    pub(crate) unjudged_commands: BTreeMap<String, u64>,
    /// Counts by script or generator.
    pub(crate) sections: BTreeMap<String, Counts>,
    /// Counts by what the check's modules hold. A check is counted under each of its ingredients.
    pub(crate) features: BTreeMap<Ingredient, Counts>,
    pub(crate) shapes: Vec<ShapeRow>,
    pub(crate) depth: Vec<DepthRow>,
    /// The cases that asked for each tier of a JavaScript engine.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) tiers: BTreeMap<String, TierCounts>,
    /// How much was judged of each group of checks that a PASS needs.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) evidence: BTreeMap<String, Tally>,
    /// Passed checks that no engine took part in: assertions that a quoted text is malformed.
    #[serde(default)]
    pub(crate) settled_by_reader: u64,
    /// Failures that a gate or a campaign only counted, because it had already shown their kind.
    #[serde(default)]
    pub(crate) only_counted: u64,
    /// Checks that could not be judged because an earlier command of their script failed.
    #[serde(default)]
    pub(crate) behind_failures: u64,
    /// Incidents for which the machine may be to blame, by what happened.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) incidents: BTreeMap<String, u64>,
    /// Some of what wasmparser's validator said against the reference's.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) validator_dissents: BTreeSet<String>,
    /// Cases of a campaign that took the place of one in reach of a known bug.
    #[serde(default)]
    pub(crate) redrawn: u64,
    /// How many of the findings are known to need no tail call.
    #[serde(default)]
    pub(crate) findings_without_tail_call: u64,
    /// Some of the engine's messages for traps whose kind is unknown.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) unknown_traps: BTreeSet<String>,
    /// What a reader should know of the files that were compared: stand-ins, calls left out, rejected modules.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) notes: Vec<String>,
    /// Where the reference's own stack ran out in those files.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) growth: Vec<Growth>,
    /// What the function that `run` called returned.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) results: Vec<String>,
}

/// Every check lands in exactly one of these.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Counts {
    pub passed: u64,
    pub failed: u64,
    pub skipped: u64,
    pub inconclusive: u64,
}

/// Cases by whether their code got into the tier that they asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TierCounts {
    pub reached: u64,
    pub not_reached: u64,
    /// The engine cannot tell.
    pub unconfirmed: u64,
}

impl TierCounts {
    pub fn of(reached: Option<bool>) -> TierCounts {
        let is = |answer| u64::from(reached == answer);
        TierCounts { reached: is(Some(true)), not_reached: is(Some(false)), unconfirmed: is(None) }
    }
}

impl AddAssign for TierCounts {
    fn add_assign(&mut self, other: TierCounts) {
        self.reached = self.reached.saturating_add(other.reached);
        self.not_reached = self.not_reached.saturating_add(other.not_reached);
        self.unconfirmed = self.unconfirmed.saturating_add(other.unconfirmed);
    }
}

/// What was asked for. The shards of one job have equal ones.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Job {
    pub command: JobKind,
    pub tailcheck_version: String,
    pub engine_version: String,
    pub engine_features: Vec<Feature>,
    /// The features, sizes and faults that no check covers on this engine.
    #[serde(default)]
    pub not_tested: Vec<String>,
    pub baseline: Option<String>,
    #[serde(default, rename = "only", skip_serializing_if = "Scope::is_all")]
    pub scope: Scope,
    pub seed: Option<u64>,
    /// A hash of the scripts, generators, budgets and expectations.
    pub plan: String,
}

/// What a job asks about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Scope {
    #[default]
    #[value(skip)]
    All,
    /// Leave out checks without a tail call, and only note a failure that plain calls have too
    TailCalls,
}

impl Scope {
    fn is_all(&self) -> bool {
        *self == Scope::All
    }
}

/// What a gate's time left undone.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct OutOfTime {
    /// The scripts, chains and cases that were not run.
    pub left: u64,
    /// About how many more seconds those would take that a PASS needs. Absent if they have all run.
    pub seconds_needed: Option<u64>,
}

/// The subcommand that made a report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub(crate) enum JobKind {
    #[default]
    Gate,
    Spec,
    Fuzz,
    Depth,
    Repro,
    Reduce,
    Run,
}

/// One of `count` equal parts of a job, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub index: u64,
    pub count: u64,
}

/// How many cases executed a tail call of one shape, by instruction.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ShapeRow {
    pub shape: String,
    pub return_call: u64,
    pub return_call_indirect: u64,
    pub return_call_ref: u64,
}

/// How the engine's stack fared under one shape of chain.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct DepthRow {
    pub shape: String,
    pub position: u64,
    /// `flat`, the kind of a finding, or why the chain was not judged.
    pub verdict: String,
    #[serde(flatten)]
    pub measurement: Measurement,
}

impl Report {
    /// Whether enough was judged and nothing fails the job.
    pub fn is_pass(&self) -> bool {
        self.conclusion() == Conclusion::Pass
    }

    /// The number of checks that passed.
    pub fn passed(&self) -> u64 {
        self.counts.passed
    }

    /// The number of checks that failed, duplicates and known failures included.
    pub fn failed(&self) -> u64 {
        self.counts.failed
    }

    /// The number of checks that were not run, mostly for a feature that the engine lacks.
    pub fn skipped(&self) -> u64 {
        self.counts.skipped
    }

    /// The number of checks whose outcome the specification leaves open.
    pub fn inconclusive(&self) -> u64 {
        self.counts.inconclusive
    }

    /// The findings that fail the job, with duplicates folded.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    pub(crate) fn new(engine: String, job: Job) -> Report {
        Report { format: FORMAT, engine, job, ..Report::default() }
    }

    /// Whether the lack of findings means anything.
    pub(crate) fn is_conclusive(&self) -> bool {
        self.has_run_its_course() && self.gaps().is_empty() && self.seconds_needed().is_none()
    }

    /// Only a campaign that is no shard has no end that it must reach.
    pub(crate) fn has_run_its_course(&self) -> bool {
        let may_be_ended =
            self.job.command == JobKind::Fuzz && self.shard.is_none() && self.stopped_by.is_none();
        self.judged_the_engine() && (may_be_ended || !self.is_cut_short())
    }

    fn seconds_needed(&self) -> Option<u64> {
        self.out_of_time?.seconds_needed
    }

    pub(crate) fn is_cut_short(&self) -> bool {
        self.how_it_was_cut().is_some()
    }

    /// A word or two for a job that did not reach its end.
    pub(super) fn how_it_was_cut(&self) -> Option<&'static str> {
        self.interrupted.then_some("interrupted").or(self.stopped_by.as_ref().map(|_| "cut short"))
    }

    /// What the reader settles says nothing of the engine, so it counts only if there was nothing else to judge.
    pub(crate) fn judged_the_engine(&self) -> bool {
        let Counts { passed, failed, skipped, inconclusive } = self.counts;
        failed > 0 || passed > self.settled_by_reader || (passed > 0 && skipped == 0 && inconclusive == 0)
    }

    /// Why a report without a finding is no PASS.
    pub(crate) fn why_no_verdict(&self) -> String {
        let reasons = |reasons: Vec<&str>| reasons.join("; ");
        let gaps = self.gaps();
        if let Some(error) = &self.stopped_by {
            error.clone()
        } else if let Some(seconds) = self.seconds_needed() {
            format!(
                "the time was up before the checks that a PASS needs had run; they take about {seconds} more seconds"
            )
        } else if self.interrupted && gaps.is_empty() {
            "interrupted before there was a verdict".into()
        } else if self.judged_the_engine() {
            format!("too little was judged: {}", reasons(gaps.iter().map(|gap| &*gap.reason).collect()))
        } else {
            let all = [&self.skipped_by_reason, &self.inconclusive_by_reason].into_iter().flatten();
            match reasons(all.map(|(reason, _)| &**reason).collect()).as_str() {
                "" => "nothing was judged: there is no assertion and no case".into(),
                reasons => format!("nothing was judged: {reasons}"),
            }
        }
    }

    /// Where too little was judged for a PASS.
    pub(crate) fn gaps(&self) -> Vec<Gap> {
        evidence::gaps(&self.evidence, self.shard.is_some_and(|shard| shard.count > 1))
    }

    /// Counts a check, or a command, towards the evidence of a group.
    pub(crate) fn count_evidence(&mut self, group: String, standard: Standard, verdict: &Verdict) {
        self.evidence.entry(group).or_insert_with(|| Tally::new(standard)).count(verdict);
    }

    pub(crate) fn note_unknown_traps(&mut self, messages: impl IntoIterator<Item = String>) {
        keep_some(&mut self.unknown_traps, messages);
    }

    pub(crate) fn note_dissents(&mut self, messages: impl IntoIterator<Item = String>) {
        keep_some(&mut self.validator_dissents, messages);
    }

    pub(crate) fn reached_a_shape(&self) -> bool {
        self.shapes
            .iter()
            .any(|row| [row.return_call, row.return_call_indirect, row.return_call_ref] != [0; 3])
    }

    pub(crate) fn is_failure(&self) -> bool {
        !self.findings.is_empty() || !self.unexpected_passes.is_empty()
    }

    pub(crate) fn conclusion(&self) -> Conclusion {
        match (self.is_failure(), self.is_conclusive()) {
            (true, _) => Conclusion::Fail,
            (false, true) => Conclusion::Pass,
            (false, false) => Conclusion::NoVerdict,
        }
    }

    /// Counts one check.
    pub(crate) fn count(&mut self, section: &str, ingredients: &Ingredients, verdict: &Verdict) {
        let mut one = Counts::default();
        match verdict {
            Verdict::Agree => one.passed = 1,
            Verdict::Diverge(_) => one.failed = 1,
            Verdict::Skipped(reason) => {
                one.skipped = 1;
                *self.skipped_by_reason.entry(one_line(&reason.to_string())).or_default() += 1;
            }
            Verdict::Inconclusive(reason) => {
                one.inconclusive = 1;
                *self.inconclusive_by_reason.entry(reason.to_string()).or_default() += 1;
            }
        }
        self.counts += one;
        *self.sections.entry(section.into()).or_default() += one;
        ingredients.0.iter().for_each(|ingredient| *self.features.entry(*ingredient).or_default() += one);
    }

    /// Takes note of a command that asserts nothing and did not fail.
    pub(crate) fn note_command(&mut self, verdict: &Verdict) {
        let reason = match verdict {
            Verdict::Skipped(reason) => one_line(&reason.to_string()),
            Verdict::Inconclusive(reason) => reason.to_string(),
            Verdict::Agree | Verdict::Diverge(_) => return,
        };
        *self.unjudged_commands.entry(reason).or_default() += 1;
    }

    /// Puts a finding in the list where it belongs.
    pub(crate) fn record(&mut self, finding: Finding) {
        match finding.classification {
            Classification::New => {
                let needs_none = finding.cause.as_ref().is_some_and(|cause| !cause.needs_tail_call());
                self.findings_without_tail_call += u64::from(needs_none);
                self.findings.push(finding);
            }
            Classification::Expected(_) | Classification::InBaseline => self.known.push(finding),
            Classification::Fixed => self.fixed.push(finding),
        }
    }

    /// The report as `--json` writes it.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a report has only text for keys") + "\n"
    }
}

/// Keeps the first few in alphabetical order, which no order of arrival changes.
fn keep_some(kept: &mut BTreeSet<String>, messages: impl IntoIterator<Item = String>) {
    const KEPT: usize = 8;
    kept.extend(messages.into_iter().map(|message| one_line(&message)));
    while kept.len() > KEPT {
        kept.pop_last();
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Counts) {
        self.passed = self.passed.saturating_add(other.passed);
        self.failed = self.failed.saturating_add(other.failed);
        self.skipped = self.skipped.saturating_add(other.skipped);
        self.inconclusive = self.inconclusive.saturating_add(other.inconclusive);
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Counts { passed, failed, skipped, inconclusive } = self;
        write!(f, "{passed} passed, {failed} failed, {skipped} skipped, {inconclusive} inconclusive")
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Shard, &'static str> {
        let parse = |(index, count): (&str, &str)| {
            Some(Shard { index: index.parse().ok()?, count: count.parse().ok()? })
        };
        (text.split_once('/').and_then(parse).filter(|shard| shard.index < shard.count))
            .ok_or("a shard is I/N with I from 0 to N - 1, such as 0/4")
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}
