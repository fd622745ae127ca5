//! Adds tail calls to wasm-smith's functions: in place of calls, and at other points while a count lasts.

use wasm_encoder::*;
use wasmparser::{BinaryReader, Operator, OperatorsReader};

use super::exports::{fold, write_constant};
use super::parts::{Body, Parts};
use crate::case::{Feature, Features};
use crate::generate::CallKind;
use crate::generate::choices::Choices;

/// The globals that bound a run.
#[derive(Clone, Copy)]
pub(super) struct Meters {
    /// wasm-smith's own, which each call and each turn of a loop lowers.
    fuel: u32,
    /// How many more added tail calls may be taken.
    hops: u32,
}

pub(super) fn add(parts: &mut Parts, choices: &mut Choices, features: Features, fuel: u32) -> Meters {
    let mut global = |val_type, init| {
        parts.globals.push((GlobalType { val_type, mutable: true, shared: false }, init));
        parts.globals.len() as u32 - 1
    };
    let meters = Meters { fuel, hops: global(ValType::I32, ConstExpr::i32_const(0)) };
    let sum = global(ValType::I64, ConstExpr::i64_const(1));

    let mut kinds = vec![CallKind::Direct];
    let table = parts.tables.len() as u32;
    if table == 0 || features.has(Feature::ReferenceTypes) {
        add_table_of_all_functions(parts);
        kinds.push(CallKind::Indirect);
    }
    kinds.extend(features.has(Feature::FunctionReferences).then_some(CallKind::Reference));

    let kinds = choices.some(60, &kinds);
    let mut rewriter = Rewriter { parts, choices, meters, sum, table, kinds };
    let rewritten: Vec<Vec<u8>> = parts.functions.iter().map(|body| rewriter.rewrite(body)).collect();
    parts.functions.iter_mut().zip(rewritten).for_each(|(body, code)| body.code = code);
    meters
}

/// A function that fills the fuel up, and allows as many added tail calls as its argument says.
pub(super) fn refill(parts: &mut Parts, meters: Meters, fuel: u32) -> u32 {
    parts.add_function(FuncType::new([ValType::I32], []), &[], |_, code| {
        code.i32_const(fuel.cast_signed()).global_set(meters.fuel).local_get(0).global_set(meters.hops);
    })
}

fn add_table_of_all_functions(parts: &mut Parts) {
    let (table, minimum) = (parts.tables.len() as u32, parts.functions.len() as u64);
    let ty =
        TableType { element_type: RefType::FUNCREF, table64: false, minimum, maximum: None, shared: false };
    parts.tables.push((ty, None));
    let functions = Elements::Functions((0..minimum as u32).collect());
    parts.elements.active((table != 0).then_some(table), &ConstExpr::i32_const(0), functions);
}

/// Subtyping, as far as it shows without the type section.
fn fits(ty: ValType, wider: ValType) -> bool {
    match (ty, wider) {
        (ValType::Ref(ty), ValType::Ref(wider)) => ty == wider || ty.nullable(true) == wider,
        _ => ty == wider,
    }
}

struct Rewriter<'a, 'bytes> {
    parts: &'a Parts,
    choices: &'a mut Choices<'bytes>,
    meters: Meters,
    /// The global that every function adds its parameters to.
    sum: u32,
    table: u32,
    kinds: Vec<CallKind>,
}

impl Rewriter<'_, '_> {
    fn rewrite(&mut self, body: &Body) -> Vec<u8> {
        let mut reader = OperatorsReader::new(BinaryReader::new(&body.code, 0));
        let mut operators = Vec::new();
        while !reader.eof() {
            let start = reader.original_position() as usize;
            let operator = reader.read().expect("wasm-smith's code decodes");
            operators.push((operator, &body.code[start..reader.original_position() as usize]));
        }

        let mut code = Vec::new();
        self.fold_params(body, &mut InstructionSink::new(&mut code));
        self.return_without_fuel(body, &mut InstructionSink::new(&mut code));
        let last = operators.len() - 1;
        let sites = [self.choices.between(0..=last / 3), self.choices.between(0..=last), last];
        for (position, (operator, bytes)) in operators.into_iter().enumerate() {
            let mut sink = InstructionSink::new(&mut code);
            let leaves = matches!(operator, Operator::Return | Operator::Throw { .. });
            if sites.contains(&position) || leaves && self.choices.chance(50) {
                self.counted_hop(body, &mut sink);
            }
            let function_type = |function: u32| self.parts.functions[function as usize].ty;
            match operator {
                Operator::Call { function_index } if self.converts(function_type(function_index), body) => {
                    sink.return_call(function_index);
                }
                Operator::CallIndirect { type_index, table_index } if self.converts(type_index, body) => {
                    sink.return_call_indirect(table_index, type_index);
                }
                Operator::CallRef { type_index } if self.converts(type_index, body) => {
                    sink.return_call_ref(type_index);
                }
                _ => code.extend(bytes),
            }
            if let Operator::Loop { .. } = operator {
                self.return_without_fuel(body, &mut InstructionSink::new(&mut code));
            }
        }
        code
    }

