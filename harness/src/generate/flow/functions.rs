//! Finds or writes the function that a call needs.
//!
//! A function is written when a call first wants it, and can itself call only what is finished by then. So plain
//! calls make no cycle, and their depth stays small however long a program runs.

use wasm_encoder::Instruction::*;
use wasm_encoder::{CompositeInnerType, FuncType, ValType};

use super::checksum::absorb_variables;
use super::coder::{Coder, FinishedFunction, SharedItem, Written, require};
use super::palette::Allocation;
use super::scope::Leaving;
use super::types;
use crate::case::Feature;
use crate::case::host::{Behavior, Function, Number};
use crate::module::ImportName;
use crate::module::{Callee, Instruction, Origin, Space, Type};

/// Functions are written for the calls of at most this many others, one inside the other.
const DEEPEST_LEVEL: usize = 4;
/// The instructions that one call site may cost, over all turns of its loops.
const MOST_COST: usize = 1500;
/// About what a call of the host costs, in instructions.
const HOST_COST: usize = 100;

/// Whether a call gives its frame up.
#[derive(Clone, Copy, PartialEq)]
pub enum FrameUse {
    Plain,
    Tail,
}

impl FrameUse {
    pub fn call(self, callee: Callee) -> Instruction {
        match self {
            FrameUse::Plain => callee.plain_call(),
            FrameUse::Tail => callee.tail_call(),
        }
    }
}

/// Calls the function, with any arguments and by any route.
pub fn call(code: &mut Coder, function: u32, frame: FrameUse) -> Written {
    code.values(code.signature_of(function).params())?;
    let callee = code.route(function)?;
    code.emit([frame.call(callee)])
}

/// Calls an old or a new function whose results fit these.
pub fn call_for(code: &mut Coder, results: &[ValType], frame: FrameUse) -> Written {
    // A tail call leaves the function's own handlers behind.
    let may_throw = if frame == FrameUse::Tail { code.scope.throws } else { code.scope.allowed.may_throw };
    let turns = if frame == FrameUse::Tail { 1 } else { code.scope.allowed.turns };
    let suits = |callee: &&FinishedFunction| {
        (may_throw || !callee.throws)
            && callee.cost * turns <= MOST_COST
            && types::all_fit(&code.module, code.signature_of(callee.function).results(), results)
    };
    let old = Vec::from_iter(code.finished.iter().filter(suits).copied());
    let callee = match code.choices.any(old) {
        Some(old) if code.spare_functions == 0 || code.choices.chance(40) => old,
        _ => new_callee(code, results, may_throw)?,
    };
    code.scope.cost += callee.cost * turns;
    call(code, callee.function, frame)
}

fn new_callee(code: &mut Coder, results: &[ValType], may_throw: bool) -> Option<FinishedFunction> {
    require(has_room(code))?;
    let narrows = code.choices.chance(40);
    let results = Vec::from_iter(results.iter().map(|ty| if narrows { code.narrower(*ty) } else { *ty }));
    let params = any_params(code);
    let ty = function_type(code, &params, &results);
    new_function(code, ty, may_throw)
}

fn has_room(code: &Coder) -> bool {
    code.spare_functions > 0 && code.scope.level < DEEPEST_LEVEL
}

/// Writes a function of this type, which later calls may use too.
pub fn new_function(code: &mut Coder, ty: u32, may_throw: bool) -> Option<FinishedFunction> {
    require(has_room(code))?;
    code.spare_functions -= 1;
    let throws = may_throw && code.dialect.allocation == Allocation::Allowed && code.choices.chance(75);
    let (function, room) = (code.declare(ty), code.choices.count(&[(2, 0..=1), (3, 2..=6), (2, 7..=14)]));
    let finished = code.define(function, room as isize, |code| {
        (code.scope.throws, code.scope.allowed.may_throw) = (throws, throws);
        body(code)
    })?;
    code.finished.push(finished);
    Some(finished)
}

