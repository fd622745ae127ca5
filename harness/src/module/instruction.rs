//! Reads calls and blocks off instructions, and makes default values.

use wasm_encoder::{BlockType, RefType, ValType};

pub(crate) type Instruction = wasm_encoder::Instruction<'static>;

/// How a call finds its callee.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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

/// The type of the block that this instruction opens.
pub(crate) fn opened_block(instruction: &Instruction) -> Option<BlockType> {
    match instruction {
        Instruction::Block(ty)
        | Instruction::Loop(ty)
        | Instruction::If(ty)
        | Instruction::Try(ty)
        | Instruction::TryTable(ty, _) => Some(*ty),
        _ => None,
    }
}

pub(crate) fn opened_block_mut(instruction: &mut Instruction) -> Option<&mut BlockType> {
    use wasm_encoder::Instruction::{Block, If, Loop, Try, TryTable};
    match instruction {
        Block(ty) | Loop(ty) | If(ty) | Try(ty) | TryTable(ty, _) => Some(ty),
        _ => None,
    }
}

/// Whether it is `end`, or the `delegate` that takes its place in a legacy `try`.
pub(crate) fn closes_block(instruction: &Instruction) -> bool {
    matches!(instruction, Instruction::End | Instruction::Delegate(_))
}

/// Whether it closes a block, or starts the block's next arm.
pub(crate) fn ends_arm(instruction: &Instruction) -> bool {
    closes_block(instruction)
        || matches!(instruction, Instruction::Else | Instruction::Catch(_) | Instruction::CatchAll)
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

/// The function of a `ref.func`.
pub(crate) fn referenced_function(instruction: &Instruction) -> Option<u32> {
    match instruction {
        Instruction::RefFunc(function) => Some(*function),
        _ => None,
    }
}
