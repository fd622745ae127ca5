//! Passes that settle the callee of indirect calls and of calls by reference.

use super::code::Code;
use super::draft::Draft;
use super::search::Search;
use super::splice::Splice;
use crate::case::host::{self, Behavior};
use crate::module::{Body, Callee, Entity, Instruction, Mode, Module, referenced_function};

/// How many of a call's possible callees are tried.
const GUESSES: usize = 4;

pub(super) fn make_direct(search: &mut Search) {
    for guess in 0..GUESSES {
        search.splice_calls(|code, position, callee| {
            let callee = Callee::Direct(*guesses(code, position, callee).get(guess)?);
            Some(Splice::at(code, position, vec![Instruction::Drop, same_call(code, position, callee)]))
        });
    }
}

/// Calls a function directly where the host was asked to call it back.
pub(super) fn skip_host(search: &mut Search) {
    search.splice_calls(|code, position, callee| {
        let Callee::Direct(function) = callee else { return None };
        code.module.functions.get(function as usize).filter(|function| calls_back(function))?;
        let target = code.operand(position, code.module.signature(callee)?.params().len().checked_sub(1)?)?;
        let function = code.body.code[target.clone()].iter().find_map(referenced_function)?;
        let call = same_call(code, position, Callee::Direct(function));
        Some(Splice::at(code, position, vec![call]).and_remove(target))
    });
}

/// Whether this is a host function that calls its first argument.
pub(super) fn calls_back(function: &Entity<u32, Body>) -> bool {
    let host = function.import().and_then(|import| host::Function::named(&import.module, &import.name));
    host.is_some_and(|host| host.behavior == Behavior::Call)
        || function.import().is_some_and(|import| host::Relay::named(&import.module, &import.name).is_some())
}

/// Keeps the kind of call, and gives it a plain `ref.func`, or a table of its own with one entry.
pub(super) fn fix_targets(search: &mut Search) {
    let list = |draft: &Draft| {
        let mut edits = Vec::new();
        for code in draft.codes() {
            for (position, callee) in
                code.calls().filter(|(position, callee)| !is_fixed(&code, *position, *callee))
            {
                let guesses = guesses(&code, position, callee).into_iter().take(GUESSES);
                edits.extend(guesses.map(|function| (code.place, position, callee, function)));
            }
        }
        edits
    };
    search.one_by_one(list, |draft, &(place, position, callee, function)| {
        let (target, callee) = match callee {
            Callee::Indirect { ty, .. } => (
                Instruction::I32Const(0),
                Callee::Indirect { ty, table: draft.edit(place.module).add_table(vec![function], Some(1)) },
            ),
            _ => (Instruction::RefFunc(function), callee),
        };
        let code = draft.code(place)?;
        let call = vec![Instruction::Drop, target, same_call(&code, position, callee)];
        let splice = Splice::at(&code, position, call);
        Splice::apply_all(draft, &[splice])
    });
}

fn is_fixed(code: &Code, position: usize, callee: Callee) -> bool {
    let target = position.checked_sub(1).map(|previous| &code.body.code[previous]);
    match (callee, target) {
        (Callee::Indirect { table, .. }, Some(Instruction::I32Const(0))) => {
            code.module.tables.get(table as usize).is_some_and(|table| table.ty.minimum == 1)
        }
        (Callee::Reference(_), Some(Instruction::RefFunc(_))) | (Callee::Direct(_), _) => true,
        _ => false,
    }
}

/// A call of `callee` that is a tail call if the one at `position` is.
pub(super) fn same_call(code: &Code, position: usize, callee: Callee) -> Instruction {
    if Callee::of_tail_call(&code.body.code[position]).is_some() {
        callee.tail_call()
    } else {
        callee.plain_call()
    }
}

/// The functions that a call which is not direct may reach, the likeliest first.
fn guesses(code: &Code, position: usize, callee: Callee) -> Vec<u32> {
    let module = code.module;
    let target = code.operand(position, 0).map_or(&[][..], |range| &code.body.code[range]);
    let named = match (callee, target) {
        (Callee::Direct(_), _) => return Vec::new(),
        (Callee::Indirect { table, .. }, [index]) => entry(module, table, index),
        (_, [index, Instruction::TableGet(table), ..]) => entry(module, *table, index),
        _ => target.iter().find_map(referenced_function),
    };
    let params = |callee| module.signature(callee).map(|signature| signature.params());
    let fits =
        |function: &u32| params(Callee::Direct(*function)) == params(callee) && Some(*function) != named;
    let mut others: Vec<u32> = (0..module.functions.len() as u32).filter(fits).collect();
    others
        .sort_by_key(|function| module.callee_type(Callee::Direct(*function)) != module.callee_type(callee));
    named.into_iter().chain(others).collect()
}

/// The function that the module's own segments put at a constant index of a table.
fn entry(module: &Module, table: u32, index: &Instruction) -> Option<u32> {
    let number = |instruction: &Instruction| match *instruction {
        Instruction::I32Const(n) => usize::try_from(n).ok(),
        Instruction::I64Const(n) => usize::try_from(n).ok(),
        _ => None,
    };
    module.elements.iter().rev().find_map(|segment| match &segment.mode {
        Mode::Active { target, offset } if *target == table => {
            *segment.contents.functions().get(number(index)?.checked_sub(number(offset.first()?)?)?)?
        }
        _ => None,
    })
}
