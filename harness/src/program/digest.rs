//! Writes the code by which a module folds values into one number, for any engine to show.

use std::collections::BTreeSet;

use wasm_encoder::Instruction::*;
use wasm_encoder::{BlockType, CompositeInnerType, HeapType, RefType, StorageType, ValType};

use crate::case::Hierarchy;
use crate::module::{Instruction, Module, Space, unpacked};

/// The contents of objects count down to this depth, if they have one of the module's first so many types.
const DEEPEST: i32 = 64;
const MOST_TYPES: u32 = 4000;
const MOST_FIELDS: usize = 32;

/// A running sum in a global of one module, and the functions that add to it.
pub(crate) struct Digest {
    pub sum: u32,
    /// Takes an `i64`.
    pub absorb: u32,
    absorb_float: Option<u32>,
    absorb_vector: Option<u32>,
    /// Takes an `anyref`, and how deep to go.
    absorb_object: Option<u32>,
    /// A global that counts the objects and elements that may still be looked into.
    allowance: u32,
    uses_gc: bool,
    /// The types of the objects that are looked into.
    types: BTreeSet<u32>,
}

impl Digest {
    pub fn new(module: &mut Module) -> Digest {
        let sum = module.add_global(ValType::I64, true, vec![I64Const(0)]);
        let allowance = module.add_global(ValType::I32, true, vec![I32Const(0)]);
        let code = [&[GlobalGet(sum), LocalGet(0)][..], &MIX, &[GlobalSet(sum)]].concat();
        let absorb = module.define(&[ValType::I64], &[], &[], code);
        let (uses_gc, types) = (module.uses_gc(), (0..module.len(Space::Type).min(MOST_TYPES)).collect());
        Digest {
            sum,
            absorb,
            absorb_float: None,
            absorb_vector: None,
            absorb_object: None,
            allowance,
            uses_gc,
            types,
        }
    }

    /// The same, if only objects of these types can occur.
    pub fn looking_into(self, types: impl Iterator<Item = u32>) -> Digest {
        Digest { types: types.collect(), ..self }
    }

    /// Lets the values that follow count with the contents of so many objects and elements.
    pub fn allow(&self, objects: i32) -> [Instruction; 2] {
        [I32Const(objects), GlobalSet(self.allowance)]
    }

    /// Starts the sum afresh.
    pub fn reset(&self, objects: i32) -> Vec<Instruction> {
        [[I64Const(0), GlobalSet(self.sum)], self.allow(objects)].concat()
    }

    /// Takes a value of this type off the stack, and adds it. Of a function or an exception, only null shows.
    pub fn absorb(&mut self, module: &mut Module, ty: ValType) -> Vec<Instruction> {
        match ty {
            ValType::I32 => vec![I64ExtendI32U, Call(self.absorb)],
            ValType::I64 => vec![Call(self.absorb)],
            ValType::F32 => vec![F64PromoteF32, Call(self.floats(module))],
            ValType::F64 => vec![Call(self.floats(module))],
            ValType::V128 => vec![Call(self.vectors(module))],
            ValType::Ref(ty) => match Hierarchy::of(ty, module) {
                Hierarchy::Any => vec![I32Const(DEEPEST), Call(self.objects(module))],
                Hierarchy::Extern if self.uses_gc => {
                    vec![AnyConvertExtern, I32Const(DEEPEST), Call(self.objects(module))]
                }
                _ => vec![RefIsNull, I64ExtendI32U, Call(self.absorb)],
            },
        }
    }

    /// Arithmetic may give any NaN, so all count as one.
    fn floats(&mut self, module: &mut Module) -> u32 {
        let mut code = vec![LocalGet(0), LocalGet(0), F64Eq, If(BlockType::Result(ValType::I64))];
        code.extend([LocalGet(0), I64ReinterpretF64, Else, I64Const(-1), End, Call(self.absorb)]);
        *self.absorb_float.get_or_insert_with(|| module.define(&[ValType::F64], &[], &[], code))
    }

    fn vectors(&mut self, module: &mut Module) -> u32 {
        let code = [0, 1].map(|lane| [LocalGet(0), I64x2ExtractLane(lane), Call(self.absorb)]).concat();
        *self.absorb_vector.get_or_insert_with(|| module.define(&[ValType::V128], &[], &[], code))
    }

