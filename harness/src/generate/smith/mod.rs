//! Modules from wasm-smith: as it makes them, and with many more tail calls.

mod config;
mod exports;
mod hops;
mod part;
mod sharing;

use arbitrary::Unstructured;
use wasm_smith::Config;

use super::choices::Choices;
use super::generated::Generated;
use crate::case::{Features, Id, Step, Value};
use crate::module::{Module, Space, Spelling};
use exports::EntryCall;
use part::Part;

/// The calls and loop turns after which wasm-smith's own guard traps. No engine lacks the stack for as many.
const FUEL: u32 = 500;

/// The lengths of the parts of a new input.
pub(super) fn part_lengths(choices: &mut Choices) -> Vec<usize> {
    [vec![48, choices.between(300..=3000), 12, 64, 8], vec![32; 8]].concat()
}

const PROVIDER: Id = Id(0);
const MAIN: Id = Id(1);

/// One module in wasm-smith's default configuration, with no change to its code.
pub(super) fn stock(choices: &mut Choices, features: Features) -> Generated {
    let config = config::stock(features);
    let (mut module, spelling, _) = smith(choices, config);
    let entries = exports::entries(&mut module, choices);
    let digest = exports::digest(&mut module, features);

    let mut generated = Generated { description: "stock wasm-smith module".into(), ..Generated::default() };
    generated
        .case
        .push(Step::Module { instance: MAIN, wasm: sharing::provider(&mut module, &spelling, &[]) });
    for EntryCall { function, args } in entries {
        generated.case.push(invoke(MAIN, function, args));
    }
    generated.case.push(invoke(MAIN, digest, Vec::new()));
    generated
}

/// A module with tail calls added. Some cases instantiate it a second time, with its first functions,
/// tables, memories, globals and tags imported from the first instance, so every import has its match.
pub(super) fn with_tail_calls(choices: &mut Choices, features: Features) -> Generated {
    let config = config::varied(choices, features);
    let (mut module, spelling, fuel) = smith(choices, config);
    choices.enter(Part::Sharing as usize);
    let shared = choices.chance(30).then(|| sharing::draw(&module, choices));
    let counters = hops::add(&mut module, choices, features, fuel);
    choices.enter(Part::Calls as usize);
    let entries = exports::entries(&mut module, choices);
    let refill = hops::refill(&mut module, counters, FUEL);
    let digest = exports::digest(&mut module, features);

    let mut generated = Generated { description: "wasm-smith module".into(), ..Generated::default() };
    let case = &mut generated.case;
    if let Some(shared) = &shared {
        let wasm = sharing::provider(&mut module, &spelling, shared);
        case.push(Step::Module { instance: PROVIDER, wasm });
        case.push(Step::Register { name: sharing::PROVIDER.into(), instance: PROVIDER });
    }
    let instances = if shared.is_some() { &[PROVIDER, MAIN][..] } else { &[MAIN] };
    let wasm = sharing::importer(module, spelling, &shared.unwrap_or_default());
    case.push(Step::Module { instance: MAIN, wasm });
    for EntryCall { function, args } in entries {
        let hops = Value::I32(choices.count(&[(3, 1..=5), (1, 100..=300)]) as i32);
        instances.iter().for_each(|instance| case.push(invoke(*instance, refill, vec![hops])));
        case.push(invoke(MAIN, function, args));
    }
    instances.iter().for_each(|instance| case.push(invoke(*instance, digest, Vec::new())));
    generated
}

/// A module that terminates, how to encode it, and the global that holds its fuel.
fn smith(choices: &mut Choices, config: Config) -> (Module, Spelling, u32) {
    let length = choices.between(1000..=8000);
    choices.enter(Part::Module as usize);
    let bytes = choices.rest(length);
    let attempt = |bytes: &[u8]| {
        let mut module = wasm_smith::Module::new(config.clone(), &mut Unstructured::new(bytes)).ok()?;
        let fuel = module.ensure_termination(FUEL).expect("every function body was generated");
        let wasm = module.to_bytes();
        let spelling = Spelling { empty_sections: true, ..Spelling::of(&wasm) };
        Some((Module::decode(&wasm).expect("wasm-smith's modules decode"), spelling, fuel))
    };
    // wasm-smith gives up on a few inputs, and makes no function if it drew no function type.
    let mut attempts = (0..bytes.len().min(8)).filter_map(|skipped| attempt(&bytes[skipped..]));
    let found = attempts.find(|(module, ..)| !module.functions.is_empty());
    found.or_else(|| attempt(&[])).expect("wasm-smith accepts an empty input")
}

fn invoke(instance: Id, function: u32, args: Vec<Value>) -> Step {
    Step::Invoke { instance, export: sharing::export_name(Space::Function, function), args }
}
