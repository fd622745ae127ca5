//! Finds out whether an engine did refuse to grow, where a refusal would excuse a difference.
//!
//! Real programs grow far beyond what every engine must grant, so without this none of them could fail.

use wasm_encoder::ValType;

use super::subject::Subject;
use crate::case::{Case, Expect, Outcome, Pattern, Step, Value};
use crate::engine::EngineError;
use crate::module::{Instruction, Module, Space, is_valid};

/// Whether the case's last command ends in `outcome` again in a run in which no grow fails.
pub(super) fn fails_with_every_grow_granted(
    subject: &mut Subject,
    mut case: Case,
    outcome: &Outcome,
) -> Result<bool, EngineError> {
    let (commands, mut questions) = (case.commands.len(), Vec::new());
    for command in &mut case.commands {
        match &mut command.step {
            Step::Module { instance, wasm } if is_valid(wasm) => {
                let Some(mut module) = Module::decode(wasm) else { return Ok(false) };
                let export = count_refusals(&mut module);
                *wasm = module.encode();
                questions.push(Step::Invoke { instance: *instance, export, args: Vec::new() });
            }
            Step::Instance { .. } => return Ok(false),
            _ => {}
        }
    }
    let none = Expect::Return(vec![Pattern::Exactly(Value::I32(0))]);
    questions.into_iter().for_each(|question| case.assert(question, none.clone()));
    let outcomes = subject.run(&case)?;
    Ok(outcomes[commands - 1] == *outcome && outcomes[commands..].iter().all(|answer| none.holds(answer)))
}

/// Has the module count the grows that give -1, and gives the export that tells how many did.
fn count_refusals(module: &mut Module) -> String {
    use wasm_encoder::Instruction::{
        Call, GlobalGet, GlobalSet, I32Add, I32Const, I32Eq, I64Const, I64Eq, LocalGet,
    };
    let (functions, count) =
        (module.len(Space::Function), module.add_global(ValType::I32, true, vec![I32Const(0)]));
    let [narrow, wide] = [(ValType::I32, I32Const(-1), I32Eq), (ValType::I64, I64Const(-1), I64Eq)].map(
        |(ty, refusal, equals)| {
            let code =
                vec![LocalGet(0), refusal, equals, GlobalGet(count), I32Add, GlobalSet(count), LocalGet(0)];
            module.define(&[ty], &[ty], &[], code)
        },
    );
    for function in 0..functions {
        let Some(mut body) = module.body_mut(function).map(std::mem::take) else { continue };
        let checked = |instruction: Instruction| {
            let size = match instruction {
                Instruction::MemoryGrow(memory) => Some(module.address_type(Space::Memory, memory)),
                Instruction::TableGrow(table) => Some(module.address_type(Space::Table, table)),
                _ => None,
            };
            std::iter::once(instruction)
                .chain(size.map(|ty| Call(if ty == ValType::I32 { narrow } else { wide })))
        };
        body.code = body.code.into_iter().flat_map(checked).collect();
        *module.body_mut(function).expect("it had a body above") = body;
    }
    let read = module.define(&[], &[ValType::I32], &[], vec![GlobalGet(count)]);
    module.export_afresh("refused grows".into(), Space::Function, read)
}
