//! Joins the reports of a job's shards into the report that the whole job would have given.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use super::fold::Folder;
use super::model::{FORMAT, Report, Shard};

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
    for (_, part) in reports {
        whole.counts += part.counts;
        whole.interrupted |= part.interrupted;
        whole.seconds = whole.seconds.max(part.seconds);
        whole.cases += part.cases;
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
        findings.extend([part.findings, part.known, part.fixed, part.variants].into_iter().flatten());
    }
    whole.depth.sort_by_key(|row| row.position);
    whole.unexpected_passes.sort();
    findings.sort_by_key(|finding| finding.position);
    let mut folder = Folder::default();
    for finding in findings {
        let listed =
            whole.findings.iter_mut().chain(&mut whole.known).find(|listed| listed.is_same_bug(&finding));
        if let Some(listed) = listed {
            listed.add_hits(&finding);
        } else if finding.cause.is_some() || folder.admits(&finding) {
            let place = folder.place(&finding);
            whole.record(finding, place);
        }
    }
    Ok(whole)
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
        if let Some(first) = seen.insert(shard.index, name) {
            return Err(MergeError::Doubled { name: name.clone(), first: first.clone(), shard });
        }
    }
    match (0..count).find(|index| !seen.contains_key(index)) {
        Some(index) => Err(MergeError::Missing(Shard { index, count })),
        None => Ok(()),
    }
}
