//! The stacks of operands and blocks on which instructions are checked (Appendix, Validation Algorithm).

use std::cell::Cell;
use std::collections::HashSet;

use wasmparser::{BinaryReader, OperatorsReader};

use crate::decode::{BlockType, Result, Types, refusal, require};
use crate::locals::Locals;
use crate::module::{Definition, MAX_FRAME_SLOTS};
use crate::operators::with_next;
use crate::types::{HeapType, ValType};

/// What has been validated so far, which is the context of what follows.
#[derive(Default)]
pub(super) struct Context {
    pub module: Definition,
    /// The functions that are named outside function bodies, and so may be named by `ref.func` inside them.
    pub declared_funcs: HashSet<u32>,
    pub data_count: Option<u32>,
    pub imported_funcs: usize,
    /// What an unknown operand is once it is known not to be null. The specification says [`Operand::SomeRef`].
    pub non_null_unknown: Operand,
    /// The position of what is being checked.
    pub offset: Cell<u64>,
}

/// The type of an operand. In unreachable code it may be unknown in part or in whole.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Operand {
    Known(ValType),
    /// `(ref bot)`, which matches every reference type.
    #[default]
    SomeRef,
    /// `bot`, which matches every type.
    Unknown,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum BlockKind {
    Plain,
    Loop,
    If,
    /// A clause of a legacy `try`, whose exception `rethrow` can name.
    Catch,
}

#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub kind: BlockKind,
    pub ty: BlockType<'a>,
    height: usize,
    initialized: usize,
    unreachable: bool,
    /// How many caught exceptions the function holds inside it. Each takes the room of an operand.
    caught: usize,
}

/// Checks one function body or constant expression.
pub(super) struct Checker<'a> {
    pub module: &'a Definition,
    pub context: &'a Context,
    pub results: Types<'a>,
    locals: Locals,
    params: usize,
    operands: Vec<Operand>,
    blocks: Vec<Block<'a>>,
    /// The locals without a default value that have been set, as a set and in order.
    initialized: HashSet<u32>,
    initialized_in_order: Vec<u32>,
}

impl From<ValType> for Operand {
    fn from(ty: ValType) -> Self {
        Self::Known(ty)
    }
}

impl<'a> Checker<'a> {
    pub fn new(context: &'a Context, locals: Locals, params: usize, results: Types<'a>) -> Self {
        Self {
            module: &context.module,
            context,
            results,
            locals,
            params,
            operands: Vec::with_capacity(16),
            blocks: Vec::new(),
            initialized: HashSet::new(),
            initialized_in_order: Vec::new(),
        }
    }

    pub fn check(mut self, code: BinaryReader<'_>) -> Result {
        // Any operand may be a vector, and so take two slots.
        let room = (MAX_FRAME_SLOTS as usize - usize::from(self.locals.slots)) / 2;
        self.enter(BlockKind::Plain, BlockType::returning(self.results));
        let mut reader = OperatorsReader::new(code);
        // The reader refuses an instruction after the last `end`, and an `else`, `catch` or `delegate` out of place.
        while !reader.eof() {
            self.context.offset.set(reader.original_position());
            with_next(&mut reader, |operator| self.instruction(&operator))??;
            let held = self.operands.len() + self.blocks.last().map_or(0, |block| block.caught);
            require!(held <= room, Limit, "a function has more than {room} operands at once");
        }
        Ok(reader.finish()?)
    }

