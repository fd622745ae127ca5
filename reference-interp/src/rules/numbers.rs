//! Numeric and vector instructions. What each operator computes is one line of a table in [`crate::numerics`].

use super::stack::Val;
use super::{Config, Step};
use crate::numerics::{Numeric, Vector};

impl Config<'_> {
    pub(super) fn numeric_instruction(&mut self, numeric: &Numeric) -> Step {
        let c = match *numeric {
            // Step_pure/unop-val, unop-trap, cvtop-val and cvtop-trap
            Numeric::Unary { rule, .. } => {
                let c1 = self.pop_num();
                rule(&mut self.store.watch, c1)?
            }
            // Step_pure/binop-val, binop-trap and relop
            Numeric::Binary { rule, .. } => {
                let (c2, c1) = (self.pop_num(), self.pop_num());
                rule(&mut self.store.watch, c1, c2)?
            }
        };
        self.push_num(c);
        Ok(())
    }

    /// Step_pure/vunop-val, vbinop-val and the other rules for vectors, none of which traps.
    pub(super) fn vector_instruction(&mut self, vector: &Vector) -> Step {
        let ((params, result), mut operands) = (vector.signature(), [0; 3]);
        for position in (0..params.iter().flatten().count()).rev() {
            operands[position] = self.pop().bits();
        }
        let c = vector.apply(&mut self.store.watch, operands);
        self.push(Val::of(result, c));
        Ok(())
    }
}
