//! Rewrites that spoil arguments, locals or operands.

use wasm_encoder::Instruction::*;
use wasm_encoder::{BlockType, ValType};

use crate::case::sites::{Site, Sites};
use crate::module::{Body, Callee, Instruction};

/// How many arguments the imagined engine passes in registers.
pub(super) const REGISTER_ARGUMENTS: usize = 8;

/// Swaps the first two arguments from position `from` on that have the same type.
pub(super) fn swap(site: &mut Site, from: usize) -> Option<Vec<Instruction>> {
    let params = site.signature.params();
    let (a, b) =
        (from..params.len()).find_map(|b| Some(((from..b).find(|a| params[*a] == params[b])?, b)))?;
    Some(site.with_inputs(|_, locals| locals.swap(a, b)))
}

pub(super) fn halve_vector(site: &mut Site) -> Option<Vec<Instruction>> {
    let last = site.signature.params().iter().rposition(|ty| *ty == ValType::V128)?;
    Some(site.with_inputs(|code, locals| {
        code.extend([LocalGet(locals[last]), I64Const(0), I64x2ReplaceLane(1), LocalSet(locals[last])]);
    }))
}

pub(super) fn lose_sign_of_zero(site: &mut Site) -> Option<Vec<Instruction>> {
    replace_floats(site, 0.0, |local, zero, equals| [LocalGet(local), zero, equals, Nop])
}

pub(super) fn lose_payload(site: &mut Site) -> Option<Vec<Instruction>> {
    replace_floats(site, f32::NAN, |local, _, equals| [LocalGet(local), LocalGet(local), equals, I32Eqz])
}

/// Passes `value` for each float argument that meets a condition. `condition` makes its code from the
/// argument's local, and from that type's `value` and `eq`.
fn replace_floats(
    site: &mut Site,
    value: f32,
    condition: fn(u32, Instruction, Instruction) -> [Instruction; 4],
) -> Option<Vec<Instruction>> {
    let float = |(position, ty): (usize, &ValType)| match ty {
        ValType::F32 => Some((position, F32Const(value.into()), F32Eq)),
        ValType::F64 => Some((position, F64Const(f64::from(value).into()), F64Eq)),
        _ => None,
    };
    let floats: Vec<_> = site.signature.params().iter().enumerate().filter_map(float).collect();
    (!floats.is_empty()).then(|| {
        site.with_inputs(|code, locals| {
            for (position, value, equals) in floats {
                let local = locals[position];
                code.extend([value.clone(), LocalGet(local)]);
                code.extend(condition(local, value, equals).into_iter().chain([Select, LocalSet(local)]));
            }
        })
    })
}

/// An argument that is the caller's parameter `p` gets argument `p` instead, if that was moved before it.
pub(super) fn move_in_order(site: &mut Site) -> Option<Vec<Instruction>> {
    let (params, inputs) = (site.signature.params(), site.inputs().len());
    let point = site.typing.at(site.position);
    let operands = site.typing.operands(site.position).take(point.height - point.floor);
    let mut moves: Vec<_> = (operands.zip((0..inputs).rev()))
        .filter_map(|(operand, to)| match site.code[operand.producer] {
            LocalGet(from) => Some((from as usize, to)),
            _ => None,
        })
        .filter(|(from, to)| from < to && *from < site.caller.params().len())
        .filter(|(from, to)| params.get(*to).is_some_and(|ty| params[*from] == *ty))
        .collect();
    moves.reverse();
    (!moves.is_empty()).then(|| {
        site.with_inputs(|_, locals| moves.into_iter().for_each(|(from, to)| locals[to] = locals[from]))
    })
}

/// Turns self tail calls into jumps, where there are locals that a jump forgets to reset.
pub(super) fn keep_locals(sites: &mut Sites) {
    jump_to_top(sites, |body| !body.locals.is_empty());
}

/// Turns the self tail calls of the functions that `picks` picks into jumps to the top of the function.
pub(super) fn jump_to_top(sites: &mut Sites, picks: fn(&Body) -> bool) {
    let looping = sites.rewrite_calls(|site| {
        let recurses = site.is_tail_call() && site.callee == Callee::Direct(site.function);
        let is_picked = picks(site.module.body(site.function)?);
        let set_params = (0..site.caller.params().len() as u32).rev().map(LocalSet);
        (recurses && is_picked).then(|| set_params.chain([Br(site.blocks().count() as u32 + 1)]).collect())
    });
    let module = &mut sites.module;
    for function in looping {
        let results = module.signature(Callee::Direct(function)).map(|ty| ty.results().to_vec());
        let ty = module.block_type(&[], &results.unwrap_or_default());
        if let Some(body) = module.body_mut(function) {
            // The block stands in for the function's own label.
            body.code.splice(..0, [Loop(ty), Block(ty)]);
            body.code.extend([End, End]);
        }
    }
}

/// A tail call saves the number beneath its arguments. When the chain returns to a plain call in the
/// same module, those bits replace the number beneath that call's arguments.
pub(super) fn leave_operand(sites: &mut Sites) {
    let (saved, is_saved) = (sites.add_global(ValType::I64), sites.add_global(ValType::I32));
    sites.rewrite_calls(|site| {
        let (to_bits, from_bits) = match site.beneath()? {
            ValType::I32 => (vec![I64ExtendI32U], vec![I32WrapI64]),
            ValType::I64 => (vec![], vec![]),
            ValType::F32 => (vec![I32ReinterpretF32, I64ExtendI32U], vec![I32WrapI64, F32ReinterpretI32]),
            ValType::F64 => (vec![I64ReinterpretF64], vec![F64ReinterpretI64]),
            ValType::V128 | ValType::Ref(_) => return None,
        };
        if site.is_tail_call() {
            return Some(site.with_inputs(|code, _| {
                code.extend(to_bits);
                code.extend([GlobalSet(saved), I32Const(1), GlobalSet(is_saved)]);
            }));
        }
        let mut code = vec![I32Const(0), GlobalSet(is_saved), site.callee.plain_call()];
        let (spill, locals) = site.spill(&[&[site.beneath()?], site.signature.results()].concat());
        code.extend(spill);
        code.extend([GlobalGet(is_saved), If(BlockType::Empty), GlobalGet(saved)]);
        code.extend(from_bits);
        code.extend([LocalSet(locals[0]), I32Const(0), GlobalSet(is_saved), End]);
        code.extend(locals.into_iter().map(LocalGet));
        Some(code)
    });
}
