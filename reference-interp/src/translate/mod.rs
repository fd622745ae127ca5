//! Translation of validated functions to register code, once for each instance.
//!
//! Every operand has a *home*: the slot that it would have if the operand stack were kept in the frame. A
//! `local.get` or a constant emits nothing and is only noted, so that the instruction which uses it can name
//! the local or the constant. A result that the next instruction stores in a local is written straight there.

mod aggregate;
mod control;
mod instruction;
mod operands;

use std::ops::Range;

use wasmparser::{BinaryReader, FunctionBody, Operator, OperatorsReader};

use self::control::Block;
use self::operands::Operand;
use crate::code::{Code, Complex, Frame, Instr, Pc, Slot};
use crate::decode::{Result, Types};
use crate::locals::Locals;
use crate::module::{Definition, Space};
use crate::types::{RefType, TypeId, ValType, total_slots};

/// Where the things that a module names by index are in the store.
#[derive(Debug, Default)]
pub(crate) struct Addresses {
    pub instance: u32,
    /// For each id in the module's registry, the id in the store's.
    pub types: Vec<TypeId>,
    pub funcs: Vec<u32>,
    pub tables: Vec<u32>,
    pub memories: Vec<u32>,
    pub globals: Vec<u32>,
    pub tags: Vec<u32>,
    pub first_elem: u32,
    pub first_data: u32,
}

impl Addresses {
    pub fn type_id(&self, id: TypeId) -> TypeId {
        self.types[id.0 as usize]
    }

    pub fn val_type(&self, ty: ValType) -> ValType {
        ty.map_ids(&|id| self.type_id(id))
    }

    pub fn ref_type(&self, ty: RefType) -> RefType {
        ty.map_ids(&|id| self.type_id(id))
    }

    pub fn space(&self, space: Space) -> &[u32] {
        match space {
            Space::Func => &self.funcs,
            Space::Table => &self.tables,
            Space::Memory => &self.memories,
            Space::Global => &self.globals,
            Space::Tag => &self.tags,
        }
    }

    pub fn space_mut(&mut self, space: Space) -> &mut Vec<u32> {
        match space {
            Space::Func => &mut self.funcs,
            Space::Table => &mut self.tables,
            Space::Memory => &mut self.memories,
            Space::Global => &mut self.globals,
            Space::Tag => &mut self.tags,
        }
    }
}

/// Translated code: where it starts, and how many slots its frame needs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub pc: Pc,
    pub frame_slots: Slot,
}

const VALIDATED: &str = "the module was validated";

/// Translates the function with this index, whose body is at `body` in the module.
pub(crate) fn function(
    code: &mut Code,
    module: &Definition,
    addresses: &Addresses,
    index: u32,
    body: &Range<u64>,
    traced: bool,
) -> Entry {
    let ty = module.type_of_func(index).expect(VALIDATED);
    let (locals, reader) =
        Locals::read(module, &ty.params, &FunctionBody::new(module.reader(body))).expect(VALIDATED);
    let operators = decode(reader);
    let mut translator = Translator::new(code, module, addresses, locals, &operators);
    translator.traced = traced.then(|| addresses.funcs[index as usize]);
    translator.body(total_slots(&ty.params), Types::List(&ty.results)).expect(VALIDATED)
}

/// Translates a constant expression, as a function without parameters.
pub(crate) fn constant(
    code: &mut Code,
    module: &Definition,
    addresses: &Addresses,
    expression: &Range<u64>,
    ty: ValType,
) -> Entry {
    let operators = decode(module.reader(expression));
    Translator::new(code, module, addresses, Locals::default(), &operators)
        .body(0, Types::One(ty))
        .expect(VALIDATED)
}

fn decode(reader: BinaryReader<'_>) -> Vec<Operator<'_>> {
    let mut operators = Vec::with_capacity(reader.bytes_remaining() / 2);
    operators.extend(OperatorsReader::new(reader).into_iter().map(|operator| operator.expect(VALIDATED)));
    operators
}

/// Its methods return `Result` only because they look types up as validation does.
struct Translator<'a> {
    code: &'a mut Code,
    module: &'a Definition,
    addresses: &'a Addresses,
    locals: Locals,
    /// The operators that are still to be translated.
    rest: &'a [Operator<'a>],
    /// The function's address, if calls are traced.
    traced: Option<u32>,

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
    fn new(
        code: &'a mut Code,
        module: &'a Definition,
        addresses: &'a Addresses,
        locals: Locals,
        rest: &'a [Operator<'a>],
    ) -> Self {
        Self {
            module,
            addresses,
            rest,
            traced: None,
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
        }
    }

    fn body(mut self, param_slots: Slot, results: Types<'a>) -> Result<Entry> {
        let (pc, first_handler) = (self.code.end(), self.code.handlers.len());
        if let Some(func) = self.traced {
            self.code.push_complex(Complex::TraceEntry { func }, 0, param_slots);
        }
        // No operand is live yet, so a whole block may be zeroed for fewer locals.
        match self.locals.slots - param_slots {
            0 => {}
            len if usize::from(len) <= Frame::BLOCK => self.emit(Instr::ZeroBlock { dst: param_slots }),
            len => self.emit(Instr::ZeroRun { dst: param_slots, len }),
        }
        self.enter_function(results);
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
