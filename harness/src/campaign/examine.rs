//! Does one piece of work on one engine, and gives the verdict of each check in it.

use std::collections::HashMap;

use super::check::{Check, CheckSource, Examined};
use super::draw::Maker;
use super::effort::Effort;
use super::input::{Contents, Input};
use super::narrow::parts_with_tail_calls;
use super::plan::{JobPlan, Work, probe_name};
use crate::case::{Case, Expect, Feature, Ingredients, Interruption, Links};
use crate::engine::linked::reference::Reference;
use crate::engine::{Engine, EngineError, Tier};
use crate::error::Error;
use crate::formats::read::{LackingDirective, Script, Source};
use crate::formats::write;
use crate::generate::Generated;
use crate::judge::stack::Measurement;
use crate::judge::{self, Need, Skip, Subject, Trial, Verdict};
use crate::program;
use crate::report::Scope;

/// `reference` answers scripts and users' cases; generated ones have limits of their own.
pub(super) fn examine(
    work: &Work,
    plan: &JobPlan,
    subject: &mut Subject,
    reference: Reference,
) -> Result<Examined, EngineError> {
    let examined = dispatch(work, plan, subject, reference)?;
    let (unknown_traps, dissents) =
        (std::mem::take(&mut subject.unknown_traps), std::mem::take(&mut subject.dissents));
    Ok(Examined { unknown_traps, dissents, ..examined })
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
        Work::Embedded(embedded) => {
            let source = Source { name: embedded.name.clone(), bytes: embedded.text.into() };
            let mut parsed = source.script().map_err(|error| EngineError::new(error.to_string()))?;
            if plan.scope == Scope::TailCalls {
                parsed = Script { case: parts_with_tail_calls(&parsed.case), ..Script::default() };
            }
            Ok(Examined {
                source: CheckSource::Suite,
                ..script(&embedded.name, &parsed, subject, reference)?
            })
        }
        Work::Script(name, Ok(parsed)) => script(name, parsed, subject, reference),
        Work::Script(name, Err(LackingDirective { directive, assertions })) => {
            let skipped = |_| Check::new(name, Verdict::Skipped(Skip::Directive(directive.clone())));
            Ok(Examined::new(name, CheckSource::Written, (0..*assertions.max(&1)).map(skipped).collect()))
        }
        Work::Depth(chain) | Work::Recursion(chain) => {
            let examined =
                generated(chain.clone(), &chain.description, Some(Effort::Measure), subject, reference)?;
            let measurement = examined.measurement.or(Some(Measurement::default()));
            Ok(Examined {
                section: "depth".into(),
                source: CheckSource::Shape,
                hash: None,
                measurement,
                ..examined
            })
        }
        Work::Interrupted(chain, kind) => {
            let examined =
                generated(chain.clone(), &work.name(), Some(Effort::Interrupt(*kind)), subject, reference)?;
            Ok(Examined {
                section: "interruption".into(),
                source: CheckSource::Shape,
                hash: None,
                reached: Vec::new(),
                ..examined
            })
        }
        Work::Drawn(draw) | Work::Passed(draw) => {
            let case = plan.drawer.case(*draw);
            if plan.scope == Scope::TailCalls && !Ingredients::of(case.case.modules()).has_tail_call() {
                return Ok(Examined::new(&draw.section(), CheckSource::Written, Vec::new()));
            }
            let effort = matches!(work, Work::Drawn(_)).then(|| Effort::of(*draw, &case, &subject.profile));
            let examined = generated(case, &draw.name(), effort, subject, draw.reference())?;
            let source = match draw.maker {
                Maker::DepthCheck => CheckSource::DrawnShape,
                _ => CheckSource::Generated,
            };
            Ok(Examined { section: draw.section(), source, measurement: None, ..examined })
        }
    }
}

