//! A program of several modules, written as if it were one.
//!
//! Every function, global, table, memory and tag has one number in the whole program, and a home module.
//! Code uses these numbers freely, as long as it names nothing from a later module. Linking works out
//! each module's types, imports and exports.

use wasm_encoder::{FuncType, GlobalType, InstructionSink, MemoryType, RefType, TableType, ValType};

/// A module's place in the order of instantiation. Places that hold nothing are skipped.
pub(super) type Home = u32;

/// `(func (result i32))`
pub(super) const THUNK: u32 = 0;
/// `(sub (struct (field i64)))`
pub(super) const BASE: u32 = 1;
/// `(sub $base (struct (field i64 i32)))`
pub(super) const DERIVED: u32 = 2;
/// `(array i64)`
pub(super) const ARRAY: u32 = 3;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Type {
    pub form: Form,
    pub lineage: Lineage,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Form {
    Func(FuncType),
    Struct(Vec<ValType>),
    Array(ValType),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Lineage {
    Final,
    Open,
    Extends(u32),
}

pub(super) struct Item {
    pub home: Home,
    pub definition: Definition,
}

pub(super) enum Definition {
    Function { ty: u32, source: Source },
    Global { ty: GlobalType, init: Vec<u8> },
    Table(TableType),
    Memory(MemoryType),
    Tag { ty: u32 },
}

/// Where a function's code comes from.
pub(super) enum Source {
    Code {
        locals: Vec<ValType>,
        code: Vec<u8>,
    },
    /// Each module that uses it imports it by these names.
    Host {
        module: &'static str,
        name: String,
    },
    /// Its home imports this function, and exports it again.
    ReExport(u32),
}

/// A function that a table holds from the start.
pub(super) struct Element {
    pub table: u32,
    pub slot: u32,
    pub function: u32,
}

pub(super) struct Program {
    pub types: Vec<Type>,
    pub items: Vec<Item>,
    pub elements: Vec<Element>,
    /// Functions that their homes export to the embedder.
    pub exports: Vec<(&'static str, u32)>,
    /// At most one start function for each module.
    pub starts: Vec<u32>,
    /// A module that is instantiated twice. It is the last, and the place after it is free.
    pub doubled: Option<Home>,
}

impl Program {
    pub fn new() -> Program {
        let types = [
            (Form::Func(FuncType::new([], [ValType::I32])), Lineage::Final),
            (Form::Struct(vec![ValType::I64]), Lineage::Open),
            (Form::Struct(vec![ValType::I64, ValType::I32]), Lineage::Extends(BASE)),
            (Form::Array(ValType::I64), Lineage::Final),
        ];
        let types = types.into_iter().map(|(form, lineage)| Type { form, lineage }).collect();
        Program {
            types,
            items: Vec::new(),
            elements: Vec::new(),
            exports: Vec::new(),
            starts: Vec::new(),
            doubled: None,
        }
    }

    pub fn ty(&mut self, form: Form, lineage: Lineage) -> u32 {
        let ty = Type { form, lineage };
        let index = self.types.iter().position(|known| *known == ty).unwrap_or_else(|| {
            self.types.push(ty);
            self.types.len() - 1
        });
        index as u32
    }

    pub fn add(&mut self, home: Home, definition: Definition) -> u32 {
        self.items.push(Item { home, definition });
        self.items.len() as u32 - 1
    }

    pub fn home(&self, item: u32) -> Home {
        self.items[item as usize].home
    }

    /// A function whose code [`Program::define`] gives later.
    pub fn declare(&mut self, home: Home, ty: u32) -> u32 {
        let source = Source::Code { locals: Vec::new(), code: Vec::new() };
        self.add(home, Definition::Function { ty, source })
    }

    /// `code` lacks its last `end`.
    pub fn define(&mut self, function: u32, locals: Vec<ValType>, code: Vec<u8>) {
        if let Definition::Function { source, .. } = &mut self.items[function as usize].definition {
            *source = Source::Code { locals, code };
        }
    }

    pub fn global(
        &mut self,
        home: Home,
        val_type: ValType,
        mutable: bool,
        write_init: impl FnOnce(&mut InstructionSink),
    ) -> u32 {
        let mut init = Vec::new();
        write_init(&mut InstructionSink::new(&mut init));
        self.add(home, Definition::Global { ty: GlobalType { val_type, mutable, shared: false }, init })
    }

    /// An empty table, which [`Program::slot`] makes longer.
    pub fn table(&mut self, home: Home, element_type: RefType, table64: bool) -> u32 {
        let ty = TableType { element_type, table64, minimum: 0, maximum: None, shared: false };
        self.add(home, Definition::Table(ty))
    }

    /// Adds a slot to a table. The later of the two homes fills it.
    pub fn slot(&mut self, table: u32, function: Option<u32>) -> u32 {
        let Definition::Table(ty) = &mut self.items[table as usize].definition else {
            unreachable!("only a table has slots");
        };
        let slot = ty.minimum as u32;
        ty.minimum += 1;
        self.elements.extend(function.map(|function| Element { table, slot, function }));
        slot
    }
}
