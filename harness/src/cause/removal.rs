//! Takes out of a case what a failure without a tail call may need. The case stays valid, but its answers may change.
//! Each gives `None` if it finds nothing to take out.

use std::collections::{BTreeMap, HashMap};

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType;

use crate::case::sites::replace_modules;
use crate::case::{Case, Step, Value};
use crate::module::{
    Callee, Instruction, Module, Placeholders, Typing, closes_block, ends_arm, opened_block,
};

/// The case with each function's code as `change` makes it.
fn rewrite(
    case: &Case,
    change: impl Fn(&mut Module, &[Instruction], &Typing) -> Vec<Instruction>,
) -> Option<Case> {
    replace_modules(case, |wasm| {
        let mut module = Module::decode(wasm)?;
        let before = module.clone().encode();
        for (function, typing) in Typing::of_functions(wasm) {
            let code = module.body(function)?.code.clone();
            module.body_mut(function)?.code = change(&mut module, &code, &typing);
        }
        Some(module.encode()).filter(|after| *after != before)
    })
}

/// Whether [`instructions`] can take out the instruction with this name. Calls and blocks give a case its shape.
pub(super) fn is_removable(keyword: &str) -> bool {
    keyword.contains('.')
        || keyword.starts_with("br_on_")
        || ["br_table", "select", "rethrow", "throw_ref"].contains(&keyword)
}

/// Puts in the place of each instruction with one of these names code that passes its first operand on, or that gives
/// some other value of the right type.
pub(super) fn instructions(case: &Case, keywords: &[&str]) -> Option<Case> {
    let names: Vec<String> = keywords.iter().map(|keyword| keyword.replace(['.', '_'], "")).collect();
    rewrite(case, |module, code, typing| {
        let replace =
            |(position, instruction): (usize, &Instruction)| match names.contains(&name(instruction)) {
                true => stand_in(module, typing, position).unwrap_or_else(|| vec![Unreachable]),
                false => vec![instruction.clone()],
            };
        code.iter().enumerate().flat_map(replace).collect()
    })
}

/// An instruction's name in the text format, without dots and underscores.
fn name(instruction: &Instruction) -> String {
    match instruction {
        TypedSelect(_) => "select".into(),
        RefTestNonNull(_) | RefTestNullable(_) => "reftest".into(),
        RefCastNonNull(_) | RefCastNullable(_) => "refcast".into(),
        _ => format!("{instruction:?}")
            .chars()
            .take_while(char::is_ascii_alphanumeric)
            .collect::<String>()
            .to_lowercase(),
    }
}

/// `None` if nothing runs after the instruction, or one of its results has no value to stand in for it.
fn stand_in(module: &mut Module, typing: &Typing, position: usize) -> Option<Vec<Instruction>> {
    let (before, after) = (typing.at(position), typing.at(position + 1));
    let types = |position: usize, height: usize| {
        let operands = typing.operands(position).take(height - before.kept).map(|operand| operand.ty);
        operands.collect::<Option<Vec<_>>>().map(|top_down| Vec::from_iter(top_down.into_iter().rev()))
    };
    let inputs = types(position, before.height).filter(|_| after.reachable)?;
    let outputs = types(position + 1, after.height)?;
    let passed_on = inputs.iter().zip(&outputs).take_while(|(input, output)| input == output).count();
    let mut code = vec![Drop; inputs.len() - passed_on];
    for ty in &outputs[passed_on..] {
        code.extend(Placeholders::default().value(module, *ty)?);
    }
    Some(code)
}

/// Removes the code that follows a jump in its block.
pub(super) fn dead_code(case: &Case) -> Option<Case> {
    rewrite(case, |_, code, typing| {
        let (mut live, mut dead_blocks) = (Vec::new(), 0);
        for (position, instruction) in code.iter().enumerate() {
            if dead_blocks == 0 && (typing.at(position).reachable || ends_arm(instruction)) {
                live.push(instruction.clone());
            } else {
                dead_blocks +=
                    i32::from(opened_block(instruction).is_some()) - i32::from(closes_block(instruction));
            }
        }
        live
    })
}