/// Statements that take about half of the room, and an exit.
pub fn body(code: &mut Coder) -> Written {
    let for_exit = code.scope.room.min(code.choices.between(0..=6) as isize);
    code.scope.room -= for_exit;
    while code.has_room_for_statement() {
        code.statement()?;
    }
    if code.choices.chance(code.dialect.reads) {
        absorb_variables(code, &code.scope.variables.clone())?;
    }
    code.scope.room = for_exit;
    code.exit()
}

/// A function of this type that calls and throws nothing. Only such a function becomes a value that flows
/// freely, so any reference to a function can be called from anywhere.
pub fn leaf(code: &mut Coder, ty: u32) -> Option<u32> {
    // It is shared before it is written, since it may return a reference to itself.
    let next = code.module.len(Space::Function);
    let function = code.shared(SharedItem::Leaf(ty), |code| Some(code.declare(ty)))?;
    if function == next {
        code.define(function, 0, |code| {
            code.scope.leaving = Leaving::Never;
            absorb_variables(code, &code.scope.variables.clone())?;
            code.values(&code.scope.results.clone())
        })?;
    }
    Some(function)
}

/// Imports the host's function of this kind, if these types are all numbers.
pub fn host_function(
    code: &mut Coder,
    behavior: Behavior,
    params: &[ValType],
    results: &[ValType],
) -> Option<u32> {
    let numbers = |types: &[ValType]| types.iter().copied().map(Number::of).collect::<Option<Vec<_>>>();
    let function = Function { behavior, params: numbers(params)?, results: numbers(results)? };
    Some(import(code, function.import_name()?, function.signature()))
}

/// Imports a function of the host, unless the module does already.
pub fn import(code: &mut Coder, name: ImportName, signature: FuncType) -> u32 {
    code.scope.cost += HOST_COST * code.scope.allowed.turns;
    let known = (0..code.module.len(Space::Function))
        .find(|at| code.module.import(Space::Function, *at) == Some(&name));
    known.unwrap_or_else(|| code.module.add_function(signature, Origin::Imported(name)))
}

pub fn any_params(code: &mut Coder) -> Vec<ValType> {
    let most = code.dialect.most_params;
    let count = code.choices.count(&[(1, 0..=most), (2, most * 3 / 4..=most)]);
    code.any_types(count)
}

pub fn any_results(code: &mut Coder) -> Vec<ValType> {
    let most = code.dialect.most_results;
    let count = code.choices.count(&[(1, 0..=most), (2, most.div_ceil(2)..=most)]);
    code.any_types(count)
}

/// A type with this signature. With GC it may have supertypes, which may share its recursion group.
pub fn function_type(code: &mut Coder, params: &[ValType], results: &[ValType]) -> u32 {
    let signature = FuncType::new(params.to_vec(), results.to_vec());
    if !code.has(Feature::Gc) || code.choices.chance(55) {
        return code.module.intern(signature);
    }
    let (mut parent, mut group) = (None, code.module.next_group());
    for below in (0..code.choices.between(1..=3)).rev() {
        let mut ty = Type::new(CompositeInnerType::Func(signature.clone()), group);
        ty.definition.is_final = below == 0 && code.choices.chance(50);
        ty.definition.supertype_idxs.extend(parent.replace(code.module.len(Space::Type)));
        code.module.types.push(ty);
        group += u32::from(code.choices.chance(70));
    }
    code.module.len(Space::Type) - 1
}

/// Lowers a global by one.
pub fn spend(code: &mut Coder, global: u32) -> Written {
    code.emit([GlobalGet(global), I32Const(1), I32Sub, GlobalSet(global)])
}

/// Opens an `if` that is entered only while the run's allowance for slow things lasts.
pub fn open_if_allowed(code: &mut Coder) -> Written {
    code.emit([GlobalGet(code.controls.allowance), I32Const(0), I32GtS]);
    code.open(If, &[], &[])?;
    spend(code, code.controls.allowance)
}
