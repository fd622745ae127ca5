//! Writes a case as a standalone module: one whose `_start` returns if all is right, and traps if not.
//!
//! [`MergedCase`] joins the case's modules and its hosts into one. [`MergedCase::standalone`] then adds a `_start`
//! that carries out some of the commands. A command that is meant to trap can only be the last of them.

mod bits;
mod compile;
mod driver;
mod hosts;
mod merge;
mod records;
mod replay;

use wasm_encoder::{FuncType, MemoryType, ValType};

pub(crate) use compile::{Validation, has_fault_in_body, with_entry};
pub(crate) use driver::{Errand, System, add_checked_access};
pub(crate) use hosts::{define_hosts, host_module, hosts_as_module, imported_names};
pub(crate) use merge::{MergedCase, Obstacle};
pub(crate) use records::Records;
pub(crate) use replay::Watch;

use crate::module::{Body, Entity, Instruction, Module, Origin, Space};

/// The exports that WASI asks of a program. Some engines insist on both even without WASI.
pub(crate) const ENTRY: &str = "_start";
const MEMORY: &str = "memory";

/// Appends a function without results. `code` lacks its `end`.
fn add_function(
    module: &mut Module,
    params: &[ValType],
    locals: Vec<ValType>,
    mut code: Vec<Instruction>,
) -> u32 {
    code.push(Instruction::End);
    module.add_function(FuncType::new(params.iter().copied(), []), Origin::Defined(Body { locals, code }))
}

/// Exports `code` as `_start`, and the first memory, which is added if there is none.
fn add_entry(module: &mut Module, code: Vec<Instruction>) {
    let index = add_function(module, &[], Vec::new(), code);
    module.add_export(ENTRY, Space::Function, index);
    if module.memories.is_empty() {
        let ty =
            MemoryType { minimum: 1, maximum: Some(1), memory64: false, shared: false, page_size_log2: None };
        module.memories.push(Entity::defined(ty, ()));
    }
    if module.export(MEMORY).is_none() {
        module.add_export(MEMORY, Space::Memory, 0);
    }
}
