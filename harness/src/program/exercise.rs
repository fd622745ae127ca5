//! Makes a test out of a bare module: calls of its functions, and after each a look at its state.

use std::collections::{BTreeMap, HashSet};

use super::digest::Digest;
use super::growth::Written;
use super::invocation::Invocation;
use super::prepared::Program;
use super::progress::Request;
use super::schedule::{Call, CallOrigin, Dropped, Schedule, Settled};
use super::survey::Survey;
use super::targets::{Callable, Finder, INITIALIZERS, Role};
use super::{samples, state};
use crate::case::{Case, Command, Expect, Id, Step};
use crate::judge::{self, Skip, Verdict};
use crate::module::{Callee, Module, Placeholders, Space};

const MOST_FUNCTIONS: usize = 1000;
/// The made-up calls share this many steps, of which each gets a part in this range.
const SAMPLE_STEPS: u64 = 1 << 29;
const STEPS_PER_SAMPLE: [u64; 2] = [1 << 16, 1 << 24];
/// A `main` may be a whole program, or an event loop.
const STEPS_FOR_MAIN: u64 = 1 << 30;
/// So many functions of which no call ended that soon get one with more fuel.
const MOST_RETRIES: usize = 4;

/// `setup` ends with the valid module. `looks` are the commands that show the state of its stand-ins.
pub(super) fn exercise(
    mut setup: Case,
    mut looks: Vec<Step>,
    request: &Request,
    written: Written,
) -> Result<Program, String> {
    let Request { reference, invocation, .. } = request;
    let Some(Step::Module { instance, wasm }) = setup.commands.last_mut().map(|command| &mut command.step)
    else {
        unreachable!("the set-up ends with the module")
    };
    let (instance, mut module) = (*instance, Module::outline(wasm));
    let (survey, own) = (Survey::of(wasm, &module), module.len(Space::Function));
    let has_code = module.start.is_none() && module.bodies().next().is_some();
    let mut digest = Digest::new(&mut module);
    let mut finder = Finder {
        module: &mut module,
        digest: &mut digest,
        survey: &survey,
        placeholders: Placeholders::default(),
        left_out: BTreeMap::new(),
    };
    let calls = match invocation {
        Some(invocation) => asked(&mut finder, instance, invocation, reference.fuel)?,
        None => {
            let targets = finder.targets(own, MOST_FUNCTIONS);
            made_up(finder.module, instance, &targets, reference.fuel)
        }
    };
    let left_out: BTreeMap<String, u64> =
        finder.left_out.into_iter().map(|(reason, count)| (reason.into(), count)).collect();
    let called: HashSet<String> = calls.iter().map(|call| export(&call.command.step).into()).collect();
    let observers = state::add_observers(&mut module, &survey, &mut digest);
    looks.extend(observers.into_iter().map(|export| Step::Invoke { instance, export, args: Vec::new() }));
    let constants = module.exports_of(Space::Global).filter(|(_, global)| {
        let ty = module.globals[*global as usize].ty;
        !ty.mutable && !ty.val_type.is_reference()
    });
    let constants = Vec::from_iter(
        constants.take(MOST_FUNCTIONS).map(|(export, _)| Step::Get { instance, export: export.into() }),
    );
    *wasm = module.graft(wasm);
    let bare_setup = setup.clone();
    constants.into_iter().for_each(|get| setup.push(get));

    let mut schedule = Schedule::new(setup, calls, looks, request);
    let mut settled = schedule.settle();
    if invocation.is_none() {
        let before = schedule.calls.len();
        add_long_calls(&mut schedule, bare_setup, &settled);
        retry_unfinished(&mut schedule, settled.tail_calls() > 0);
        if schedule.calls.len() > before {
            settled = schedule.settle();
        }
    }

    let mut program = Program::of(schedule, settled, left_out, written);
    // Only a function that is called, or a start function, shows anything of the module's code.
    let has_run =
        |command: &Command| matches!(&command.step, Step::Invoke { export, .. } if called.contains(export));
    if has_code && !program.answered.case.commands.iter().any(has_run) {
        let cannot_start = program
            .answered
            .case
            .commands
            .iter()
            .any(|command| command.step.wasm().is_some() && command.expect != Expect::Success);
        let why = if cannot_start { Skip::NoInstance } else { Skip::NothingToCall };
        program.answered.open.get_or_insert(Verdict::Skipped(why));
    }
    Ok(program)
}

