//! The functions that are added to a wasm-smith module, to call it and to observe it.

use wasm_encoder::{BlockType, FuncType, InstructionSink, MemArg, MemArgTarget, ValType};

use crate::case::{Feature, Features, Value};
use crate::generate::choices::Choices;
use crate::generate::ty::Ty;
use crate::module::{Body, Entity, Module, Space, assemble};

const MOST_ENTRIES: usize = 4;

/// How much of each memory's start the digest reads.
const DIGESTED_BYTES: i32 = 4096;

/// A call for the embedder to make.
pub(super) struct EntryCall {
    pub function: u32,
    pub args: Vec<Value>,
}

/// The type, if values of it cross every embedder's interface unchanged.
fn portable(ty: ValType) -> Option<Ty> {
    Ty::NUMBERS.into_iter().chain([Ty::V128]).find(|portable| portable.encoded() == ty)
}

/// Writes a constant of a defaultable type.
pub(super) fn write_constant(ty: ValType, choices: &mut Choices, code: &mut InstructionSink) {
    match ty {
        ValType::Ref(reference) => _ = code.ref_null(reference.heap_type),
        _ => portable(ty).expect("it is not a reference").write_constant(choices, code),
    }
}

/// Mixes a value into the `i64` on top of the stack. `push` may be asked for the value more than once.
pub(super) fn fold(code: &mut InstructionSink, ty: ValType, push: impl Fn(&mut InstructionSink)) {
    push(code);
    match ty {
        ValType::I32 => _ = code.i64_extend_i32_u(),
        ValType::I64 => {}
        // A NaN counts as 1, since arithmetic leaves its bits open.
        ValType::F32 => {
            push(code.f32_const(1.0.into()));
            push(code);
            code.f32_eq().select().i32_reinterpret_f32().i64_extend_i32_u();
        }
        ValType::F64 => {
            push(code.f64_const(1.0.into()));
            push(code);
            code.f64_eq().select().i64_reinterpret_f64();
        }
        ValType::V128 => {
            push(code.i64x2_extract_lane(0).i64_const(3).i64_mul());
            code.i64x2_extract_lane(1).i64_add();
        }
        ValType::Ref(_) => _ = code.ref_is_null().i64_extend_i32_u(),
    }
    code.i64_add().i64_const(7).i64_rotl();
}

pub(super) fn signature(module: &Module, ty: u32) -> &FuncType {
    module.function_type(ty).expect("wasm-smith's functions and calls have function types")
}

/// Adds a function with a type of its own. Its code, but for the last `end`, is what `write` gives.
pub(super) fn add_function(
    module: &mut Module,
    signature: FuncType,
    locals: &[ValType],
    write: impl FnOnce(&Module, &mut InstructionSink),
) -> u32 {
    let code = assemble(|code| {
        write(module, code);
        code.end();
    });
    let ty = module.add_type(signature);
    module.functions.push(Entity::defined(ty, Body { locals: locals.to_vec(), code }));
    module.len(Space::Function) - 1
}

/// Calls of some of the module's functions: directly, or else through a new function.
pub(super) fn entries(module: &mut Module, choices: &mut Choices) -> Vec<EntryCall> {
    let mut functions: Vec<u32> = (0..module.len(Space::Function)).collect();
    choices.shuffle(&mut functions);
    let entry = |function: u32| {
        let signature = signature(module, module.functions[function as usize].ty).clone();
        let params: Option<Vec<Ty>> = signature.params().iter().map(|ty| portable(*ty)).collect();
        match params.filter(|_| signature.results().iter().all(|ty| portable(*ty).is_some())) {
            Some(params) => {
                Some(EntryCall { function, args: params.iter().map(|ty| ty.value(choices)).collect() })
            }
            None if signature.params().iter().all(ValType::is_defaultable) => {
                Some(EntryCall { function: caller(module, choices, function, &signature), args: Vec::new() })
            }
            None => None,
        }
    };
    functions.into_iter().filter_map(entry).take(MOST_ENTRIES).collect()
}

/// A function that calls `function` with constants, and returns a checksum of its results.
fn caller(module: &mut Module, choices: &mut Choices, function: u32, signature: &FuncType) -> u32 {
    let results = signature.results();
    add_function(module, FuncType::new([], [ValType::I64]), results, |_, code| {
        signature.params().iter().for_each(|ty| write_constant(*ty, choices, code));
        code.call(function);
        (0..results.len() as u32).rev().for_each(|local| _ = code.local_set(local));
        code.i64_const(1);
        (0..).zip(results).for_each(|(local, ty)| fold(code, *ty, |code| _ = code.local_get(local)));
    })
}

/// A function that returns a checksum of the globals, the tables' sizes and the memories.
pub(super) fn digest(module: &mut Module, features: Features) -> u32 {
    let (sum, address) = (0, 1);
    add_function(module, FuncType::new([], [ValType::I64]), &[ValType::I64, ValType::I32], |module, code| {
        code.i64_const(1);
        for (index, global) in (0..).zip(&module.globals).filter(|(_, global)| global.ty.mutable) {
            fold(code, global.ty.val_type, |code| _ = code.global_get(index));
        }
        for (index, table) in (0..).zip(&module.tables).filter(|_| features.has(Feature::ReferenceTypes)) {
            fold(code, table.ty.index_type(), |code| _ = code.table_size(index));
        }
        for (memory, Entity { ty, .. }) in (0..).zip(&module.memories) {
            let size_type = if ty.memory64 { ValType::I64 } else { ValType::I32 };
            fold(code, size_type, |code| _ = code.memory_size(memory));
            if ty.minimum == 0 {
                continue;
            }
            code.local_set(sum).i32_const(DIGESTED_BYTES).local_set(address).loop_(BlockType::Empty);
            code.local_get(sum).local_get(address).i32_const(8).i32_sub().local_tee(address);
            if ty.memory64 {
                code.i64_extend_i32_u();
            }
            let access = MemArg { offset: 0, align: 3, target: MemArgTarget::Memory(memory), ordering: None };
            fold(code, ValType::I64, |code| _ = code.i64_load(access));
            code.local_set(sum).local_get(address).br_if(0).end().local_get(sum);
        }
    })
}
