//! Changes a case, whoever wrote it, with the rules that generate programs.
//!
//! A mutant need not do what its parent did, since the reference answers it anew. It is valid, and new code
//! makes it run longer only by the budget that the mutant sets.

use std::collections::BTreeMap;

use wasm_encoder::Instruction::{Call, GlobalGet, If, LocalGet, ReturnCall};
use wasm_encoder::ValType;

use super::checksum::{absorb_all, absorb_variables};
use super::coder::{Coder, Written, require};
use super::dialect::draw_coder;
use super::functions::{FrameUse, call, function_type, spend};
use super::palette::Allocation;
use super::prune::prune;
use super::scope::{FunctionScope, Leaving};
use super::spread::spread;
use super::{exports, types};
use crate::case::{Case, Command, Expect, Features, Id, Step, Value, host};
use crate::generate::choices::Choices;
use crate::module::{Callee, Indices, Instruction, Module, Space, Typing, default_value};

/// A mutation that finds no place, or gives an invalid module, is tried again at most this often.
const ATTEMPTS: usize = 12;
/// New code sees copies of at most this many of a function's locals.
const MOST_COPIES: usize = 6;
/// A budget that overflows the usual stacks if each hop keeps a frame, and its chance in percent.
const LONG_BUDGET: (usize, usize) = (100_000, 4);

#[derive(Clone, Copy, Debug, PartialEq, strum::EnumIter)]
pub enum Mutation {
    /// New statements stand between two instructions.
    Insert,
    /// An operand goes on a detour before it is used.
    Wrap,
    /// While a budget lasts, a function is left by a tail call to one of the module's functions.
    Hop,
    /// A function of another case joins the module, and is called.
    Splice,
    /// A function gets more parameters.
    Widen,
    /// A call becomes a tail call.
    TailCall,
    /// A function moves to another module.
    Move,
}

/// Gives the case to splice from. Few mutations need one, so it is made only then.
type Donor<'a> = &'a dyn Fn() -> Case;

/// The case after a mutation of one of its modules, or `None` if none was found.
pub fn mutate(case: &Case, donor: Donor, features: Features, choices: &mut Choices) -> Option<Case> {
    use Mutation::{Hop, Insert, Move, Splice, TailCall, Widen, Wrap};
    let weights = [(4, Insert), (5, Wrap), (3, Hop), (1, Splice), (2, Widen), (3, TailCall), (2, Move)];
    (0..ATTEMPTS).find_map(|_| choices.weighted(&weights).apply(case, donor, features, choices))
}

/// A module after a mutation: the steps that take its place, and the exports that steer and read its new code.
struct Mutated {
    steps: Vec<Step>,
    refill_and_digest: Option<(String, String)>,
}

impl Mutation {
    pub fn apply(self, case: &Case, donor: Donor, features: Features, choices: &mut Choices) -> Option<Case> {
        let (at, instance, wasm) = choices.any(instantiated(case))?;
        require(features.complaint(wasm).is_none())?;
        let mut module = Module::decode(wasm)?;
        // Names would no longer be at their indices.
        module.custom.clear();
        let function = choices.any(module.bodies().map(|(function, _)| function))?;
        let mutated = match self {
            Mutation::Move => {
                let (library, moved) = ([unused_id(case)], BTreeMap::from([(function, 0)]));
                Mutated {
                    steps: spread(module, instance, &library, &moved, features, choices)?,
                    refill_and_digest: None,
                }
            }
            Mutation::TailCall => {
                make_tail_call(&mut module, function, choices)?;
                Mutated {
                    steps: vec![Step::Module { instance, wasm: module.encode() }],
                    refill_and_digest: None,
                }
            }
            _ => {
                let typing = Typing::of_functions(wasm).remove(&function)?;
                let gift =
                    if self == Mutation::Splice { Some(take_in(&mut module, donor, choices)?) } else { None };
                let mut code = draw_coder(module, features, Allocation::Allowed, choices);
                code.spare_functions = 2;
                self.write(&mut code, function, &typing, gift)?;
                let names = (exports::refill(&mut code, "refill")?, exports::digest(&mut code, "digest")?);
                if gift.is_some() {
                    prune(&mut code.module);
                }
                code.module.declare_references();
                let steps = vec![Step::Module { instance, wasm: code.module.encode() }];
                Mutated { steps, refill_and_digest: Some(names) }
            }
        };
        require(mutated.steps.iter().filter_map(Step::wasm).all(|wasm| features.complaint(wasm).is_none()))?;
        let (long, percent) = LONG_BUDGET;
        let budget =
            if self == Mutation::Hop && choices.chance(percent) { long } else { choices.between(1..=12) };
        Some(replace(case, at, instance, mutated, budget))
    }

