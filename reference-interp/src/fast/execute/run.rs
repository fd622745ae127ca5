//! Starts, resumes and ends invocations on the machine, and unwinds its frames for an exception.

use std::cell::Cell;
use std::mem::take;
use std::ops::Range;
use std::sync::Arc;

use super::arms::mispaired;
use super::complex::Operands;
use super::dispatch::{checkpoint, mirrored_by, routine_of};
use super::machine::{BURST, Exit, Machine, Memories, Op};
use crate::bits::RawRef;
use crate::error::Error;
use crate::fast::code::{Catch, Code, Complex, ExceptionRef, Frame, HALT, Instr, Pc, Slot};
use crate::fast::stack::{Height, Stack};
use crate::fast::translate::translate;
use crate::locals::Locals;
use crate::observe::Limits;
use crate::runtime::{Completion, Entry, Execute, Function, HOST, ModuleInstance, Shape, State, Stop};
use crate::types::{FuncType, ValType, total_slots};

/// Stopping the machine and starting it again takes about as long as this many instructions.
const COMPLEX_FUEL: i64 = 16;

#[derive(Default)]
pub(crate) struct Tuned {
    code: Code,
    /// The instructions of `code` in the form that is run.
    ops: Vec<Op>,
    stack: Stack,
    /// The invocations that wait for a host function, outermost first.
    waiting: Vec<Invocation>,
}

/// A call that the embedder has made.
struct Invocation {
    /// The position after the last instruction that was begun.
    pc: Pc,
    /// The frames beneath it, and the end of their slots, which is where its arguments and results are.
    outer: Height,
    top: usize,
    result_slots: Slot,
}

impl Execute for Tuned {
    /// A host function has code too: one instruction that calls it, and a return.
    fn prepare(&mut self, state: &State, function: Function) -> Entry {
        let FuncType { params, results } = state.registry.func(function.ty);
        if function.instance != HOST {
            let instance = &state.instances[function.instance as usize];
            return translate(
                &mut self.code,
                instance,
                instance.module.body(function.index),
                params,
                results,
            );
        }
        let (pc, params) = (self.code.end(), total_slots(params));
        self.code.push_complex(Complex::CallHost { func: state.funcs.len() as u32 }, 0, params);
        self.code.instrs.push(Instr::Return);
        Entry { pc, frame_slots: params.max(total_slots(results)) }
    }

    fn call(&mut self, state: &mut State, func: u32, args: &[u64]) -> Stop {
        self.start(state, state.funcs[func as usize].entry, args, total_slots(&state.func_type(func).results))
    }

    /// The code belongs to no function, so it leaves nothing behind: not even a place in a backtrace.
    fn evaluate(
        &mut self,
        state: &mut State,
        instance: &Arc<ModuleInstance>,
        expression: &Range<u64>,
        ty: ValType,
    ) -> Stop {
        let (body, first_complex) =
            ((Locals::default(), instance.module.reader(expression)), self.code.complex.len());
        let entry = translate(&mut self.code, instance, body, &[], &[ty]);
        let stop = self.start(state, entry, &[], ty.slots());
        self.code.instrs.truncate(entry.pc as usize);
        self.code.complex.truncate(first_complex);
        self.ops.truncate(entry.pc as usize);
        state.backtrace.clear();
        stop
    }

    fn resume(&mut self, state: &mut State, answer: Option<Completion>) -> Stop {
        let (Some(invocation), Some(answer)) = (self.waiting.pop(), answer) else {
            unreachable!("this executor stops only at host functions")
        };
        let thrown = match answer {
            Completion::Returned(results) => {
                self.stack.slots[self.stack.height.base..][..results.len()].copy_from_slice(&results);
                Ok(None)
            }
            Completion::Threw(exception) => Ok(Some(exception)),
            Completion::Failed(error) => Err(error),
        };
        self.run(state, invocation, thrown)
    }
}

impl Tuned {
    pub fn new(limits: Limits) -> Self {
        let (max_depth, max_slots) = (limits.call_depth as usize, limits.stack_slots as usize);
        Self { stack: Stack::new(max_depth, max_slots), ..Self::default() }
    }

    /// Runs code in a new frame above the live ones.
    fn start(&mut self, state: &mut State, entry: Entry, args: &[u64], result_slots: Slot) -> Stop {
        let Stack { height: outer, top, .. } = self.stack;
        if let Err(error) = self.stack.make_room(top) {
            return Stop::Done(Completion::Failed(error));
        }
        self.stack.height.push(&mut self.stack.callers, HALT, top, entry.frame_slots);
        self.stack.slots[top..][..args.len()].copy_from_slice(args);
        self.run(state, Invocation { pc: entry.pc, outer, top, result_slots }, Ok(None))
    }

