//! The one editable form of a module: plain data, decoded without validation and encoded again.
//!
//! Generators, the reducer, planted faults and adapters all read and write modules in this form. Its types
//! and instructions are wasm-encoder's.
//!
//! No library does this job. walrus 0.29 covers Wasm 3.0 but validates what it reads, and the reducer must
//! edit invalid modules. wirm 5.1 can delete no type, table or tag, and panics on adding an import of the
//! last two. Both would also bring a further, older wasmparser.

mod binary;
mod decode;
mod encode;
mod graft;
mod indices;
mod instruction;
mod legacy;
mod merge;
mod placeholder;
mod spelling;
#[cfg(test)]
mod tests;
mod types;
mod typing;

use std::collections::BTreeSet;

use wasm_encoder::{
    EntityType, FuncType, GlobalType, HeapType, MemoryType, RefType, TableType, TagKind, TagType, ValType,
};

pub(crate) use binary::{bodies, imports, instruction_offsets, is_valid, uses_exnref};
pub(crate) use decode::{assemble, disassemble};
pub(crate) use indices::{Indices, Space};
pub(crate) use instruction::{
    Callee, Instruction, closes_block, default_value, ends_arm, opened_block, opened_block_mut,
    referenced_function,
};
pub(crate) use placeholder::{Placeholders, unpacked};
pub(crate) use spelling::Spelling;
pub(crate) use types::{type_name, type_names};
pub(crate) use typing::Typing;

/// A constant expression, without its `end`.
pub(crate) type Constant = Vec<Instruction>;

/// Each list is an index space. Imports may stand anywhere in it: encoding moves them to the front.
#[derive(Clone, Debug, Default)]
pub(crate) struct Module {
    pub types: Vec<Type>,
    /// A function's type is a type index, and so is a tag's.
    pub functions: Vec<Entity<u32, Body>>,
    pub tables: Vec<Entity<TableType, Option<Constant>>>,
    pub memories: Vec<Entity<MemoryType, ()>>,
    pub globals: Vec<Entity<GlobalType, Constant>>,
    pub tags: Vec<Entity<u32, ()>>,
    pub exports: Vec<Export>,
    pub start: Option<u32>,
    pub elements: Vec<Segment<Items>>,
    pub data: Vec<Segment<Vec<u8>>>,
    pub custom: Vec<(String, Vec<u8>)>,
}

/// Something that a module either imports or defines.
#[derive(Clone, Debug)]
pub(crate) struct Entity<T, D> {
    pub ty: T,
    pub origin: Origin<D>,
}

