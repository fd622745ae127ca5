//! The numeric operators that Rust does not have in WebAssembly's form (Execution, Numerics).

use crate::bits::{Float, Scalar};
use crate::error::Trap;

/// The right operand of a division or remainder.
#[inline(always)]
pub(crate) fn divisor<T: Scalar>(value: T) -> Result<T, Trap> {
    if value.to_slot() == 0 { Err(Trap::DivideByZero) } else { Ok(value) }
}

/// `trunc`: rounds toward zero, and traps unless the result is a `T`.
pub(crate) fn trunc<T: TryFrom<i128>>(value: f64) -> Result<T, Trap> {
    if value.is_nan() {
        return Err(Trap::InvalidConversion);
    }
    // Both casts saturate. The first is exact when it does not, and is much the cheaper.
    let whole = match value as i64 {
        i64::MIN | i64::MAX => value as i128,
        exact => exact.into(),
    };
    T::try_from(whole).map_err(|_| Trap::IntegerOverflow)
}

/// `fmin`: a NaN if either operand is one, and -0 is less than +0.
pub(crate) fn fmin<F: Float>(a: F, b: F) -> F {
    match a.partial_cmp(&b) {
        None => F::CANONICAL_NAN,
        Some(std::cmp::Ordering::Less) => a,
        Some(std::cmp::Ordering::Greater) => b,
        Some(std::cmp::Ordering::Equal) => F::from_slot(a.to_slot() | b.to_slot()),
    }
}

/// `fmax`: a NaN if either operand is one, and +0 is greater than -0.
pub(crate) fn fmax<F: Float>(a: F, b: F) -> F {
    -fmin(-a, -b)
}
