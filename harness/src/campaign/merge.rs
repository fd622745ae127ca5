//! Joins the reports of a job's shards into the report that the whole job would have given.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use crate::findings::Fingerprint;
use crate::report::OutOfTime;
use crate::report::{Classification, FORMAT, Finding, Report, Shard};

/// Why reports cannot be joined.
#[derive(Debug, thiserror::Error)]
pub(crate) enum MergeError {
    #[error("{name} is not a tailcheck report: {cause}")]
    Unreadable { name: String, cause: String },
    #[error("{name} has format {format}, and this tailcheck reads format {FORMAT}; use a newer one")]
    NewerFormat { name: String, format: u64 },
    #[error("{name} belongs to another job than {first}: its {what} differs")]
    Foreign { name: String, first: String, what: &'static str },
    #[error("{first} and {name} are both shard {shard}")]
    Doubled { name: String, first: String, shard: Shard },
    #[error("{name} is shard {shard}, which was cut short; run it again")]
    CutShort { name: String, shard: Shard },
    #[error("shard {0} is missing")]
    Missing(Shard),
}

/// Reads a stored report.
pub(crate) fn parse(name: &str, text: &str) -> Result<Report, MergeError> {
    let unreadable = |cause: String| MergeError::Unreadable { name: name.into(), cause };
    let value: serde_json::Value =
        serde_json::from_str(text).map_err(|error| unreadable(error.to_string()))?;
    match value["format"].as_u64() {
        Some(format) if format > FORMAT.into() => Err(MergeError::NewerFormat { name: name.into(), format }),
        Some(_) => serde_json::from_str(text).map_err(|error| unreadable(error.to_string())),
        None => Err(unreadable("it has no \"format\" number".into())),
    }
}

/// Joins named reports, of which there is at least one. An unsharded report is shard 0/1.
pub(crate) fn merge(reports: Vec<(String, Report)>) -> Result<Report, MergeError> {
    check(&reports)?;
    let first = &reports[0].1;
    let mut whole = Report::new(first.engine.clone(), first.job.clone());
    let mut findings = Vec::new();
    for (shard, (_, part)) in reports.into_iter().enumerate() {
        whole.counts += part.counts;
        whole.interrupted |= part.interrupted;
        whole.stopped_by = whole.stopped_by.take().or(part.stopped_by);
        whole.behind_failures = whole.behind_failures.saturating_add(part.behind_failures);
        add(&mut whole.incidents, part.incidents);
        whole.note_dissents(part.validator_dissents);
        whole.seconds = whole.seconds.max(part.seconds);
        whole.cases += part.cases;
        if let Some(OutOfTime { left, seconds_needed }) = part.out_of_time {
            let sum = whole.out_of_time.get_or_insert(OutOfTime { left: 0, seconds_needed });
            *sum = OutOfTime {
                left: sum.left.saturating_add(left),
                seconds_needed: sum.seconds_needed.max(seconds_needed),
            };
        }
        whole.tail_calls += part.tail_calls;
        add(&mut whole.skipped_by_reason, part.skipped_by_reason);
        add(&mut whole.inconclusive_by_reason, part.inconclusive_by_reason);
        add(&mut whole.unjudged_commands, part.unjudged_commands);
        whole.settled_by_reader = whole.settled_by_reader.saturating_add(part.settled_by_reader);
        whole.only_counted = whole.only_counted.saturating_add(part.only_counted);
        whole.redrawn = whole.redrawn.saturating_add(part.redrawn);
        whole.note_unknown_traps(part.unknown_traps);
        add(&mut whole.evidence, part.evidence);
        add(&mut whole.sections, part.sections);
        add(&mut whole.tiers, part.tiers);
        add(&mut whole.features, part.features);
        for row in part.shapes {
            match whole.shapes.iter_mut().find(|known| known.shape == row.shape) {
                Some(known) => {
                    known.return_call += row.return_call;
                    known.return_call_indirect += row.return_call_indirect;
                    known.return_call_ref += row.return_call_ref;
                }
                None => whole.shapes.push(row),
            }
        }
        whole.depth.extend(part.depth);
        whole.unexpected_passes.extend(part.unexpected_passes);
        let listed = [part.findings, part.known, part.fixed].into_iter().flatten();
        findings.extend(listed.map(|finding| (Some(shard), finding)));
        findings.extend(part.variants.into_iter().map(|finding| (None, finding)));
    }
    whole.depth.sort_by_key(|row| row.position);
    whole.unexpected_passes.sort();
    findings.sort_by_key(|(_, finding)| finding.position);
    join(findings).into_iter().for_each(|finding| whole.record(finding));
    Ok(whole)
}

/// One finding for each bug. Each comes with the shard that has told it from its other findings, if one has.
fn join(findings: Vec<(Option<usize>, Finding)>) -> Vec<Finding> {
    let mut bugs: Vec<(Option<usize>, Fingerprint, Finding)> = Vec::new();
    for (shard, finding) in findings {
        let fingerprint = Fingerprint::of(&finding);
        let is_same = |(other_shard, known, listed): &&mut (Option<usize>, Fingerprint, Finding)| {
            (shard.is_none() || shard != *other_shard)
                && listed.classification == finding.classification
                && (known.is_same_bug(&fingerprint) || is_same_entry(listed, &finding))
        };
        match bugs.iter_mut().find(is_same) {
            Some((.., listed)) => listed.add_hits(&finding),
            None => bugs.push((shard, fingerprint, finding)),
        }
    }
    bugs.into_iter().map(|(.., finding)| finding).collect()
}

/// An expected finding holds the reproducer of its entry, whichever check has hit it.
fn is_same_entry(one: &Finding, other: &Finding) -> bool {
    matches!(one.classification, Classification::Expected(_))
        && !one.script.is_empty()
        && one.script == other.script
}

fn add<K: Ord, V: AddAssign + Default>(sum: &mut BTreeMap<K, V>, part: BTreeMap<K, V>) {
    part.into_iter().for_each(|(key, value)| *sum.entry(key).or_default() += value);
}

fn check(reports: &[(String, Report)]) -> Result<(), MergeError> {
    let shard_of = |report: &Report| report.shard.unwrap_or(Shard { index: 0, count: 1 });
    let (first, model) = &reports[0];
    let count = shard_of(model).count;
    let mut seen: BTreeMap<u64, &String> = BTreeMap::new();
    for (name, report) in reports {
        let (shard, job) = (shard_of(report), &report.job);
        let differences = [
            ("number of shards", shard.count != count || shard.index >= count),
            ("command", job.command != model.job.command),
            ("engine", report.engine != model.engine),
            ("engine version", job.engine_version != model.job.engine_version),
            ("tailcheck version", job.tailcheck_version != model.job.tailcheck_version),
            ("seed", job.seed != model.job.seed),
            ("choice of scripts, generators, budgets, features or known failures", *job != model.job),
        ];
        if let Some((what, _)) = differences.into_iter().find(|(_, differs)| *differs) {
            return Err(MergeError::Foreign { name: name.clone(), first: first.clone(), what });
        }
        if report.shard.is_some() && report.is_cut_short() {
            return Err(MergeError::CutShort { name: name.clone(), shard });
        }
        if let Some(first) = seen.insert(shard.index, name) {
            return Err(MergeError::Doubled { name: name.clone(), first: first.clone(), shard });
        }
    }
    match (0..count).find(|index| !seen.contains_key(index)) {
        Some(index) => Err(MergeError::Missing(Shard { index, count })),
        None => Ok(()),
    }
}
