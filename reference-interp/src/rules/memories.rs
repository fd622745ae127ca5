//! Memory instructions (Execution, Instructions, Memory Instructions).

use std::ops::Range;

use wasmparser::{MemArg, Operator};

use super::stack::{Val, from_bytes, to_bytes};
use super::{Config, Step, copy_order, in_bounds};
use crate::decode::{VALIDATED, memory_index};
use crate::error::Trap;
use crate::numerics::{Access, Transfer, VectorAccess, VectorTransfer};
use crate::runtime::ModuleInstance;
use crate::types::ValType;

impl Config<'_> {
    pub(super) fn access(&mut self, instance: &ModuleInstance, access: &Access) -> Step {
        let Access { memarg, bytes, .. } = *access;
        match access.transfer {
            // Step_read/load-num-val and load-pack-val
            Transfer::Load(extend) => {
                let c = self.load(instance, memarg, bytes)?;
                self.push_num(extend(c as u64));
            }
            // Step/store-num-val and store-pack-val
            Transfer::Store(wrap) => {
                let c = self.pop_num();
                let (memory, to) = self.pop_address(instance, memarg, bytes)?;
                to_bytes(wrap(&mut self.store.watch, c).into(), &mut self.store.memories[memory].bytes[to]);
            }
        }
        Ok(())
    }

    pub(super) fn vector_access(&mut self, instance: &ModuleInstance, access: &VectorAccess) -> Step {
        let VectorAccess { memarg, bytes, .. } = *access;
        match access.transfer {
            // Step_read/vload-val
            VectorTransfer::Load => {
                let c = self.load(instance, memarg, bytes)?;
                self.push(Val::of(ValType::V128, c));
            }
            // Step_read/vload-pack-val, vload-splat-val and vload-zero-val
            VectorTransfer::LoadPart(widen) => {
                let c = self.load(instance, memarg, bytes)?;
                self.push(Val::of(ValType::V128, widen(c as u64)));
            }
            // Step_read/vload_lane-val
            VectorTransfer::LoadLane(replace_lane) => {
                let (vector, lane) = (self.pop().bits(), self.load(instance, memarg, bytes)?);
                let c = replace_lane.apply(&mut self.store.watch, [vector, lane, 0]);
                self.push(Val::of(ValType::V128, c));
            }
            // Step/vstore-val
            VectorTransfer::Store => {
                let c = self.pop().bits();
                let (memory, to) = self.pop_address(instance, memarg, bytes)?;
                self.store.watch.expose_as::<u8>(c);
                to_bytes(c, &mut self.store.memories[memory].bytes[to]);
            }
            // Step/vstore_lane-val
            VectorTransfer::StoreLane(extract_lane) => {
                let vector = self.pop().bits();
                let lane = extract_lane.apply(&mut self.store.watch, [vector, 0, 0]);
                let (memory, to) = self.pop_address(instance, memarg, bytes)?;
                to_bytes(lane, &mut self.store.memories[memory].bytes[to]);
            }
        }
        Ok(())
    }

    pub(super) fn memory_instruction(&mut self, instance: &ModuleInstance, operator: &Operator<'_>) -> Step {
        match *operator {
            // Step_read/memory.size
            Operator::MemorySize { mem: x } => self.push_num(self.store.memories[instance.memory(x)].pages()),
            // Step/memory.grow-succeed and memory.grow-fail
            Operator::MemoryGrow { mem: x } => {
                let n = self.pop_num();
                let old_size = self.store.grow_memory(instance.memory(x), n);
                self.push_num(old_size);
            }
            // Step_read/memory.fill-oob, -zero and -succ
            Operator::MemoryFill { mem: x } => {
                let (memory, n, value, i) =
                    (instance.memory(x), self.pop_num(), self.pop_num(), self.pop_num());
                let to = self.memory_range(memory, i, n)?;
                self.spend(n / 16)?;
                self.store.memories[memory].bytes[to].fill(value as u8);
            }
            // Step_read/memory.copy-oob, -zero, -le and -gt
            Operator::MemoryCopy { dst_mem: x, src_mem: y } => {
                let (n, j, i) = (self.pop_num(), self.pop_num(), self.pop_num());
                let (dst, src) = (instance.memory(x), instance.memory(y));
                let (to, from) = (self.memory_range(dst, i, n)?, self.memory_range(src, j, n)?);
                self.spend(n / 8)?;
                for (i, j) in copy_order(to, from) {
                    self.store.memories[dst].bytes[i] = self.store.memories[src].bytes[j];
                }
            }
            // Step_read/memory.init-oob, -zero and -succ
            Operator::MemoryInit { mem: x, data_index: y } => {
                let (n, j, i) = (self.pop_num(), self.pop_num(), self.pop_num());
                let (memory, data) = (instance.memory(x), instance.data(y));
                let (to, from) = (self.memory_range(memory, i, n)?, self.byte_range(data, j, n)?);
                self.spend(n / 16)?;
                self.store.memories[memory].bytes[to].copy_from_slice(&self.store.datas[data].bytes()[from]);
            }
            // Step/data.drop
            Operator::DataDrop { data_index: x } => self.store.datas[instance.data(x)].bytes = 0..0,

            _ => self.reference_instruction(instance, operator)?,
        }
        Ok(())
    }

    /// The `-oob` rule of every load and store. Pops the address, and gives the memory and the bytes to access.
    fn pop_address(
        &mut self,
        instance: &ModuleInstance,
        memarg: MemArg,
        bytes: usize,
    ) -> Step<(usize, Range<usize>)> {
        let (memory, i) = (instance.memory(memory_index(memarg).expect(VALIDATED)), self.pop_num());
        Ok((memory, self.memory_range(memory, i.saturating_add(memarg.offset), bytes as u64)?))
    }

    fn load(&mut self, instance: &ModuleInstance, memarg: MemArg, bytes: usize) -> Step<u128> {
        let (memory, from) = self.pop_address(instance, memarg, bytes)?;
        Ok(from_bytes(&self.store.memories[memory].bytes[from]))
    }

    fn memory_range(&self, memory: usize, i: u64, n: u64) -> Result<Range<usize>, Trap> {
        in_bounds(i, n, self.store.memories[memory].bytes.len(), Trap::MemoryOutOfBounds)
    }

    /// `n` bytes of a data segment.
    pub(super) fn byte_range(&self, data: usize, j: u64, n: u64) -> Result<Range<usize>, Trap> {
        in_bounds(j, n, self.store.datas[data].bytes().len(), Trap::MemoryOutOfBounds)
    }
}
