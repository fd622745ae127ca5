//! What the instructions for control, calls, variables and references do. Numeric ones come from their table.

use std::hint::cold_path;

use super::arms::{mirrors, mispaired, routines};
use super::latest::{Latest, Mirrored};
use super::machine::{BiasedFuel, Exit, Machine, Op, Routine};
use super::vector::{LineRoutine, apply_any};
use crate::bits::{Lane, RawRef, Scalar};
use crate::error::Trap::{self, IntegerOverflow};
use crate::fast::code::{Frame, Instr, Slot};
use crate::numerics::arithmetic::{divisor, fmax, fmin, trunc};
use crate::numerics::scalar_table;
use crate::runtime::{Function, HOST, Heap, has_type, span};
use crate::types::{RefType, TypeId};

/// Step_read/call_ref-func: the callee gets a new frame, which starts at its arguments.
macro_rules! call {
    ($m:ident, $callee:expr, $args:ident) => {{
        let (entry, base, resume) =
            ($callee.entry, $m.height.base + usize::from($args), $m.position(rest!()));
        match Frame::at($m.slots, base) {
            Some(frame) if $m.height.push($m.callers, resume, base, entry.frame_slots).is_some() => {
                jump!(frame, entry.pc)
            }
            _ => stop!(Exit::Grow { $args }),
        }
    }};
}

/// Step_read/return_call_ref-frame-addr: the callee takes over the frame, and with it the caller.
macro_rules! tail_call {
    ($m:ident, $callee:expr, $instance:ident, $kind:ident) => {{
        let callee = $callee;
        $m.tail_calls.$kind += 1;
        if callee.instance != $instance {
            cold_path();
            $m.tail_calls.to_host += u64::from(callee.instance == HOST);
            $m.tail_calls.across_instances += u64::from(callee.instance != HOST);
        }
        $m.height.resize_frame(callee.entry.frame_slots);
        jump!(callee.entry.pc)
    }};
}

/// Step_pure/return-frame.
macro_rules! ret {
    ($m:ident) => {{
        let resume = $m.height.pop($m.callers);
        jump!($m.frame(), resume)
    }};
}

/// The slot that the latest result mirrors after an instruction: that of its `give!`, if it has one.
#[inline]
pub(super) fn mirrored_by(instr: Instr) -> Option<Mirrored> {
    scalar_table!(
        mirrors,
        match instr {
            Instr::GlobalGet { dst, .. } | Instr::VectorExtract { dst, .. } => Mirrored::of::<u64>(dst),
            _ => None,
        }
    )
}

