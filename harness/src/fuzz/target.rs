//! The fuzz targets by name.

use crate::generate::Generator;

/// What a fuzzer's input is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "lowercase")]
#[non_exhaustive]
pub enum Target {
    /// A chain of tail calls, on reference and engine.
    Chain,
    /// A wasm-smith module, on reference and engine.
    Smith,
    /// A module that is one edit from valid, on reference and engine.
    Invalid,
    /// A chain and a wasm-smith module, each against its lowered form on the same engine.
    Lowering,
    /// The reference alone: it must be deterministic and run chains in constant space, and its executors must agree.
    Reference,
    /// The reference's validator against wasmparser's.
    Validator,
    /// The readers of scripts, reports and expectation files.
    Readers,
    /// A free-form program or a mutant of one, on reference and engine.
    Flow,
}

impl Target {
    /// The generators whose cases its inputs stand for. The other targets take any bytes.
    pub(super) fn generators(self) -> &'static [Generator] {
        match self {
            Target::Flow => &[Generator::Flow],
            Target::Chain => &[Generator::Chain],
            Target::Smith => &[Generator::Smith],
            Target::Invalid => &[Generator::Invalid],
            Target::Lowering => &[Generator::Chain, Generator::Smith],
            Target::Reference => &[Generator::Chain, Generator::Smith, Generator::Invalid],
            Target::Validator | Target::Readers => &[],
        }
    }
}
