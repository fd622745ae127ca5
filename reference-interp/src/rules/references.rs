//! Null, function, scalar and external references, and casts (Execution, Instructions, Reference Instructions).

use wasmparser::{self as wp, Operator};

use super::{Config, Step};
use crate::bits::RawRef;
use crate::decode::VALIDATED;
use crate::error::Trap;
use crate::runtime::{ModuleInstance, has_type};
use crate::types::RefType;

impl Config<'_> {
    pub(super) fn reference_instruction(
        &mut self,
        instance: &ModuleInstance,
        operator: &Operator<'_>,
    ) -> Step {
        match *operator {
            // Step_read/ref.null
            Operator::RefNull { .. } => self.push_ref(RawRef::Null),
            // Step_read/ref.func
            Operator::RefFunc { function_index: x } => self.push_ref(RawRef::Func(instance.func(x))),
            // Step_pure/ref.is_null-true and ref.is_null-false
            Operator::RefIsNull => {
                let reference = self.pop_ref();
                self.push_num(reference == RawRef::Null);
            }
            // Step_pure/ref.as_non_null-null and ref.as_non_null-addr
            Operator::RefAsNonNull => match self.pop_ref() {
                RawRef::Null => return Err(Trap::NullReference.into()),
                reference => self.push_ref(reference),
            },
            // Step_pure/ref.eq-null, ref.eq-true and ref.eq-false
            Operator::RefEq => {
                let (second, first) = (self.pop_ref(), self.pop_ref());
                self.push_num(first == second);
            }
            // Step_read/ref.test-true and ref.test-false
            Operator::RefTestNonNull { hty } | Operator::RefTestNullable { hty } => {
                let holds =
                    self.top_has_type(instance, matches!(operator, Operator::RefTestNullable { .. }), hty);
                self.pop();
                self.push_num(holds);
            }
            // Step_read/ref.cast-succeed and ref.cast-fail
            Operator::RefCastNonNull { hty } | Operator::RefCastNullable { hty } => {
                if !self.top_has_type(instance, matches!(operator, Operator::RefCastNullable { .. }), hty) {
                    return Err(Trap::CastFailure.into());
                }
            }

            // Step_pure/ref.i31
            Operator::RefI31 => {
                let i = self.pop_num();
                self.push_ref(RawRef::I31(i as u32 % (1 << 31)));
            }
            // Step_pure/i31.get-null and i31.get-num
            Operator::I31GetU | Operator::I31GetS => {
                let RawRef::I31(i) = self.pop_ref() else { return Err(Trap::NullI31.into()) };
                self.push_num(extend(31, matches!(operator, Operator::I31GetS), i));
            }
            // Step_pure/extern.convert_any and any.convert_extern. The store gives a reference and its external
            // form the same bits, since validation keeps them apart.
            Operator::ExternConvertAny | Operator::AnyConvertExtern => {}

            _ => self.aggregate_instruction(instance, operator)?,
        }
        Ok(())
    }

    /// `Ref_ok: s |- ref : $inst_reftype(f.MODULE, rt)`, for the top operand, which stays.
    pub(super) fn top_has_type(
        &mut self,
        instance: &ModuleInstance,
        nullable: bool,
        heap: wp::HeapType,
    ) -> bool {
        let reference = self.pop_ref();
        self.push_ref(reference);
        let heap = instance.module.heap_type(heap).expect(VALIDATED);
        let ty = instance.addresses.ref_type(RefType { nullable, heap });
        has_type(&self.store.registry, &self.store.funcs, &self.store.heap, reference, ty)
    }
}

/// `$extend__(width, 32, sx, i)`
pub(super) fn extend(width: u32, signed: bool, i: u32) -> u32 {
    let is_negative = signed && i >> (width - 1) == 1;
    if is_negative { i | u32::MAX << width } else { i }
}
