//! Applying an operator to each lane of a vector (Execution, Numerics, Vector Operations).
//!
//! Every vector is read through [`lanes`], which tells the watch what type the lanes are taken to have.

use super::arithmetic::{fmax, fmin};
use crate::bits::{Float, Lane};
use crate::nondeterminism::Watch;

/// Reads a vector as lanes of `T`.
#[inline(always)]
pub(super) fn lanes<T: Lane>(watch: &mut Watch, vector: u128) -> impl Fn(usize) -> T + use<T> {
    watch.expose_as::<T>(vector);
    move |lane| T::extract(vector, lane)
}

/// The vector whose first `count` lanes are given by `lane`, and whose others are zero.
#[inline(always)]
pub(super) fn build<T: Lane>(count: usize, mut lane: impl FnMut(usize) -> T) -> u128 {
    let mut bytes = [0; 16];
    for (index, bytes) in bytes.chunks_exact_mut(T::BYTES).take(count).enumerate() {
        lane(index).write(bytes);
    }
    u128::from_le_bytes(bytes)
}

/// A lane of ones if `condition` holds and of zeros if not.
#[inline(always)]
pub(super) fn mask<T: Lane>(condition: bool) -> T {
    T::from_slot(if condition { u64::MAX } else { 0 })
}

/// `narrow`: the lanes of `a`, then those of `b`, each clamped to `min..=max`.
pub(super) fn narrow<T: Lane + Ord, R: Lane + Into<T>>(
    watch: &mut Watch,
    a: u128,
    b: u128,
    min: R,
    max: R,
) -> u128 {
    let (a, b) = (lanes::<T>(watch, a), lanes::<T>(watch, b));
    let lane = |i| if i < T::LANES { a(i) } else { b(i - T::LANES) };
    build(R::LANES, |i| R::from_slot(lane(i).clamp(min.into(), max.into()).to_slot()))
}

/// `dot`: the sums of adjacent products.
pub(super) fn dot<T: Lane + Into<i64>, R: Lane>(watch: &mut Watch, a: u128, b: u128) -> u128 {
    let (a, b) = (lanes::<T>(watch, a), lanes::<T>(watch, b));
    let product = |i| a(i).into() * b(i).into();
    build(R::LANES, |i| R::from_slot((product(2 * i) + product(2 * i + 1)) as u64))
}

/// `extadd_pairwise`: the sums of adjacent lanes.
pub(super) fn add_pairs<T: Lane + Into<i64>, R: Lane>(watch: &mut Watch, a: u128) -> u128 {
    let a = lanes::<T>(watch, a);
    build(R::LANES, |i| R::from_slot((a(2 * i).into() + a(2 * i + 1).into()) as u64))
}

pub(super) fn all_true<T: Lane>(watch: &mut Watch, a: u128) -> u32 {
    (0..T::LANES).map(lanes::<T>(watch, a)).all(|lane| lane.to_slot() != 0).into()
}

pub(super) fn bitmask<T: Lane + Into<i64>>(watch: &mut Watch, a: u128) -> u32 {
    let a = lanes::<T>(watch, a);
    (0..T::LANES).map(|i| u32::from(a(i).into() < 0) << i).sum()
}

#[inline]
pub(super) fn splat<T: Lane>(value: u64) -> u128 {
    build(T::LANES, |_| T::from_slot(value))
}

/// The lanes of `T` in the 64 bits that were loaded, each extended to `R`.
pub(super) fn extend<T: Lane + Into<R>, R: Lane>(loaded: u64) -> u128 {
    build(R::LANES, |i| T::extract(loaded.into(), i).into())
}

pub(super) fn extract_lane<T: Lane>(watch: &mut Watch, a: u128, lane: usize) -> u64 {
    lanes::<T>(watch, a)(lane).to_slot()
}

pub(super) fn replace_lane<T: Lane>(watch: &mut Watch, a: u128, lane: usize, value: u64) -> u128 {
    let a = lanes::<T>(watch, a);
    build(T::LANES, |i| if i == lane { T::from_slot(value) } else { a(i) })
}

pub(super) fn shuffle(watch: &mut Watch, a: u128, b: u128, indices: [u8; 16]) -> u128 {
    let (a, b) = (lanes::<u8>(watch, a), lanes::<u8>(watch, b));
    let lane = |index| if index < 16 { a(index) } else { b(index - 16) };
    build(16, |i| lane(indices[i].into()))
}

