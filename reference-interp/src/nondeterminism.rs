//! Noticing when execution depends on a choice that the specification leaves to the engine.
//!
//! Arithmetic may return any of many NaNs. Here it always returns the negative canonical one, and from then
//! on that pattern is *suspect*: wherever it is seen, it may stand for other bits. A suspect NaN can be moved,
//! compared and computed with freely. It is reported only when its bits are read as something else. NaNs with
//! any other bits came from a constant, an argument or memory, and are the same on every engine.

use crate::bits::{Float, Lane};

/// A choice that the specification leaves to the engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Nondeterminism {
    /// The bits of a NaN that arithmetic produced reached an integer, memory, a sign, or a vector
    /// that was read with other lanes or handed to the embedder.
    NanBits,
    /// A relaxed vector instruction had operands for which its allowed results differ.
    RelaxedSimd,
    /// `memory.grow` or `table.grow` failed although the type allowed the new size.
    FailedGrow,
}

/// Watches a store's execution for nondeterminism.
#[derive(Debug, Default)]
pub(crate) struct Watch {
    /// The first such choice that was met. State may depend on it from then on.
    pub met: Option<Nondeterminism>,
    /// Which of the four canonical NaNs are suspect, as a union of [`pattern`]s.
    suspects: u8,
}

/// A different bit for each width and sign of canonical NaN, and none for any other float.
#[inline(always)]
fn pattern<F: Float>(x: F) -> u8 {
    let shift = if F::BYTES == 4 { 0 } else { 2 };
    let is = |nan: F| u8::from(x.to_slot() == nan.to_slot());
    (is(F::CANONICAL_NAN) | is(-F::CANONICAL_NAN) << 1) << shift
}

impl Watch {
    #[cold]
    pub fn meet(&mut self, choice: Nondeterminism) {
        self.met.get_or_insert(choice);
    }

    #[inline(always)]
    pub fn has_suspects(&self) -> bool {
        self.suspects != 0
    }

    #[inline(always)]
    pub fn is_suspect<F: Float>(&self, x: F) -> bool {
        self.has_suspects() && self.suspects & pattern(x) != 0
    }

    /// The result of an arithmetic operator.
    #[inline(always)]
    pub fn arith<F: Float>(&mut self, result: F) -> F {
        if result.is_nan() {
            std::hint::cold_path();
            self.suspects |= pattern(-F::CANONICAL_NAN);
            return -F::CANONICAL_NAN;
        }
        result
    }

    /// An operand whose sign is about to be changed: if it is suspect, so is the result.
    #[inline(always)]
    pub fn change_sign<F: Float>(&mut self, x: F) -> F {
        if self.is_suspect(x) {
            self.suspects |= pattern(-x);
        }
        x
    }

    /// An operand whose bits are about to be read.
    #[inline(always)]
    pub fn expose<F: Float>(&mut self, x: F) -> F {
        if self.is_suspect(x) {
            self.meet(Nondeterminism::NanBits);
        }
        x
    }

    /// A vector that is about to be read as lanes of `T`, which exposes float lanes of any other type.
    #[inline(always)]
    pub fn expose_as<T: Lane>(&mut self, vector: u128) {
        if self.has_suspects() {
            self.expose_other_lanes(vector, T::IS_FLOAT.then_some(T::BYTES));
        }
    }

    #[inline(never)]
    fn expose_other_lanes(&mut self, vector: u128, float_bytes: Option<usize>) {
        if float_bytes != Some(4) {
            self.expose_lanes::<f32>(vector, |_| true);
        }
        if float_bytes != Some(8) {
            self.expose_lanes::<f64>(vector, |_| true);
        }
    }

    /// Exposes the lanes of a vector whose indices `chosen` accepts.
    pub fn expose_lanes<F: Float>(&mut self, vector: u128, chosen: impl Fn(usize) -> bool) {
        if (0..F::LANES).any(|lane| chosen(lane) && self.is_suspect(F::extract(vector, lane))) {
            self.meet(Nondeterminism::NanBits);
        }
    }

    /// The result of a relaxed operator, which `is_open` if another one is allowed too.
    pub fn relaxed<T>(&mut self, is_open: bool, result: T) -> T {
        if is_open {
            self.meet(Nondeterminism::RelaxedSimd);
        }
        result
    }
}
