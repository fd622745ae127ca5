//! Structures and arrays, and the garbage that makes a collector run.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::{self, I32, I64};
use wasm_encoder::{ArrayType, CompositeInnerType, FieldType, HeapType, RefType, StorageType, StructType};

use crate::case::Feature::{Gc, HostFunctions, Spectest};
use crate::case::host::Behavior;
use crate::generate::flow::checksum::{element_get, field_get};
use crate::generate::flow::coder::Production::{Carry, Statement, Value};
use crate::generate::flow::coder::{Coder, Rule, SharedItem, Written, require};
use crate::generate::flow::functions::{host_function, open_if_allowed};
use crate::generate::flow::objects::{aggregates, any_array, any_field};
use crate::generate::flow::spans::array_of_segment;
use crate::generate::flow::storage;
use crate::generate::flow::types::{self, non_null, nullable};
use crate::module::{Space, Type, unpacked};

pub const RULES: &[Rule] = &[
    Rule::new(6, Value(new_object)).base().needs(&[Gc]).allocates(),
    Rule::new(4, Value(field)).needs(&[Gc]).allocates(),
    Rule::new(2, Value(element)).needs(&[Gc]).allocates(),
    Rule::new(3, Carry(through_field)).needs(&[Gc]).allocates(),
    Rule::new(1, Carry(through_element)).needs(&[Gc]).allocates(),
    Rule::new(3, Statement(set_field)).needs(&[Gc]).allocates(),
    Rule::new(2, Statement(write_array)).needs(&[Gc]).allocates(),
    Rule::new(2, Statement(collect)).base().needs(&[Gc]).allocates(),
    Rule::new(8, Statement(collect)).needs(&[Gc]).allocates(),
    Rule::new(6, Carry(|code, _| collect(code))).needs(&[Gc]).allocates(),
];

/// One heap of garbage is so many arrays of 1 KB, with a small structure after each. That is enough for a
/// collector with a small heap to run, and to use again what it has freed.
const GARBAGE_ARRAYS: [i32; 4] = [80, 80, 150, 400];

fn new_object(code: &mut Coder, ty: ValType) -> Written {
    let wanted = types::reference(ty)?;
    // A subtype may hold its supertype, so only an object's own type is sure to end the nesting.
    let ty = match (wanted.heap_type, code.objects) {
        (_, 2..) if wanted.nullable => return None,
        (HeapType::Concrete(ty), 1..) => ty,
        (heap, 1..) => aggregates(code, heap).into_iter().min()?,
        (heap, 0) => code.choices.any(aggregates(code, heap))?,
    };
    code.in_object(|code| match types::fields(&code.module, ty) {
        Some(fields) => new_structure(code, ty, &fields),
        None => new_array(code, ty),
    })
}

fn new_structure(code: &mut Coder, ty: u32, fields: &[FieldType]) -> Written {
    let fields = Vec::from_iter(fields.iter().map(|field| unpacked(field.element_type)));
    if fields.iter().all(ValType::is_defaultable) && code.choices.chance(8) {
        return code.emit([StructNewDefault(ty)]);
    }
    code.values(&fields)?;
    code.emit([StructNew(ty)])
}

fn new_array(code: &mut Coder, ty: u32) -> Written {
    let (element, length) = (unpacked(types::element(&code.module, ty)?.element_type), code.choices.below(5));
    match code.choices.below(8) {
        0 if element.is_defaultable() => code.emit([I32Const(length as i32), ArrayNewDefault(ty)]),
        // It is rare, since a function that reads a segment cannot move to another module.
        4 if code.choices.chance(30)
            && code.attempt(|code| array_of_segment(code, ty, element)).is_some() =>
        {
            Some(())
        }
        0..4 => code.value(element).and(code.emit([I32Const(1 + 3 * length as i32), ArrayNew(ty)])),
        _ => {
            code.values(&vec![element; length])?;
            code.emit([ArrayNewFixed { array_type_index: ty, array_size: length as u32 }])
        }
    }
}

/// Pushes an object of the type, or else branches out of the innermost block.
fn object_or_branch(code: &mut Coder, ty: u32) -> Written {
    code.value(nullable(HeapType::Concrete(ty)))?;
    code.emit([BrOnNull(0)])
}

/// Gives a local with an array that is not empty, or else branches out of the innermost block.
fn array_or_branch(code: &mut Coder, ty: u32) -> Option<u32> {
    object_or_branch(code, ty)?;
    let array = code.stash(non_null(HeapType::Concrete(ty)));
    code.emit([LocalGet(array), ArrayLen, I32Eqz, BrIf(0)]);
    Some(array)
}

fn array_and_index(code: &mut Coder, array: u32) -> Written {
    code.emit([LocalGet(array)]);
    code.value(I32)?;
    code.emit([LocalGet(array), ArrayLen, I32RemU])
}

/// The value that `give` pushes, or another if it branches out.
fn or_else(code: &mut Coder, ty: ValType, give: impl FnOnce(&mut Coder) -> Written) -> Written {
    code.open(Block, &[], &[ty])?;
    code.open(Block, &[], &[])?;
    give(code)?;
    code.emit([Br(1)]);
    code.end()?;
    code.value(ty)?;
    code.end()
}

