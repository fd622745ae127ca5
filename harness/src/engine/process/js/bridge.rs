//! Builds a bridge: a small module that lets JavaScript use an export without losing a bit.
//!
//! It imports the export and offers one function, in whose type a float is an integer of its width,
//! a `v128` is two `i64`, and an `exnref` is only an `i32` result that says whether it is null.

use wasm_encoder::reencode::{Reencode, RoundtripReencoder};
use wasm_encoder::{
    AbstractHeapType, CodeSection, EntityType, ExportKind, ExportSection, Function, FunctionSection,
    HeapType, ImportSection, InstructionSink, Module, TypeSection,
};
use wasmparser::{FuncType, ValType};

use crate::case::Hierarchy;
use crate::engine::module_types::{Export, Types};

/// The name of the bridge's import, in both parts, and of its function.
pub(super) const NAME: &str = "bridge";

/// Whether the JavaScript API refuses to pass this type.
pub(super) fn is_needed_for(ty: ValType, types: &Types) -> bool {
    ty == ValType::V128 || ty.as_reference_type().is_some_and(|ty| types.hierarchy(ty) == Hierarchy::Exn)
}

/// A bridge to `export`, a global being a function without parameters, and the number of its results.
///
/// Exports of one standalone type get the same bytes, so the driver compiles them once.
pub(super) fn build(export: Export, signature: &FuncType, types: &Types) -> Option<(Vec<u8>, usize)> {
    let (mut section, mut own_type) = (TypeSection::new(), 0);
    let target = match export {
        Export::Global(ty) => EntityType::Global(RoundtripReencoder.global_type(ty).ok()?),
        Export::Function(index) if types.standalone_function(index).is_some() => {
            section.ty().function(encode(signature.params())?, encode(signature.results())?);
            own_type = 1;
            EntityType::Function(0)
        }
        Export::Function(index) => {
            RoundtripReencoder.parse_type_section(&mut section, types.section()?).ok()?;
            own_type = types.count();
            EntityType::Function(index)
        }
    };
    let (params, results) =
        (lowered(signature.params(), types, &[]), lowered(signature.results(), types, &[ValType::I32]));
    section.ty().function(encode(&params)?, encode(&results)?);

    let mut body = Function::new_with_locals_types(encode(signature.results())?);
    let code = &mut body.instructions();
    let first_result = push_arguments(code, signature.params(), types);
    match export {
        Export::Function(_) => code.call(0),
        Export::Global(_) => code.global_get(0),
    };
    convert_results(code, signature.results(), first_result, types);
    code.end();

    let own_function = matches!(export, Export::Function(_)).into();
    let mut module = Module::new();
    module
        .section(&section)
        .section(ImportSection::new().import(NAME, NAME, target))
        .section(FunctionSection::new().function(own_type))
        .section(ExportSection::new().export(NAME, ExportKind::Func, own_function))
        .section(CodeSection::new().function(&body));
    Some((module.finish(), results.len()))
}

fn encode(list: &[ValType]) -> Option<Vec<wasm_encoder::ValType>> {
    list.iter().map(|ty| RoundtripReencoder.val_type(*ty).ok()).collect()
}

fn lowered(list: &[ValType], types: &Types, exception: &[ValType]) -> Vec<ValType> {
    let parts = |ty: &ValType| match ty {
        ValType::F32 => vec![ValType::I32],
        ValType::F64 => vec![ValType::I64],
        ValType::V128 => vec![ValType::I64; 2],
        ValType::Ref(_) if is_needed_for(*ty, types) => exception.to_vec(),
        other => vec![*other],
    };
    list.iter().flat_map(parts).collect()
}

/// Gives the number of the bridge's parameters.
fn push_arguments(code: &mut InstructionSink, params: &[ValType], types: &Types) -> u32 {
    let mut used = 0;
    let mut next = || {
        used += 1;
        used - 1
    };
    for ty in params {
        match ty {
            ValType::F32 => code.local_get(next()).f32_reinterpret_i32(),
            ValType::F64 => code.local_get(next()).f64_reinterpret_i64(),
            ValType::V128 => code.local_get(next()).i64x2_splat().local_get(next()).i64x2_replace_lane(1),
            ValType::Ref(_) if is_needed_for(*ty, types) => {
                code.ref_null(HeapType::Abstract { shared: false, ty: AbstractHeapType::NoExn })
            }
            _ => code.local_get(next()),
        };
    }
    used
}

/// Passes the results on the stack through the locals from `first` on.
fn convert_results(code: &mut InstructionSink, results: &[ValType], first: u32, types: &Types) {
    let locals = first..first + results.len() as u32;
    for local in locals.clone().rev() {
        code.local_set(local);
    }
    for (ty, local) in results.iter().zip(locals) {
        code.local_get(local);
        match ty {
            ValType::F32 => code.i32_reinterpret_f32(),
            ValType::F64 => code.i64_reinterpret_f64(),
            ValType::V128 => code.i64x2_extract_lane(0).local_get(local).i64x2_extract_lane(1),
            ValType::Ref(_) if is_needed_for(*ty, types) => code.ref_is_null(),
            _ => code,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bridge(fields: &str) -> (Vec<u8>, usize) {
        let types = Types::of(&wat::parse_str(format!("(module {fields})")).unwrap());
        let export @ Export::Function(index) = types.export("f").unwrap() else { panic!("not a function") };
        build(export, types.function(index).unwrap(), &types).unwrap()
    }

    #[test]
    fn a_bridge_is_valid_for_every_kind_of_type() {
        let all = "i32 i64 f32 f64 v128 exnref externref (ref $s) (ref null $f)";
        let (wasm, results) = bridge(&format!(
            r#"(rec (type $s (struct)) (type $f (sub (func (param {all}) (result {all})))))
               (func (export "f") (type $f) (unreachable))"#
        ));
        wasmparser::validate(&wasm).unwrap();
        assert_eq!(results, 10);
    }

    #[test]
    fn exports_of_one_standalone_type_share_a_bridge() {
        let function = r#"(func (export "f") (param v128))"#;
        assert_eq!(bridge(function), bridge(&format!("(func (param i64)) {function}")));
        assert_ne!(
            bridge(function),
            bridge(r#"(type (sub (func (param v128)))) (func (export "f") (type 0))"#)
        );
    }
}
