//! Runs the experiments on one failing case, and draws its cause from them.
//!
//! A change that keeps the failure stays in the case, so that what is left at the end is what the failure needs.

use std::collections::{BTreeMap, BTreeSet};

use strum::IntoEnumIterator;
use wasm_encoder::ValType;

use super::condition::{Class, Condition, Surroundings};
use super::passing::{Convention, Marker, ParamTypes, Slot, shape};
use super::{Cause, Stage, calls, keywords, removal};
use crate::case::Case;
use crate::case::sites::{Site, replace_modules};
use crate::case::tail_calls::make_plain;
use crate::formats::standalone::{define_hosts, hosts_as_module};
use crate::generate::CallKind;
use crate::lower::{World, lower};
use crate::reduce::merged;

/// How many functions are tried as the callee of a call that is made direct.
const GUESSES: usize = 4;

/// What an experiment did to the failure.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Effect {
    Stays,
    Vanishes,
    /// The change could not be made, it altered the reference's answers, or the engine was not judged.
    Unknown,
}

/// Whether an experiment counts if the reference answers the changed case otherwise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Answers {
    MustStay,
    MayChange,
    /// If they stay, the change has found nothing to act on.
    MustChange,
}

/// The cause of the failure that `case` shows at this stage.
///
/// `others` are the values of the engine's options that the case does not ask for. `test` runs an experiment.
pub(crate) fn diagnose(
    case: &Case,
    stage: Stage,
    others: &[(String, String)],
    test: &mut dyn FnMut(&Case, Answers) -> Effect,
) -> Cause {
    let mut diagnosis =
        Diagnosis { case: case.clone(), test, conditions: BTreeSet::new(), goes_away_with: Vec::new() };
    diagnosis.conditions.extend(case.commands.last().and_then(|last| Condition::invalidity(&last.expect)));
    diagnosis.drop_settings();
    let tail_calls = match diagnosis.keep_only_needed_tail_calls() {
        0 => diagnosis.without_tail_calls(case),
        _ if diagnosis.has_only_dead_tail_calls() => diagnosis.without_tail_calls(case),
        _ => diagnosis.with_tail_calls(stage),
    };
    for (name, value) in others {
        let mut changed = case.clone();
        changed.settings.insert(name.clone(), value.clone());
        if !case.settings.contains_key(name)
            && (diagnosis.test)(&changed, Answers::MustStay) == Effect::Vanishes
        {
            diagnosis.goes_away_with.push(format!("{name}={value}"));
        }
    }
    let Diagnosis { conditions, goes_away_with, .. } = diagnosis;
    Cause { stage, tail_calls, conditions, goes_away_with, crash_site: None }
}

fn lowered(case: &Case) -> Option<Case> {
    replace_modules(case, |wasm| Some(lower(wasm, World::Open).ok()?.wasm))
}

struct Diagnosis<'a> {
    case: Case,
    test: &'a mut dyn FnMut(&Case, Answers) -> Effect,
    conditions: BTreeSet<Condition>,
    goes_away_with: Vec<String>,
}

/// What the experiments on signatures have shown.
#[derive(Default)]
struct Signatures {
    /// For each list of parameters, the class of each parameter that the failure needs.
    needed: BTreeMap<ParamTypes, Vec<Class>>,
    /// Whether the failure needs caller and callee to have different numbers of parameters.
    needs_resize: bool,
    needs_results: bool,
}

