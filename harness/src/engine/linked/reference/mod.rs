//! The reference interpreter, as an engine and as the oracle that says what it saw.

mod facts;
mod store;
#[cfg(test)]
mod tests;
mod values;

use std::sync::mpsc;

use tailcheck_interp as interp;

pub(crate) use self::facts::{Facts, Nondeterminism};
pub(crate) use self::store::Embedder;
use self::store::run;
use self::values::result;
use crate::case::{Case, Interruption, Outcome};
use crate::engine::{Engine, EngineError};

/// By this setting, a case that is known to end asks the reference, as an engine, for more than its usual fuel.
pub(crate) const FUEL_SETTING: &str = "reference-steps";

/// The reference with its limits. A limit that is met gives [`Outcome::Limit`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reference {
    /// The steps that one command may take.
    pub fuel: u64,
    /// The bytes that a case's memories, tables and objects may take.
    pub memory: u64,
    /// The frames that may be live at once. One more gives [`Outcome::Exhaustion`].
    pub depth: u32,
    pub executor: Executor,
}

/// Which of the interpreter's two executors runs the code.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Executor {
    Tuned,
    Plain,
    /// The tuned one with a fault: it runs each module as this function has changed it.
    #[cfg(test)]
    Mistranslating(fn(&mut [u8])),
}

impl Default for Reference {
    /// Enough for every script of the suite and for 100 million tail calls.
    fn default() -> Reference {
        Reference { fuel: 1 << 31, memory: 8 << 30, depth: 100_000, executor: Executor::Tuned }
    }
}

impl Reference {
    /// Runs a case and gives each command's outcome with its facts.
    ///
    /// A trap has exactly one kind, and a backtrace unless a host function was live. A rejection
    /// starts with the suite's wording. A proposal outside Wasm 3.0 is [`Outcome::Unsupported`].
    pub fn observe(&self, case: &Case) -> Vec<(Outcome, Facts)> {
        self.observe_with(case, &mut ())
    }

    /// The same, with an embedder that has a hand in the run.
    pub fn observe_with(&self, case: &Case, embedder: &mut dyn Embedder) -> Vec<(Outcome, Facts)> {
        let mut observed = Vec::with_capacity(case.commands.len());
        self.execute(case, embedder, &mut |outcome, facts| observed.push((outcome, facts)));
        observed
    }

    /// Runs a case on the plain executor, and hands `line` one line of text for each call, tail call and return.
    pub fn trace(&self, case: &Case, line: &mut dyn FnMut(&str)) -> Vec<Outcome> {
        // A store owns its tracer, which therefore cannot borrow `line`. The channel is bounded, so a
        // long chain is shown as it runs and takes no memory.
        let (sender, lines) = mpsc::sync_channel(1024);
        let store = interp::Store::traced(self.limits(), move |store, event| {
            drop(sender.send(describe(store, event)))
        });
        std::thread::scope(|scope| {
            let runner = scope.spawn(move || {
                let mut outcomes = Vec::new();
                run(store, case, &mut (), &mut |outcome, _| outcomes.push(outcome));
                outcomes
            });
            lines.into_iter().for_each(|text| line(&text));
            runner.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    /// The limits for a case that runs on the reference as the engine under test.
    pub fn as_engine_for(self, case: &Case) -> Reference {
        let asked = case.setting(FUEL_SETTING).and_then(|fuel| fuel.parse().ok());
        Reference { fuel: self.fuel.max(asked.unwrap_or(0)), ..self }
    }

    /// The same limits with the plain executor.
    pub fn plain(self) -> Reference {
        Reference { executor: Executor::Plain, ..self }
    }

    fn execute(&self, case: &Case, embedder: &mut dyn Embedder, report: &mut dyn FnMut(Outcome, Facts)) {
        let store = |executor| interp::Store::with_executor(self.limits(), executor);
        match self.executor {
            // Only the plain executor counts the work that an interruption goes by.
            Executor::Tuned if Interruption::of(case).is_none() => {
                run(store(interp::Executor::Tuned), case, embedder, report);
            }
            Executor::Tuned | Executor::Plain => run(store(interp::Executor::Plain), case, embedder, report),
            #[cfg(test)]
            Executor::Mistranslating(change) => {
                let mut case = case.clone();
                case.commands
                    .iter_mut()
                    .filter_map(|command| command.step.wasm_mut())
                    .for_each(|wasm| change(wasm));
                run(store(interp::Executor::Tuned), &case, embedder, report);
            }
        }
    }

    fn limits(&self) -> interp::Limits {
        let mut limits = interp::Limits::default();
        (limits.fuel, limits.memory_bytes, limits.call_depth) = (self.fuel, self.memory, self.depth);
        limits.stack_slots = limits.stack_slots.max(self.depth.saturating_mul(16));
        limits
    }
}

impl Engine for Reference {
    fn version(&self) -> String {
        format!("tailcheck-interp {}", env!("CARGO_PKG_VERSION"))
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        self.as_engine_for(case).execute(case, &mut (), &mut |outcome, _| report(outcome));
        Ok(())
    }
}

/// A line of a trace, indented by depth: `return_call $odd(41)`.
fn describe(store: &interp::Store, event: &interp::Event) -> String {
    const MAX_INDENT: usize = 40;
    let name = match (store.func_name(event.func), store.func_index(event.func)) {
        (Some(name), _) => format!("${}", name.escape_debug()),
        (None, Some(index)) => format!("func[{index}]"),
        (None, None) => "host".into(),
    };
    let ty = store.func_type(event.func);
    let types = if event.kind == interp::EventKind::Return { &ty.results } else { &ty.params };
    let values = types.iter().zip(&event.values).map(|(&ty, &value)| result(store, ty, value).literal());
    let (values, indent) =
        (values.collect::<Vec<_>>().join(", "), "  ".repeat((event.depth - 1).min(MAX_INDENT)));
    match event.kind {
        interp::EventKind::Return => format!("{indent}{name} returns ({values})"),
        interp::EventKind::TailCall => format!("{indent}return_call {name}({values})"),
        _ => format!("{indent}call {name}({values})"),
    }
}
