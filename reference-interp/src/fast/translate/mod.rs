//! Translation of validated functions to register code, once for each instance.
//!
//! Every operand has a *home*: the slot that it would have if the operand stack were kept in the frame. A
//! `local.get` or a constant emits nothing and is only noted, so that the instruction which uses it can name
//! the local or the constant. A result that the next instruction stores in a local is written straight there.

mod aggregate;
mod control;
mod instruction;
mod operands;

use wasmparser::{BinaryReader, Operator, OperatorsReader};

use self::control::{Block, BlockKind};
use self::operands::Operand;
use crate::decode::{BlockType, Result, Types, VALIDATED};
use crate::fast::code::{Code, Frame, Instr, Pc, Slot};
use crate::locals::Locals;
use crate::module::Definition;
use crate::operators::with_next;
use crate::runtime::{Addresses, Entry, ModuleInstance};
use crate::types::{TypeId, ValType, total_slots};

/// Translates a function's body, or a constant expression as a function without parameters or locals.
pub(super) fn translate<'a>(
    code: &mut Code,
    ModuleInstance { module, addresses }: &'a ModuleInstance,
    (locals, expression): (Locals, BinaryReader<'a>),
    params: &[ValType],
    results: &'a [ValType],
) -> Entry {
    let mut operators = Vec::with_capacity(expression.bytes_remaining() / 2);
    let mut reader = OperatorsReader::new(expression);
    while !reader.eof() {
        with_next(&mut reader, |operator| operators.push(operator)).expect(VALIDATED);
    }
    let translator = Translator {
        module,
        addresses,
        rest: &operators,
        operands: Vec::with_capacity(16),
        settled: 0,
        top: locals.slots,
        frame_slots: locals.slots,
        blocks: Vec::new(),
        labels: Vec::new(),
        barrier: code.end(),
        reachable: true,
        handler: None,
        locals,
        code,
    };
    translator.body(total_slots(params), Types::List(results)).expect(VALIDATED)
}

/// Its methods return `Result` only because they look types up as validation does.
struct Translator<'a> {
    code: &'a mut Code,
    module: &'a Definition,
    addresses: &'a Addresses,
    locals: Locals,
    /// The operators that are still to be translated.
    rest: &'a [Operator<'a>],

    operands: Vec<Operand>,
    /// This many operands at the bottom are known to be at home.
    settled: usize,
    /// The home of the next operand.
    top: Slot,
    frame_slots: Slot,

    blocks: Vec<Block<'a>>,
    /// The position of each label. Branches hold an index into this until the function is finished.
    labels: Vec<Pc>,
    /// Control may arrive here from elsewhere, so no instruction before it may absorb a later one.
    barrier: Pc,
    reachable: bool,
    handler: Option<usize>,
}

impl<'a> Translator<'a> {
    fn body(mut self, param_slots: Slot, results: Types<'a>) -> Result<Entry> {
        let (pc, first_handler) = (self.code.end(), self.code.handlers.len());
        // No operand is live yet, so a whole block may be zeroed for fewer locals.
        match self.locals.slots - param_slots {
            0 => {}
            len if usize::from(len) <= Frame::BLOCK => self.emit(Instr::ZeroBlock { dst: param_slots }),
            len => self.emit(Instr::ZeroRun { dst: param_slots, len }),
        }
        self.enter(BlockKind::Plain, BlockType::returning(results));
        while let Some(operator) = self.rest.split_off_first() {
            self.instruction(operator)?;
            if !self.reachable {
                self.skip_dead_code();
            }
        }
        self.resolve_labels(pc, first_handler);
        Ok(Entry { pc, frame_slots: self.frame_slots })
    }

    fn emit(&mut self, instr: Instr) {
        self.code.instrs.push(instr);
    }

    /// The store's id for a type index.
    fn type_id(&self, index: u32) -> Result<TypeId> {
        self.module.type_id(index).map(|id| self.addresses.type_id(id))
    }
}
