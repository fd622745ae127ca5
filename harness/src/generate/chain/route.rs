//! Code that finds a callee, by each route.

use wasm_encoder::{BlockType, HeapType, InstructionSink, RefType, ValType};

use super::plan::Route;
use super::writer::{BodyWriter, ChainWriter, Control, FIRST_HOME, Singleton};
use crate::case::Feature;
use crate::generate::program::{Home, Subtyping, structure};
use crate::generate::shape::CallKind;
use crate::module::Callee;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum HopTarget {
    Function(u32),
    /// An original and its alternate. Only routes through a filled table switch between them.
    Alternates(u32, u32),
    Null,
    PastTable,
}

impl HopTarget {
    pub fn function(self) -> Option<u32> {
        match self {
            HopTarget::Function(function) | HopTarget::Alternates(function, _) => Some(function),
            HopTarget::Null | HopTarget::PastTable => None,
        }
    }

    fn push(self, ty: u32, code: &mut InstructionSink) {
        match self.function() {
            Some(function) => code.ref_func(function),
            None => code.ref_null(HeapType::Concrete(ty)),
        };
    }
}

fn reference_to(ty: u32, nullable: bool) -> RefType {
    RefType { nullable, heap_type: HeapType::Concrete(ty) }
}

impl ChainWriter<'_, '_> {
    /// Pushes the operand, if any, that leads a call of type `ty` to `target`.
    pub fn route(&mut self, body: &mut BodyWriter, route: Route, ty: u32, target: HopTarget) -> Callee {
        match route.kind() {
            CallKind::Direct => Callee::Direct(target.function().expect("a direct call has a callee")),
            CallKind::Indirect => Callee::Indirect { table: self.table_index(body, route, ty, target), ty },
            CallKind::Reference => {
                self.function_reference(body, route, ty, target);
                Callee::Reference(ty)
            }
        }
    }

    /// Puts the callee's reference into a new local, and gives that local.
    pub fn hold_reference(&mut self, body: &mut BodyWriter, route: Route, ty: u32, target: HopTarget) -> u32 {
        let local = body.encoded_local(ValType::Ref(reference_to(ty, true)));
        self.function_reference(body, route, ty, target);
        body.code().local_set(local);
        local
    }

    fn route_table(&mut self, home: Home, route: Route, ty: u32) -> u32 {
        let between_instances = self.plan.two_instances && route.reaches_ahead();
        let home = if route == Route::SharedTable || between_instances { FIRST_HOME } else { home };
        let typed = matches!(route, Route::TypedTable | Route::RefInTable).then_some(ty);
        let element = typed.map_or(RefType::FUNCREF, |ty| reference_to(ty, true));
        let make = |writer: &mut Self| writer.program.table(home, element, route == Route::Table64);
        if route == Route::GrownTable {
            make(self)
        } else {
            self.singleton(Singleton::Table(route, typed), home, make)
        }
    }

    /// Pushes an index, and gives the table that it is for.
    fn table_index(&mut self, body: &mut BodyWriter, route: Route, ty: u32, target: HopTarget) -> u32 {
        let table = self.route_table(body.home, route, ty);
        let write_entry = |code: &mut InstructionSink| match target.function() {
            Some(function) => _ = code.ref_func(function),
            None => _ = code.ref_null(HeapType::FUNC),
        };
        let slot = match (route, target) {
            (Route::GrownTable, _) => {
                let mut code = self.setup(body.home);
                write_entry(&mut code);
                code.i32_const(1).table_grow(table).drop();
                0
            }
            (Route::WrittenTable, _) => {
                let slot = self.program.slot(table, None);
                write_entry(body.code().i32_const(slot.cast_signed()));
                body.code().table_set(table);
                slot
            }
            (_, HopTarget::Alternates(original, alternate)) => {
                let slot = self.program.slot(table, Some(original));
                self.program.slot(table, Some(alternate));
                let switch = self.control(Control::Alternate);
                body.code().global_get(switch).i32_const(slot.cast_signed()).i32_add();
                if route == Route::Table64 {
                    body.code().i64_extend_i32_u();
                }
                return table;
            }
            (_, HopTarget::Function(function)) if self.plan.two_instances && self.choices.chance(60) => {
                self.slot_of_first_instance(body.home, table, route, function)
            }
            _ => self.program.slot(table, target.function()),
        };
        let wide = route == Route::Table64;
        let index = match target {
            HopTarget::PastTable
                if self.plan.features.has(Feature::ReferenceTypes) && self.choices.chance(40) =>
            {
                body.code().table_size(table);
                return table;
            }
            // In bounds once cut to 32 bits.
            HopTarget::PastTable if wide && self.choices.chance(50) => 1 << 32 | i64::from(slot),
            HopTarget::PastTable => self.choices.pick(&[1000, 1 << 29, i32::MIN.into(), -1]),
            _ => slot.into(),
        };
        self.push_index(body, index, wide);
        table
    }

