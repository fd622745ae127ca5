//! A program of several modules, written as if it were one.
//!
//! Every function, global, table, memory and tag is an *item*, with one number in the whole program and a
//! *home*: the module that defines it. Code uses these numbers freely, as long as it names nothing from a
//! later module. Linking works out each module's types, imports and exports.

use wasm_encoder::{
    ArrayType, CompositeInnerType, FieldType, FuncType, InstructionSink, MemoryType, RefType, StorageType,
    StructType, TableType, ValType,
};

use crate::module::{
    Body, Entity, ImportName, Instruction, Items, Mode, Module, Origin, Segment, Space, Type, assemble,
    disassemble,
};

/// Numbers the modules in the order of their instantiation. A number without items gives no module.
pub(super) type Home = u32;

/// `(func (result i32))`
pub(super) const THUNK: u32 = 0;
/// `(sub (struct (field i64)))`
pub(super) const BASE: u32 = 1;
/// `(sub $base (struct (field i64 i32)))`
pub(super) const DERIVED: u32 = 2;
/// `(array i64)`
pub(super) const ARRAY: u32 = 3;

/// A type's place among subtypes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Subtyping {
    Final,
    Open,
    Extends(u32),
    /// Final, and the second of a recursion group, which makes it another type than the same one alone.
    InGroup,
}

pub(super) struct ProgramItem {
    pub home: Home,
    /// Where it is in [`WholeProgram::whole`].
    pub space: Space,
    pub index: u32,
    /// If its home does not define it, the function that its home imports and exports again.
    pub re_exports: Option<u32>,
}

#[derive(Default)]
pub(super) struct WholeProgram {
    /// All modules together, with items' numbers in place of their indices. Its imports are the host's
    /// functions, and its exports are for the embedder.
    pub whole: Module,
    pub items: Vec<ProgramItem>,
    /// Each element segment, with its home.
    pub segments: Vec<(Home, Segment<Items>)>,
    /// At most one start function for each module.
    pub starts: Vec<u32>,
    /// A module that is instantiated twice. It is the last, so the next number is free.
    pub instantiated_twice: Option<Home>,
}

fn field(ty: ValType) -> FieldType {
    FieldType { element_type: StorageType::Val(ty), mutable: false }
}

pub(super) fn structure(fields: &[ValType]) -> CompositeInnerType {
    CompositeInnerType::Struct(StructType { fields: fields.iter().copied().map(field).collect() })
}

impl WholeProgram {
    pub fn new() -> WholeProgram {
        let mut program = WholeProgram::default();
        program.whole.add_type(FuncType::new([], [ValType::I32]));
        program.ty(structure(&[ValType::I64]), Subtyping::Open);
        program.ty(structure(&[ValType::I64, ValType::I32]), Subtyping::Extends(BASE));
        program.ty(CompositeInnerType::Array(ArrayType(field(ValType::I64))), Subtyping::Final);
        program
    }

    /// The index of this type, which is added if it is new.
    pub fn ty(&mut self, form: CompositeInnerType, subtyping: Subtyping) -> u32 {
        let mut ty = Type::new(form, self.whole.next_group());
        ty.definition.is_final = matches!(subtyping, Subtyping::Final | Subtyping::InGroup);
        if let Subtyping::Extends(parent) = subtyping {
            ty.definition.supertype_idxs.push(parent);
        }
        let (types, in_group) = (&mut self.whole.types, subtyping == Subtyping::InGroup);
        let is_second = |index: usize| index > 0 && types[index - 1].group == types[index].group;
        let known =
            (0..types.len()).find(|index| types[*index].is_spelled_as(&ty) && is_second(*index) == in_group);
        let index = known.unwrap_or_else(|| {
            // No other type of a program is an empty structure.
            types.extend(in_group.then(|| Type::new(structure(&[]), ty.group)));
            types.push(ty);
            types.len() - 1
        });
        index as u32
    }

    pub fn item(&self, item: u32) -> &ProgramItem {
        &self.items[item as usize]
    }

    pub fn home(&self, item: u32) -> Home {
        self.item(item).home
    }

    /// The names under which each module that uses the item imports it from the host.
    pub fn host_name(&self, item: u32) -> Option<&ImportName> {
        self.whole.import(self.item(item).space, self.item(item).index)
    }

    /// Makes an item of the member that was last added to a space.
    fn number(&mut self, home: Home, space: Space) -> u32 {
        self.items.push(ProgramItem { home, space, index: self.whole.len(space) - 1, re_exports: None });
        self.items.len() as u32 - 1
    }

    /// A function whose code [`WholeProgram::define`] gives later.
    pub fn declare(&mut self, home: Home, ty: u32) -> u32 {
        self.whole.functions.push(Entity::defined(ty, Body::default()));
        self.number(home, Space::Function)
    }

    /// `code` lacks its last `end`.
    pub fn define(&mut self, function: u32, locals: Vec<ValType>, code: &[u8]) {
        let (index, mut code) = (self.item(function).index as usize, disassemble(code));
        code.push(Instruction::End);
        self.whole.functions[index].origin = Origin::Defined(Body { locals, code });
    }

    pub fn host_function(&mut self, name: ImportName, ty: u32) -> u32 {
        self.whole.functions.push(Entity { ty, origin: Origin::Imported(name) });
        self.number(0, Space::Function)
    }

    /// `function` again, as `home` exports it after importing it.
    pub fn re_export(&mut self, home: Home, ty: u32, function: u32) -> u32 {
        let item = self.declare(home, ty);
        self.items[item as usize].re_exports = Some(function);
        item
    }

    pub fn global(
        &mut self,
        home: Home,
        ty: ValType,
        mutable: bool,
        init: impl FnOnce(&mut InstructionSink),
    ) -> u32 {
        self.whole.add_global(ty, mutable, assemble(init));
        self.number(home, Space::Global)
    }

    pub fn memory(&mut self, home: Home, ty: MemoryType) -> u32 {
        self.whole.memories.push(Entity::defined(ty, ()));
        self.number(home, Space::Memory)
    }

    pub fn tag(&mut self, home: Home, ty: u32) -> u32 {
        self.whole.tags.push(Entity::defined(ty, ()));
        self.number(home, Space::Tag)
    }

    /// An empty table, which [`WholeProgram::slot`] makes longer.
    pub fn table(&mut self, home: Home, element_type: RefType, table64: bool) -> u32 {
        let ty = TableType { element_type, table64, minimum: 0, maximum: None, shared: false };
        self.whole.tables.push(Entity::defined(ty, None));
        self.number(home, Space::Table)
    }

    /// Adds a slot to a table. The later of the two homes fills it.
    pub fn slot(&mut self, table: u32, function: Option<u32>) -> u32 {
        let ty = &mut self.whole.tables[self.items[table as usize].index as usize].ty;
        let slot = ty.minimum as i32;
        ty.minimum += 1;
        if let Some(function) = function {
            let offset =
                if ty.table64 { Instruction::I64Const(slot.into()) } else { Instruction::I32Const(slot) };
            let contents = match ty.element_type {
                RefType::FUNCREF => Items::Functions(vec![function]),
                typed => Items::Expressions(typed, vec![vec![Instruction::RefFunc(function)]]),
            };
            let segment = Segment { mode: Mode::Active { target: table, offset: vec![offset] }, contents };
            self.segments.push((self.home(table).max(self.home(function)), segment));
        }
        slot.cast_unsigned()
    }
}
