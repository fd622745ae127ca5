//! The expectation file: the failures that an engine's authors know of, each with its reason.

use std::path::{Component, Path, PathBuf};
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::error::Error;
use crate::case::{Case, Ingredients};
use crate::cause::Cause;
use crate::formats::read::Source;
use crate::judge::Symptom;
use crate::report::{Classification, Finding, Origin, Report};

const FORMAT: u32 = 1;

const PREAMBLE: &str = "\
# Failures that `tailcheck gate --expect` knows of. One that passes fails the gate.
# `--bless` rewrites this file. It keeps each entry's reason, and no comments.
";

/// The entries of an expectation file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Expectations {
    entries: Vec<Entry>,
    /// For each entry with a reproducer, its case and ingredients.
    reproducers: Vec<Option<(Case, Ingredients)>>,
    /// The file's own folder, from which its paths of scripts lead.
    folder: PathBuf,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: u32,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    known: Vec<Entry>,
}

/// A written check is known by its name. A generated one has no lasting name, so it is known by its
/// reproducer, which stands for every failure with the same cause.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Entry {
    reason: String,
    #[serde(flatten)]
    symptom: Symptom,
    check: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    reproducer: Option<String>,
    /// As it was when the entry was written. Learnt anew, it would grow to fit a second bug that the engine has gained.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cause: Option<Cause>,
    /// What an entry without a cause has been found to have in this job, for `--bless` to write down.
    #[serde(skip)]
    learnt: OnceLock<Cause>,
}

impl Expectations {
    pub fn load(path: &Path, max_mib: u64) -> Result<Expectations, Error> {
        Ok(Expectations { folder: folder_of(path), ..Expectations::parse(&Source::load(path, max_mib)?)? })
    }

    /// No entries, for a file that is yet to be written.
    pub fn new_in(path: &Path) -> Expectations {
        Expectations { folder: folder_of(path), ..Expectations::default() }
    }

    pub fn parse(source: &Source) -> Result<Expectations, Error> {
        let text = &source.text()?;
        let error = |cause: String| Error(format!("{}: {cause}", source.name));
        let table: toml::Table = toml::from_str(text).map_err(|cause| error(cause.to_string()))?;
        match table.get("format").and_then(toml::Value::as_integer) {
            Some(format) if format > FORMAT.into() => {
                return Err(error(format!("it has format {format}; use a tailcheck newer than this one")));
            }
            None if table.is_empty() => return Ok(Expectations::default()),
            _ => {}
        }
        let File { known: entries, .. } = toml::from_str(text).map_err(|cause| error(cause.to_string()))?;
        let read = |entry: &Entry| {
            let Some(text) = &entry.reproducer else { return Ok(None) };
            let source =
                Source { name: format!("the reproducer of {:?}", entry.check), bytes: text.clone().into() };
            let case = source.script().map_err(|cause| error(cause.to_string()))?.case;
            let ingredients = Ingredients::of(case.modules());
            Ok(Some((case, ingredients)))
        };
        let reproducers = entries.iter().map(read).collect::<Result<_, Error>>()?;
        Ok(Expectations { reproducers, entries, folder: PathBuf::new() })
    }

    /// The reproducers, each with its entry's index.
    pub(super) fn reproducers(&self) -> impl Iterator<Item = (usize, &Case)> {
        self.reproducers.iter().enumerate().filter_map(|(index, known)| Some((index, &known.as_ref()?.0)))
    }

    /// How an unexpected pass of this entry is listed.
    pub(super) fn label(&self, index: usize) -> String {
        format!("{} {}", self.entries[index].symptom.kind, self.entries[index].check)
    }

    /// The entries for checks of this script, each with its index and its check's line.
    pub(super) fn named_in(&self, script: &str) -> Vec<(usize, Option<u32>)> {
        let named = self.entries.iter().enumerate().filter(|(_, entry)| entry.reproducer.is_none());
        let named = named.map(|(index, entry)| (index, split(&entry.check)));
        named
            .filter(|(_, (name, _))| self.names(name, script))
            .map(|(index, (_, line))| (index, line))
            .collect()
    }

    /// Whether an entry's name stands for this script, however the script's path was typed.
    /// The name leads from the file's folder, or from the working folder.
    fn names(&self, name: &str, script: &str) -> bool {
        let is_at = |path: PathBuf| {
            path.canonicalize()
                .is_ok_and(|path| Path::new(script).canonicalize().is_ok_and(|script| script == path))
        };
        name == script || is_at(self.folder.join(name)) || is_at(name.into())
    }