/// The call that the user asked for, after the module's initializer.
fn asked(finder: &mut Finder, instance: Id, invocation: &Invocation, fuel: u64) -> Result<Vec<Call>, String> {
    let (function, export, args) = invocation.resolve(finder.module)?;
    let takes_nothing =
        |function| finder.module.signature(Callee::Direct(function)).is_some_and(|ty| ty.params().is_empty());
    let initializer = INITIALIZERS
        .into_iter()
        .find(|name| finder.module.exported_function(name).is_some_and(takes_nothing));
    let initializer = initializer.filter(|name| *name != export && export != "_start");
    let first = initializer.map(|export| Step::Invoke { instance, export: export.into(), args: Vec::new() });
    let export = finder.showing_results(function, export);
    let steps = first.into_iter().chain([Step::Invoke { instance, export, args }]);
    Ok(steps.map(|step| Call::new(step, fuel, CallOrigin::Asked)).collect())
}

fn made_up(module: &Module, instance: Id, targets: &[Callable], full: u64) -> Vec<Call> {
    let mut calls = Vec::new();
    for Callable { export, params, role } in targets {
        let (origin, samples) = match role {
            Role::Entry => (CallOrigin::Entry, 1),
            Role::Main if params.is_empty() => (CallOrigin::Main, 1),
            Role::TableProbe => (CallOrigin::Probe, 1),
            Role::Main | Role::Function => (CallOrigin::MadeUp, usize::MAX),
        };
        // The share of the others is set below.
        let fuel = match origin {
            CallOrigin::Entry => full,
            CallOrigin::Main => full.min(STEPS_FOR_MAIN),
            _ => 0,
        };
        for args in samples::arguments(module, params).into_iter().take(samples) {
            calls.push(Call::new(Step::Invoke { instance, export: export.clone(), args }, fuel, origin));
        }
    }
    let share = (SAMPLE_STEPS / calls.len().max(1) as u64).clamp(STEPS_PER_SAMPLE[0], STEPS_PER_SAMPLE[1]);
    calls.iter_mut().filter(|call| call.fuel == 0).for_each(|call| call.fuel = share.min(full));
    calls
}

fn export(step: &Step) -> &str {
    if let Step::Invoke { export, .. } = step { export } else { "" }
}

/// Small arguments cannot show a chain that keeps its frames.
fn add_long_calls(schedule: &mut Schedule, setup: Case, settled: &Settled) {
    let observed = settled
        .case
        .commands
        .iter()
        .zip(&settled.observations)
        .map(|(command, (_, facts))| (&command.step, facts));
    let (steps, fuel) = judge::long_calls(&setup, observed, schedule.reference);
    schedule.calls.extend(steps.into_iter().map(|step| Call::new(step, fuel, CallOrigin::MadeUp)));
}

/// A function of which no call has ended may be a long program. It gets all the fuel if nothing else has made a tail
/// call, a quarter if it makes some too, and otherwise none: it is more likely an event loop.
fn retry_unfinished(schedule: &mut Schedule, has_tail_calls: bool) {
    let mut seen: HashSet<String> =
        schedule.calls.iter().map(|call| export(&call.command.step).into()).collect();
    let mut room = MOST_RETRIES;
    let is_worth_it = |Dropped { call, facts, .. }: &mut Dropped| {
        let is_candidate = matches!(call.origin, CallOrigin::Main | CallOrigin::MadeUp)
            && facts.out_of_fuel
            && call.fuel < schedule.reference.fuel;
        let is_chosen = is_candidate
            && room > 0
            && (facts.tail_calls > 0 || !has_tail_calls)
            && seen.insert(export(&call.command.step).into());
        room -= usize::from(is_chosen);
        is_chosen
    };
    let retried = Vec::from_iter(schedule.dropped.extract_if(.., is_worth_it));
    let fuel = schedule.reference.fuel / if has_tail_calls { 4 } else { 1 } / retried.len().max(1) as u64;
    schedule.calls.extend(retried.into_iter().map(|dropped| Call { fuel, ..dropped.call }));
}
