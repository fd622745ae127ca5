//! Translation of blocks, branches, calls and handlers.

use std::collections::BTreeMap;

use wasmparser::{self as wp, Operator};

use super::Translator;
use crate::decode::{BlockType, Result};
use crate::fast::code::{Catch, Comparison, Complex, ExceptionRef, Handler, Instr, Pc, Rhs, Slot};
use crate::types::{FuncType, HeapType, ValType, total_slots};

type Label = u32;

#[derive(Clone, Copy)]
pub(super) enum BlockKind {
    Plain,
    Loop,
    /// An `if` whose `else` has not been seen.
    If {
        otherwise: Label,
    },
    /// The body of a legacy `try`, whose clauses are still to be added to this handler.
    Try {
        handler: usize,
    },
    /// One of those clauses. Its lowest operand is the exception, which only `rethrow` sees.
    Clause {
        handler: usize,
    },
}

#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    kind: BlockKind,
    ty: BlockType<'a>,
    label: Label,
    /// How many operands are beneath the block.
    height: usize,
    /// Where a branch to the block leaves its values.
    home: Slot,
    /// The handler around the block.
    handler: Option<usize>,
}

/// A test that has not been emitted yet, so that it can become part of a branch.
#[derive(Clone, Copy)]
pub(super) enum Condition {
    Zero(Slot),
    NonZero(Slot),
    Compare(Comparison, Slot, Rhs),
}

/// How a call finds its callee.
#[derive(Clone, Copy)]
pub(super) enum Callee {
    Direct { func: u32 },
    Table { table: u32, ty: u32 },
    Ref { ty: u32 },
}

impl Block<'_> {
    fn arity(&self) -> usize {
        if matches!(self.kind, BlockKind::Loop) { self.ty.params.len() } else { self.ty.results.len() }
    }
}

impl Condition {
    fn negated(self) -> Self {
        match self {
            Self::Zero(a) => Self::NonZero(a),
            Self::NonZero(a) => Self::Zero(a),
            Self::Compare(comparison, a, b) => Self::Compare(comparison.negated(), a, b),
        }
    }

    fn branch(self, target: Label) -> Instr {
        match self {
            Self::Zero(a) => Instr::BrZero { a, target },
            Self::NonZero(a) => Instr::BrNonZero { a, target },
            Self::Compare(comparison, a, b) => comparison.branch(a, b, target),
        }
    }

    fn value(self, dst: Slot) -> Instr {
        match self {
            Self::Zero(a) => Instr::I64EqImm { dst, a, b: 0 },
            Self::NonZero(a) => Instr::I64NeImm { dst, a, b: 0 },
            Self::Compare(comparison, a, b) => comparison.value(dst, a, b),
        }
    }
}

impl<'a> Translator<'a> {
    fn new_label(&mut self) -> Label {
        self.labels.push(0);
        self.labels.len() as Label - 1
    }

    fn bind(&mut self, label: Label) {
        self.barrier = self.code.end();
        self.labels[label as usize] = self.barrier;
    }

    /// Replaces labels by positions in the code from `start` on. A jump to a return becomes that return.
    pub(super) fn resolve_labels(&mut self, start: Pc, first_handler: usize) {
        let instrs = &mut self.code.instrs;
        let mut table_end = 0;
        for pc in start as usize..instrs.len() {
            if let Some(target) = instrs[pc].target_mut() {
                *target = self.labels[*target as usize];
            }
            match instrs[pc] {
                Instr::BrTable { len, .. } => table_end = pc + 1 + len as usize,
                Instr::Br { target } if pc > table_end => {
                    if let exit @ (Instr::Return | Instr::ReturnOne { .. }) = instrs[target as usize] {
                        instrs[pc] = exit;
                    }
                }
                _ => {}
            }
        }
        for catch in self.code.handlers[first_handler..].iter_mut().flat_map(|handler| &mut handler.catches) {
            catch.target = self.labels[catch.target as usize];
        }
    }

