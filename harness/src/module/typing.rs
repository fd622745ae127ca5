//! The operands and the open blocks before each instruction, as wasmparser's validator sees them.

use std::collections::{BTreeMap, HashMap};
use std::convert::Infallible;
use std::iter::successors;

use wasm_encoder::ValType;
use wasm_encoder::reencode::{self, Reencode};
use wasmparser::types::CoreTypeId;
use wasmparser::{
    FuncValidator, FunctionBody, Operator, Parser, UnpackedIndex, ValidPayload, Validator, ValidatorResources,
};

use super::binary::KNOWN;

/// What is known of one function's code, by the position of an instruction.
#[derive(Clone, Debug, Default)]
pub(crate) struct Typing {
    points: Vec<Point>,
    /// Every operand that was ever pushed. Stacks share their lower parts, so the size stays linear.
    operands: Vec<Operand>,
}

/// The state before an instruction.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    /// How many operands the function holds.
    pub height: usize,
    /// How many of them the instruction leaves alone.
    pub kept: usize,
    /// How many of them lie outside the innermost block.
    pub floor: usize,
    /// Whether no jump precedes the instruction in its block.
    pub reachable: bool,
    /// The position of the instruction that opened the innermost block.
    pub block: Option<usize>,
    /// Equal at two points of a function if their operands have the same types.
    pub stack_type: usize,
    top: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Operand {
    /// Unknown only in dead code.
    pub ty: Option<ValType>,
    /// The position of the instruction that pushed it.
    pub producer: usize,
    below: Option<usize>,
    stack_type: usize,
}

impl Typing {
    /// The typing of each defined function, by function index.
    ///
    /// An ill-typed instruction counts as `unreachable`. A function that makes no sense even so is left
    /// out, and so are all of them if a section before the code is invalid.
    pub fn of_functions(wasm: &[u8]) -> BTreeMap<u32, Typing> {
        let mut validator = Validator::new_with_features(KNOWN);
        let mut indices = None;
        let mut typings = BTreeMap::new();
        for payload in Parser::new(0).parse_all(wasm).map_while(Result::ok) {
            match validator.payload(&payload) {
                Ok(ValidPayload::Func(function, body)) => {
                    let indices = indices.get_or_insert_with(|| TypeIndices::of(&validator));
                    let index = function.index;
                    let typing = Typing::of(function.into_validator(Default::default()), &body, indices);
                    typings.extend(typing.map(|typing| (index, typing)));
                }
                Ok(_) => {}
                Err(_) => break,
            }
        }
        typings
    }

    fn of(
        mut validator: FuncValidator<ValidatorResources>,
        body: &FunctionBody,
        indices: &mut TypeIndices,
    ) -> Option<Typing> {
        validator.read_locals(&mut body.get_binary_reader()).ok()?;
        let mut typing = Typing::default();
        let (mut stack, mut blocks) = (Vec::new(), Vec::new());
        let mut stack_types = HashMap::new();
        for (position, operator) in body.get_operators_reader().ok()?.into_iter_with_offsets().enumerate() {
            let (operator, offset) = operator.ok()?;
            let frame = *validator.get_control_frame(0)?;
            let depth = validator.control_stack_height();
            let popped = operator.operator_arity(&validator).map_or(stack.len(), |(pops, _)| pops as usize);
            if validator.op(offset, &operator).is_err() {
                validator.op(offset, &Operator::Unreachable).ok()?;
                if shapes_blocks(&operator) {
                    validator.op(offset, &operator).ok()?;
                }
            }
            let height = validator.operand_stack_height() as usize;
            let kept = stack.len().saturating_sub(popped).max(frame.height).min(height);
            typing.points.push(Point {
                height: stack.len(),
                kept,
                floor: frame.height,
                reachable: !frame.unreachable,
                block: blocks.last().copied(),
                stack_type: typing.stack_type(stack.last().copied()),
                top: stack.last().copied(),
            });
            stack.truncate(kept);
            for depth in (0..height - stack.len()).rev() {
                let ty = validator.get_operand_type(depth).flatten().and_then(|ty| indices.val_type(ty).ok());
                let (below, fresh) = (stack.last().copied(), stack_types.len() + 1);
                let stack_type = *stack_types.entry((typing.stack_type(below), ty)).or_insert(fresh);
                typing.operands.push(Operand { ty, producer: position, below, stack_type });
                stack.push(typing.operands.len() - 1);
            }
            if validator.control_stack_height() > depth {
                blocks.push(position);
            } else if validator.control_stack_height() < depth {
                blocks.pop();
            }
        }
        Some(typing)
    }

    fn stack_type(&self, top: Option<usize>) -> usize {
        top.map_or(0, |top| self.operands[top].stack_type)
    }

    pub fn at(&self, position: usize) -> Point {
        self.points[position]
    }

    /// The operands before an instruction, from the top down.
    pub fn operands(&self, position: usize) -> impl Iterator<Item = Operand> {
        let operand = |index: Option<usize>| Some(self.operands[index?]);
        successors(operand(self.points[position].top), move |above| operand(above.below))
    }

    /// The positions that opened the blocks around an instruction, from the inside out.
    pub fn blocks(&self, position: usize) -> impl Iterator<Item = usize> {
        successors(self.points[position].block, |opener| self.points[*opener].block)
    }
}

fn shapes_blocks(operator: &Operator) -> bool {
    use Operator::{Block, Catch, CatchAll, Delegate, Else, End, If, Loop, Try, TryTable};
    matches!(operator, Block { .. } | Loop { .. } | If { .. } | TryTable { .. } | Try { .. })
        || matches!(operator, Else | Catch { .. } | CatchAll | Delegate { .. } | End)
}

/// Leads from the validator's canonical types back to the module's first index for each.
struct TypeIndices(HashMap<CoreTypeId, u32>);

impl TypeIndices {
    fn of(validator: &Validator) -> TypeIndices {
        let pairs = validator.types(0).into_iter().flat_map(|types| {
            (0..types.core_type_count_in_module()).rev().map(move |ty| (types.core_type_at_in_module(ty), ty))
        });
        TypeIndices(pairs.collect())
    }
}

impl Reencode for TypeIndices {
    type Error = Infallible;

    fn type_index_unpacked(&mut self, ty: UnpackedIndex) -> Result<u32, reencode::Error> {
        (ty.as_module_index())
            .or_else(|| self.0.get(&ty.as_core_type_id()?).copied())
            .ok_or(reencode::Error::CanonicalizedHeapTypeReference)
    }
}
