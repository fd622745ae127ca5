//! The frame of a program that an engine must interrupt: functions that each call the next in a loop.
//!
//! No function does much by itself, so the program outruns a budget only if the work behind each call is counted,
//! by whatever route the rules reach the callee and by whatever exit they leave it.

use wasm_encoder::Catch;
use wasm_encoder::Instruction::{Block, Drop, TryTable};

use super::coder::{Coder, FinishedFunction, Written};
use super::functions::{FrameUse, call, function_type};
use super::scope::Leaving;
use crate::case::{Feature, Interruption};
use crate::generate::choices::Choices;
use crate::module::Space;

pub const WORK: &str = "work";

/// How many functions there are, and how often each number is drawn.
const DEPTHS: [(usize, u32); 5] = [(4, 1), (1, 2), (1, 3), (3, 5), (3, 7)];

/// Writes the functions, and exports one that runs them all.
pub fn write(code: &mut Coder) -> Written {
    let depth = code.choices.weighted(&DEPTHS);
    // A loop comes round once less than it runs.
    let turns = (2usize..).find(|turns| turns.pow(depth) as u64 > Interruption::WORK)?;
    let (seed, are_alike) = (code.choices.bits(), code.choices.chance(75));
    let mut inner = None;
    for index in 0..depth {
        // One level whose work is counted would hide the others, so most programs have all of one make.
        code.choices = Choices::seeded(seed, if are_alike { 0 } else { index.into() });
        inner = Some(level(code, turns, inner)?);
    }
    let work = code.helper(&[], &[], |code| {
        code.scope.leaving = Leaving::Never;
        call_level(code, inner?)
    })?;
    code.module.add_export(WORK, Space::Function, work);
    Some(())
}

fn level(code: &mut Coder, turns: usize, inner: Option<FinishedFunction>) -> Option<FinishedFunction> {
    let [params, results] = [(); 2].map(|()| {
        let count = code.choices.below(2);
        code.any_types(count)
    });
    let throws = code.has(Feature::Exceptions) && code.choices.chance(30);
    let (ty, is_behind_hop) = (function_type(code, &params, &results), code.choices.chance(20));
    let (looping, exit_seed) = (code.declare(ty), code.choices.bits());
    let finished = code.define(looping, 0, |code| {
        code.scope.leaving = Leaving::Never;
        code.repeat(turns, |code| inner.map_or(Some(()), |inner| call_level(code, inner)))?;
        (code.scope.leaving, code.scope.throws, code.scope.allowed.may_throw) =
            (Leaving::Freely, throws, throws);
        code.choices = Choices::seeded(exit_seed, 0);
        (code.spare_functions, code.scope.room) = (1, code.choices.below(2) as isize);
        code.exit()
    })?;
    if !is_behind_hop {
        return Some(finished);
    }
    let forwarder = code.declare(ty);
    code.define(forwarder, 0, |code| {
        code.scope.leaving = Leaving::Never;
        call(code, looping, FrameUse::Tail)
    })?;
    Some(FinishedFunction { function: forwarder, ..finished })
}

/// Calls the function, drops its results, and catches what it throws.
fn call_level(code: &mut Coder, FinishedFunction { function, throws, .. }: FinishedFunction) -> Written {
    code.open(Block, &[], &[])?;
    if throws {
        code.open(|ty| TryTable(ty, vec![Catch::All { label: 0 }].into()), &[], &[])?;
    }
    call(code, function, FrameUse::Plain)?;
    code.emit(vec![Drop; code.signature_of(function).results().len()]);
    if throws {
        code.end()?;
    }
    code.end()
}
