//! Makes up a value of any type, as a constant expression.

use std::collections::HashMap;

use wasm_encoder::{AbstractHeapType, CompositeInnerType, FuncType, HeapType, RefType, StorageType, ValType};

use super::{Body, Constant, Entity, Instruction, Module, Space, append, default_value};

/// No placeholder is made of more values than this. A struct may hold itself, and then it has no value at all.
const MOST_PARTS: usize = 256;

/// The placeholders of one module. A function reference needs a function, so they may add some to it.
#[derive(Default)]
pub(crate) struct Placeholders {
    /// For a type index, a function of that type which traps.
    functions: HashMap<u32, u32>,
}

impl Placeholders {
    /// The type's default value, or for a non-nullable reference an object that holds such values.
    pub fn value(&mut self, module: &mut Module, ty: ValType) -> Option<Constant> {
        let mut code = Vec::new();
        self.write(module, ty, 0, &mut { MOST_PARTS }, &mut code).map(|()| code)
    }

    /// A reference that is not null, if the module can make one. Where it holds an integer, that is `number`.
    pub fn object(&mut self, module: &mut Module, ty: RefType, number: i32) -> Option<Constant> {
        let mut code = Vec::new();
        let ty = ValType::Ref(RefType { nullable: false, ..ty });
        self.write(module, ty, number, &mut { MOST_PARTS }, &mut code).map(|()| code)
    }

    fn write(
        &mut self,
        module: &mut Module,
        ty: ValType,
        number: i32,
        room: &mut usize,
        code: &mut Constant,
    ) -> Option<()> {
        use AbstractHeapType::{Any, Array, Eq, Extern, Func, I31, Struct};
        use wasm_encoder::Instruction::{
            ArrayNewFixed, ExternConvertAny, I32Const, I64Const, RefI31, StructNew,
        };
        *room = room.checked_sub(1)?;
        let heap = match ty {
            ValType::I32 => return emit(code, [I32Const(number)]),
            ValType::I64 => return emit(code, [I64Const(number.into())]),
            ValType::Ref(RefType { nullable: false, heap_type }) => heap_type,
            _ => return emit(code, default_value(ty)),
        };
        let first = |module: &Module, is_wanted: fn(&CompositeInnerType) -> bool| {
            module
                .types
                .iter()
                .position(|ty| is_wanted(&ty.definition.composite_type.inner))
                .map(|ty| ty as u32)
        };
        let ty = match heap {
            HeapType::Abstract { ty: Any | Eq | I31, .. } => return emit(code, [I32Const(number), RefI31]),
            HeapType::Abstract { ty: Extern, .. } if module.uses_gc() => {
                return emit(code, [I32Const(number), RefI31, ExternConvertAny]);
            }
            HeapType::Abstract { ty: Func, .. } => module.intern(FuncType::new([], [])),
            HeapType::Abstract { ty: Struct, .. } => {
                first(module, |ty| matches!(ty, CompositeInnerType::Struct(_)))?
            }
            HeapType::Abstract { ty: Array, .. } => {
                first(module, |ty| matches!(ty, CompositeInnerType::Array(_)))?
            }
            HeapType::Concrete(ty) => ty,
            _ => return None,
        };
        match module.types.get(ty as usize)?.definition.composite_type.inner.clone() {
            CompositeInnerType::Func(_) => code.push(Instruction::RefFunc(self.function(module, ty))),
            CompositeInnerType::Array(_) => code.push(ArrayNewFixed { array_type_index: ty, array_size: 0 }),
            CompositeInnerType::Struct(layout) => {
                for field in layout.fields {
                    self.write(module, unpacked(field.element_type), number, room, code)?;
                }
                code.push(StructNew(ty));
            }
            CompositeInnerType::Cont(_) => return None,
        }
        Some(())
    }

    fn function(&mut self, module: &mut Module, ty: u32) -> u32 {
        *self.functions.entry(ty).or_insert_with(|| {
            let body = Body { locals: Vec::new(), code: vec![Instruction::Unreachable, Instruction::End] };
            let function = append(&mut module.functions, Entity::defined(ty, body));
            module.declare(vec![function]);
            function
        })
    }
}

fn emit(code: &mut Constant, instructions: impl IntoIterator<Item = Instruction>) -> Option<()> {
    code.extend(instructions);
    Some(())
}

/// The type that a field or an element has as an operand.
pub(crate) fn unpacked(storage: StorageType) -> ValType {
    if let StorageType::Val(ty) = storage { ty } else { ValType::I32 }
}

impl Module {
    /// Whether its types show that it needs an engine with GC.
    pub fn uses_gc(&self) -> bool {
        use AbstractHeapType::{Any, Array, Eq, I31, None, Struct};
        let is_gc = |ty: &ValType| {
            matches!(
                ty,
                ValType::Ref(RefType {
                    heap_type: HeapType::Abstract { ty: Any | Eq | I31 | Struct | Array | None, .. },
                    ..
                })
            )
        };
        (0..self.len(Space::Type)).any(|ty| {
            self.function_type(ty).is_none_or(|ty| ty.params().iter().chain(ty.results()).any(is_gc))
        })
    }
}
