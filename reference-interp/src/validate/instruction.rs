//! The typing rule of each instruction (Validation, Instructions). Those on structs, arrays and casts are in
//! [`super::aggregate`], and the types of numeric and vector instructions come from their tables.

use wasmparser::{self as wp, Catch, MemArg, Operator};

use super::stack::{BlockKind, Checker, Operand};
use crate::decode::{self, BlockType, Result, Types, lookup, refusal, require};
use crate::numerics::{Access, Numeric, Transfer, Vector, VectorAccess, VectorTransfer};
use crate::types::ValType::{self, F32, F64, I32, I64, V128};
use crate::types::{FuncType, HeapType};

impl<'a> Checker<'a> {
    pub(super) fn instruction(&mut self, operator: &Operator<'_>) -> Result {
        let module = self.module;
        match *operator {
            // Parametric instructions
            Operator::Nop => {}
            Operator::Unreachable => self.mark_unreachable(),
            Operator::Drop => drop(self.pop_any()?),
            Operator::Select => self.untyped_select()?,
            Operator::TypedSelect { ty } => {
                let ty = module.val_type(ty)?;
                self.apply(&[ty, ty, I32], &[ty])?;
            }
            Operator::TypedSelectMulti { .. } => return Err(refusal!(Invalid, "invalid result arity")),

            // Blocks
            Operator::Block { blockty } => self.block(BlockKind::Plain, blockty)?,
            Operator::Loop { blockty } => self.block(BlockKind::Loop, blockty)?,
            Operator::If { blockty } => {
                self.pop(I32)?;
                self.block(BlockKind::If, blockty)?;
            }
            Operator::Else => {
                let block = self.leave()?;
                self.enter(BlockKind::Plain, block.ty);
            }
            Operator::End => {
                let block = self.leave()?;
                // An `if` without `else` has an empty one.
                if block.kind == BlockKind::If {
                    self.require_subtypes(&block.ty.params, &block.ty.results)?;
                }
                self.push_all(&block.ty.results);
            }

            // Branches
            Operator::Br { relative_depth } => {
                self.pop_all(&self.label(relative_depth)?)?;
                self.mark_unreachable();
            }
            Operator::BrIf { relative_depth } => {
                let label = self.label(relative_depth)?;
                self.pop(I32)?;
                self.apply(&label, &label)?;
            }
            Operator::BrTable { ref targets } => {
                self.pop(I32)?;
                let default = self.label(targets.default())?;
                for depth in targets.targets() {
                    let label = self.label(depth?)?;
                    require!(
                        label.len() == default.len(),
                        "type mismatch: br_table's labels differ in arity"
                    );
                    self.peek_all(&label)?;
                }
                self.pop_all(&default)?;
                self.mark_unreachable();
            }
            Operator::BrOnNull { relative_depth } => {
                let label = self.label(relative_depth)?;
                let non_null = self.pop_ref()?;
                self.apply(&label, &label)?;
                self.push(non_null);
            }
            Operator::BrOnNonNull { relative_depth } => {
                let non_null = self.pop_ref()?;
                self.branch_with(relative_depth, non_null)?;
            }
            Operator::Return => {
                self.pop_all(&{ self.results })?;
                self.mark_unreachable();
            }

            // Calls
            Operator::Call { function_index } => self.call(module.type_of_func(function_index)?)?,
            Operator::CallIndirect { type_index, table_index } => {
                let callee = self.pop_table_callee(type_index, table_index)?;
                self.call(callee)?;
            }
            Operator::CallRef { type_index } => {
                let callee = self.pop_ref_callee(type_index)?;
                self.call(callee)?;
            }
            Operator::ReturnCall { function_index } => {
                self.tail_call(module.type_of_func(function_index)?)?
            }
            Operator::ReturnCallIndirect { type_index, table_index } => {
                let callee = self.pop_table_callee(type_index, table_index)?;
                self.tail_call(callee)?;
            }
            Operator::ReturnCallRef { type_index } => {
                let callee = self.pop_ref_callee(type_index)?;
                self.tail_call(callee)?;
            }

            // Exceptions
            Operator::Throw { tag_index } => {
                self.pop_all(&module.type_of_tag(tag_index)?.params)?;
                self.mark_unreachable();
            }
            Operator::ThrowRef => {
                self.pop(ValType::nullable(HeapType::Exn))?;
                self.mark_unreachable();
            }
            Operator::TryTable { ref try_table } => {
                try_table.catches.iter().try_for_each(|&catch| self.catch(catch))?;
                self.block(BlockKind::Plain, try_table.ty)?;
            }

            // Legacy exceptions
            Operator::Try { blockty } => self.block(BlockKind::Plain, blockty)?,
            Operator::Catch { tag_index } => self.legacy_catch(&module.type_of_tag(tag_index)?.params)?,
            Operator::CatchAll => self.legacy_catch(&[])?,
            Operator::Delegate { relative_depth } => {
                let block = self.leave()?;
                self.label(relative_depth)?;
                self.push_all(&block.ty.results);
            }
            Operator::Rethrow { relative_depth } => {
                require!(self.labelled(relative_depth)?.kind == BlockKind::Catch, "invalid rethrow label");
                self.mark_unreachable();
            }

            // Variables
            Operator::LocalGet { local_index } => self.push(self.read_local(local_index)?),
            Operator::LocalSet { local_index } => {
                let ty = self.write_local(local_index)?;
                self.pop(ty)?;
            }
            Operator::LocalTee { local_index } => {
                let ty = self.write_local(local_index)?;
                self.apply(&[ty], &[ty])?;
            }
            Operator::GlobalGet { global_index } => self.push(module.global(global_index)?.content),
            Operator::GlobalSet { global_index } => {
                let global = module.global(global_index)?;
                require!(global.mutable, "immutable global {global_index}");
                self.pop(global.content)?;
            }

            // Tables
            Operator::TableGet { table } => {
                let (address, element) = self.table(table)?;
                self.apply(&[address], &[element])?;
            }
            Operator::TableSet { table } => {
                let (address, element) = self.table(table)?;
                self.pop_all(&[address, element])?;
            }
            Operator::TableSize { table } => self.push(self.table(table)?.0),
            Operator::TableGrow { table } => {
                let (address, element) = self.table(table)?;
                self.apply(&[element, address], &[address])?;
            }
            Operator::TableFill { table } => {
                let (address, element) = self.table(table)?;
                self.pop_all(&[address, element, address])?;
            }
            Operator::TableCopy { dst_table, src_table } => {
                let ((dst, dst_element), (src, src_element)) =
                    (self.table(dst_table)?, self.table(src_table)?);
                self.require_subtype(src_element, dst_element)?;
                self.pop_all(&[dst, src, narrower(dst, src)])?;
            }
            Operator::TableInit { elem_index, table } => {
                let (address, element) = self.table(table)?;
                self.require_subtype(self.segment_type(elem_index)?, element)?;
                self.pop_all(&[address, I32, I32])?;
            }
            Operator::ElemDrop { elem_index } => drop(self.segment_type(elem_index)?),

            // Memories
            Operator::MemorySize { mem } => self.push(module.memory(mem)?.address),
            Operator::MemoryGrow { mem } => {
                let address = module.memory(mem)?.address;
                self.apply(&[address], &[address])?;
            }
            Operator::MemoryFill { mem } => {
                let address = module.memory(mem)?.address;
                self.pop_all(&[address, I32, address])?;
            }
            Operator::MemoryCopy { dst_mem, src_mem } => {
                let (dst, src) = (module.memory(dst_mem)?.address, module.memory(src_mem)?.address);
                self.pop_all(&[dst, src, narrower(dst, src)])?;
            }
            Operator::MemoryInit { data_index, mem } => {
                self.require_data(data_index)?;
                self.pop_all(&[module.memory(mem)?.address, I32, I32])?;
            }
            Operator::DataDrop { data_index } => self.require_data(data_index)?,

            // References
            Operator::RefNull { hty } => self.push(ValType::nullable(module.heap_type(hty)?)),
            Operator::RefFunc { function_index } => {
                let ty = *lookup(&module.funcs, function_index, "function")?;
                require!(
                    self.context.declared_funcs.contains(&function_index),
                    "undeclared function reference"
                );
                self.push(ValType::non_null(HeapType::Defined(ty)));
            }
            Operator::RefIsNull => {
                self.pop_ref()?;
                self.push(I32);
            }
            Operator::RefAsNonNull => {
                let non_null = self.pop_ref()?;
                self.push(non_null);
            }

            // Numbers and vectors
            Operator::I32Const { .. } => self.push(I32),
            Operator::I64Const { .. } => self.push(I64),
            Operator::F32Const { .. } => self.push(F32),
            Operator::F64Const { .. } => self.push(F64),
            Operator::V128Const { .. } => self.push(V128),
            Operator::I32Eqz => self.apply(&[I32], &[I32])?,
            Operator::I64Eqz => self.apply(&[I64], &[I32])?,
            _ => self.tabulated(operator)?,
        }
        Ok(())
    }