/// The function that executes an instruction, if the latest result mirrors this slot.
#[allow(unused, reason = "no arm uses all that it is given")]
#[allow(
    clippy::needless_question_mark,
    clippy::redundant_closure_call,
    reason = "a line of the table may use `?`"
)]
#[allow(clippy::diverging_sub_expression, reason = "an arm may end in a jump")]
pub(super) fn routine_of(instr: Instr, mirrored: Option<Mirrored>) -> Routine {
    if let Instr::VectorLine { line, .. } = instr {
        return line.specialize::<LineRoutine>();
    }
    scalar_table!(routines, |m, frame, mirrored| match instr {
        Instr::Halt => stop!(Exit::Halt),
        Instr::Unreachable => stop!(Exit::Trap(Trap::Unreachable)),
        Instr::Complex { .. } => stop!(Exit::Complex),

        // Moving values
        Instr::Const { dst, bits } => frame.set(dst, bits),
        Instr::Copy { dst, src } => frame.copy(dst, src),
        Instr::Copy2 { ref dst, ref src } => (0..2).for_each(|i| frame.copy(dst[i], src[i])),
        Instr::Copy3 { ref dst, ref src } => (0..3).for_each(|i| frame.copy(dst[i], src[i])),
        Instr::CopyRun { dst, src, len } => {
            (0..len).for_each(|i| frame.copy(dst + i, src + i));
            charge!(len / 4);
        }
        Instr::ZeroBlock { dst } => frame.run(dst, Frame::BLOCK).iter().for_each(|slot| slot.set(0)),
        Instr::ZeroRun { dst, len } => {
            frame.run(dst, len.into()).iter().for_each(|slot| slot.set(0));
            charge!(len / 8);
        }
        Instr::Select { dst, a, b, condition } => frame.copy(dst, if frame.get(condition) { a } else { b }),

        // Branches
        Instr::Br { target } => jump!(target),
        Instr::BrNonZero { a, target } if mirrored == Mirrored::of::<u64>(a) => {
            if latest!(u64) != 0 {
                jump!(target);
            }
        }
        Instr::BrNonZero { a, target } => {
            if frame.bits(a) != 0 {
                jump!(target);
            }
        }
        Instr::BrZero { a, target } if mirrored == Mirrored::of::<u64>(a) => {
            if latest!(u64) == 0 {
                jump!(target);
            }
        }
        Instr::BrZero { a, target } => {
            if frame.bits(a) == 0 {
                jump!(target);
            }
        }
        Instr::BrTable { index, len } => match rest!()[len.min(frame.get(index)) as usize].instr {
            Instr::Br { target } => jump!(target),
            _ => mispaired(),
        },

        // Calls
        Instr::Call { func, args } => call!(m, &m.funcs[func as usize], args),
        Instr::CallIndirect { table, ty, index, args } => {
            call!(m, attempt!(table_callee(m, table, frame.bits(index), ty)), args)
        }
        Instr::CallRef { callee, args } => call!(m, attempt!(ref_callee(m, frame.bits(callee))), args),
        Instr::ReturnCall { func, instance } => tail_call!(m, &m.funcs[func as usize], instance, direct),
        Instr::ReturnCallIndirect { table, ty, index, instance } => {
            tail_call!(m, attempt!(table_callee(m, table, frame.bits(index), ty)), instance, indirect)
        }
        Instr::ReturnCallRef { callee, instance } => {
            tail_call!(m, attempt!(ref_callee(m, frame.bits(callee))), instance, by_reference)
        }
        Instr::Return => ret!(m),
        Instr::ReturnOne { src } => {
            frame.copy(0, src);
            ret!(m)
        }

        // Globals, tables and memories
        Instr::GlobalGet { dst, cell } => give!(dst, m.globals[cell as usize]),
        Instr::GlobalSet { cell, src } if mirrored == Mirrored::of::<u64>(src) => {
            m.globals[cell as usize] = latest!();
        }
        Instr::GlobalSet { cell, src } => m.globals[cell as usize] = frame.bits(src),
        Instr::TableGet { dst, table, index } => {
            let element = m.tables[table as usize].element(frame.bits(index));
            frame.set(dst, *attempt!(element.ok_or(Trap::TableOutOfBounds)));
        }
        Instr::TableSet { table, index, src } => {
            let element = m.tables[table as usize].element(frame.bits(index));
            *attempt!(element.ok_or(Trap::TableOutOfBounds)) = frame.bits(src);
        }
        Instr::Address64 { dst, address, offset } => {
            let effective = u32::try_from(frame.bits(address).saturating_add(offset));
            frame.set(dst, attempt!(effective.or(Err(Trap::MemoryOutOfBounds))));
        }

        // Vectors
        Instr::V128Load { value, address, memory, offset } => {
            load(frame, value, attempt!(m.memories.access(memory, frame.get(address), offset, 16)));
        }
        Instr::V128Store { value, address, memory, offset } => {
            store(frame, value, attempt!(m.memories.access(memory, frame.get(address), offset, 16)));
            m.watch.expose_as::<u8>(frame.vector(value));
        }
        Instr::VectorLine { .. } => mispaired(),
        Instr::VectorExtract { rule, dst, a, lane } =>
            give!(dst, rule(m.watch, frame.vector(a), lane.into())),
        Instr::Vector { index, dst, ref operands } =>
            apply_any(m, frame, &m.vector_code[index as usize], dst, operands),

        // References
        Instr::RefAsNonNull { src } => attempt!(RawRef::payload(frame.bits(src)).ok_or(Trap::NullReference)),
        Instr::RefTest { dst, src, nullable, heap } => {
            frame.set(dst, test(m, frame.bits(src), RefType { nullable, heap }));
        }
        Instr::RefCast { src, nullable, heap } => {
            if !test(m, frame.bits(src), RefType { nullable, heap }) {
                stop!(Exit::Trap(Trap::CastFailure));
            }
        }
        Instr::RefI31 { dst, src } => frame.set(dst, RawRef::I31(frame.get(src)).to_slot()),
        Instr::I31Get { dst, src, signed } => {
            let bits = attempt!(RawRef::payload(frame.bits(src)).ok_or(Trap::NullI31));
            frame.set(dst, if signed { (bits << 1) as i32 >> 1 } else { bits as i32 });
        }
        Instr::StructGet { dst, object, field } => {
            let object = attempt!(m.heap.object(frame.bits(object), Trap::NullStruct));
            frame.set(dst, u64::read(object.field(field)));
        }
        Instr::StructSet { object, field, src } => {
            let object = attempt!(m.heap.object(frame.bits(object), Trap::NullStruct));
            frame.bits(src).write(object.field(field));
        }
        Instr::ArrayGet { dst, array, index, bytes } => {
            load(frame, dst, attempt!(array_element(m.heap, frame.bits(array), frame.get(index), bytes)));
        }
        Instr::ArraySet { array, index, src, bytes } => {
            store(frame, src, attempt!(array_element(m.heap, frame.bits(array), frame.get(index), bytes)));
        }
        Instr::ArrayLen { dst, array } => {
            frame.set(dst, attempt!(m.heap.object(frame.bits(array), Trap::NullArray)).array_len());
        }
    })
}

