//! Stand-ins for host objects, for an adapter that cannot pass references.
//!
//! A stand-in is a structure that holds the object's number, and whose type no other module has. So
//! only a cast to `eq` or `struct` can tell it from a host object.

use wasm_encoder::{AbstractHeapType, BlockType, HeapType, InstructionSink, RefType, ValType};

use crate::case::{Case, Hierarchy, Ref, Step, Value};
use crate::module::{Instruction, Module, Space};

/// The odd second member of the group makes the first differ from every other module's types.
const TYPES: &str =
    "(module (rec (type (struct (field i64))) (type (struct (field i8 i16 i8 i8 i16 f32 i16)))))";

/// What travels in place of a number for a null, or for anything else that is no host object.
pub(super) const NONE: i64 = -1;

/// Whether the case passes host objects, and would run the same with stand-ins.
pub(super) fn suit(case: &Case) -> bool {
    let passes = |is_wanted: fn(&Value) -> bool| {
        let mut steps = case.commands.iter().map(|command| &command.step);
        steps.any(|step| matches!(step, Step::Invoke { args, .. } if args.iter().any(is_wanted)))
    };
    let mut internalizes = passes(|arg| matches!(arg, Value::Ref(Ref::Host(_))));
    if !internalizes && !passes(|arg| matches!(arg, Value::Ref(Ref::Extern(_)))) {
        return false;
    }
    let mut casts = false;
    for module in case.modules().filter_map(Module::decode) {
        internalizes |=
            module.instructions().any(|instruction| matches!(instruction, Instruction::AnyConvertExtern));
        casts |= module.instructions().any(casts_to_struct_or_eq);
    }
    !(internalizes && casts)
}

fn casts_to_struct_or_eq(instruction: &Instruction) -> bool {
    let target = match instruction {
        Instruction::RefTestNonNull(target)
        | Instruction::RefTestNullable(target)
        | Instruction::RefCastNonNull(target)
        | Instruction::RefCastNullable(target) => *target,
        Instruction::BrOnCast { to_ref_type, .. } | Instruction::BrOnCastFail { to_ref_type, .. } => {
            to_ref_type.heap_type
        }
        _ => return false,
    };
    matches!(target, HeapType::Abstract { ty: AbstractHeapType::Eq | AbstractHeapType::Struct, .. })
}

/// The index of the stand-ins' type in a bridge.
#[derive(Clone, Copy)]
pub(super) struct StandIn(u32);

impl StandIn {
    pub fn declare(bridge: &mut Module) -> StandIn {
        let (index, group) = (bridge.len(Space::Type), bridge.types.last().map_or(0, |last| last.group + 1));
        let mut types = Module::outline(&wat::parse_str(TYPES).expect("the types are well-formed")).types;
        types.iter_mut().for_each(|ty| ty.group = group);
        bridge.types.extend(types);
        StandIn(index)
    }

    /// Pushes a nullable reference for the number in `local`.
    pub fn make(self, code: &mut InstructionSink, local: u32, hierarchy: Hierarchy) {
        code.ref_null(HeapType::ANY).local_get(local).struct_new(self.0);
        code.local_get(local).i64_const(NONE).i64_eq().typed_select(RefType::ANYREF.into());
        if hierarchy == Hierarchy::Extern {
            code.extern_convert_any();
        }
    }

    /// Pushes the number for the reference in `local`.
    pub fn read(self, code: &mut InstructionSink, local: u32, hierarchy: Hierarchy) {
        let push = |code: &mut InstructionSink| {
            code.local_get(local);
            if hierarchy == Hierarchy::Extern {
                code.any_convert_extern();
            }
        };
        push(code);
        code.ref_test_non_null(HeapType::Concrete(self.0)).if_(BlockType::Result(ValType::I64));
        push(code);
        code.ref_cast_non_null(HeapType::Concrete(self.0))
            .struct_get(self.0, 0)
            .else_()
            .i64_const(NONE)
            .end();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Id;

    #[test]
    fn stand_ins_are_not_used_where_a_cast_could_tell_them_from_host_objects() {
        let suits = |target: &str, arg| {
            let body = format!("local.get 0 any.convert_extern ref.test {target} drop");
            let wasm = wat::parse_str(format!("(module (func (param externref) {body}))")).unwrap();
            let (mut case, instance) = (Case::default(), Id(0));
            case.push(Step::Module { instance, wasm });
            case.push(Step::Invoke { instance, export: "f".into(), args: vec![Value::Ref(arg)] });
            suit(&case)
        };
        assert!(suits("i31ref", Ref::Extern(1)));
        assert!(!suits("eqref", Ref::Extern(1)) && !suits("(ref struct)", Ref::Extern(1)));
        assert!(!suits("i31ref", Ref::Null(Hierarchy::Extern)));
    }
}
