//! Writes calls, and keeps the flag true.
//!
//! Function references cannot be compared, so a trampoline cannot know what it calls through one. It
//! raises the *flag* to its own class instead, and a callee that finds its class there may bounce. That
//! is sound only if no other caller can leave the flag raised. So the flag is treated as one more
//! argument: every call that could reach a function that reads it sets it first.

use wasm_encoder::{BlockType, Function, HeapType, ValType};

use crate::additions::{Additions, Layout};
use crate::plan::LoweringPlan;
use crate::storage::{self, Slot};
use crate::survey::Callee;
use crate::types::Class;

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

    /// The import through which the imported `function` can bounce.
    pub fn twin(&self, function: u32) -> Option<u32> {
        self.plan.twins.get(&function).map(|position| self.layout.functions.imported + position)
    }

    /// Lowers the flag if a plain call of `callee` could otherwise show it raised to someone.
    pub fn before_plain(&self, code: &mut Function, callee: Callee) {
        let (plan, survey) = (self.plan, self.plan.survey);
        let reaches_a_reader = match callee {
            // The host may call back through a reference.
            Callee::Direct(function) => plan.is_exposed() && survey.is_import(function),
            _ => {
                plan.is_exposed()
                    || callee.holder().is_some_and(|from| plan.is_flagged(from, survey.type_of(callee)))
            }
        };
        if reaches_a_reader {
            self.lower_flag(code);
        }
    }

    /// Calls `callee`, whose operands are on the stack, and gets its final results.
    pub fn plain(&self, code: &mut Function, callee: Callee) {
        self.before_plain(code, callee);
        self.call(code, callee);
    }

    /// Calls `callee` with the operands in `slots`, and lets it bounce.
    pub fn flagged(&self, code: &mut Function, callee: Callee, class: Class, slots: &[Slot]) {
        let exposed = callee.holder().is_none_or(|from| self.plan.pools.is_shared(from));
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
            Callee::Direct(function) if let Some(twin) = self.twin(function) => {
                code.instructions().call(twin);
            }
            _ => self.call(code, callee),
        }
        if exposed {
            self.lower_flag(code);
        }
    }

    /// Pushes whether the caller is a trampoline of `class`.
    pub fn push_is_flagged(&self, code: &mut Function, class: Class) {
        code.instructions().global_get(self.flag()).i32_const(class.0.cast_signed()).i32_eq();
    }

    pub fn lower_flag(&self, code: &mut Function) {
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

    /// Pushes 0 if the call through the global `target` is sure to trap, and else 1. A call that traps
    /// leaves the flag as it is, where the host's next call through a reference would find it.
    ///
    /// Returns false, and pushes nothing, if the features that the input uses can tell nothing.
    fn push_will_start(&self, code: &mut Function, callee: Callee, target: u32) -> bool {
        let (survey, sink) = (self.plan.survey, &mut code.instructions());
        match callee {
            Callee::Reference { .. } => sink.global_get(target).ref_is_null().i32_eqz(),
            Callee::Indirect { table, ty } if survey.uses_reference_types() => {
                let wide = survey.tables[table as usize].ty.table64;
                let table = self.layout.tables.at(table);
                sink.global_get(target).table_size(table);
                if wide {
                    sink.i64_lt_u()
                } else {
                    sink.i32_lt_u()
                };
                sink.if_(BlockType::Result(ValType::I32)).global_get(target).table_get(table);
                if survey.uses_gc() {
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
