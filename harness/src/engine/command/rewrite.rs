//! The `rewrite:COMMAND` engine: a tool that reads one module and writes another, which the reference runs.

use std::collections::HashMap;
use std::time::Duration;

use strum::IntoEnumIterator;
use tailcheck_interp::Error;

use super::exit::CommandExit;
use super::shell::{INPUT, Launch, OUTPUT, Shell};
use crate::case::tail_calls::without_tail_calls;
use crate::case::{Case, Command, Expect, Id, Outcome, Step, Trap, TrapKind};
use crate::engine::death::is_death;
use crate::engine::linked::reference::Reference;
use crate::engine::stray::StrayDeath;
use crate::engine::{Engine, EngineError, Stall};
use crate::module::{Module, is_valid};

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
    stray: StrayDeath,
    rewritten: HashMap<Vec<u8>, Vec<u8>>,
    /// Whether the last case's hang, if it had one, was the tool's and not a loop in its output.
    has_tool_hung: bool,
    is_known_to_work: bool,
}

impl RewritingTool {
    pub fn start(command: &str) -> Result<RewritingTool, EngineError> {
        if !command.contains(INPUT) || !command.contains(OUTPUT) {
            return Err(EngineError::new(
                "its command needs {} for the module to read and {out} for the one to write, \
                 as in `rewrite:wasm-opt -all -Oz {} -o {out}`",
            ));
        }
        let (shell, stray) = (Shell::new(command, "case.wasm"), StrayDeath::default());
        Ok(RewritingTool {
            shell,
            stray,
            rewritten: HashMap::new(),
            has_tool_hung: false,
            is_known_to_work: false,
        })
    }

    /// Tells a wrong command from a tool that fails on a module. One run is saved if the first module goes well.
    fn check_command(&mut self) -> Result<(), EngineError> {
        let RewritingTool { shell, stray, .. } = self;
        match stray.probe(|| shell.run(&wasm_encoder::Module::new().finish()), CommandExit::any_crash)? {
            // Then every case is a crash.
            exit if exit.sanitizer_report().is_some() => Ok(()),
            exit if exit.code() != Some(0) => Err(EngineError::new(format!(
                "the tool cannot rewrite an empty module: {}",
                exit.first_words()
            ))),
            CommandExit { written: None, .. } => Err(EngineError::new("the tool writes no file to {out}")),
            _ => Ok(()),
        }
    }

    /// The case with the tool's output for each module, unless it fails on one.
    pub fn translation(&mut self, case: &Case) -> Option<Case> {
        let mut case = case.clone();
        for wasm in case.commands.iter_mut().filter_map(|command| command.step.wasm_mut()) {
            *wasm = self.rewrite(wasm).ok()?.ok()?;
        }
        Some(case)
    }

    /// The tool's output, or else the outcome of the command that holds the module.
    fn rewrite(&mut self, wasm: &[u8]) -> Result<Result<Vec<u8>, Outcome>, EngineError> {
        if let Some(death) = self.stray.take() {
            return Ok(Err(death));
        } else if let Some(known) = self.rewritten.get(wasm) {
            return Ok(Ok(known.clone()));
        }
        let exit = self.shell.run(wasm)?;
        if !std::mem::replace(&mut self.is_known_to_work, true)
            && exit.any_crash().is_none()
            && (exit.code() != Some(0) || exit.written.is_none())
        {
            self.check_command()?;
        }
        Ok(Err(match (exit.any_crash(), exit.code(), &exit.written) {
            (Some(crash), ..) => crash,
            (_, Some(0), Some(written)) => {
                if self.rewritten.len() == KEPT_MODULES {
                    self.rewritten.clear();
                }
                self.rewritten.insert(wasm.into(), written.clone());
                return Ok(Ok(written.clone()));
            }
            (_, Some(0), None) => Outcome::Crash("the tool wrote no module, yet exited with status 0".into()),
            _ if is_valid(wasm)
                && let Some(other) = self.other_cause_of_refusal(wasm)? =>
            {
                other
            }
            _ => Outcome::Rejected(exit.first_words()),
        }))
    }

    /// The outcome of a valid module that the tool refuses, unless its tail calls are the cause.
    fn other_cause_of_refusal(&mut self, wasm: &[u8]) -> Result<Option<Outcome>, EngineError> {
        let refused = Ok(Some(Liberty::RefusedFeature.into()));
        let mut case = Case::default();
        case.push(Step::Define { definition: Id(0), wasm: wasm.into() });
        let (Some(module), Some(plain)) = (Module::decode(wasm), without_tail_calls(&case)) else {
            return refused;
        };
        // Encoding it again may take out what the tool minds, such as an empty recursion group.
        let same = Some(module.encode()).filter(|same| same != wasm);
        let experiments = [(same.as_deref(), false), (plain.modules().next(), true)];
        for (wasm, would_be_accepted) in experiments {
            let Some(wasm) = wasm else { continue };
            let exit = self.shell.run(wasm)?;
            if let Some(death) = exit.any_crash() {
                return Ok(Some(death));
            } else if (exit.code() == Some(0)) != would_be_accepted {
                return refused;
            }
        }
        Ok(None)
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
            if failures.get(&index).is_some_and(is_death) {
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

    fn is_optimizer(&self) -> bool {
        true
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
