//! A module's types, with identities that hold across all the modules that are lowered together.

use std::collections::HashMap;
use std::hash::Hash;

use wasm_encoder::{AbstractHeapType, CompositeInnerType, FuncType, HeapType, RefType, SubType, ValType};
use wasmparser::types::{CoreTypeId, TypesRef};
use wasmparser::{Validator, WasmFeatures};

/// What the input may use: WebAssembly 3.0, and the proposals beyond it that compilers emit.
pub(crate) const FEATURES: WasmFeatures = WasmFeatures::WASM3
    .union(WasmFeatures::LEGACY_EXCEPTIONS)
    .union(WasmFeatures::WIDE_ARITHMETIC)
    .union(WasmFeatures::CUSTOM_PAGE_SIZES);

/// The number of a list of result types, from 1. A module has one trampoline for each such class.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ResultClass(pub u32);

/// The number of a function type with all reference types taken as one, so that its subtypes have it too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ErasedType(u32);

/// Gives equivalent types the same identity, whichever module defines them.
pub(crate) struct Registry {
    /// Canonicalizes types, and keeps them from one module to the next.
    pub validator: Validator,
    classes: HashMap<Vec<wasmparser::ValType>, u32>,
    erased_types: HashMap<[Vec<wasmparser::ValType>; 2], u32>,
}

impl Registry {
    pub fn new() -> Registry {
        let validator = Validator::new_with_features(FEATURES);
        Registry { validator, classes: HashMap::new(), erased_types: HashMap::new() }
    }

    /// Identifies a module's `definitions`, which the validator has turned into `canonical`.
    pub fn identify(&mut self, definitions: Vec<SubType>, canonical: TypesRef) -> Types {
        let erase = |types: &[wasmparser::ValType]| {
            types
                .iter()
                .map(|ty| if ty.is_reference_type() { wasmparser::ValType::FUNCREF } else { *ty })
                .collect()
        };
        let identities = (0..canonical.core_type_count_in_module()).map(|index| {
            let id = canonical.core_type_at_in_module(index);
            let (params, results) = match &canonical[id].composite_type.inner {
                wasmparser::CompositeInnerType::Func(ty) => (ty.params(), ty.results()),
                _ => Default::default(),
            };
            let class = ResultClass(number(&mut self.classes, results.to_vec()));
            Identity {
                id,
                class,
                erased: ErasedType(number(&mut self.erased_types, [erase(params), erase(results)])),
            }
        });
        Types { definitions, identities: identities.collect() }
    }
}

/// Numbers distinct keys from 1, in order of first sight.
fn number<K: Eq + Hash>(numbers: &mut HashMap<K, u32>, key: K) -> u32 {
    let next = numbers.len() as u32 + 1;
    *numbers.entry(key).or_insert(next)
}

struct Identity {
    id: CoreTypeId,
    class: ResultClass,
    erased: ErasedType,
}

/// The type section of a valid module.
#[derive(Default)]
pub(crate) struct Types {
    pub definitions: Vec<SubType>,
    identities: Vec<Identity>,
}

impl Types {
    pub fn composite(&self, ty: u32) -> &CompositeInnerType {
        &self.definitions[ty as usize].composite_type.inner
    }

    pub fn func(&self, ty: u32) -> &FuncType {
        match self.composite(ty) {
            CompositeInnerType::Func(func) => func,
            _ => unreachable!("validation admits only function types for functions, calls and tags"),
        }
    }

    pub fn class(&self, ty: u32) -> ResultClass {
        self.identities[ty as usize].class
    }

    pub fn erased(&self, ty: u32) -> ErasedType {
        self.identities[ty as usize].erased
    }

    pub fn is_subtype(&self, sub: u32, sup: u32) -> bool {
        std::iter::successors(Some(sub), |&ty| self.definitions[ty as usize].supertype_idxs.first().copied())
            .any(|ty| self.identities[ty as usize].id == self.identities[sup as usize].id)
    }

    /// Whether the values of `ty` are references to functions.
    pub fn is_function_reference(&self, ty: ValType) -> bool {
        let ValType::Ref(RefType { heap_type, .. }) = ty else { return false };
        match heap_type {
            HeapType::Abstract { ty, .. } => matches!(ty, AbstractHeapType::Func | AbstractHeapType::NoFunc),
            HeapType::Concrete(ty) | HeapType::Exact(ty) => {
                matches!(self.composite(ty), CompositeInnerType::Func(_))
            }
        }
    }
}

/// The least supertype of `ty` that has a default value.
pub(crate) fn nullable(ty: ValType) -> ValType {
    match ty {
        ValType::Ref(reference) => ValType::Ref(reference.nullable(true)),
        other => other,
    }
}

pub(crate) fn all_nullable(types: &[ValType]) -> Vec<ValType> {
    types.iter().copied().map(nullable).collect()
}

pub(crate) fn reference_to(ty: u32) -> ValType {
    ValType::Ref(RefType { nullable: true, heap_type: HeapType::Concrete(ty) })
}