/// Passes through a local of its own each value that is still an operand when the local that it was read from is set.
pub(super) fn waiting_locals(case: &Case) -> Option<Case> {
    replace_modules(case, |wasm| {
        let (mut module, mut is_changed) = (Module::decode(wasm)?, false);
        for (function, typing) in Typing::of_functions(wasm) {
            let params = module.signature(Callee::Direct(function))?.params().len();
            let body = module.body_mut(function)?;
            let mut waiting = BTreeMap::new();
            for (position, instruction) in body.code.iter().enumerate() {
                let (LocalSet(local) | LocalTee(local)) = instruction else { continue };
                let is_old_value = |producer: usize| matches!(&body.code[producer], LocalGet(read) | LocalTee(read) if read == local);
                let beneath =
                    typing.operands(position).skip(1).filter(|operand| is_old_value(operand.producer));
                waiting.extend(beneath.filter_map(|operand| Some((operand.producer, operand.ty?))));
            }
            for (producer, ty) in waiting.into_iter().rev() {
                let copy = (params + body.locals.len()) as u32;
                body.locals.push(ty);
                body.code.splice(producer + 1..producer + 1, [LocalSet(copy), LocalGet(copy)]);
                is_changed = true;
            }
        }
        is_changed.then(|| module.encode())
    })
}

/// Puts a number in the place of each NaN that is a constant or an argument, or that is made of bits.
pub(super) fn nans(case: &Case) -> Option<Case> {
    let number = |instruction: &Instruction| match instruction {
        F32Const(value) if f32::from(*value).is_nan() => F32Const(1.5.into()),
        F64Const(value) if f64::from(*value).is_nan() => F64Const(1.5.into()),
        other => other.clone(),
    };
    let in_globals = replace_modules(case, |wasm| {
        let mut module = Module::decode(wasm)?;
        let before = module.clone().encode();
        let initial = module.globals.iter_mut().filter_map(|global| global.definition_mut());
        initial.flatten().for_each(|instruction| *instruction = number(instruction));
        Some(module.encode()).filter(|after| *after != before)
    });
    let mut changed = in_globals.unwrap_or_else(|| case.clone());
    changed = rewrite(&changed, |module, code, _| {
        let mut filters = HashMap::new();
        let filtered = |instruction: &Instruction| {
            let filter = float_of_bits(instruction)
                .map(|ty| *filters.entry(ty).or_insert_with(|| nan_filter(module, ty)));
            [number(instruction)].into_iter().chain(filter.map(Call))
        };
        code.iter().flat_map(filtered).collect()
    })
    .unwrap_or(changed);
    for command in &mut changed.commands {
        let Step::Invoke { args, .. } = &mut command.step else { continue };
        for argument in args {
            match *argument {
                Value::F32(bits) if f32::from_bits(bits).is_nan() => *argument = Value::F32(1.5f32.to_bits()),
                Value::F64(bits) if f64::from_bits(bits).is_nan() => *argument = Value::F64(1.5f64.to_bits()),
                _ => {}
            }
        }
    }
    Some(changed).filter(|changed| changed != case)
}

/// The type of the float that the instruction makes of bits.
fn float_of_bits(instruction: &Instruction) -> Option<ValType> {
    match instruction {
        F32ReinterpretI32 | F32Load(_) | F32x4ExtractLane(_) => Some(ValType::F32),
        F64ReinterpretI64 | F64Load(_) | F64x2ExtractLane(_) => Some(ValType::F64),
        _ => None,
    }
}

/// Adds a function that gives its argument back, unless that is a NaN.
fn nan_filter(module: &mut Module, ty: ValType) -> u32 {
    let (number, equals) =
        if ty == ValType::F32 { (F32Const(1.5.into()), F32Eq) } else { (F64Const(1.5.into()), F64Eq) };
    module.define(&[ty], &[ty], &[], vec![LocalGet(0), number, LocalGet(0), LocalGet(0), equals, Select])
}
