//! Writes the calls of the output, and the code that sets and clears the trampoline flag.
//!
//! A trampoline that calls through a table or a reference does not know which function it reaches, since
//! references cannot be compared. So it cannot call that function's step function itself. It sets a global,
//! the *flag*, and calls the entry wrapper that the table holds. A wrapper that finds the flag set knows that
//! its caller is a trampoline, and may return with a tail call still to be made.
//!
//! An ordinary caller would take that early return for the result. So every other call that may reach a
//! wrapper clears the flag first.
//!
//! The flag's value is the trampoline's [`ResultClass`]. A callee with narrower results thus sees that the
//! flag is not meant for it, and starts a trampoline of its own.

use wasm_encoder::{BlockType, Function, HeapType, ValType};

use crate::additions::{Additions, Layout};
use crate::input::Callee;
use crate::plan::LoweringPlan;
use crate::storage::{self, Slot};
use crate::types::ResultClass;

#[derive(Clone, Copy)]
pub(crate) struct Calls<'a> {
    pub plan: &'a LoweringPlan<'a>,
    pub layout: Layout,
    flag: Option<u32>,
}

impl<'a> Calls<'a> {
    pub fn new(plan: &'a LoweringPlan<'a>, layout: Layout, additions: &mut Additions) -> Calls<'a> {
        let flag = match plan.linkage {
            Some(_) => Some(layout.globals.imported),
            None => plan.needs_flag().then(|| additions.global(ValType::I32)),
        };
        Calls { plan, layout, flag }
    }

    /// The import of the entry wrapper of the imported `function`, if that was lowered too.
    pub fn imported_wrapper(&self, function: u32) -> Option<u32> {
        self.plan.wrapped_imports.get(&function).map(|position| self.layout.functions.imported + position)
    }

    /// Clears the flag if a plain call of `callee` may reach an entry wrapper.
    pub fn before_plain(&self, code: &mut Function, callee: Callee) {
        let (plan, input) = (self.plan, self.plan.input);
        let may_reach_wrapper = match callee {
            // The host may call back through a reference.
            Callee::Direct(function) => plan.is_exposed() && input.is_import(function),
            _ => {
                plan.is_exposed()
                    || callee.holder().is_some_and(|from| plan.is_flagged(from, input.type_of(callee)))
            }
        };
        if may_reach_wrapper {
            self.clear_flag(code);
        }
    }

    /// Calls `callee`, whose operands are on the stack, and gets its final results.
    pub fn plain(&self, code: &mut Function, callee: Callee) {
        self.before_plain(code, callee);
        self.call(code, callee);
    }

    /// Sets the flag, and calls `callee` with the operands in `slots`.
    pub fn with_flag(&self, code: &mut Function, callee: Callee, class: ResultClass, slots: &[Slot]) {
        let exposed = callee.holder().is_none_or(|from| self.plan.aliases.is_shared(from));
        code.instructions().i32_const(class.0.cast_signed());
        if exposed
            && let Some(target) = slots.last()
            && self.push_will_start(code, callee, target.global)
        {
            code.instructions().i32_mul();
        }
        code.instructions().global_set(self.flag());
        storage::take(code, slots);
        match callee {
            Callee::Direct(function) if let Some(wrapper) = self.imported_wrapper(function) => {
                code.instructions().call(wrapper);
            }
            _ => self.call(code, callee),
        }
        if exposed {
            self.clear_flag(code);
        }
    }

    /// Pushes whether the caller is a trampoline of `class`.
    pub fn push_is_flagged(&self, code: &mut Function, class: ResultClass) {
        code.instructions().global_get(self.flag()).i32_const(class.0.cast_signed()).i32_eq();
    }

    pub fn clear_flag(&self, code: &mut Function) {
        code.instructions().i32_const(0).global_set(self.flag());
    }

    fn flag(&self) -> u32 {
        self.flag.expect("only a plan with flagged calls asks for the flag")
    }

    fn call(&self, code: &mut Function, callee: Callee) {
        let mut sink = code.instructions();
        match callee {
            Callee::Direct(function) => sink.call(self.layout.functions.at(function)),
            Callee::Indirect { table, ty } => sink.call_indirect(self.layout.tables.at(table), ty),
            Callee::Reference { ty } => sink.call_ref(ty),
        };
    }

    /// Pushes 0 if the call through the global `target` is sure to trap, and else 1. The flag must not be set
    /// for such a call: nothing would clear it before the host's next call of an entry wrapper.
    ///
    /// Returns false, and pushes nothing, if the test needs a feature that the input does not use.
    fn push_will_start(&self, code: &mut Function, callee: Callee, target: u32) -> bool {
        let (input, sink) = (self.plan.input, &mut code.instructions());
        match callee {
            Callee::Reference { .. } => sink.global_get(target).ref_is_null().i32_eqz(),
            Callee::Indirect { table, ty } if input.uses_reference_types() => {
                let wide = input.tables[table as usize].ty.table64;
                let table = self.layout.tables.at(table);
                sink.global_get(target).table_size(table);
                if wide {
                    sink.i64_lt_u()
                } else {
                    sink.i32_lt_u()
                };
                sink.if_(BlockType::Result(ValType::I32)).global_get(target).table_get(table);
                if input.uses_gc() {
                    sink.ref_test_non_null(HeapType::Concrete(ty))
                } else {
                    sink.ref_is_null().i32_eqz()
                };
                sink.else_().i32_const(0).end()
            }
            _ => return false,
        };
        true
    }
}
