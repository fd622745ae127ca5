//! The tests of `behavior/` that run code, on the plain executor.

#[path = "behavior/collector.rs"]
mod collector;
#[path = "behavior/embedding.rs"]
mod embedding;
#[path = "behavior/legacy.rs"]
mod legacy;
#[path = "behavior/limits.rs"]
mod limits;
#[path = "behavior/nondeterminism.rs"]
mod nondeterminism;
#[path = "behavior/operands.rs"]
mod operands;
#[path = "behavior/stores.rs"]
mod stores;
#[path = "behavior/tail_calls.rs"]
mod tail_calls;

use tailcheck_interp::Executor;

use self::stores::*;

const EXECUTOR: Executor = Executor::Plain;
