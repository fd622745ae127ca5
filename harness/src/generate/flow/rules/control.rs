//! Blocks, branches and loops.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::{self, I32};

use crate::case::Feature::MultiValue;
use crate::generate::flow::checksum::{absorb_all, absorb_variables};
use crate::generate::flow::coder::Production::{Carry, Condition, Exit, Statement, Value};
use crate::generate::flow::coder::{Coder, Rule, Written, require};
use crate::generate::flow::functions::open_if_allowed;
use crate::generate::flow::scope::Leaving;

pub const RULES: &[Rule] = &[
    Rule::new(2, Condition(bit_of_budget)).base(),
    Rule::new(2, Condition(bit_of_checksum)).base(),
    Rule::new(1, Condition(near_the_end)),
    Rule::new(1, Condition(foregone)),
    Rule::new(3, Value(|code, ty| block(code, &[ty]))),
    Rule::new(4, Value(|code, ty| if_else(code, &[ty]))),
    Rule::new(1, Value(|code, ty| switch(code, &[ty]))),
    Rule::new(2, Value(|code, ty| loop_parameters(code, &[ty]))).needs(&[MultiValue]),
    Rule::new(1, Carry(as_block_parameter)).needs(&[MultiValue]),
    Rule::new(2, Carry(as_if_parameter)).needs(&[MultiValue]),
    Rule::new(2, Carry(along_branch)),
    Rule::new(3, Statement(|code| absorbing(code, block))),
    Rule::new(3, Statement(|code| absorbing(code, if_else))),
    Rule::new(1, Statement(|code| absorbing(code, switch))),
    Rule::new(2, Statement(|code| absorbing(code, loop_parameters))).needs(&[MultiValue]),
    Rule::new(3, Statement(when)),
    Rule::new(4, Statement(repeated)),
    Rule::new(6, Statement(hot_loop)).rare(),
    Rule::new(5, Statement(branch_if)),
    Rule::new(2, Statement(branch)),
    Rule::new(3, Statement(early_exit)),
    Rule::new(2, Exit(exit_in_block)),
    Rule::new(4, Exit(exit_in_loop)),
    Rule::new(3, Exit(exit_in_both_arms)),
    Rule::new(1, Exit(exit_by_branch)),
];

/// Loops nest only while the code in them runs at most this often.
const MOST_TURNS: usize = 9;
/// Enough turns for an engine to replace the frame with an optimized one.
const HOT_TURNS: i32 = 60_000;

fn bit_of_budget(code: &mut Coder) -> Written {
    let bit = 1 << code.choices.below(2);
    code.emit([GlobalGet(code.controls.budget), I32Const(bit), I32And])
}

fn bit_of_checksum(code: &mut Coder) -> Written {
    let bit = 1 << code.choices.below(16);
    code.emit([GlobalGet(code.scope.checksum), I32WrapI64, I32Const(bit), I32And])
}

/// In a long run it changes after an engine has specialized the code for the other outcome.
fn near_the_end(code: &mut Coder) -> Written {
    let hops = code.choices.pick(&[2, 5, 20]);
    code.emit([GlobalGet(code.controls.budget), I32Const(hops), I32LtU])
}

fn foregone(code: &mut Coder) -> Written {
    let truth = code.choices.pick(&[0, 1, -1]);
    code.emit([I32Const(truth)])
}

fn absorbing(code: &mut Coder, give: fn(&mut Coder, &[ValType]) -> Written) -> Written {
    let results = code.few_types();
    give(code, &results)?;
    absorb_all(code, &results)
}

fn arm(code: &mut Coder, results: &[ValType]) -> Written {
    code.statements()?;
    code.values(results)
}

fn block(code: &mut Coder, results: &[ValType]) -> Written {
    code.open_labelled(Block, results)?;
    code.statement()?;
    arm(code, results)?;
    code.end()
}

fn if_else(code: &mut Coder, results: &[ValType]) -> Written {
    code.condition()?;
    code.open_labelled(If, results)?;
    arm(code, results)?;
    code.arm(Else);
    arm(code, results)?;
    code.end()
}

/// A `br_table` that carries values to one of several blocks, each of which leads into the next. They may
/// start at different heights of the stack, so that the values must move by another distance for each.
fn switch(code: &mut Coder, results: &[ValType]) -> Written {
    let cases = code.choices.between(2..=4) as u32;
    let has_leftovers = code.choices.chance(50);
    for _ in 0..cases {
        code.open_labelled(Block, results)?;
        let leftover = code.any_types(usize::from(has_leftovers));
        code.values(&leftover)?;
    }
    code.values(results)?;
    code.value(I32)?;
    let targets = Vec::from_iter((0..3).map(|_| code.choices.below(cases as usize) as u32));
    code.emit([I32Const(3), I32And, BrTable(targets.into(), cases - 1)]);
    for outer in (0..cases).rev() {
        code.end()?;
        code.statements()?;
        code.emit((has_leftovers && outer > 0).then_some(Br(0)));
    }
    Some(())
}

fn few_turns(code: &mut Coder) -> Option<usize> {
    Some(code.choices.between(2..=3)).filter(|turns| code.scope.allowed.turns * turns <= MOST_TURNS)
}

