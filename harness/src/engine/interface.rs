//! What tailcheck asks of an engine.

use std::time::Duration;

use crate::case::{Case, Interruption, Outcome};

/// A WebAssembly engine under test.
///
/// An engine that can be called step by step implements [`Store`](super::Store) and passes it to
/// [`drive`](super::drive).
pub trait Engine {
    /// The engine's own name and version, for reports: `wasmtime 48.0.1`.
    fn version(&self) -> String;

    /// Runs a case in a fresh store, and reports each command's outcome as soon as it is known.
    ///
    /// After a crash or a hang, the commands that are left need no report.
    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError>;

    /// The options that campaigns may vary from case to case. See [`Case::setting`].
    fn knobs(&self) -> Vec<Knob> {
        self.wrapped().map(Engine::knobs).unwrap_or_default()
    }

    /// The highest resident size, in bytes, of the engine's processes since the last call of this method.
    ///
    /// Only an engine that has its processes to itself can tell.
    fn take_resident_peak(&mut self) -> Option<u64> {
        self.wrapped_mut()?.take_resident_peak()
    }

    /// What this way into the engine cannot test, in a few words each.
    #[doc(hidden)]
    fn blind_spots(&self) -> Vec<&'static str> {
        self.wrapped().map(Engine::blind_spots).unwrap_or_default()
    }

    /// Gives each later case this much time. An engine that cannot be stopped ignores it.
    #[doc(hidden)]
    fn set_timeout(&mut self, timeout: Duration) {
        if let Some(engine) = self.wrapped_mut() {
            engine.set_timeout(timeout);
        }
    }

    /// What the engine's processes were doing when they last missed a deadline.
    #[doc(hidden)]
    fn last_stall(&self) -> Stall {
        self.wrapped().map(Engine::last_stall).unwrap_or_default()
    }

    /// Whether it takes many runs to read how deep a recursion came.
    #[doc(hidden)]
    fn has_slow_headroom(&self) -> bool {
        self.wrapped().is_some_and(Engine::has_slow_headroom)
    }

    /// Whether it rewrites whole modules, so that what else a module exports bears on each function.
    #[doc(hidden)]
    fn is_optimizer(&self) -> bool {
        self.wrapped().is_some_and(Engine::is_optimizer)
    }

    /// Whether code has run in the tier that its case asked for, since the last call of this method. `None` if the engine cannot tell.
    #[doc(hidden)]
    fn take_reached_tier(&mut self) -> Option<bool> {
        self.wrapped_mut()?.take_reached_tier()
    }

    /// Lets a long-lived process exit in good order, and gives the crash if that goes wrong.
    /// LeakSanitizer reports only then. A later case starts another process.
    #[doc(hidden)]
    fn shut_down(&mut self) -> Option<Outcome> {
        self.wrapped_mut()?.shut_down()
    }

    /// The engine that this one stands in front of. It answers for every method that this one leaves out.
    #[doc(hidden)]
    fn wrapped(&self) -> Option<&dyn Engine> {
        None
    }

    /// The same engine as [`wrapped`](Engine::wrapped) gives.
    #[doc(hidden)]
    fn wrapped_mut(&mut self) -> Option<&mut dyn Engine> {
        None
    }
}

/// What processes were doing when they missed a deadline.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Stall {
    /// They used no processor time and were not runnable, as in a deadlock.
    Idle,
    /// They were running, or waiting for a processor or a disk.
    Working,
    /// No deadline was missed, the processes were stopped from outside, or the system does not tell.
    #[default]
    Unknown,
}

/// An option of an engine that must not change what a program computes.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Knob {
    pub(crate) name: String,
    pub(crate) values: Vec<String>,
    /// Whether the values are the user's. Then none is the default: each case draws one, and each finding records it.
    #[serde(skip)]
    pub(crate) is_varied: bool,
}

impl Knob {
    /// An option and its values, the default first. None may hold white space or `=`.
    pub fn new(name: &str, values: &[&str]) -> Knob {
        Knob {
            name: name.into(),
            values: values.iter().map(|value| value.to_string()).collect(),
            is_varied: false,
        }
    }

    /// The option by which an engine offers these ways to stop a call.
    pub(crate) fn interruption(kinds: &[Interruption]) -> Knob {
        Knob::new(
            Interruption::SETTING,
            &["off"].into_iter().chain(kinds.iter().map(Into::into)).collect::<Vec<_>>(),
        )
    }

    /// The value that `case` asks for, or else the default.
    pub fn value_in<'a>(&'a self, case: &Case) -> Result<&'a str, EngineError> {
        let Knob { name, values, .. } = self;
        let asked = case.setting(name);
        let value = values.iter().find(|value| asked.is_none_or(|asked| asked == *value));
        value.map(String::as_str).ok_or_else(|| {
            let (asked, values) = (asked.unwrap_or_default(), values.join(", "));
            EngineError::new(format!("unknown setting {name}={asked}; its values are {values}"))
        })
    }
}

/// The engine could not be started or reached. This ends the job and is never a finding.
#[derive(Clone, Debug, PartialEq, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[error("{0}")]
pub struct EngineError(String);

impl EngineError {
    /// An error that says what went wrong and what to do about it.
    pub fn new(message: impl Into<String>) -> EngineError {
        EngineError(message.into())
    }
}
