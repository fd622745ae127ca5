//! The shapes that vector instructions have: what they take, what they give, and how they are run.

use wasmparser::MemArg;

use super::lanes::{extract_lane, replace_lane, shuffle};
use crate::bits::Lane;
use crate::nondeterminism::Watch;
use crate::types::ValType::{self, I32, V128};

/// A vector instruction that does not touch memory.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Vector {
    Unary(fn(&mut Watch, u128) -> u128),
    Binary(fn(&mut Watch, u128, u128) -> u128),
    Ternary(fn(&mut Watch, u128, u128, u128) -> u128),
    Test(fn(&mut Watch, u128) -> u32),
    Shift(fn(&mut Watch, u128, u32) -> u128),
    Shuffle([u8; 16]),
    Splat(ValType, fn(u64) -> u128),
    Extract(LaneIndex, fn(&mut Watch, u128, usize) -> u64),
    Replace(LaneIndex, fn(&mut Watch, u128, usize, u64) -> u128),
}

/// A line of the table as a type, so that code can be compiled for that line alone.
pub(crate) trait Line {
    const VECTOR: Vector;
}

/// Something that is compiled once for each line of the table.
pub(crate) trait ForEachLine {
    type Output;
    fn of<L: Line>() -> Self::Output;
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct LaneIndex {
    ty: ValType,
    pub index: u8,
    count: u8,
}

/// A vector load or store.
pub(crate) struct VectorAccess {
    pub memarg: MemArg,
    pub bytes: usize,
    pub transfer: VectorTransfer,
}

pub(crate) enum VectorTransfer {
    Load,
    Store,
    /// Loads an integer and makes a vector of it.
    LoadPart(fn(u64) -> u128),
    /// Loads an integer and runs this `replace_lane`.
    LoadLane(Vector),
    /// Runs this `extract_lane` and stores the integer.
    StoreLane(Vector),
}

impl LaneIndex {
    fn new<T: Lane>(index: u8) -> Self {
        Self { ty: T::TYPE, index, count: T::LANES as u8 }
    }
}

impl Vector {
    pub(super) fn extract<T: Lane>(lane: u8) -> Self {
        Self::Extract(LaneIndex::new::<T>(lane), extract_lane::<T>)
    }

    pub(super) fn replace<T: Lane>(lane: u8) -> Self {
        Self::Replace(LaneIndex::new::<T>(lane), replace_lane::<T>)
    }

    /// The types of up to three operands, and of the result.
    #[inline(always)]
    pub fn signature(&self) -> ([Option<ValType>; 3], ValType) {
        match *self {
            Self::Unary(_) => ([Some(V128), None, None], V128),
            Self::Binary(_) | Self::Shuffle(_) => ([Some(V128), Some(V128), None], V128),
            Self::Ternary(_) => ([Some(V128); 3], V128),
            Self::Test(_) => ([Some(V128), None, None], I32),
            Self::Shift(_) => ([Some(V128), Some(I32), None], V128),
            Self::Splat(ty, _) => ([Some(ty), None, None], V128),
            Self::Extract(lane, _) => ([Some(V128), None, None], lane.ty),
            Self::Replace(lane, _) => ([Some(V128), Some(lane.ty), None], V128),
        }
    }

    /// Whether every lane that the instruction names exists.
    pub fn has_valid_lanes(&self) -> bool {
        match self {
            Self::Shuffle(indices) => indices.iter().all(|&index| index < 32),
            Self::Extract(lane, _) | Self::Replace(lane, _) => lane.index < lane.count,
            _ => true,
        }
    }

    /// The result for these operands. An operand or a result that is a number is in the low bits.
    #[inline(always)]
    pub fn apply(&self, watch: &mut Watch, [a, b, c]: [u128; 3]) -> u128 {
        match *self {
            Self::Unary(rule) => rule(watch, a),
            Self::Binary(rule) => rule(watch, a, b),
            Self::Ternary(rule) => rule(watch, a, b, c),
            Self::Test(rule) => rule(watch, a).into(),
            Self::Shift(rule) => rule(watch, a, b as u32),
            Self::Shuffle(indices) => shuffle(watch, a, b, indices),
            Self::Splat(_, rule) => rule(a as u64),
            Self::Extract(lane, rule) => rule(watch, a, lane.index.into()).into(),
            Self::Replace(lane, rule) => rule(watch, a, lane.index.into(), b as u64),
        }
    }
}
