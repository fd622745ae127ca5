//! The files that the command line names: scripts to find and read, and reports to write.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rayon::prelude::*;

use super::args::Reports;
use super::console::{self, Stream};
use crate::campaign::Readable;
use crate::engine::monitor::Log;
use crate::formats::read::Source;
use crate::report::{Report, atomic, html, junit};

pub(super) fn is_stdio(path: &Path) -> bool {
    path == Path::new("-")
}

/// Replaces a file, or writes to standard output for `-`.
pub(super) fn write(path: &Path, contents: &[u8]) -> Result<()> {
    if is_stdio(path) { console::write_stdout(contents) } else { Ok(atomic::write(path, contents)?) }
}

/// Checks that the files can be written, and gives the stream that they leave for a person.
pub(super) fn prepare<'a>(paths: impl IntoIterator<Item = &'a Path>) -> Result<Stream> {
    let (streams, files): (Vec<&Path>, Vec<&Path>) = paths.into_iter().partition(|path| is_stdio(path));
    ensure!(streams.len() <= 1, "only one file can go to standard output");
    files.into_iter().try_for_each(atomic::check)?;
    Ok(if streams.is_empty() { Stream::Stdout } else { Stream::Stderr })
}

/// Starts the log, if one is asked for.
pub(super) fn open_log(path: Option<&Path>) -> Result<Log> {
    Ok(match path {
        None => Log::default(),
        Some(path) if is_stdio(path) => Log::to(Box::new(std::io::stdout())),
        Some(path) => {
            Log::to(Box::new(File::create(path).with_context(|| format!("cannot write {}", path.display()))?))
        }
    })
}

impl Reports {
    /// Removes the reports that an earlier run left in these places. If this run writes none, they would pass for its own.
    pub fn remove_earlier(&self) -> Result<()> {
        for path in self.paths().filter(|path| !is_stdio(path) && path.is_file() && is_report(path)) {
            let removed = path.canonicalize().and_then(std::fs::remove_file);
            removed.with_context(|| format!("cannot remove the earlier report {}", path.display()))?;
        }
        Ok(())
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        [&self.json, &self.junit, &self.html].into_iter().flatten().map(PathBuf::as_path)
    }

    /// Writes every report that it can, and then fails if one could not be written.
    pub fn write(&self, report: &Report) -> Result<()> {
        let attempt = |path: &Option<PathBuf>, render: fn(&Report) -> String| {
            path.as_ref().map_or(Ok(()), |path| write(path, render(report).as_bytes()))
        };
        attempt(&self.json, Report::to_json)
            .and(attempt(&self.junit, junit::render))
            .and(attempt(&self.html, html::render))
    }
}

/// Whether a file begins as one of our reports does. Any other is left alone until there is a report to replace it.
fn is_report(path: &Path) -> bool {
    let mut start = Vec::new();
    let _unreadable_is_not_ours = File::open(path).and_then(|file| file.take(1024).read_to_end(&mut start));
    let start = String::from_utf8_lossy(&start);
    (start.starts_with('{') && start.contains("\"format\""))
        || (start.starts_with('<') && start.contains("tailcheck"))
}

/// Saves the reproducers that a report holds in `folder`, and points its findings there.
pub(super) fn save_findings(report: &mut Report, folder: &Path) {
    for finding in report.findings.iter_mut().filter(|finding| !finding.script.is_empty()) {
        // The report comes from elsewhere, so it chooses neither the folder nor the kind of file.
        let Some(name) = finding.file.as_deref().and_then(Path::file_name) else { continue };
        let path = folder.join(name).with_extension("wast");
        let saved = atomic::write(&path, finding.script.as_bytes()).inspect_err(|error| {
            console::error(&error.to_string());
            console::rescue(finding);
        });
        finding.file = saved.ok().map(|()| path);
    }
}

/// Reads every script before any runs, so that a bad file is reported at once.
pub(super) fn scripts(paths: &[PathBuf], max_mib: u64) -> Result<Vec<(String, Readable)>> {
    let mut files = Vec::new();
    for path in paths {
        if path.is_dir() { files.extend(scripts_in(path)?) } else { files.push(path.clone()) }
    }
    let read = |path: &PathBuf| {
        let source = Source::load(path, max_mib)?;
        let script = match source.script() {
            Ok(script) => Ok(script),
            Err(error) => Err(source.lacking_directive().ok_or(error)?),
        };
        Ok((source.name, script))
    };
    // In order, so that the error is always that of the first bad file.
    let scripts: Vec<Result<(String, Readable)>> = files.par_iter().map(read).collect();
    let scripts = scripts.into_iter().collect::<Result<Vec<_>>>()?;
    for (name, script) in &scripts {
        match script {
            Ok(script) => script.warnings.iter().for_each(|warning| console::warning(warning)),
            Err(lacking) => {
                console::warning(&format!("{name} is skipped: tailcheck lacks {}", lacking.directive))
            }
        }
    }
    Ok(scripts)
}

/// The files, with those that a folder holds in its place. The smallest come first, and stand for their duplicates.
pub(super) fn artifacts(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let entries = path.read_dir().and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        let entries = entries.with_context(|| format!("cannot read {}", path.display()))?;
        let shown = entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
        let before = files.len();
        files.extend(shown.map(|entry| entry.path()).filter(|path| path.is_file()));
        ensure!(files.len() > before, "{} holds no file; name the folder of one target", path.display());
    }
    files.sort_by_cached_key(|file| (file.metadata().map_or(0, |metadata| metadata.len()), file.clone()));
    Ok(files)
}

/// The `.wast` files of a folder. Its subfolders are searched only if it has none itself, because the
/// upstream suite keeps unfinished proposals below its own scripts.
fn scripts_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let (mut scripts, mut pending) = (Vec::new(), vec![folder.to_owned()]);
    let mut left_out = 0;
    while let Some(current) = pending.pop() {
        let (own, below) = list(&current).with_context(|| format!("cannot read {}", current.display()))?;
        pending.extend(below);
        if current != folder && scripts.first().is_some_and(|first: &PathBuf| first.parent() == Some(folder))
        {
            left_out += own.len();
        } else {
            scripts.extend(own);
        }
    }
    if scripts.is_empty() {
        bail!("{} holds no .wast file", folder.display());
    }
    if left_out > 0 {
        let folder = folder.display();
        console::warning(&format!(
            "{left_out} scripts in subfolders of {folder} are not run; name a subfolder to run it"
        ));
    }
    scripts.sort();
    Ok(scripts)
}

/// A folder's scripts and subfolders, without hidden ones and links to folders.
fn list(folder: &Path) -> std::io::Result<(Vec<PathBuf>, Vec<PathBuf>)> {
    let (mut scripts, mut folders) = (Vec::new(), Vec::new());
    for entry in folder.read_dir()? {
        let entry = entry?;
        let path = entry.path();
        if entry.file_name().as_encoded_bytes().starts_with(b".") {
        } else if entry.file_type()?.is_dir() {
            folders.push(path);
        } else if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("wast")) {
            scripts.push(path);
        }
    }
    Ok((scripts, folders))
}
