//! The output's index spaces: where the input's items move, and the items that lowering appends.

use std::collections::{BTreeSet, HashMap};

use wasm_encoder::reencode::{self, Reencode};
use wasm_encoder::{BlockType, FuncType, Function, ValType};
use wasmparser::TypeRef;

use crate::linkage;
use crate::plan::LoweringPlan;

/// An index space in which `extra` imports come after the input's own.
#[derive(Clone, Copy)]
pub(crate) struct Space {
    pub imported: u32,
    extra: u32,
}

impl Space {
    /// The index in the output of the input's item `index`.
    pub fn at(self, index: u32) -> u32 {
        if index < self.imported { index } else { index.saturating_add(self.extra) }
    }
}

/// Where the input's items stand in the output. They move only in modules lowered together.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    pub functions: Space,
    pub globals: Space,
    pub tables: Space,
}

impl Layout {
    pub fn new(plan: &LoweringPlan) -> Layout {
        let space = |is_member: fn(&TypeRef) -> bool, extra: usize| Space {
            imported: plan.input.imports.iter().filter(|import| is_member(&import.ty)).count() as u32,
            extra: if plan.linkage.is_some() { extra as u32 } else { 0 },
        };
        Layout {
            functions: space(|ty| matches!(ty, TypeRef::Func(_)), plan.wrapped_imports.len()),
            globals: space(|ty| matches!(ty, TypeRef::Global(_)), linkage::GLOBALS.len()),
            tables: space(|ty| matches!(ty, TypeRef::Table(_)), 1),
        }
    }
}

impl Reencode for Layout {
    type Error = std::convert::Infallible;

    fn function_index(&mut self, function: u32) -> Result<u32, reencode::Error> {
        Ok(self.functions.at(function))
    }

    fn global_index(&mut self, global: u32) -> Result<u32, reencode::Error> {
        Ok(self.globals.at(global))
    }

    fn table_index(&mut self, table: u32) -> Result<u32, reencode::Error> {
        Ok(self.tables.at(table))
    }
}

/// What an appended function is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// The step function that holds the code of this function of the input.
    Step(u32),
    /// Takes the place of this function of the input in tables and references.
    EntryWrapper(u32),
    Trampoline,
    Resume,
    Placeholder,
}

pub(crate) enum AddedType {
    Func(FuncType),
    EmptyStruct,
    ByteArray,
}

pub(crate) struct AddedFunction {
    pub ty: u32,
    pub role: Role,
    pub code: Function,
}

/// Items to append to the input's sections.
pub(crate) struct Additions {
    pub types: Vec<AddedType>,
    pub functions: Vec<AddedFunction>,
    /// All are mutable, and start at their default value.
    pub globals: Vec<ValType>,
    pub tags: Vec<u32>,
    /// Functions to declare, so that code may take a reference to them.
    pub declared: BTreeSet<u32>,
    pub first_function: u32,
    first_type: u32,
    first_global: u32,
    first_tag: u32,
    signatures: HashMap<FuncType, u32>,
}

impl Additions {
    pub fn new(plan: &LoweringPlan, layout: Layout) -> Additions {
        let input = plan.input;
        Additions {
            types: Vec::new(),
            functions: Vec::new(),
            globals: Vec::new(),
            tags: Vec::new(),
            declared: BTreeSet::new(),
            first_function: layout.functions.at(input.functions.len() as u32),
            first_type: input.types.definitions.len() as u32,
            first_global: layout.globals.at(input.globals.len() as u32),
            first_tag: input.tags.len() as u32,
            signatures: HashMap::new(),
        }
    }

    pub fn ty(&mut self, ty: AddedType) -> u32 {
        append(&mut self.types, self.first_type, ty)
    }

    /// A final function type in a group of its own, which is thus the same type in every module.
    pub fn signature(&mut self, params: &[ValType], results: &[ValType]) -> u32 {
        let ty = FuncType::new(params.iter().copied(), results.iter().copied());
        let (types, first) = (&mut self.types, self.first_type);
        *self.signatures.entry(ty).or_insert_with_key(|ty| append(types, first, AddedType::Func(ty.clone())))
    }

    pub fn block_type(&mut self, results: &[ValType]) -> BlockType {
        match results {
            [] => BlockType::Empty,
            [result] => BlockType::Result(*result),
            _ => BlockType::FunctionType(self.signature(&[], results)),
        }
    }

    pub fn function(&mut self, ty: u32, role: Role, code: Function) -> u32 {
        append(&mut self.functions, self.first_function, AddedFunction { ty, role, code })
    }

    /// Appends a function that traps, until it is given other code by [`Additions::define`].
    pub fn stub(&mut self, ty: u32, role: Role) -> u32 {
        let mut code = Function::new([]);
        code.instructions().unreachable().end();
        self.function(ty, role, code)
    }

    pub fn define(&mut self, function: u32, code: Function) {
        self.functions[(function - self.first_function) as usize].code = code;
    }

    pub fn global(&mut self, ty: ValType) -> u32 {
        append(&mut self.globals, self.first_global, ty)
    }

    pub fn tag(&mut self, ty: u32) -> u32 {
        append(&mut self.tags, self.first_tag, ty)
    }
}

fn append<T>(items: &mut Vec<T>, first: u32, item: T) -> u32 {
    items.push(item);
    first + items.len() as u32 - 1
}
