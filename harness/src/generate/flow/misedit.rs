//! Edits a small program without regard to its types. Most such edits make it invalid, and the reference decides.

use wasm_encoder::Instruction::{TypedSelect, Unreachable};
use wasm_encoder::{BlockType, ValType};

use super::dialect::draw_coder;
use super::palette::Allocation;
use super::prune::prune;
use super::ring::{self, ProgramSize};
use crate::case::{Feature, Features};
use crate::generate::choices::Choices;
use crate::module::{Instruction, Module, closes_block, ends_arm, opened_block, opened_block_mut};

/// So many copies of one program, each with one edit.
pub fn misedited(choices: &mut Choices, features: Features, copies: usize) -> Vec<Vec<u8>> {
    // A command line cannot compile imports, and legacy exceptions have no specification to decide by.
    let is_kept = |feature: &Feature| !feature.is_host_module() && *feature != Feature::LegacyExceptions;
    let features = features.iter().filter(is_kept).collect();
    let mut code = loop {
        let mut code = draw_coder(Module::default(), features, Allocation::Allowed, choices);
        code.dialect.most_params = code.dialect.most_params.min(3);
        code.dialect.reads = 0;
        if ring::write(&mut code, &ProgramSize { ring: 1, room: 8, callees: 2 }).is_some() {
            break code;
        }
    };
    prune(&mut code.module);
    code.module.declare_references();
    let mut edited = |_| loop {
        let mut module = code.module.clone();
        if edit(&mut module, &mut code.choices).is_some() {
            break module.encode();
        }
    };
    (0..copies).map(&mut edited).collect()
}

/// Blocks stay nested, so that the module is still well-formed.
fn is_plain(instruction: &Instruction) -> bool {
    opened_block(instruction).is_none() && !closes_block(instruction) && !ends_arm(instruction)
}

/// `None` if the edit that was drawn has no place.
fn edit(module: &mut Module, choices: &mut Choices) -> Option<()> {
    let signatures = module.functions.iter().filter_map(|function| module.function_type(function.ty));
    let passed = signatures.flat_map(|ty| [ty.params(), ty.results()].concat());
    let types: Vec<ValType> =
        module.bodies().flat_map(|(_, body)| body.locals.clone()).chain(passed).collect();
    let other = choices.any(types)?;
    // Each instruction that the program has is as likely as any other, however often it occurs.
    let kind = std::mem::discriminant(choices.any(distinct(module))?);
    let places = module.bodies().flat_map(|(function, body)| {
        let is_meant = move |at: &usize| std::mem::discriminant(&body.code[*at]) == kind;
        (0..body.code.len()).filter(is_meant).map(move |at| (function, at))
    });
    let (function, at) = choices.any(places)?;
    let body = module.body_mut(function)?;
    let (before, stranger) = (at.saturating_sub(1), body.code[choices.below(body.code.len())].clone());
    match (choices.below(7), &mut body.code[at]) {
        (0..3, TypedSelect(ty)) => *ty = other,
        (0..3, opener) if opened_block(opener).is_some() => {
            *opened_block_mut(opener)? = BlockType::Result(other)
        }
        (0, own) if is_plain(own) => drop(body.code.remove(at)),
        (1, own) if is_plain(own) && is_plain(&stranger) => *own = stranger,
        (2, own) if is_plain(own) => is_plain(&body.code[before]).then(|| body.code.swap(before, at))?,
        (3, _) if is_plain(&stranger) => body.code.insert(at, stranger),
        (4, _) => is_plain(&body.code[before]).then(|| body.code[before] = Unreachable)?,
        (5, _) => *choices.any(&mut body.locals)? = other,
        (6, _) if is_plain(&stranger) => {
            is_plain(&body.code[before]).then(|| body.code[before] = stranger)?
        }
        _ => return None,
    }
    Some(())
}

/// One instruction of each kind.
fn distinct(module: &Module) -> Vec<&Instruction> {
    let mut seen = std::collections::HashSet::new();
    module.instructions().filter(|instruction| seen.insert(std::mem::discriminant(*instruction))).collect()
}
