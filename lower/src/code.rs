//! Instruction sequences that several kinds of generated function share.

use wasm_encoder::{BlockType, Function, Instruction, InstructionSink, ValType};

/// Up to this many comparisons are quicker than the indirect jump of a `br_table`.
pub(crate) const MAX_COMPARISONS: usize = 3;

/// The constant instruction for the default value of `ty`, or of its nullable form.
pub(crate) fn default_value(ty: ValType) -> Instruction<'static> {
    match ty {
        ValType::I32 => Instruction::I32Const(0),
        ValType::I64 => Instruction::I64Const(0),
        ValType::F32 => Instruction::F32Const(0.0.into()),
        ValType::F64 => Instruction::F64Const(0.0.into()),
        ValType::V128 => Instruction::V128Const(0),
        ValType::Ref(ty) => Instruction::RefNull(ty.heap_type),
    }
}

/// Returns from a function whose results nobody will look at.
pub(crate) fn return_defaults(code: &mut Function, results: &[ValType]) {
    for &ty in results {
        code.instruction(&default_value(ty));
    }
    code.instructions().return_();
}

/// Pushes the function's parameters, and sets the nullable ones to null. The frame stays for the whole
/// chain, and must not keep objects alive.
pub(crate) fn pass_params(code: &mut Function, params: &[ValType]) {
    for (local, &ty) in (0..).zip(params) {
        code.instructions().local_get(local);
        if ty.is_reference() && ty.is_defaultable() {
            code.instruction(&default_value(ty)).instructions().local_set(local);
        }
    }
}

/// The locals that [`narrow_results`] needs.
pub(crate) fn scratch_locals(results: &[ValType]) -> Vec<ValType> {
    let from_first_non_null = results.iter().skip_while(|ty| ty.is_defaultable());
    from_first_non_null.copied().map(crate::types::nullable).collect()
}

/// Casts the values on the stack from the nullable forms of `results` to `results`. To reach the lower ones,
/// it passes them through the locals from `scratch` on.
pub(crate) fn narrow_results(code: &mut Function, results: &[ValType], scratch: u32) {
    let moved = &results[results.iter().take_while(|ty| ty.is_defaultable()).count()..];
    for local in (scratch..scratch + moved.len() as u32).rev() {
        code.instructions().local_set(local);
    }
    for (local, ty) in (scratch..).zip(moved) {
        code.instructions().local_get(local);
        if !ty.is_defaultable() {
            code.instructions().ref_as_non_null();
        }
    }
}

/// A choice between `arms` pieces of code, each of which leaves `results`.
pub(crate) struct Switch<'a> {
    pub results: BlockType,
    pub arms: u32,
    /// The arm for each value of the selector. The last arm also takes all greater values.
    pub choices: &'a [u32],
}

impl Switch<'_> {
    /// `select` pushes the selector, and may be asked to more than once. Within an arm, the labels
    /// from 0 up are those of the arms after it.
    pub fn write(
        &self,
        code: &mut Function,
        select: impl Fn(&mut InstructionSink),
        mut write_arm: impl FnMut(&mut Function, u32),
    ) {
        let last = self.arms - 1;
        if last == 0 {
            return write_arm(code, 0);
        }
        let sink = &mut code.instructions();
        sink.block(self.results);
        for _ in 0..self.arms {
            sink.block(BlockType::Empty);
        }
        let special: Vec<_> = (0..).zip(self.choices).filter(|&(_, &arm)| arm != last).collect();
        if special.len() <= MAX_COMPARISONS {
            for (value, &arm) in special {
                select(sink);
                sink.i32_const(value).i32_eq().br_if(arm);
            }
            sink.br(last);
        } else {
            select(sink);
            sink.br_table(self.choices.iter().copied(), last);
        }
        for arm in 0..self.arms {
            code.instructions().end();
            write_arm(code, arm);
            code.instructions().br(last - arm);
        }
        code.instructions().end();
    }
}