    fn objects(&mut self, module: &mut Module) -> u32 {
        const OBJECT: u32 = 0;
        const DEPTH: u32 = 1;
        const INDEX: u32 = 2;
        if let Some(function) = self.absorb_object {
            return function;
        }
        let function =
            module.define(&[ValType::Ref(RefType::ANYREF), ValType::I32], &[], &[ValType::I32], Vec::new());
        self.absorb_object = Some(function);
        let (absorb, allowance, empty) = (Call(self.absorb), self.allowance, BlockType::Empty);
        let spend = [GlobalGet(allowance), I32Const(1), I32Sub, GlobalSet(allowance)];
        let is_spent = [GlobalGet(allowance), I32Const(0), I32LeS];

        let mut code = vec![LocalGet(OBJECT), RefIsNull, I64ExtendI32U, absorb.clone()];
        code.extend([LocalGet(OBJECT), RefTestNonNull(HeapType::I31), If(empty), LocalGet(OBJECT)]);
        code.extend([RefCastNonNull(HeapType::I31), I31GetU, I64ExtendI32U, absorb.clone(), Return, End]);
        code.extend(
            is_spent.iter().cloned().chain([LocalGet(DEPTH), I32Eqz, I32Or, BrIf(0)]).chain(spend.clone()),
        );
        code.extend([LocalGet(DEPTH), I32Const(1), I32Sub, LocalSet(DEPTH)]);
        // A subtype has a higher index than its supertype, and so is tried first.
        for ty in self.types.clone().into_iter().rev() {
            let object = [LocalGet(OBJECT), RefCastNonNull(HeapType::Concrete(ty))];
            let mut arm = vec![LocalGet(OBJECT), RefTestNonNull(HeapType::Concrete(ty)), If(empty)];
            arm.extend([I64Const(ty.into()), absorb.clone()]);
            let deeper = |absorbing: Vec<Instruction>| {
                absorbing
                    .into_iter()
                    .map(|step| if let I32Const(DEEPEST) = step { LocalGet(DEPTH) } else { step })
            };
            match module.types[ty as usize].definition.composite_type.inner.clone() {
                CompositeInnerType::Struct(layout) => {
                    for (field_index, field) in (0..).zip(layout.fields.iter().take(MOST_FIELDS)) {
                        arm.extend(object.clone());
                        arm.push(match field.element_type {
                            StorageType::Val(_) => StructGet { struct_type_index: ty, field_index },
                            _ => StructGetU { struct_type_index: ty, field_index },
                        });
                        arm.extend(deeper(self.absorb(module, unpacked(field.element_type))));
                    }
                }
                CompositeInnerType::Array(array) => {
                    let storage = array.0.element_type;
                    arm.extend(object.iter().cloned().chain([
                        ArrayLen,
                        I64ExtendI32U,
                        absorb.clone(),
                        Loop(empty),
                    ]));
                    arm.extend(object.iter().cloned().chain([ArrayLen, LocalGet(INDEX), I32Eq]));
                    arm.extend(
                        is_spent.iter().cloned().chain([I32Or, BrIf(1)]).chain(spend.clone()).chain(object),
                    );
                    arm.extend([
                        LocalGet(INDEX),
                        if let StorageType::Val(_) = storage { ArrayGet(ty) } else { ArrayGetU(ty) },
                    ]);
                    arm.extend(deeper(self.absorb(module, unpacked(storage))));
                    arm.extend([LocalGet(INDEX), I32Const(1), I32Add, LocalSet(INDEX), Br(0), End]);
                }
                _ => continue,
            }
            code.extend(arm.into_iter().chain([Return, End]));
        }
        module.body_mut(function).expect("it was defined above").code.splice(..0, code);
        function
    }
}

/// Makes a sum and a value into the next sum. Every step is a bijection, so no single difference is lost.
pub(super) const MIX: [Instruction; 7] =
    [I64Xor, I64Const(0x2545_f491_4f6c_dd1d), I64Mul, I64Const(29), I64Rotl, I64Const(1), I64Add];
