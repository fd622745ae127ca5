//! The subcommands that read stored reports.

use std::path::PathBuf;

use anyhow::{Result, bail};

use super::args::{Compare, Merge};
use super::check::conclude;
use super::{Status, files};
use crate::campaign::merge;
use crate::formats::read::Source;
use crate::report::{Report, html, terminal};

pub(super) fn merge(Merge { shards, out, reports, files: limit }: Merge) -> Result<Status> {
    let stream = files::prepare(reports.paths())?;
    let mut report = merge::merge(read(&shards, limit.max_file_size)?)?;
    if let Some(folder) = out {
        files::save_findings(&mut report, &folder);
    }
    conclude(&report, &reports, stream)
}

pub(super) fn compare(Compare { reports, html, files: limit }: Compare) -> Result<Status> {
    let stream = files::prepare(html.as_deref())?;
    let (names, reports): (Vec<String>, Vec<Report>) =
        read(&reports, limit.max_file_size)?.into_iter().unzip();
    let mut named = names.iter().zip(&reports);
    if let Some((name, _)) =
        named.clone().find(|(_, report)| report.shard.is_some_and(|shard| shard.count > 1))
    {
        bail!("{name} is one shard of a job; `tailcheck merge` joins them first");
    }
    if let Some(path) = html {
        files::write(&path, html::matrix::render(&reports).as_bytes())?;
    }
    stream.print(&terminal::comparison(&reports))?;
    match named.find(|(_, report)| !report.is_conclusive()) {
        _ if reports.iter().any(Report::is_failure) => Ok(Status::Finding),
        Some((name, report)) => bail!("{name}: {}", report.why_no_verdict()),
        None => Ok(Status::Pass),
    }
}

/// Each report with its file's name.
fn read(paths: &[PathBuf], max_mib: u64) -> Result<Vec<(String, Report)>> {
    let read = |path: &PathBuf| {
        let source = Source::load(path, max_mib)?;
        let report = merge::parse(&source.name, &source.text()?)?;
        Ok((source.name, report))
    };
    paths.iter().map(read).collect()
}
