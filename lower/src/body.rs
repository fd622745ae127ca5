//! Rewrites the code of one function. What needs no change is copied byte for byte.

use std::collections::BTreeSet;

use wasm_encoder::reencode::Reencode;
use wasm_encoder::{BlockType, Function, ValType};
use wasmparser::{FunctionBody, Operator};

use crate::additions::Additions;
use crate::calls::Calls;
use crate::code::default_value;
use crate::error::LowerError;
use crate::input::{Callee, Holder};
use crate::plan::{LoweringPlan, Replacement};
use crate::trampoline::Trampolines;
use crate::wrappers::EntryWrappers;

/// The blocks that are put around a function's code, outermost first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wrapping {
    None,
    /// A step function's results are nullable. Where the function's were not, this block has the old
    /// results, so that branches to the function's label keep their type.
    Block,
    /// A loop for self tail calls, around that block.
    LoopAndBlock,
}

impl Wrapping {
    pub fn of(plan: &LoweringPlan, function: u32) -> Wrapping {
        let results = plan.input.function_signature(function).results();
        if plan.replacements[function as usize].contains(&Replacement::Loop) {
            Wrapping::LoopAndBlock
        } else if plan.has_step_function(function) && !results.iter().all(|ty| ty.is_defaultable()) {
            Wrapping::Block
        } else {
            Wrapping::None
        }
    }

    pub fn labels(self) -> u32 {
        self as u32
    }
}

pub(crate) struct Rewriter<'r, 'a> {
    pub calls: Calls<'a>,
    pub trampolines: &'r Trampolines<'a>,
    pub wrappers: &'r mut EntryWrappers<'a>,
    pub additions: &'r mut Additions,
}

impl Rewriter<'_, '_> {
    /// The code of `function`, or of its step function if it has one.
    pub fn rewrite(&mut self, function: u32, body: &FunctionBody) -> Result<Function, LowerError> {
        let (plan, input, mut layout) = (self.calls.plan, self.calls.plan.input, self.calls.layout);
        let ty = input.function_signature(function);
        let mut code = layout.new_function_with_parsed_locals(body)?;
        let wrapping = Wrapping::of(plan, function);
        if wrapping == Wrapping::LoopAndBlock {
            code.instructions().loop_(BlockType::Empty);
            for (local, ty) in locals_to_reset(body, ty.params().len() as u32)? {
                code.instruction(&default_value(ty)).instructions().local_set(local);
            }
        }
        if wrapping != Wrapping::None {
            code.instructions().block(self.additions.block_type(ty.results()));
        }

        let mut replacements = plan.replacements[function as usize].iter();
        // The number of open blocks, the function's own among them.
        let mut depth = 1;
        let mut operators = body.get_operators_reader()?;
        while !operators.eof() {
            let (operator, start) = operators.read_with_offset()?;
            match operator {
                Operator::Block { .. }
                | Operator::Loop { .. }
                | Operator::If { .. }
                | Operator::TryTable { .. }
                | Operator::Try { .. } => depth += 1,
                Operator::End | Operator::Delegate { .. } => depth -= 1,
                _ => {}
            }
            if let Some(callee) = Callee::of_tail_call(&operator) {
                match *replacements.next().expect("the plan has a replacement for every site") {
                    Replacement::Loop => {
                        for param in (0..ty.params().len() as u32).rev() {
                            code.instructions().local_set(param);
                        }
                        code.instructions().br(depth);
                    }
                    Replacement::Inline => {
                        self.calls.plain(&mut code, callee);
                        code.instructions().return_();
                    }
                    Replacement::Thunk(thunk) => {
                        self.trampolines.thunks.write_trampoline_step(&mut code, thunk, ty.results())
                    }
                }
            } else {
                let bytes = &input.wasm[start as usize..operators.original_position() as usize];
                self.carry_over(&mut code, operator, bytes)?;
            }
        }

        match wrapping {
            Wrapping::None => {}
            Wrapping::Block => drop(code.instructions().end()),
            Wrapping::LoopAndBlock => drop(code.instructions().return_().end().unreachable().end()),
        }
        Ok(code)
    }

    /// Writes an `operator` that is no tail call, and that the input spells as `bytes`.
    fn carry_over(
        &mut self,
        code: &mut Function,
        operator: Operator,
        bytes: &[u8],
    ) -> Result<(), LowerError> {
        let (plan, mut layout) = (self.calls.plan, self.calls.layout);
        if let Some(callee) = Callee::of_plain_call(&operator) {
            self.calls.before_plain(code, callee);
        }
        if let Operator::RefFunc { function_index } = operator {
            let target = self.wrappers.resolve(Holder::Code, function_index, self.additions);
            // The segment that declared it may now name its entry wrapper instead.
            if plan.needs_flag() || plan.linkage.is_some() {
                self.additions.declared.insert(target);
            }
            if target != function_index {
                code.instructions().ref_func(target);
                return Ok(());
            }
        }
        match plan.linkage {
            Some(_) => code.instruction(&layout.instruction(operator)?),
            None => code.raw(bytes.iter().copied()),
        };
        Ok(())
    }
}

/// The locals that the function writes. A call starts with them at zero, so the loop that replaces a self
/// tail call must reset them.
fn locals_to_reset(body: &FunctionBody, params: u32) -> Result<Vec<(u32, ValType)>, LowerError> {
    let mut written = BTreeSet::new();
    for operator in body.get_operators_reader()? {
        if let Operator::LocalSet { local_index } | Operator::LocalTee { local_index } = operator? {
            written.insert(local_index);
        }
    }
    let (mut locals, mut first) = (Vec::new(), params);
    for group in body.get_locals_reader()? {
        let (count, ty) = group?;
        let ty = wasm_encoder::reencode::RoundtripReencoder.val_type(ty)?;
        // Validation has shown that a local without a default is set before every use.
        if ty.is_defaultable() {
            locals.extend(written.range(first..first + count).map(|&local| (local, ty)));
        }
        first += count;
    }
    Ok(locals)
}
