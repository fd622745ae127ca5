//! The dispatch loop, with the rules for control, calls, variables and references.

use std::hint::cold_path;

use crate::bits::{Lane, RawRef};
use crate::code::{Instr, Pc, Slot, Window};
use crate::error::Trap;
use crate::heap::Heap;
use crate::memory::Table;
use crate::observe::TailCalls;
use crate::registry::Registry;
use crate::stack::Exhausted;
use crate::state::{Function, HOST, State, has_type};
use crate::types::{RefType, TypeId};

/// Why the dispatch loop stopped.
#[derive(Clone, Copy)]
pub(crate) enum Exit {
    /// The function that the embedder called has returned.
    Halt,
    /// The caller must run `Code::complex[index]`, whose operands are from slot `at` to the top of the stack.
    Complex {
        index: u32,
        at: Slot,
    },
    Trap(Trap),
    Exhausted,
    OutOfFuel,
}

impl From<Trap> for Exit {
    fn from(trap: Trap) -> Self {
        Self::Trap(trap)
    }
}

impl From<Exhausted> for Exit {
    fn from(_: Exhausted) -> Self {
        Self::Exhausted
    }
}

impl State {
    /// Runs from `start`. Also returns the position after the last instruction that was begun.
    #[inline(never)]
    pub fn dispatch(&mut self, start: Pc) -> (Exit, Pc) {
        let instrs = self.code.instrs.as_slice();
        let mut frame = self.stack.frame();
        let mut pc = start as usize;
        // Where the fuel would run out if no jump were taken. Straight-line code then pays by advancing `pc`.
        let mut horizon = self.fuel + pc as i64;

        let exit = loop {
            /// Like `?`, but leaves the loop.
            macro_rules! attempt {
                ($result:expr) => {
                    match $result {
                        Ok(value) => value,
                        Err(failure) => {
                            cold_path();
                            break Exit::from(failure);
                        }
                    }
                };
            }
            macro_rules! jump {
                ($target:expr) => {{
                    let (target, fuel) = ($target as usize, horizon - pc as i64);
                    if fuel < 0 {
                        cold_path();
                        break Exit::OutOfFuel;
                    }
                    (pc, horizon) = (target, fuel + target as i64);
                }};
            }
            /// Step_read/call_ref-func: the callee gets a new frame, which starts at its arguments.
            macro_rules! call {
                ($callee:expr, $args:expr) => {{
                    let entry = $callee.entry;
                    attempt!(self.stack.push(
                        pc as Pc,
                        self.stack.base + usize::from($args),
                        entry.frame_slots
                    ));
                    frame = self.stack.frame();
                    jump!(entry.pc);
                }};
            }
            /// Step_read/return_call_ref-frame-addr: the callee takes over the frame, and with it the caller.
            macro_rules! tail_call {
                ($callee:expr, $instance:expr, $count:ident) => {{
                    let callee = $callee;
                    self.stats.tail_calls.$count += 1;
                    if callee.instance != $instance {
                        count_foreign(&mut self.stats.tail_calls, callee);
                    }
                    attempt!(self.stack.resize_frame(callee.entry.frame_slots));
                    frame = self.stack.frame();
                    jump!(callee.entry.pc);
                }};
            }
            macro_rules! ret {
                () => {{
                    jump!(self.stack.pop());
                    frame = self.stack.frame();
                }};
            }

            let instr = &instrs[pc];
            pc += 1;
            match *instr {
                Instr::Halt => break Exit::Halt,
                Instr::Unreachable => break Trap::Unreachable.into(),
                Instr::Complex { index, at, end } => {
                    self.stack.top = self.stack.base + usize::from(end);
                    break Exit::Complex { index, at };
                }
                Instr::Vector { index, dst, ref operands } => {
                    self.code.vector[index as usize].execute(Window(frame.0), &mut self.watch, dst, operands);
                }

                // Moving values
                Instr::Const { dst, bits } => frame[dst] = bits,
                Instr::Copy { dst, src } => frame[dst] = frame[src],
                Instr::Copy2 { ref dst, ref src } => (0..2).for_each(|i| frame[dst[i]] = frame[src[i]]),
                Instr::Copy3 { ref dst, ref src } => (0..3).for_each(|i| frame[dst[i]] = frame[src[i]]),
                Instr::CopyRun { dst, src, len } => {
                    frame.0.copy_within(usize::from(src)..usize::from(src + len), dst.into());
                    horizon -= i64::from(len / 8);
                }
                Instr::ZeroBlock { dst } => frame.run(dst, Instr::BLOCK).fill(0),
                Instr::ZeroRun { dst, len } => {
                    frame.run(dst, len.into()).fill(0);
                    horizon -= i64::from(len / 8);
                }
                Instr::Select { dst, a, b, condition } => {
                    frame[dst] = frame[if frame.get(condition) { a } else { b }]
                }

                // Branches
                Instr::Br { target } => jump!(target),
                Instr::BrNonZero { a, target } => {
                    if frame[a] != 0 {
                        jump!(target);
                    }
                }
                Instr::BrZero { a, target } => {
                    if frame[a] == 0 {
                        jump!(target);
                    }
                }
                Instr::BrTable { index, len } => match instrs[pc + len.min(frame.get(index)) as usize] {
                    Instr::Br { target } => jump!(target),
                    _ => unreachable!("a table holds only branches"),
                },

                // Calls
                Instr::Call { func, args } => call!(&self.funcs[func as usize], args),
                Instr::CallIndirect { table, ty, index, args } => {
                    let table = &mut self.tables[table as usize];
                    call!(attempt!(table_callee(&self.registry, &self.funcs, table, frame[index], ty)), args);
                }
                Instr::CallRef { callee, args } => {
                    call!(attempt!(ref_callee(&self.funcs, frame[callee])), args)
                }
                Instr::ReturnCall { func, instance } => {
                    tail_call!(&self.funcs[func as usize], instance, direct)
                }
                Instr::ReturnCallIndirect { table, ty, index, instance } => {
                    let table = &mut self.tables[table as usize];
                    let callee = attempt!(table_callee(&self.registry, &self.funcs, table, frame[index], ty));
                    tail_call!(callee, instance, indirect);
                }
                Instr::ReturnCallRef { callee, instance } => {
                    tail_call!(attempt!(ref_callee(&self.funcs, frame[callee])), instance, by_reference);
                }
                Instr::Return => ret!(),
                Instr::ReturnOne { src } => {
                    frame[0] = frame[src];
                    ret!();
                }

                // Globals, tables and memories
                Instr::GlobalGet { dst, cell } => frame[dst] = self.globals[cell as usize],
                Instr::GlobalSet { cell, src } => self.globals[cell as usize] = frame[src],
                Instr::TableGet { dst, table, index } => {
                    let element = self.tables[table as usize].element(frame[index]);
                    frame[dst] = *attempt!(element.ok_or(Trap::TableOutOfBounds));
                }
                Instr::TableSet { table, index, src } => {
                    let element = self.tables[table as usize].element(frame[index]);
                    *attempt!(element.ok_or(Trap::TableOutOfBounds)) = frame[src];
                }
                Instr::Address64 { dst, address, offset } => {
                    let effective = u32::try_from(frame[address].saturating_add(offset));
                    frame.set(dst, attempt!(effective.or(Err(Trap::MemoryOutOfBounds))));
                }
                Instr::V128Load { value, address, memory, offset } => {
                    let bytes =
                        attempt!(self.memories[memory as usize].access(frame.get(address), offset, 16));
                    load(&mut frame, value, bytes);
                }
                Instr::V128Store { value, address, memory, offset } => {
                    let bytes =
                        attempt!(self.memories[memory as usize].access(frame.get(address), offset, 16));
                    self.watch.expose_as::<u8>(frame.vector(value));
                    store(&frame, value, bytes);
                }

                // References
                Instr::RefAsNonNull { src } => {
                    attempt!(RawRef::payload(frame[src]).ok_or(Trap::NullReference));
                }
                Instr::RefTest { dst, src, nullable, heap } => {
                    let (reference, ty) = (RawRef::from_slot(frame[src]), RefType { nullable, heap });
                    frame.set(dst, has_type(&self.registry, &self.funcs, &self.heap, reference, ty));
                }
                Instr::RefCast { src, nullable, heap } => {
                    let (reference, ty) = (RawRef::from_slot(frame[src]), RefType { nullable, heap });
                    if !has_type(&self.registry, &self.funcs, &self.heap, reference, ty) {
                        break Trap::CastFailure.into();
                    }
                }
                Instr::RefI31 { dst, src } => frame[dst] = RawRef::I31(frame.get(src)).to_slot(),
                Instr::I31Get { dst, src, signed } => {
                    let bits = attempt!(RawRef::payload(frame[src]).ok_or(Trap::NullI31));
                    frame.set(dst, if signed { (bits << 1) as i32 >> 1 } else { bits as i32 });
                }
                Instr::StructGet { dst, object, field } => {
                    frame[dst] =
                        u64::read(attempt!(self.heap.object(frame[object], Trap::NullStruct)).field(field));
                }
                Instr::StructSet { object, field, src } => {
                    frame[src]
                        .write(attempt!(self.heap.object(frame[object], Trap::NullStruct)).field(field));
                }
                Instr::ArrayGet { dst, array, index, bytes } => {
                    let element =
                        attempt!(array_element(&mut self.heap, frame[array], frame.get(index), bytes));
                    load(&mut frame, dst, element);
                }
                Instr::ArraySet { array, index, src, bytes } => {
                    store(
                        &frame,
                        src,
                        attempt!(array_element(&mut self.heap, frame[array], frame.get(index), bytes)),
                    );
                }
                Instr::ArrayLen { dst, array } => {
                    frame.set(dst, attempt!(self.heap.object(frame[array], Trap::NullArray)).array_len());
                }

                _ => {
                    if let Some(target) =
                        attempt!(instr.execute_scalar(&mut frame, &mut self.memories, &mut self.watch))
                    {
                        jump!(target);
                    }
                }
            }
        };
        self.fuel = horizon - pc as i64;
        (exit, pc as Pc)
    }
}