    fn is_same_check(&self, entry: &Entry, check: &str) -> bool {
        let ((name, line), (script, failed_line)) = (split(&entry.check), split(check));
        line == failed_line && self.names(name, script)
    }

    /// A check's name with its script's path leading from the file's folder, so that the two can move together.
    fn lasting_name(&self, check: &str) -> String {
        let (script, line) = split(check);
        let (Ok(script), Ok(folder)) = (Path::new(script).canonicalize(), self.folder.canonicalize()) else {
            return check.into();
        };
        let shared = script.components().zip(folder.components()).take_while(|(a, b)| a == b).count();
        let up = folder.components().skip(shared).map(|_| Component::ParentDir);
        let path: PathBuf = up.chain(script.components().skip(shared)).collect();
        format!("{}{}", path.display(), line.map(|line| format!(":{line}")).unwrap_or_default())
    }

    pub(super) fn cause(&self, entry: usize) -> Option<&Cause> {
        self.entries[entry].cause.as_ref()
    }

    pub(super) fn learn(&self, entry: usize, cause: &Cause) {
        self.entries[entry].learnt.get_or_init(|| cause.clone());
    }

    pub(super) fn reason(&self, entry: usize) -> &str {
        &self.entries[entry].reason
    }

    /// Whether an entry's reproducer is listed with this symptom. Older files give fewer symptoms keywords.
    pub(super) fn is_as_listed(&self, entry: usize, symptom: &Symptom) -> bool {
        let listed = &self.entries[entry].symptom;
        listed == symptom || *listed == symptom.kind.into()
    }

    /// The reason of the entry that names the finding's check.
    pub(super) fn reason_by_name(&self, finding: &Finding) -> Option<&str> {
        let mut named = self.entries.iter().filter(|entry| entry.reproducer.is_none());
        let names = |entry: &&Entry| {
            entry.symptom.kind == finding.kind() && self.is_same_check(entry, &finding.check)
        };
        named.find(names).map(|entry| &*entry.reason)
    }

    /// Where no cause can be learnt, a reproducer stands for the failures that have all of its ingredients.
    pub(super) fn reason_by_ingredients(&self, entry: usize, finding: &Finding) -> Option<&str> {
        let (_, needed) = self.reproducers[entry].as_ref().filter(|_| finding.origin != Origin::Written)?;
        (self.is_as_listed(entry, &finding.symptom) && needed.0.is_subset(&finding.ingredients.0))
            .then(|| self.reason(entry))
    }

    /// The file that would have made this report a pass, and the report as that pass.
    pub fn bless(&self, report: &mut Report) -> String {
        report.findings_without_tail_call = 0;
        let passes = std::mem::take(&mut report.unexpected_passes);
        let still_failing =
            self.entries.iter().enumerate().filter(|(index, _)| !passes.contains(&self.label(*index)));
        let mut entries: Vec<Entry> = still_failing
            .map(|(_, entry)| Entry {
                cause: entry.learnt.get().or(entry.cause.as_ref()).cloned(),
                ..entry.clone()
            })
            .collect();
        for mut finding in std::mem::take(&mut report.findings) {
            let reason = format!("unexplained: {}", finding.summary);
            let reproducer = (finding.origin != Origin::Written).then(|| finding.script.clone());
            entries.retain(|old| old.reproducer.is_some() || !self.is_same_check(old, &finding.check));
            let (symptom, check) = (finding.symptom.clone(), self.lasting_name(&finding.check));
            entries.push(Entry {
                reason: reason.clone(),
                symptom,
                check,
                reproducer,
                cause: finding.cause.clone(),
                learnt: OnceLock::new(),
            });
            finding.classification = Classification::Expected(reason);
            report.known.push(finding);
        }
        render(entries)
    }

    pub(super) fn to_toml(&self) -> String {
        render(self.entries.clone())
    }
}

fn folder_of(file: &Path) -> PathBuf {
    Path::new(".").join(file.parent().unwrap_or(file))
}

/// A check's name as its script and its line.
fn split(check: &str) -> (&str, Option<u32>) {
    let numbered = check.rsplit_once(':').and_then(|(script, line)| Some((script, Some(line.parse().ok()?))));
    numbered.unwrap_or((check, None))
}

fn render(known: Vec<Entry>) -> String {
    PREAMBLE.to_owned() + &toml::to_string(&File { format: FORMAT, known }).expect("entries are plain text")
}
