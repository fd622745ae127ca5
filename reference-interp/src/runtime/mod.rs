//! The store that both executors work on (Execution, Runtime Structure), and what it asks of an executor.

mod execute;
mod function;
mod heap;
mod instance;
mod memory;
mod state;

pub(crate) use execute::{Completion, Execute, Stop};
pub(crate) use function::{Entry, Function, HOST, has_type};
pub(crate) use heap::{Heap, Shape};
pub(crate) use instance::{Addresses, ModuleInstance};
pub(crate) use memory::{Memory, Table, copy, part, span};
pub(crate) use state::{Data, Progress, State};
