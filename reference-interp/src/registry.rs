//! Defined types in canonical form, and subtyping (Validation, Matching).
//!
//! Two recursive groups are equivalent when they are equal after each reference into the group itself is
//! replaced by a position in it. The registry keeps each such group once, so equivalence is equality of ids.

use std::collections::HashMap;
use std::iter::successors;
use std::ops::Range;

use crate::types::{
    CompositeType, FieldType, FuncType, HeapType, RefType, StorageType, SubType, TypeId, ValType,
};

/// Marks an id as a position within the group that is being defined.
const RELATIVE: u32 = 1 << 31;

#[derive(Debug, Default)]
pub(crate) struct Registry {
    types: Vec<SubType>,
    groups: Vec<Range<u32>>,
    first_of_group: HashMap<Vec<SubType>, u32>,
}

impl Registry {
    /// How a group that is passed to [`Self::intern`] refers to its own member.
    pub fn relative(position: u32) -> TypeId {
        TypeId(RELATIVE | position)
    }

    /// Defines a recursive group, unless an equivalent one exists, and returns the ids of its members.
    pub fn intern(&mut self, group: Vec<SubType>) -> impl Iterator<Item = TypeId> + use<> {
        let len = group.len() as u32;
        let first = *self.first_of_group.entry(group).or_insert_with_key(|group| {
            let first = self.types.len() as u32;
            let unroll = |id: TypeId| if id.0 < RELATIVE { id } else { TypeId(first + (id.0 - RELATIVE)) };
            self.types.extend(group.iter().map(|ty| ty.map_ids(&unroll)));
            self.groups.push(first..first + len);
            first
        });
        (first..first + len).map(TypeId)
    }

    /// Defines every type of `other`. The result gives the id here for each id there.
    pub fn absorb(&mut self, other: &Self) -> Vec<TypeId> {
        let mut ids = Vec::with_capacity(other.types.len());
        for group in &other.groups {
            let roll = |id: TypeId| match id.0.checked_sub(group.start) {
                Some(position) => Self::relative(position),
                None => ids[id.0 as usize],
            };
            let members = group.clone().map(|id| other.get(TypeId(id)).map_ids(&roll)).collect();
            ids.extend(self.intern(members));
        }
        ids
    }

    /// Defines a final function type that is a group by itself, as `(type (func …))` does.
    pub fn intern_func(&mut self, ty: FuncType) -> TypeId {
        let known = |id: TypeId| {
            assert!((id.0 as usize) < self.types.len(), "a type was used with another store than its own");
            id
        };
        let ty =
            SubType { is_final: true, supertype: None, composite: CompositeType::Func(ty) }.map_ids(&known);
        self.intern(vec![ty]).next().expect("the group has one member")
    }

    pub fn get(&self, id: TypeId) -> &SubType {
        &self.types[id.0 as usize]
    }

    /// The type of a function or a tag, which validation has shown to be a function type.
    pub fn func(&self, id: TypeId) -> &FuncType {
        match &self.get(id).composite {
            CompositeType::Func(ty) => ty,
            other => unreachable!("{other:?} was validated as a function type"),
        }
    }

    /// The type itself, then each of its declared supertypes.
    pub fn lineage(&self, id: TypeId) -> impl Iterator<Item = TypeId> {
        successors(Some(id), |&id| self.get(id).supertype)
    }

    /// The least abstract type above a heap type.
    fn abstraction(&self, heap: HeapType) -> HeapType {
        let HeapType::Defined(id) = heap else { return heap };
        match self.get(id).composite {
            CompositeType::Func(_) => HeapType::Func,
            CompositeType::Struct(_) => HeapType::Struct,
            CompositeType::Array(_) => HeapType::Array,
        }
    }

    /// The top of the hierarchy that a heap type belongs to.
    pub fn top(&self, heap: HeapType) -> HeapType {
        match self.abstraction(heap) {
            HeapType::Func | HeapType::NoFunc => HeapType::Func,
            HeapType::Extern | HeapType::NoExtern => HeapType::Extern,
            HeapType::Exn | HeapType::NoExn => HeapType::Exn,
            _ => HeapType::Any,
        }
    }

    /// Deftype_sub.
    #[inline(never)]
    pub fn id_matches(&self, sub: TypeId, sup: TypeId) -> bool {
        self.lineage(sub).any(|id| id == sup)
    }

    /// Heaptype_sub.
    pub fn heap_matches(&self, sub: HeapType, sup: HeapType) -> bool {
        use HeapType::{Any, Array, Defined, Eq, I31, NoExn, NoExtern, NoFunc, None, Struct};
        match (sub, sup) {
            (Defined(sub), Defined(sup)) => self.id_matches(sub, sup),
            (Defined(_), _) => self.heap_matches(self.abstraction(sub), sup),
            (None | NoFunc | NoExtern | NoExn, _) => self.top(sub) == self.top(sup),
            (I31 | Struct | Array, Eq | Any) | (Eq, Any) => true,
            _ => sub == sup,
        }
    }

    /// Reftype_sub.
    pub fn ref_matches(&self, sub: RefType, sup: RefType) -> bool {
        (sup.nullable || !sub.nullable) && self.heap_matches(sub.heap, sup.heap)
    }

    /// Valtype_sub.
    pub fn matches(&self, sub: ValType, sup: ValType) -> bool {
        match (sub, sup) {
            (ValType::Ref(sub), ValType::Ref(sup)) => self.ref_matches(sub, sup),
            _ => sub == sup,
        }
    }

    /// Resulttype_sub.
    pub fn all_match(&self, subs: &[ValType], sups: &[ValType]) -> bool {
        subs.len() == sups.len() && subs.iter().zip(sups).all(|(&sub, &sup)| self.matches(sub, sup))
    }

    /// Storagetype_sub.
    pub fn storage_matches(&self, sub: StorageType, sup: StorageType) -> bool {
        match (sub, sup) {
            (StorageType::Val(sub), StorageType::Val(sup)) => self.matches(sub, sup),
            _ => sub == sup,
        }
    }

    /// Fieldtype_sub: a mutable field is invariant.
    fn field_matches(&self, sub: &FieldType, sup: &FieldType) -> bool {
        if sub.mutable || sup.mutable { sub == sup } else { self.storage_matches(sub.storage, sup.storage) }
    }

    /// Comptype_sub.
    pub fn composite_matches(&self, sub: &CompositeType, sup: &CompositeType) -> bool {
        match (sub, sup) {
            (CompositeType::Func(sub), CompositeType::Func(sup)) => {
                self.all_match(&sup.params, &sub.params) && self.all_match(&sub.results, &sup.results)
            }
            (CompositeType::Struct(sub), CompositeType::Struct(sup)) => {
                sub.len() >= sup.len() && sub.iter().zip(sup).all(|(sub, sup)| self.field_matches(sub, sup))
            }
            (CompositeType::Array(sub), CompositeType::Array(sup)) => self.field_matches(sub, sup),
            _ => false,
        }
    }
}
