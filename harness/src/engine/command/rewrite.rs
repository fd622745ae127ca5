//! The `rewrite:COMMAND` engine: a tool that reads one module and writes another, which the reference runs.

use std::collections::HashMap;
use std::time::Duration;

use strum::IntoEnumIterator;
use tailcheck_interp::Error;

use super::exit::{CommandExit, OWN_FAULTS};
use super::shell::{INPUT, Launch, OUTPUT, Shell};
use crate::case::{Case, Command, Expect, Outcome, Trap, TrapKind};
use crate::engine::linked::reference::Reference;
use crate::engine::{Engine, EngineError, Stall};
use crate::module::{Callee, Instruction, Module, is_valid};

/// The frames that the rewritten case gets: a usual engine's, so that a leak soon shows.
const DEPTH: u32 = 10_000;

/// A rewritten command is a hang if it takes this many times the steps of the case's longest, and some more.
const SLOWDOWN: u64 = 32;
const SPARE_STEPS: u64 = 1_000_000;

/// The oracles run one case's modules several times over, so this many rewritten ones are kept.
const KEPT_MODULES: usize = 64;

/// What a tool may do, and an engine may not. Such a check is skipped, and counted under these words.
///
/// One more liberty excuses no check: any trap will do for any other, since a tool may move a trap or
/// replace it with `unreachable`.
#[derive(Clone, Copy, strum::Display)]
enum Liberty {
    /// The size of the stack is not part of a program's meaning.
    #[strum(to_string = "an endless recursion that the tool has turned into a loop")]
    RecursionToLoop,
    /// A tool may assume that its input is valid, and drop the dead code that is not.
    #[strum(to_string = "an invalid module that the tool has made valid")]
    MendedInput,
    /// An import that is not used may go, and an import's type may be refined.
    #[strum(to_string = "a link error that the tool has removed")]
    MendedLink,
    /// It refuses the module even with plain calls in place of its tail calls.
    #[strum(to_string = "a module with something other than tail calls that the tool refuses")]
    RefusedFeature,
}

impl From<Liberty> for Outcome {
    fn from(liberty: Liberty) -> Outcome {
        Outcome::Unsupported(liberty.to_string())
    }
}

/// A Wasm-to-Wasm tool, with the reference behind it.
pub(crate) struct RewritingTool {
    shell: Shell,
    rewritten: HashMap<Vec<u8>, Vec<u8>>,
    /// Whether the last case's hang, if it had one, was the tool's and not a loop in its output.
    has_tool_hung: bool,
}

impl RewritingTool {
    pub fn start(command: &str) -> Result<RewritingTool, EngineError> {
        if !command.contains(INPUT) || !command.contains(OUTPUT) {
            return Err(EngineError::new(
                "its command needs {} for the module to read and {out} for the one to write, \
                 as in `rewrite:wasm-opt -all -Oz {} -o {out}`",
            ));
        }
        let mut shell = Shell::new(command, "case.wasm");
        match shell.run(&wasm_encoder::Module::new().finish())? {
            exit if exit.code() != Some(0) => {
                Err(EngineError::new(format!("it cannot rewrite an empty module: {}", exit.first_words())))
            }
            CommandExit { written: None, .. } => Err(EngineError::new("it writes no file to {out}")),
            _ => Ok(RewritingTool { shell, rewritten: HashMap::new(), has_tool_hung: false }),
        }
    }

    /// The tool's output, or else the outcome of the command that holds the module.
    fn rewrite(&mut self, wasm: &[u8]) -> Result<Result<Vec<u8>, Outcome>, EngineError> {
        if let Some(known) = self.rewritten.get(wasm) {
            return Ok(Ok(known.clone()));
        }
        let exit = self.shell.run(wasm)?;
        Ok(Err(match (exit.crash(&OWN_FAULTS), exit.code(), &exit.written) {
            (Some(crash), ..) => crash,
            (_, Some(0), Some(written)) => {
                if self.rewritten.len() == KEPT_MODULES {
                    self.rewritten.clear();
                }
                self.rewritten.insert(wasm.into(), written.clone());
                return Ok(Ok(written.clone()));
            }
            (_, Some(0), None) => Outcome::Crash("the tool wrote no module, yet exited with status 0".into()),
            _ if is_valid(wasm) && self.refuses_without_tail_calls(wasm)? => Liberty::RefusedFeature.into(),
            _ => Outcome::Rejected(exit.first_words()),
        }))
    }