    /// The mutations that write code by the rules. `gift` is the function to splice in.
    fn write(self, code: &mut Coder, function: u32, typing: &Typing, gift: Option<u32>) -> Written {
        let length = code.module.body(function)?.code.len();
        let top_operand = |position: usize| {
            let point = typing.at(position);
            typing.operands(position).next().filter(|_| point.height > point.floor)?.ty
        };
        let suits =
            |at: &usize| typing.at(*at).reachable && (self != Mutation::Wrap || top_operand(*at).is_some());
        let position = code.choices.any((0..length).filter(suits))?;
        match self {
            Mutation::Widen => widen(code, function),
            Mutation::Wrap => insert(code, function, position, |code| code.carry(top_operand(position)?)),
            Mutation::Hop => insert(code, function, position, hop),
            Mutation::Splice => insert(code, function, position, |code| call_gift(code, gift?)),
            _ => insert(code, function, position, |code| code.statement().and_then(|()| code.statements())),
        }
    }
}

/// Each module that the case instantiates, with its command's index.
fn instantiated(case: &Case) -> impl Iterator<Item = (usize, Id, &[u8])> {
    case.commands.iter().enumerate().filter_map(|(at, command)| match &command.step {
        Step::Module { instance, wasm } => Some((at, *instance, &wasm[..])),
        _ => None,
    })
}

fn unused_id(case: &Case) -> Id {
    let ids = case.commands.iter().filter_map(|command| match command.step {
        Step::Module { instance: id, .. }
        | Step::Instance { instance: id, .. }
        | Step::Define { definition: id, .. } => Some(id.0 + 1),
        _ => None,
    });
    Id(ids.max().unwrap_or(0))
}

/// The case with other steps for its command `at`. No answer is known any more, so it expects success throughout.
fn replace(case: &Case, at: usize, instance: Id, mutated: Mutated, budget: usize) -> Case {
    let (refill, digest) = mutated.refill_and_digest.unzip();
    let invoke = |export, args| Step::Invoke { instance, export, args };
    let refill = refill.map(|export| invoke(export, vec![Value::I32(budget as i32)]));
    // Only its author knew that a recursion was endless, and a mutation may have ended it.
    let kept = |commands: &[Command]| {
        Vec::from_iter(commands.iter().filter(|it| it.expect != Expect::Exhaustion).map(|it| it.step.clone()))
    };
    let steps = (kept(&case.commands[..at]).into_iter().chain(mutated.steps).chain(refill))
        .chain(kept(&case.commands[at + 1..]))
        .chain(digest.map(|export| invoke(export, Vec::new())));
    let mut mutant = Case { commands: Vec::new(), settings: case.settings.clone() };
    steps.for_each(|step| mutant.push(step));
    mutant
}

/// Puts new code before an instruction. It sets only copies of the function's locals, so no loop loses its count.
fn insert(
    code: &mut Coder,
    function: u32,
    position: usize,
    write: impl FnOnce(&mut Coder) -> Written,
) -> Written {
    let signature = code.signature_of(function);
    let locals = code.module.body(function)?.locals.clone();
    let scope =
        FunctionScope::new(function, signature.params(), signature.results(), code.controls.checksums[0]);
    let set_locals =
        (signature.params().len() as u32..).zip(locals.clone()).filter(|(_, ty)| ty.is_defaultable());
    let mut originals = Vec::from_iter(scope.variables.iter().copied().chain(set_locals));
    code.choices.shuffle(&mut originals);
    let room = code.choices.between(2..=10) as isize;
    code.scope = FunctionScope { locals, variables: Vec::new(), leaving: Leaving::Never, room, ..scope };
    for (local, ty) in originals.into_iter().take(MOST_COPIES) {
        code.emit([LocalGet(local)]);
        code.bind(ty);
    }
    write(code)?;
    let body = code.module.body_mut(function)?;
    body.locals = std::mem::take(&mut code.scope.locals);
    body.code.splice(position..position, std::mem::take(&mut code.scope.code));
    Some(())
}

fn results_fit(module: &Module, callee: Callee, caller: u32) -> bool {
    let wanted = types::signature_of(module, caller);
    module.signature(callee).is_some_and(|given| types::all_fit(module, given.results(), wanted.results()))
}

fn open_if_budget_lasts(code: &mut Coder) -> Written {
    code.emit([GlobalGet(code.controls.budget)]);
    code.open(If, &[], &[])?;
    spend(code, code.controls.budget)
}

