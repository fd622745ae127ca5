//! Rewrites a module so that it needs no tail calls, yet runs its chains in constant stack.
//!
//! A self tail call becomes a loop. Any other becomes a *trampoline step*: the function stores the
//! arguments in globals, stores the number of a *thunk* that will make the call, and returns. The
//! *trampoline*, a loop further down the stack, runs one thunk after another until the chain has ended.
//!
//! A function that takes such steps is split. Its code moves to a *step function*, and an *entry function*
//! at its old index starts the trampoline. Tables and references may hold an *entry wrapper* in its place,
//! which can be called both by a trampoline and by ordinary code.
//!
//! `docs/lowering.md` describes the output and its limits.
//!
//! ```
//! use tailcheck_lower::{World, lower};
//!
//! let wasm = wat::parse_str("(module (func $ping (return_call $pong)) (func $pong (return_call $ping)))")?;
//! let lowered = lower(&wasm, World::Open)?;
//! assert!(lowered.unbounded.is_empty());
//! wasmparser::Validator::new_with_features(wasmparser::WasmFeatures::WASM1).validate_all(&lowered.wasm)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod additions;
mod assemble;
mod body;
mod calls;
mod code;
mod error;
mod fixed;
mod flow;
mod input;
mod linkage;
mod names;
mod pages;
mod placeholder;
mod plan;
mod storage;
mod target_features;
mod thunks;
mod trampoline;
mod types;
mod unbounded;
mod wrappers;

use wasmparser::WasmFeatures;

pub use error::LowerError;
pub use flow::World;
use input::Input;
use linkage::Linkage;
use plan::LoweringPlan;
use types::Registry;
pub use unbounded::{Reason, UnboundedSite};

/// Each parameter and result costs a few bytes wherever it is passed on, so a two-byte tail call can
/// become kilobytes. This bounds the output before any of it is written.
const MAX_SIGNATURE_VALUES: usize = 1 << 24;

/// A module without tail calls, and what was lost in making it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Lowered {
    /// The module's binary.
    pub wasm: Vec<u8>,
    /// The tail calls that give the right result, but may no longer run in constant stack.
    pub unbounded: Vec<UnboundedSite>,
    /// The names of the custom sections that were dropped because they point at code offsets.
    pub dropped_sections: Vec<String>,
}

/// Lowers the binary module `wasm`. One that has no tail call comes out unchanged, but that
/// `tail-call` is taken out of its `target_features` section.
///
/// # Errors
///
/// If `wasm` is not a valid module, or its lowered form would pass a size limit of engines.
pub fn lower(wasm: &[u8], world: World) -> Result<Lowered, LowerError> {
    let mut registry = Registry::new();
    let input = Input::read(wasm, &mut registry)?;
    if !input.has_tail_calls() {
        return Ok(Lowered {
            wasm: target_features::rewrite_in(wasm),
            unbounded: Vec::new(),
            dropped_sections: Vec::new(),
        });
    }
    rewrite(&input, world, None)
}

/// Whether `wasm` is a valid module with a tail call in it.
#[doc(hidden)]
pub fn has_tail_calls(wasm: &[u8]) -> bool {
    Input::read(wasm, &mut Registry::new()).is_ok_and(|input| input.has_tail_calls())
}

/// Modules that were lowered together, and so keep constant stack in chains that pass between them.
#[doc(hidden)]
pub struct Together {
    /// The module name under which all of them import from an instance of `runtime`.
    pub runtime_name: String,
    pub runtime: Vec<u8>,
    pub modules: Vec<Result<Lowered, LowerError>>,
}

/// Lowers `modules`, which form a closed world and import one another under the module names `linked`.
///
/// This serves tailcheck's `lowered:` engines, and is not a stable interface.
#[doc(hidden)]
pub fn lower_together(modules: &[&[u8]], linked: &[&str]) -> Together {
    let mut registry = Registry::new();
    let inputs: Vec<_> = modules.iter().map(|wasm| Input::read(wasm, &mut registry)).collect();
    let linkage = Linkage::new(inputs.iter().flatten(), linked);
    let modules = inputs.into_iter().map(|input| rewrite(&input?, World::Closed, Some(&linkage))).collect();
    Together { runtime_name: linkage.runtime_name().to_owned(), runtime: linkage::runtime(), modules }
}

fn rewrite(input: &Input, world: World, linkage: Option<&Linkage>) -> Result<Lowered, LowerError> {
    if input.signature_values() > MAX_SIGNATURE_VALUES {
        let cause =
            format!("its functions and tail calls have over {MAX_SIGNATURE_VALUES} parameters and results");
        return Err(LowerError::TooLarge { cause });
    }
    let plan = LoweringPlan::new(input, world, linkage);
    let output = assemble::assemble(&plan)?;
    wasmparser::Validator::new_with_features(types::FEATURES - WasmFeatures::TAIL_CALL)
        .validate_all(&output.wasm)
        .map_err(|error| LowerError::Unrepresentable { cause: error.message().to_owned() })?;
    Ok(Lowered {
        wasm: output.wasm,
        unbounded: unbounded::sites(&plan, &output.lacking_placeholder),
        dropped_sections: output.dropped_sections,
    })
}