    /// Advances to the end of the innermost block, or to its next arm.
    pub(super) fn skip_dead_code(&mut self) {
        let mut depth = 0;
        while let [operator, rest @ ..] = self.rest {
            match operator {
                Operator::Block { .. }
                | Operator::Loop { .. }
                | Operator::If { .. }
                | Operator::TryTable { .. }
                | Operator::Try { .. } => {
                    depth += 1;
                }
                Operator::Else
                | Operator::Catch { .. }
                | Operator::CatchAll
                | Operator::End
                | Operator::Delegate { .. }
                    if depth == 0 =>
                {
                    return;
                }
                Operator::End | Operator::Delegate { .. } => depth -= 1,
                _ => {}
            }
            self.rest = rest;
        }
    }

    pub(super) fn enter(&mut self, kind: BlockKind, ty: BlockType<'a>) {
        self.settle_all();
        let (label, height) = (self.new_label(), self.operands.len() - ty.params.len());
        self.blocks.push(Block {
            kind,
            ty,
            label,
            height,
            home: self.home_of(height),
            handler: self.handler,
        });
        if matches!(kind, BlockKind::Loop) {
            self.bind(label);
        }
    }

    pub(super) fn enter_if(&mut self, condition: Condition, ty: wp::BlockType) -> Result {
        let otherwise = self.new_label();
        self.enter(BlockKind::If { otherwise }, self.module.block_type(ty)?);
        self.emit(condition.negated().branch(otherwise));
        Ok(())
    }

    pub(super) fn enter_else(&mut self) {
        if self.reachable {
            self.branch(0);
        }
        let last = self.blocks.len() - 1;
        let block = self.blocks[last];
        if let BlockKind::If { otherwise } = block.kind {
            self.bind(otherwise);
        }
        self.blocks[last].kind = BlockKind::Plain;
        self.resume(&block, &block.ty.params);
    }

    /// A handler belongs to a range of the code, not to a frame. Entering it costs nothing, and a tail call
    /// leaves it as it leaves the rest of the function.
    pub(super) fn enter_try(&mut self, try_table: &wp::TryTable) -> Result {
        let catches = try_table.catches.iter().map(|&catch| {
            let (tag, reference, depth) = match catch {
                wp::Catch::One { tag, label } => (Some(tag), ExceptionRef::Nowhere, label),
                wp::Catch::OneRef { tag, label } => (Some(tag), ExceptionRef::AfterPayload, label),
                wp::Catch::All { label } => (None, ExceptionRef::Nowhere, label),
                wp::Catch::AllRef { label } => (None, ExceptionRef::AfterPayload, label),
            };
            let (tag, block) = (tag.map(|tag| self.addresses.tags[tag as usize]), self.block(depth));
            Catch { tag, reference, dst: block.home, target: block.label }
        });
        let handler = Handler { catches: catches.collect(), outer: self.handler };
        self.enter(BlockKind::Plain, self.module.block_type(try_table.ty)?);
        self.code.handlers.push(handler);
        self.set_handler(Some(self.code.handlers.len() - 1));
        Ok(())
    }

    pub(super) fn enter_legacy_try(&mut self, ty: BlockType<'a>) {
        let handler = self.code.handlers.len();
        self.code.handlers.push(Handler { catches: Vec::new(), outer: self.handler });
        self.enter(BlockKind::Try { handler }, ty);
        self.set_handler(Some(handler));
    }