    fn tabulated(&mut self, operator: &Operator<'_>) -> Result {
        if let Some(numeric) = Numeric::of(operator) {
            match numeric {
                Numeric::Unary { param, result, .. } => self.apply(&[param], &[result]),
                Numeric::Binary { param, result, .. } => self.apply(&[param, param], &[result]),
            }
        } else if let Some(Access { memarg, ty, bytes, transfer }) = Access::of(operator) {
            let address = self.memarg(memarg, bytes)?;
            match transfer {
                Transfer::Load(_) => self.apply(&[address], &[ty]),
                Transfer::Store(_) => self.pop_all(&[address, ty]),
            }
        } else if let Some(vector) = Vector::of(operator) {
            require!(vector.has_valid_lanes(), "invalid lane index");
            let (params, result) = vector.signature();
            params.into_iter().flatten().rev().try_for_each(|ty| self.pop(ty).map(drop))?;
            self.apply(&[], &[result])
        } else if let Some(VectorAccess { memarg, bytes, transfer }) = VectorAccess::of(operator) {
            let address = self.memarg(memarg, bytes)?;
            if let VectorTransfer::LoadLane(lane) | VectorTransfer::StoreLane(lane) = transfer {
                require!(lane.has_valid_lanes(), "invalid lane index");
            }
            match transfer {
                VectorTransfer::Load | VectorTransfer::LoadPart(_) => self.apply(&[address], &[V128]),
                VectorTransfer::LoadLane(_) => self.apply(&[address, V128], &[V128]),
                VectorTransfer::Store | VectorTransfer::StoreLane(_) => self.pop_all(&[address, V128]),
            }
        } else {
            self.aggregate(operator)
        }
    }

