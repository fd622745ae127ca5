//! The expectation file: the bugs that an engine's authors know of, each with its reason and the checks that it fails.

mod entry;
mod paths;

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

pub(super) use entry::Entry;
use paths::Paths;
use serde::{Deserialize, Serialize};

use super::identity::CheckId;
use crate::error::Error;
use crate::formats::read::Source;
use crate::judge::Symptom;

const FORMAT: u32 = 1;

const PREAMBLE: &str = "\
# Failures that `tailcheck gate --expect` knows of. One that passes fails the gate.
# `--bless` rewrites this file. It keeps each entry's reason, and no comments.
";

/// An expectation file, ready for looking checks up.
#[derive(Clone, Debug, Default)]
pub(crate) struct Expectations {
    file: ExpectationFile,
    paths: Paths,
    /// The entries that list each check.
    listings: HashMap<CheckId, Vec<usize>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ExpectationFile {
    format: u32,
    /// The jobs that were blessed, each with a hash of all its generated cases. Those that no entry lists had passed.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    blessed: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    known: Vec<Entry>,
}

impl Expectations {
    pub fn load(path: &Path, max_mib: u64) -> Result<Expectations, Error> {
        let mut expectations = Expectations::parse(&Source::load(path, max_mib)?)?;
        expectations.paths = Paths::new(path, expectations.listings.keys());
        Ok(expectations)
    }

    /// No entries, for a file that is yet to be written.
    pub fn new_in(path: &Path) -> Expectations {
        Expectations { paths: Paths::new(path, []), ..Expectations::default() }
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
        let mut file: ExpectationFile = toml::from_str(text).map_err(|cause| error(cause.to_string()))?;
        let mut listings: HashMap<CheckId, Vec<usize>> = HashMap::new();
        for (index, entry) in file.known.iter_mut().enumerate() {
            entry.read_reproducer().map_err(|cause| error(cause.to_string()))?;
            entry.listed().for_each(|check| listings.entry(check).or_default().push(index));
        }
        Ok(Expectations { file, paths: Paths::default(), listings })
    }

    pub(super) fn entries(&self) -> &[Entry] {
        &self.file.known
    }

    /// The name that the file has, or would have, for a script, however its path was typed.
    pub fn lasting_name(&self, script: &str) -> String {
        self.paths.lasting_name(script)
    }

    /// The entries that list this check.
    pub(super) fn listing(&self, check: &CheckId) -> &[usize] {
        self.listings.get(check).map_or(&[], Vec::as_slice)
    }

    /// The entry that lists this failure of this check.
    pub fn excuse(&self, check: &CheckId, symptom: &Symptom) -> Option<usize> {
        self.listing(check).iter().copied().find(|entry| self.file.known[*entry].excuses(symptom))
    }

    /// Whether the file says that this check fails each time.
    pub fn expects_failure(&self, check: &CheckId) -> bool {
        self.listing(check).iter().any(|entry| !self.file.known[*entry].intermittent)
    }

    pub fn is_empty(&self) -> bool {
        self.file.known.is_empty()
    }

    pub(super) fn blessed(&self) -> &BTreeMap<String, String> {
        &self.file.blessed
    }

    pub fn to_toml(&self) -> String {
        render(self.file.blessed.clone(), self.file.known.clone())
    }
}

/// The text of a file.
pub(super) fn render(blessed: BTreeMap<String, String>, known: Vec<Entry>) -> String {
    let blessed = if known.is_empty() { BTreeMap::new() } else { blessed };
    let file = ExpectationFile { format: FORMAT, blessed, known };
    PREAMBLE.to_owned() + &toml::to_string_pretty(&file).expect("entries are plain text")
}
