//! Walks over the calls in the modules of a case, and puts other code in the place of some.

use std::collections::BTreeMap;

use wasm_encoder::{FuncType, ValType};

use super::{Case, host};
use crate::module::{Body, Callee, ImportName, Instruction, Module, Origin, Typing, default_value, is_valid};

/// A module whose calls are being rewritten.
pub(crate) struct Sites {
    pub module: Module,
    /// Taken from a function when its code changes, so that each is rewritten once.
    typings: BTreeMap<u32, Typing>,
    changed: bool,
}

/// One call, with what surrounds it.
pub(crate) struct Site<'a> {
    pub module: &'a mut Module,
    pub function: u32,
    /// The calling function's type.
    pub caller: &'a FuncType,
    pub callee: Callee,
    /// The callee's type.
    pub signature: FuncType,
    /// The function's code before any rewrite, and the call's position in it.
    pub code: &'a [Instruction],
    pub position: usize,
    pub typing: &'a Typing,
    locals: &'a mut Vec<ValType>,
}

impl Sites {
    pub fn of(wasm: &[u8]) -> Option<Sites> {
        Some(Sites { module: Module::decode(wasm)?, typings: Typing::of_functions(wasm), changed: false })
    }

    /// The case after `plant` has seen each valid module, or `None` if it rewrote no call.
    pub fn in_valid_modules(case: &Case, plant: impl Fn(&mut Sites)) -> Option<Case> {
        replace_modules(case, |wasm| {
            let mut sites = is_valid(wasm).then(|| Sites::of(wasm))??;
            plant(&mut sites);
            sites.finish()
        })
    }

    /// The module's binary, if a call was rewritten.
    pub fn finish(self) -> Option<Vec<u8>> {
        self.changed.then(|| self.module.encode())
    }

    /// Replaces each tail call for which `rewrite` gives code.
    pub fn rewrite_tail_calls(&mut self, mut rewrite: impl FnMut(&mut Site) -> Option<Vec<Instruction>>) {
        self.rewrite_calls(|site| site.is_tail_call().then(|| rewrite(site))?);
    }

    /// Replaces each call for which `rewrite` gives code, and lists the functions that changed.
    pub fn rewrite_calls(
        &mut self,
        mut rewrite: impl FnMut(&mut Site) -> Option<Vec<Instruction>>,
    ) -> Vec<u32> {
        let mut changed = Vec::new();
        for (function, typing) in std::mem::take(&mut self.typings) {
            if let Some(body) = rewrite_function(&mut self.module, function, &typing, &mut rewrite) {
                self.module.functions[function as usize].origin = Origin::Defined(body);
                self.changed = true;
                changed.push(function);
            }
        }
        changed
    }

    /// Adds a mutable global that starts at zero.
    pub fn add_global(&mut self, val_type: ValType) -> u32 {
        self.module.add_global(val_type, true, Vec::from_iter(default_value(val_type)))
    }
}

/// The case with each module for which `replace` gives another, or `None` if it gives none.
pub(crate) fn replace_modules(case: &Case, replace: impl Fn(&[u8]) -> Option<Vec<u8>>) -> Option<Case> {
    let mut planted = case.clone();
    for wasm in planted.commands.iter_mut().filter_map(|command| command.step.wasm_mut()) {
        if let Some(replacement) = replace(wasm) {
            *wasm = replacement;
        }
    }
    Some(planted).filter(|planted| planted != case)
}

fn rewrite_function(
    module: &mut Module,
    function: u32,
    typing: &Typing,
    rewrite: &mut dyn FnMut(&mut Site) -> Option<Vec<Instruction>>,
) -> Option<Body> {
    let caller = &module.signature(Callee::Direct(function))?.clone();
    let Body { mut locals, code } = module.body(function)?.clone();
    let mut rewritten = Vec::with_capacity(code.len());
    let mut changed = false;
    for (position, instruction) in code.iter().enumerate() {
        let replacement = Callee::of(instruction).and_then(|callee| {
            let signature = module.signature(callee)?.clone();
            let (code, locals) = (&code, &mut locals);
            rewrite(&mut Site { module, function, caller, callee, signature, code, position, typing, locals })
        });
        changed |= replacement.is_some();
        rewritten.extend(replacement.unwrap_or_else(|| vec![instruction.clone()]));
    }
    changed.then_some(Body { locals, code: rewritten })
}

impl Site<'_> {
    pub fn is_tail_call(&self) -> bool {
        Callee::of_tail_call(&self.code[self.position]).is_some()
    }

    /// The types that the call pops: its arguments, then the table index or the reference if it has one.
    pub fn inputs(&self) -> Vec<ValType> {
        self.signature.params().iter().copied().chain(self.module.target_type(self.callee)).collect()
    }

    /// The type of the operand just beneath the inputs, if the innermost block has one.
    pub fn beneath(&self) -> Option<ValType> {
        let (point, inputs) = (self.typing.at(self.position), self.inputs().len());
        let operand = self.typing.operands(self.position).nth(inputs)?;
        operand.ty.filter(|_| point.reachable && point.height > point.floor + inputs)
    }

    /// The instructions that opened the blocks around the call, from the inside out.
    pub fn blocks(&self) -> impl Iterator<Item = &Instruction> {
        self.typing.blocks(self.position).map(|opener| &self.code[opener])
    }

    pub fn in_try_table(&self) -> bool {
        self.blocks().any(|opener| matches!(opener, Instruction::TryTable(..) | Instruction::Try(_)))
    }

    pub fn imported_callee(&self) -> Option<&ImportName> {
        let Callee::Direct(function) = self.callee else { return None };
        self.module.functions[function as usize].import()
    }

    pub fn calls_host(&self) -> bool {
        self.imported_callee().is_some_and(|import| host::is_function(&import.module, &import.name))
    }

    /// Moves operands of these types into fresh locals. Gives the code and the locals, bottom first.
    pub fn spill(&mut self, types: &[ValType]) -> (Vec<Instruction>, Vec<u32>) {
        let first = (self.caller.params().len() + self.locals.len()) as u32;
        self.locals.extend(types);
        let locals: Vec<u32> = (first..).take(types.len()).collect();
        (locals.iter().rev().copied().map(Instruction::LocalSet).collect(), locals)
    }

    /// The tail call again, after `tamper` has added code that works on the locals which hold its inputs.
    pub fn with_inputs(
        &mut self,
        tamper: impl FnOnce(&mut Vec<Instruction>, &mut [u32]),
    ) -> Vec<Instruction> {
        let (mut code, mut locals) = self.spill(&self.inputs());
        tamper(&mut code, &mut locals);
        code.extend(locals.into_iter().map(Instruction::LocalGet));
        code.push(self.callee.tail_call());
        code
    }
}
