//! Does one piece of work on one engine, and gives the verdict of each check in it.

use std::collections::{BTreeSet, HashMap};

use super::draw::Maker;
use super::effort::Effort;
use super::error::Error;
use super::input::{Contents, Input};
use super::plan::{JobPlan, Work};
use super::retry::Failure;
use crate::case::{Case, Expect, Feature, Ingredients, Interruption, Links};
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;
use crate::formats::read::{LackingDirective, Script, Source};
use crate::formats::write;
use crate::generate::{CallKind, Generated, Shape};
use crate::judge::stack::Measurement;
use crate::judge::{self, Divergence, Need, Skip, Subject, Trial, Verdict};

/// Later failures of one script are listed by their lines only.
const MAX_REPRODUCERS_PER_SCRIPT: usize = 20;

/// The result of one piece of work.
pub(super) struct Examined {
    pub section: String,
    pub source: CheckSource,
    /// The same checks in the same order on any engine.
    pub checks: Vec<Check>,
    pub tail_calls: u64,
    pub reached: Vec<(CallKind, Shape)>,
    pub measurement: Option<Measurement>,
    /// Whether the reference left the case open, before any engine had a say.
    pub is_open_for_all: bool,
    /// How many of the checks passed without the engine.
    pub settled_by_reader: u64,
    pub unknown_traps: BTreeSet<String>,
}

/// Where checks come from, which decides what becomes of their failures.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum CheckSource {
    /// A person wrote them, so each failure is listed as it is.
    Written,
    /// The same, in the embedded suite.
    Suite,
    /// A feature's probe, and why the engine must have the feature.
    Probe(Option<Need>),
    /// A user's file, compared with the reference.
    Input,
    /// The entry with this index in the expectation file.
    Known(usize),
    /// One of the fixed chains.
    Shape,
    /// One of those that a campaign drew.
    DrawnShape,
    Generated,
}

impl CheckSource {
    /// Whether its checks have lasting names, and its failures are each listed.
    pub fn is_named(self) -> bool {
        matches!(self, CheckSource::Written | CheckSource::Suite | CheckSource::Probe(_) | CheckSource::Input)
    }

    /// An engine without tail calls fails the gate, whatever its baseline or its expectation file says.
    pub fn is_excusable(self) -> bool {
        self != CheckSource::Probe(Some(Need::Gate))
    }
}

pub(super) struct Check {
    /// The script or the case; with `line`, the check's name.
    pub name: String,
    pub line: Option<u32>,
    /// False for a command that asserts nothing: it is a check only if it fails.
    pub is_assertion: bool,
    pub ingredients: Ingredients,
    pub verdict: Verdict,
    /// What the check does, and the case that shows its divergence.
    pub subject: String,
    pub reproducer: Option<Case>,
}

impl Check {
    pub fn full_name(&self) -> String {
        self.line.map_or_else(|| self.name.clone(), |line| format!("{}:{line}", self.name))
    }

    pub fn divergence(&self) -> Option<&Divergence> {
        match &self.verdict {
            Verdict::Diverge(divergence) => Some(divergence),
            _ => None,
        }
    }

    pub fn failure(&self) -> Option<Failure> {
        Some(Failure { divergence: self.divergence()?.clone(), case: self.reproducer.clone()? })
    }

    fn bare(name: &str, verdict: Verdict) -> Check {
        let (ingredients, subject) = Default::default();
        Check {
            name: name.into(),
            line: None,
            is_assertion: true,
            ingredients,
            verdict,
            subject,
            reproducer: None,
        }
    }

    /// A whole case as one check.
    fn of_trial(name: &str, Trial { case, verdict, .. }: Trial) -> Check {
        let mut check = Check { ingredients: Ingredients::of(case.modules()), ..Check::bare(name, verdict) };
        if let Verdict::Diverge(divergence) = &check.verdict {
            let command = &case.commands[divergence.command];
            (check.line, check.subject) = (command.line, write::brief(&command.step));
            check.reproducer = Some(judge::reproducer(&case, &Links::of(&case), divergence));
        }
        check
    }
}

