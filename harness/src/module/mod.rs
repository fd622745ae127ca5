//! A module as plain data that can be edited: decoded without validation, and encoded again.

mod decode;
mod encode;
mod indices;
mod typing;

use wasm_encoder::{
    BlockType, CompositeInnerType, CompositeType, FuncType, GlobalType, MemoryType, RefType, SubType,
    TableType, ValType,
};

pub(crate) use indices::{Indices, Space};
pub(crate) use typing::{Typing, is_valid};

pub(crate) type Instruction = wasm_encoder::Instruction<'static>;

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

#[derive(Clone, Debug)]
pub(crate) struct Type {
    pub definition: SubType,
    /// Neighbours with the same number form a recursion group.
    pub group: u32,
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

/// How a call finds its callee.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Callee {
    Direct(u32),
    Indirect { ty: u32, table: u32 },
    Reference(u32),
}

impl Callee {
    /// The callee of `call`, `call_indirect` or `call_ref`.
    pub fn of_plain_call(instruction: &Instruction) -> Option<Callee> {
        match *instruction {
            Instruction::Call(function) => Some(Callee::Direct(function)),
            Instruction::CallIndirect { type_index, table_index } => {
                Some(Callee::Indirect { ty: type_index, table: table_index })
            }
            Instruction::CallRef(ty) => Some(Callee::Reference(ty)),
            _ => None,
        }
    }

    /// The callee of `return_call`, `return_call_indirect` or `return_call_ref`.
    pub fn of_tail_call(instruction: &Instruction) -> Option<Callee> {
        match *instruction {
            Instruction::ReturnCall(function) => Some(Callee::Direct(function)),
            Instruction::ReturnCallIndirect { type_index, table_index } => {
                Some(Callee::Indirect { ty: type_index, table: table_index })
            }
            Instruction::ReturnCallRef(ty) => Some(Callee::Reference(ty)),
            _ => None,
        }
    }

    /// The callee of any call.
    pub fn of(instruction: &Instruction) -> Option<Callee> {
        Callee::of_plain_call(instruction).or_else(|| Callee::of_tail_call(instruction))
    }

    pub fn plain_call(self) -> Instruction {
        match self {
            Callee::Direct(function) => Instruction::Call(function),
            Callee::Indirect { ty, table } => {
                Instruction::CallIndirect { type_index: ty, table_index: table }
            }
            Callee::Reference(ty) => Instruction::CallRef(ty),
        }
    }

    pub fn tail_call(self) -> Instruction {
        match self {
            Callee::Direct(function) => Instruction::ReturnCall(function),
            Callee::Indirect { ty, table } => {
                Instruction::ReturnCallIndirect { type_index: ty, table_index: table }
            }
            Callee::Reference(ty) => Instruction::ReturnCallRef(ty),
        }
    }
}

impl Type {
    /// Whether the two definitions read the same. Their recursion groups may still tell them apart.
    pub fn is_spelled_as(&self, other: &Type) -> bool {
        use CompositeInnerType::{Array, Func, Struct};
        let (a, b) = (&self.definition, &other.definition);
        (a.is_final, &a.supertype_idxs) == (b.is_final, &b.supertype_idxs)
            && match (&a.composite_type.inner, &b.composite_type.inner) {
                (Func(a), Func(b)) => a == b,
                (Array(a), Array(b)) => a == b,
                (Struct(a), Struct(b)) => a == b,
                _ => false,
            }
    }
}

impl<T, D> Entity<T, D> {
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

impl Module {
    /// The function type with this type index.
    pub fn function_type(&self, ty: u32) -> Option<&FuncType> {
        match &self.types.get(ty as usize)?.definition.composite_type.inner {
            CompositeInnerType::Func(signature) => Some(signature),
            _ => None,
        }
    }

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

    /// Whether the type is what a signature written in place stands for: final, without a supertype,
    /// and alone in its recursion group.
    pub fn is_plain(&self, ty: u32) -> bool {
        let ty = ty as usize;
        let Type { definition, group } = &self.types[ty];
        let shares_group = |other: usize| self.types.get(other).is_some_and(|other| other.group == *group);
        definition.is_final
            && definition.supertype_idxs.is_empty()
            && !shares_group(ty.wrapping_sub(1))
            && !shares_group(ty + 1)
    }

    /// The index of the plain type with this signature, which is added if there is none.
    pub fn intern(&mut self, signature: FuncType) -> u32 {
        let is_same = |ty: &u32| self.function_type(*ty) == Some(&signature) && self.is_plain(*ty);
        (0..self.len(Space::Type)).find(is_same).unwrap_or_else(|| self.add_type(signature))
    }

    /// Appends a plain function type and gives its index.
    pub fn add_type(&mut self, signature: FuncType) -> u32 {
        let inner = CompositeInnerType::Func(signature);
        let composite_type = CompositeType { inner, shared: false, descriptor: None, describes: None };
        let definition = SubType { is_final: true, supertype_idxs: Vec::new(), composite_type };
        self.types.push(Type { definition, group: self.types.last().map_or(0, |last| last.group + 1) });
        self.len(Space::Type) - 1
    }

    /// The shortest block type with these parameters and results.
    pub fn block_type(&mut self, params: &[ValType], results: &[ValType]) -> BlockType {
        match (params, results) {
            ([], []) => BlockType::Empty,
            ([], [result]) => BlockType::Result(*result),
            _ => BlockType::FunctionType(self.intern(FuncType::new(params.to_vec(), results.to_vec()))),
        }
    }

    /// The parameters and results of a block.
    pub fn block_signature(&self, ty: BlockType) -> Option<FuncType> {
        match ty {
            BlockType::Empty => Some(FuncType::new([], [])),
            BlockType::Result(result) => Some(FuncType::new([], [result])),
            BlockType::FunctionType(ty) => self.function_type(ty).cloned(),
        }
    }

    /// Appends a function and gives its index.
    pub fn add_function(&mut self, signature: FuncType, origin: Origin<Body>) -> u32 {
        let ty = self.intern(signature);
        self.functions.push(Entity { ty, origin });
        self.functions.len() as u32 - 1
    }
}

/// The type of the block that this instruction opens.
pub(crate) fn opened_block(instruction: &Instruction) -> Option<BlockType> {
    match instruction {
        Instruction::Block(ty)
        | Instruction::Loop(ty)
        | Instruction::If(ty)
        | Instruction::TryTable(ty, _) => Some(*ty),
        _ => None,
    }
}

pub(crate) fn opened_block_mut(instruction: &mut Instruction) -> Option<&mut BlockType> {
    use wasm_encoder::Instruction::{Block, If, Loop, TryTable};
    match instruction {
        Block(ty) | Loop(ty) | If(ty) | TryTable(ty, _) => Some(ty),
        _ => None,
    }
}

/// The instruction that pushes a type's default value, if it has one.
pub(crate) fn default_value(ty: ValType) -> Option<Instruction> {
    match ty {
        ValType::I32 => Some(Instruction::I32Const(0)),
        ValType::I64 => Some(Instruction::I64Const(0)),
        ValType::F32 => Some(Instruction::F32Const(0.0.into())),
        ValType::F64 => Some(Instruction::F64Const(0.0.into())),
        ValType::V128 => Some(Instruction::V128Const(0)),
        ValType::Ref(RefType { nullable, heap_type }) => nullable.then_some(Instruction::RefNull(heap_type)),
    }
}
