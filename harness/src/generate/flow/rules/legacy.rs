//! The legacy handlers: `try`, `catch`, `catch_all`, `delegate` and `rethrow`.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType;

use crate::case::Feature::LegacyExceptions;
use crate::generate::flow::checksum::{absorb_all, mark};
use crate::generate::flow::coder::Production::{Carry, Exit, Statement};
use crate::generate::flow::coder::{Coder, Rule, Written};
use crate::generate::flow::storage;

pub const RULES: &[Rule] = &[
    Rule::new(6, Statement(guarded_statements)).needs(&[LegacyExceptions]),
    Rule::new(1, Statement(delegated)).needs(&[LegacyExceptions]),
    Rule::new(3, Exit(guarded_exit)).needs(&[LegacyExceptions]),
    Rule::new(2, Carry(as_payload)).needs(&[LegacyExceptions]).allocates(),
];

/// A handler around `inner`: a clause for one tag, and one for all others unless they may pass.
fn guard(code: &mut Coder, inner: fn(&mut Coder) -> Written) -> Written {
    let may_pass = code.scope.allowed.may_throw;
    code.open_labelled(Try, &[])?;
    code.scope.allowed.may_throw = true;
    inner(code)?;
    if code.choices.chance(75) {
        let (tag, payload) = storage::tag(code)?;
        code.arm(Catch(tag));
        absorb_all(code, &payload)?;
        clause(code)?;
    }
    if !may_pass || code.choices.chance(40) {
        code.arm(CatchAll);
        clause(code)?;
    }
    code.end()
}

fn clause(code: &mut Coder) -> Written {
    mark(code)?;
    code.statements()?;
    let throws_again = storage::may_throw(code) && code.choices.chance(30);
    code.emit(throws_again.then_some(Rethrow(0)))
}

fn guarded_statements(code: &mut Coder) -> Written {
    guard(code, |code| code.statement().and_then(|()| code.statements()))
}

fn guarded_exit(code: &mut Coder) -> Written {
    guard(code, Coder::exit)?;
    code.exit()
}

/// It hands its exceptions to the block around it, so it skips no handler.
fn delegated(code: &mut Coder) -> Written {
    code.open_labelled(Try, &[])?;
    code.statement()?;
    code.close(Delegate(0))
}

fn as_payload(code: &mut Coder, ty: ValType) -> Written {
    let (tag, value) = (storage::new_tag(code, &[ty])?, code.stash(ty));
    code.open(Try, &[], &[ty])?;
    code.emit([LocalGet(value), Throw(tag)]);
    code.arm(Catch(tag));
    code.carry(ty)?;
    code.end()
}