    /// A slot that keeps the first instance's function. An element segment would put the second's there.
    fn slot_of_first_instance(&mut self, home: Home, table: u32, route: Route, function: u32) -> u32 {
        let slot = self.program.slot(table, None);
        let push_slot = |code: &mut InstructionSink| match route {
            Route::Table64 => _ = code.i64_const(slot.into()),
            _ => _ = code.i32_const(slot.cast_signed()),
        };
        let mut code = self.setup(home);
        push_slot(&mut code);
        push_slot(code.table_get(table).ref_is_null().if_(BlockType::Empty));
        code.ref_func(function).table_set(table).end();
        slot
    }

    fn push_index(&mut self, body: &mut BodyWriter, index: i64, wide: bool) {
        if let Some(zero) = body.index_param.filter(|_| !wide) {
            body.code().local_get(zero);
            if index != 0 {
                body.code().i32_const(index as i32).i32_add();
            }
            return;
        }
        match (self.choices.chance(50), wide) {
            (false, false) => _ = body.code().i32_const(index as i32),
            (false, true) => _ = body.code().i64_const(index),
            (true, _) => {
                // The upper half of a register that holds an `i32` need not be clean.
                let bits = if wide { index } else { index ^ 0x55 << 32 };
                let global =
                    self.program.global(body.home, ValType::I64, true, |code| _ = code.i64_const(bits));
                body.code().global_get(global);
                if !wide {
                    body.code().i32_wrap_i64();
                }
            }
        }
    }

    fn function_reference(&mut self, body: &mut BodyWriter, route: Route, ty: u32, target: HopTarget) {
        let home = body.home;
        let callee_home = target.function().map_or(home, |function| self.program.home(function).max(home));
        match route {
            Route::RefInTable | Route::RefByCast => {
                let table = self.table_index(body, route, ty, target);
                body.code().table_get(table);
                if route == Route::RefByCast {
                    body.code().ref_cast_nullable(HeapType::Concrete(ty));
                }
            }
            Route::RefInGlobal if callee_home == home && self.choices.chance(50) => {
                let reference = ValType::Ref(reference_to(ty, target == HopTarget::Null));
                let global = self.program.global(home, reference, false, |code| target.push(ty, code));
                body.code().global_get(global);
            }
            Route::RefInGlobal => {
                let global = self.null_global(home, ty);
                target.push(ty, &mut self.setup(callee_home));
                self.setup(callee_home).global_set(global);
                body.code().global_get(global);
            }
            Route::RefInField => {
                let fields = [ValType::Ref(reference_to(ty, true))];
                let closure = self.program.ty(structure(&fields), Subtyping::Final);
                let global = self.null_global(home, closure);
                target.push(ty, &mut self.setup(callee_home));
                self.setup(callee_home).struct_new(closure).global_set(global);
                body.code().global_get(global).struct_get(closure, 0);
            }
            _ => target.push(ty, &mut body.code()),
        }
    }

    fn null_global(&mut self, home: Home, ty: u32) -> u32 {
        let reference = reference_to(ty, true);
        self.program
            .global(home, ValType::Ref(reference), true, |code| _ = code.ref_null(reference.heap_type))
    }
}
