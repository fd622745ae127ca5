//! Finds every index in a module, so that index spaces can be searched and renumbered.

use wasm_encoder::{
    BlockType, Catch, CompositeInnerType, FieldType, FuncType, HeapType, MemArg, MemArgTarget, RefType,
    StorageType, ValType,
};

use super::{Body, ImportName, Instruction, Items, Mode, Module, Origin, Segment, Type};

/// What an index counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Space {
    Type,
    Function,
    Table,
    Memory,
    Global,
    Tag,
    Element,
    Data,
    Local,
    /// Counted outwards from the blocks around the instruction, also in the clauses of a `try_table`.
    /// A `delegate` counts from outside its own block.
    Label,
}

impl Space {
    pub(super) const COUNT: usize = Space::Label as usize + 1;
    /// The spaces whose members can be imported and exported.
    pub const IMPORTED: [Space; 5] =
        [Space::Function, Space::Table, Space::Memory, Space::Global, Space::Tag];
    /// The spaces that belong to a module.
    pub const OF_MODULE: [Space; 8] = [
        Space::Function,
        Space::Element,
        Space::Data,
        Space::Table,
        Space::Memory,
        Space::Global,
        Space::Tag,
        Space::Type,
    ];
}

type Visitor<'a> = &'a mut dyn FnMut(Space, &mut u32);

/// Something that holds indices.
pub(crate) trait Indices {
    /// Hands each index to `visitor`, which may change it.
    fn visit(&mut self, visitor: Visitor);

    /// Replaces each index of one space.
    fn renumber(&mut self, space: Space, renumber: impl Fn(u32) -> u32) {
        self.visit(&mut |found, index| {
            if found == space {
                *index = renumber(*index);
            }
        });
    }
}

impl Module {
    /// How many members a space has. Locals and labels are not the module's, so it has none.
    pub fn len(&self, space: Space) -> u32 {
        let len = match space {
            Space::Type => self.types.len(),
            Space::Function => self.functions.len(),
            Space::Table => self.tables.len(),
            Space::Memory => self.memories.len(),
            Space::Global => self.globals.len(),
            Space::Tag => self.tags.len(),
            Space::Element => self.elements.len(),
            Space::Data => self.data.len(),
            Space::Local | Space::Label => 0,
        };
        len as u32
    }

    /// Each member of these spaces, as its space and its index.
    pub fn members(&self, spaces: &[Space]) -> impl Iterator<Item = (Space, u32)> + use<> {
        let lengths = Vec::from_iter(spaces.iter().map(|&space| (space, self.len(space))));
        lengths.into_iter().flat_map(|(space, length)| (0..length).map(move |index| (space, index)))
    }

    /// Makes a function, table, memory, global or tag an import of the same type.
    pub fn replace_with_import(&mut self, space: Space, index: u32, name: ImportName) {
        let index = index as usize;
        match space {
            Space::Function => self.functions[index].origin = Origin::Imported(name),
            Space::Table => self.tables[index].origin = Origin::Imported(name),
            Space::Memory => self.memories[index].origin = Origin::Imported(name),
            Space::Global => self.globals[index].origin = Origin::Imported(name),
            Space::Tag => self.tags[index].origin = Origin::Imported(name),
            _ => {}
        }
    }

    /// The name under which a member is imported.
    pub fn import(&self, space: Space, index: u32) -> Option<&ImportName> {
        let index = index as usize;
        match space {
            Space::Function => self.functions.get(index)?.import(),
            Space::Table => self.tables.get(index)?.import(),
            Space::Memory => self.memories.get(index)?.import(),
            Space::Global => self.globals.get(index)?.import(),
            Space::Tag => self.tags.get(index)?.import(),
            _ => None,
        }
    }

    /// Keeps the members that `order` lists, in that order, and renumbers their uses.
    ///
    /// A use of any other member is left pointing past the end of the space.
    pub fn rearrange(&mut self, space: Space, order: &[u32]) {
        self.rearrange_all(&[(space, order.to_vec())]);
    }

    /// The same for several spaces, in one walk over the module.
    pub(super) fn rearrange_all(&mut self, orders: &[(Space, Vec<u32>)]) {
        let mut new_indices: [Vec<u32>; Space::COUNT] = Default::default();
        for (space, order) in orders {
            let new_index = &mut new_indices[*space as usize];
            new_index.resize(self.len(*space) as usize, order.len() as u32);
            (0..).zip(order).for_each(|(new, old)| new_index[*old as usize] = new);
            self.select(*space, order);
        }
        if !orders.is_empty() {
            self.visit(&mut |space, index| {
                *index = *new_indices[space as usize].get(*index as usize).unwrap_or(index)
            });
        }
    }

