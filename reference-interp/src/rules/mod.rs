//! The plain executor: one match arm for each rule of Execution, Instructions, to be read beside them.
//!
//! It takes no care for speed. With the tuned executor it shares the store and the numeric operators, and
//! nothing else. The three tail-call instructions are at the top of [`calls`].
//!
//! The specification nests frames and labels in the instruction sequence and rewrites that. Here they are a
//! [`stack`], and "what follows" is a position in the function's instructions. Variables have the names
//! that the rules give them: `x` and `y` are indices, `i` and `j` addresses, `n` a count, and `l` a label.

mod aggregates;
mod calls;
mod control;
mod memories;
mod numbers;
mod references;
mod stack;
mod syntax;
mod tables;
mod variables;

use std::ops::Range;
use std::sync::Arc;

use self::stack::{Body, Frame, Val, slots, values};
use self::syntax::{Code, Instr};
use crate::error::{Error, Trap};
use crate::locals::Locals;
use crate::observe::EventKind;
use crate::runtime::{Completion, Entry, Execute, Function, HOST, ModuleInstance, State, Stop, span};
use crate::types::{TypeId, ValType};

/// What a step gives, unless it traps or meets a limit.
type Step<T = ()> = Result<T, Error>;

/// What the executor keeps between two runs.
#[derive(Default)]
pub(crate) struct Plain {
    /// Each function's body, by its address.
    bodies: Vec<Body>,
    frames: Vec<Frame>,
    is_traced: bool,
    /// The call or return that the last step made, until the tracer has been told of it.
    event: Option<Stop>,
}

/// A configuration: the store, and the stack of the one thread.
struct Config<'a> {
    store: &'a mut State,
    thread: &'a mut Plain,
}

impl Config<'_> {
    /// Executes the next instruction of the innermost frame, whose code is `code`.
    fn step(&mut self, code: &Code) -> Step {
        self.spend(1)?;
        let (instance, frame) = (&*code.instance, self.frame());
        let position = frame.next;
        frame.next += 1;
        match code.instrs.get(position) {
            // Step_pure/frame-vals
            None => self.return_to_caller(),
            Some(Instr::Structured(instr)) => self.structured_instruction(instr, position),
            Some(Instr::Numeric(numeric)) => self.numeric_instruction(numeric),
            Some(Instr::Vector(vector)) => self.vector_instruction(vector),
            Some(Instr::Access(access)) => self.access(instance, access),
            Some(Instr::VectorAccess(access)) => self.vector_access(instance, access),
            // Each file takes its own instructions and passes the rest on: variables, control, calls, tables,
            // memories, references, aggregates.
            Some(Instr::Other(operator)) => self.variable_instruction(instance, operator),
        }
    }

    /// Steps for as long as `code` is what runs, and the tracer is not waited for.
    fn steps(&mut self, code: &Arc<Code>) -> Step {
        while self.thread.event.is_none()
            && matches!(&self.frame().body, Body::Wasm(own) if Arc::ptr_eq(own, code))
        {
            self.step(code)?;
        }
        Ok(())
    }

    /// Goes on from the step that gave `stepped`, until the embedder is needed.
    fn run(&mut self, mut stepped: Step) -> Stop {
        loop {
            if let Err(error) = stepped {
                return Stop::Done(self.fail(error));
            }
            if let Some(event) = self.thread.event.take() {
                return event;
            }
            stepped = match self.frame().body.clone() {
                Body::Wasm(code) => self.steps(&code),
                Body::Host(func) => return Stop::Host { func, args: slots(&self.frame().locals) },
                Body::Embedder { uncaught } => {
                    let results = slots(&self.pop_frame().operands);
                    return Stop::Done(uncaught.map_or(Completion::Returned(results), Completion::Threw));
                }
            };
        }
    }

    /// Step_pure/trap-frame: every frame up to the embedder's ends. A limit that is met ends them likewise.
    fn fail(&mut self, error: Error) -> Completion {
        loop {
            let frame = self.pop_frame();
            if let Body::Embedder { .. } = frame.body {
                return Completion::Failed(error);
            }
            self.store.backtrace.extend(frame.func);
            self.store.continuations.extend(frame.func.map(|_| frame.next as u32));
        }
    }

    /// Pays for an instruction, or for the elements that one is about to work on.
    fn spend(&mut self, fuel: u64) -> Step {
        self.store.fuel = self.store.fuel.saturating_sub_unsigned(fuel);
        if self.store.fuel < 0 && !self.store.refuel() { Err(Error::OutOfFuel) } else { Ok(()) }
    }

    /// Notes that the innermost frame's function was entered with these values, or returns them.
    fn trace(&mut self, kind: EventKind, values: impl FnOnce(&Frame) -> &[Val]) {
        let frame = self.thread.frames.last().filter(|_| self.thread.is_traced);
        if let Some(frame @ &Frame { func: Some(func), depth, .. }) = frame {
            self.thread.event = Some(Stop::Event { kind, func, values: slots(values(frame)), depth });
        }
    }
}

