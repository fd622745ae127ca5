//! Table instructions (Execution, Instructions, Table Instructions).

use std::ops::Range;

use wasmparser::Operator;

use super::{Config, Step, copy_order, in_bounds};
use crate::bits::RawRef;
use crate::error::Trap;
use crate::runtime::ModuleInstance;

impl Config<'_> {
    pub(super) fn table_instruction(&mut self, instance: &ModuleInstance, operator: &Operator<'_>) -> Step {
        match *operator {
            // Step_read/table.get-oob and table.get-val
            Operator::TableGet { table: x } => {
                let (table, i) = (instance.table(x), self.pop_num());
                let i = self.table_range(table, i, 1)?.start;
                self.push_ref(RawRef::from_slot(self.store.tables[table].elements[i]));
            }
            // Step/table.set-oob and table.set-val
            Operator::TableSet { table: x } => {
                let (table, reference, i) = (instance.table(x), self.pop_ref(), self.pop_num());
                let i = self.table_range(table, i, 1)?.start;
                self.store.tables[table].elements[i] = reference.to_slot();
            }
            // Step_read/table.size
            Operator::TableSize { table: x } => self.push_num(self.store.tables[instance.table(x)].size()),
            // Step/table.grow-succeed and table.grow-fail
            Operator::TableGrow { table: x } => {
                let (n, reference) = (self.pop_num(), self.pop_ref());
                let old_size = self.store.grow_table(instance.table(x), n, reference.to_slot());
                self.push_num(old_size);
            }
            // Step_read/table.fill-oob, -zero and -succ
            Operator::TableFill { table: x } => {
                let (table, n, reference, i) =
                    (instance.table(x), self.pop_num(), self.pop_ref(), self.pop_num());
                let to = self.table_range(table, i, n)?;
                self.spend(n)?;
                self.store.tables[table].elements[to].fill(reference.to_slot());
            }
            // Step_read/table.copy-oob, -zero, -le and -gt
            Operator::TableCopy { dst_table: x, src_table: y } => {
                let (n, j, i) = (self.pop_num(), self.pop_num(), self.pop_num());
                let (dst, src) = (instance.table(x), instance.table(y));
                let (to, from) = (self.table_range(dst, i, n)?, self.table_range(src, j, n)?);
                self.spend(n)?;
                for (i, j) in copy_order(to, from) {
                    self.store.tables[dst].elements[i] = self.store.tables[src].elements[j];
                }
            }
            // Step_read/table.init-oob, -zero and -succ
            Operator::TableInit { table: x, elem_index: y } => {
                let (n, j, i) = (self.pop_num(), self.pop_num(), self.pop_num());
                let (table, elem) = (instance.table(x), instance.elem(y));
                let (to, from) = (self.table_range(table, i, n)?, self.segment_range(elem, j, n)?);
                self.spend(n)?;
                self.store.tables[table].elements[to].copy_from_slice(&self.store.elems[elem][from]);
            }
            // Step/elem.drop
            Operator::ElemDrop { elem_index: x } => self.store.elems[instance.elem(x)] = Vec::new(),

            _ => self.memory_instruction(instance, operator)?,
        }
        Ok(())
    }

    fn table_range(&self, table: usize, i: u64, n: u64) -> Result<Range<usize>, Trap> {
        in_bounds(i, n, self.store.tables[table].elements.len(), Trap::TableOutOfBounds)
    }

    /// `n` references of an element segment.
    pub(super) fn segment_range(&self, elem: usize, j: u64, n: u64) -> Result<Range<usize>, Trap> {
        in_bounds(j, n, self.store.elems[elem].len(), Trap::TableOutOfBounds)
    }
}