fn field(code: &mut Coder, ty: ValType) -> Written {
    let (structure, index, field) =
        any_field(code, |code, field| code.fits(unpacked(field.element_type), ty))?;
    let get = field_get(code, structure, index, field);
    or_else(code, ty, |code| object_or_branch(code, structure).and(code.emit([get])))
}

fn element(code: &mut Coder, ty: ValType) -> Written {
    let (array_type, element) =
        any_array(code, |code, element| code.fits(unpacked(element.element_type), ty))?;
    let get = element_get(code, array_type, element);
    or_else(code, ty, |code| {
        let array = array_or_branch(code, array_type)?;
        array_and_index(code, array)?;
        code.emit([get])
    })
}

fn set_field(code: &mut Coder) -> Written {
    let (struct_type_index, field_index, field) = any_field(code, |_, field| field.mutable)?;
    code.open(Block, &[], &[])?;
    object_or_branch(code, struct_type_index)?;
    code.value(unpacked(field.element_type))?;
    code.emit([StructSet { struct_type_index, field_index }]);
    code.end()
}

fn write_array(code: &mut Coder) -> Written {
    let (ty, element) = any_array(code, |_, element| element.mutable)?;
    let element = unpacked(element.element_type);
    code.open(Block, &[], &[])?;
    let array = array_or_branch(code, ty)?;
    let all_but_one = [LocalGet(array), ArrayLen, I32Const(1), I32Sub];
    match code.choices.below(4) {
        0 => {
            code.emit(
                [LocalGet(array), I32Const(1), LocalGet(array), I32Const(0)].into_iter().chain(all_but_one),
            );
            code.emit([ArrayCopy { array_type_index_dst: ty, array_type_index_src: ty }]);
        }
        1 => {
            code.emit([LocalGet(array), I32Const(1)]);
            code.value(element)?;
            code.emit(all_but_one.into_iter().chain([ArrayFill(ty)]));
        }
        _ => {
            array_and_index(code, array)?;
            code.value(element)?;
            code.emit([ArraySet(ty)]);
        }
    }
    code.end()
}

fn add_type(code: &mut Coder, form: CompositeInnerType) -> u32 {
    code.module.types.push(Type::new(form, code.module.next_group()));
    code.module.len(Space::Type) - 1
}

fn box_type(code: &mut Coder, content: ValType) -> u32 {
    let field = FieldType { element_type: StorageType::Val(content), mutable: code.choices.chance(50) };
    add_type(code, CompositeInnerType::Struct(StructType { fields: [field].into() }))
}

fn array_type(code: &mut Coder, content: ValType) -> u32 {
    let element = FieldType { element_type: StorageType::Val(content), mutable: code.choices.chance(50) };
    add_type(code, CompositeInnerType::Array(ArrayType(element)))
}

fn through_field(code: &mut Coder, ty: ValType) -> Written {
    let struct_type_index = box_type(code, ty);
    code.emit([StructNew(struct_type_index)]);
    code.carry(non_null(HeapType::Concrete(struct_type_index)))?;
    code.emit([StructGet { struct_type_index, field_index: 0 }])
}

fn through_element(code: &mut Coder, ty: ValType) -> Written {
    let array = array_type(code, ty);
    code.emit([I32Const(3), ArrayNew(array)]);
    code.carry(non_null(HeapType::Concrete(array)))?;
    code.emit([I32Const(2), ArrayGet(array)])
}

/// Garbage is all ones, so that an object that was freed too early reads differently. It passes through a global,
/// since a compiler removes an object that goes nowhere.
fn make_garbage(code: &mut Coder) -> Written {
    let (large, small) = (array_type(code, I64), box_type(code, I64));
    let last = storage::new_global(code, nullable(HeapType::ANY))?;
    open_if_allowed(code)?;
    // Some engines collect only when their host asks, and free an object only in the second collection that misses it.
    let offered = [(HostFunctions, Behavior::Mix), (Spectest, Behavior::Print)];
    if let Some((_, behavior)) = offered.into_iter().find(|(feature, _)| code.has(*feature))
        && code.choices.chance(70)
    {
        let host = host_function(code, behavior, &[], &[])?;
        code.emit([Call(host), Call(host)]);
    }
    let arrays = code.choices.pick(&GARBAGE_ARRAYS);
    code.emit([I32Const(arrays)]);
    let counter = code.stash(I32);
    code.open(Loop, &[], &[])?;
    code.emit([I64Const(-1), I32Const(128), ArrayNew(large), GlobalSet(last)]);
    code.emit([I64Const(-1), StructNew(small), Drop]);
    code.emit([LocalGet(counter), I32Const(1), I32Sub, LocalTee(counter), BrIf(0)]);
    code.end()?;
    code.end()
}

/// The collector finds the frame at a call, or at an allocation of its own.
fn collect(code: &mut Coder) -> Written {
    let is_collected = |ty: RefType| types::top(&code.module, ty.heap_type) != HeapType::FUNC;
    require(code.dialect.palette.values.iter().filter_map(|ty| types::reference(*ty)).any(is_collected))?;
    if code.choices.chance(4) {
        return make_garbage(code);
    }
    let function = code.shared(SharedItem::Garbage, |code| code.helper(&[], &[], make_garbage))?;
    code.emit([Call(function)])
}
