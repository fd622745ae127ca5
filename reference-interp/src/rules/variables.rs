//! Constants, and parametric and variable instructions (Execution, Instructions).

use wasmparser::Operator;

use super::stack::{Val, values};
use super::{Config, Step};
use crate::error::Trap;
use crate::runtime::ModuleInstance;

impl Config<'_> {
    pub(super) fn variable_instruction(
        &mut self,
        instance: &ModuleInstance,
        operator: &Operator<'_>,
    ) -> Step {
        match *operator {
            // A constant is a value already.
            Operator::I32Const { value } => self.push_num(value as u32),
            Operator::I64Const { value } => self.push_num(value as u64),
            Operator::F32Const { value } => self.push_num(value.bits()),
            Operator::F64Const { value } => self.push_num(value.bits()),
            Operator::V128Const { value } => self.push(Val::Vec(*value.bytes())),
            // Step_pure/testop
            Operator::I32Eqz | Operator::I64Eqz => {
                let c = self.pop_num();
                self.push_num(c == 0);
            }

            // Step_pure/unreachable
            Operator::Unreachable => return Err(Trap::Unreachable.into()),
            // Step_pure/nop
            Operator::Nop => {}
            // Step_pure/drop
            Operator::Drop => drop(self.pop()),
            // Step_pure/select-true and select-false
            Operator::Select | Operator::TypedSelect { .. } => {
                let (c, second, first) = (self.pop_num(), self.pop(), self.pop());
                self.push(if c != 0 { first } else { second });
            }

            // Step_read/local.get
            Operator::LocalGet { local_index: x } => {
                let value = self.frame().locals[x as usize];
                self.push(value);
            }
            // Step/local.set
            Operator::LocalSet { local_index: x } => self.frame().locals[x as usize] = self.pop(),
            // Step_pure/local.tee
            Operator::LocalTee { local_index: x } => {
                let value = self.pop();
                self.push(value);
                self.frame().locals[x as usize] = value;
            }
            // Step_read/global.get
            Operator::GlobalGet { global_index: x } => {
                let address = instance.global(x);
                let ty = self.store.global_types[address].content;
                self.push_all(values(&[ty], &self.store.globals[address..]));
            }
            // Step/global.set
            Operator::GlobalSet { global_index: x } => {
                let value = self.pop();
                let cells = &mut self.store.globals[instance.global(x)..];
                cells.iter_mut().zip(value.slots()).for_each(|(cell, slot)| *cell = slot);
            }

            _ => self.control_instruction(instance, operator)?,
        }
        Ok(())
    }
}