impl Plain {
    /// An executor that stops at each call, tail call and return.
    pub fn traced() -> Self {
        Self { is_traced: true, ..Self::default() }
    }
}

impl Execute for Plain {
    fn prepare(&mut self, store: &State, function: Function) -> Entry {
        self.bodies.push(if function.instance == HOST {
            Body::Host(store.funcs.len() as u32)
        } else {
            let instance = &store.instances[function.instance as usize];
            let (locals, expression) = instance.module.body(function.index);
            Body::Wasm(Arc::new(Code::new(instance, locals, expression)))
        });
        Entry::default()
    }

    /// `invoke`
    fn call(&mut self, store: &mut State, func: u32, args: &[u64]) -> Stop {
        let mut config = Config { store, thread: self };
        config.push_embedder_frame();
        let arguments = values(&config.store.func_type(func).params, args);
        let entered = config.enter(func, arguments, EventKind::Call);
        config.run(entered)
    }

    /// Eval_expr
    fn evaluate(
        &mut self,
        store: &mut State,
        instance: &Arc<ModuleInstance>,
        expression: &Range<u64>,
        _: ValType,
    ) -> Stop {
        let code = Code::new(instance, Locals::default(), instance.module.reader(expression));
        let mut config = Config { store, thread: self };
        config.push_embedder_frame();
        let entered = config.push_frame(None, Body::Wasm(Arc::new(code)), Vec::new(), 1);
        config.run(entered)
    }

    fn resume(&mut self, store: &mut State, answer: Option<Completion>) -> Stop {
        let mut config = Config { store, thread: self };
        let stepped = answer.map_or(Ok(()), |answer| config.return_from_host(answer));
        config.run(stepped)
    }
}

/// The positions `start..start + count` of a list of `len` items, or `trap` if they go past its end.
fn in_bounds(start: u64, count: u64, len: usize, trap: Trap) -> Result<Range<usize>, Trap> {
    span(start, count, len).ok_or(trap)
}

/// The pairs of destination and source of a copy, in the order of the rules `copy-le` and `copy-gt`: upward if the
/// destination starts no higher than the source, and else downward. So nothing is overwritten before it is read.
fn copy_order(to: Range<usize>, from: Range<usize>) -> impl Iterator<Item = (usize, usize)> {
    let (n, upward) = (to.len(), to.start <= from.start);
    (0..n).map(move |k| if upward { k } else { n - 1 - k }).map(move |k| (to.start + k, from.start + k))
}

/// From an index to an address, as `$table(z, x)` and its like.
impl ModuleInstance {
    fn ty(&self, x: u32) -> TypeId {
        self.addresses.type_id(self.module.types[x as usize])
    }

    fn func(&self, x: u32) -> u32 {
        self.addresses.funcs[x as usize]
    }

    fn tag(&self, x: u32) -> u32 {
        self.addresses.tags[x as usize]
    }

    fn global(&self, x: u32) -> usize {
        self.addresses.globals[x as usize] as usize
    }

    fn table(&self, x: u32) -> usize {
        self.addresses.tables[x as usize] as usize
    }

    fn memory(&self, x: u32) -> usize {
        self.addresses.memories[x as usize] as usize
    }

    fn elem(&self, x: u32) -> usize {
        (self.addresses.first_elem + x) as usize
    }

    fn data(&self, x: u32) -> usize {
        (self.addresses.first_data + x) as usize
    }
}
