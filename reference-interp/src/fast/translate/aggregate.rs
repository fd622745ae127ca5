//! The register code for the instructions on structs, arrays, i31 and casts.

use wasmparser::{self as wp, Operator};

use super::Translator;
use super::control::Condition;
use crate::decode::{self, Result};
use crate::fast::code::{Comparison, Complex, Form, Instr, Slot};
use crate::types::{FieldType, HeapType, RefType, StorageType};

impl Translator<'_> {
    pub(super) fn aggregate(&mut self, operator: &Operator<'_>) -> Result {
        let (module, addresses) = (self.module, self.addresses);
        let element = |ty| module.array_type(ty).map(|field| field.storage);
        match *operator {
            // Structs
            Operator::StructNew { struct_type_index: ty } => {
                self.complex(Complex::StructNew { ty: self.type_id(ty)? }, module.struct_type(ty)?.len(), 1);
            }
            Operator::StructNewDefault { struct_type_index: ty } => {
                let slots = field_slots(module.struct_type(ty)?);
                self.complex(Complex::StructNewDefault { ty: self.type_id(ty)?, slots }, 0, 1);
            }
            Operator::StructGet { struct_type_index: ty, field_index }
            | Operator::StructGetS { struct_type_index: ty, field_index }
            | Operator::StructGetU { struct_type_index: ty, field_index } => {
                let (storage, field) = self.field(ty, field_index)?;
                let width = storage.unpacked().slots();
                let (object, dst) = (self.pop(), self.result(width)?);
                // The high half goes first, since the low one may overwrite `object`.
                for half in (0..width).rev() {
                    self.emit(Instr::StructGet { dst: dst + half, object, field: field + half });
                }
                self.unpack(dst, storage, matches!(operator, Operator::StructGetS { .. }));
            }
            Operator::StructSet { struct_type_index: ty, field_index } => {
                let ((storage, field), src, object) = (self.field(ty, field_index)?, self.pop(), self.pop());
                for half in 0..storage.unpacked().slots() {
                    self.emit(Instr::StructSet { object, field: field + half, src: src + half });
                }
            }

            // Arrays
            Operator::ArrayNew { array_type_index: ty } => {
                self.complex(Complex::ArrayNew { ty: self.type_id(ty)?, element: element(ty)? }, 2, 1);
            }
            Operator::ArrayNewDefault { array_type_index: ty } => {
                self.complex(Complex::ArrayNewDefault { ty: self.type_id(ty)?, element: element(ty)? }, 1, 1);
            }
            Operator::ArrayNewFixed { array_type_index: ty, array_size } => {
                let instr = Complex::ArrayNewFixed { ty: self.type_id(ty)?, element: element(ty)? };
                self.complex(instr, array_size as usize, 1);
            }
            Operator::ArrayNewData { array_type_index: ty, array_data_index } => {
                let data = addresses.first_data + array_data_index;
                self.complex(
                    Complex::ArrayNewData { ty: self.type_id(ty)?, element: element(ty)?, data },
                    2,
                    1,
                );
            }
            Operator::ArrayNewElem { array_type_index: ty, array_elem_index } => {
                let elem = addresses.first_elem + array_elem_index;
                self.complex(
                    Complex::ArrayNewElem { ty: self.type_id(ty)?, element: element(ty)?, elem },
                    2,
                    1,
                );
            }
            Operator::ArrayGet { array_type_index: ty }
            | Operator::ArrayGetS { array_type_index: ty }
            | Operator::ArrayGetU { array_type_index: ty } => {
                let storage = element(ty)?;
                let (index, array, dst) = (self.pop(), self.pop(), self.result(storage.unpacked().slots())?);
                self.emit(Instr::ArrayGet { dst, array, index, bytes: storage.bytes() });
                if matches!(operator, Operator::ArrayGetS { .. }) {
                    self.unpack(dst, storage, true);
                }
            }
            Operator::ArraySet { array_type_index: ty } => {
                let (src, index, array) = (self.pop(), self.pop(), self.pop());
                self.emit(Instr::ArraySet { array, index, src, bytes: element(ty)?.bytes() });
            }
            Operator::ArrayLen => {
                let (array, dst) = (self.pop(), self.result(1)?);
                self.emit(Instr::ArrayLen { dst, array });
            }
            Operator::ArrayFill { array_type_index: ty } => {
                self.complex(Complex::ArrayFill { element: element(ty)? }, 4, 0);
            }
            Operator::ArrayCopy { array_type_index_dst: ty, .. } => {
                self.complex(Complex::ArrayCopy { element: element(ty)? }, 5, 0);
            }
            Operator::ArrayInitData { array_type_index: ty, array_data_index } => {
                let data = addresses.first_data + array_data_index;
                self.complex(Complex::ArrayInitData { element: element(ty)?, data }, 4, 0);
            }
            Operator::ArrayInitElem { array_type_index: ty, array_elem_index } => {
                let elem = addresses.first_elem + array_elem_index;
                self.complex(Complex::ArrayInitElem { element: element(ty)?, elem }, 4, 0);
            }

            // Scalar and external references
            Operator::RefEq => self.scalar(Form::Compare(Comparison::I64Eq))?,
            Operator::RefI31 => {
                let (src, dst) = (self.pop(), self.result(1)?);
                self.emit(Instr::RefI31 { dst, src });
            }
            Operator::I31GetS | Operator::I31GetU => {
                let (src, dst) = (self.pop(), self.result(1)?);
                self.emit(Instr::I31Get { dst, src, signed: matches!(operator, Operator::I31GetS) });
            }
            Operator::AnyConvertExtern | Operator::ExternConvertAny => {}

            // Casts
            Operator::RefTestNonNull { hty } | Operator::RefTestNullable { hty } => {
                let nullable = matches!(operator, Operator::RefTestNullable { .. });
                let (src, dst) = (self.pop(), self.result(1)?);
                self.emit(Instr::RefTest { dst, src, nullable, heap: self.heap_type(hty)? });
            }
            Operator::RefCastNonNull { hty } | Operator::RefCastNullable { hty } => {
                let (nullable, src) = (matches!(operator, Operator::RefCastNullable { .. }), self.peek());
                self.emit(Instr::RefCast { src, nullable, heap: self.heap_type(hty)? });
            }
            Operator::BrOnCast { relative_depth, to_ref_type, .. } => {
                let succeeded = self.test_top(to_ref_type)?;
                self.branch_if(Condition::NonZero(succeeded), relative_depth);
            }
            Operator::BrOnCastFail { relative_depth, to_ref_type, .. } => {
                let succeeded = self.test_top(to_ref_type)?;
                self.branch_if(Condition::Zero(succeeded), relative_depth);
            }

            _ => return Err(decode::unsupported(operator)),
        }
        Ok(())
    }

    /// A field's type, and its first slot in the struct.
    fn field(&self, ty: u32, index: u32) -> Result<(StorageType, u16)> {
        let (before, rest) = self.module.struct_type(ty)?.split_at(index as usize);
        Ok((rest[0].storage, field_slots(before)))
    }

    /// Extends a packed value in place. A struct keeps all 32 bits that it was given, so this also wraps it.
    fn unpack(&mut self, dst: Slot, storage: StorageType, signed: bool) {
        self.emit(match (storage, signed) {
            (StorageType::I8, true) => Instr::I32Extend8S { dst, a: dst },
            (StorageType::I16, true) => Instr::I32Extend16S { dst, a: dst },
            (StorageType::I8, false) => Instr::I32AndImm { dst, a: dst, b: 0xff },
            (StorageType::I16, false) => Instr::I32AndImm { dst, a: dst, b: 0xffff },
            (StorageType::Val(_), _) => return,
        });
    }

    fn heap_type(&self, ty: wp::HeapType) -> Result<HeapType> {
        Ok(self.addresses.ref_type(RefType { nullable: true, heap: self.module.heap_type(ty)? }).heap)
    }

    /// Tests the top operand and leaves it there. Returns the slot that holds the answer.
    fn test_top(&mut self, ty: wp::RefType) -> Result<Slot> {
        let (src, dst) = (self.peek(), self.push(1));
        self.emit(Instr::RefTest {
            dst,
            src,
            nullable: ty.is_nullable(),
            heap: self.heap_type(ty.heap_type())?,
        });
        Ok(self.pop())
    }
}

fn field_slots(fields: &[FieldType]) -> u16 {
    fields.iter().map(|field| field.storage.unpacked().slots()).sum()
}
