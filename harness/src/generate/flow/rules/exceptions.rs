//! Throws, and the handlers of Wasm 3.0.

use wasm_encoder::Instruction::{
    Block, Br, BrIf, If, LocalGet, RefIsNull, Throw, ThrowRef, TryTable, Unreachable,
};
use wasm_encoder::{Catch, ValType};

use crate::case::Feature::Exceptions;
use crate::generate::flow::checksum::{absorb_all, mark};
use crate::generate::flow::coder::Production::{Carry, Exit, Statement, Value};
use crate::generate::flow::coder::{Coder, Rule, Written, require};
use crate::generate::flow::scope::Leaving;
use crate::generate::flow::storage;
use crate::generate::flow::types::{self, EXN, nullable};

pub const RULES: &[Rule] = &[
    Rule::new(8, Statement(throw_if)),
    Rule::new(2, Exit(throw_out)).base(),
    Rule::new(3, Statement(throw_again)).needs(&[Exceptions]).allocates(),
    Rule::new(6, Statement(guarded_statements)).needs(&[Exceptions]),
    Rule::new(3, Exit(guarded_exit)).needs(&[Exceptions]),
    Rule::new(2, Carry(as_payload)).needs(&[Exceptions]).allocates(),
    Rule::new(2, Value(caught_exception)).base().needs(&[Exceptions]).allocates(),
];

fn throw(code: &mut Coder) -> Written {
    require(storage::may_throw(code))?;
    let (tag, payload) = storage::tag(code)?;
    code.values(&payload)?;
    code.emit([Throw(tag)])
}

fn throw_if(code: &mut Coder) -> Written {
    require(storage::may_throw(code))?;
    code.condition()?;
    code.open(If, &[], &[])?;
    throw(code)?;
    code.end()
}

fn throw_out(code: &mut Coder) -> Written {
    require(code.scope.leaving == Leaving::Freely)?;
    throw(code)
}

fn throw_again(code: &mut Coder) -> Written {
    require(storage::may_throw(code))?;
    code.open(Block, &[], &[])?;
    code.value(nullable(EXN))?;
    let exception = code.stash(nullable(EXN));
    code.emit([LocalGet(exception), RefIsNull, BrIf(0), LocalGet(exception), ThrowRef]);
    code.end()
}

/// A handler around `inner`: a clause for one tag, and one for all others unless they may pass.
fn guard(code: &mut Coder, inner: fn(&mut Coder) -> Written) -> Written {
    let (tag, payload) = storage::tag(code)?;
    let mut clauses = Vec::new();
    if code.choices.chance(75) {
        let with_reference = [&payload[..], &[nullable(EXN)]].concat();
        let options = [
            (3, (Catch::One { tag, label: 0 }, payload)),
            (1, (Catch::OneRef { tag, label: 0 }, with_reference)),
        ];
        clauses.push(code.choices.weighted(&options));
    }
    if clauses.is_empty() || !code.scope.allowed.may_throw || code.choices.chance(40) {
        let label = clauses.len() as u32;
        clauses.push(
            code.choices
                .pick(&[(Catch::All { label }, vec![]), (Catch::AllRef { label }, vec![nullable(EXN)])]),
        );
    }
    code.open_labelled(Block, &[])?;
    clauses.iter().rev().try_for_each(|(_, caught)| code.open(Block, &[], caught))?;
    let catches = Vec::from_iter(clauses.iter().map(|(catch, _)| catch.clone()));
    code.open_labelled(|ty| TryTable(ty, catches.into()), &[])?;
    code.scope.allowed.may_throw = true;
    inner(code)?;
    code.end()?;
    for (passed, (_, caught)) in clauses.iter().enumerate() {
        code.emit([Br((clauses.len() - passed) as u32)]);
        code.end()?;
        match caught[..] {
            [.., last] if code.choices.chance(50) => {
                code.bind(last);
                absorb_all(code, &caught[..caught.len() - 1])?;
            }
            _ => absorb_all(code, caught)?,
        }
        mark(code)?;
        code.statements()?;
    }
    code.end()
}

fn guarded_statements(code: &mut Coder) -> Written {
    guard(code, |code| code.statement().and_then(|()| code.statements()))
}

/// A tail call from here leaves the handler behind. Whatever is caught before it needs another exit.
fn guarded_exit(code: &mut Coder) -> Written {
    guard(code, Coder::exit)?;
    code.exit()
}

fn as_payload(code: &mut Coder, ty: ValType) -> Written {
    let (tag, value) = (storage::new_tag(code, &[ty])?, code.stash(ty));
    code.open(Block, &[], &[ty])?;
    code.open(|ty| TryTable(ty, vec![Catch::One { tag, label: 0 }].into()), &[], &[])?;
    code.emit([LocalGet(value)]);
    code.carry(ty)?;
    code.emit([Throw(tag)]);
    code.end()?;
    code.emit([Unreachable]);
    code.end()
}

fn caught_exception(code: &mut Coder, ty: ValType) -> Written {
    require(types::reference(ty)?.heap_type == EXN)?;
    code.open(Block, &[], &[ty])?;
    code.open(|ty| TryTable(ty, vec![Catch::AllRef { label: 0 }].into()), &[], &[])?;
    code.scope.allowed.may_throw = true;
    code.in_object(throw)?;
    code.end()?;
    code.emit([Unreachable]);
    code.end()
}
