//! Values, labels and frames (Execution, Runtime Structure, Stack).

use std::sync::Arc;

use wasmparser::Catch;

use super::syntax::{Clause, Code};
use super::{Config, Step};
use crate::bits::RawRef;
use crate::error::Error;
use crate::types::ValType;

/// A value. A number is its bits, extended with zeros.
#[derive(Clone, Copy)]
pub(super) enum Val {
    Num(u64),
    Vec([u8; 16]),
    Ref(RawRef),
}

/// A block that has been entered. That of a `try_table` or a `try` also stands for the handler around it.
pub(super) struct Label {
    /// How many values a branch to it carries.
    pub arity: usize,
    /// How many operands are beneath it.
    pub height: usize,
    /// Where a branch to it goes on.
    pub continuation: usize,
    pub handler: Handler,
}

/// What a block has to do with exceptions. All but the first two are of legacy exceptions.
#[derive(Clone)]
pub(super) enum Handler {
    None,
    TryTable(Arc<[Catch]>),
    Try(Arc<Vec<Clause>>),
    /// An exception passes by this many labels beyond the block's own.
    Delegate(u32),
    /// A clause is running for the exception at this address.
    Caught(u32),
}

impl Label {
    /// The exception that `rethrow` of this label throws.
    pub fn caught(&self) -> Option<u32> {
        if let Handler::Caught(exception) = self.handler { Some(exception) } else { None }
    }
}

/// What runs in a frame.
#[derive(Clone)]
pub(super) enum Body {
    Wasm(Arc<Code>),
    /// The host function at this address.
    Host(u32),
    /// Nothing: this is the dummy frame beneath an invocation. It receives the results, or an exception.
    Embedder {
        uncaught: Option<u32>,
    },
}

/// A call in progress. It owns its locals, operands, labels and handlers, so they all end with it.
pub(super) struct Frame {
    /// The function's address. A constant expression and the embedder have none.
    pub func: Option<u32>,
    pub body: Body,
    /// How many results it gives.
    pub arity: usize,
    pub locals: Vec<Val>,
    pub operands: Vec<Val>,
    pub labels: Vec<Label>,
    /// The position of its next instruction.
    pub next: usize,
    /// For the store's limits: the number of frames up to this one, and of slots up to its last local.
    pub depth: usize,
    slots: usize,
}

impl Val {
    /// The value of this type that has these bits. Zero bits are a type's default.
    pub fn of(ty: ValType, bits: u128) -> Self {
        match ty {
            ValType::V128 => Self::Vec(bits.to_le_bytes()),
            ValType::Ref(_) => Self::Ref(RawRef::from_slot(bits as u64)),
            _ => Self::Num(bits as u64),
        }
    }

    pub fn bits(self) -> u128 {
        match self {
            Self::Num(bits) => bits.into(),
            Self::Vec(bytes) => u128::from_le_bytes(bytes),
            Self::Ref(reference) => reference.to_slot().into(),
        }
    }

    /// The value in the store's 64-bit slots, of which a vector takes two.
    pub fn slots(self) -> impl Iterator<Item = u64> {
        let (bits, count) = (self.bits(), if let Self::Vec(_) = self { 2 } else { 1 });
        [bits as u64, (bits >> 64) as u64].into_iter().take(count)
    }
}

/// Values, as the store keeps them.
pub(super) fn slots(values: &[Val]) -> Vec<u64> {
    values.iter().flat_map(|value| value.slots()).collect()
}

/// The values of these types at the start of `slots`.
pub(super) fn values(types: &[ValType], mut slots: &[u64]) -> Vec<Val> {
    let value = |&ty: &ValType| {
        let own = slots.split_off(..usize::from(ty.slots())).expect("there are slots for every type");
        Val::of(ty, own.iter().rfold(0, |high, &low| high << 64 | u128::from(low)))
    };
    types.iter().map(value).collect()
}

/// The number that these bytes are, least significant first.
pub(super) fn from_bytes(bytes: &[u8]) -> u128 {
    bytes.iter().rfold(0, |high, &low| high << 8 | u128::from(low))
}

/// Writes as many of a number's low bytes as there is room for.
pub(super) fn to_bytes(bits: u128, bytes: &mut [u8]) {
    bytes.copy_from_slice(&bits.to_le_bytes()[..bytes.len()]);
}

fn slot_count(values: &[Val]) -> usize {
    values.iter().map(|value| value.slots().count()).sum()
}

impl Frame {
    fn new(body: Body, depth: usize, slots: usize) -> Self {
        let (locals, operands, labels) = Default::default();
        Self { func: None, body, arity: 0, locals, operands, labels, next: 0, depth, slots }
    }
}

impl Config<'_> {
    /// The innermost frame.
    pub(super) fn frame(&mut self) -> &mut Frame {
        self.thread.frames.last_mut().expect("the embedder's frame is beneath all others")
    }

    pub(super) fn pop_frame(&mut self) -> Frame {
        self.thread.frames.pop().expect("the embedder's frame is beneath all others")
    }

    /// `FRAME_ arity {locals} (LABEL_ arity {} body)`, if the store's limits leave room for it.
    pub(super) fn push_frame(
        &mut self,
        func: Option<u32>,
        body: Body,
        locals: Vec<Val>,
        arity: usize,
    ) -> Step {
        let caller = self.frame();
        let (depth, beneath) = (caller.depth + 1, caller.slots + slot_count(&caller.operands));
        let work = caller.operands.len() + locals.len();
        self.spend(work as u64 / 8)?;
        if depth > self.store.limits.call_depth as usize || beneath > self.store.limits.stack_slots as usize {
            return Err(Error::StackExhausted);
        }
        let mut frame = Frame::new(body, depth, beneath + slot_count(&locals));
        (frame.func, frame.locals, frame.arity) = (func, locals, arity);
        if let Body::Wasm(code) = &frame.body {
            frame.labels.push(Label {
                arity,
                height: 0,
                continuation: code.instrs.len(),
                handler: Handler::None,
            });
        }
        self.store.stats.reach(frame.depth, frame.slots);
        self.thread.frames.push(frame);
        Ok(())
    }

    /// The embedder may be a host function that calls back, so there may be frames beneath this one.
    pub(super) fn push_embedder_frame(&mut self) {
        let (depth, slots) = self.thread.frames.last().map_or((0, 0), |host| (host.depth, host.slots));
        self.thread.frames.push(Frame::new(Body::Embedder { uncaught: None }, depth, slots));
    }

    pub(super) fn push(&mut self, value: Val) {
        self.frame().operands.push(value);
    }

    pub(super) fn push_all(&mut self, values: Vec<Val>) {
        self.frame().operands.extend(values);
    }

    pub(super) fn push_num(&mut self, number: impl Into<u64>) {
        self.push(Val::Num(number.into()));
    }

    pub(super) fn push_ref(&mut self, reference: RawRef) {
        self.push(Val::Ref(reference));
    }

    pub(super) fn pop(&mut self) -> Val {
        self.frame().operands.pop().expect("validation ensures an operand")
    }

    /// The top `count` operands, in the order in which they were pushed.
    pub(super) fn pop_many(&mut self, count: usize) -> Vec<Val> {
        self.store.charge(2 * count);
        let operands = &mut self.frame().operands;
        operands.split_off(operands.len() - count)
    }

    pub(super) fn pop_num(&mut self) -> u64 {
        let Val::Num(bits) = self.pop() else { unreachable!("validation ensures a number") };
        bits
    }

    pub(super) fn pop_ref(&mut self) -> RawRef {
        let Val::Ref(reference) = self.pop() else { unreachable!("validation ensures a reference") };
        reference
    }
}
