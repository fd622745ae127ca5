//! The frame of a generated program: a ring of functions that tail-call each other while the budget lasts, and
//! the exports that start it and read what it did. The rules write everything else.

use wasm_encoder::Catch;
use wasm_encoder::Instruction::{
    Block, Br, Call, Drop, GlobalGet, GlobalSet, I32Add, I32Const, I32Eqz, I32GeS, I32LtS, I32Sub, If,
    LocalGet, ReturnCall, TryTable, Unreachable,
};
use wasm_encoder::ValType::{self, I32};

use super::checksum::{absorb_all, absorb_variables};
use super::coder::{Coder, Written};
use super::exports::{self, ALLOWANCE};
use super::functions::{FrameUse, any_params, any_results, body, call, function_type, spend};
use super::palette::Allocation;
use super::scope::Leaving;
use super::storage;
use crate::case::Feature;
use crate::generate::generated::Probe;
use crate::module::Space;

pub const DIGEST: &str = "digest";
/// Takes a host object, and returns the one that it took before, or what the program has put in its place.
pub const EXCHANGE: &str = "exchange";

/// How large a program is.
pub struct ProgramSize {
    pub ring: usize,
    /// The rules for each function of the ring.
    pub room: usize,
    /// The most functions outside the ring.
    pub callees: usize,
}

/// Writes the whole program, and gives about the most instructions that one hop takes.
pub fn write(code: &mut Coder, size: &ProgramSize) -> Option<usize> {
    let results = any_results(code);
    let (mut ring, mut ty) = (Vec::new(), None);
    for _ in 0..size.ring {
        // Functions of one type can stand in for each other at a call site.
        if ty.is_none() || code.choices.chance(70) {
            let params = any_params(code);
            ty = Some(function_type(code, &params, &results));
        }
        ring.push(code.declare(ty?));
    }
    let sink = probe_exports(code, &results)?;
    let mut cost = 0;
    for (position, function) in ring.iter().enumerate() {
        code.spare_functions += (size.callees + position) / size.ring;
        // The next function is the likeliest callee, so that the chain comes to all of them.
        let callees = [&ring[..], &vec![ring[(position + 1) % size.ring]; size.ring]].concat();
        let room = code.choices.between(size.room / 3..=size.room);
        cost = cost.max(code.define(*function, 0, |code| member(code, callees, sink, room))?.cost);
    }
    run_export(code, ring[0], &results)?;
    exports::digest(code, DIGEST)?;
    exchange_export(code);
    Some(cost)
}

/// A function of the ring. It spends one of the budget and hops, or finds it spent and ends the chain.
fn member(code: &mut Coder, callees: Vec<u32>, sink: u32, room: usize) -> Written {
    code.emit([GlobalGet(code.controls.budget), I32Eqz]);
    code.open(If, &[], &[])?;
    code.emit([GlobalGet(code.controls.allowance), I32Const(0), I32LtS]);
    code.open(If, &[], &[])?;
    code.emit([ReturnCall(sink)]);
    code.end()?;
    let throws = code.dialect.allocation == Allocation::Allowed && code.choices.chance(12);
    (code.scope.throws, code.scope.allowed.may_throw) = (throws, throws);
    code.scope.room = code.choices.below(3) as isize;
    code.exit()?;
    code.end()?;

    spend(code, code.controls.budget);
    (code.scope.throws, code.scope.leaving) = (false, Leaving::ByHopTo(callees));
    (code.scope.room, code.scope.cost) = (room as isize, 0);
    body(code)
}

