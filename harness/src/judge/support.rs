//! Which features a module needs. wasmparser's validator is asked only that, never for a verdict.

use wasmparser::{Validator, WasmFeatures};

use crate::case::host::{Behavior, Function, Relay};
use crate::case::{Feature, Features};
use crate::module::imports;

/// A feature that the module needs and `features` lacks.
///
/// An invalid module needs whatever it takes to reach its fault.
pub(super) fn missing(wasm: &[u8], features: Features) -> Option<Feature> {
    let all = Features::all();
    if features == all {
        return None;
    }
    if let Some(host) = missing_host(wasm, features) {
        return Some(host);
    }
    let limited = features.complaint(wasm)?;
    let full = all.complaint(wasm);
    // A module that is invalid with legacy exceptions is so in Wasm 3.0 too, which every engine must know.
    let has_wasm_3 =
        features.with(Feature::LegacyExceptions).flags() == all.flags() && features.has(Feature::Exceptions);
    if full.is_some() && has_wasm_3 || full.as_ref() == Some(&limited) {
        return None;
    }
    // Take the missing features away, newest first, until the module notices.
    let mut left = all;
    all.iter().rev().filter(|feature| !features.has(*feature)).find(|feature| {
        left = left.without(*feature);
        left.complaint(wasm) != full
    })
}

/// A feature that the module's imports from the host need and `features` lacks.
pub(super) fn missing_host(wasm: &[u8], features: Features) -> Option<Feature> {
    let asked = [
        Feature::Memory64,
        Feature::Spectest,
        Feature::HostCallbacks,
        Feature::HostFunctions,
        Feature::HostReferences,
        Feature::HostVectors,
        Feature::HostExceptions,
    ];
    if asked.iter().all(|feature| features.has(*feature)) {
        return None;
    }
    let mut hosts = imports(wasm).into_iter().filter_map(|import| match import.module {
        "spectest" if import.name == "table64" => Some(Feature::Memory64),
        "spectest" => Some(Feature::Spectest),
        module if let Some(relay) = Relay::named(module, import.name) => {
            relay.features().find(|feature| !features.has(*feature))
        }
        module => Function::named(module, import.name).map(|function| match function.behavior {
            Behavior::Call => Feature::HostCallbacks,
            _ => Feature::HostFunctions,
        }),
    });
    hosts.find(|host| !features.has(*host))
}

/// Whether the module is valid only with a proposal that came after Wasm 3.0, or never made it in.
pub(super) fn needs_other_proposal(wasm: &[u8]) -> bool {
    Validator::new_with_features(WasmFeatures::all()).validate_all(wasm).is_ok()
        && Features::all().without(Feature::LegacyExceptions).complaint(wasm).is_some()
}
