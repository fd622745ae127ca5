//! The typing rules of the instructions on structs, arrays, i31 and casts (Validation, Instructions).

use wasmparser::{self as wp, Operator};

use super::stack::{Checker, Operand};
use crate::decode::{self, Result, lookup, require};
use crate::types::ValType::{self, I32};
use crate::types::{FieldType, HeapType, RefType, StorageType};

impl Checker<'_> {
    /// Refuses any other operator, as belonging to a proposal.
    pub(super) fn aggregate(&mut self, operator: &Operator<'_>) -> Result {
        let module = self.module;
        match *operator {
            // Structs
            Operator::StructNew { struct_type_index: ty } => {
                for field in module.struct_type(ty)?.iter().rev() {
                    self.pop(field.storage.unpacked())?;
                }
                self.construct(&[], ty)
            }
            Operator::StructNewDefault { struct_type_index: ty } => {
                module.struct_type(ty)?.iter().copied().try_for_each(require_default)?;
                self.construct(&[], ty)
            }
            Operator::StructGet { struct_type_index: ty, field_index } => {
                self.apply(&[self.object(ty)?], &[whole(self.field(ty, field_index)?)?])
            }
            Operator::StructGetS { struct_type_index: ty, field_index }
            | Operator::StructGetU { struct_type_index: ty, field_index } => {
                self.apply(&[self.object(ty)?], &[extended(self.field(ty, field_index)?)?])
            }
            Operator::StructSet { struct_type_index: ty, field_index } => {
                self.pop_all(&[self.object(ty)?, written(self.field(ty, field_index)?)?])
            }

            // Arrays
            Operator::ArrayNew { array_type_index: ty } => {
                self.construct(&[module.array_type(ty)?.storage.unpacked(), I32], ty)
            }
            Operator::ArrayNewDefault { array_type_index: ty } => {
                require_default(module.array_type(ty)?)?;
                self.construct(&[I32], ty)
            }
            Operator::ArrayNewFixed { array_type_index: ty, array_size } => {
                self.pop_repeated(module.array_type(ty)?.storage.unpacked(), array_size)?;
                self.construct(&[], ty)
            }
            Operator::ArrayNewData { array_type_index: ty, array_data_index } => {
                self.require_data(array_data_index)?;
                require_numeric(module.array_type(ty)?.storage.unpacked())?;
                self.construct(&[I32, I32], ty)
            }
            Operator::ArrayNewElem { array_type_index: ty, array_elem_index } => {
                let element = module.array_type(ty)?.storage.unpacked();
                self.require_subtype(self.segment_type(array_elem_index)?, element)?;
                self.construct(&[I32, I32], ty)
            }
            Operator::ArrayGet { array_type_index: ty } => {
                self.apply(&[self.object(ty)?, I32], &[whole(module.array_type(ty)?)?])
            }
            Operator::ArrayGetS { array_type_index: ty } | Operator::ArrayGetU { array_type_index: ty } => {
                self.apply(&[self.object(ty)?, I32], &[extended(module.array_type(ty)?)?])
            }
            Operator::ArraySet { array_type_index: ty } => {
                self.pop_all(&[self.object(ty)?, I32, written(module.array_type(ty)?)?])
            }
            Operator::ArrayLen => self.apply(&[ValType::nullable(HeapType::Array)], &[I32]),
            Operator::ArrayFill { array_type_index: ty } => {
                self.pop_all(&[self.object(ty)?, I32, written(module.array_type(ty)?)?, I32])
            }
            Operator::ArrayCopy { array_type_index_dst: dst, array_type_index_src: src } => {
                let (to, from) = (module.array_type(dst)?, module.array_type(src)?);
                written(to)?;
                require!(
                    module.registry.storage_matches(from.storage, to.storage),
                    "array types do not match"
                );
                self.pop_all(&[self.object(dst)?, I32, self.object(src)?, I32, I32])
            }
            Operator::ArrayInitData { array_type_index: ty, array_data_index } => {
                self.require_data(array_data_index)?;
                require_numeric(written(module.array_type(ty)?)?)?;
                self.pop_all(&[self.object(ty)?, I32, I32, I32])
            }
            Operator::ArrayInitElem { array_type_index: ty, array_elem_index } => {
                self.require_subtype(self.segment_type(array_elem_index)?, written(module.array_type(ty)?)?)?;
                self.pop_all(&[self.object(ty)?, I32, I32, I32])
            }

            // Scalar and external references
            Operator::RefEq => self.apply(&[ValType::nullable(HeapType::Eq); 2], &[I32]),
            Operator::RefI31 => self.apply(&[I32], &[ValType::non_null(HeapType::I31)]),
            Operator::I31GetS | Operator::I31GetU => self.apply(&[ValType::nullable(HeapType::I31)], &[I32]),
            Operator::AnyConvertExtern => self.convert(HeapType::Extern, HeapType::Any),
            Operator::ExternConvertAny => self.convert(HeapType::Any, HeapType::Extern),

            // Casts
            Operator::RefTestNonNull { hty } | Operator::RefTestNullable { hty } => self.cast(hty, |_| I32),
            Operator::RefCastNonNull { hty } => self.cast(hty, ValType::non_null),
            Operator::RefCastNullable { hty } => self.cast(hty, ValType::nullable),
            Operator::BrOnCast { relative_depth, from_ref_type, to_ref_type } => {
                let (success, failure) = self.pop_cast_operand(from_ref_type, to_ref_type)?;
                self.branch_with(relative_depth, success.into())?;
                self.apply(&[], &[failure])
            }
            Operator::BrOnCastFail { relative_depth, from_ref_type, to_ref_type } => {
                let (success, failure) = self.pop_cast_operand(from_ref_type, to_ref_type)?;
                self.branch_with(relative_depth, failure.into())?;
                self.apply(&[], &[success])
            }

            _ => Err(decode::unsupported(operator)),
        }
    }

    /// `(ref null ty)`.
    fn object(&self, ty: u32) -> Result<ValType> {
        self.defined(ty).map(ValType::nullable)
    }

    /// `params -> (ref ty)`.
    fn construct(&mut self, params: &[ValType], ty: u32) -> Result {
        self.apply(params, &[ValType::non_null(self.defined(ty)?)])
    }

    fn field(&self, ty: u32, index: u32) -> Result<FieldType> {
        lookup(self.module.struct_type(ty)?, index, "field").copied()
    }

    /// The result may be null only if the operand may.
    fn convert(&mut self, from: HeapType, to: HeapType) -> Result {
        let operand = self.pop(ValType::nullable(from))?;
        let nullable = matches!(operand, Operand::Known(ValType::Ref(ty)) if ty.nullable);
        self.apply(&[], &[ValType::Ref(RefType { nullable, heap: to })])
    }

    /// The operand may be any reference of the target's hierarchy.
    fn cast(&mut self, target: wp::HeapType, result: fn(HeapType) -> ValType) -> Result {
        let target = self.module.heap_type(target)?;
        self.apply(&[ValType::nullable(self.module.registry.top(target))], &[result(target)])
    }

    /// Returns the types that the operand has when the cast succeeds and when it fails.
    fn pop_cast_operand(&mut self, from: wp::RefType, to: wp::RefType) -> Result<(ValType, ValType)> {
        let (from, to) = (self.module.ref_type(from)?, self.module.ref_type(to)?);
        self.require_subtype(ValType::Ref(to), ValType::Ref(from))?;
        self.pop(ValType::Ref(from))?;
        Ok((ValType::Ref(to), ValType::Ref(RefType { nullable: from.nullable && !to.nullable, ..from })))
    }
}

fn require_default(field: FieldType) -> Result {
    require!(field.storage.unpacked().is_defaultable(), "field type is not defaultable");
    Ok(())
}

fn require_numeric(element: ValType) -> Result {
    require!(!matches!(element, ValType::Ref(_)), "array type is not numeric or vector");
    Ok(())
}

/// The type that `get` gives.
fn whole(field: FieldType) -> Result<ValType> {
    require!(matches!(field.storage, StorageType::Val(_)), "field is packed");
    Ok(field.storage.unpacked())
}

/// The type that `get_s` and `get_u` give.
fn extended(field: FieldType) -> Result<ValType> {
    require!(matches!(field.storage, StorageType::I8 | StorageType::I16), "field is unpacked");
    Ok(I32)
}

/// The type that `set` takes.
fn written(field: FieldType) -> Result<ValType> {
    require!(field.mutable, "immutable field");
    Ok(field.storage.unpacked())
}