/// Opens a loop and gives the local that counts its turns down.
fn open_loop(code: &mut Coder, params: &[ValType]) -> Option<u32> {
    let turns = few_turns(code)?;
    code.emit([I32Const(turns as i32)]);
    let counter = code.stash(I32);
    code.open(Loop, params, params)?;
    code.scope.allowed.turns *= turns;
    Some(counter)
}

fn close_loop(code: &mut Coder, counter: u32) -> Written {
    code.emit([LocalGet(counter), I32Const(1), I32Sub, LocalTee(counter), BrIf(0)]);
    code.end()
}

fn repeated(code: &mut Coder) -> Written {
    let turns = few_turns(code)?;
    code.repeat(turns, |code| code.statement().and_then(|()| code.statements()))
}

/// Each turn gets the values of the one before, and gives others, or the same in another order.
fn loop_parameters(code: &mut Coder, types: &[ValType]) -> Written {
    code.values(types)?;
    let counter = open_loop(code, types)?;
    code.carry(*types.last()?)?;
    types.iter().rev().for_each(|ty| _ = code.bind(*ty));
    code.values(types)?;
    close_loop(code, counter)
}

fn hot_loop(code: &mut Coder) -> Written {
    open_if_allowed(code)?;
    // One such loop is all that a run can afford.
    code.emit([I32Const(0), GlobalSet(code.controls.allowance), I32Const(HOT_TURNS)]);
    let counter = code.stash(I32);
    code.open(Loop, &[], &[])?;
    absorb_variables(code, &[(counter, I32)])?;
    close_loop(code, counter)?;
    code.end()
}

fn as_block_parameter(code: &mut Coder, ty: ValType) -> Written {
    let opener = code.choices.pick(&[Block, Loop]);
    code.open(opener, &[ty], &[ty])?;
    code.carry(ty)?;
    code.end()
}

fn as_if_parameter(code: &mut Coder, ty: ValType) -> Written {
    code.condition()?;
    code.open(If, &[ty], &[ty])?;
    code.carry(ty)?;
    if code.choices.chance(50) {
        code.arm(Else);
        code.carry(ty)?;
    }
    code.end()
}

/// The value leaves a block by a branch, which drops another beneath it, or else at the block's end.
fn along_branch(code: &mut Coder, ty: ValType) -> Written {
    let (value, beneath) = (code.stash(ty), code.any_type());
    code.open(Block, &[], &[ty])?;
    code.value(beneath)?;
    code.emit([LocalGet(value)]);
    code.condition()?;
    code.emit([BrIf(0)]);
    code.carry(ty)?;
    code.emit([Br(0)]);
    code.end()
}

fn when(code: &mut Coder) -> Written {
    code.condition()?;
    code.open_labelled(If, &[])?;
    code.statement()?;
    code.end()
}

fn branch_if(code: &mut Coder) -> Written {
    let (depth, carried) = code.choices.any(code.scope.labels())?;
    code.values(&carried)?;
    code.condition()?;
    code.emit([BrIf(depth)]);
    absorb_all(code, &carried)
}

fn branch(code: &mut Coder) -> Written {
    let (depth, carried) = code.choices.any(code.scope.labels())?;
    code.condition()?;
    code.open(If, &[], &[])?;
    code.values(&carried)?;
    code.emit([Br(depth + 1)]);
    code.end()
}

fn early_exit(code: &mut Coder) -> Written {
    require(code.scope.leaving != Leaving::Never)?;
    code.condition()?;
    code.open(If, &[], &[])?;
    code.exit()?;
    code.end()
}

/// Ends a block that is never left at its end. It has the function's results, or none.
fn close_dead_end(code: &mut Coder) -> Written {
    code.end()?;
    code.emit([Unreachable])
}

fn results_or_none(code: &mut Coder) -> Vec<ValType> {
    if code.choices.chance(50) { code.scope.results.clone() } else { Vec::new() }
}

fn exit_in_block(code: &mut Coder) -> Written {
    let results = results_or_none(code);
    code.open(Block, &[], &results)?;
    code.exit()?;
    close_dead_end(code)
}

/// The exit is taken at once, or in the loop's last turn.
fn exit_in_loop(code: &mut Coder) -> Written {
    if let Some(counter) = code.choices.chance(50).then(|| open_loop(code, &[])).flatten() {
        code.statements()?;
        code.emit([LocalGet(counter), I32Const(1), I32Sub, LocalTee(counter), BrIf(0)]);
    } else {
        let results = results_or_none(code);
        code.open(Loop, &[], &results)?;
    }
    code.exit()?;
    close_dead_end(code)
}

fn exit_in_both_arms(code: &mut Coder) -> Written {
    let results = results_or_none(code);
    code.condition()?;
    code.open(If, &[], &results)?;
    code.exit()?;
    code.arm(Else);
    code.exit()?;
    close_dead_end(code)
}

/// The label around a function's whole code returns from it.
fn exit_by_branch(code: &mut Coder) -> Written {
    require(code.scope.leaving == Leaving::Freely)?;
    code.values(&code.scope.results.clone())?;
    code.emit([Br(code.scope.blocks.len() as u32)])
}
