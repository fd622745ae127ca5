//! Edits that replace ranges of a function's code, and the *filler* that keeps the types right: `drop`s
//! for operands that are no longer used, and constants for those that are no longer computed.

use std::collections::BTreeMap;
use std::ops::Range;

use wasm_encoder::{AbstractHeapType, CompositeInnerType, HeapType, RefType, ValType};

use super::code::{Code, Place};
use super::draft::Draft;
use super::search::Search;
use crate::module::{Callee, Instruction, Module, default_value};

/// How many levels of nested splices are tried level by level, before all the deeper ones together.
const OUTER_LEVELS: usize = 3;

/// Ranges of one function's code, and what takes the place of each.
pub(super) struct Splice {
    place: Place,
    parts: Vec<(Range<usize>, Vec<Instruction>)>,
}

impl Splice {
    pub fn new(code: &Code, range: Range<usize>, replacement: Vec<Instruction>) -> Splice {
        Splice { place: code.place, parts: vec![(range, replacement)] }
    }

    /// Replaces one instruction.
    pub fn at(code: &Code, position: usize, replacement: Vec<Instruction>) -> Splice {
        Splice::new(code, position..position + 1, replacement)
    }

    pub fn removal(code: &Code, range: Range<usize>) -> Splice {
        Splice::new(code, range, Vec::new())
    }

    pub fn add(&mut self, range: Range<usize>, replacement: Vec<Instruction>) {
        self.parts.push((range, replacement));
    }

    pub fn and_remove(mut self, range: Range<usize>) -> Splice {
        self.add(range, Vec::new());
        self
    }

    /// Makes each splice that overlaps none before it.
    pub fn apply_all(draft: &mut Draft, splices: &[Splice]) -> Option<()> {
        let mut taken: BTreeMap<(Place, usize), (usize, &[Instruction])> = BTreeMap::new();
        for Splice { place, parts } in splices {
            let is_free = |range: &Range<usize>| {
                let before = taken.range((*place, 0)..(*place, range.end)).next_back();
                before.is_none_or(|(_, (end, _))| *end <= range.start)
            };
            if parts.iter().all(|(range, _)| is_free(range)) {
                taken.extend(
                    parts.iter().map(|(range, code)| ((*place, range.start), (range.end, &code[..]))),
                );
            }
        }
        for ((place, start), (end, replacement)) in taken.into_iter().rev() {
            draft.edit(place.module).body_mut(place.function)?.code.splice(start..end, replacement.to_vec());
        }
        Some(())
    }
}

impl Search<'_> {
    /// Tries the splices that `list` finds in each function.
    pub fn splice(&mut self, list: impl Fn(&Code) -> Vec<Splice>) {
        self.in_chunks(|draft| draft.codes().flat_map(|code| list(&code)).collect(), Splice::apply_all);
    }

    /// Tries the splice that `find` gives for each instruction and its position.
    pub fn splice_instructions(&mut self, find: impl Fn(&Code, usize, &Instruction) -> Option<Splice>) {
        self.splice(|code| {
            code.instructions().filter_map(|(at, instruction)| find(code, at, instruction)).collect()
        });
    }

    /// The same for each call that can be reached.
    pub fn splice_calls(&mut self, find: impl Fn(&Code, usize, Callee) -> Option<Splice>) {
        self.splice(|code| code.calls().filter_map(|(at, callee)| find(code, at, callee)).collect());
    }

    /// Like [`Search::splice`], for splices that lie inside each other, the outer ones first.
    pub fn splice_nested(&mut self, list: impl Fn(&Code) -> Vec<Splice>) {
        for level in 0..=OUTER_LEVELS {
            self.splice(|code| {
                let mut splices = list(code);
                splices.sort_by_key(|splice| (splice.parts[0].0.start, usize::MAX - splice.parts[0].0.end));
                // Each goes to the first level that is free where it starts.
                let mut taken_until = [0; OUTER_LEVELS];
                splices.retain(|splice| {
                    let range = &splice.parts[0].0;
                    let free = taken_until.iter().position(|end| *end <= range.start);
                    free.inspect(|free| taken_until[*free] = range.end).unwrap_or(OUTER_LEVELS) == level
                });
                splices
            });
        }
    }
}

/// Whether the instruction is of the kind that passes put in. Each splice lowers the number of the
/// others, or else the length of the code, so that reduction ends.
pub(super) fn is_filler(instruction: &Instruction) -> bool {
    use wasm_encoder::Instruction::*;
    matches!(
        instruction,
        Drop | Unreachable | I32Const(_) | I64Const(_) | F32Const(_) | F64Const(_) | V128Const(_)
    ) || matches!(
        instruction,
        RefNull(_) | RefFunc(_) | RefI31 | StructNewDefault(_) | ArrayNewFixed { array_size: 0, .. }
    )
}

/// Code that turns operands of the types `have` into some of the types `want`.
pub(super) fn convert(module: &Module, have: &[ValType], want: &[ValType]) -> Option<Vec<Instruction>> {
    let kept = have.iter().zip(want).take_while(|(have, want)| have == want).count();
    let mut code = vec![Instruction::Drop; have.len() - kept];
    for ty in &want[kept..] {
        code.extend(some_value(module, *ty)?);
    }
    Some(code)
}

/// The simplest code that pushes a value of this type.
pub(super) fn some_value(module: &Module, ty: ValType) -> Option<Vec<Instruction>> {
    use AbstractHeapType::{Any, Eq, Func, I31};
    let ValType::Ref(RefType { nullable: false, heap_type }) = ty else {
        return Some(vec![default_value(ty)?]);
    };
    let instruction = match heap_type {
        HeapType::Abstract { ty: Any | Eq | I31, .. } => {
            return Some(vec![Instruction::I32Const(0), Instruction::RefI31]);
        }
        HeapType::Abstract { ty: Func, .. } => Instruction::RefFunc(0),
        HeapType::Abstract { .. } | HeapType::Exact(_) => return None,
        HeapType::Concrete(ty) => match module.types.get(ty as usize)?.definition.composite_type.inner {
            CompositeInnerType::Struct(_) => Instruction::StructNewDefault(ty),
            CompositeInnerType::Array(_) => {
                Instruction::ArrayNewFixed { array_type_index: ty, array_size: 0 }
            }
            _ => Instruction::RefFunc(module.functions.iter().position(|function| function.ty == ty)? as u32),
        },
    };
    Some(vec![instruction])
}
