//! Picks among the structure and array types of a program.

use wasm_encoder::{FieldType, HeapType};

use super::coder::Coder;
use super::types;

/// The program's structure and array types that fit `heap`.
pub fn aggregates(code: &Coder, heap: HeapType) -> Vec<u32> {
    let below = code.dialect.palette.below(&code.module, heap).into_iter().chain([heap]);
    let concrete = below.filter_map(|heap| if let HeapType::Concrete(ty) = heap { Some(ty) } else { None });
    concrete.filter(|ty| code.module.function_type(*ty).is_none()).collect()
}

/// One of the program's fields that is as wanted: its structure's type, its index, and itself.
pub fn any_field(
    code: &mut Coder,
    is_wanted: impl Fn(&Coder, FieldType) -> bool,
) -> Option<(u32, u32, FieldType)> {
    let of =
        |ty| (0..).zip(types::fields(&code.module, ty).unwrap_or_default()).map(move |(at, it)| (ty, at, it));
    let all = aggregates(code, HeapType::ANY).into_iter().flat_map(of);
    let wanted = Vec::from_iter(all.filter(|(_, _, field)| is_wanted(code, *field)));
    code.choices.any(wanted)
}

pub fn any_array(
    code: &mut Coder,
    is_wanted: impl Fn(&Coder, FieldType) -> bool,
) -> Option<(u32, FieldType)> {
    let all = aggregates(code, HeapType::ANY).into_iter();
    let arrays = all.filter_map(|ty| Some((ty, types::element(&code.module, ty)?)));
    let wanted = Vec::from_iter(arrays.filter(|(_, element)| is_wanted(code, *element)));
    code.choices.any(wanted)
}
