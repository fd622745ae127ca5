//! The types that one program keeps to: a graph of defined types, and a few value types over it.
//!
//! They are few so that a value of one place often fits another.

use wasm_encoder::{
    AbstractHeapType, ArrayType, CompositeInnerType, FieldType, FuncType, HeapType, RefType, StorageType,
    StructType, ValType,
};

use super::types::{self, EQ, EXN, NUMBERS, named, non_null, nullable};
use crate::case::{Feature, Features};
use crate::generate::choices::Choices;
use crate::module::{Module, Type};

/// Of a module that was given, only so many types are used.
const MOST_GIVEN_TYPES: usize = 32;

/// Whether a program may do what makes an engine take memory: allocate, throw, grow, or call the host.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Allocation {
    Allowed,
    Never,
}

pub struct Palette {
    /// What references may point to.
    pub heaps: Vec<HeapType>,
    /// The types of parameters, results, locals and operands. There is at least one.
    pub values: Vec<ValType>,
    features: Features,
    allocation: Allocation,
}

impl Palette {
    /// Adds a few types to those that the module has, and draws value types over all of them.
    pub fn draw(
        module: &mut Module,
        features: Features,
        allocation: Allocation,
        choices: &mut Choices,
    ) -> Palette {
        let abstract_heaps = [
            (Feature::ReferenceTypes, &[HeapType::FUNC, HeapType::EXTERN][..]),
            (Feature::Exceptions, &[EXN]),
            (Feature::Gc, &[HeapType::ANY, EQ, HeapType::I31]),
        ];
        let offered = abstract_heaps.into_iter().filter(|(feature, _)| features.has(*feature));
        let heaps = offered.flat_map(|(_, heaps)| heaps).copied().collect();
        let mut palette = Palette { heaps, values: Vec::new(), features, allocation };
        if features.has(Feature::FunctionReferences) {
            let given = module.types.len() as u32;
            palette.heaps.extend((0..given).take(MOST_GIVEN_TYPES).map(HeapType::Concrete));
            for _ in 0..choices.between(1..=if features.has(Feature::Gc) { 6 } else { 2 }) {
                palette.add_type(module, given, choices);
            }
        }
        let references = choices.pick(&[0, 30, 60, 90, 100]);
        let count = choices.between(1..=6);
        palette.values = (0..count).map(|_| palette.any_value(module, references, choices)).collect();
        palette
    }

    /// A reference with this chance in percent, mostly to a defined type, and otherwise a number or a vector.
    fn any_value(&self, module: &Module, references: usize, choices: &mut Choices) -> ValType {
        let only_defined = choices.chance(70);
        let defined = self.heaps.iter().filter(|heap| only_defined && matches!(heap, HeapType::Concrete(_)));
        match choices.any(defined).or_else(|| choices.any(&self.heaps)) {
            Some(heap) if choices.chance(references) => self.reference_to(module, *heap, choices),
            _ if self.features.has(Feature::Simd) && choices.chance(20) => ValType::V128,
            _ => choices.pick(&NUMBERS),
        }
    }

    /// It is non-nullable only if the rules can make an object for it.
    fn reference_to(&self, module: &Module, heap: HeapType, choices: &mut Choices) -> ValType {
        let has_object = match types::top(module, heap) {
            HeapType::FUNC => self.features.has(Feature::FunctionReferences),
            _ if types::heap_fits(module, HeapType::I31, heap) => true,
            _ => self.features.has(Feature::Gc) && self.allocation == Allocation::Allowed,
        };
        if has_object && choices.chance(40) { non_null(heap) } else { nullable(heap) }
    }

    /// A subtype of `ty`, which may be `ty` itself.
    pub fn narrower(&self, module: &Module, ty: ValType, choices: &mut Choices) -> ValType {
        let Some(wide) = types::reference(ty) else { return ty };
        let heap = choices.any(self.below(module, wide.heap_type)).unwrap_or(wide.heap_type);
        if wide.nullable { self.reference_to(module, heap, choices) } else { non_null(heap) }
    }

    /// A supertype of `ty`, which may be `ty` itself.
    pub fn wider(&self, module: &Module, ty: ValType, choices: &mut Choices) -> ValType {
        let Some(narrow) = types::reference(ty) else { return ty };
        let heap_type = choices.any(types::ancestors(module, narrow.heap_type)).unwrap_or(narrow.heap_type);
        ValType::Ref(RefType { nullable: narrow.nullable || choices.chance(50), heap_type })
    }

