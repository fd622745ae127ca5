//! Finds out whether the kind of a trap can be seen at all.

use super::{call, module, run};
use crate::case::{Expect, ExpectedTrap, TrapKind};
use crate::engine::{Engine, EngineError};

/// False for an engine on which any trap will do for any other, as on a script runner that ignores messages.
pub(crate) fn tells_traps_apart(engine: &mut dyn Engine) -> Result<bool, EngineError> {
    let another = Expect::Trap(ExpectedTrap::Kind(TrapKind::DivideByZero));
    Ok(run(engine, call(module("", "(unreachable)"), 0, another))?.is_some())
}
