//! Finds where function references can travel, and whether they can cross the module's border.
//!
//! Holders that exchange references form a *pool*. No reference ever leaves its pool, so each pool may
//! represent the same function in its own way.

use disjoint::DisjointSet;
use wasm_encoder::{AbstractHeapType, CompositeInnerType, HeapType, RefType, ValType};
use wasmparser::{ExternalKind, TypeRef};

use crate::survey::{Holder, Survey};

/// What may be assumed about the function references that a module shares with the outside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum World {
    /// Nothing. A tail call through a shared reference becomes a plain call, and is listed.
    #[default]
    Open,
    /// The module's tables and references hold only what the module's own code and segments made. And
    /// once an indirect tail call has itself trapped, the host enters the instance only by its exports.
    Closed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pool(usize);

/// The pool of every holder.
pub(crate) struct Pools {
    /// Over the outside, the code, the tables and the segments, in that order.
    sets: DisjointSet,
    tables: usize,
}

impl Pools {
    /// Puts every holder in the outside's pool.
    pub fn all_shared(survey: &Survey) -> Pools {
        let mut pools = Pools::apart(survey);
        (0..pools.sets.len()).for_each(|holder| _ = pools.sets.join(0, holder));
        pools
    }

    fn apart(survey: &Survey) -> Pools {
        let tables = survey.tables.len();
        Pools { sets: DisjointSet::with_len(2 + tables + survey.segments.len()), tables }
    }

    pub fn trace(survey: &Survey) -> Pools {
        let mut pools = Pools::apart(survey);
        for &(from, to) in &survey.moves {
            pools.join(from, to);
        }
        let carriers = Carriers::new(survey);
        for (index, table) in (0..).zip(&survey.tables) {
            if table.shared && carriers.include(ValType::Ref(table.ty.element_type)) {
                pools.join(Holder::Table(index), Holder::Outside);
            }
        }
        // A function in a shared table is as good as imported or exported, whatever its type.
        let shares_a_table = survey.tables.iter().any(|table| table.shared);
        if carriers.in_interface() || shares_a_table && carriers.in_signatures.contains(&true) {
            pools.join(Holder::Code, Holder::Outside);
        }
        pools
    }

    pub fn of(&self, holder: Holder) -> Pool {
        Pool(self.sets.root_of(self.node(holder)))
    }

    /// Whether the host or another module can reach what `holder` holds.
    pub fn is_shared(&self, holder: Holder) -> bool {
        self.of(holder) == self.of(Holder::Outside)
    }

    fn node(&self, holder: Holder) -> usize {
        match holder {
            Holder::Outside => 0,
            Holder::Code => 1,
            Holder::Table(index) => 2 + index as usize,
            Holder::Segment(index) => 2 + self.tables + index as usize,
        }
    }

    fn join(&mut self, a: Holder, b: Holder) {
        self.sets.join(self.node(a), self.node(b));
    }
}

/// The types whose values can be, or can contain, a function reference that this module could touch.
struct Carriers<'a> {
    survey: &'a Survey<'a>,
    /// Whether some struct, array or exception has a field for a function.
    in_objects: bool,
    /// For each type, whether it is a function type that takes or returns a carrier.
    in_signatures: Vec<bool>,
}

impl<'a> Carriers<'a> {
    fn new(survey: &'a Survey<'a>) -> Carriers<'a> {
        let types = &survey.types;
        let composites = || types.definitions.iter().map(|ty| &ty.composite_type.inner);
        let fields = composites().flat_map(|ty| match ty {
            CompositeInnerType::Struct(ty) => &ty.fields[..],
            CompositeInnerType::Array(ty) => std::slice::from_ref(&ty.0),
            _ => &[],
        });
        let payloads = survey.tags.iter().flat_map(|&ty| types.func(ty).params()).copied();
        let in_objects = fields
            .map(|field| field.element_type.unpack())
            .chain(payloads)
            .any(|ty| types.is_function_reference(ty));

        let mut carriers = Carriers { survey, in_objects, in_signatures: Vec::new() };
        let in_signature = |ty: &CompositeInnerType| match ty {
            CompositeInnerType::Func(ty) => {
                ty.params().iter().chain(ty.results()).any(|&ty| carriers.include(ty))
            }
            _ => false,
        };
        carriers.in_signatures = composites().map(in_signature).collect();
        carriers
    }

    fn include(&self, ty: ValType) -> bool {
        let ValType::Ref(RefType { heap_type, .. }) = ty else { return false };
        match heap_type {
            HeapType::Abstract { ty: AbstractHeapType::Extern | AbstractHeapType::NoExtern, .. } => {
                self.in_objects && self.survey.converts_externs
            }
            _ => self.in_objects || self.survey.types.is_function_reference(ty),
        }
    }

    /// Whether an imported or exported function, global or tag has a carrier in its type.
    fn in_interface(&self) -> bool {
        let survey = self.survey;
        let signature = |ty: u32| self.in_signatures[ty as usize];
        let mut globals = survey.globals.iter();
        let imported = survey.imports.iter().any(|import| match import.ty {
            TypeRef::Func(ty) | TypeRef::FuncExact(ty) => signature(ty),
            TypeRef::Tag(tag) => signature(tag.func_type_idx),
            TypeRef::Global(_) => globals.next().is_some_and(|&ty| self.include(ty)),
            TypeRef::Table(_) | TypeRef::Memory(_) => false,
        });
        let exported = survey.exports.iter().any(|export| match export.kind {
            ExternalKind::Func | ExternalKind::FuncExact => signature(survey.function(export.index).ty),
            ExternalKind::Tag => signature(survey.tags[export.index as usize]),
            ExternalKind::Global => self.include(survey.globals[export.index as usize]),
            ExternalKind::Table | ExternalKind::Memory => false,
        });
        imported || exported
    }
}