    fn may_tail_call(&self, callee_type: u32, caller: &Body) -> bool {
        let (given, wanted) =
            (self.parts.signature(callee_type).results(), self.parts.signature(caller.ty).results());
        given.len() == wanted.len() && given.iter().zip(wanted).all(|(given, wanted)| fits(*given, *wanted))
    }

    fn converts(&mut self, callee_type: u32, caller: &Body) -> bool {
        self.may_tail_call(callee_type, caller) && self.choices.chance(60)
    }

    fn fold_params(&self, body: &Body, code: &mut InstructionSink) {
        code.global_get(self.sum);
        for (local, ty) in (0..).zip(self.parts.signature(body.ty).params()) {
            fold(code, *ty, |code| _ = code.local_get(local));
        }
        code.global_set(self.sum);
    }

    /// Returns just before wasm-smith's guard would trap, so that callers see results.
    fn return_without_fuel(&mut self, body: &Body, code: &mut InstructionSink) {
        let results = self.parts.signature(body.ty).results();
        if self.can_supply(body, results) {
            code.global_get(self.meters.fuel).i32_eqz().if_(BlockType::Empty);
            self.supply(body, results, code);
            code.return_().end();
        }
    }

    /// Leaves the stack as it is, so it is valid anywhere, and whatever is there becomes leftover operands.
    fn counted_hop(&mut self, body: &Body, code: &mut InstructionSink) {
        let callable = |callee: &Body| {
            self.may_tail_call(callee.ty, body)
                && self.can_supply(body, self.parts.signature(callee.ty).params())
        };
        // Never empty: a function can call itself.
        let callees = (0..).zip(&self.parts.functions).filter(|(_, callee)| callable(callee));
        let callees: Vec<(u32, u32)> = callees.map(|(function, callee)| (function, callee.ty)).collect();
        let (function, ty) = self.choices.pick(&callees);

        let hops = self.meters.hops;
        code.global_get(hops).if_(BlockType::Empty);
        code.global_get(hops).i32_const(1).i32_sub().global_set(hops);
        self.supply(body, self.parts.signature(ty).params(), code);
        match self.choices.pick(&self.kinds) {
            CallKind::Direct => code.return_call(function),
            CallKind::Indirect => code.i32_const(function.cast_signed()).return_call_indirect(self.table, ty),
            CallKind::Reference => code.ref_func(function).return_call_ref(ty),
        };
        code.end();
    }

    /// The locals of a fitting type that may be read anywhere in the function.
    fn sources(&self, body: &Body, wanted: ValType) -> Vec<u32> {
        let params = self.parts.signature(body.ty).params();
        let readable = |local: u32, ty: ValType| (local as usize) < params.len() || ty.is_defaultable();
        let locals = (0..).zip(params.iter().chain(&body.locals).copied());
        locals
            .filter(|&(local, ty)| fits(ty, wanted) && readable(local, ty))
            .map(|(local, _)| local)
            .collect()
    }

    fn can_supply(&self, body: &Body, types: &[ValType]) -> bool {
        types.iter().all(|ty| ty.is_defaultable() || !self.sources(body, *ty).is_empty())
    }

    fn supply(&mut self, body: &Body, types: &[ValType], code: &mut InstructionSink) {
        for ty in types {
            let sources = self.sources(body, *ty);
            if sources.is_empty() || ty.is_defaultable() && self.choices.chance(25) {
                write_constant(*ty, self.choices, code);
            } else {
                code.local_get(self.choices.pick(&sources));
            }
        }
    }
}
