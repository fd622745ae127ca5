//! Passes that empty a function or take it out of a chain.

use std::collections::BTreeSet;

use wasm_encoder::ValType;

use super::calls::same_call;
use super::code::{Code, Place};
use super::draft::Draft;
use super::search::Search;
use super::splice::{Splice, convert, is_filler};
use crate::case::{Hierarchy, Ref, Value};
use crate::module::{Callee, Indices, Instruction, Module, Space, default_value};

/// Replaces bodies with `unreachable`, and where they are run, with constants.
pub(super) fn empty_bodies(search: &mut Search) {
    search.splice(|code| {
        let all = 0..code.instructions().count();
        Vec::from_iter((all.len() > 1).then(|| Splice::new(code, all, vec![Instruction::Unreachable])))
    });
    search.splice(|code| {
        let does_work = code.instructions().any(|(_, instruction)| !is_filler(instruction));
        let results = convert(code.module, &[], code.signature.results()).filter(|_| does_work);
        Vec::from_iter(results.map(|results| Splice::new(code, 0..code.instructions().count(), results)))
    });
}

/// Each function, with each other function that it calls directly.
fn direct_calls(draft: &Draft) -> Vec<(Place, u32)> {
    let mut calls = BTreeSet::new();
    for code in draft.codes() {
        calls.extend(code.calls().filter_map(|(_, callee)| match callee {
            Callee::Direct(callee) if callee != code.place.function => Some((code.place, callee)),
            _ => None,
        }));
    }
    calls.into_iter().collect()
}

/// Removes a function, and sends all its uses to one that it calls.
pub(super) fn bypass(search: &mut Search) {
    search.one_by_one(direct_calls, |draft, &(place, next)| {
        let module = draft.module(place.module)?;
        let (bypassed, next_callee) = (Callee::Direct(place.function), Callee::Direct(next));
        let (old, new) = (module.signature(bypassed)?, module.signature(next_callee)?);
        let is_exported = module.exports_of(Space::Function).any(|(_, function)| function == place.function);
        if is_exported && old.params() != new.params() {
            return None;
        }
        let mut splices = Vec::new();
        for code in draft.codes().filter(|code| code.place.module == place.module) {
            for (position, _) in code.calls().filter(|(_, callee)| *callee == bypassed) {
                let mut call = convert(module, old.params(), new.params())?;
                call.push(same_call(&code, position, next_callee));
                if !code.jumps(position) {
                    call.extend(convert(module, new.results(), old.results())?);
                }
                splices.push(Splice::at(&code, position, call));
            }
        }
        Splice::apply_all(draft, &splices)?;
        let module = draft.edit(place.module);
        module.renumber(Space::Function, |function| if function == place.function { next } else { function });
        remove(module, place.function);
        Some(())
    });
}

fn remove(module: &mut Module, function: u32) {
    let others: Vec<u32> = (0..module.len(Space::Function)).filter(|other| *other != function).collect();
    module.rearrange(Space::Function, &others);
}

/// Removes an exported function, and lets the script call one of its callees with the same arguments.
pub(super) fn export_callees(search: &mut Search) {
    search.one_by_one(direct_calls, |draft, &(place, callee)| {
        let code = draft.code(place)?;
        let (position, _) = code.calls().find(|(_, called)| *called == Callee::Direct(callee))?;
        let params = code.module.signature(Callee::Direct(callee))?.params();
        let sources = (params.iter().zip((0..params.len()).rev()))
            .map(|(ty, depth)| argument(&code, position, depth, *ty))
            .collect::<Option<Vec<_>>>()?;
        draft.edit_arguments(|invoked, args| {
            let value = |source: &Argument| match *source {
                Argument::Constant(value) => Some(value),
                Argument::Passed(index) => args.get(index).copied(),
            };
            if invoked == place {
                *args = sources.iter().filter_map(value).collect();
            }
        });
        let module = draft.edit(place.module);
        let is_ours = |space, index| space == Space::Function && index == place.function;
        module.exports.iter_mut().find(|export| is_ours(export.space, export.index))?.index = callee;
        remove(module, place.function);
        Some(())
    });
}

enum Argument {
    Constant(Value),
    /// The old invocation's argument with this index.
    Passed(usize),
}

fn argument(code: &Code, call: usize, depth: usize, ty: ValType) -> Option<Argument> {
    let default = || match ty {
        ValType::FUNCREF => Some(Value::Ref(Ref::Null(Hierarchy::Func))),
        ValType::EXTERNREF => Some(Value::Ref(Ref::Null(Hierarchy::Extern))),
        _ => Value::of_constant(&default_value(ty)?),
    };
    match code.body.code[code.typing.operands(call).nth(depth)?.producer] {
        Instruction::LocalGet(local) if (local as usize) < code.signature.params().len() => {
            Some(Argument::Passed(local as usize))
        }
        ref other => Value::of_constant(other).or_else(default).map(Argument::Constant),
    }
}

/// Moves the body of a function into its only call.
pub(super) fn inline(search: &mut Search) {
    search.one_by_one(direct_calls, |draft, &(place, function)| {
        let (caller, callee) = (draft.code(place)?, draft.code(Place { function, ..place })?);
        let (position, _) = caller.calls().find(|(_, called)| *called == Callee::Direct(function))?;
        let first_local = (caller.signature.params().len() + caller.body.locals.len()) as u32;
        let (params, results) = (callee.signature.params(), callee.signature.results().to_vec());
        let locals = [params, &callee.body.locals].concat();
        let is_tail_call = caller.jumps(position);

        let mut inside = callee.body.code.clone();
        inside.renumber(Space::Local, |local| local.saturating_add(first_local));
        if !is_tail_call {
            for (position, instruction) in inside.iter_mut().enumerate() {
                if matches!(instruction, Instruction::Return) {
                    *instruction = Instruction::Br(callee.typing.blocks(position).count() as u32);
                }
            }
        }
        let mut code: Vec<_> =
            (first_local..first_local + params.len() as u32).rev().map(Instruction::LocalSet).collect();
        let module = draft.edit(place.module);
        code.push(Instruction::Block(module.block_type(&[], &results)));
        code.extend(inside);
        code.extend(is_tail_call.then_some(Instruction::Return));
        let body = module.body_mut(place.function)?;
        body.locals.extend(locals);
        body.code.splice(position..=position, code);
        // If it has other uses they now dangle, and the candidate is invalid.
        remove(module, function);
        Some(())
    });
}
