//! Code that makes a value of any type, and code that turns one back into bits for the checksum.

use wasm_encoder::{BlockType, Catch, RefType, ValType};

use super::writer::{BodyWriter, ChainWriter, FIRST_HOME, Singleton};
use crate::case::{Feature, Hierarchy};
use crate::generate::program::{ARRAY, BASE, DERIVED, Home, THUNK};
use crate::generate::shape::Shape;
use crate::generate::ty::{Referent, Ty};

/// The heap types that objects of the `any` hierarchy are made with, subtypes first.
const OBJECTS: [Referent; 4] = [Referent::I31, Referent::Derived, Referent::Base, Referent::Array];

/// An exception takes an engine about as long as this many steps.
pub(super) const THROW_COST: usize = 2000;

impl ChainWriter<'_, '_> {
    pub fn constant(&mut self, body: &mut BodyWriter, ty: Ty) {
        match ty.heap() {
            Some(heap) if ty == Ty::NonNull(heap) || self.choices.chance(70) => {
                self.reference(body, ty, heap, |writer, body| writer.constant(body, Ty::I64));
            }
            _ => ty.write_constant(self.choices, &mut body.code()),
        }
    }

    /// Pushes a value that depends on the checksum. No arithmetic here can make a NaN.
    pub fn computed(&mut self, body: &mut BodyWriter, ty: Ty) {
        if let Some(heap) = ty.heap() {
            return self.reference(body, ty, heap, |writer, body| writer.computed(body, Ty::I64));
        }
        self.push_sum(body);
        body.code().i64_const(self.choices.between(1..=9999) as i64).i64_add();
        match ty {
            Ty::I32 => _ = body.code().i32_wrap_i64(),
            Ty::F32 if self.choices.chance(50) => _ = body.code().i32_wrap_i64().f32_reinterpret_i32(),
            Ty::F32 => _ = body.code().i32_wrap_i64().i32_const(0xffff).i32_and().f32_convert_i32_s(),
            Ty::F64 if self.choices.chance(50) => _ = body.code().f64_reinterpret_i64(),
            Ty::F64 => _ = body.code().i32_wrap_i64().f64_convert_i32_s(),
            Ty::V128 => {
                body.code().i64x2_splat();
                self.constant(body, Ty::V128);
                body.code().v128_xor();
            }
            _ => {}
        }
    }

    /// Pushes a reference. `payload` pushes the `i64` that it holds, if it can hold one.
    fn reference(
        &mut self,
        body: &mut BodyWriter,
        ty: Ty,
        heap: Referent,
        payload: fn(&mut Self, &mut BodyWriter),
    ) {
        match heap.hierarchy() {
            Hierarchy::Func => {
                let which = self.choices.below(2) as u8;
                let thunk = self.thunk(body.home, which);
                body.code().ref_func(thunk);
            }
            Hierarchy::Extern
                if ty != Ty::EXTERNREF || self.plan.features.has(Feature::Gc) && self.choices.chance(50) =>
            {
                self.reference(body, Ty::NonNull(Referent::Base), Referent::Base, payload);
                body.code().extern_convert_any();
            }
            Hierarchy::Extern => {
                let which = self.choices.below(2) as u8;
                body.code().global_get(self.host_object(which));
            }
            Hierarchy::Exn => {
                payload(self, body);
                let capture = self.capture(body.home);
                self.call_helper(body, capture);
            }
            Hierarchy::Any => {
                payload(self, body);
                let fitting: Vec<Referent> = OBJECTS.into_iter().filter(|object| object.fits(heap)).collect();
                let object = self.choices.pick(&fitting);
                match object {
                    Referent::I31 => body.code().i32_wrap_i64().ref_i31(),
                    Referent::Derived => body.code().i32_const(7).struct_new(DERIVED),
                    Referent::Base => body.code().struct_new(BASE),
                    _ => body.code().i32_const(2).array_new(ARRAY),
                };
                if object != Referent::I31 {
                    body.shapes.insert(Shape::AfterAllocation);
                    body.extra_cost += 50;
                }
            }
        }
    }

    fn thunk(&mut self, home: Home, which: u8) -> u32 {
        self.singleton(Singleton::Thunk(which), home, |writer| {
            let answer = 10 * home.cast_signed() + i32::from(which);
            writer.function(home, &[], &[Ty::I32], |_, body| _ = body.code().i32_const(answer))
        })
    }

    /// One of the two globals in which the embedder leaves objects of its own.
    pub fn host_object(&mut self, which: u8) -> u32 {
        self.singleton(Singleton::HostObject(which), FIRST_HOME, |writer| {
            let null = Referent::Extern.encoded();
            writer.program.global(FIRST_HOME, ValType::EXTERNREF, true, |code| _ = code.ref_null(null))
        })
    }

