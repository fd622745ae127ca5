//! Adds tail calls to wasm-smith's functions: in place of calls, and at other points while a count lasts.

use wasm_encoder::{BlockType, FuncType, InstructionSink, ValType};

use super::exports::{add_function, fold, signature, write_constant};
use super::part::Part;
use crate::case::{Feature, Features};
use crate::generate::choices::Choices;
use crate::generate::shape::CallKind;
use crate::module::{Callee, Instruction, Module, Space, assemble};

/// The globals that bound a run.
#[derive(Clone, Copy)]
pub(super) struct Counters {
    /// wasm-smith's own, which each call and each turn of a loop lowers.
    fuel: u32,
    /// How many more added tail calls may be taken.
    hops: u32,
}

pub(super) fn add(module: &mut Module, choices: &mut Choices, features: Features, fuel: u32) -> Counters {
    let counters =
        Counters { fuel, hops: module.add_global(ValType::I32, true, vec![Instruction::I32Const(0)]) };
    let sum = module.add_global(ValType::I64, true, vec![Instruction::I64Const(1)]);

    let mut kinds = vec![CallKind::Direct];
    let (table, functions) = (module.len(Space::Table), 0..module.len(Space::Function));
    if table == 0 || features.has(Feature::ReferenceTypes) {
        module.add_table(functions.clone().collect(), None);
        kinds.push(CallKind::Indirect);
    }
    kinds.extend(features.has(Feature::FunctionReferences).then_some(CallKind::Reference));
    choices.enter(Part::Hops as usize);
    let kinds = &choices.some(60, &kinds);

    const DEFINED: &str = "the module has no imports yet";
    for function in functions {
        choices.enter(Part::Hops as usize + 1 + function as usize);
        let body = module.body_mut(function).expect(DEFINED);
        let (locals, code) = (&body.locals.clone(), std::mem::take(&mut body.code));
        let caller = signature(module, module.functions[function as usize].ty);
        let code = HopInserter { module, choices, counters, sum, table, kinds, caller, locals }.rewrite(code);
        module.body_mut(function).expect(DEFINED).code = code;
    }
    counters
}

/// A function that fills the fuel up, and allows as many added tail calls as its argument says.
pub(super) fn refill(module: &mut Module, counters: Counters, fuel: u32) -> u32 {
    add_function(module, FuncType::new([ValType::I32], []), &[], |_, code| {
        code.i32_const(fuel.cast_signed()).global_set(counters.fuel).local_get(0).global_set(counters.hops);
    })
}

/// Subtyping, as far as it shows without the type section.
fn fits(ty: ValType, wider: ValType) -> bool {
    match (ty, wider) {
        (ValType::Ref(ty), ValType::Ref(wider)) => ty == wider || ty.nullable(true) == wider,
        _ => ty == wider,
    }
}

/// Rewrites one function.
struct HopInserter<'a, 'bytes> {
    module: &'a Module,
    choices: &'a mut Choices<'bytes>,
    counters: Counters,
    /// The global that every function adds its parameters to.
    sum: u32,
    /// The table of all functions.
    table: u32,
    kinds: &'a [CallKind],
    /// The function's own type, and its locals after the parameters.
    caller: &'a FuncType,
    locals: &'a [ValType],
}

impl HopInserter<'_, '_> {
    fn rewrite(&mut self, original: Vec<Instruction>) -> Vec<Instruction> {
        let mut code = assemble(|code| {
            self.fold_params(code);
            self.return_without_fuel(code);
        });
        code.reserve(original.len() + 64);
        let last = original.len() - 1;
        let sites = [self.choices.between(0..=last / 3), self.choices.between(0..=last), last];
        for (position, instruction) in original.into_iter().enumerate() {
            let leaves = matches!(instruction, Instruction::Return | Instruction::Throw(_));
            if sites.contains(&position) || leaves && self.choices.chance(50) {
                code.extend(assemble(|code| self.counted_hop(code)));
            }
            let opens_loop = matches!(instruction, Instruction::Loop(_));
            let converted = Callee::of_plain_call(&instruction)
                .filter(|callee| self.may_tail_call(*callee) && self.choices.chance(60));
            code.push(converted.map_or(instruction, Callee::tail_call));
            if opens_loop {
                code.extend(assemble(|code| self.return_without_fuel(code)));
            }
        }
        code
    }

    fn may_tail_call(&self, callee: Callee) -> bool {
        let wanted = self.caller.results();
        self.module.signature(callee).map(FuncType::results).is_some_and(|given| {
            given.len() == wanted.len()
                && given.iter().zip(wanted).all(|(given, wanted)| fits(*given, *wanted))
        })
    }

    fn fold_params(&self, code: &mut InstructionSink) {
        code.global_get(self.sum);
        for (local, ty) in (0..).zip(self.caller.params()) {
            fold(code, *ty, |code| _ = code.local_get(local));
        }
        code.global_set(self.sum);
    }

    /// Returns just before wasm-smith's guard would trap, so that callers see results.
    fn return_without_fuel(&mut self, code: &mut InstructionSink) {
        let results = self.caller.results();
        if self.can_supply(results) {
            code.global_get(self.counters.fuel).i32_eqz().if_(BlockType::Empty);
            self.supply(results, code);
            code.return_().end();
        }
    }

    /// A tail call that is taken while the count lasts. It pops and pushes nothing, so it is valid anywhere.
    fn counted_hop(&mut self, code: &mut InstructionSink) {
        let callable = |&(function, ty): &(u32, u32)| {
            self.may_tail_call(Callee::Direct(function))
                && self.can_supply(signature(self.module, ty).params())
        };
        // Never empty: a function can call itself.
        let callees =
            Vec::from_iter((0..).zip(self.module.functions.iter().map(|callee| callee.ty)).filter(callable));
        let (function, ty) = self.choices.pick(&callees);

        let hops = self.counters.hops;
        code.global_get(hops).if_(BlockType::Empty);
        code.global_get(hops).i32_const(1).i32_sub().global_set(hops);
        self.supply(signature(self.module, ty).params(), code);
        match self.choices.pick(self.kinds) {
            CallKind::Direct => code.return_call(function),
            CallKind::Indirect => code.i32_const(function.cast_signed()).return_call_indirect(self.table, ty),
            CallKind::Reference => code.ref_func(function).return_call_ref(ty),
        };
        code.end();
    }

    /// The locals of a fitting type that may be read anywhere in the function.
    fn sources(&self, wanted: ValType) -> Vec<u32> {
        let params = self.caller.params();
        let readable = |local: u32, ty: ValType| (local as usize) < params.len() || ty.is_defaultable();
        let locals = (0..).zip(params.iter().chain(self.locals).copied());
        locals
            .filter(|&(local, ty)| fits(ty, wanted) && readable(local, ty))
            .map(|(local, _)| local)
            .collect()
    }

    fn can_supply(&self, types: &[ValType]) -> bool {
        types.iter().all(|ty| ty.is_defaultable() || !self.sources(*ty).is_empty())
    }

    fn supply(&mut self, types: &[ValType], code: &mut InstructionSink) {
        for ty in types {
            let sources = self.sources(*ty);
            if sources.is_empty() || ty.is_defaultable() && self.choices.chance(25) {
                write_constant(*ty, self.choices, code);
            } else {
                code.local_get(self.choices.pick(&sources));
            }
        }
    }
}
