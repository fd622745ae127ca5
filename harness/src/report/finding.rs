//! A finding: one divergence, with the script that shows it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize, Serializer};

use super::header::{FIRST_LINE, Header};
use super::text::one_line;
use crate::case::{Case, Ingredients};
use crate::cause::Cause;
use crate::engine::EngineName;
use crate::formats::export::{Form, needs_own_host};
use crate::formats::write::{self, ModuleForm};
use crate::judge::{Divergence, Kind, Symptom};
use crate::program::Growth;
use crate::reduce::ReductionEnd;

/// A place where an engine is wrong.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    #[serde(flatten)]
    pub(crate) symptom: Symptom,
    pub(crate) summary: String,
    /// The saved reproducer. Only new findings are saved, and only if the job has an output folder.
    #[serde(serialize_with = "as_text")]
    pub(crate) file: Option<PathBuf>,
    /// A saved script of all that the engine's process had run, where the reproducer alone does not show the failure.
    #[serde(default, skip_serializing_if = "Option::is_none", serialize_with = "as_text")]
    pub(crate) history: Option<PathBuf>,
    #[serde(default, skip_serializing_if = "Repetition::is_alone")]
    pub(crate) repetition: Repetition,
    /// The check that failed: `script.wast:12`, or `chain case 17 of seed 0`.
    pub(crate) check: String,
    pub(crate) expected: String,
    pub(crate) actual: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) note: Option<String>,
    /// Absent if the finding has no case to run, or is from before there were two executors.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) confirmation: Option<Confirmation>,
    /// What the failure needs. Absent if it was not reduced, or did not happen again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) cause: Option<Cause>,
    /// The plain calls that fill the stack, if a tool in front of the engine has made them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) growth: Option<Growth>,
    /// How many checks failed by this bug, where that is counted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) hits: Option<u64>,
    /// The other kinds of failure among them.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) other_kinds: BTreeSet<Kind>,
    /// The other parts of the report that count some of them.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) other_sections: BTreeSet<String>,
    /// How its reduction ended, if it had one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) reduction: Option<ReductionEnd>,
    /// How to show it without tailcheck, where that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) own_tool: Option<OwnTool>,
    #[serde(rename = "standing")]
    pub(crate) classification: Classification,
    /// The part of the report that counts the check.
    pub(crate) section: String,
    /// The place of the check's script or case in the whole job, whatever the shard.
    pub(crate) position: u64,
    pub(crate) origin: FindingOrigin,
    /// What the reproducer is made of.
    pub(crate) ingredients: Ingredients,
    /// The reproducer with its header. Empty if it is not kept.
    pub(crate) script: String,
}

/// A path need not be UTF-8, and JSON must.
fn as_text<S: Serializer>(path: &Option<PathBuf>, serializer: S) -> Result<S::Ok, S::Error> {
    path.as_deref().map(Path::to_string_lossy).serialize(serializer)
}

/// What it takes for a failure to happen again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Repetition {
    /// Its own case, as far as is known.
    #[default]
    Alone,
    /// So many cases, one after another in one process.
    InSequence(usize),
    Never,
}

impl Repetition {
    fn is_alone(&self) -> bool {
        *self == Repetition::Alone
    }

    /// What a reader should know of it.
    fn note(self) -> Option<String> {
        match self {
            Repetition::Alone => None,
            Repetition::InSequence(1) => {
                Some("it shows only in a new process, or as the process exits".into())
            }
            Repetition::InSequence(cases) => {
                Some(format!("it takes {cases} cases, one after another in one process"))
            }
            Repetition::Never => {
                Some("it did not happen again: the engine's timing, or earlier cases, may play a part".into())
            }
        }
    }
}

/// The engine's own command that shows a finding.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct OwnTool {
    /// The form to export it in first, unless the tool reads the finding as it is.
    export: Option<Form>,
    /// `{}` stands for the file.
    command: String,
}

impl OwnTool {
    fn for_case(engine: &str, header: &Header, case: &Case) -> Option<OwnTool> {
        let engine: EngineName = engine.parse().ok()?;
        let (form, command) = engine.own_tool(header.get("version"), case)?;
        header.export(case, form).ok()?;
        let reads_it = form == Form::Wast && !engine.is_script_runner() && !needs_own_host(case);
        Some(OwnTool { export: (!reads_it).then_some(form), command })
    }

    /// The command line for the finding in a file, whose name is quoted already.
    fn on(&self, file: &str) -> String {
        let Some(form) = self.export else { return self.command.replace("{}", file) };
        let exported = format!("repro.{form}");
        format!(
            "tailcheck export {file} --to {form} -o {exported} && {}",
            self.command.replace("{}", &exported)
        )
    }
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
pub(crate) enum FindingOrigin {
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

    /// What a reader should know if the finding was not confirmed in full, or not reduced to the end.
    pub(super) fn caveats(&self) -> impl Iterator<Item = &'static str> {
        let confirmation = match self.confirmation {
            None | Some(Confirmation::Full) => None,
            Some(Confirmation::Shortened) => Some("confirmed by the plain executor on a shorter run"),
            Some(Confirmation::Unconfirmed) => {
                Some("not confirmed: the case is too long or too large for the plain executor")
            }
        };
        let reduction = (self.reduction == Some(ReductionEnd::StoppedEarly)).then_some(
            "its reduction stopped early; `tailcheck reduce` with more --time may shrink it further",
        );
        confirmation.into_iter().chain(reduction)
    }

