//! Configurations of wasm-smith that keep to an engine's features and to WebAssembly 3.0.

use wasm_smith::{Config, InstructionKind, InstructionKinds};

use crate::case::{Feature, Features};
use crate::generate::choices::Choices;

const MEMORY_BYTES: u64 = 2 << 16;

/// The defaults, but for what any differential fuzzer must change: features, imports, sizes and NaNs.
pub(super) fn stock(features: Features) -> Config {
    let has = |feature| features.has(feature);
    Config {
        sign_extension_ops_enabled: has(Feature::SignExtension),
        saturating_float_to_int_enabled: has(Feature::SaturatingFloatToInt),
        multi_value_enabled: has(Feature::MultiValue),
        bulk_memory_enabled: has(Feature::BulkMemory),
        reference_types_enabled: has(Feature::ReferenceTypes),
        simd_enabled: has(Feature::Simd),
        relaxed_simd_enabled: has(Feature::RelaxedSimd),
        extended_const_enabled: has(Feature::ExtendedConst),
        memory64_enabled: has(Feature::Memory64),
        gc_enabled: has(Feature::Gc),
        exceptions_enabled: has(Feature::Exceptions),
        threads_enabled: false,
        wide_arithmetic_enabled: false,
        compact_imports_enabled: false,

        max_imports: 0,
        // Every function is exported afterwards, under a name that any script runner accepts.
        export_everything: false,
        max_exports: 0,
        allow_start_export: false,
        min_types: 1,
        min_funcs: 1,
        max_memory32_bytes: MEMORY_BYTES,
        max_memory64_bytes: MEMORY_BYTES.into(),
        memory_max_size_required: true,
        max_table_elements: 100,
        table_max_size_required: true,
        limit_arrays_in_const_exprs: true,
        canonicalize_nans: true,
        ..Config::default()
    }
}

/// A subset of the features, and few types, so that many functions can tail-call each other.
pub(super) fn varied(choices: &mut Choices, available: Features) -> Config {
    let kept = available.iter().filter(|feature| match feature {
        Feature::RelaxedSimd => choices.chance(10),
        Feature::Gc | Feature::Exceptions | Feature::Simd | Feature::Memory64 => choices.chance(50),
        _ => choices.chance(92),
    });
    let features = crate::generate::features::coherent(kept.collect());

    use InstructionKind::*;
    let mut kinds = choices.subset(75, [Numeric, Vector, Reference, Parametric, Table, Memory, Aggregate]);
    kinds.extend([Control, Variable, NumericInt]);
    let gc = features.has(Feature::Gc);
    let types = choices.between(1..=4);
    let functions = choices.between(1..=6);
    Config {
        allowed_instructions: InstructionKinds::new(&kinds),
        disallow_traps: choices.chance(85),
        canonicalize_nans: choices.chance(95),
        // With GC, wasm-smith can loop for ever on its way to a higher minimum.
        min_types: if gc { 1 } else { types },
        max_types: types + if gc { 6 } else { 2 },
        min_funcs: functions,
        max_funcs: functions + 2,
        max_instructions: choices.pick(&[10, 30, 100]),
        max_globals: 6,
        max_tags: 2,
        max_tables: 3,
        max_memories: if features.has(Feature::MultiMemory) { 2 } else { 1 },
        max_element_segments: 3,
        max_elements: 10,
        max_data_segments: 3,
        const_expr_fuel: 5,
        ..stock(features)
    }
}
