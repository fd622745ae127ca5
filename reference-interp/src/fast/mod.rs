//! The tuned executor. It translates each function to register code, and runs that on a stack of slots.
//!
//! Operands are 64-bit slots of a frame, and indices are already addresses in the store. A tail call copies its
//! arguments to the start of the frame and jumps, also to another instance or to the host. Handlers belong to ranges
//! of code, so the jump leaves them behind too.
//!
//! Each instruction is paired with a function that runs it and then calls the next one's. A result goes to its slot,
//! and also to the next instruction in a machine register.

mod code;
mod execute;
mod stack;
mod translate;

pub(crate) use execute::Tuned;