    /// A function that wraps an `i64` in an exception.
    fn capture(&mut self, home: Home) -> u32 {
        self.singleton(Singleton::Capture, home, |writer| {
            let tag = writer.tag();
            writer.function(home, &[Ty::I64], &[Ty::Nullable(Referent::Exn)], |_, body| {
                body.extra_cost = THROW_COST;
                let mut code = body.code();
                code.try_table(BlockType::Empty, [Catch::AllRef { label: 0 }]);
                code.local_get(0).throw(tag).end().unreachable();
            })
        })
    }

    /// Pops a value into the open checksum.
    pub fn absorb(&mut self, body: &mut BodyWriter, ty: Ty) {
        match ty {
            Ty::I32 => _ = body.code().i64_extend_i32_u(),
            Ty::I64 => {}
            Ty::F32 => _ = body.code().i32_reinterpret_f32().i64_extend_i32_u(),
            Ty::F64 => _ = body.code().i64_reinterpret_f64(),
            Ty::V128 => {
                let vector = body.vector();
                body.code().local_tee(vector).i64x2_extract_lane(0);
                self.mix(body);
                body.code().local_get(vector).i64x2_extract_lane(1);
            }
            Ty::NonNull(object) if OBJECTS.contains(&object) => read_payload(body, object),
            // Without GC, Wasm can tell nothing else about a host object.
            Ty::EXTERNREF if !self.plan.features.has(Feature::Gc) => {
                _ = body.code().ref_is_null().i64_extend_i32_u()
            }
            Ty::Nullable(heap) | Ty::NonNull(heap) => {
                let inspect = self.inspect(body.home, heap.hierarchy());
                self.call_helper(body, inspect);
            }
        }
        self.mix(body);
    }

    pub fn absorb_locals(&mut self, body: &mut BodyWriter, locals: &[(u32, Ty)]) {
        for (local, ty) in locals {
            body.code().local_get(*local);
            self.absorb(body, *ty);
        }
    }

    /// Pops values of these types, the last one first.
    pub fn absorb_operands(&mut self, body: &mut BodyWriter, types: &[Ty]) {
        types.iter().rev().for_each(|ty| self.absorb(body, *ty));
    }

    /// A function from any reference of a hierarchy to what it holds.
    fn inspect(&mut self, home: Home, hierarchy: Hierarchy) -> u32 {
        let top = match hierarchy {
            Hierarchy::Func => Referent::Func,
            Hierarchy::Extern => Referent::Extern,
            Hierarchy::Exn => Referent::Exn,
            Hierarchy::Any => Referent::Any,
        };
        self.singleton(Singleton::Inspect(hierarchy), home, |writer| {
            writer.function(home, &[Ty::Nullable(top)], &[Ty::I64], |writer, body| {
                body.code().local_get(0).ref_is_null().if_(BlockType::Empty).i64_const(-1).return_().end();
                match hierarchy {
                    Hierarchy::Func => {
                        let table = writer.program.table(home, RefType::FUNCREF, false);
                        writer.program.slot(table, None);
                        body.code().i32_const(0).local_get(0).table_set(table);
                        body.code().i32_const(0).call_indirect(table, THUNK).i64_extend_i32_u();
                    }
                    Hierarchy::Exn => {
                        body.extra_cost = THROW_COST;
                        let catch = Catch::One { tag: writer.tag(), label: 0 };
                        body.code().try_table(BlockType::Empty, [catch]).local_get(0).throw_ref().end();
                        body.code().unreachable();
                    }
                    Hierarchy::Extern => {
                        let object = body.local(Ty::Nullable(Referent::Any));
                        body.code().local_get(0).any_convert_extern().local_set(object);
                        read_any_payload(body, object, &[Referent::Base]);
                    }
                    Hierarchy::Any => read_any_payload(body, 0, &OBJECTS),
                }
            })
        })
    }
}

fn read_payload(body: &mut BodyWriter, object: Referent) {
    match object {
        Referent::I31 => body.code().i31_get_u().i64_extend_i32_u(),
        Referent::Array => body.code().i32_const(1).array_get(ARRAY),
        Referent::Derived => body.code().struct_get(DERIVED, 0).i64_const(1).i64_add(),
        _ => body.code().struct_get(BASE, 0),
    };
}

fn read_any_payload(body: &mut BodyWriter, local: u32, objects: &[Referent]) {
    for object in objects {
        body.code().local_get(local).ref_test_non_null(object.encoded()).if_(BlockType::Empty);
        body.code().local_get(local).ref_cast_non_null(object.encoded());
        read_payload(body, *object);
        body.code().return_().end();
    }
    body.code().i64_const(-2);
}
