//! Which features a module needs. wasmparser's validator is asked only that, never for a verdict.

use wasmparser::{Validator, WasmFeatures};

use crate::case::host::{Behavior, Function};
use crate::case::{Feature, Features};
use crate::module::imports;

/// The first complaint about the module under these flags.
fn complaint(wasm: &[u8], flags: WasmFeatures) -> Option<String> {
    Validator::new_with_features(flags).validate_all(wasm).err().map(|error| error.to_string())
}

/// A feature that the module needs and `features` lacks.
///
/// An invalid module needs whatever it takes to reach its fault.
pub(super) fn missing(wasm: &[u8], features: Features) -> Option<Feature> {
    let all = Features::all();
    if features == all {
        return None;
    }
    let mut hosts = imports(wasm).into_iter().filter_map(|import| match import.module {
        "spectest" if import.name == "table64" => Some(Feature::Memory64),
        "spectest" => Some(Feature::Spectest),
        module => Function::named(module, import.name).map(|function| match function.behavior {
            Behavior::Call => Feature::HostCallbacks,
            _ => Feature::HostFunctions,
        }),
    });
    if let Some(host) = hosts.find(|host| !features.has(*host)) {
        return Some(host);
    }
    let limited = complaint(wasm, features.flags())?;
    let full = complaint(wasm, all.flags());
    if full.as_ref() == Some(&limited) {
        return None;
    }
    // Take the missing features away, newest first, until the module notices.
    let mut left = all;
    all.iter().rev().filter(|feature| !features.has(*feature)).find(|feature| {
        left = left.without(*feature);
        complaint(wasm, left.flags()) != full
    })
}

/// Whether the module is valid only with a proposal that came after Wasm 3.0, or never made it in.
pub(super) fn needs_other_proposal(wasm: &[u8]) -> bool {
    complaint(wasm, WasmFeatures::all()).is_none() && complaint(wasm, Features::all().flags()).is_some()
}