/// A case that has passed in a pack takes no more `effort`.
fn generated(
    Generated { case, probe, reached, description }: Generated,
    name: &str,
    effort: Option<Effort>,
    subject: &mut Subject,
    reference: Reference,
) -> Result<Examined, EngineError> {
    let hash = Some(effort.unwrap_or(Effort::Screen).identity(&case));
    let answered = judge::answer(case, reference);
    let (tail_calls, open) = (answered.tail_calls(), answered.open.clone());
    let tier = answered.case.setting(Tier::SETTING).map(String::from);
    subject.engine.take_reached_tier();
    let (trial, measurement) = match effort {
        Some(effort) => effort.spend(subject, answered, probe.as_ref())?,
        None => (Trial::passed(answered.case), None),
    };
    let tier = tier.map(|tier| (tier, subject.engine.take_reached_tier()));
    let is_open_for_all = open.as_ref() == Some(&trial.verdict);
    let mut check = Check::of_trial(name, trial);
    if !description.is_empty() {
        check.description = description;
    }
    Ok(Examined {
        hash,
        tail_calls,
        reached,
        measurement,
        is_open_for_all,
        tier,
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
    let mut checks = Vec::new();
    for (index, (verdict, reproducer)) in
        judge::script_verdicts(subject, case, reference)?.into_iter().enumerate()
    {
        let command = &case.commands[index];
        let modules = || links.members(index).filter_map(|member| case.commands[member].step.wasm());
        let mut check = Check {
            line: command.line,
            is_assertion: command.expect != Expect::Success,
            ingredients: ingredients
                .entry(links.group(index))
                .or_insert_with(|| Ingredients::of(modules()))
                .clone(),
            reproducer,
            ..Check::new(name, verdict)
        };
        if check.divergence().is_some() {
            check.description = write::brief(&command.step);
        }
        checks.push(check);
    }
    checks.extend((0..script.refused_texts).map(|_| Check::new(name, Verdict::Agree)));
    checks.extend(
        (0..script.foreign_assertions).map(|_| Check::new(name, Verdict::Skipped(Skip::OtherProposal))),
    );
    Ok(Examined {
        settled_by_reader: script.refused_texts,
        ..Examined::new(name, CheckSource::Written, checks)
    })
}

fn probe(feature: Feature, need: Option<Need>, subject: &Subject) -> Examined {
    let (verdict, reproducer) = judge::feature_verdict(&subject.profile, feature, need);
    let description = match subject.profile.support.features.has(feature) {
        true => "its probe fails",
        false => "the engine refuses it",
    };
    let check =
        Check { description: description.into(), reproducer, ..Check::new(&probe_name(feature), verdict) };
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

    /// Repeats the calls of a case that has passed, in each of the engine's optimizing tiers, and says so.
    fn warm_up(&self, subject: &mut Subject, cold: Trial) -> Result<(Trial, Option<String>), EngineError> {
        let has_tiers =
            subject.profile.knobs.iter().any(|knob| knob.name == Tier::SETTING && !knob.is_varied);
        if cold.verdict != Verdict::Agree || !has_tiers || cold.case.setting(Tier::SETTING).is_some() {
            return Ok((cold, None));
        }
        let Some((mut warm, rounds)) = program::repeated(&cold.case, self.reference) else {
            return Ok((cold, None));
        };
        let note = Some(format!(
            "{}: to warm it up, its calls were also made {rounds} times over with the settings tier=tier-up and tier=optimizing",
            self.name
        ));
        for tier in [Tier::Rising, Tier::Optimizing] {
            warm.case.settings.insert(Tier::SETTING.into(), tier.to_string());
            let trial = judge::trial(subject, warm.clone())?;
            if matches!(trial.verdict, Verdict::Diverge(_)) {
                return Ok((trial, note));
            }
        }
        Ok((cold, note))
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
                generated(input, &self.name, Some(effort), subject, self.reference)?
            }
            Contents::Program(program) => {
                let as_written =
                    subject.engine.is_optimizer().then(|| program.as_written(self.reference)).flatten();
                let trial = match as_written.map(|answered| judge::trial(subject, answered)).transpose()? {
                    Some(failed @ Trial { verdict: Verdict::Diverge(_), .. }) => failed,
                    _ => judge::trial(subject, program.for_engine(subject.profile.features, self.reference))?,
                };
                let (trial, note) = self.warm_up(subject, trial)?;
                let mut check = Check::of_trial(&self.name, trial);
                check.line = check.line.or(program.line);
                Examined {
                    hash: Some(program.answered.case.hash()),
                    tail_calls: program.tail_calls,
                    note,
                    ..Examined::new("", CheckSource::Input, vec![check])
                }
            }
        };
        let source = if self.is_artifact() { CheckSource::Artifact } else { CheckSource::Input };
        Ok(Examined { section: self.name.clone(), source, ..examined })
    }
}
