//! Expected results: exact values, classes of NaN, kinds of reference and alternatives.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::value::{Ref, Value};

/// The set of values that one result may take.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Pattern {
    Exactly(Value),
    F32(FloatPattern),
    F64(FloatPattern),
    F32x4([FloatPattern; 4]),
    F64x2([FloatPattern; 2]),
    Ref(RefPattern),
    Either(Vec<Pattern>),
}

/// A float, or a lane of one, of either width.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum FloatPattern {
    Bits(u64),
    CanonicalNan,
    ArithmeticNan,
}

/// A class of references that no single [`Ref`] stands for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum RefPattern {
    Null,
    Extern,
    Eq,
    Any,
}

#[derive(Clone, Copy)]
enum Width {
    F32,
    F64,
}

impl FloatPattern {
    fn matches(self, bits: u64, width: Width) -> bool {
        let (sign, quiet_nan) = match width {
            Width::F32 => (1 << 31, 0x7fc0_0000),
            Width::F64 => (1 << 63, 0x7ff8_0000_0000_0000),
        };
        match self {
            FloatPattern::Bits(expected) => bits == expected,
            FloatPattern::CanonicalNan => bits & !sign == quiet_nan,
            FloatPattern::ArithmeticNan => bits & quiet_nan == quiet_nan,
        }
    }

    fn literal(self, width: Width) -> String {
        match (self, width) {
            (FloatPattern::Bits(bits), Width::F32) => Value::F32(bits as u32).literal(),
            (FloatPattern::Bits(bits), Width::F64) => Value::F64(bits).literal(),
            (FloatPattern::CanonicalNan, _) => "nan:canonical".into(),
            (FloatPattern::ArithmeticNan, _) => "nan:arithmetic".into(),
        }
    }
}

impl Pattern {
    /// Whether `value` is in the set.
    pub fn matches(&self, value: Value) -> bool {
        match (self, value) {
            (Pattern::Exactly(Value::Ref(Ref::Null(_))), Value::Ref(Ref::Null(_))) => true,
            (Pattern::Exactly(expected), _) => *expected == value,
            (Pattern::F32(pattern), Value::F32(bits)) => pattern.matches(bits.into(), Width::F32),
            (Pattern::F64(pattern), Value::F64(bits)) => pattern.matches(bits, Width::F64),
            (Pattern::F32x4(lanes), Value::V128(bits)) => {
                (0..4).all(|i| lanes[i].matches(((bits >> (32 * i)) as u32).into(), Width::F32))
            }
            (Pattern::F64x2(lanes), Value::V128(bits)) => {
                (0..2).all(|i| lanes[i].matches((bits >> (64 * i)) as u64, Width::F64))
            }
            (Pattern::Ref(class), Value::Ref(actual)) => matches!(
                (class, actual),
                (RefPattern::Null, Ref::Null(_))
                    | (RefPattern::Extern, Ref::Extern(_) | Ref::Externalized)
                    | (RefPattern::Eq | RefPattern::Any, Ref::I31 | Ref::Struct | Ref::Array)
                    | (RefPattern::Any, Ref::Host(_))
            ),
            (Pattern::Either(options), _) => options.iter().any(|option| option.matches(value)),
            _ => false,
        }
    }

    /// Whether there are as many values as patterns, and each is in its set.
    pub fn all_match(patterns: &[Pattern], values: &[Value]) -> bool {
        patterns.len() == values.len() && patterns.iter().zip(values).all(|(p, v)| p.matches(*v))
    }
}

/// The spelling of a script: `(f32.const nan:arithmetic)`.
impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Pattern::Exactly(value) => value.fmt(f),
            Pattern::F32(pattern) => write!(f, "(f32.const {})", pattern.literal(Width::F32)),
            Pattern::F64(pattern) => write!(f, "(f64.const {})", pattern.literal(Width::F64)),
            Pattern::F32x4(lanes) => {
                write!(f, "(v128.const f32x4 {})", lanes.map(|lane| lane.literal(Width::F32)).join(" "))
            }
            Pattern::F64x2(lanes) => {
                write!(f, "(v128.const f64x2 {})", lanes.map(|lane| lane.literal(Width::F64)).join(" "))
            }
            Pattern::Ref(RefPattern::Null) => f.write_str("(ref.null)"),
            Pattern::Ref(RefPattern::Extern) => f.write_str("(ref.extern)"),
            Pattern::Ref(RefPattern::Eq) => f.write_str("(ref.eq)"),
            Pattern::Ref(RefPattern::Any) => f.write_str("(ref.any)"),
            Pattern::Either(options) => {
                f.write_str("(either")?;
                options.iter().try_for_each(|option| write!(f, " {option}"))?;
                f.write_str(")")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn negative_zero_is_not_positive_zero() {
        assert!(!Pattern::Exactly(Value::F32(0)).matches(Value::F32(1 << 31)));
    }

    #[test]
    fn nan_classes_allow_either_sign_and_no_signalling_nan() {
        let canonical = Pattern::F32(FloatPattern::CanonicalNan);
        let arithmetic = Pattern::F32(FloatPattern::ArithmeticNan);
        assert!(canonical.matches(Value::F32(0xffc0_0000)));
        assert!(!canonical.matches(Value::F32(0x7fc0_0001)));
        assert!(arithmetic.matches(Value::F32(0xffc0_0001)));
        assert!(!arithmetic.matches(Value::F32(0x7f80_0001)));
        assert!(!arithmetic.matches(Value::F64(0x7ff8_0000_0000_0000)));
    }

    #[test]
    fn either_accepts_each_option_and_nothing_else() {
        let either = Pattern::Either([1, 2].map(|n| Pattern::Exactly(Value::I32(n))).into());
        assert_eq!([1, 2, 3].map(|n| either.matches(Value::I32(n))), [true, true, false]);
    }
}
