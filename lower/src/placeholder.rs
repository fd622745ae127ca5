//! Makes dummy values of non-nullable reference types.
//!
//! A function that takes a trampoline step returns before its results exist, and the trampoline ignores what
//! it returns. Zero or null will do for most types. But an entry wrapper has exactly the type of the function
//! that it wraps, so for a result such as `(ref $point)` it needs a real object: a *placeholder*.
//!
//! The output gets one function for each such type, which makes the value on its first call and keeps it.

use std::collections::HashMap;

use wasm_encoder::{
    AbstractHeapType, BlockType, CompositeInnerType, Function, HeapType, Instruction, RefType, ValType,
};

use crate::additions::{AddedType, Additions, Role};
use crate::code::default_value;
use crate::input::Input;
use crate::types::nullable;

/// How deep structs may nest in a placeholder. It bounds the recursion here and in the output.
const MAX_NESTING: usize = 32;

pub(crate) struct Placeholders<'a> {
    input: &'a Input<'a>,
    /// The function that returns a value of each type, or `None` if none can be made.
    makers: HashMap<HeapType, Option<u32>>,
}

impl<'a> Placeholders<'a> {
    pub fn new(input: &'a Input<'a>) -> Placeholders<'a> {
        Placeholders { input, makers: HashMap::new() }
    }

    /// An instruction that pushes some value of `ty`, if the input's features allow one.
    pub fn value(&mut self, ty: ValType, additions: &mut Additions) -> Option<Instruction<'static>> {
        self.nested_value(ty, 0, additions)
    }

    fn nested_value(
        &mut self,
        ty: ValType,
        depth: usize,
        additions: &mut Additions,
    ) -> Option<Instruction<'static>> {
        let ValType::Ref(RefType { nullable: false, heap_type }) = ty else { return Some(default_value(ty)) };
        if depth < MAX_NESTING && !self.makers.contains_key(&heap_type) {
            // A struct that must contain itself finds this entry, and indeed has no values.
            self.makers.insert(heap_type, None);
            let maker = self.construct(heap_type, depth, additions).map(|build| cache(ty, &build, additions));
            self.makers.insert(heap_type, maker);
        }
        self.makers.get(&heap_type)?.map(Instruction::Call)
    }

    fn construct(
        &mut self,
        ty: HeapType,
        depth: usize,
        additions: &mut Additions,
    ) -> Option<Vec<Instruction<'static>>> {
        use Instruction::*;
        let empty_array = |array_type_index| vec![ArrayNewFixed { array_type_index, array_size: 0 }];
        Some(match ty {
            HeapType::Concrete(index) | HeapType::Exact(index) => match self.input.types.composite(index) {
                CompositeInnerType::Func(_) => vec![function_reference(index, additions)],
                CompositeInnerType::Array(_) => empty_array(index),
                CompositeInnerType::Struct(ty) => {
                    let fields = ty.fields.iter().map(|field| field.element_type.unpack());
                    let values = fields.map(|field| self.nested_value(field, depth + 1, additions));
                    values.chain([Some(StructNew(index))]).collect::<Option<_>>()?
                }
                CompositeInnerType::Cont(_) => return None,
            },
            HeapType::Abstract { ty, .. } => match ty {
                AbstractHeapType::Func => vec![function_reference(additions.signature(&[], &[]), additions)],
                AbstractHeapType::Any | AbstractHeapType::Eq | AbstractHeapType::I31 => {
                    vec![I32Const(0), RefI31]
                }
                AbstractHeapType::Struct => vec![StructNew(additions.ty(AddedType::EmptyStruct))],
                AbstractHeapType::Array => empty_array(additions.ty(AddedType::ByteArray)),
                AbstractHeapType::Extern if self.input.uses_gc() => {
                    vec![I32Const(0), RefI31, ExternConvertAny]
                }
                AbstractHeapType::Exn => {
                    let signature = additions.signature(&[], &[]);
                    let exception = ValType::Ref(RefType::EXNREF.nullable(false));
                    let handler =
                        TryTable(BlockType::Empty, vec![wasm_encoder::Catch::AllRef { label: 0 }].into());
                    vec![
                        Block(BlockType::Result(exception)),
                        handler,
                        Throw(additions.tag(signature)),
                        End,
                        Unreachable,
                        End,
                    ]
                }
                _ => return None,
            },
        })
    }
}

fn function_reference(ty: u32, additions: &mut Additions) -> Instruction<'static> {
    let function = additions.stub(ty, Role::Placeholder);
    additions.declared.insert(function);
    Instruction::RefFunc(function)
}

/// Appends a function that runs `build` the first time, and returns that value of `ty` every time.
fn cache(ty: ValType, build: &[Instruction], additions: &mut Additions) -> u32 {
    let global = additions.global(nullable(ty));
    let mut code = Function::new([]);
    code.instructions().global_get(global).br_on_non_null(0);
    for instruction in build {
        code.instruction(instruction);
    }
    code.instructions().global_set(global).global_get(global).ref_as_non_null().end();
    let signature = additions.signature(&[], &[ty]);
    additions.function(signature, Role::Placeholder, code)
}
