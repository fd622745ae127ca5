//! A finding: one divergence, with the script that shows it.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::case::{Case, Ingredients, SETTINGS_COMMENT};
use crate::formats::write::{self, ModuleForm};
use crate::judge::{Divergence, Kind, Symptom};

/// A place where an engine is wrong.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    #[serde(flatten)]
    pub(crate) symptom: Symptom,
    pub(crate) summary: String,
    /// The saved reproducer. Only new findings are saved, and only if the job has an output folder.
    pub(crate) file: Option<PathBuf>,
    /// The check that failed: `script.wast:12`, or `chain case 17 of seed 0`.
    pub(crate) check: String,
    pub(crate) expected: String,
    pub(crate) actual: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) note: Option<String>,
    /// Absent if the finding has no case to run, or is from before there were two executors.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) confirmation: Option<Confirmation>,
    #[serde(rename = "standing")]
    pub(crate) classification: Classification,
    /// The part of the report that counts the check.
    pub(crate) section: String,
    /// The place of the check's script or case in the whole job, whatever the shard.
    pub(crate) position: u64,
    pub(crate) origin: Origin,
    /// What the reproducer is made of.
    pub(crate) ingredients: Ingredients,
    /// The reproducer with its header. Empty if it is not kept.
    pub(crate) script: String,
}

/// How much of a finding's case the reference's plain executor has run, with the same outcomes as the tuned one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Confirmation {
    Full,
    /// With shorter chains or a smaller stack.
    Shortened,
    Unconfirmed,
}

/// Whether a finding fails the job.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Classification {
    New,
    /// The expectation file lists it, for this reason.
    Expected(String),
    /// The baseline engine fails the same check in the same way.
    InBaseline,
    /// Only the baseline engine has it.
    Fixed,
}

/// Where a finding comes from, which decides whether others can be folded into it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Origin {
    /// Someone wrote the check, so it is always listed.
    Written,
    /// A generated case, which had these ingredients before it was reduced.
    Generated(Ingredients),
}

impl Finding {
    /// The way in which the engine is wrong.
    pub fn kind(&self) -> Kind {
        self.symptom.kind
    }

    /// One line that says what failed.
    pub fn summary(&self) -> &str {
        &self.summary
    }

    /// A self-contained `.wast` script that fails on the engine.
    pub fn script(&self) -> &str {
        &self.script
    }

    /// Where the script was saved, if it was.
    pub fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    /// What a reader should know if the finding was not confirmed in full.
    pub(super) fn caveat(&self) -> Option<&'static str> {
        match self.confirmation? {
            Confirmation::Full => None,
            Confirmation::Shortened => Some("confirmed by the plain executor on a shorter run"),
            Confirmation::Unconfirmed => {
                Some("not confirmed: the case is too long or too large for the plain executor")
            }
        }
    }

    /// The command line that shows the finding again, if it was saved.
    pub(super) fn repro_command(&self, engine: &str) -> Option<String> {
        let quote = |word: &str| one_line(&shlex::try_quote(word).unwrap_or_default());
        Some(format!("tailcheck repro {} -e {}", quote(&self.file()?.to_string_lossy()), quote(engine)))
    }

    /// A new finding of a written check, with no reproducer yet.
    pub(crate) fn new(divergence: Divergence, check: String, summary: String) -> Finding {
        Finding {
            symptom: divergence.symptom,
            summary: one_line(&summary),
            file: None,
            check,
            expected: one_line(&divergence.expected),
            actual: one_line(&divergence.actual),
            note: divergence.note.as_deref().map(one_line),
            confirmation: None,
            classification: Classification::New,
            section: String::new(),
            position: 0,
            origin: Origin::Written,
            ingredients: Ingredients::default(),
            script: String::new(),
        }
    }

    /// Says what the finding looks like now that it is reduced.
    pub(crate) fn restate(&mut self, divergence: Divergence, summary: &str) {
        let reduced = Finding::new(divergence, String::new(), summary.into());
        (self.summary, self.expected, self.actual) = (reduced.summary, reduced.expected, reduced.actual);
        self.note = reduced.note;
    }

    /// Writes `case` as this finding's script, and gives a file name that only the same case has.
    pub(crate) fn attach(&mut self, case: &Case, engine: &str, version: &str) -> String {
        let settings: String = case.settings.iter().map(|(name, value)| format!(" {name}={value}")).collect();
        let settings = if settings.is_empty() { " default" } else { &settings };
        let body = write::script(case, ModuleForm::Text);
        let header = [
            ";; tailcheck finding, format 1".into(),
            format!(";; engine: {engine}"),
            format!(";; version: {version}"),
            format!("{SETTINGS_COMMENT}{settings}"),
            format!(";; kind: {}", self.symptom.kind),
            format!(";; expected: {}", self.expected),
            format!(";; actual: {}", self.actual),
        ];
        let note = self.note.iter().map(|note| format!(";; note: {note}"));
        self.script =
            header.into_iter().chain(note).map(|line| one_line(&line) + "\n").collect::<String>() + &body;
        self.ingredients = Ingredients::of(case.modules());
        let hash = xxhash_rust::xxh3::xxh3_64([engine, version, settings, &body].join("\n").as_bytes());
        format!("{}-{:08x}.wast", self.symptom.kind, hash as u32)
    }
}

/// Text from an engine or a module, made safe for one line of a comment or a terminal.
pub(super) fn one_line(text: &str) -> String {
    const MAX_CHARS: usize = 2000;
    let is_layout =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{206f}');
    let mut chars = text.trim().chars().map(|c| if is_layout(c) { ' ' } else { c });
    let line: String = chars.by_ref().take(MAX_CHARS).collect();
    if chars.next().is_some() { line + "…" } else { line }
}