impl Examined {
    fn new(section: &str, source: CheckSource, checks: Vec<Check>) -> Examined {
        Examined {
            section: section.into(),
            source,
            checks,
            tail_calls: 0,
            reached: Vec::new(),
            measurement: None,
            is_open_for_all: false,
            settled_by_reader: 0,
            unknown_traps: BTreeSet::new(),
        }
    }
}

/// `reference` answers scripts and users' cases; generated ones have limits of their own.
pub(super) fn examine(
    work: &Work,
    plan: &JobPlan,
    subject: &mut Subject,
    reference: Reference,
) -> Result<Examined, EngineError> {
    let examined = dispatch(work, plan, subject, reference)?;
    Ok(Examined { unknown_traps: std::mem::take(&mut subject.unknown_traps), ..examined })
}

fn dispatch(
    work: &Work,
    plan: &JobPlan,
    subject: &mut Subject,
    reference: Reference,
) -> Result<Examined, EngineError> {
    match work {
        Work::Probe(feature, need) => Ok(probe(*feature, *need, subject)),
        Work::Input(input) => input.examine(subject),
        Work::Artifact(input) => Ok(Examined {
            section: "artifacts".into(),
            source: CheckSource::Generated,
            reached: Vec::new(),
            ..input.examine(subject)?
        }),
        Work::Known(entry, case) => {
            let trial = judge::trial(subject, judge::answer(case.clone(), reference))?;
            let check = Check::of_trial(&format!("known failure {}", entry + 1), trial);
            Ok(Examined::new("expectations", CheckSource::Known(*entry), vec![check]))
        }
        Work::Embedded(embedded) => {
            let source = Source { name: embedded.name.clone(), bytes: embedded.text.into() };
            let parsed = source.script().map_err(|error| EngineError::new(error.to_string()))?;
            Ok(Examined {
                source: CheckSource::Suite,
                ..script(&embedded.name, &parsed, subject, reference)?
            })
        }
        Work::Script(name, Ok(parsed)) => script(name, parsed, subject, reference),
        Work::Script(name, Err(LackingDirective { directive, assertions })) => {
            let skipped = |_| Check::bare(name, Verdict::Skipped(Skip::Directive(directive.clone())));
            Ok(Examined::new(name, CheckSource::Written, (0..*assertions.max(&1)).map(skipped).collect()))
        }
        Work::Depth(chain) | Work::Recursion(chain) => {
            let examined = generated(chain.clone(), &chain.description, Effort::Measure, subject, reference)?;
            let measurement = examined.measurement.or(Some(Measurement::default()));
            Ok(Examined { section: "depth".into(), source: CheckSource::Shape, measurement, ..examined })
        }
        Work::Interrupted(chain, kind) => {
            let name = format!("{}, by {kind}", chain.description);
            let examined = generated(chain.clone(), &name, Effort::Interrupt(*kind), subject, reference)?;
            Ok(Examined {
                section: "interruption".into(),
                source: CheckSource::Shape,
                reached: Vec::new(),
                ..examined
            })
        }
        Work::Drawn(draw) => {
            let case = plan.drawer.case(*draw);
            let effort = Effort::of(*draw, &case, &subject.profile);
            let examined = generated(case, &draw.name(), effort, subject, draw.reference())?;
            let source = match draw.maker {
                Maker::Generator(_) | Maker::LeanProgram | Maker::Mutation => CheckSource::Generated,
                Maker::DepthCheck => CheckSource::DrawnShape,
            };
            Ok(Examined { section: draw.section(), source, measurement: None, ..examined })
        }
    }
}

fn generated(
    Generated { case, probe, reached, description }: Generated,
    name: &str,
    effort: Effort,
    subject: &mut Subject,
    reference: Reference,
) -> Result<Examined, EngineError> {
    let answered = judge::answer(case, reference);
    let (tail_calls, open) = (answered.tail_calls(), answered.open.clone());
    let (trial, measurement) = effort.spend(subject, answered, probe.as_ref())?;
    let is_open_for_all = open.as_ref() == Some(&trial.verdict);
    let mut check = Check::of_trial(name, trial);
    if !description.is_empty() {
        check.subject = description;
    }
    Ok(Examined {
        tail_calls,
        reached,
        measurement,
        is_open_for_all,
        ..Examined::new("", CheckSource::Generated, vec![check])
    })
}

