//! Makes a case of a program: its modules, and the calls that run it.

use std::collections::BTreeMap;

use super::coder::{Coder, LONGEST_FUNCTION, require};
use super::dialect::draw_coder;
use super::levels;
use super::palette::Allocation;
use super::prune::{prune, uses};
use super::ring::{self, DIGEST, EXCHANGE, ProgramSize};
use super::spread::spread;
use crate::case::{Case, Features, Id, Ref, Step, Value};
use crate::generate::choices::Choices;
use crate::generate::generated::{Generated, Probe};
use crate::module::{Module, Space};

const MAIN: Id = Id(0);
const LIBRARIES: [Id; 2] = [Id(1), Id(2)];

/// The chance in percent of a run that is long enough for an engine to tier up, and its instructions.
const HOT: usize = 4;
const HOT_STEPS: [usize; 3] = [300_000, 1_000_000, 3_000_000];

/// The most instructions in a lean program's hop, and those that it may have besides for each parameter.
const LEAN_HOP: usize = 60;
const LEAN_PARAM: usize = 2;

/// A program of any kind.
pub fn any_program(choices: &mut Choices, features: Features) -> Generated {
    draw(choices, features, Allocation::Allowed, |choices| ProgramSize {
        ring: choices.count(&[(3, 1..=1), (4, 2..=2), (2, 3..=4)]),
        room: choices.count(&[(1, 1..=6), (5, 7..=22), (1, 23..=40)]),
        callees: choices.between(0..=5),
    })
}

/// A program that can run for millions of hops: they are quick, nearly all are in the chain, and nothing in
/// them gives an engine cause to take memory.
pub fn lean_program(choices: &mut Choices, features: Features) -> Generated {
    draw(choices, features, Allocation::Never, |choices| ProgramSize {
        ring: choices.between(1..=2),
        room: choices.between(3..=8),
        callees: choices.weighted(&[(4, 0), (1, 1)]),
    })
}

/// A program whose one call makes so many calls and loop turns that an engine must interrupt it.
pub fn long_program(choices: &mut Choices, features: Features) -> Generated {
    until_written(|| {
        let mut code = draw_coder(Module::default(), features, Allocation::Allowed, choices);
        levels::write(&mut code)?;
        let mut case = instantiate(&mut code)?;
        case.push(Step::Invoke { instance: MAIN, export: levels::WORK.into(), args: Vec::new() });
        Some(Generated { case, description: "calls in nested loops".into(), ..Generated::default() })
    })
}

fn draw(
    choices: &mut Choices,
    features: Features,
    allocation: Allocation,
    size: fn(&mut Choices) -> ProgramSize,
) -> Generated {
    until_written(|| attempt(features, allocation, &size(choices), choices))
}

/// An attempt fails if a function gets too long or too slow, or objects nest too deeply.
fn until_written(mut attempt: impl FnMut() -> Option<Generated>) -> Generated {
    loop {
        if let Some(generated) = attempt() {
            return generated;
        }
    }
}

/// Takes the coder's module, and gives a case that instantiates it, perhaps in several parts.
fn instantiate(code: &mut Coder) -> Option<Case> {
    let (mut module, choices) = (std::mem::take(&mut code.module), &mut code.choices);
    prune(&mut module);
    require(module.bodies().all(|(_, body)| body.code.len() <= LONGEST_FUNCTION))?;
    let libraries = &LIBRARIES[..choices.weighted(&[(5, 0), (4, 1), (1, 2)])];
    let homes = module.bodies().map(|(function, _)| (function, choices.between(0..=libraries.len())));
    let mut moved = BTreeMap::from_iter(homes.filter(|(_, home)| *home < libraries.len()));
    // Segments stay in the last module.
    let is_segment = |(space, _): &(Space, u32)| matches!(space, Space::Element | Space::Data);
    moved.retain(|function, _| !uses(&mut module, Space::Function, *function).iter().any(is_segment));
    let steps = spread(module, MAIN, libraries, &moved, code.dialect.features, choices)?;
    let mut case = Case::default();
    steps.into_iter().for_each(|step| case.push(step));
    Some(case)
}

fn attempt(
    features: Features,
    allocation: Allocation,
    size: &ProgramSize,
    choices: &mut Choices,
) -> Option<Generated> {
    let mut code = draw_coder(Module::default(), features, allocation, choices);
    let hop_cost = ring::write(&mut code, size)?;
    require(
        allocation == Allocation::Allowed || hop_cost <= LEAN_HOP + LEAN_PARAM * code.dialect.most_params,
    )?;
    let has_exchange = code.module.export(EXCHANGE).is_some();
    let (mut case, choices) = (instantiate(&mut code)?, &mut code.choices);
    let mut budgets = vec![choices.between(1..=4), choices.between(5..=24)];
    if allocation == Allocation::Allowed && choices.chance(HOT) {
        budgets.extend([1 + choices.pick(&HOT_STEPS) / hop_cost, 3]);
    }
    let mut invoke =
        |export: &str, args| case.push(Step::Invoke { instance: MAIN, export: export.into(), args });
    for (round, budget) in (1..).zip(budgets) {
        if has_exchange {
            invoke(EXCHANGE, vec![Value::Ref(Ref::Extern(round))]);
        }
        invoke(Probe::RUN, vec![Value::I32(budget as i32)]);
    }
    invoke(DIGEST, Vec::new());
    let probe = Some(Probe { instance: MAIN, hops_per_lap: 1 });
    Some(Generated { case, probe, reached: Vec::new(), description: "a free-form program".into() })
}