    /// The program's heap types that fit `heap`.
    pub fn below(&self, module: &Module, heap: HeapType) -> Vec<HeapType> {
        self.heaps.iter().copied().filter(|narrow| types::heap_fits(module, *narrow, heap)).collect()
    }

    /// Defines a type, which may extend an earlier one or join its recursion group. The first `given` types are not ours.
    fn add_type(&mut self, module: &mut Module, given: u32, choices: &mut Choices) {
        let has_gc = self.features.has(Feature::Gc);
        let index = module.types.len() as u32;
        let open = (0..index).filter(|ty| !module.types[*ty as usize].definition.is_final);
        let parent = choices.any(open).filter(|_| choices.chance(45));
        let form = match (parent, choices.below(if has_gc { 8 } else { 1 })) {
            (Some(parent), _) => self.extension(module, parent, choices),
            (None, 0) => CompositeInnerType::Func(self.signature(module, choices)),
            (None, 1) => CompositeInnerType::Array(ArrayType(self.field(module, choices))),
            (None, _) => self.structure(module, Vec::new(), choices),
        };
        // A neighbour changes a type's identity, so a type that was given gets none.
        let joins = has_gc && index > given && choices.chance(30);
        let mut ty = Type::new(form, module.next_group() - u32::from(joins));
        ty.definition.is_final = !has_gc || choices.chance(30);
        ty.definition.supertype_idxs.extend(parent);
        module.types.push(ty);
        let category = match types::form(module, index) {
            CompositeInnerType::Struct(_) => named(AbstractHeapType::Struct),
            CompositeInnerType::Array(_) => named(AbstractHeapType::Array),
            _ => HeapType::FUNC,
        };
        self.heaps.extend((!self.heaps.contains(&category)).then_some(category));
        self.heaps.push(HeapType::Concrete(index));
    }

    fn signature(&self, module: &Module, choices: &mut Choices) -> FuncType {
        let most_results = if self.features.has(Feature::MultiValue) { 2 } else { 1 };
        let [params, results] = [3, most_results].map(|most| {
            Vec::from_iter((0..choices.between(0..=most)).map(|_| self.any_value(module, 30, choices)))
        });
        FuncType::new(params, results)
    }

    fn field(&self, module: &Module, choices: &mut Choices) -> FieldType {
        let value = StorageType::Val(self.any_value(module, 40, choices));
        let element_type = choices.weighted(&[(8, value), (1, StorageType::I8), (1, StorageType::I16)]);
        FieldType { element_type, mutable: choices.chance(65) }
    }

    /// These fields and a few more. A new structure starts with a number, which tells its objects apart.
    fn structure(
        &self,
        module: &Module,
        mut fields: Vec<FieldType>,
        choices: &mut Choices,
    ) -> CompositeInnerType {
        let field = |ty, mutable| FieldType { element_type: StorageType::Val(ty), mutable };
        if fields.is_empty() {
            fields.push(field(choices.pick(&NUMBERS), choices.chance(50)));
        }
        fields.extend((0..choices.between(0..=2)).map(|_| self.field(module, choices)));
        if choices.chance(25) {
            fields.push(field(nullable(HeapType::Concrete(module.types.len() as u32)), true));
        }
        CompositeInnerType::Struct(StructType { fields: fields.into() })
    }

    /// A subtype of `parent`: it may take wider parameters, and give narrower results and immutable fields.
    fn extension(&self, module: &Module, parent: u32, choices: &mut Choices) -> CompositeInnerType {
        let mut narrow = |field: FieldType| match field.element_type {
            StorageType::Val(ty) if !field.mutable => {
                FieldType { element_type: StorageType::Val(self.narrower(module, ty, choices)), ..field }
            }
            _ => field,
        };
        match types::form(module, parent) {
            CompositeInnerType::Array(array) => CompositeInnerType::Array(ArrayType(narrow(array.0))),
            CompositeInnerType::Struct(layout) => {
                let fields = layout.fields.iter().copied().map(narrow).collect();
                self.structure(module, fields, choices)
            }
            CompositeInnerType::Func(ty) => {
                let params = Vec::from_iter(ty.params().iter().map(|ty| self.wider(module, *ty, choices)));
                let results = ty.results().iter().map(|ty| self.narrower(module, *ty, choices));
                CompositeInnerType::Func(FuncType::new(params, results))
            }
            other => other.clone(),
        }
    }
}
