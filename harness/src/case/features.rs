//! What an engine may lack: parts of WebAssembly 3.0, legacy exceptions, and the host modules.

use serde::{Deserialize, Serialize};
use strum::IntoEnumIterator;
use wasmparser::{Validator, WasmFeatures};

use crate::module::uses_exnref;

/// Something that an engine may lack. Each comes after those it builds on.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumIter,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum Feature {
    SignExtension,
    SaturatingFloatToInt,
    MultiValue,
    BulkMemory,
    ReferenceTypes,
    Simd,
    TailCall,
    ExtendedConst,
    MultiMemory,
    Memory64,
    RelaxedSimd,
    FunctionReferences,
    Gc,
    Exceptions,
    /// `try`, `catch`, `catch_all`, `delegate` and `rethrow`. They are not in Wasm 3.0, but compilers emit them.
    LegacyExceptions,
    /// The `spectest` host module.
    Spectest,
    /// The `trap` and `mix` functions of the `tailcheck` host module.
    HostFunctions,
    /// The `call` functions of the `tailcheck` host module.
    HostCallbacks,
    /// Its `relay` functions of numbers and references.
    HostReferences,
    /// Those with a `v128` too.
    HostVectors,
    /// Its `raise` functions.
    HostExceptions,
}

impl Feature {
    /// Whether it is a host module, which depends on the way into an engine more than on the engine.
    pub fn is_host_module(self) -> bool {
        self.flags().is_empty()
    }

    fn flags(self) -> WasmFeatures {
        match self {
            Feature::SignExtension => WasmFeatures::SIGN_EXTENSION,
            Feature::SaturatingFloatToInt => WasmFeatures::SATURATING_FLOAT_TO_INT,
            Feature::MultiValue => WasmFeatures::MULTI_VALUE,
            Feature::BulkMemory => WasmFeatures::BULK_MEMORY,
            Feature::ReferenceTypes => WasmFeatures::REFERENCE_TYPES,
            Feature::Simd => WasmFeatures::SIMD,
            Feature::TailCall => WasmFeatures::TAIL_CALL,
            Feature::ExtendedConst => WasmFeatures::EXTENDED_CONST,
            Feature::MultiMemory => WasmFeatures::MULTI_MEMORY,
            Feature::Memory64 => WasmFeatures::MEMORY64,
            Feature::RelaxedSimd => WasmFeatures::RELAXED_SIMD,
            Feature::FunctionReferences => WasmFeatures::FUNCTION_REFERENCES,
            Feature::Gc => WasmFeatures::GC,
            Feature::Exceptions => WasmFeatures::EXCEPTIONS,
            // wasmparser has tags and `throw` only together with `try_table`.
            Feature::LegacyExceptions => WasmFeatures::LEGACY_EXCEPTIONS | WasmFeatures::EXCEPTIONS,
            Feature::Spectest
            | Feature::HostFunctions
            | Feature::HostCallbacks
            | Feature::HostReferences
            | Feature::HostVectors
            | Feature::HostExceptions => WasmFeatures::empty(),
        }
    }
}

/// A set of features.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Features(u32);

impl Features {
    /// All of WebAssembly 3.0, legacy exceptions, and both host modules.
    pub fn all() -> Features {
        Feature::iter().collect()
    }

    pub fn has(self, feature: Feature) -> bool {
        self.0 & 1 << feature as u32 != 0
    }

    pub fn with(self, feature: Feature) -> Features {
        Features(self.0 | 1 << feature as u32)
    }

    pub fn without(self, feature: Feature) -> Features {
        Features(self.0 & !(1 << feature as u32))
    }

    pub fn iter(self) -> impl DoubleEndedIterator<Item = Feature> {
        Feature::iter().filter(move |feature| self.has(*feature))
    }

    /// The same set for wasmparser. Its own `WASM3` will not do: that includes threads.
    pub fn flags(self) -> WasmFeatures {
        let base = WasmFeatures::WASM1 | WasmFeatures::GC_TYPES;
        self.iter().fold(base, |flags, feature| flags | feature.flags())
    }

    /// The features without which one of the modules would be invalid, or invalid for another reason.
    pub fn needed_by<'a>(modules: impl Iterator<Item = &'a [u8]>) -> Features {
        let needs = |wasm: &'a [u8]| {
            let complaint = Features::all().complaint(wasm);
            Feature::iter().filter(move |feature| {
                let rest = Features::all().without(*feature);
                // Legacy exceptions would keep the tags.
                let rest = if *feature == Feature::Exceptions {
                    rest.without(Feature::LegacyExceptions)
                } else {
                    rest
                };
                rest.complaint(wasm) != complaint
            })
        };
        modules.flat_map(needs).collect()
    }

    /// The first complaint about a module on an engine that has just these features.
    pub fn complaint(self, wasm: &[u8]) -> Option<String> {
        let has_legacy_only = self.has(Feature::LegacyExceptions) && !self.has(Feature::Exceptions);
        if has_legacy_only && uses_exnref(wasm) {
            return Some("exceptions proposal not enabled".into());
        }
        Validator::new_with_features(self.flags()).validate_all(wasm).err().map(|error| error.to_string())
    }
}

impl FromIterator<Feature> for Features {
    fn from_iter<I: IntoIterator<Item = Feature>>(features: I) -> Features {
        features.into_iter().fold(Features::default(), Features::with)
    }
}
