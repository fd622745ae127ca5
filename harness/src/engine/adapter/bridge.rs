//! Builds a bridge: a small module that lets an adapter use an export whose values it cannot carry.
//!
//! It imports the export and offers one function, which takes and gives each value in its [`ValueForm`].

use wasm_encoder::{AbstractHeapType, EntityType, FuncType, HeapType, InstructionSink, ValType};

use super::stand_in::StandIn;
use super::values::{Signature, ValueForm};
use crate::case::Hierarchy;
use crate::module::{Body, ImportName, Module, Origin, Space, assemble};

/// The name under which the export's instance must be registered.
pub(super) const MODULE: &str = "tailcheck:bridged";
/// The name of the bridge's function.
pub(super) const EXPORT: &str = "bridge";

/// A bridge to the export `name` of type `ty`, a global being a function without parameters.
pub(super) fn build(
    name: &str,
    export: EntityType,
    ty: &FuncType,
    signature: &Signature,
    module: &Module,
) -> Option<Vec<u8>> {
    let mut bridge = Module { types: module.types.clone(), ..Module::default() };
    let target = bridge.add_import(ImportName::new(MODULE, name), export)?;
    let (params, results) = (carriers(&signature.params, &[]), carriers(&signature.results, &[ValType::I32]));
    let stand_in = signature.has_stand_ins().then(|| StandIn::declare(&mut bridge));
    let code = assemble(|code| {
        push_arguments(code, &signature.params, stand_in);
        match export {
            EntityType::Global(_) => code.global_get(target),
            _ => code.call(target),
        };
        convert_results(code, &signature.results, params.len() as u32, stand_in);
        code.end();
    });
    let body = Body { locals: ty.results().to_vec(), code };
    let function = bridge.add_function(FuncType::new(params, results), Origin::Defined(body));
    bridge.add_export(EXPORT, Space::Function, function);
    Some(bridge.encode())
}

/// The types that carry `forms`, with `kind` for each [`ValueForm::Kind`].
fn carriers(forms: &[ValueForm], kind: &[ValType]) -> Vec<ValType> {
    let parts = |form: &ValueForm| match *form {
        ValueForm::Plain(ty) => vec![ty],
        ValueForm::Reference(ty, _) => vec![ty.into()],
        ValueForm::Bits(ValType::F32) => vec![ValType::I32],
        ValueForm::Bits(ValType::F64) => vec![ValType::I64],
        ValueForm::Bits(_) => vec![ValType::I64; 2],
        ValueForm::Kind(..) => kind.to_vec(),
        ValueForm::StandIn(..) => [kind, &[ValType::I64]].concat(),
    };
    forms.iter().flat_map(parts).collect()
}

fn push_arguments(code: &mut InstructionSink, params: &[ValueForm], stand_in: Option<StandIn>) -> Option<()> {
    let mut locals = 0..;
    for form in params {
        match form {
            ValueForm::Plain(_) | ValueForm::Reference(..) => code.local_get(locals.next()?),
            ValueForm::Bits(ValType::F32) => code.local_get(locals.next()?).f32_reinterpret_i32(),
            ValueForm::Bits(ValType::F64) => code.local_get(locals.next()?).f64_reinterpret_i64(),
            ValueForm::Bits(_) => {
                code.local_get(locals.next()?).i64x2_splat().local_get(locals.next()?).i64x2_replace_lane(1)
            }
            ValueForm::Kind(ty, _) => code.ref_null(ty.heap_type),
            ValueForm::StandIn(_, hierarchy) => {
                stand_in?.make(code, locals.next()?, *hierarchy);
                &mut *code
            }
        };
        if matches!(form, ValueForm::Kind(ty, _) | ValueForm::StandIn(ty, _) if !ty.nullable) {
            code.ref_as_non_null();
        }
    }
    Some(())
}

/// Passes the results on the stack through the locals from `first` on.
fn convert_results(code: &mut InstructionSink, results: &[ValueForm], first: u32, stand_in: Option<StandIn>) {
    let locals = first..first + results.len() as u32;
    for local in locals.clone().rev() {
        code.local_set(local);
    }
    for (form, local) in results.iter().zip(locals) {
        code.local_get(local);
        match form {
            ValueForm::Plain(_) | ValueForm::Reference(..) => continue,
            ValueForm::Bits(ValType::F32) => code.i32_reinterpret_f32(),
            ValueForm::Bits(ValType::F64) => code.i64_reinterpret_f64(),
            ValueForm::Bits(_) => code.i64x2_extract_lane(0).local_get(local).i64x2_extract_lane(1),
            ValueForm::Kind(..) | ValueForm::StandIn(..) => code.ref_is_null().i32_eqz(),
        };
        if let ValueForm::Kind(_, Hierarchy::Any) | ValueForm::StandIn(_, Hierarchy::Any) = form {
            for (ty, offset) in [(AbstractHeapType::Struct, 1), (AbstractHeapType::Array, 2)] {
                code.local_get(local).ref_test_non_null(HeapType::Abstract { shared: false, ty });
                code.i32_const(offset).i32_mul().i32_add();
            }
        }
        if let (ValueForm::StandIn(_, hierarchy), Some(stand_in)) = (form, stand_in) {
            stand_in.read(code, local, *hierarchy);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::adapter::Carried;
    use crate::engine::adapter::values::Transport;

    #[test]
    fn a_bridge_is_valid_for_every_kind_of_type() {
        let all = "i32 i64 f32 f64 v128 exnref externref (ref extern) anyref (ref null $s) (ref null $f)";
        let text = format!(
            r#"(module (rec (type $s (struct)) (type $f (sub (func (param {all}) (result {all} (ref $s))))))
               (func (export "f") (type $f) (unreachable)))"#
        );
        let module = Module::outline(&wat::parse_str(text).unwrap());
        let (export, ty) =
            (module.entity_type(Space::Function, 0).unwrap(), module.function_type(1).unwrap());
        for (carried, has_stand_ins) in [(vec![], false), (vec![], true), (vec![Carried::Ref], false)] {
            let signature =
                Signature::new(ty, &module, &Transport { carried, links: true, has_stand_ins }, false);
            wasmparser::validate(&build("f", export, ty, &signature, &module).unwrap()).unwrap();
        }
    }
}