fn script(
    name: &str,
    script: &Script,
    subject: &mut Subject,
    reference: Reference,
) -> Result<Examined, EngineError> {
    let case = &script.case;
    let links = Links::of(case);
    let mut ingredients: HashMap<usize, Ingredients> = HashMap::new();
    let mut reproducers = 0;
    let mut checks = Vec::new();
    for (index, verdict) in judge::script_verdicts(subject, case, reference)?.into_iter().enumerate() {
        let command = &case.commands[index];
        let modules = || links.members(index).filter_map(|member| case.commands[member].step.wasm());
        let mut check = Check {
            line: command.line,
            is_assertion: command.expect != Expect::Success,
            ingredients: ingredients
                .entry(links.group(index))
                .or_insert_with(|| Ingredients::of(modules()))
                .clone(),
            ..Check::bare(name, verdict)
        };
        if let Verdict::Diverge(divergence) = &check.verdict {
            check.subject = write::brief(&command.step);
            reproducers += 1;
            if reproducers <= MAX_REPRODUCERS_PER_SCRIPT {
                check.reproducer = Some(judge::reproducer(case, &links, divergence));
            }
        }
        checks.push(check);
    }
    checks.extend((0..script.refused_texts).map(|_| Check::bare(name, Verdict::Agree)));
    checks.extend(
        (0..script.foreign_assertions).map(|_| Check::bare(name, Verdict::Skipped(Skip::OtherProposal))),
    );
    Ok(Examined {
        settled_by_reader: script.refused_texts,
        ..Examined::new(name, CheckSource::Written, checks)
    })
}

fn probe(feature: Feature, need: Option<Need>, subject: &Subject) -> Examined {
    let (verdict, reproducer) = judge::feature_verdict(&subject.profile, feature, need);
    let subject = match subject.profile.support.features.has(feature) {
        true => "its probe fails",
        false => "the engine refuses it",
    };
    let check =
        Check { subject: subject.into(), reproducer, ..Check::bare(&format!("feature {feature}"), verdict) };
    Examined::new("features", CheckSource::Probe(need), vec![check])
}

impl Input {
    /// The case with the reference's answers as its assertions, if the specification settles them all.
    pub fn answered(&self) -> Result<Case, Error> {
        let answered = match &self.contents {
            Contents::Generated(generated) => judge::answer(generated.case.clone(), self.reference),
            Contents::Program(program) => program.answered.clone(),
        };
        let reason = match answered.open {
            Some(Verdict::Inconclusive(freedom)) => freedom.to_string(),
            Some(Verdict::Skipped(skip)) => skip.to_string(),
            _ if answered.case.commands.is_empty() => Skip::Empty.to_string(),
            _ => return Ok(answered.case),
        };
        Err(Error(format!("{} has no one right answer to assert: {reason}", self.name)))
    }

    pub(super) fn examine(&self, subject: &mut Subject) -> Result<Examined, EngineError> {
        let examined = match &self.contents {
            Contents::Generated(case) => {
                // A chain that asks for interruption runs without it first, and then for long enough to need it.
                let mut input = case.clone();
                let asked = Interruption::of(&input.case).filter(|_| input.probe.is_some());
                input.case.settings.retain(|name, _| asked.is_none() || name != Interruption::SETTING);
                let offered = asked.filter(|kind| subject.profile.interruptions().contains(kind));
                let effort = offered.map_or(Effort::Screen, Effort::ScreenAndInterrupt);
                generated(input, &self.name, effort, subject, self.reference)?
            }
            Contents::Program(program) => {
                let answered = program.for_engine(subject.profile.features, self.reference);
                let check = Check::of_trial(&self.name, judge::trial(subject, answered)?);
                Examined {
                    tail_calls: program.answered.tail_calls(),
                    ..Examined::new("", CheckSource::Input, vec![check])
                }
            }
        };
        Ok(Examined { section: self.name.clone(), source: CheckSource::Input, ..examined })
    }
}