    /// Instr_ok/call.
    fn call(&mut self, callee: &FuncType) -> Result {
        self.apply(&callee.params, &callee.results)
    }

    /// Instr_ok/return_call: the callee answers our caller, so its results must fit ours.
    fn tail_call(&mut self, callee: &FuncType) -> Result {
        self.pop_all(&callee.params)?;
        self.require_subtypes(&callee.results, &self.results)?;
        self.mark_unreachable();
        Ok(())
    }

    fn pop_table_callee(&mut self, ty: u32, table: u32) -> Result<&'a FuncType> {
        let (address, element) = self.table(table)?;
        self.require_subtype(element, ValType::nullable(HeapType::Func))?;
        self.pop(address)?;
        self.module.func_type(ty)
    }

    fn pop_ref_callee(&mut self, ty: u32) -> Result<&'a FuncType> {
        self.pop(ValType::nullable(self.defined(ty)?))?;
        self.module.func_type(ty)
    }

    fn block(&mut self, kind: BlockKind, ty: wp::BlockType) -> Result {
        let ty = self.module.block_type(ty)?;
        self.pop_all(&ty.params)?;
        self.enter(kind, ty);
        Ok(())
    }

    /// A conditional branch that carries `last` on top of the operands that it leaves behind if not taken.
    pub(super) fn branch_with(&mut self, depth: u32, last: Operand) -> Result {
        let label = self.label(depth)?;
        let Some((ValType::Ref(_), rest)) = label.split_last() else {
            return Err(refusal!(Invalid, "type mismatch: label {depth} does not take a reference"));
        };
        self.push(last);
        self.apply(&label, rest)
    }

    /// Instr_ok/select-impl: both operands have the same number or vector type.
    fn untyped_select(&mut self) -> Result {
        self.pop(I32)?;
        let operand = match (self.pop_any()?, self.pop_any()?) {
            (Operand::Unknown, operand) | (operand, Operand::Unknown) => operand,
            (a, b) if a == b => a,
            _ => return Err(refusal!(Invalid, "type mismatch: select's operands differ")),
        };
        let is_ref = matches!(operand, Operand::SomeRef | Operand::Known(ValType::Ref(_)));
        require!(!is_ref, "type mismatch: select on references needs a type");
        self.push(operand);
        Ok(())
    }

    /// Catch_ok.
    fn catch(&self, catch: Catch) -> Result {
        let payload = |tag| self.module.type_of_tag(tag).map(|ty| ty.params.as_slice());
        let exception = [ValType::non_null(HeapType::Exn)];
        match catch {
            Catch::One { tag, label } => self.require_subtypes(payload(tag)?, &self.label(label)?),
            Catch::OneRef { tag, label } => {
                self.require_subtypes(&[payload(tag)?, &exception].concat(), &self.label(label)?)
            }
            Catch::All { label } => self.require_subtypes(&[], &self.label(label)?),
            Catch::AllRef { label } => self.require_subtypes(&exception, &self.label(label)?),
        }
    }

    /// A clause of a legacy `try` is a block from the exception's payload to the results of the `try`.
    fn legacy_catch(&mut self, payload: &'a [ValType]) -> Result {
        let block = self.leave()?;
        self.enter(BlockKind::Catch, BlockType { params: Types::List(payload), ..block.ty });
        Ok(())
    }

    /// Memarg_ok. Returns the address type.
    fn memarg(&self, memarg: MemArg, bytes: usize) -> Result<ValType> {
        let memory = self.module.memory(decode::memory_index(memarg)?)?;
        require!(u32::from(memarg.align) <= bytes.ilog2(), "alignment must not be larger than natural");
        require!(memarg.offset <= memory.max_address(), "offset out of range");
        Ok(memory.address)
    }

    /// The types of a table's addresses and elements.
    fn table(&self, index: u32) -> Result<(ValType, ValType)> {
        self.module.table(index).map(|table| (table.bounds.address, ValType::Ref(table.element)))
    }

    pub(super) fn segment_type(&self, index: u32) -> Result<ValType> {
        Ok(ValType::Ref(lookup(&self.module.elements, index, "elem segment")?.ty))
    }
}

fn narrower(a: ValType, b: ValType) -> ValType {
    if a == I32 { a } else { b }
}