impl Diagnosis<'_> {
    fn effect(&mut self, changed: Option<&Case>) -> Effect {
        changed.map_or(Effect::Unknown, |changed| (self.test)(changed, Answers::MustStay))
    }

    /// Makes a change, and keeps it if the failure stays.
    fn attempt(&mut self, change: impl FnOnce(&Case) -> Option<Case>) -> Effect {
        self.attempt_with(Answers::MustStay, change)
    }

    fn attempt_with(&mut self, answers: Answers, change: impl FnOnce(&Case) -> Option<Case>) -> Effect {
        let changed = change(&self.case);
        let effect = changed.as_ref().map_or(Effect::Unknown, |changed| (self.test)(changed, answers));
        if let (Effect::Stays, Some(changed)) = (effect, changed) {
            self.case = changed;
        }
        effect
    }

    fn drop_settings(&mut self) {
        for (name, value) in self.case.settings.clone() {
            let without = |case: &Case| {
                let mut case = case.clone();
                case.settings.remove(&name).map(|_| case)
            };
            if self.attempt(without) != Effect::Stays {
                self.conditions.insert(Condition::Setting(name, value));
            }
        }
    }

    /// Makes as many tail calls plain as it can, and counts the others.
    fn keep_only_needed_tail_calls(&mut self) -> usize {
        let all = calls::map(&self.case, |_| ()).len();
        let (mut left, mut size) = (all, all);
        while size > 0 {
            let mut start = 0;
            while start < left {
                let (chunk, mut positions) = (start..left.min(start + size), 0..);
                let picks = |_: &Site| positions.next().is_some_and(|position| chunk.contains(&position));
                match self.attempt(|case| make_plain(case, picks)) {
                    Effect::Stays => left -= chunk.len(),
                    Effect::Vanishes if chunk.len() == all => {
                        self.goes_away_with.push("a plain call".into());
                        start += size;
                    }
                    // A long chain overflows with plain calls, but not with trampolines.
                    Effect::Unknown
                        if chunk.len() == all
                            && self.effect(lowered(&self.case).as_ref()) == Effect::Stays =>
                    {
                        return 0;
                    }
                    _ => start += size,
                }
            }
            size = if size.min(left) <= 1 { 0 } else { size.min(left).div_ceil(2) };
        }
        left
    }

    /// An engine that does not check unreachable code lets any instruction pass there, and so a tail call too.
    fn has_only_dead_tail_calls(&self) -> bool {
        calls::map(&self.case, |site| site.typing.at(site.position).reachable).iter().all(|is_live| !is_live)
    }

    /// Whether the failure needs several modules, and whether it needs a host function.
    fn join_modules(&mut self) -> (bool, bool) {
        let Surroundings { is_linked, has_host, .. } = Surroundings::of(&self.case);
        let needs_modules = is_linked && self.attempt(merged) != Effect::Stays;
        if !has_host || self.attempt(|case| define_hosts(case, |_| true)) == Effect::Stays {
            return (needs_modules, false);
        }
        let needs_host = self.attempt(hosts_as_module) != Effect::Stays;
        (needs_modules || !needs_host, needs_host)
    }

    fn without_tail_calls(&mut self, original: &Case) -> BTreeSet<CallKind> {
        let (needs_modules, needs_host) = self.join_modules();
        self.conditions.extend(needs_modules.then_some(Condition::SeveralModules));
        self.conditions.extend(needs_host.then_some(Condition::HostFunction));
        if self.try_without(removal::dead_code) == Effect::Vanishes {
            // Which rule goes unchecked there, or which instruction trips the engine, is the case's luck.
            self.conditions.retain(|condition| !matches!(condition, Condition::Invalid(_)));
            self.conditions.insert(Condition::DeadCode);
        } else if self.attempt(removal::waiting_locals) == Effect::Vanishes {
            self.conditions.insert(Condition::WaitingLocal);
        } else {
            let needs_nan = self.attempt_with(Answers::MustChange, removal::nans) == Effect::Vanishes;
            self.conditions.extend(needs_nan.then_some(Condition::Nan));
            let mut needed = self.needed_keywords(original);
            // What is left of the plumbing says something only where nothing else does.
            if needs_nan
                || needed.iter().any(|word| removal::is_removable(word) && !keywords::is_plumbing(word))
            {
                needed.retain(|word| !keywords::is_plumbing(word));
            }
            self.conditions.extend(needed.into_iter().map(Condition::Keyword));
        }
        BTreeSet::new()
    }

    /// Takes something out of the case, and leaves it out if the failure stays.
    fn try_without(&mut self, removal: impl FnOnce(&Case) -> Option<Case>) -> Effect {
        self.attempt_with(Answers::MayChange, removal)
    }

    /// The keywords of the original case that are left once each instruction that can go has gone.
    fn needed_keywords(&mut self, original: &Case) -> BTreeSet<String> {
        let held = keywords::of(original);
        for keyword in held.iter().filter(|keyword| removal::is_removable(keyword)) {
            self.try_without(|case| removal::instructions(case, &[keyword]));
        }
        &held & &keywords::of(&self.case)
    }

    fn with_tail_calls(&mut self, stage: Stage) -> BTreeSet<CallKind> {
        let (needs_modules, needs_host) = self.join_modules();
        let mut needed = self.needs_of_the_caller();
        needed.extend(needs_modules.then_some(Condition::CalleeInOtherModule));
        needed.extend(needs_host.then_some(Condition::HostCallee));
        if matches!(stage, Stage::Acceptance | Stage::Refusal) {
            needed.extend([Condition::MoreResults, Condition::FewerResults, Condition::OtherResults]);
        }
        let tail_calls = self.instructions();
        let signatures = self.signatures();

        // The failure is laid at the tail call that has the most of what it needs.
        let surroundings = Surroundings::of(&self.case);
        let at_each = calls::map(&self.case, |site| {
            let mut conditions = signatures.conditions_at(site);
            conditions.extend(needed.iter().filter(|need| need.holds_at(site, &surroundings)).cloned());
            (
                tail_calls.contains(&CallKind::of(site.callee)),
                conditions.contains(&Condition::Grows),
                conditions,
            )
        });
        let likeliest = at_each.into_iter().max_by_key(|(has_instruction, grows, conditions)| {
            (*has_instruction, *grows, conditions.len(), conditions.clone())
        });
        self.conditions.extend(likeliest.into_iter().flat_map(|(.., conditions)| conditions));
        for (is_needed, at_call, anywhere) in [
            (needs_modules, Condition::CalleeInOtherModule, Condition::SeveralModules),
            (needs_host, Condition::HostCallee, Condition::HostFunction),
        ] {
            if is_needed && !self.conditions.contains(&at_call) {
                self.conditions.insert(anywhere);
            }
        }
        tail_calls
    }

    /// What the failure needs of the code around the call.
    fn needs_of_the_caller(&mut self) -> Vec<Condition> {
        let mut needed = Vec::new();
        if self.effect(calls::split_self_calls(&self.case).as_ref()) == Effect::Vanishes {
            needed.push(Condition::SelfCall);
        }
        if self.effect(calls::copy_inputs(&self.case).as_ref()) == Effect::Vanishes {
            self.goes_away_with.push("the arguments copied through locals".into());
            needed.push(Condition::ForwardedParameter);
        }
        if self.attempt(calls::drop_operands_beneath) == Effect::Vanishes {
            needed.push(Condition::OperandsBeneath);
        }
        // A branch out of the handler also drops operands, and passes the arguments in another way.
        let is_telling = !needed.iter().any(|need| *need != Condition::SelfCall);
        if self.attempt(calls::leave_handlers) == Effect::Vanishes && is_telling {
            needed.push(Condition::Handler);
        }
        needed
    }

    /// The instructions with which the failure shows.
    fn instructions(&mut self) -> BTreeSet<CallKind> {
        let present = BTreeSet::from_iter(calls::map(&self.case, |site| CallKind::of(site.callee)));
        let mut showing = BTreeSet::new();
        for instruction in CallKind::iter() {
            let effect = match instruction {
                _ if present.iter().eq([&instruction]) => Effect::Stays,
                CallKind::Direct => {
                    let mut guessed: Vec<_> =
                        (0..GUESSES).map(|n| calls::make_direct(&self.case, n)).collect();
                    guessed.dedup();
                    let mut effects = guessed.iter().map(|changed| self.effect(changed.as_ref()));
                    effects.find(|effect| *effect != Effect::Unknown).unwrap_or(Effect::Unknown)
                }
                CallKind::Indirect => self.effect(calls::make_indirect(&self.case).as_ref()),
                CallKind::Reference => self.effect(calls::make_by_reference(&self.case).as_ref()),
            };
            if effect == Effect::Stays {
                showing.insert(instruction);
            }
        }
        // Then the failure needs a mix of instructions, or none could be changed.
        if showing.is_empty() { present } else { showing }
    }

    fn effect_of(&mut self, convention: &Convention) -> Effect {
        self.effect(convention.apply(&self.case).as_ref())
    }

    fn signatures(&mut self) -> Signatures {
        let sites = calls::map(&self.case, |site| {
            [site.signature.params(), site.caller.params(), site.signature.results()].map(shape)
        });
        let results = sites.iter().map(|[_, _, results]| results.clone()).filter(|results| results.len() > 1);
        let fewer_results = Convention { results: results.collect(), ..Convention::default() };
        let needs_results =
            !fewer_results.results.is_empty() && self.effect_of(&fewer_results) == Effect::Vanishes;

        let shapes = sites.iter().flat_map(|[arguments, parameters, _]| [arguments, parameters]);
        let parameters = shapes.map(|shape| (shape.clone(), vec![Slot::Kept; shape.len()])).collect();
        let mut convention = Convention { parameters, ..Convention::default() };
        // This only copies the arguments. If that is enough, no experiment on them can tell anything.
        if convention.parameters.keys().all(Vec::is_empty) || self.effect_of(&convention) != Effect::Stays {
            return Signatures { needs_results, ..Signatures::default() };
        }
        let needed = self.parameters(&mut convention);

        let count = |slots: &[Slot]| slots.iter().filter(|slot| **slot != Slot::Gone).count();
        let most = convention.parameters.values().map(|slots| count(slots)).max().unwrap_or(0);
        let mut padded = convention.clone();
        for slots in padded.parameters.values_mut() {
            slots.extend(vec![Slot::Marker(Marker::Integer); most - count(slots)]);
        }
        let needs_resize = padded != convention && self.effect_of(&padded) == Effect::Vanishes;
        Signatures { needed, needs_resize, needs_results }
    }

    /// Takes as many parameters out of the convention as it can, and gives the classes of the others.
    fn parameters(&mut self, convention: &mut Convention) -> BTreeMap<ParamTypes, Vec<Class>> {
        let all = |convention: &Convention, picks: &dyn Fn(Slot) -> bool| {
            let slots = convention.parameters.iter().flat_map(|(shape, slots)| {
                slots.iter().enumerate().rev().map(move |(position, slot)| (shape.clone(), position, *slot))
            });
            slots
                .filter(|(.., slot)| picks(*slot))
                .map(|(shape, position, _)| (shape, position))
                .collect::<Vec<_>>()
        };
        let everything = all(convention, &|_| true);
        if self.replace(convention, &everything, Slot::Gone) == Effect::Stays {
            return BTreeMap::new();
        }
        // Markers come first: they are all of one type, and each is checked, so fewer of them may be enough.
        let own_type = self.replace_most(convention, &everything, Slot::Marker(Marker::Integer));
        let needed = self.replace_most(convention, &everything, Slot::Gone);
        let markers = all(convention, &|slot| matches!(slot, Slot::Marker(_)));
        let as_floats = self.replace(&mut convention.clone(), &markers, Slot::Marker(Marker::Float));

        let mut classes: BTreeMap<ParamTypes, Vec<Class>> = BTreeMap::new();
        for parameter in needed {
            let ty = parameter.0[parameter.1];
            let class = match own_type.contains(&parameter) {
                true if ty != ValType::I32 => Class::of(ty),
                false if markers.contains(&parameter) && as_floats == Effect::Vanishes => Class::Integer,
                _ => Class::Any,
            };
            classes.entry(parameter.0).or_default().push(class);
        }
        classes
    }

    /// Gives some parameters this slot, and keeps that if the failure stays.
    fn replace(
        &mut self,
        convention: &mut Convention,
        parameters: &[(ParamTypes, usize)],
        slot: Slot,
    ) -> Effect {
        let mut changed = convention.clone();
        for (shape, position) in parameters {
            changed.parameters.entry(shape.clone()).and_modify(|slots| slots[*position] = slot);
        }
        let effect = if changed == *convention { Effect::Stays } else { self.effect_of(&changed) };
        if effect == Effect::Stays {
            *convention = changed;
        }
        effect
    }

    /// The same for as many of them as it can, by halves. It lists those with which the failure went away.
    fn replace_most(
        &mut self,
        convention: &mut Convention,
        parameters: &[(ParamTypes, usize)],
        slot: Slot,
    ) -> Vec<(ParamTypes, usize)> {
        const FEW: usize = 12;
        match (self.replace(convention, parameters, slot), parameters.len()) {
            (Effect::Stays, _) | (Effect::Unknown, 1) => Vec::new(),
            (Effect::Vanishes, 1) => parameters.to_vec(),
            (_, count) => {
                let parts = parameters.chunks(if count <= FEW { 1 } else { count.div_ceil(2) });
                parts.flat_map(|part| self.replace_most(convention, part, slot)).collect()
            }
        }
    }
}