    /// Goes on after an instruction that failed, threw an exception or did neither.
    fn run(
        &mut self,
        state: &mut State,
        mut invocation: Invocation,
        mut thrown: Result<Option<u32>, Error>,
    ) -> Stop {
        self.pair_new_code();
        let Invocation { ref mut pc, outer, top, result_slots } = invocation;
        let completion = loop {
            match thrown {
                Ok(None) => {}
                Ok(Some(exception)) => match self.throw(state, exception, *pc - 1) {
                    Some(handler) => *pc = handler,
                    None => break Completion::Threw(exception),
                },
                Err(error) => {
                    self.note_backtrace(state, *pc, outer.depth);
                    break Completion::Failed(error);
                }
            }
            thrown = match self.run_machine(state, pc) {
                Exit::Halt => {
                    break Completion::Returned(self.stack.slots[top..][..result_slots.into()].to_vec());
                }
                Exit::Trap(trap) => Err(trap.into()),
                Exit::Pause if state.refuel() => Ok(None),
                Exit::Pause => {
                    *pc += 1;
                    Err(Error::OutOfFuel)
                }
                Exit::Grow { args } => {
                    self.stack.make_room(self.stack.height.base + usize::from(args)).map(|()| {
                        (*pc, state.fuel) = (*pc - 1, state.fuel + 1);
                        None
                    })
                }
                Exit::Complex => {
                    let Instr::Complex { index, at, end } = self.ops[*pc as usize - 1].instr else {
                        unreachable!("only a complex instruction stops in this way")
                    };
                    let (base, instr) = (self.stack.height.base, self.code.complex[index as usize]);
                    (state.fuel, self.stack.top) = (state.fuel - COMPLEX_FUEL, base + usize::from(end));
                    if let Complex::CallHost { func } = instr {
                        self.waiting.push(invocation);
                        return Stop::Host { func, args: self.stack.slots[base..self.stack.top].to_vec() };
                    }
                    let slots = Cell::from_mut(self.stack.slots.as_mut_slice()).as_slice_of_cells();
                    let frame = Frame::at(slots, base).expect("room was made when the frame was entered");
                    state.execute(instr, &Operands { frame, at, end, live: &slots[..self.stack.top] })
                }
            };
        };
        let height = &mut self.stack.height;
        self.stack.used = self.stack.used.max(height.peak_slots);
        state.stats.reach(take(&mut height.peak_depth), take(&mut height.peak_slots));
        (height.depth, height.base, self.stack.top) = (outer.depth, outer.base, top);
        Stop::Done(completion)
    }

    /// Adds the frames above `outer_depth`, of which the innermost has stopped before `pc`.
    fn note_backtrace(&self, state: &mut State, pc: Pc, outer_depth: usize) {
        if let Some((_embedder, callers)) = self.stack.live_callers()[outer_depth..].split_first() {
            // Functions are in the order of their code.
            let func =
                |next: Pc| state.funcs.partition_point(|func| func.entry.pc < next).saturating_sub(1) as u32;
            state
                .backtrace
                .extend([pc].into_iter().chain(callers.iter().rev().map(|caller| caller.resume)).map(func));
        }
    }

    /// Pairs the instructions that were added since the last run with their routines.
    fn pair_new_code(&mut self) {
        let new = self.code.instrs.iter().enumerate().skip(self.ops.len());
        self.ops.reserve(new.len());
        for (pc, &instr) in new {
            let is_checkpoint = pc % BURST == BURST - 1;
            let routine = if is_checkpoint { checkpoint } else { routine_of(instr, None) };
            if let Some(previous) = self.ops.last_mut() {
                let mirrored = mirrored_by(previous.instr).filter(|_| !is_checkpoint);
                previous.next = if mirrored.is_some() { routine_of(instr, mirrored) } else { routine };
            }
            self.ops.push(Op { routine, next: |_, _, _, _, _| mispaired(), instr });
        }
    }

    #[inline]
    fn run_machine(&mut self, state: &mut State, pc: &mut Pc) -> Exit {
        let mut machine = Machine {
            code: &self.ops,
            vector_code: &self.code.vector,
            registry: &state.registry,
            funcs: &state.funcs,
            tables: &mut state.tables,
            memories: Memories::new(&mut state.memories),
            globals: &mut state.globals,
            heap: &mut state.heap,
            watch: &mut state.watch,
            tail_calls: &mut state.stats.tail_calls,
            slots: Cell::from_mut(self.stack.slots.as_mut_slice()).as_slice_of_cells(),
            callers: &mut self.stack.callers,
            height: self.stack.height,
            pc: *pc,
            fuel: state.fuel,
        };
        let exit = machine.run();
        (*pc, state.fuel, self.stack.height) = (machine.pc, machine.fuel, machine.height);
        exit
    }

    /// Throws an exception from the instruction at `pc`. Frames are ended up to one that catches it, and the
    /// place where that one goes on is returned. If none does, this stops at the frame that the embedder made.
    fn throw(&mut self, state: &mut State, exception: u32, mut pc: Pc) -> Option<Pc> {
        let cell = state.heap.cell(exception);
        let accepts = |catch: &&Catch| catch.tag.is_none_or(|tag| cell.shape == Shape::Exception { tag });
        loop {
            if let Some(catch) = self.code.catches(pc).inspect(|_| state.fuel -= 1).find(accepts) {
                let payload = cell.slots().filter(|_| catch.tag.is_some());
                let reference =
                    |place| (catch.reference == place).then(|| RawRef::Object(exception).to_slot());
                let values = reference(ExceptionRef::BeforePayload)
                    .into_iter()
                    .chain(payload)
                    .chain(reference(ExceptionRef::AfterPayload));
                let frame = self.stack.frame();
                (catch.dst..).zip(values).for_each(|(slot, value)| frame.set(slot, value));
                return Some(catch.target);
            }
            if self.stack.live_callers().last()?.resume == HALT {
                return None;
            }
            pc = self.stack.height.pop(&self.stack.callers) - 1;
        }
    }
}
