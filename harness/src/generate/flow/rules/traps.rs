//! Traps. They come only once the budget is spent, so that they cut no chain short.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::I32;
use wasm_encoder::{FuncType, HeapType, MemArg, MemArgTarget, RefType};

use crate::case::Feature::{FunctionReferences, Gc};
use crate::generate::flow::checksum::absorb;
use crate::generate::flow::coder::Production::Statement;
use crate::generate::flow::coder::{Coder, Rule, Written};
use crate::generate::flow::functions::FrameUse::{Plain, Tail};
use crate::generate::flow::functions::{any_params, leaf};
use crate::generate::flow::storage;
use crate::module::{Callee, Space};

pub const RULES: &[Rule] = &[
    Rule::new(4, Statement(|code| at_the_end(code, |code| code.emit([Unreachable])))).rare(),
    Rule::new(4, Statement(|code| at_the_end(code, divide_by_zero))).rare(),
    Rule::new(4, Statement(|code| at_the_end(code, load_out_of_bounds))).rare(),
    Rule::new(4, Statement(|code| at_the_end(code, failed_cast))).rare().needs(&[Gc]),
    Rule::new(8, Statement(|code| at_the_end(code, bad_slot))).rare(),
    Rule::new(8, Statement(|code| at_the_end(code, null_callee))).rare().needs(&[FunctionReferences]),
];

/// A run that measures headroom must get as far as its recursion, so it does not trap.
fn at_the_end(code: &mut Coder, trap: fn(&mut Coder) -> Written) -> Written {
    code.emit([GlobalGet(code.controls.budget), I32Eqz]);
    code.emit([GlobalGet(code.controls.allowance), I32Const(0), I32GeS, I32And]);
    code.open(If, &[], &[])?;
    trap(code)?;
    code.end()
}

fn divide_by_zero(code: &mut Coder) -> Written {
    code.value(I32)?;
    code.emit([GlobalGet(code.controls.budget), I32DivU]);
    absorb(code, I32)
}

fn load_out_of_bounds(code: &mut Coder) -> Written {
    let memory = storage::memory(code)?;
    let place = MemArg { offset: 1 << 20, align: 0, target: MemArgTarget::Memory(memory), ordering: None };
    code.emit([storage::address(&code.module, Space::Memory, memory, 0), I32Load(place)]);
    absorb(code, I32)
}

fn failed_cast(code: &mut Coder) -> Written {
    code.emit([RefNull(HeapType::ANY), RefCastNonNull(HeapType::I31), I31GetU]);
    absorb(code, I32)
}

/// Pushes the arguments of a call that may be a tail call, and gives its type.
fn arguments(code: &mut Coder) -> Option<u32> {
    let params = any_params(code);
    code.values(&params)?;
    Some(code.module.intern(FuncType::new(params, code.scope.results.clone())))
}

fn failing_call(code: &mut Coder, callee: Callee) -> Written {
    let frame = code.choices.weighted(&[(3, Tail), (1, Plain)]);
    code.emit([frame.call(callee), Unreachable])
}

/// The slot holds a function of another type, or is empty, or lies beyond the table.
fn bad_slot(code: &mut Coder) -> Written {
    let (ty, table) = (arguments(code)?, storage::callees(code, RefType::FUNCREF)?);
    let signature = code.module.function_type(ty)?.clone();
    let other = code.module.intern(FuncType::new([signature.params(), &[I32]].concat(), []));
    let function = leaf(code, other)?;
    let slot = storage::append(&mut code.module, table, &[function]);
    code.module.tables[table as usize].ty.minimum += 1;
    let slot = code.choices.pick(&[slot, slot + 1, 1 << 30]);
    code.emit([storage::address(&code.module, Space::Table, table, slot)]);
    failing_call(code, Callee::Indirect { ty, table })
}

fn null_callee(code: &mut Coder) -> Written {
    let ty = arguments(code)?;
    code.emit([RefNull(HeapType::Concrete(ty))]);
    failing_call(code, Callee::Reference(ty))
}
