//! A module that an engine is only to compile, given a `_start` so that a command line will take it.

use wasm_encoder::Instruction::{Call, Drop, End, Unreachable};
use wasmparser::{Parser, Payload, Validator};

use super::{ENTRY, add_entry};
use crate::case::Features;
use crate::module::{Body, Callee, Mode, Module, Origin, default_value};

/// When an engine validates a function's body. The specification allows both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Validation {
    Eager,
    /// At the function's first call.
    Lazy,
}

/// What is wrong with a module.
struct Invalidity {
    message: String,
    /// The position of the function's body that holds it, among all bodies.
    body: Option<usize>,
}

fn fault(wasm: &[u8]) -> Option<Invalidity> {
    let error = Validator::new_with_features(Features::all().flags()).validate_all(wasm).err()?;
    let mut bodies =
        Parser::new(0).parse_all(wasm).map_while(Result::ok).filter_map(|payload| match payload {
            Payload::CodeSectionEntry(body) => Some(body.range()),
            _ => None,
        });
    let body = bodies.position(|range| (range.start..=range.end).contains(&error.offset()));
    Some(Invalidity { message: error.message().into(), body })
}

/// Whether the module's first fault is one that a lazy engine need not see before a call.
pub(crate) fn has_fault_in_body(wasm: &[u8]) -> bool {
    fault(wasm).is_some_and(|fault| fault.body.is_some())
}

/// The module with a `_start` that does nothing, or for a lazy engine, that calls the function at fault.
///
/// `None` if it would no longer have the same fault: an added function can be the one that was missing.
pub(crate) fn with_entry(wasm: &[u8], validation: Validation) -> Option<Vec<u8>> {
    let original = fault(wasm);
    let mut module = Module::decode(wasm).filter(|module| module.export(ENTRY).is_none())?;
    let mut code = Vec::new();
    if let (Validation::Lazy, Some(Invalidity { body: Some(body), .. })) = (validation, &original) {
        let (function, _) = module.bodies().nth(*body)?;
        let signature = module.signature(Callee::Direct(function))?;
        code = signature.params().iter().map(|ty| default_value(*ty)).collect::<Option<_>>()?;
        code.push(Call(function));
        code.extend(signature.results().iter().map(|_| Drop));
    }
    // An import that is missing would look like a refusal.
    for function in module.functions.iter_mut().filter(|function| function.import().is_some()) {
        function.origin = Origin::Defined(Body { locals: Vec::new(), code: vec![Unreachable, End] });
    }
    if original.is_none() {
        make_inert(&mut module);
    }
    add_entry(&mut module, code);
    let wasm = module.encode();
    let message = |fault: Option<Invalidity>| fault.map(|fault| fault.message);
    (message(fault(&wasm)) == message(original)).then_some(wasm)
}

/// A command line instantiates what it compiles. This takes away all that could fail then.
fn make_inert(module: &mut Module) {
    module.start = None;
    module.tables.iter_mut().for_each(|table| table.ty.minimum = table.ty.minimum.min(1));
    module.memories.iter_mut().for_each(|memory| memory.ty.minimum = memory.ty.minimum.min(1));
    let element_modes = module.elements.iter_mut().map(|segment| &mut segment.mode);
    let modes = element_modes.chain(module.data.iter_mut().map(|segment| &mut segment.mode));
    modes.filter(|mode| matches!(mode, Mode::Active { .. })).for_each(|mode| *mode = Mode::Passive);
}