impl Signatures {
    fn conditions_at(&self, site: &Site) -> BTreeSet<Condition> {
        let needed = |types: &[ValType]| self.needed.get(&shape(types)).map_or(&[][..], Vec::as_slice);
        let (arguments, parameters) = (needed(site.signature.params()), needed(site.caller.params()));
        let mut conditions = BTreeSet::new();
        for class in arguments.iter().filter(|class| **class != Class::Any) {
            conditions.insert(Condition::Arguments(
                *class,
                arguments.iter().filter(|other| *other == class).count(),
            ));
        }
        let grows = self.needs_resize && arguments.len() > parameters.len();
        let shrinks = self.needs_resize && arguments.len() < parameters.len();
        // To grow takes one argument, and to shrink one parameter, so that much goes without saying.
        if arguments.contains(&Class::Any) && arguments.len() > usize::from(grows) {
            conditions.insert(Condition::Arguments(Class::Any, arguments.len()));
        }
        if parameters.len() > arguments.len().max(usize::from(shrinks)) {
            conditions.insert(Condition::CallerParameters(parameters.len()));
        }
        conditions.extend(grows.then_some(Condition::Grows));
        conditions.extend(shrinks.then_some(Condition::Shrinks));
        let results = site.signature.results().len();
        conditions.extend((self.needs_results && results > 1).then_some(Condition::Results(results)));
        conditions
    }
}
