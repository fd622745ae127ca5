//! Plain calls, tail calls and returns.

use wasm_encoder::Instruction::*;
use wasm_encoder::{HeapType, ValType};

use crate::case::Feature::{FunctionReferences, MultiValue, ReferenceTypes};
use crate::generate::flow::checksum::absorb_all;
use crate::generate::flow::coder::Production::{Carry, Exit, Statement, Value};
use crate::generate::flow::coder::{Coder, Rule, Written, require};
use crate::generate::flow::functions::FrameUse::{Plain, Tail};
use crate::generate::flow::functions::{any_params, any_results, call, call_for, function_type, leaf, spend};
use crate::generate::flow::scope::Leaving;
use crate::generate::flow::types::{self, nullable};
use crate::module::Callee;

pub const RULES: &[Rule] = &[
    Rule::new(1, Exit(hop)).base(),
    Rule::new(1, Exit(give_results)).base(),
    Rule::new(2, Exit(tail_call)).base(),
    Rule::new(1, Exit(call_then_return)),
    Rule::new(6, Value(result)),
    Rule::new(1, Value(one_of_several_results)).needs(&[MultiValue]),
    Rule::new(3, Carry(as_argument)),
    Rule::new(10, Statement(plain_call)),
    Rule::new(2, Statement(start_again)),
    Rule::new(3, Value(function_value)).base().needs(&[ReferenceTypes]),
    Rule::new(3, Statement(call_value)).needs(&[FunctionReferences]),
];

/// The tail call that makes a chain go on.
fn hop(code: &mut Coder) -> Written {
    let Leaving::ByHopTo(functions) = &code.scope.leaving else { return None };
    let function = code.choices.pick(functions);
    call(code, function, Tail)
}

/// The function's results, if it may leave with them.
fn results(code: &Coder) -> Option<Vec<ValType>> {
    (code.scope.leaving == Leaving::Freely).then(|| code.scope.results.clone())
}

fn give_results(code: &mut Coder) -> Written {
    code.values(&results(code)?)?;
    code.emit([Return])
}

fn tail_call(code: &mut Coder) -> Written {
    call_for(code, &results(code)?, Tail)
}

/// It looks like a tail call, and must keep its frame and its handlers.
fn call_then_return(code: &mut Coder) -> Written {
    call_for(code, &results(code)?, Plain)?;
    code.emit([Return])
}

fn result(code: &mut Coder, ty: ValType) -> Written {
    call_for(code, &[ty], Plain)
}

fn one_of_several_results(code: &mut Coder, ty: ValType) -> Written {
    let others = any_results(code);
    call_for(code, &[&[ty], &others[..]].concat(), Plain)?;
    absorb_all(code, &others)
}

fn plain_call(code: &mut Coder) -> Written {
    let results = any_results(code);
    call_for(code, &results, Plain)?;
    if code.choices.chance(code.dialect.drops) {
        code.emit(vec![Drop; results.len()])
    } else {
        absorb_all(code, &results)
    }
}

/// A new function that returns one of its parameters, or hands it to another such function in a tail call.
/// It gives the function and that parameter's position.
fn courier(code: &mut Coder, ty: ValType) -> Option<(u32, usize)> {
    require(code.spare_functions > 0)?;
    code.spare_functions -= 1;
    let mut params = any_params(code);
    let position = code.choices.between(0..=params.len());
    params.insert(position, ty);
    let own_type = function_type(code, &params, &[ty]);
    let (function, room) = (code.declare(own_type), code.choices.between(0..=4));
    let finished = code.define(function, room as isize, |code| {
        code.scope.leaving = Leaving::Never;
        code.scope.variables.remove(position);
        code.statements()?;
        match code.choices.chance(60).then(|| courier(code, ty)).flatten() {
            Some(next) => pass(code, position as u32, next).and_then(|callee| code.emit([Tail.call(callee)])),
            None => code.emit([LocalGet(position as u32)]),
        }
    })?;
    code.scope.cost += finished.cost * code.scope.allowed.turns;
    Some((function, position))
}

/// Pushes a courier's arguments, with this local among them, and the route to it.
fn pass(code: &mut Coder, local: u32, (function, position): (u32, usize)) -> Option<Callee> {
    let signature = code.signature_of(function);
    code.values(&signature.params()[..position])?;
    code.emit([LocalGet(local)]);
    code.values(&signature.params()[position + 1..])?;
    code.route(function)
}

fn as_argument(code: &mut Coder, ty: ValType) -> Written {
    let (local, courier) = (code.stash(ty), courier(code, ty)?);
    let callee = pass(code, local, courier)?;
    code.emit([Plain.call(callee)])
}

/// A function that is not in the chain calls itself, when the budget is odd. That makes it even, so the chain
/// keeps at least half of the budget.
fn start_again(code: &mut Coder) -> Written {
    require(code.scope.leaving == Leaving::Freely)?;
    code.emit([GlobalGet(code.controls.budget), I32Const(1), I32And]);
    code.open(If, &[], &[])?;
    spend(code, code.controls.budget);
    call(code, code.scope.function, Tail)?;
    code.end()
}

/// One of the program's function types that fits `heap`.
fn function_type_below(code: &mut Coder, heap: HeapType) -> Option<u32> {
    let below = code.dialect.palette.below(&code.module, heap).into_iter();
    let concrete = below.filter_map(|heap| if let HeapType::Concrete(ty) = heap { Some(ty) } else { None });
    code.choices.any(concrete.filter(|ty| code.module.function_type(*ty).is_some()))
}

fn function_value(code: &mut Coder, ty: ValType) -> Written {
    let heap = types::reference(ty)?.heap_type;
    let ty = match (function_type_below(code, heap), heap) {
        (Some(ty), _) => ty,
        (None, HeapType::FUNC) => function_type(code, &[], &[]),
        (None, _) => return None,
    };
    let function = leaf(code, ty)?;
    code.emit([RefFunc(function)])
}

/// Calls a function that came here as a value.
fn call_value(code: &mut Coder) -> Written {
    let ty = function_type_below(code, HeapType::FUNC)?;
    let signature = code.module.function_type(ty)?.clone();
    let is_tail =
        results(code).is_some_and(|results| types::all_fit(&code.module, signature.results(), &results));
    code.open(Block, &[], &[])?;
    code.values(signature.params())?;
    code.value(nullable(HeapType::Concrete(ty)))?;
    code.emit([BrOnNull(0), if is_tail { ReturnCallRef(ty) } else { CallRef(ty) }]);
    absorb_all(code, signature.results())?;
    code.end()
}