/// Writes the exports through which headroom is measured, and gives the function that the chain then ends in.
/// It is reached by a tail call, so the headroom does not depend on which function of the ring came last.
fn probe_exports(code: &mut Coder, results: &[ValType]) -> Option<u32> {
    let depth = storage::new_global(code, I32)?;
    let descend = code.helper(&[], &[], |code| {
        code.emit([GlobalGet(depth), I32Const(1), I32Add, GlobalSet(depth), Call(code.scope.function)]);
        // The call is not the last thing, so it ends even on an engine that eliminates plain calls.
        code.emit([GlobalGet(depth), I32Const(1), I32Sub, GlobalSet(depth)])
    })?;
    let headroom = code.helper(&[], &[I32], |code| code.emit([GlobalGet(depth)]))?;
    code.module.add_export(Probe::HEADROOM, Space::Function, headroom);
    code.helper(&[], results, |code| {
        code.emit([I32Const(0), GlobalSet(code.controls.allowance), I32Const(0), GlobalSet(depth)]);
        code.emit([Call(descend), Unreachable])
    })
}

fn run_export(code: &mut Coder, first: u32, results: &[ValType]) -> Written {
    let can_leave =
        results.iter().all(|ty| matches!(ty, ValType::I32 | ValType::I64 | ValType::F32 | ValType::F64));
    let is_tail = can_leave && code.choices.chance(30);
    let ty = function_type(code, &[I32], if is_tail { results } else { &[] });
    let (run, allowance) = (code.declare(ty), code.controls.allowance);
    code.define(run, 0, |code| {
        code.scope.leaving = Leaving::Never;
        code.emit([LocalGet(0), GlobalSet(code.controls.budget), GlobalGet(allowance), I32Const(0), I32GeS]);
        code.open(If, &[], &[])?;
        code.emit([I32Const(ALLOWANCE), GlobalSet(allowance)]);
        code.end()?;
        code.scope.room = code.choices.below(4) as isize;
        if is_tail { call(code, first, FrameUse::Tail) } else { call_among_live_values(code, first, results) }
    })?;
    let sink = code.helper(&[I32], &[], |code| {
        code.emit([I32Const(-1), GlobalSet(allowance), LocalGet(0), Call(run), Unreachable])
    })?;
    code.module.add_export(Probe::RUN, Space::Function, run);
    code.module.add_export(Probe::SINK, Space::Function, sink);
    Some(())
}

/// The chain's caller has locals and operands that must outlive it, and may have a handler. That is never one
/// for all exceptions, since in JavaScript such a handler may catch the end of the stack too.
fn call_among_live_values(code: &mut Coder, first: u32, results: &[ValType]) -> Written {
    let count = code.choices.count(&[(2, 0..=0), (3, 1..=4), (1, 5..=14)]);
    let live = code.any_types(count);
    code.values(&live)?;
    let (operands, in_locals) = live.split_at(code.choices.between(0..=count));
    let variables = Vec::from_iter(in_locals.iter().rev().map(|ty| (code.bind(*ty), *ty)));
    let handler =
        (code.has(Feature::Exceptions) && code.choices.chance(50)).then(|| storage::tag(code)).flatten();
    if let Some((tag, payload)) = &handler {
        code.open(Block, &[], &[])?;
        code.open(Block, &[], payload)?;
        code.open(|ty| TryTable(ty, vec![Catch::One { tag: *tag, label: 0 }].into()), &[], &[])?;
    }
    call(code, first, FrameUse::Plain)?;
    if code.choices.chance(10) { code.emit(vec![Drop; results.len()]) } else { absorb_all(code, results) }?;
    if let Some((_, payload)) = &handler {
        code.end()?;
        code.emit([Br(1)]);
        code.end()?;
        absorb_all(code, payload)?;
        code.end()?;
    }
    code.statements()?;
    absorb_all(code, operands)?;
    absorb_variables(code, &variables)
}

/// With GC a program could tell what stands in for a host object, which differs among the ways into an engine.
fn exchange_export(code: &mut Coder) -> Written {
    if code.has(Feature::Gc) || !code.dialect.palette.values.contains(&ValType::EXTERNREF) {
        return None;
    }
    let global = storage::global(code, ValType::EXTERNREF)?;
    let exchange = code.helper(&[ValType::EXTERNREF], &[ValType::EXTERNREF], |code| {
        code.emit([GlobalGet(global), LocalGet(0), GlobalSet(global)])
    })?;
    code.module.add_export(EXCHANGE, Space::Function, exchange);
    Some(())
}