    /// Starts a legacy `catch`, or without a tag `catch_all`.
    pub(super) fn enter_clause(&mut self, tag: Option<u32>) -> Result {
        if self.reachable {
            self.branch(0);
        }
        let (block, last) = (self.block(0), self.blocks.len() - 1);
        let (BlockKind::Try { handler } | BlockKind::Clause { handler }) = block.kind else {
            unreachable!("validation ensures a `try`")
        };
        self.blocks[last].kind = BlockKind::Clause { handler };
        self.set_handler(block.handler);
        let target = self.new_label();
        self.bind(target);
        self.resume(&block, &[ValType::non_null(HeapType::Exn)]);
        if let Some(tag) = tag {
            self.push_all(&self.module.type_of_tag(tag)?.params);
        }
        let tag = tag.map(|tag| self.addresses.tags[tag as usize]);
        let catch = Catch { tag, reference: ExceptionRef::BeforePayload, dst: block.home, target };
        self.code.handlers[handler].catches.push(catch);
        Ok(())
    }

    /// Ends a legacy `try`, whose exceptions go on to the handler just inside the label `depth`. Labels count from
    /// outside the `try`, so that is the handler around the block which is `depth` deep while the `try` is open.
    pub(super) fn delegate(&mut self, depth: u32) {
        let BlockKind::Try { handler } = self.block(0).kind else {
            unreachable!("validation ensures a `try`")
        };
        self.code.handlers[handler].outer = self.block(depth).handler;
        self.leave();
    }

    pub(super) fn rethrow(&mut self, depth: u32) {
        self.push_from(Rhs::Slot(self.block(depth).home), 1);
        self.complex(Complex::ThrowRef, 1, 0);
        self.reachable = false;
    }

    fn set_handler(&mut self, handler: Option<usize>) {
        if handler != self.handler {
            self.handler = handler;
            self.code.regions.push((self.code.end(), handler));
        }
    }

    pub(super) fn leave(&mut self) {
        let block = self.block(0);
        let is_function = self.blocks.len() == 1;
        if self.reachable && is_function {
            self.ret();
        } else if self.reachable && matches!(block.kind, BlockKind::Clause { .. }) {
            // The results take the place of the exception.
            self.branch(0);
        } else if self.reachable {
            self.settle_all();
        }
        self.set_handler(block.handler);
        if let BlockKind::If { otherwise } = block.kind {
            self.bind(otherwise);
        }
        if !matches!(block.kind, BlockKind::Loop) {
            self.bind(block.label);
        }
        self.resume(&block, &block.ty.results);
        if is_function {
            self.ret();
        }
        self.blocks.pop();
    }

    /// Goes on at a place where control arrives with values of these types in the block's home.
    fn resume(&mut self, block: &Block<'_>, types: &[ValType]) {
        self.truncate(block.height);
        self.push_all(types);
        self.reachable = true;
    }