/// Executes any instruction, unless the burst's fuel is spent.
pub(super) fn checkpoint<'a>(
    m: &mut Machine<'a>,
    frame: Frame<'a>,
    code: &'a [Op],
    biased: BiasedFuel,
    latest: Latest,
) -> Exit {
    match code {
        [op, ..] if biased.0 + code.len() as i64 >= 0 => {
            routine_of(op.instr, None)(m, frame, code, biased, latest)
        }
        _ => m.stop(Exit::Pause, code, biased),
    }
}

/// Step_pure/call_indirect: `table.get`, then `ref.cast`, then `call_ref`, each with a trap of its own.
#[inline(always)]
fn table_callee<'a>(m: &mut Machine<'a>, table: u32, index: u64, ty: TypeId) -> Result<&'a Function, Trap> {
    let element = *m.tables[table as usize].element(index).ok_or(Trap::UndefinedElement)?;
    let callee = ref_callee(m, element).or(Err(Trap::UninitializedElement))?;
    if callee.ty != ty {
        cold_path();
        if !m.registry.id_matches(callee.ty, ty) {
            return Err(Trap::IndirectCallTypeMismatch);
        }
    }
    Ok(callee)
}

/// Step_read/call_ref-null.
#[inline(always)]
fn ref_callee<'a>(m: &Machine<'a>, reference: u64) -> Result<&'a Function, Trap> {
    Ok(&m.funcs[RawRef::payload(reference).ok_or(Trap::NullFunction)? as usize])
}

#[inline(never)]
fn test(m: &Machine<'_>, reference: u64, ty: RefType) -> bool {
    has_type(m.registry, m.funcs, m.heap, RawRef::from_slot(reference), ty)
}

#[inline(always)]
fn array_element(heap: &mut Heap, array: u64, index: u32, bytes: u8) -> Result<&mut [u8], Trap> {
    let elements = &mut heap.object(array, Trap::NullArray)?.bytes;
    let range = span(u64::from(index) * u64::from(bytes), bytes.into(), elements.len());
    Ok(&mut elements[range.ok_or(Trap::ArrayOutOfBounds)?])
}

/// Reads a value that has as many bytes as given, and extends it with zeros.
#[inline(always)]
fn load(frame: Frame<'_>, dst: Slot, bytes: &[u8]) {
    match bytes.len() {
        1 => frame.set(dst, u8::read(bytes)),
        2 => frame.set(dst, u16::read(bytes)),
        4 => frame.set(dst, u32::read(bytes)),
        8 => frame.set(dst, u64::read(bytes)),
        _ => frame
            .set_vector(dst, u128::from(u64::read(&bytes[..8])) | u128::from(u64::read(&bytes[8..])) << 64),
    }
}

/// Writes as many low bytes of a value as are given.
#[inline(always)]
pub(super) fn store(frame: Frame<'_>, src: Slot, bytes: &mut [u8]) {
    match bytes.len() {
        1 => frame.get::<u8>(src).write(bytes),
        2 => frame.get::<u16>(src).write(bytes),
        4 => frame.get::<u32>(src).write(bytes),
        8 => frame.get::<u64>(src).write(bytes),
        _ => bytes.copy_from_slice(&frame.vector(src).to_le_bytes()),
    }
}
