//! What the interpreter does beyond the specification's own test suite, through its public interface.

mod collector;
mod embedding;
mod legacy;
mod limits;
mod loading;
mod nondeterminism;
mod operands;
mod stores;
mod tail_calls;

use tailcheck_interp::Executor;

use self::stores::*;

const EXECUTOR: Executor = Executor::Tuned;