    fn block(&self, depth: u32) -> Block<'a> {
        self.blocks[self.blocks.len() - 1 - depth as usize]
    }

    /// Translates a test, together with the negations and the branch that follow it.
    pub(super) fn test(&mut self, mut condition: Condition) -> Result {
        while let [Operator::I32Eqz, rest @ ..] = self.rest {
            (condition, self.rest) = (condition.negated(), rest);
        }
        match self.rest {
            [Operator::BrIf { relative_depth }, rest @ ..] => {
                self.rest = rest;
                self.branch_if(condition, *relative_depth);
            }
            [Operator::If { blockty }, rest @ ..] => {
                self.rest = rest;
                self.enter_if(condition, *blockty)?;
            }
            _ => {
                let dst = self.result(1)?;
                self.emit(condition.value(dst));
            }
        }
        Ok(())
    }

    /// Copies the values that a branch carries, which must be at home, and jumps.
    fn jump(&mut self, block: &Block<'_>) {
        let values = self.home_of(self.operands.len() - block.arity());
        self.copy_run(block.home, values, self.top - values);
        self.emit(Instr::Br { target: block.label });
    }

    pub(super) fn branch(&mut self, depth: u32) {
        let block = self.block(depth);
        if block.arity() == 1 {
            let value = self.pop_operand();
            self.copy(block.home, value);
            self.emit(Instr::Br { target: block.label });
        } else {
            self.settle_top(block.arity());
            self.jump(&block);
        }
        self.reachable = false;
    }

    pub(super) fn branch_if(&mut self, condition: Condition, depth: u32) {
        let block = self.block(depth);
        if block.arity() == 0 || self.settle_top(block.arity()) == block.home {
            return self.emit(condition.branch(block.label));
        }
        let not_taken = self.new_label();
        self.emit(condition.negated().branch(not_taken));
        self.jump(&block);
        self.bind(not_taken);
    }

    pub(super) fn branch_table(&mut self, targets: &wp::BrTable<'_>) -> Result {
        let index = self.pop();
        let arity = self.block(targets.default()).arity();
        let values = self.settle_top(arity);
        self.emit(Instr::BrTable { index, len: targets.len() });
        // A target that needs the values elsewhere is reached through code that copies them.
        let mut detours = BTreeMap::new();
        for depth in targets.targets().chain([Ok(targets.default())]) {
            let depth = depth?;
            let block = self.block(depth);
            let is_direct = arity == 0 || values == block.home;
            let target = if is_direct {
                block.label
            } else {
                *detours.entry(depth).or_insert_with(|| self.new_label())
            };
            self.emit(Instr::Br { target });
        }
        for (depth, label) in detours {
            self.bind(label);
            self.jump(&self.block(depth));
        }
        self.reachable = false;
        Ok(())
    }

    pub(super) fn ret(&mut self) {
        let results = self.blocks[0].ty.results;
        if total_slots(&results) == 1 {
            let src = self.pop();
            self.emit(Instr::ReturnOne { src });
        } else {
            self.pop_to_frame_start(self.operands.len() - results.len());
            self.emit(Instr::Return);
        }
        self.reachable = false;
    }

    fn callee_type(&self, callee: Callee) -> Result<&'a FuncType> {
        match callee {
            Callee::Direct { func } => self.module.type_of_func(func),
            Callee::Table { ty, .. } | Callee::Ref { ty } => self.module.func_type(ty),
        }
    }

    /// The callee's frame starts at the arguments' home, so the results end up at home too.
    pub(super) fn call(&mut self, callee: Callee) -> Result {
        let (FuncType { params, results }, addresses) = (self.callee_type(callee)?, self.addresses);
        let selector = if matches!(callee, Callee::Direct { .. }) { 0 } else { self.pop() };
        let args = self.pop_run(params.len());
        self.emit(match callee {
            Callee::Direct { func } => Instr::Call { func: addresses.funcs[func as usize], args },
            Callee::Table { table, ty } => {
                let (table, ty) = (addresses.tables[table as usize], self.type_id(ty)?);
                Instr::CallIndirect { table, ty, index: selector, args }
            }
            Callee::Ref { .. } => Instr::CallRef { callee: selector, args },
        });
        self.push_all(results);
        Ok(())
    }

    /// The callee's frame starts where ours does, so the arguments replace our parameters, locals and operands.
    pub(super) fn tail_call(&mut self, callee: Callee) -> Result {
        let (params, addresses) = (&self.callee_type(callee)?.params, self.addresses);
        let mut selector = 0;
        if !matches!(callee, Callee::Direct { .. }) {
            // A local that holds the index or the reference may be overwritten by an argument.
            selector = if self.peek() < total_slots(params) { self.pop_run(1) } else { self.pop() };
        }
        self.pop_to_frame_start(self.operands.len() - params.len());
        let instance = addresses.instance;
        self.emit(match callee {
            Callee::Direct { func } => Instr::ReturnCall { func: addresses.funcs[func as usize], instance },
            Callee::Table { table, ty } => {
                let (table, ty) = (addresses.tables[table as usize], self.type_id(ty)?);
                Instr::ReturnCallIndirect { table, ty, index: selector, instance }
            }
            Callee::Ref { .. } => Instr::ReturnCallRef { callee: selector, instance },
        });
        self.reachable = false;
        Ok(())
    }
}
