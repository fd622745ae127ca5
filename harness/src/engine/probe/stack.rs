//! Measures an engine's stack, which decides how long a chain must be to show a leak.

use super::{call, module, returns, run};
use crate::case::{Expect, Id, Outcome, Step};
use crate::engine::{Engine, EngineError, outcomes};

/// The shortest chain that tailcheck runs overflows a smaller stack anyway.
const SMALLEST: u32 = 1 << 15;
/// Just above the depth at which plain recursion must have exhausted any stack.
const LARGEST: u32 = 1 << 26;
/// A stack beyond this may hold that recursion, whose frames can be smaller than the probe's, or be inlined.
const VAST: u64 = 1 << 23;

/// How many small frames an engine's stack holds once it has grown as far as it can.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stack {
    /// Fewer than this many.
    Below(u64),
    /// No recursion came to its end, or none did so in time.
    Unknown,
}

impl Stack {
    /// What is assumed where no chain needs sizing.
    pub const USUAL: Stack = Stack::Below(SMALLEST as u64);

    /// Whether a recursion that is meant to exhaust any stack may rightly fit in this one.
    pub fn is_vast(self) -> bool {
        !matches!(self, Stack::Below(..=VAST))
    }

    /// Doubles a plain recursion until it fails. However that happens, leaked frames would end the same way.
    pub fn measure(engine: &mut dyn Engine) -> Result<Stack, EngineError> {
        // The rotation keeps a compiler from turning the recursion into a loop.
        let down = "(func $down (param i32) (result i32)
            (if (result i32) (local.get 0)
              (then (i32.rotl (i32.const 5) (call $down (i32.sub (local.get 0) (i32.const 1)))))
              (else (i32.const 1))))";
        // The call has an answer to assert, since some script runners pass a bare `invoke` that traps.
        let wasm = module(down, "(i32.ne (call $down (local.get 0)) (i32.const 0))");
        for depth in (SMALLEST.ilog2()..=LARGEST.ilog2()).map(|bits| 1 << bits) {
            match run(engine, call(wasm.clone(), depth, returns(1)))?.map(|failure| failure.outcome) {
                None | Some(Outcome::Return(_)) => {}
                Some(Outcome::Hang | Outcome::Unsupported(_) | Outcome::NotRun) => break,
                Some(_) => return Ok(Stack::Below(depth.into())),
            }
        }
        Ok(Stack::Unknown)
    }
}

/// Whether the engine lets the depth of an exhausted stack be read. A command line must call its host near the end of the stack for that.
pub(crate) fn shows_depth(engine: &mut dyn Engine) -> Result<bool, EngineError> {
    let fields = r#"(global $depth (mut i32) (i32.const 0)) (func (export "depth") (result i32) (global.get $depth))
        (func $down (global.set $depth (i32.add (global.get $depth) (i32.const 1))) (call $down) (global.set $depth (i32.const 0)))"#;
    let mut case = call(module(fields, "(call $down) (i32.const 0)"), 0, Expect::Exhaustion);
    case.push(Step::Invoke { instance: Id(0), export: "depth".into(), args: Vec::new() });
    let outcomes = outcomes(&case, |report| engine.run(&case, report))?;
    Ok(matches!(outcomes[..], [.., Outcome::Exhaustion, Outcome::Return(_)]))
}

/// Whether the stack holds two plain frames of so many 64-bit locals.
pub(crate) fn holds_frames_of(engine: &mut dyn Engine, slots: u64) -> Result<bool, EngineError> {
    let locals = format!("(local {})", "i64 ".repeat(slots as usize));
    let wasm = module(
        &format!("(func $inner (result i32) {locals} (i32.const 7))"),
        &format!("{locals} (call $inner)"),
    );
    Ok(run(engine, call(wasm, 0, returns(7)))?.is_none_or(|failure| failure.outcome != Outcome::Exhaustion))
}

#[cfg(test)]
mod tests {
    use super::super::Scripted;
    use super::*;
    use crate::case::Case;
    use crate::engine::linked::reference::Reference;

    #[test]
    fn a_stack_is_measured_to_the_next_power_of_two() {
        let measure = |depth| Stack::measure(&mut Reference { depth, ..Reference::default() }).unwrap();
        assert_eq!([measure(500), measure(300_000)], [Stack::USUAL, Stack::Below(1 << 19)]);
    }

    #[test]
    fn a_stack_is_measured_on_a_runner_that_cannot_judge_a_bare_invoke() {
        let mut runner = Scripted(|case: &Case| match case.commands.last().map(|last| &last.expect) {
            Some(Expect::Success) => Outcome::Unsupported("a bare invoke".into()),
            _ => Outcome::NotAsExpected("call stack exhausted".into()),
        });
        assert_eq!(Stack::measure(&mut runner), Ok(Stack::USUAL));
    }

    #[test]
    fn a_stack_that_never_ends_or_never_answers_is_unknown() {
        for outcome in [Outcome::AsExpected, Outcome::Hang] {
            assert_eq!(Stack::measure(&mut Scripted(|_: &Case| outcome.clone())), Ok(Stack::Unknown));
        }
    }
}