    fn refuses_without_tail_calls(&mut self, wasm: &[u8]) -> Result<bool, EngineError> {
        let Some(mut module) = Module::decode(wasm) else { return Ok(true) };
        // Encoding it again may take out what the tool minds, such as an empty recursion group.
        let same = module.clone().encode();
        if same != wasm && self.shell.run(&same)?.code() == Some(0) {
            return Ok(true);
        }
        let mut has_tail_calls = false;
        for body in module.functions.iter_mut().filter_map(|function| function.definition_mut()) {
            let plain = |instruction: Instruction| match Callee::of_tail_call(&instruction) {
                Some(callee) => {
                    has_tail_calls = true;
                    vec![callee.plain_call(), Instruction::Return]
                }
                None => vec![instruction],
            };
            body.code = std::mem::take(&mut body.code).into_iter().flat_map(plain).collect();
        }
        Ok(!has_tail_calls || self.shell.run(&module.encode())?.code() != Some(0))
    }
}

impl Engine for RewritingTool {
    fn version(&self) -> String {
        format!("a tool in front of {}", Reference::default().version())
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let (mut rewritten, mut failures) = (case.clone(), HashMap::new());
        for (index, command) in rewritten.commands.iter_mut().enumerate() {
            let Some(wasm) = command.step.wasm_mut() else { continue };
            // No module is empty, so the reference runs nothing that needs one which the tool has failed on.
            *wasm =
                self.rewrite(wasm)?.map_err(|outcome| failures.insert(index, outcome)).unwrap_or_default();
            if matches!(failures.get(&index), Some(Outcome::Crash(_) | Outcome::Killed | Outcome::Hang)) {
                rewritten.commands.truncate(index + 1);
                break;
            }
        }
        self.has_tool_hung = failures.values().any(|failure| *failure == Outcome::Hang);
        let reference = Reference { depth: DEPTH, ..Reference::default() };
        let before = reference.observe(case);
        let most_steps = before.iter().map(|(_, facts)| facts.steps).max().unwrap_or(0);
        let fuel = most_steps.saturating_mul(SLOWDOWN).saturating_add(SPARE_STEPS).min(reference.fuel);
        let after = Reference { fuel, ..reference }.observe(&rewritten);
        for (index, (command, ((before, _), (after, _)))) in
            case.commands.iter().zip(before.iter().zip(after)).enumerate()
        {
            report(failures.remove(&index).unwrap_or_else(|| outcome(command, before, after)));
        }
        Ok(())
    }

    fn last_stall(&self) -> Stall {
        if self.has_tool_hung { self.shell.last_stall() } else { Stall::Working }
    }

    fn set_timeout(&mut self, timeout: Duration) {
        self.shell.set_timeout(timeout);
    }
}

/// The outcome to report, given what the reference did before and after the tool.
fn outcome(command: &Command, before: &Outcome, after: Outcome) -> Outcome {
    let is_endless = matches!(&after, Outcome::Limit(reason) if *reason == Error::OutOfFuel.to_string());
    match (before, after) {
        (_, Outcome::Trap(trap, _)) => {
            Outcome::Trap(Trap::new(&Vec::from_iter(TrapKind::iter()), trap.message), None)
        }
        (Outcome::Exhaustion, after)
            if command.expect == Expect::Exhaustion
                && (is_endless || matches!(after, Outcome::Return(_))) =>
        {
            Liberty::RecursionToLoop.into()
        }
        (Outcome::Limit(_) | Outcome::Exhaustion, after) => after,
        _ if is_endless => Outcome::Hang,
        (Outcome::Rejected(_), Outcome::Return(_)) => Liberty::MendedInput.into(),
        (Outcome::Unlinkable(_), Outcome::Return(_)) => Liberty::MendedLink.into(),
        (Outcome::Rejected(_), after) => after,
        (_, Outcome::Rejected(cause)) => {
            Outcome::Rejected(format!("the tool wrote an invalid module: {cause}"))
        }
        (_, Outcome::Unsupported(proposal)) => Outcome::Unsupported(format!("output that uses {proposal}")),
        (_, after) => after,
    }
}