    fn innermost(&mut self) -> &mut Block<'a> {
        self.blocks.last_mut().expect("instructions are only read inside a block")
    }

    pub fn push(&mut self, operand: impl Into<Operand>) {
        self.operands.push(operand.into());
    }

    pub fn push_all(&mut self, types: &[ValType]) {
        self.operands.extend(types.iter().copied().map(Operand::Known));
    }

    pub fn pop_any(&mut self) -> Result<Operand> {
        let Block { height, unreachable, .. } = *self.innermost();
        if let Some(operand) = (self.operands.len() > height).then(|| self.operands.pop()).flatten() {
            return Ok(operand);
        }
        require!(unreachable, "type mismatch: an operand is missing");
        Ok(Operand::Unknown)
    }

    fn require_match(&self, operand: Operand, expected: ValType) -> Result {
        match operand {
            Operand::Known(ty) => self.require_subtype(ty, expected)?,
            Operand::SomeRef => {
                require!(
                    matches!(expected, ValType::Ref(_)),
                    "type mismatch: expected {expected}, found a reference"
                );
            }
            Operand::Unknown => {}
        }
        Ok(())
    }

    pub fn require_subtype(&self, ty: ValType, expected: ValType) -> Result {
        require!(
            self.module.registry.matches(ty, expected),
            "type mismatch: expected {expected}, found {ty}"
        );
        Ok(())
    }

    pub fn require_subtypes(&self, types: &[ValType], expected: &[ValType]) -> Result {
        require!(
            types.len() == expected.len(),
            "type mismatch: expected {} values, found {}",
            expected.len(),
            types.len()
        );
        types.iter().zip(expected).try_for_each(|(&ty, &expected)| self.require_subtype(ty, expected))
    }

    #[inline]
    pub fn pop(&mut self, expected: ValType) -> Result<Operand> {
        // Nearly every operand is there, and has the very type that is expected.
        if self.operands.len() > self.innermost().height
            && let Some(operand) = self.operands.pop_if(|operand| *operand == Operand::Known(expected))
        {
            return Ok(operand);
        }
        self.pop_matching(expected)
    }

    fn pop_matching(&mut self, expected: ValType) -> Result<Operand> {
        let operand = self.pop_any()?;
        self.require_match(operand, expected)?;
        Ok(operand)
    }

    pub fn pop_all(&mut self, expected: &[ValType]) -> Result {
        expected.iter().rev().try_for_each(|&ty| self.pop(ty).map(drop))
    }

    /// Pops `count` operands of one type, in time bounded by the number that are there.
    pub fn pop_repeated(&mut self, expected: ValType, count: u32) -> Result {
        (0..(count as usize).min(self.operands.len() + 1)).try_for_each(|_| self.pop(expected).map(drop))
    }

    /// Checks the operands as `pop_all` does, but leaves them with the types they have.
    pub fn peek_all(&mut self, expected: &[ValType]) -> Result {
        let Block { height, unreachable, .. } = *self.innermost();
        let operands = &self.operands[height..];
        require!(unreachable || operands.len() >= expected.len(), "type mismatch: an operand is missing");
        let mut pairs = operands.iter().rev().zip(expected.iter().rev());
        pairs.try_for_each(|(&operand, &ty)| self.require_match(operand, ty))
    }

    /// Pops a reference of any type, and returns the type that it has when it is not null.
    pub fn pop_ref(&mut self) -> Result<Operand> {
        match self.pop_any()? {
            Operand::Known(ValType::Ref(ty)) => Ok(ValType::non_null(ty.heap).into()),
            Operand::Known(ty) => Err(refusal!(Invalid, "type mismatch: expected a reference, found {ty}")),
            Operand::SomeRef | Operand::Unknown => Ok(self.context.non_null_unknown),
        }
    }

    /// The rule of an instruction whose type is `params -> results`.
    pub fn apply(&mut self, params: &[ValType], results: &[ValType]) -> Result {
        self.pop_all(params)?;
        self.push_all(results);
        Ok(())
    }

    pub fn enter(&mut self, kind: BlockKind, ty: BlockType<'a>) {
        let (height, initialized) = (self.operands.len(), self.initialized_in_order.len());
        let caught =
            self.blocks.last().map_or(0, |outer| outer.caught) + usize::from(kind == BlockKind::Catch);
        self.blocks.push(Block { kind, ty, height, initialized, unreachable: false, caught });
        self.push_all(&ty.params);
    }

    pub fn leave(&mut self) -> Result<Block<'a>> {
        let block = *self.innermost();
        self.pop_all(&block.ty.results)?;
        require!(self.operands.len() == block.height, "type mismatch: operands remain at the end of a block");
        for local in self.initialized_in_order.drain(block.initialized..) {
            self.initialized.remove(&local);
        }
        self.blocks.pop();
        Ok(block)
    }

    pub fn labelled(&self, depth: u32) -> Result<&Block<'a>> {
        self.blocks.iter().nth_back(depth as usize).ok_or_else(|| refusal!(Invalid, "unknown label {depth}"))
    }

    /// What a branch to a label carries.
    pub fn label(&self, depth: u32) -> Result<Types<'a>> {
        let block = self.labelled(depth)?;
        Ok(if block.kind == BlockKind::Loop { block.ty.params } else { block.ty.results })
    }

    /// Makes the rest of the block stack-polymorphic.
    pub fn mark_unreachable(&mut self) {
        let block = self.innermost();
        block.unreachable = true;
        let height = block.height;
        self.operands.truncate(height);
    }

    pub fn read_local(&self, index: u32) -> Result<ValType> {
        let (ty, _) = self.locals.get(index)?;
        let is_set =
            ty.is_defaultable() || (index as usize) < self.params || self.initialized.contains(&index);
        require!(is_set, "uninitialized local {index}");
        Ok(ty)
    }

    pub fn write_local(&mut self, index: u32) -> Result<ValType> {
        let (ty, _) = self.locals.get(index)?;
        if !ty.is_defaultable() && self.initialized.insert(index) {
            self.initialized_in_order.push(index);
        }
        Ok(ty)
    }

    pub fn require_data(&self, index: u32) -> Result {
        let count =
            self.context.data_count.ok_or_else(|| refusal!(Malformed, "data count section required"))?;
        require!(index < count, "unknown data segment {index}");
        Ok(())
    }

    /// The heap type that a type index stands for.
    pub fn defined(&self, index: u32) -> Result<HeapType> {
        self.module.type_id(index).map(HeapType::Defined)
    }
}