    /// Keeps the members that `order` lists, in that order, and leaves their uses as they are.
    pub(super) fn select(&mut self, space: Space, order: &[u32]) {
        fn pick<T>(members: &mut Vec<T>, order: &[u32]) {
            let mut old: Vec<_> = members.drain(..).map(Some).collect();
            members.extend(order.iter().filter_map(|index| old[*index as usize].take()));
        }
        match space {
            Space::Type => pick(&mut self.types, order),
            Space::Function => pick(&mut self.functions, order),
            Space::Table => pick(&mut self.tables, order),
            Space::Memory => pick(&mut self.memories, order),
            Space::Global => pick(&mut self.globals, order),
            Space::Tag => pick(&mut self.tags, order),
            Space::Element => pick(&mut self.elements, order),
            Space::Data => pick(&mut self.data, order),
            Space::Local | Space::Label => {}
        }
    }

    /// Visits the indices in one member of a space.
    pub fn visit_member(&mut self, space: Space, index: u32, visitor: Visitor) {
        let index = index as usize;
        match space {
            Space::Type => self.types[index].visit(visitor),
            Space::Function => {
                visitor(Space::Type, &mut self.functions[index].ty);
                self.functions[index].origin.visit(visitor);
            }
            Space::Table => {
                self.tables[index].ty.element_type.visit(visitor);
                if let Some(Some(fill)) = self.tables[index].definition_mut() {
                    fill.visit(visitor);
                }
            }
            Space::Global => {
                self.globals[index].ty.val_type.visit(visitor);
                self.globals[index].origin.visit(visitor);
            }
            Space::Tag => visitor(Space::Type, &mut self.tags[index].ty),
            Space::Element => {
                self.elements[index].visit_mode(Space::Table, visitor);
                self.elements[index].contents.visit(visitor);
            }
            Space::Data => self.data[index].visit_mode(Space::Memory, visitor),
            Space::Memory | Space::Local | Space::Label => {}
        }
    }
}

impl Indices for Module {
    fn visit(&mut self, visitor: Visitor) {
        self.members(&Space::OF_MODULE).for_each(|(space, index)| self.visit_member(space, index, visitor));
        self.exports.iter_mut().for_each(|export| visitor(export.space, &mut export.index));
        self.start.iter_mut().for_each(|function| visitor(Space::Function, function));
    }
}

impl<C> Segment<C> {
    fn visit_mode(&mut self, space: Space, visitor: Visitor) {
        if let Mode::Active { target, offset } = &mut self.mode {
            visitor(space, target);
            offset.visit(visitor);
        }
    }
}

impl<T: Indices> Indices for Vec<T> {
    fn visit(&mut self, visitor: Visitor) {
        self.iter_mut().for_each(|item| item.visit(visitor));
    }
}

impl<D: Indices> Indices for Origin<D> {
    fn visit(&mut self, visitor: Visitor) {
        if let Origin::Defined(definition) = self {
            definition.visit(visitor);
        }
    }
}

impl Indices for Type {
    fn visit(&mut self, visitor: Visitor) {
        self.definition.supertype_idxs.iter_mut().for_each(|ty| visitor(Space::Type, ty));
        self.definition.composite_type.inner.visit(visitor);
    }
}

impl Indices for Body {
    fn visit(&mut self, visitor: Visitor) {
        self.locals.visit(visitor);
        self.code.visit(visitor);
    }
}

impl Indices for Items {
    fn visit(&mut self, visitor: Visitor) {
        match self {
            Items::Functions(functions) => functions.iter_mut().for_each(|f| visitor(Space::Function, f)),
            Items::Expressions(ty, items) => {
                ty.visit(visitor);
                items.visit(visitor);
            }
        }
    }
}

impl Indices for CompositeInnerType {
    fn visit(&mut self, visitor: Visitor) {
        match self {
            CompositeInnerType::Func(signature) => {
                let (mut params, mut results) = (signature.params().to_vec(), signature.results().to_vec());
                params.visit(visitor);
                results.visit(visitor);
                *signature = FuncType::new(params, results);
            }
            CompositeInnerType::Array(array) => array.0.visit(visitor),
            CompositeInnerType::Struct(ty) => ty.fields.iter_mut().for_each(|field| field.visit(visitor)),
            CompositeInnerType::Cont(ty) => visitor(Space::Type, &mut ty.0),
        }
    }
}

impl Indices for FieldType {
    fn visit(&mut self, visitor: Visitor) {
        if let StorageType::Val(ty) = &mut self.element_type {
            ty.visit(visitor);
        }
    }
}

impl Indices for ValType {
    fn visit(&mut self, visitor: Visitor) {
        if let ValType::Ref(ty) = self {
            ty.visit(visitor);
        }
    }
}