#[derive(Clone, Debug)]
pub(crate) enum Origin<D> {
    Imported(ImportName),
    Defined(D),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ImportName {
    pub module: String,
    pub name: String,
}

impl ImportName {
    pub fn new(module: impl Into<String>, name: impl Into<String>) -> ImportName {
        ImportName { module: module.into(), name: name.into() }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Body {
    /// The locals after the parameters.
    pub locals: Vec<ValType>,
    /// The instructions, with the final `end`.
    pub code: Vec<Instruction>,
}

#[derive(Clone, Debug)]
pub(crate) struct Export {
    pub name: String,
    pub space: Space,
    pub index: u32,
}

/// An element or data segment.
#[derive(Clone, Debug)]
pub(crate) struct Segment<C> {
    pub mode: Mode,
    pub contents: C,
}

#[derive(Clone, Debug)]
pub(crate) enum Mode {
    Passive,
    Declared,
    /// Copied into the table or memory `target`.
    Active {
        target: u32,
        offset: Constant,
    },
}

#[derive(Clone, Debug)]
pub(crate) enum Items {
    Functions(Vec<u32>),
    Expressions(RefType, Vec<Constant>),
}

impl Items {
    /// The function that each item names, if it names one.
    pub fn functions(&self) -> Vec<Option<u32>> {
        match self {
            Items::Functions(functions) => functions.iter().copied().map(Some).collect(),
            Items::Expressions(_, items) => {
                items.iter().map(|item| referenced_function(item.last()?)).collect()
            }
        }
    }
}

impl<T, D> Entity<T, D> {
    pub fn defined(ty: T, definition: D) -> Entity<T, D> {
        Entity { ty, origin: Origin::Defined(definition) }
    }

    fn imported(ty: T, name: ImportName) -> Entity<T, D> {
        Entity { ty, origin: Origin::Imported(name) }
    }

    pub fn import(&self) -> Option<&ImportName> {
        match &self.origin {
            Origin::Imported(name) => Some(name),
            Origin::Defined(_) => None,
        }
    }

    fn import_mut(&mut self) -> Option<&mut ImportName> {
        match &mut self.origin {
            Origin::Imported(name) => Some(name),
            Origin::Defined(_) => None,
        }
    }

    pub fn definition(&self) -> Option<&D> {
        match &self.origin {
            Origin::Imported(_) => None,
            Origin::Defined(definition) => Some(definition),
        }
    }

    pub fn definition_mut(&mut self) -> Option<&mut D> {
        match &mut self.origin {
            Origin::Imported(_) => None,
            Origin::Defined(definition) => Some(definition),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Type {
    pub definition: wasm_encoder::SubType,
    /// Neighbours with the same number form a recursion group.
    pub group: u32,
}

impl Module {
    /// The type index that a call expects of its callee.
    pub fn callee_type(&self, callee: Callee) -> Option<u32> {
        match callee {
            Callee::Direct(function) => Some(self.functions.get(function as usize)?.ty),
            Callee::Indirect { ty, .. } | Callee::Reference(ty) => Some(ty),
        }
    }

    pub fn signature(&self, callee: Callee) -> Option<&FuncType> {
        self.function_type(self.callee_type(callee)?)
    }

    /// The type of the operand that names the callee, above the arguments. A direct call has none.
    pub fn target_type(&self, callee: Callee) -> Option<ValType> {
        match callee {
            Callee::Direct(_) => None,
            Callee::Indirect { table, .. } => Some(self.tables.get(table as usize)?.ty.index_type()),
            Callee::Reference(ty) => {
                Some(ValType::Ref(RefType { nullable: true, heap_type: HeapType::Concrete(ty) }))
            }
        }
    }

    /// The type of the addresses of a memory, or else of a table.
    pub fn address_type(&self, space: Space, index: u32) -> ValType {
        let index = index as usize;
        let is_64 = if space == Space::Memory {
            self.memories[index].ty.memory64
        } else {
            self.tables[index].ty.table64
        };
        if is_64 { ValType::I64 } else { ValType::I32 }
    }

    pub fn body(&self, function: u32) -> Option<&Body> {
        self.functions.get(function as usize)?.definition()
    }

    pub fn body_mut(&mut self, function: u32) -> Option<&mut Body> {
        self.functions.get_mut(function as usize)?.definition_mut()
    }

    /// Each defined function's index and body.
    pub fn bodies(&self) -> impl Iterator<Item = (u32, &Body)> {
        (0..).zip(&self.functions).filter_map(|(index, function)| Some((index, function.definition()?)))
    }

    /// The instructions of all functions.
    pub fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.bodies().flat_map(|(_, body)| &body.code)
    }

    pub fn imports_mut(&mut self) -> impl Iterator<Item = &mut ImportName> {
        (self.functions.iter_mut().filter_map(Entity::import_mut))
            .chain(self.tables.iter_mut().filter_map(Entity::import_mut))
            .chain(self.memories.iter_mut().filter_map(Entity::import_mut))
            .chain(self.globals.iter_mut().filter_map(Entity::import_mut))
            .chain(self.tags.iter_mut().filter_map(Entity::import_mut))
    }

    pub fn export(&self, name: &str) -> Option<&Export> {
        self.exports.iter().find(|export| export.name == name)
    }

    /// The function that is exported under this name.
    pub fn exported_function(&self, name: &str) -> Option<u32> {
        Some(self.export(name).filter(|export| export.space == Space::Function)?.index)
    }

    /// The exports of one space, each with its index.
    pub fn exports_of(&self, space: Space) -> impl Iterator<Item = (&str, u32)> {
        self.exports
            .iter()
            .filter(move |export| export.space == space)
            .map(|export| (&*export.name, export.index))
    }

    /// The type under which a function, table, memory, global or tag can be imported.
    pub fn entity_type(&self, space: Space, index: u32) -> Option<EntityType> {
        let index = index as usize;
        Some(match space {
            Space::Function => EntityType::Function(self.functions.get(index)?.ty),
            Space::Table => self.tables.get(index)?.ty.into(),
            Space::Memory => self.memories.get(index)?.ty.into(),
            Space::Global => self.globals.get(index)?.ty.into(),
            Space::Tag => tag_type(self.tags.get(index)?.ty).into(),
            _ => return None,
        })
    }

    /// Appends an import and gives its index. `None` for a kind of import that Wasm 3.0 lacks.
    pub fn add_import(&mut self, name: ImportName, ty: EntityType) -> Option<u32> {
        Some(match ty {
            EntityType::Function(ty) => append(&mut self.functions, Entity::imported(ty, name)),
            EntityType::Table(ty) => append(&mut self.tables, Entity::imported(ty, name)),
            EntityType::Memory(ty) => append(&mut self.memories, Entity::imported(ty, name)),
            EntityType::Global(ty) => append(&mut self.globals, Entity::imported(ty, name)),
            EntityType::Tag(tag) => append(&mut self.tags, Entity::imported(tag.func_type_idx, name)),
            EntityType::FunctionExact(_) => return None,
        })
    }

    pub fn add_export(&mut self, name: impl Into<String>, space: Space, index: u32) {
        self.exports.push(Export { name: name.into(), space, index });
    }

    /// Appends a function and gives its index.
    pub fn add_function(&mut self, signature: FuncType, origin: Origin<Body>) -> u32 {
        let ty = self.intern(signature);
        append(&mut self.functions, Entity { ty, origin })
    }

    /// Appends a function with this code, which lacks its `end`, and gives its index.
    pub fn define(
        &mut self,
        params: &[ValType],
        results: &[ValType],
        locals: &[ValType],
        mut code: Vec<Instruction>,
    ) -> u32 {
        code.push(Instruction::End);
        let signature = FuncType::new(params.iter().copied(), results.iter().copied());
        self.add_function(signature, Origin::Defined(Body { locals: locals.into(), code }))
    }

    /// Exports a member under `name`, with as many `'` after it as make it new, and gives that name.
    pub fn export_afresh(&mut self, mut name: String, space: Space, index: u32) -> String {
        while self.export(&name).is_some() {
            name.push('\'');
        }
        self.add_export(name.clone(), space, index);
        name
    }

    /// Appends a global and gives its index.
    pub fn add_global(&mut self, val_type: ValType, mutable: bool, value: Constant) -> u32 {
        append(&mut self.globals, Entity::defined(GlobalType { val_type, mutable, shared: false }, value))
    }

    /// Appends a table that holds just these functions, and gives its index.
    pub fn add_table(&mut self, functions: Vec<u32>, maximum: Option<u64>) -> u32 {
        let minimum = functions.len() as u64;
        let ty =
            TableType { element_type: RefType::FUNCREF, table64: false, minimum, maximum, shared: false };
        let target = append(&mut self.tables, Entity::defined(ty, None));
        let mode = Mode::Active { target, offset: vec![Instruction::I32Const(0)] };
        self.elements.push(Segment { mode, contents: Items::Functions(functions) });
        target
    }

    /// Makes sure that the function of each `ref.func` in the code is named outside the code too.
    pub fn declare_references(&mut self) {
        let mut undeclared: BTreeSet<u32> = self.instructions().filter_map(referenced_function).collect();
        let exported = self.exports_of(Space::Function).map(|(_, function)| function);
        let in_globals = self.globals.iter().filter_map(Entity::definition).flatten();
        let in_segments = self.elements.iter().flat_map(|segment| segment.contents.functions()).flatten();
        for function in exported.chain(in_globals.filter_map(referenced_function)).chain(in_segments) {
            undeclared.remove(&function);
        }
        self.declare(Vec::from_iter(undeclared));
    }

    /// Appends a segment that declares these functions for `ref.func`, if there are any.
    pub fn declare(&mut self, functions: Vec<u32>) {
        if !functions.is_empty() {
            self.elements.push(Segment { mode: Mode::Declared, contents: Items::Functions(functions) });
        }
    }
}

fn append<T>(members: &mut Vec<T>, member: T) -> u32 {
    members.push(member);
    members.len() as u32 - 1
}

fn tag_type(func_type_idx: u32) -> TagType {
    TagType { kind: TagKind::Exception, func_type_idx }
}
