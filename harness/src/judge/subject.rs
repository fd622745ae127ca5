//! The engine under test, together with what probing found out about it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use crate::case::{Case, Expect, Features, Id, Outcome, Pattern, Step, Value};
use crate::engine::{Engine, EngineError, Knob, lowered, probe};

/// What an engine's outcomes for a whole case are compared with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Oracle {
    /// The reference's answers.
    Reference,
    /// The same engine's outcomes for the lowered case.
    Lowered,
}

/// What is known about an engine. One profile serves every running copy of it.
#[derive(Clone, Debug)]
pub(crate) struct Profile {
    pub version: String,
    pub features: Features,
    pub knobs: Vec<Knob>,
    /// False for a script runner, which only says whether an assertion held.
    pub shows_values: bool,
    /// How long the engine gets for one case.
    pub timeout: Duration,
    pub oracle: Oracle,
}

/// A running engine.
pub(crate) struct Subject {
    pub engine: Box<dyn Engine>,
    pub profile: Profile,
}

impl Subject {
    pub fn probe(mut engine: Box<dyn Engine>, timeout: Duration) -> Result<Subject, EngineError> {
        let features = probe::features(&mut *engine)?;
        let profile = Profile {
            version: engine.version(),
            features,
            knobs: engine.knobs(),
            shows_values: true,
            timeout,
            oracle: Oracle::Reference,
        };
        let mut subject = Subject { engine, profile };
        let mut case = Case::default();
        let wasm = wat::parse_str(r#"(module (func (export "one") (result i32) (i32.const 1)))"#);
        case.push(Step::Module { instance: Id(0), wasm: wasm.expect("the module is well-formed") });
        let call = Step::Invoke { instance: Id(0), export: "one".into(), args: Vec::new() };
        case.assert(call, Expect::Return(vec![Pattern::Exactly(Value::I32(1))]));
        subject.profile.shows_values = subject.run(&case)?[1] != Outcome::AsExpected;
        Ok(subject)
    }

    /// One outcome for each command.
    pub fn run(&mut self, case: &Case) -> Result<Vec<Outcome>, EngineError> {
        self.collect(case, |engine, report| engine.run(case, report))
    }

    /// One outcome for each command, with every module lowered.
    pub fn run_lowered(&mut self, case: &Case) -> Result<Vec<Outcome>, EngineError> {
        self.collect(case, |engine, report| lowered::run(engine, case, report))
    }

    /// An engine that runs in this process may panic: that is a crash.
    fn collect(
        &mut self,
        case: &Case,
        run: impl FnOnce(&mut dyn Engine, &mut dyn FnMut(Outcome)) -> Result<(), EngineError>,
    ) -> Result<Vec<Outcome>, EngineError> {
        let mut outcomes = Vec::with_capacity(case.commands.len());
        match catch_unwind(AssertUnwindSafe(|| run(&mut *self.engine, &mut |outcome| outcomes.push(outcome))))
        {
            Ok(result) => result?,
            Err(panic) => {
                let message = panic.downcast_ref::<String>().map(String::as_str);
                let message = message.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
                outcomes.truncate(case.commands.len().saturating_sub(1));
                outcomes.push(Outcome::Crash(format!("panicked: {message}")));
            }
        }
        outcomes.resize(case.commands.len(), Outcome::NotRun);
        Ok(outcomes)
    }
}
