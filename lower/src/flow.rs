//! Finds where function references can travel, and whether they can leave or enter the module.
//!
//! Tables, segments, the code and the outside can all hold references. Those that pass references to each other
//! form an *alias set*. No reference leaves its set, so one set may hold a function's entry wrapper while
//! another holds the function itself.

use disjoint::DisjointSet;
use wasm_encoder::{AbstractHeapType, CompositeInnerType, HeapType, RefType, ValType};
use wasmparser::{ExternalKind, TypeRef};

use crate::input::{Holder, Input};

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
pub(crate) struct AliasSet(usize);

/// The alias set of every holder.
pub(crate) struct AliasSets {
    /// Over the outside, the code, the tables and the segments, in that order.
    sets: DisjointSet,
    tables: usize,
}

impl AliasSets {
    /// Puts every holder in one set with the outside.
    pub fn all_shared(input: &Input) -> AliasSets {
        let mut aliases = AliasSets::apart(input);
        (0..aliases.sets.len()).for_each(|holder| _ = aliases.sets.join(0, holder));
        aliases
    }

    fn apart(input: &Input) -> AliasSets {
        let tables = input.tables.len();
        AliasSets { sets: DisjointSet::with_len(2 + tables + input.segments.len()), tables }
    }

    pub fn trace(input: &Input) -> AliasSets {
        let mut aliases = AliasSets::apart(input);
        for &(from, to) in &input.moves {
            aliases.join(from, to);
        }
        let func_refs = FuncRefTypes::new(input);
        for (index, table) in (0..).zip(&input.tables) {
            if table.shared && func_refs.include(ValType::Ref(table.ty.element_type)) {
                aliases.join(Holder::Table(index), Holder::Outside);
            }
        }
        // A function in a shared table is as good as imported or exported, whatever its type.
        let shares_a_table = input.tables.iter().any(|table| table.shared);
        if func_refs.in_interface() || shares_a_table && func_refs.in_signatures.contains(&true) {
            aliases.join(Holder::Code, Holder::Outside);
        }
        aliases
    }

    pub fn of(&self, holder: Holder) -> AliasSet {
        AliasSet(self.sets.root_of(self.node(holder)))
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

/// The types whose values can be, or can contain, a function reference that this module could call or store.
struct FuncRefTypes<'a> {
    input: &'a Input<'a>,
    /// Whether some struct, array or exception has a field for a function.
    in_objects: bool,
    /// For each type, whether it is a function type that takes or returns one of these types.
    in_signatures: Vec<bool>,
}

impl<'a> FuncRefTypes<'a> {
    fn new(input: &'a Input<'a>) -> FuncRefTypes<'a> {
        let types = &input.types;
        let composites = || types.definitions.iter().map(|ty| &ty.composite_type.inner);
        let fields = composites().flat_map(|ty| match ty {
            CompositeInnerType::Struct(ty) => &ty.fields[..],
            CompositeInnerType::Array(ty) => std::slice::from_ref(&ty.0),
            _ => &[],
        });
        let payloads = input.tags.iter().flat_map(|&ty| types.func(ty).params()).copied();
        let in_objects = fields
            .map(|field| field.element_type.unpack())
            .chain(payloads)
            .any(|ty| types.is_function_reference(ty));

        let mut func_refs = FuncRefTypes { input, in_objects, in_signatures: Vec::new() };
        let in_signature = |ty: &CompositeInnerType| match ty {
            CompositeInnerType::Func(ty) => {
                ty.params().iter().chain(ty.results()).any(|&ty| func_refs.include(ty))
            }
            _ => false,
        };
        func_refs.in_signatures = composites().map(in_signature).collect();
        func_refs
    }

    fn include(&self, ty: ValType) -> bool {
        let ValType::Ref(RefType { heap_type, .. }) = ty else { return false };
        match heap_type {
            HeapType::Abstract { ty: AbstractHeapType::Extern | AbstractHeapType::NoExtern, .. } => {
                self.in_objects && self.input.converts_externs
            }
            _ => self.in_objects || self.input.types.is_function_reference(ty),
        }
    }

    /// Whether an imported or exported function, global or tag has one of these types in its own.
    fn in_interface(&self) -> bool {
        let input = self.input;
        let signature = |ty: u32| self.in_signatures[ty as usize];
        let mut globals = input.globals.iter();
        let imported = input.imports.iter().any(|import| match import.ty {
            TypeRef::Func(ty) | TypeRef::FuncExact(ty) => signature(ty),
            TypeRef::Tag(tag) => signature(tag.func_type_idx),
            TypeRef::Global(_) => globals.next().is_some_and(|&ty| self.include(ty)),
            TypeRef::Table(_) | TypeRef::Memory(_) => false,
        });
        let exported = input.exports.iter().any(|export| match export.kind {
            ExternalKind::Func | ExternalKind::FuncExact => signature(input.function(export.index).ty),
            ExternalKind::Tag => signature(input.tags[export.index as usize]),
            ExternalKind::Global => self.include(input.globals[export.index as usize]),
            ExternalKind::Table | ExternalKind::Memory => false,
        });
        imported || exported
    }
}
