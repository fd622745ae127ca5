//! Results as 64-bit words: the one form in which a standalone module both checks and reports them.

use wasm_encoder::Instruction::*;
use wasm_encoder::{AbstractHeapType, HeapType, ValType};

use crate::case::{FloatPattern, Hierarchy, Pattern, Value};
use crate::module::{Instruction, Module};

/// The type of a result, as far as it can be seen from outside.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ResultType {
    I32,
    I64,
    F32,
    F64,
    V128,
    Ref(Hierarchy),
}

/// The bits of a value that matter, and what they must be.
#[derive(Clone, Copy)]
struct Masked {
    mask: u128,
    bits: u128,
}

impl ResultType {
    pub(super) fn of(module: &Module, ty: ValType) -> ResultType {
        match ty {
            ValType::I32 => ResultType::I32,
            ValType::I64 => ResultType::I64,
            ValType::F32 => ResultType::F32,
            ValType::F64 => ResultType::F64,
            ValType::V128 => ResultType::V128,
            ValType::Ref(ty) => ResultType::Ref(Hierarchy::of(ty, module)),
        }
    }

    /// For each word of the value in `local`, the code that pushes it. A reference's word is its position
    /// among [`Hierarchy::references`].
    pub(super) fn words(self, local: u32) -> Vec<Vec<Instruction>> {
        let conversions = match self {
            ResultType::I32 => vec![vec![I64ExtendI32U]],
            ResultType::I64 => vec![vec![]],
            ResultType::F32 => vec![vec![I32ReinterpretF32, I64ExtendI32U]],
            ResultType::F64 => vec![vec![I64ReinterpretF64]],
            ResultType::V128 => vec![vec![I64x2ExtractLane(0)], vec![I64x2ExtractLane(1)]],
            ResultType::Ref(hierarchy) => {
                let mut code = vec![RefIsNull, I32Eqz];
                if hierarchy == Hierarchy::Any {
                    for (ty, further) in [(AbstractHeapType::Struct, 1), (AbstractHeapType::Array, 2)] {
                        let test = RefTestNonNull(HeapType::Abstract { shared: false, ty });
                        code.extend([LocalGet(local), test, I32Const(further), I32Mul, I32Add]);
                    }
                }
                code.push(I64ExtendI32U);
                vec![code]
            }
        };
        conversions.into_iter().map(|conversion| [vec![LocalGet(local)], conversion].concat()).collect()
    }

    /// The value that the next words stand for.
    pub fn value(self, words: &mut impl Iterator<Item = u64>) -> Option<Value> {
        let word = words.next()?;
        Some(match self {
            ResultType::I32 => Value::I32(u32::try_from(word).ok()?.cast_signed()),
            ResultType::I64 => Value::I64(word.cast_signed()),
            ResultType::F32 => Value::F32(word.try_into().ok()?),
            ResultType::F64 => Value::F64(word),
            ResultType::V128 => Value::V128(u128::from(words.next()?) << 64 | u128::from(word)),
            ResultType::Ref(hierarchy) => {
                Value::Ref(*hierarchy.references().get(usize::try_from(word).ok()?)?)
            }
        })
    }

    /// The code that pushes 1 if the value in `local` matches `pattern`, and else 0.
    pub(super) fn test(self, local: u32, pattern: &Pattern) -> Vec<Instruction> {
        let mut code = vec![I32Const(0)];
        for Masked { mask, bits } in self.alternatives(pattern) {
            code.push(I32Const(1));
            for (word, shift) in self.words(local).into_iter().zip([0, 64]) {
                let part = |whole: u128| I64Const((whole >> shift) as i64);
                code.extend(word.into_iter().chain([part(mask), I64And, part(bits), I64Eq, I32And]));
            }
            code.push(I32Or);
        }
        code
    }

    /// A value of this type matches the pattern if it fits one of these.
    fn alternatives(self, pattern: &Pattern) -> Vec<Masked> {
        let exactly = |bits: u128| Masked { mask: u128::MAX, bits };
        vec![match (self, pattern) {
            (ResultType::Ref(hierarchy), _) => {
                let all = (0..).zip(hierarchy.references());
                let matching = all.filter(|(_, reference)| pattern.matches(Value::Ref(*reference)));
                return matching.map(|(position, _)| exactly(position)).collect();
            }
            (_, Pattern::Either(options)) => {
                return options.iter().flat_map(|option| self.alternatives(option)).collect();
            }
            (ResultType::I32, Pattern::Exactly(Value::I32(n))) => exactly(n.cast_unsigned().into()),
            (ResultType::I64, Pattern::Exactly(Value::I64(n))) => exactly(n.cast_unsigned().into()),
            (ResultType::F32, Pattern::Exactly(Value::F32(bits))) => exactly((*bits).into()),
            (ResultType::F64, Pattern::Exactly(Value::F64(bits))) => exactly((*bits).into()),
            (ResultType::V128, Pattern::Exactly(Value::V128(bits))) => exactly(*bits),
            (ResultType::F32, Pattern::F32(float)) => lanes(&[*float], 32),
            (ResultType::F64, Pattern::F64(float)) => lanes(&[*float], 64),
            (ResultType::V128, Pattern::F32x4(floats)) => lanes(floats, 32),
            (ResultType::V128, Pattern::F64x2(floats)) => lanes(floats, 64),
            _ => return Vec::new(),
        }]
    }
}

fn lanes(floats: &[FloatPattern], width: u32) -> Masked {
    let all = u128::MAX >> (128 - width);
    let quiet_nan = if width == 32 { 0x7fc0_0000 } else { 0x7ff8_0000_0000_0000 };
    floats.iter().rev().fold(Masked { mask: 0, bits: 0 }, |higher, float| {
        let (mask, bits) = match float {
            FloatPattern::Bits(bits) => (all, (*bits).into()),
            FloatPattern::CanonicalNan => (all >> 1, quiet_nan),
            FloatPattern::ArithmeticNan => (quiet_nan, quiet_nan),
        };
        Masked { mask: higher.mask << width | mask, bits: higher.bits << width | bits }
    })
}
