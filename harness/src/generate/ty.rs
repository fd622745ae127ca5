//! The value types that generated programs use, with their subtyping and their edge values.

use serde::{Deserialize, Serialize};
use strum::IntoEnumIterator;
use wasm_encoder::{AbstractHeapType, FuncType, HeapType, Ieee32, Ieee64, InstructionSink, RefType, ValType};

use super::choices::Choices;
use super::program::{ARRAY, BASE, DERIVED, THUNK};
use crate::case::{Feature, Features, Hierarchy, Ref, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Ty {
    I32,
    I64,
    F32,
    F64,
    V128,
    Nullable(Referent),
    NonNull(Referent),
}

/// What a reference points to. The concrete types are those that every program starts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, strum::EnumIter)]
pub(super) enum Referent {
    Func,
    Thunk,
    Extern,
    Exn,
    Any,
    Eq,
    I31,
    Struct,
    Base,
    Derived,
    Array,
}

impl Referent {
    fn parent(self) -> Option<Referent> {
        match self {
            Referent::Func | Referent::Extern | Referent::Exn | Referent::Any => None,
            Referent::Thunk => Some(Referent::Func),
            Referent::Eq => Some(Referent::Any),
            Referent::I31 | Referent::Struct | Referent::Array => Some(Referent::Eq),
            Referent::Base => Some(Referent::Struct),
            Referent::Derived => Some(Referent::Base),
        }
    }

    pub fn fits(self, wider: Referent) -> bool {
        self == wider || self.parent().is_some_and(|parent| parent.fits(wider))
    }

    pub fn hierarchy(self) -> Hierarchy {
        match self {
            Referent::Func | Referent::Thunk => Hierarchy::Func,
            Referent::Extern => Hierarchy::Extern,
            Referent::Exn => Hierarchy::Exn,
            _ => Hierarchy::Any,
        }
    }

    pub fn encoded(self) -> HeapType {
        let named = |ty| HeapType::Abstract { shared: false, ty };
        match self {
            Referent::Func => HeapType::FUNC,
            Referent::Extern => HeapType::EXTERN,
            Referent::Any => HeapType::ANY,
            Referent::I31 => HeapType::I31,
            Referent::Exn => named(AbstractHeapType::Exn),
            Referent::Eq => named(AbstractHeapType::Eq),
            Referent::Struct => named(AbstractHeapType::Struct),
            Referent::Thunk => HeapType::Concrete(THUNK),
            Referent::Base => HeapType::Concrete(BASE),
            Referent::Derived => HeapType::Concrete(DERIVED),
            Referent::Array => HeapType::Concrete(ARRAY),
        }
    }
}

impl Ty {
    pub const NUMBERS: [Ty; 4] = [Ty::I32, Ty::I64, Ty::F32, Ty::F64];
    pub const FUNCREF: Ty = Ty::Nullable(Referent::Func);
    pub const EXTERNREF: Ty = Ty::Nullable(Referent::Extern);

    /// Every type that a program with these features can make a value of.
    pub fn all(features: Features) -> Vec<Ty> {
        let references = Referent::iter().flat_map(|heap| [Ty::Nullable(heap), Ty::NonNull(heap)]);
        let all = Ty::NUMBERS.into_iter().chain([Ty::V128]).chain(references);
        all.filter(|ty| ty.is_in(features)).collect()
    }

    /// The type of this number or vector. `None` for a reference.
    pub fn of_number(ty: ValType) -> Option<Ty> {
        Ty::NUMBERS.into_iter().chain([Ty::V128]).find(|number| number.encoded() == ty)
    }

    pub fn is_in(self, features: Features) -> bool {
        match self {
            Ty::I32 | Ty::I64 | Ty::F32 | Ty::F64 => true,
            Ty::V128 => features.has(Feature::Simd),
            Ty::FUNCREF | Ty::EXTERNREF => features.has(Feature::ReferenceTypes),
            Ty::Nullable(Referent::Exn) => features.has(Feature::Exceptions),
            Ty::NonNull(Referent::Exn) => false,
            Ty::NonNull(Referent::Func | Referent::Thunk) | Ty::Nullable(Referent::Thunk) => {
                features.has(Feature::FunctionReferences)
            }
            Ty::Nullable(_) | Ty::NonNull(_) => features.has(Feature::Gc),
        }
    }

    pub fn heap(self) -> Option<Referent> {
        match self {
            Ty::Nullable(heap) | Ty::NonNull(heap) => Some(heap),
            _ => None,
        }
    }

    /// Whether this is a subtype of `wider`.
    pub fn fits(self, wider: Ty) -> bool {
        match (self, wider) {
            (Ty::Nullable(heap) | Ty::NonNull(heap), Ty::Nullable(wider))
            | (Ty::NonNull(heap), Ty::NonNull(wider)) => heap.fits(wider),
            _ => self == wider,
        }
    }

    /// The nearest type that a local can have without being set first.
    pub fn defaultable(self) -> Ty {
        self.heap().map_or(self, Ty::Nullable)
    }

    /// Whether every embedder can pass a value of this type.
    pub fn can_enter(self) -> bool {
        self.heap().is_none() || matches!(self, Ty::FUNCREF | Ty::EXTERNREF)
    }

    /// Whether every embedder can receive a value of this type: JavaScript refuses an `exnref`.
    pub fn can_leave(self) -> bool {
        self.heap() != Some(Referent::Exn)
    }

    pub fn encoded(self) -> ValType {
        match self {
            Ty::I32 => ValType::I32,
            Ty::I64 => ValType::I64,
            Ty::F32 => ValType::F32,
            Ty::F64 => ValType::F64,
            Ty::V128 => ValType::V128,
            Ty::Nullable(heap) => ValType::Ref(RefType { nullable: true, heap_type: heap.encoded() }),
            Ty::NonNull(heap) => ValType::Ref(RefType { nullable: false, heap_type: heap.encoded() }),
        }
    }

    /// A value for the embedder to pass: small, at an edge, or any bits.
    pub fn value(self, choices: &mut Choices) -> Value {
        let integers =
            [0, -1, 1 << 31, (1 << 31) - 1, -(1 << 31), (1 << 32) - 1, 1 << 32, i64::MIN, i64::MAX];
        // −0 twice, since it is the value most often lost; then 0, infinity, a subnormal and two NaNs.
        let singles = [1 << 31, 1 << 31, 0, 0x7f80_0000, 1, 0xffc0_0001, 0x7fa0_0000];
        let doubles = [1 << 63, 1 << 63, 0, 0x7ff0 << 48, 1, 0xfff8 << 48 | 1, 0x7ff4 << 48];
        let small = choices.between(1..=99) as u8;
        match self {
            Ty::I32 | Ty::I64 => {
                let (edge, any) = (choices.pick(&integers), choices.bits().cast_signed());
                let bits = choices.pick(&[small.into(), edge, any]);
                if self == Ty::I32 { Value::I32(bits as i32) } else { Value::I64(bits) }
            }
            Ty::F32 => {
                let options = [f32::from(small).to_bits(), choices.pick(&singles), choices.bits() as u32];
                Value::F32(choices.pick(&options))
            }
            Ty::F64 => {
                let options = [f64::from(small).to_bits(), choices.pick(&doubles), choices.bits()];
                Value::F64(choices.pick(&options))
            }
            Ty::V128 => {
                let any = u128::from(choices.bits()) << 64 | u128::from(choices.bits());
                Value::V128(choices.weighted(&[(6, any), (1, 0), (1, u128::MAX)]))
            }
            Ty::EXTERNREF if choices.chance(75) => Value::Ref(Ref::Extern(small.into())),
            Ty::Nullable(heap) | Ty::NonNull(heap) => Value::Ref(Ref::Null(heap.hierarchy())),
        }
    }

    /// Writes a constant instruction of this type's [`defaultable`](Ty::defaultable) form.
    pub fn write_constant(self, choices: &mut Choices, code: &mut InstructionSink) {
        match self.value(choices) {
            Value::I32(n) => code.i32_const(n),
            Value::I64(n) => code.i64_const(n),
            Value::F32(bits) => code.f32_const(Ieee32::new(bits)),
            Value::F64(bits) => code.f64_const(Ieee64::new(bits)),
            Value::V128(bits) => code.v128_const(bits.cast_signed()),
            Value::Ref(_) => {
                code.ref_null(self.heap().expect("only a reference type has references").encoded())
            }
        };
    }
}

pub(super) fn signature(params: &[Ty], results: &[Ty]) -> FuncType {
    FuncType::new(params.iter().map(|ty| ty.encoded()), results.iter().map(|ty| ty.encoded()))
}
