//! Faults where Wasm calls its host.

use wasm_encoder::Instruction::*;
use wasm_encoder::{BlockType, ValType};

use super::values::REGISTER_ARGUMENTS;
use crate::case::sites::Site;
use crate::module::{Instruction, Space, default_value};

/// The call again, as the site has it, after the value of the input that `picks` picks has become its type's default.
fn with_lost_input(site: &mut Site, picks: impl Fn(usize, ValType) -> bool) -> Option<Vec<Instruction>> {
    let inputs = site.inputs();
    let (lost, default) = inputs
        .iter()
        .enumerate()
        .rev()
        .find_map(|(at, ty)| Some((at, default_value(*ty).filter(|_| picks(at, *ty))?)))?;
    let (mut code, locals) = site.spill(&inputs);
    code.extend([default, LocalSet(locals[lost])].into_iter().chain(locals.into_iter().map(LocalGet)));
    code.push(site.code[site.position].clone());
    Some(code)
}

/// The callee of a call back is the first argument, and stays.
pub(super) fn lose_reference(site: &mut Site) -> Option<Vec<Instruction>> {
    with_lost_input(site, |at, ty| at > 0 && ty.is_reference())
}

pub(super) fn lose_stack_argument(site: &mut Site) -> Option<Vec<Instruction>> {
    with_lost_input(site, |at, _| at >= REGISTER_ARGUMENTS)
}

pub(super) fn lose_third_result(site: &mut Site) -> Option<Vec<Instruction>> {
    let results = site.signature.results().to_vec();
    let default = default_value(*results.get(2).filter(|_| !site.is_tail_call())?)?;
    let (spill, locals) = site.spill(&results);
    let lose = [default, LocalSet(locals[2])];
    Some(
        [site.callee.plain_call()]
            .into_iter()
            .chain(spill)
            .chain(lose)
            .chain(locals.into_iter().map(LocalGet))
            .collect(),
    )
}

/// The caller keeps the old base of its memory, which growing has unmapped.
pub(super) fn keep_memory(site: &mut Site) -> Option<Vec<Instruction>> {
    let calls_back = site.signature.params().first() == Some(&ValType::FUNCREF);
    if !calls_back || site.is_tail_call() || site.module.memories.is_empty() {
        return None;
    }
    let ty = site.module.address_type(Space::Memory, 0);
    let (keep, size) = site.spill(&[ty]);
    let differs = if ty == ValType::I32 { I32Ne } else { I64Ne };
    let check = [MemorySize(0), LocalGet(size[0]), differs, If(BlockType::Empty), Unreachable, End];
    Some([&[MemorySize(0)], &keep[..], &[site.callee.plain_call()], &check].concat())
}