/// Step_pure/call_indirect: `table.get`, then `ref.cast`, then `call_ref`, each with a trap of its own.
#[inline(always)]
fn table_callee<'a>(
    registry: &Registry,
    funcs: &'a [Function],
    table: &mut Table,
    index: u64,
    ty: TypeId,
) -> Result<&'a Function, Trap> {
    let element = *table.element(index).ok_or(Trap::UndefinedElement)?;
    let callee = &funcs[RawRef::payload(element).ok_or(Trap::UninitializedElement)? as usize];
    if callee.ty != ty {
        cold_path();
        if !registry.id_matches(callee.ty, ty) {
            return Err(Trap::IndirectCallTypeMismatch);
        }
    }
    Ok(callee)
}

/// Step_read/call_ref-null.
#[inline(always)]
fn ref_callee(funcs: &[Function], reference: u64) -> Result<&Function, Trap> {
    Ok(&funcs[RawRef::payload(reference).ok_or(Trap::NullFunction)? as usize])
}

#[inline(always)]
fn count_foreign(counts: &mut TailCalls, callee: &Function) {
    cold_path();
    *if callee.instance == HOST { &mut counts.to_host } else { &mut counts.across_instances } += 1;
}

#[inline(always)]
fn array_element(heap: &mut Heap, array: u64, index: u32, bytes: u8) -> Result<&mut [u8], Trap> {
    let elements = &mut heap.object(array, Trap::NullArray)?.bytes;
    let range = crate::memory::span(u64::from(index) * u64::from(bytes), bytes.into(), elements.len());
    Ok(&mut elements[range.ok_or(Trap::ArrayOutOfBounds)?])
}

/// Reads a value that has as many bytes as given, and extends it with zeros.
#[inline(always)]
fn load(frame: &mut Window<'_>, dst: Slot, bytes: &[u8]) {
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
pub(super) fn store(frame: &Window<'_>, src: Slot, bytes: &mut [u8]) {
    match bytes.len() {
        1 => frame.get::<u8>(src).write(bytes),
        2 => frame.get::<u16>(src).write(bytes),
        4 => frame.get::<u32>(src).write(bytes),
        8 => frame.get::<u64>(src).write(bytes),
        _ => bytes.copy_from_slice(&frame.vector(src).to_le_bytes()),
    }
}
