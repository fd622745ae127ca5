//! The instructions of register code. The scalar ones are generated from their table.

use wasmparser::{MemArg, Operator};

use super::Pc;
use super::frame::Slot;
use crate::nondeterminism::Watch;
use crate::numerics::{VectorLine, scalar_table};
use crate::types::{HeapType, TypeId};

/// The right operand of a binary instruction.
#[derive(Clone, Copy)]
pub(crate) enum Rhs {
    Slot(Slot),
    Imm(u64),
}

/// How to write a line of the scalar table in register code.
pub(crate) enum Form {
    Unary(fn(Slot, Slot) -> Instr),
    Binary(fn(Slot, Slot, Rhs) -> Instr),
    Compare(Comparison),
    // These take the slots of the value and the address, then the memory and the offset.
    Load(MemArg, fn(Slot, Slot, u32, u32) -> Instr),
    Store(MemArg, fn(Slot, Slot, u32, u32) -> Instr),
}

macro_rules! define_instructions {
    (
        () using $watch:ident;
        unary { $($un:ident($un_a:ident: $un_in:ty) -> $un_out:ty = $un_rule:expr;)* }
        binary { $($bin:ident $bin_imm:ident($a:ident, $b:ident: $bin_in:ty) -> $bin_out:ty = $bin_rule:expr;)* }
        compare { $($cmp:ident $cmp_imm:ident $br:ident $br_imm:ident($lhs:ident $rel:tt $rhs:ident) not $not:ident;)* }
        load { $($load:ident($loaded:ty) -> $load_out:ty;)* }
        store { $($store:ident($value:ident: $store_in:ty) -> $stored:ty = $store_rule:expr;)* }
    ) => {
        /// An instruction of register code. `dst` is where its result goes.
        #[derive(Clone, Copy, Debug)]
        pub(crate) enum Instr {
            /// Returns to the embedder.
            Halt,
            Unreachable,
            /// Runs `Code::complex[index]` on the slots `at..end`. No slot from `end` on is live.
            Complex { index: u32, at: Slot, end: Slot },
            VectorLine { line: VectorLine, dst: Slot, operands: [Slot; 3] },
            VectorExtract { rule: fn(&mut Watch, u128, usize) -> u64, dst: Slot, a: Slot, lane: u8 },
            /// Runs `Code::vector[index]`, which is no line of the table.
            Vector { index: u32, dst: Slot, operands: [Slot; 3] },

            Const { dst: Slot, bits: u64 },
            Copy { dst: Slot, src: Slot },
            /// Two copies, one after the other.
            Copy2 { dst: [Slot; 2], src: [Slot; 2] },
            /// Three copies, one after the other.
            Copy3 { dst: [Slot; 3], src: [Slot; 3] },
            CopyRun { dst: Slot, src: Slot, len: u16 },
            /// Zeroes [`Frame::BLOCK`](super::Frame::BLOCK) slots.
            ZeroBlock { dst: Slot },
            ZeroRun { dst: Slot, len: u16 },
            Select { dst: Slot, a: Slot, b: Slot, condition: Slot },

            Br { target: Pc },
            BrNonZero { a: Slot, target: Pc },
            BrZero { a: Slot, target: Pc },
            /// Is followed by `len` instructions `Br`, and one more for the default.
            BrTable { index: Slot, len: u32 },

            // The callee's frame starts at `args`, and that is where it leaves its results.
            Call { func: u32, args: Slot },
            CallIndirect { table: u32, ty: TypeId, index: Slot, args: Slot },
            CallRef { callee: Slot, args: Slot },
            // The arguments are already at the start of the frame. `instance` is only for statistics.
            ReturnCall { func: u32, instance: u32 },
            ReturnCallIndirect { table: u32, ty: TypeId, index: Slot, instance: u32 },
            ReturnCallRef { callee: Slot, instance: u32 },
            /// The results are already at the start of the frame.
            Return,
            ReturnOne { src: Slot },

            GlobalGet { dst: Slot, cell: u32 },
            GlobalSet { cell: u32, src: Slot },
            TableGet { dst: Slot, table: u32, index: Slot },
            TableSet { table: u32, index: Slot, src: Slot },
            /// Turns a 64-bit address and offset into the 32-bit address that loads and stores take.
            Address64 { dst: Slot, address: Slot, offset: u64 },
            V128Load { value: Slot, address: Slot, memory: u32, offset: u32 },
            V128Store { value: Slot, address: Slot, memory: u32, offset: u32 },

            RefAsNonNull { src: Slot },
            RefTest { dst: Slot, src: Slot, nullable: bool, heap: HeapType },
            RefCast { src: Slot, nullable: bool, heap: HeapType },
            RefI31 { dst: Slot, src: Slot },
            I31Get { dst: Slot, src: Slot, signed: bool },
            /// `field` counts slots, so a vector field takes two of these instructions.
            StructGet { dst: Slot, object: Slot, field: u16 },
            StructSet { object: Slot, field: u16, src: Slot },
            ArrayGet { dst: Slot, array: Slot, index: Slot, bytes: u8 },
            ArraySet { array: Slot, index: Slot, src: Slot, bytes: u8 },
            ArrayLen { dst: Slot, array: Slot },

            $($un { dst: Slot, a: Slot },)*
            $($bin { dst: Slot, a: Slot, b: Slot }, $bin_imm { dst: Slot, a: Slot, b: u64 },)*
            $($cmp { dst: Slot, a: Slot, b: Slot }, $cmp_imm { dst: Slot, a: Slot, b: u64 },)*
            $($br { a: Slot, b: Slot, target: Pc }, $br_imm { a: Slot, b: u64, target: Pc },)*
            $($load { value: Slot, address: Slot, memory: u32, offset: u32 },)*
            $($store { value: Slot, address: Slot, memory: u32, offset: u32 },)*
        }

        impl Instr {
            /// Where a branch goes.
            pub fn target_mut(&mut self) -> Option<&mut Pc> {
                match self {
                    Self::Br { target } | Self::BrNonZero { target, .. } | Self::BrZero { target, .. }
                    $(| Self::$br { target, .. } | Self::$br_imm { target, .. })* => Some(target),
                    _ => None,
                }
            }
        }

        /// A comparison of two integers.
        #[derive(Clone, Copy)]
        pub(crate) enum Comparison { $($cmp,)* }

        impl Comparison {
            pub fn negated(self) -> Self {
                match self { $(Self::$cmp => Self::$not,)* }
            }

            /// The instruction that yields 1 if the comparison holds, and 0 if not.
            pub fn value(self, dst: Slot, a: Slot, b: Rhs) -> Instr {
                match (self, b) {
                    $((Self::$cmp, Rhs::Slot(b)) => Instr::$cmp { dst, a, b },
                    (Self::$cmp, Rhs::Imm(b)) => Instr::$cmp_imm { dst, a, b },)*
                }
            }

            /// The instruction that branches if the comparison holds.
            pub fn branch(self, a: Slot, b: Rhs, target: Pc) -> Instr {
                match (self, b) {
                    $((Self::$cmp, Rhs::Slot(b)) => Instr::$br { a, b, target },
                    (Self::$cmp, Rhs::Imm(b)) => Instr::$br_imm { a, b, target },)*
                }
            }
        }

        impl Form {
            pub fn of(operator: &Operator<'_>) -> Option<Self> {
                Some(match *operator {
                    $(Operator::$un => Self::Unary(|dst, a| Instr::$un { dst, a }),)*
                    $(Operator::$bin => Self::Binary(|dst, a, b| match b {
                        Rhs::Slot(b) => Instr::$bin { dst, a, b },
                        Rhs::Imm(b) => Instr::$bin_imm { dst, a, b },
                    }),)*
                    $(Operator::$cmp => Self::Compare(Comparison::$cmp),)*
                    $(Operator::$load { memarg } => {
                        Self::Load(memarg, |value, address, memory, offset| Instr::$load { value, address, memory, offset })
                    })*
                    $(Operator::$store { memarg } => {
                        Self::Store(memarg, |value, address, memory, offset| Instr::$store { value, address, memory, offset })
                    })*
                    _ => return None,
                })
            }
        }
    };
}

scalar_table!(define_instructions);

const _: () = assert!(size_of::<Instr>() == 16);
