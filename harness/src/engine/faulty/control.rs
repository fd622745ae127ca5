//! Rewrites that send execution to the wrong place.

use wasm_encoder::Instruction::*;
use wasm_encoder::{BlockType, HeapType, ValType};

use crate::case::sites::{Site, Sites};
use crate::module::{Callee, Instruction, default_value, opened_block};

/// A tail call under a handler becomes a plain call. Only one at a time does, so the stack stays flat.
pub(super) fn keep_handler(sites: &mut Sites) {
    let kept = sites.add_global(ValType::I32);
    sites.rewrite_tail_calls(|site| {
        let call = site.in_try_table().then(|| site.callee.plain_call())?;
        Some(site.with_inputs(|code, locals| {
            code.extend([GlobalGet(kept), I32Eqz, If(BlockType::Empty), I32Const(1), GlobalSet(kept)]);
            code.extend(locals.iter().copied().map(LocalGet));
            code.extend([call, I32Const(0), GlobalSet(kept), Return, End]);
        }))
    });
}

/// A callee of the wrong type seems to run and to return zeros.
pub(super) fn skip_signature_check(site: &mut Site) -> Option<Vec<Instruction>> {
    let Callee::Indirect { ty, table } = site.callee else { return None };
    let below = if site.module.tables[table as usize].ty.table64 { I64LtU } else { I32LtU };
    let garbage = defaults(site.caller.results());
    Some(site.with_inputs(|code, locals| {
        let index = LocalGet(locals[locals.len() - 1]);
        code.extend([index.clone(), TableSize(table), below, If(BlockType::Empty)]);
        code.extend([index, TableGet(table), RefTestNullable(HeapType::Concrete(ty))]);
        code.extend([I32Eqz, If(BlockType::Empty)]);
        code.extend(garbage);
        code.extend([Return, End, End]);
    }))
}

pub(super) fn mistake_null(site: &mut Site) -> Option<Vec<Instruction>> {
    Some(site.with_inputs(|code, locals| {
        code.extend([LocalGet(locals[locals.len() - 1]), RefIsNull, If(BlockType::Empty), Unreachable, End]);
    }))
}

/// The call returns, and execution goes on after the innermost block. At the very end of a function
/// that does no harm, and before dead code, whose operands do not exist, it ends in a trap.
pub(super) fn fall_through(site: &mut Site) -> Option<Vec<Instruction>> {
    let mut code = vec![site.callee.plain_call()];
    match site.blocks().zip(0..).find(|(opener, _)| !matches!(opener, Loop(_))) {
        Some((opener, label)) => {
            code.extend(defaults(site.module.block_signature(opened_block(opener)?)?.results()));
            code.push(Br(label));
        }
        None if ends_function(site) => return None,
        None => code.push(Unreachable),
    }
    Some(code)
}

pub(super) fn eliminate_plain_calls(sites: &mut Sites) {
    sites.rewrite_calls(|site| {
        let returns = matches!(site.code[site.position + 1], Return) || ends_function(site);
        let fits = site.signature.results() == site.caller.results() && !site.in_try_table();
        (!site.is_tail_call() && returns && fits).then(|| vec![site.callee.tail_call()])
    });
}

fn ends_function(site: &Site) -> bool {
    site.code[site.position + 1..].iter().all(|instruction| matches!(instruction, End))
}

/// Pushes default values, or traps at a type that has none.
fn defaults(types: &[ValType]) -> Vec<Instruction> {
    types.iter().map(|ty| default_value(*ty).unwrap_or(Unreachable)).collect()
}
