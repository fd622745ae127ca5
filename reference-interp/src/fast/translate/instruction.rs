//! The register code for each instruction. Those on structs, arrays and casts are in [`super::aggregate`].

use wasmparser::{MemArg, Operator};

use super::Translator;
use super::control::{BlockKind, Callee, Condition};
use crate::bits::{RawRef, Scalar};
use crate::decode::{self, Result};
use crate::fast::code::{Complex, Form, Instr, Rhs, Slot};
use crate::numerics::{Vector, VectorAccess, VectorLine, VectorTransfer};
use crate::types::ValType;

impl Translator<'_> {
    pub(super) fn instruction(&mut self, operator: &Operator<'_>) -> Result {
        let (module, addresses) = (self.module, self.addresses);
        let table = |index: u32| addresses.tables[index as usize];
        let memory = |index: u32| addresses.memories[index as usize];
        match *operator {
            // Parametric instructions
            Operator::Nop => {}
            Operator::Unreachable => {
                self.emit(Instr::Unreachable);
                self.reachable = false;
            }
            Operator::Drop => drop(self.pop_operand()),
            Operator::Select | Operator::TypedSelect { .. } => {
                let (condition, width) = (self.pop(), self.operands[self.operands.len() - 1].width);
                let (b, a, dst) = (self.pop(), self.pop(), self.result(width)?);
                for half in 0..width {
                    self.emit(Instr::Select { dst: dst + half, a: a + half, b: b + half, condition });
                }
            }

            // Blocks
            Operator::Block { blockty } => self.enter(BlockKind::Plain, module.block_type(blockty)?),
            Operator::Loop { blockty } => self.enter(BlockKind::Loop, module.block_type(blockty)?),
            Operator::If { blockty } => {
                let condition = Condition::NonZero(self.pop());
                self.enter_if(condition, blockty)?;
            }
            Operator::Else => self.enter_else(),
            Operator::End => self.leave(),

            // Branches
            Operator::Br { relative_depth } => self.branch(relative_depth),
            Operator::BrIf { relative_depth } => {
                let condition = Condition::NonZero(self.pop());
                self.branch_if(condition, relative_depth);
            }
            Operator::BrTable { ref targets } => self.branch_table(targets)?,
            Operator::BrOnNull { relative_depth } => {
                let reference = self.pop();
                self.branch_if(Condition::Zero(reference), relative_depth);
                self.push_from(Rhs::Slot(reference), 1);
            }
            Operator::BrOnNonNull { relative_depth } => {
                let condition = Condition::NonZero(self.peek());
                self.branch_if(condition, relative_depth);
                self.pop_operand();
            }
            Operator::Return => self.ret(),

            // Calls
            Operator::Call { function_index: func } => self.call(Callee::Direct { func })?,
            Operator::CallIndirect { type_index: ty, table_index: table } => {
                self.call(Callee::Table { table, ty })?
            }
            Operator::CallRef { type_index: ty } => self.call(Callee::Ref { ty })?,
            Operator::ReturnCall { function_index: func } => self.tail_call(Callee::Direct { func })?,
            Operator::ReturnCallIndirect { type_index: ty, table_index: table } => {
                self.tail_call(Callee::Table { table, ty })?;
            }
            Operator::ReturnCallRef { type_index: ty } => self.tail_call(Callee::Ref { ty })?,

            // Exceptions
            Operator::Throw { tag_index } => {
                let payload = module.type_of_tag(tag_index)?.params.len();
                self.complex(Complex::Throw { tag: addresses.tags[tag_index as usize] }, payload, 0);
                self.reachable = false;
            }
            Operator::ThrowRef => {
                self.complex(Complex::ThrowRef, 1, 0);
                self.reachable = false;
            }
            Operator::TryTable { ref try_table } => self.enter_try(try_table)?,

            // Legacy exceptions
            Operator::Try { blockty } => self.enter_legacy_try(module.block_type(blockty)?),
            Operator::Catch { tag_index } => self.enter_clause(Some(tag_index))?,
            Operator::CatchAll => self.enter_clause(None)?,
            Operator::Delegate { relative_depth } => self.delegate(relative_depth),
            Operator::Rethrow { relative_depth } => self.rethrow(relative_depth),

            // Variables
            Operator::LocalGet { local_index } => {
                let (ty, local) = self.locals.get(local_index)?;
                self.push_from(Rhs::Slot(local), ty.slots());
            }
            Operator::LocalSet { local_index } | Operator::LocalTee { local_index } => {
                let value = self.pop_operand();
                let local = self.local_to_write(local_index)?;
                self.copy(local, value);
                if matches!(operator, Operator::LocalTee { .. }) {
                    self.push_from(value.source, value.width);
                }
            }
            Operator::GlobalGet { global_index } => {
                let width = module.global(global_index)?.content.slots();
                let (cell, dst) = (addresses.globals[global_index as usize], self.result(width)?);
                for half in 0..width {
                    self.emit(Instr::GlobalGet { dst: dst + half, cell: cell + u32::from(half) });
                }
            }
            Operator::GlobalSet { global_index } => {
                let (cell, src) = (addresses.globals[global_index as usize], self.pop());
                for half in 0..module.global(global_index)?.content.slots() {
                    self.emit(Instr::GlobalSet { cell: cell + u32::from(half), src: src + half });
                }
            }

            // Tables
            Operator::TableGet { table: t } => {
                let (index, dst) = (self.pop(), self.result(1)?);
                self.emit(Instr::TableGet { dst, table: table(t), index });
            }
            Operator::TableSet { table: t } => {
                let (src, index) = (self.pop(), self.pop());
                self.emit(Instr::TableSet { table: table(t), index, src });
            }
            Operator::TableSize { table: t } => self.complex(Complex::TableSize { table: table(t) }, 0, 1),
            Operator::TableGrow { table: t } => self.complex(Complex::TableGrow { table: table(t) }, 2, 1),
            Operator::TableFill { table: t } => self.complex(Complex::TableFill { table: table(t) }, 3, 0),
            Operator::TableCopy { dst_table, src_table } => {
                self.complex(Complex::TableCopy { dst: table(dst_table), src: table(src_table) }, 3, 0);
            }
            Operator::TableInit { elem_index, table: t } => {
                self.complex(
                    Complex::TableInit { table: table(t), elem: addresses.first_elem + elem_index },
                    3,
                    0,
                );
            }
            Operator::ElemDrop { elem_index } => {
                self.complex(Complex::ElemDrop { elem: addresses.first_elem + elem_index }, 0, 0);
            }

            // Memories
            Operator::MemorySize { mem } => self.complex(Complex::MemorySize { memory: memory(mem) }, 0, 1),
            Operator::MemoryGrow { mem } => self.complex(Complex::MemoryGrow { memory: memory(mem) }, 1, 1),
            Operator::MemoryFill { mem } => self.complex(Complex::MemoryFill { memory: memory(mem) }, 3, 0),
            Operator::MemoryCopy { dst_mem, src_mem } => {
                self.complex(Complex::MemoryCopy { dst: memory(dst_mem), src: memory(src_mem) }, 3, 0);
            }
            Operator::MemoryInit { data_index, mem } => {
                let data = addresses.first_data + data_index;
                self.complex(Complex::MemoryInit { memory: memory(mem), data }, 3, 0);
            }
            Operator::DataDrop { data_index } => {
                self.complex(Complex::DataDrop { data: addresses.first_data + data_index }, 0, 0);
            }

            // References
            Operator::RefNull { .. } => self.push_const(RawRef::Null.to_slot()),
            Operator::RefFunc { function_index } => {
                self.push_const(RawRef::Func(addresses.funcs[function_index as usize]).to_slot());
            }
            Operator::RefAsNonNull => {
                let src = self.peek();
                self.emit(Instr::RefAsNonNull { src });
            }

            // Numbers and vectors
            Operator::I32Const { value } => self.push_const(value.to_slot()),
            Operator::I64Const { value } => self.push_const(value.to_slot()),
            Operator::F32Const { value } => self.push_const(value.bits().into()),
            Operator::F64Const { value } => self.push_const(value.bits()),
            Operator::V128Const { value } => {
                let (bits, dst) = (u128::from(value), self.result(2)?);
                self.emit(Instr::Const { dst, bits: bits as u64 });
                self.emit(Instr::Const { dst: dst + 1, bits: (bits >> 64) as u64 });
            }
            Operator::I32Eqz | Operator::I64Eqz | Operator::RefIsNull => {
                let condition = Condition::Zero(self.pop());
                self.test(condition)?;
            }
            // These leave the slot as it is.
            Operator::I64ExtendI32U | Operator::F32ReinterpretI32 | Operator::F64ReinterpretI64 => {}
            _ => self.tabulated(operator)?,
        }
        Ok(())
    }

    fn tabulated(&mut self, operator: &Operator<'_>) -> Result {
        if let Some(form) = Form::of(operator) {
            self.scalar(form)
        } else if let Some(vector) = Vector::of(operator) {
            let (params, result) = vector.signature();
            let mut operands = [0; 3];
            for position in (0..params.iter().flatten().count()).rev() {
                operands[position] = self.pop();
            }
            let dst = self.result(result.slots())?;
            match VectorLine::of(operator) {
                Some(line) => self.emit(Instr::VectorLine { line, dst, operands }),
                None => self.vector(vector, dst, operands),
            }
            Ok(())
        } else if let Some(access) = VectorAccess::of(operator) {
            self.vector_access(access)
        } else {
            self.aggregate(operator)
        }
    }

    pub(super) fn scalar(&mut self, form: Form) -> Result {
        match form {
            Form::Load(memarg, instr) => self.access(memarg, false, 1, instr)?,
            Form::Store(memarg, instr) => self.access(memarg, true, 1, instr)?,
            Form::Unary(instr) => {
                let (a, dst) = (self.pop(), self.result(1)?);
                self.emit(instr(dst, a));
            }
            Form::Binary(instr) => {
                let (b, a, dst) = (self.pop_operand().source, self.pop(), self.result(1)?);
                self.emit(instr(dst, a, b));
            }
            Form::Compare(comparison) => {
                let (b, a) = (self.pop_operand().source, self.pop());
                self.test(Condition::Compare(comparison, a, b))?;
            }
        }
        Ok(())
    }

    fn vector(&mut self, vector: Vector, dst: Slot, operands: [Slot; 3]) {
        let [a, ..] = operands;
        match vector {
            Vector::Extract(lane, rule) => self.emit(Instr::VectorExtract { rule, dst, a, lane: lane.index }),
            _ => {
                self.emit(Instr::Vector { index: self.code.vector.len() as u32, dst, operands });
                self.code.vector.push(vector);
            }
        }
    }

    /// Pops an address. Returns a slot with a 32-bit address, the memory, and the offset still to be added.
    fn pop_address(&mut self, memarg: MemArg) -> Result<(Slot, u32, u32)> {
        let index = decode::memory_index(memarg)?;
        let (address, memory) = (self.pop(), self.addresses.memories[index as usize]);
        if self.module.memory(index)?.address == ValType::I32 {
            return Ok((address, memory, memarg.offset as u32));
        }
        self.emit(Instr::Address64 { dst: self.top, address, offset: memarg.offset });
        Ok((self.top, memory, 0))
    }

    fn access(
        &mut self,
        memarg: MemArg,
        is_store: bool,
        width: u16,
        instr: fn(Slot, Slot, u32, u32) -> Instr,
    ) -> Result {
        let stored = is_store.then(|| self.pop());
        let (address, memory, offset) = self.pop_address(memarg)?;
        let value = stored.map_or_else(|| self.result(width), Ok)?;
        self.emit(instr(value, address, memory, offset));
        Ok(())
    }

    /// An access to part of a vector is an access to an integer, which passes through a free home.
    fn vector_access(&mut self, VectorAccess { memarg, bytes, transfer }: VectorAccess) -> Result {
        let (load, store) = match bytes {
            1 => (Operator::I64Load8U { memarg }, Operator::I64Store8 { memarg }),
            2 => (Operator::I64Load16U { memarg }, Operator::I64Store16 { memarg }),
            4 => (Operator::I64Load32U { memarg }, Operator::I64Store32 { memarg }),
            _ => (Operator::I64Load { memarg }, Operator::I64Store { memarg }),
        };
        // The integer must not be taken for the result that a following `local.set` stores.
        let load_integer = |this: &mut Self| {
            let rest = std::mem::take(&mut this.rest);
            this.tabulated(&load)?;
            this.rest = rest;
            Result::Ok(this.pop())
        };
        match transfer {
            VectorTransfer::Load => self.access(memarg, false, 2, |value, address, memory, offset| {
                Instr::V128Load { value, address, memory, offset }
            })?,
            VectorTransfer::Store => self.access(memarg, true, 2, |value, address, memory, offset| {
                Instr::V128Store { value, address, memory, offset }
            })?,
            VectorTransfer::LoadPart(rule) => {
                let (integer, dst) = (load_integer(self)?, self.result(2)?);
                self.vector(Vector::Splat(ValType::I64, rule), dst, [integer, 0, 0]);
            }
            VectorTransfer::LoadLane(replace) => {
                let (vector, integer, dst) = (self.pop(), load_integer(self)?, self.result(2)?);
                self.vector(replace, dst, [vector, integer, 0]);
            }
            VectorTransfer::StoreLane(extract) => {
                let (vector, integer) = (self.pop(), self.push(1));
                self.vector(extract, integer, [vector, 0, 0]);
                self.tabulated(&store)?;
            }
        }
        Ok(())
    }
}
