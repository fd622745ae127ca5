//! The rewrite that lets a callee in another module run with its caller's globals.
//!
//! The callee's module exports a copy of the function that takes the globals' values as further
//! parameters, and the caller imports that copy.

use std::collections::BTreeMap;

use wasm_encoder::{FuncType, ValType};

use crate::case::Case;
use crate::case::sites::{Site, Sites};
use crate::module::{Callee, ImportName, Indices, Instruction, Module, Origin, Space, is_valid};

pub(super) fn keep_callers(case: &Case) -> Option<Case> {
    let mut planted = case.clone();
    for position in 0..case.commands.len() {
        let wasm = case.commands[position].step.wasm().filter(|wasm| is_valid(wasm));
        let Some(mut sites) = wasm.and_then(Sites::of) else { continue };
        sites.rewrite_tail_calls(|site| call_copy(site, &mut planted, position));
        if let Some(wasm) = sites.finish() {
            *planted.commands[position].step.wasm_mut()? = wasm;
        }
    }
    Some(planted).filter(|planted| planted != case)
}

fn call_copy(site: &mut Site, case: &mut Case, position: usize) -> Option<Vec<Instruction>> {
    let import = site.imported_callee()?.clone();
    let provider = case.module_of(case.registered(&import.module, position)?)?;
    let wasm = case.commands[provider].step.wasm_mut()?;
    let mut module = Module::decode(wasm)?;
    let function = module.exported_function(&import.name)?;

    let (ours, theirs) = (own_numbers(site.module), own_numbers(&module));
    let reads = |global: u32| {
        let reads = |code: &Instruction| matches!(code, Instruction::GlobalGet(read) if *read == global);
        module.body(function).is_some_and(|body| body.code.iter().any(reads))
    };
    let mistaken: Vec<_> = (theirs.into_iter())
        .filter(|(_, global)| reads(*global))
        .filter_map(|(slot, global)| Some(Mistake { ty: slot.0, theirs: global, ours: *ours.get(&slot)? }))
        .collect();
    if mistaken.is_empty() {
        return None;
    }

    let name = format!("copy {}", module.exports.len());
    let index = add_copy(&mut module, function, &mistaken)?;
    module.add_export(&name, Space::Function, index);
    *wasm = module.encode();

    let origin = Origin::Imported(ImportName { name, ..import });
    let copy = site.module.add_function(widen(&site.signature, &mistaken), origin);
    let values = mistaken.iter().map(|mistake| Instruction::GlobalGet(mistake.ours));
    Some(values.chain([Instruction::ReturnCall(copy)]).collect())
}

/// A global that the callee reads, and the caller's global in the same slot.
struct Mistake {
    ty: ValType,
    theirs: u32,
    ours: u32,
}

/// The numeric globals that a module defines, by their slot: a type, and a count within that type.
fn own_numbers(module: &Module) -> BTreeMap<(ValType, usize), u32> {
    let mut slots = BTreeMap::new();
    for (index, global) in (0..).zip(&module.globals) {
        let ty = global.ty.val_type;
        if global.import().is_none() && ty.is_numeric() {
            slots.insert((ty, slots.range((ty, 0)..(ty, usize::MAX)).count()), index);
        }
    }
    slots
}

fn widen(signature: &FuncType, mistaken: &[Mistake]) -> FuncType {
    let params = signature.params().iter().copied().chain(mistaken.iter().map(|mistake| mistake.ty));
    FuncType::new(params, signature.results().to_vec())
}

fn add_copy(module: &mut Module, function: u32, mistaken: &[Mistake]) -> Option<u32> {
    let signature = module.signature(Callee::Direct(function))?;
    let params = signature.params().len() as u32;
    let mut body = module.body(function)?.clone();
    body.renumber(Space::Local, |local| if local < params { local } else { local + mistaken.len() as u32 });
    for instruction in &mut body.code {
        if let Instruction::GlobalGet(global) = *instruction
            && let Some(extra) = mistaken.iter().position(|mistake| mistake.theirs == global)
        {
            *instruction = Instruction::LocalGet(params + extra as u32);
        }
    }
    Some(module.add_function(widen(signature, mistaken), Origin::Defined(body)))
}