/// The function itself is the likeliest callee, since it is sure to come here again.
fn hop(code: &mut Coder) -> Written {
    let own = code.scope.function;
    let defined = code.module.bodies().map(|(function, _)| function);
    let fitting = defined.filter(|function| results_fit(&code.module, Callee::Direct(*function), own));
    let other = code.choices.any(fitting)?;
    open_if_budget_lasts(code)?;
    code.scope.leaving = Leaving::ByHopTo(vec![own, other]);
    code.exit()?;
    code.end()
}

/// Appends a module of the donor that needs no other, and gives one of its functions.
fn take_in(module: &mut Module, donor: Donor, choices: &mut Choices) -> Option<u32> {
    let donor = donor();
    let (_, _, wasm) = choices.any(instantiated(&donor))?;
    require(crate::module::is_valid(wasm))?;
    let mut gift = Module::decode(wasm)?;
    require(gift.imports_mut().all(|import| host::provides(&import.module, &import.name)))?;
    let function = module.len(Space::Function) + choices.any(gift.bodies().map(|(function, _)| function))?;
    module.merge(gift, |_, _, _| None);
    Some(function)
}

fn call_gift(code: &mut Coder, gift: u32) -> Written {
    let is_tail =
        results_fit(&code.module, Callee::Direct(gift), code.scope.function) && code.choices.chance(50);
    open_if_budget_lasts(code)?;
    call(code, gift, if is_tail { FrameUse::Tail } else { FrameUse::Plain })?;
    absorb_all(code, code.signature_of(gift).results())?;
    code.end()
}

/// Moves the function's code to one with more parameters, which it reads. Direct calls go there at once. For its
/// other callers the function stays, and makes a tail call.
fn widen(code: &mut Coder, function: u32) -> Written {
    let (signature, count) =
        (code.signature_of(function), code.choices.count(&[(2, 1..=4), (2, 5..=12), (1, 13..=30)]));
    let added = Vec::from_iter(code.any_types(count).into_iter().map(types::defaultable));
    let ty = function_type(code, &[signature.params(), &added].concat(), signature.results());
    let (wide, old_count) = (code.declare(ty), signature.params().len() as u32);

    let mut old = code.module.body(function)?.clone();
    old.renumber(Space::Local, |local| if local < old_count { local } else { local + count as u32 });
    code.define(wide, 0, |code| {
        code.scope.locals = old.locals;
        absorb_variables(code, &Vec::from_iter((old_count..).zip(added.iter().copied())))?;
        code.emit(old.code.split_last()?.1.iter().cloned())
    })?;

    let constant = |ty: &ValType| Value::of_constant(&default_value(*ty)?)?.with_number(7).constant();
    let arguments = Vec::from_iter(added.iter().filter_map(|ty| constant(ty).or_else(|| default_value(*ty))));
    let retarget = |instruction: Instruction| match instruction {
        Call(callee) if callee == function => [&arguments[..], &[Call(wide)]].concat(),
        ReturnCall(callee) if callee == function => [&arguments[..], &[ReturnCall(wide)]].concat(),
        other => vec![other],
    };
    for body in code.module.functions.iter_mut().filter_map(|function| function.definition_mut()) {
        body.code = std::mem::take(&mut body.code).into_iter().flat_map(retarget).collect();
    }
    let forwarder = code.define(function, 3, |code| {
        code.scope.leaving = Leaving::Never;
        code.emit((0..old_count).map(LocalGet));
        code.values(&added)?;
        let callee = code.route(wide)?;
        code.emit([callee.tail_call()])
    });
    forwarder.map(drop)
}

/// Makes one of the function's plain calls a tail call where the results allow that. Otherwise the call goes to
/// a new function that makes the tail call.
fn make_tail_call(module: &mut Module, function: u32, choices: &mut Choices) -> Written {
    let code = module.body(function)?.code.iter().enumerate();
    let (position, callee) =
        choices.any(code.filter_map(|(at, it)| Some((at, Callee::of_plain_call(it)?))))?;
    let call = if results_fit(module, callee, function) && choices.chance(70) {
        callee.tail_call()
    } else {
        let signature = module.signature(callee)?.clone();
        let inputs = Vec::from_iter(signature.params().iter().copied().chain(module.target_type(callee)));
        let code = (0..inputs.len() as u32).map(LocalGet).chain([callee.tail_call()]).collect();
        Call(module.define(&inputs, signature.results(), &[], code))
    };
    module.body_mut(function)?.code[position] = call;
    Some(())
}
