//! A function's instructions as a list in which each block knows its end (Syntax, Instructions). No rule is here.

use std::sync::Arc;

use wasmparser::{self as wp, BinaryReader, Catch, Operator, OperatorsReader};

use crate::decode::VALIDATED;
use crate::locals::Locals;
use crate::numerics::{Access, Numeric, Vector, VectorAccess};
use crate::runtime::ModuleInstance;

/// A function's code, or a constant expression, with the instance that its indices refer to.
pub(super) struct Code {
    pub instance: Arc<ModuleInstance>,
    pub locals: Locals,
    pub instrs: Vec<Instr>,
}

pub(super) enum Instr {
    Structured(Structured),
    Numeric(Numeric),
    Vector(Vector),
    Access(Access),
    VectorAccess(VectorAccess),
    /// Any other, as the decoder gives it.
    Other(Operator<'static>),
}

/// The instructions that delimit blocks, and the one that lists labels.
pub(super) enum Structured {
    Block(Block),
    Loop(Block),
    /// `otherwise` is the position after the `else`, or that of the `end` if there is none.
    If {
        block: Block,
        otherwise: Option<usize>,
    },
    TryTable(Block, Arc<[Catch]>),
    /// A legacy `try` has either clauses or a `delegate` to a label.
    Try {
        block: Block,
        clauses: Arc<Vec<Clause>>,
        delegate: Option<u32>,
    },
    Else,
    /// A legacy `catch` of a tag, or `catch_all`.
    Catch(Option<u32>),
    Delegate(u32),
    End,
    BrTable {
        labels: Vec<u32>,
        default: u32,
    },
}

pub(super) struct Block {
    pub params: usize,
    pub results: usize,
    /// The position of its `end`.
    pub end: usize,
}

/// A clause of a legacy `try`.
#[derive(Clone, Copy)]
pub(super) struct Clause {
    /// `None` for `catch_all`.
    pub tag: Option<u32>,
    /// The position of its first instruction.
    pub start: usize,
}

impl Structured {
    /// Tells the instruction that opened a block where a later part of that block is.
    fn note(&mut self, part: &Self, position: usize) {
        match (self, part) {
            (Self::If { otherwise, .. }, Self::Else) => *otherwise = Some(position + 1),
            (Self::Try { clauses, .. }, &Self::Catch(tag)) => {
                Arc::make_mut(clauses).push(Clause { tag, start: position + 1 });
            }
            (Self::Try { block, delegate, .. }, &Self::Delegate(l)) => {
                (block.end, *delegate) = (position, Some(l))
            }
            (
                Self::Block(block)
                | Self::Loop(block)
                | Self::If { block, .. }
                | Self::TryTable(block, _)
                | Self::Try { block, .. },
                Self::End,
            ) => block.end = position,
            _ => unreachable!("{VALIDATED}"),
        }
    }
}

impl Code {
    pub fn new(instance: &Arc<ModuleInstance>, locals: Locals, expression: BinaryReader<'_>) -> Self {
        let (mut instrs, mut open_blocks) = (Vec::new(), Vec::new());
        for (position, operator) in OperatorsReader::new(expression).into_iter().enumerate() {
            let instr = Instr::new(instance, operator.expect(VALIDATED));
            match &instr {
                Instr::Structured(Structured::BrTable { .. }) => {}
                Instr::Structured(
                    part @ (Structured::Else
                    | Structured::Catch(_)
                    | Structured::Delegate(_)
                    | Structured::End),
                ) => {
                    if let Some(Instr::Structured(opening)) =
                        open_blocks.last().map(|&start: &usize| &mut instrs[start])
                    {
                        opening.note(part, position);
                    }
                    if matches!(part, Structured::Delegate(_) | Structured::End) {
                        open_blocks.pop();
                    }
                }
                Instr::Structured(_) => open_blocks.push(position),
                _ => {}
            }
            instrs.push(instr);
        }
        Self { instance: instance.clone(), locals, instrs }
    }
}

impl Instr {
    fn new(instance: &ModuleInstance, operator: Operator<'_>) -> Self {
        let block = |ty| {
            let ty = instance.module.block_type(ty).expect(VALIDATED);
            Block { params: ty.params.len(), results: ty.results.len(), end: 0 }
        };
        Self::Structured(match operator {
            Operator::Block { blockty } => Structured::Block(block(blockty)),
            Operator::Loop { blockty } => Structured::Loop(block(blockty)),
            Operator::If { blockty } => Structured::If { block: block(blockty), otherwise: None },
            Operator::TryTable { try_table } => {
                Structured::TryTable(block(try_table.ty), try_table.catches.into())
            }
            Operator::Try { blockty } => {
                Structured::Try { block: block(blockty), clauses: Arc::default(), delegate: None }
            }
            Operator::Else => Structured::Else,
            Operator::Catch { tag_index } => Structured::Catch(Some(tag_index)),
            Operator::CatchAll => Structured::Catch(None),
            Operator::Delegate { relative_depth } => Structured::Delegate(relative_depth),
            Operator::End => Structured::End,
            Operator::BrTable { targets } => Structured::BrTable {
                labels: targets.targets().map(|label| label.expect(VALIDATED)).collect(),
                default: targets.default(),
            },
            _ => {
                return (Numeric::of(&operator).map(Self::Numeric))
                    .or_else(|| Vector::of(&operator).map(Self::Vector))
                    .or_else(|| Access::of(&operator).map(Self::Access))
                    .or_else(|| VectorAccess::of(&operator).map(Self::VectorAccess))
                    .unwrap_or_else(|| Self::Other(unborrowed(operator)));
            }
        })
    }
}

/// The same operator, free of the module's bytes. Only `br_table` borrows from them.
#[allow(unused_variables, reason = "the operand of `br_table` is matched like any other")]
fn unborrowed(operator: Operator<'_>) -> Operator<'static> {
    macro_rules! rebuild {
        (BrTable $($fields:tt)*) => { unreachable!("`br_table` has a form of its own") };
        ($($operator:tt)*) => { Operator::$($operator)* };
    }
    macro_rules! each {
        ($(@$proposal:ident $op:ident $({ $($field:ident: $ty:ty),* })? => $visit:ident ($($arity:tt)*))*) => {
            match operator {
                $(Operator::$op $({ $($field),* })? => rebuild!($op $({ $($field),* })?),)*
                _ => unreachable!("{VALIDATED}"),
            }
        };
    }
    wp::for_each_operator!(each)
}