impl Indices for RefType {
    fn visit(&mut self, visitor: Visitor) {
        self.heap_type.visit(visitor);
    }
}

impl Indices for HeapType {
    fn visit(&mut self, visitor: Visitor) {
        if let HeapType::Concrete(ty) | HeapType::Exact(ty) = self {
            visitor(Space::Type, ty);
        }
    }
}

impl Indices for BlockType {
    fn visit(&mut self, visitor: Visitor) {
        match self {
            BlockType::Empty => {}
            BlockType::Result(ty) => ty.visit(visitor),
            BlockType::FunctionType(ty) => visitor(Space::Type, ty),
        }
    }
}

impl Indices for MemArg {
    fn visit(&mut self, visitor: Visitor) {
        match &mut self.target {
            MemArgTarget::Memory(memory) => visitor(Space::Memory, memory),
            MemArgTarget::Array(ty) => visitor(Space::Type, ty),
        }
    }
}

impl Indices for Catch {
    fn visit(&mut self, visitor: Visitor) {
        if let Catch::One { tag, .. } | Catch::OneRef { tag, .. } = self {
            visitor(Space::Tag, tag);
        }
        let (Catch::One { label, .. }
        | Catch::OneRef { label, .. }
        | Catch::All { label }
        | Catch::AllRef { label }) = self;
        visitor(Space::Label, label);
    }
}

/// Built from wasmparser's list of operators, in which a field's name tells its space.
impl Indices for Instruction {
    #[allow(unused_variables, reason = "most immediates are not indices")]
    fn visit(&mut self, visitor: Visitor) {
        macro_rules! pattern {
            (BrTable $field:ident) => { Instruction::BrTable(..) };
            (TryTable $field:ident) => { Instruction::TryTable(..) };
            ($op:ident) => { Instruction::$op };
            ($op:ident $field:ident) => { Instruction::$op($field) };
            ($op:ident $($field:ident)*) => { Instruction::$op { $($field),* } };
        }
        #[rustfmt::skip]
        macro_rules! field {
            (type_index $x:ident) => { visitor(Space::Type, $x) };
            (struct_type_index $x:ident) => { visitor(Space::Type, $x) };
            (array_type_index $x:ident) => { visitor(Space::Type, $x) };
            (array_type_index_dst $x:ident) => { visitor(Space::Type, $x) };
            (array_type_index_src $x:ident) => { visitor(Space::Type, $x) };
            (function_index $x:ident) => { visitor(Space::Function, $x) };
            (table $x:ident) => { visitor(Space::Table, $x) };
            (table_index $x:ident) => { visitor(Space::Table, $x) };
            (dst_table $x:ident) => { visitor(Space::Table, $x) };
            (src_table $x:ident) => { visitor(Space::Table, $x) };
            (mem $x:ident) => { visitor(Space::Memory, $x) };
            (dst_mem $x:ident) => { visitor(Space::Memory, $x) };
            (src_mem $x:ident) => { visitor(Space::Memory, $x) };
            (global_index $x:ident) => { visitor(Space::Global, $x) };
            (tag_index $x:ident) => { visitor(Space::Tag, $x) };
            (elem_index $x:ident) => { visitor(Space::Element, $x) };
            (array_elem_index $x:ident) => { visitor(Space::Element, $x) };
            (data_index $x:ident) => { visitor(Space::Data, $x) };
            (array_data_index $x:ident) => { visitor(Space::Data, $x) };
            (local_index $x:ident) => { visitor(Space::Local, $x) };
            (relative_depth $x:ident) => { visitor(Space::Label, $x) };
            (blockty $x:ident) => { $x.visit(visitor) };
            (ty $x:ident) => { $x.visit(visitor) };
            (hty $x:ident) => { $x.visit(visitor) };
            (from_ref_type $x:ident) => { $x.visit(visitor) };
            (to_ref_type $x:ident) => { $x.visit(visitor) };
            (memarg $x:ident) => { $x.visit(visitor) };
            ($other:ident $x:ident) => {};
        }
        macro_rules! fields {
            ($(@$proposal:ident $op:ident $({ $($field:ident: $ty:ty),* })? => $visit:ident $arity:tt)*) => {
                match self {
                    $(pattern!($op $($($field)*)?) => { $($(field!($field $field);)*)? })*
                    _ => {}
                }
            };
        }
        match self {
            Instruction::BrTable(labels, default) => {
                labels.to_mut().iter_mut().chain([default]).for_each(|label| visitor(Space::Label, label));
            }
            Instruction::TryTable(ty, catches) => {
                ty.visit(visitor);
                catches.to_mut().visit(visitor);
            }
            _ => wasmparser::for_each_operator!(fields),
        }
    }
}
