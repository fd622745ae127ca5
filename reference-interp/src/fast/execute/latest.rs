//! The result of one instruction, on its way to the next in a machine register.
//!
//! A result is always written to its slot as well. But reading it back takes longer than most arithmetic, so an
//! instruction that is reached from the one before it takes that one's result from here.

use crate::bits::Scalar;
use crate::fast::code::Slot;
use crate::types::ValType;

/// The latest result, in the field for its type. Two fields are the most that a call passes in registers.
#[derive(Clone, Copy, Default)]
pub(crate) struct Latest {
    bits: u64,
    double: f64,
}

impl Latest {
    #[inline(always)]
    pub fn get<T: Scalar>(self) -> T {
        T::from_slot(if T::TYPE == ValType::F64 { self.double.to_slot() } else { self.bits })
    }

    #[inline(always)]
    pub fn set<T: Scalar>(&mut self, value: T) {
        match T::TYPE {
            ValType::F64 => self.double = f64::from_slot(value.to_slot()),
            _ => self.bits = value.to_slot(),
        }
    }

    /// What follows an instruction without a result. To keep `bits` would take a register that others need.
    #[inline(always)]
    pub fn spent(self) -> Self {
        Self { bits: 0, ..self }
    }
}

/// Which slot [`Latest`] mirrors after an instruction, and in which field.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Mirrored {
    slot: Slot,
    is_double: bool,
}

impl Mirrored {
    #[inline(always)]
    pub fn of<T: Scalar>(slot: Slot) -> Option<Self> {
        Some(Self { slot, is_double: T::TYPE == ValType::F64 })
    }
}
