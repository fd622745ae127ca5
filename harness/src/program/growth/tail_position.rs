//! Decides whether a plain call could be a tail call, by following its results to the end of its function.

use std::collections::HashMap;

use wasm_encoder::BlockType;
use wasm_encoder::Instruction::*;

use crate::module::{Callee, Instruction, Module, closes_block, opened_block};

/// What keeps a plain call from being a tail call.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Hindrance {
    /// The handler that is opened at this position must stay live.
    Handler(usize),
    /// The instruction at this position runs after the call.
    Work(usize),
    /// The caller does not return just what the callee does.
    OtherResults,
}

/// `None` if the call at `position` in the function's code is in tail position.
pub(super) fn hindrance(module: &Module, function: u32, position: usize) -> Option<Hindrance> {
    let code = &module.body(function)?.code;
    let blocks = Blocks::of(code);
    if let Some(handler) =
        blocks.around(position).find(|opener| is_live_handler(code, &blocks, *opener, position))
    {
        return Some(Hindrance::Handler(handler));
    }
    let given = module.signature(Callee::of(&code[position])?)?.results().len();
    let wanted = module.signature(Callee::Direct(function))?.results().len();
    // Each value is one of the call's results, by its number, or some other. Compilers pass them through locals.
    let results = Vec::from_iter((0..given).map(Some));
    let (mut stack, mut locals, mut at) = (results.clone(), HashMap::new(), position + 1);
    while at < code.len() {
        match &code[at] {
            Nop | End | Delegate(_) | Block(_) => {}
            Else | Catch(_) | CatchAll => at = blocks.ends[&blocks.around(at).next()?],
            Return => break,
            Br(label) => {
                let Some(target) = blocks.around(at).nth(*label as usize) else { break };
                let arity = match (&code[target], opened_block(&code[target])?) {
                    (Loop(_), _) => return Some(Hindrance::Work(at)),
                    (_, BlockType::Empty) => 0,
                    (_, BlockType::Result(_)) => 1,
                    (_, BlockType::FunctionType(ty)) => module.function_type(ty)?.results().len(),
                };
                stack.drain(..stack.len().saturating_sub(arity));
                at = blocks.ends[&target];
            }
            Drop => drop(stack.pop()),
            LocalSet(local) => drop(locals.insert(*local, stack.pop().flatten())),
            LocalTee(local) => drop(locals.insert(*local, stack.last().copied().flatten())),
            LocalGet(local) => stack.push(locals.get(local).copied().flatten()),
            GlobalGet(_) | I32Const(_) | I64Const(_) | F32Const(_) | F64Const(_) | V128Const(_)
            | RefNull(_) | RefFunc(_) => stack.push(None),
            _ => return Some(Hindrance::Work(at)),
        }
        at += 1;
    }
    (given != wanted || !stack.ends_with(&results)).then_some(Hindrance::OtherResults)
}

/// A legacy handler is no longer live in its own clauses.
fn is_live_handler(code: &[Instruction], blocks: &Blocks, opener: usize, position: usize) -> bool {
    let is_own_clause =
        |at: usize| matches!(code[at], Catch(_) | CatchAll) && blocks.innermost[at] == Some(opener);
    match &code[opener] {
        TryTable(_, catches) => !catches.is_empty(),
        Try(_) => !(opener..position).any(is_own_clause),
        _ => false,
    }
}

/// The blocks of one function, each by the position that opens it.
struct Blocks {
    innermost: Vec<Option<usize>>,
    ends: HashMap<usize, usize>,
}

impl Blocks {
    fn of(code: &[Instruction]) -> Blocks {
        let (mut blocks, mut open) = (Blocks { innermost: Vec::new(), ends: HashMap::new() }, Vec::new());
        for (position, instruction) in code.iter().enumerate() {
            blocks.innermost.push(open.last().copied());
            open.extend(opened_block(instruction).map(|_| position));
            blocks.ends.extend(open.pop_if(|_| closes_block(instruction)).map(|opener| (opener, position)));
        }
        blocks
    }

    /// From the inside out.
    fn around(&self, position: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(self.innermost[position], |opener| self.innermost[*opener])
    }
}

#[cfg(test)]
mod tests {
    use super::Hindrance::*;
    use super::*;

    #[test]
    fn a_call_is_in_tail_position_if_its_results_reach_the_end_untouched() {
        for (code, expected) in [
            ("call 0", None),
            ("call 0 return unreachable", None),
            ("block (result i32) call 0 br 0 end", None),
            ("i32.const 1 if (result i32) call 0 else i32.const 1 i32.clz end", None),
            ("block call 0 local.set 0 br 0 end local.get 0", None),
            ("try (result i32) unreachable catch_all call 0 end", None),
            ("try_table (result i32) call 0 end", None),
            ("call 0 i32.const 1 i32.add", Some(Work(2))),
            ("loop call 0 br 0 end unreachable", Some(Work(2))),
            ("call 0 drop i32.const 1", Some(OtherResults)),
            ("i32.const 1 block call 0 br 0 end", Some(OtherResults)),
            ("call 0 local.set 0 i32.const 1 local.set 0 local.get 0", Some(OtherResults)),
            ("block try_table (catch_all 0) call 0 return end end unreachable", Some(Handler(1))),
            ("try (result i32) call 0 catch_all unreachable end", Some(Handler(0))),
        ] {
            let module =
                Module::decode(&wat::parse_str(format!("(func (result i32) (local i32) {code})")).unwrap())
                    .unwrap();
            let position =
                module.instructions().position(|instruction| matches!(instruction, Call(_))).unwrap();
            assert_eq!(hindrance(&module, 0, position), expected, "{code}");
        }
    }
}