    /// How many checks failed by this bug, in words, if more than one did.
    pub(super) fn frequency(&self) -> Option<String> {
        let hits = self.hits.filter(|hits| *hits > 1)?;
        let kinds: Vec<String> = self.other_kinds.iter().map(Kind::to_string).collect();
        let kinds =
            if kinds.is_empty() { String::new() } else { format!(", some as {}", kinds.join(" or ")) };
        Some(format!("{hits} checks hit it{kinds}"))
    }

    /// Counts one more failure of this bug.
    pub(crate) fn count_hit(&mut self, kind: Kind, section: &str) {
        self.hits = Some(self.hits.unwrap_or(1).saturating_add(1));
        self.other_kinds.extend((kind != self.kind()).then_some(kind));
        self.other_sections.extend((section != self.section).then(|| section.into()));
    }

    /// Counts all the failures that another finding of this bug stands for.
    pub(crate) fn add_hits(&mut self, other: &Finding) {
        self.hits = Some(self.hits.unwrap_or(1).saturating_add(other.hits.unwrap_or(1)));
        self.other_kinds.extend(other.other_kinds.iter().copied().chain([other.kind()]));
        self.other_kinds.remove(&self.symptom.kind);
        self.other_sections.extend(other.other_sections.iter().chain([&other.section]).cloned());
        self.other_sections.remove(&self.section);
    }

    /// Says what it takes for the failure to happen again.
    pub(crate) fn with_repetition(self, repetition: Repetition) -> Finding {
        Finding { repetition, note: repetition.note().or(self.note), ..self }
    }

    /// The command lines that show the finding again, if it was saved: tailcheck's, and the engine's own.
    pub(super) fn commands(&self, engine: &str) -> Vec<String> {
        let quote = |word: &str| shlex::try_quote(word).unwrap_or_default().into_owned();
        let Some(file) = self.file().map(|file| quote(&file.to_string_lossy())) else { return Vec::new() };
        let own = self.own_tool.iter().map(|tool| tool.on(&file));
        [format!("tailcheck repro {file} -e {}", quote(engine))]
            .into_iter()
            .chain(own)
            .chain(self.history.iter().map(|all| {
                format!(
                    "with the cases before it: tailcheck spec {} -e {}",
                    quote(&all.to_string_lossy()),
                    quote(engine)
                )
            }))
            .map(|line| one_line(&line))
            .collect()
    }

    /// A new finding of a written check, with no reproducer yet.
    pub(crate) fn new(divergence: Divergence, check: String, summary: String) -> Finding {
        Finding {
            symptom: divergence.symptom,
            summary: one_line(&summary),
            file: None,
            history: None,
            repetition: Repetition::Alone,
            check,
            expected: one_line(&divergence.expected),
            actual: one_line(&divergence.actual.to_string()),
            note: divergence.note.as_deref().map(one_line),
            confirmation: None,
            cause: None,
            growth: None,
            hits: None,
            other_kinds: BTreeSet::new(),
            other_sections: BTreeSet::new(),
            reduction: None,
            own_tool: None,
            classification: Classification::New,
            section: String::new(),
            position: 0,
            origin: FindingOrigin::Written,
            ingredients: Ingredients::default(),
            script: String::new(),
        }
    }

    /// Writes `case` as this finding's script, and gives a file name that only the same case has.
    pub(crate) fn attach(&mut self, case: &Case, engine: &str, version: &str) -> String {
        let settings: Vec<String> =
            case.settings.iter().map(|(name, value)| format!("{name}={}", quoted(value))).collect();
        let settings = &if settings.is_empty() { "default".into() } else { settings.join(" ") };
        let body = write::script(case, ModuleForm::Text);
        let fields = [
            ("engine", Some(engine.into())),
            ("version", Some(version.into())),
            ("settings", Some(settings.clone())),
            ("kind", Some(self.symptom.kind.to_string())),
            ("expected", Some(self.expected.clone())),
            ("actual", Some(self.actual.clone())),
            ("cause", self.cause.as_ref().map(Cause::to_string)),
            ("note", self.note.clone()),
        ];
        let mut header =
            Header(fields.into_iter().filter_map(|(name, text)| Some((name.into(), text?))).collect());
        self.own_tool = OwnTool::for_case(engine, &header, case);
        header.0.extend(self.own_tool.iter().map(|tool| ("run".into(), tool.on("FILE"))));
        let lines: String =
            header.lines().iter().map(|line| one_line(&format!(";; {line}")) + "\n").collect();
        self.script = format!("{FIRST_LINE}\n{lines}{body}");
        self.ingredients = Ingredients::of(case.modules());
        let hash = xxhash_rust::xxh3::xxh3_64([engine, version, settings, &body].join("\n").as_bytes());
        format!("{}-{:08x}.wast", self.symptom.kind, hash as u32)
    }
}

/// A setting's value as one word, which the reader splits as a shell would.
fn quoted(value: &str) -> String {
    let is_plain = !value.contains(|c: char| c.is_whitespace() || "'\"\\#".contains(c));
    if is_plain { value.into() } else { format!("'{}'", value.replace('\'', r"'\''")) }
}
