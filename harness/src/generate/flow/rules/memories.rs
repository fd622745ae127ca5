//! Loads, stores and the other instructions on memories.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::{self, I32, I64, V128};

use crate::case::Feature::{BulkMemory, HostCallbacks, Simd};
use crate::case::host::Behavior;
use crate::generate::flow::checksum::absorb;
use crate::generate::flow::coder::Production::{Statement, Value};
use crate::generate::flow::coder::{Coder, Rule, Written};
use crate::generate::flow::functions::{FrameUse, call, host_function};
use crate::generate::flow::storage::{self, MemoryAccess, accesses};
use crate::module::Space;

pub const RULES: &[Rule] = &[
    Rule::new(3, Value(load)),
    Rule::new(3, Statement(store_then_load)),
    Rule::new(2, Statement(lane_access)).needs(&[Simd]),
    Rule::new(1, Statement(fill_or_copy)).needs(&[BulkMemory]),
    Rule::new(1, Statement(grow)).allocates(),
    Rule::new(1, Statement(grow_in_callee)).allocates(),
];

fn address(code: &mut Coder, memory: u32) -> Written {
    code.value(I32)?;
    storage::into_window(code, memory);
    Some(())
}

fn access(code: &mut Coder, memory: u32, options: &[MemoryAccess]) -> Written {
    let offset = code.choices.pick(&[0, 0, 3, 8]);
    let instruction = storage::access(code, memory, options, offset);
    code.emit([instruction])
}

fn load(code: &mut Coder, ty: ValType) -> Written {
    let ((loads, _), memory) = (accesses(ty)?, storage::memory(code)?);
    address(code, memory)?;
    access(code, memory, loads)
}

/// What is stored is mostly read again, after code that may have moved the memory or changed the instance.
fn store_then_load(code: &mut Coder) -> Written {
    let ty = code.any_type();
    let ((loads, stores), memory) = (accesses(ty)?, storage::memory(code)?);
    address(code, memory)?;
    let place = code.stash(code.module.address_type(Space::Memory, memory));
    code.emit([LocalGet(place)]);
    code.value(ty)?;
    access(code, memory, stores)?;
    code.statements()?;
    code.emit([LocalGet(place)]);
    access(code, memory, loads)?;
    absorb(code, ty)
}

/// One lane of a vector is stored or loaded, and then a whole vector is read.
fn lane_access(code: &mut Coder) -> Written {
    let (memory, offset) = (storage::memory(code)?, code.choices.pick(&[0, 5]));
    let (memarg, lane) = (storage::memarg(memory, offset), code.choices.below(16) as u8);
    let (load_lane, store_lane) = code.choices.pick(&[
        (V128Load8Lane { memarg, lane }, V128Store8Lane { memarg, lane }),
        (V128Load16Lane { memarg, lane: lane % 8 }, V128Store16Lane { memarg, lane: lane % 8 }),
        (V128Load32Lane { memarg, lane: lane % 4 }, V128Store32Lane { memarg, lane: lane % 4 }),
        (V128Load64Lane { memarg, lane: lane % 2 }, V128Store64Lane { memarg, lane: lane % 2 }),
    ]);
    address(code, memory)?;
    code.value(V128)?;
    if code.choices.chance(50) {
        code.emit([load_lane]);
    } else {
        code.emit([store_lane]);
        load(code, V128)?;
    }
    absorb(code, V128)
}

fn fill_or_copy(code: &mut Coder) -> Written {
    let (memory, fills) = (storage::memory(code)?, code.choices.chance(50));
    address(code, memory)?;
    if fills { code.value(I32) } else { address(code, memory) }?;
    address(code, memory)?;
    code.emit([if fills { MemoryFill(memory) } else { MemoryCopy { src_mem: memory, dst_mem: memory } }])
}

fn grow(code: &mut Coder) -> Written {
    let memory = storage::memory(code)?;
    code.emit([storage::address(&code.module, Space::Memory, memory, 1), MemoryGrow(memory)]);
    absorb(code, code.module.address_type(Space::Memory, memory))
}

/// The caller uses the memory before and after a call that grows it, perhaps from behind the host.
fn grow_in_callee(code: &mut Coder) -> Written {
    let (memory, (loads, stores)) = (storage::memory(code)?, accesses(I64)?);
    let store = move |code: &mut Coder| {
        code.emit([
            storage::address(&code.module, Space::Memory, memory, 0),
            GlobalGet(code.controls.checksums[0]),
        ]);
        access(code, memory, stores)
    };
    let grower = code.helper(&[], &[], |code| {
        code.emit([storage::address(&code.module, Space::Memory, memory, 1), MemoryGrow(memory), Drop]);
        store(code)
    })?;
    store(code)?;
    if code.has(HostCallbacks) && code.scope.allowed.turns == 1 && code.choices.chance(50) {
        let host = host_function(code, Behavior::Call, &[], &[])?;
        code.emit([RefFunc(grower), Call(host)]);
    } else {
        call(code, grower, FrameUse::Plain)?;
    }
    code.emit([storage::address(&code.module, Space::Memory, memory, 0)]);
    access(code, memory, loads)?;
    absorb(code, I64)
}