pub(super) fn swizzle(watch: &mut Watch, a: u128, indices: u128) -> u128 {
    let (a, indices) = (lanes::<u8>(watch, a), lanes::<u8>(watch, indices));
    build(16, |i| if indices(i) < 16 { a(indices(i).into()) } else { 0 })
}

/// Whether a lane of a mask has both ones and zeros.
fn is_mixed<T: Lane>(selector: u128, lane: usize) -> bool {
    ![true, false].map(|bit| mask::<T>(bit).to_slot()).contains(&T::extract(selector, lane).to_slot())
}

/// `bitselect`. A float lane that is taken or left whole is only moved, so its bits are not exposed.
pub(super) fn bitselect(watch: &mut Watch, a: u128, b: u128, selector: u128) -> u128 {
    watch.expose_as::<u8>(selector);
    for operand in [a, b] {
        watch.expose_lanes::<f32>(operand, |lane| is_mixed::<u32>(selector, lane));
        watch.expose_lanes::<f64>(operand, |lane| is_mixed::<u64>(selector, lane));
    }
    a & selector | b & !selector
}

pub(super) fn q15mulr_sat(a: i16, b: i16) -> i16 {
    ((i32::from(a) * i32::from(b) + 0x4000) >> 15).min(i16::MAX.into()) as i16
}

// Each relaxed operator gives the result of the deterministic profile, and says when others are allowed.

pub(super) fn relaxed_swizzle(watch: &mut Watch, a: u128, indices: u128) -> u128 {
    let result = swizzle(watch, a, indices);
    watch.relaxed(indices.to_le_bytes().iter().any(|index| (16..128).contains(index)), result)
}

pub(super) fn relaxed_laneselect<T: Lane>(watch: &mut Watch, a: u128, b: u128, selector: u128) -> u128 {
    let result = bitselect(watch, a, b, selector);
    watch.relaxed((0..T::LANES).any(|lane| is_mixed::<T>(selector, lane)), result)
}

pub(super) fn relaxed_madd<F: Float>(watch: &mut Watch, a: F, b: F, c: F) -> F {
    let (unfused, fused) = (watch.arith(a * b + c), watch.arith(a.fused_mul_add(b, c)));
    watch.relaxed(unfused.to_slot() != fused.to_slot(), unfused)
}

/// Whether a relaxed minimum or maximum is open: for a NaN, and for zeros of opposite sign.
fn is_unordered<F: Float>(a: F, b: F) -> bool {
    a.is_nan() || b.is_nan() || (a == b && a.to_slot() != b.to_slot())
}

pub(super) fn relaxed_min<F: Float>(watch: &mut Watch, a: F, b: F) -> F {
    watch.relaxed(is_unordered(a, b), fmin(a, b))
}

pub(super) fn relaxed_max<F: Float>(watch: &mut Watch, a: F, b: F) -> F {
    watch.relaxed(is_unordered(a, b), fmax(a, b))
}

/// The result is open unless the truncation is exact. `saturated` is that of `trunc_sat`.
pub(super) fn relaxed_trunc<R: Copy + Into<f64>>(watch: &mut Watch, a: impl Into<f64>, saturated: R) -> R {
    watch.relaxed(a.into().trunc() != saturated.into(), saturated)
}

/// The result is open if a lane of `b` does not fit in 7 bits. The sums saturate.
pub(super) fn relaxed_dot(watch: &mut Watch, a: u128, b: u128) -> u128 {
    let (a, b) = (lanes::<i8>(watch, a), lanes::<i8>(watch, b));
    let product = |i| i16::from(a(i)) * i16::from(b(i));
    watch.relaxed((0..16).any(|i| b(i) < 0), build(8, |i| product(2 * i).saturating_add(product(2 * i + 1))))
}

pub(super) fn relaxed_dot_add(watch: &mut Watch, a: u128, b: u128, c: u128) -> u128 {
    let pairs = relaxed_dot(watch, a, b);
    let (pair, c) = (|i| i32::from(i16::extract(pairs, i)), lanes::<i32>(watch, c));
    build(4, |i| (pair(2 * i) + pair(2 * i + 1)).wrapping_add(c(i)))
}
