//! Repairs a module that was read from text, where the text alone does not say how.

use wasm_encoder::Instruction::*;

use crate::module::{Callee, Entity, Instruction, Module, Typing, is_valid, opened_block};

/// The constant by which [`drop_second`] is told from a program's own code.
const MARK: i64 = i64::from_be_bytes(*b"tc:tuple");

/// Text that stands for dropping the operand beneath the top one. That takes a local of the top one's type, which is
/// known only once the module has been encoded.
pub(super) fn drop_second() -> String {
    format!("(i64.const {MARK})(drop)(nop)")
}

/// The module that was meant, with a remark on each repair that the text has had none for. `None` if there is no repair.
pub(super) fn repair(wasm: &[u8]) -> Option<(Vec<u8>, Vec<&'static str>)> {
    let mut module = Module::decode(wasm)?;
    let (segments, mut remarks, mut has_marks) = (module.elements.len(), Vec::new(), false);
    module.declare_references();
    if module.elements.len() > segments {
        remarks.push("`ref.func` names a function that is not declared; it was declared, as binaryen does");
    }
    while fill_first_marks(&mut module)? {
        has_marks = true;
    }
    let repaired = module.clone().encode();
    if !is_valid(&repaired) {
        module
            .functions
            .iter_mut()
            .filter_map(Entity::definition_mut)
            .for_each(|body| body.code = with_dead_ends(&body.code));
        if let Some(valid) = Some(module.encode()).filter(|wasm| is_valid(wasm)) {
            remarks.push("code after a block that never ends counts as reachable; `unreachable` was put there, as binaryen does");
            return Some((valid, remarks));
        }
    }
    // If it is still invalid, the error is about what no repair covers.
    (has_marks || !remarks.is_empty()).then_some((repaired, remarks))
}

/// The code with `unreachable` after each block that nothing leaves at its end.
fn with_dead_ends(code: &[Instruction]) -> Vec<Instruction> {
    struct OpenBlock {
        is_entered: bool,
        is_left: bool,
        is_loop: bool,
        lacks_else: bool,
    }
    let (mut open, mut is_live, mut marked) = (Vec::<OpenBlock>::new(), true, Vec::new());
    for instruction in code {
        for label in labels(instruction) {
            open.iter_mut()
                .rev()
                .nth(label as usize)
                .into_iter()
                .for_each(|target| target.is_left |= !target.is_loop);
        }
        marked.push(instruction.clone());
        match (instruction, open.last_mut()) {
            (Else | Catch(_) | CatchAll, Some(block)) => {
                (block.is_left, block.lacks_else, is_live) = (block.is_left || is_live, false, true)
            }
            (End | Delegate(_), Some(block)) => {
                is_live = block.is_entered && (is_live || block.is_left || block.lacks_else);
                marked.extend((!is_live).then_some(Unreachable));
                open.pop();
            }
            (Unreachable | Br(_) | BrTable(..) | Return | Throw(_) | ThrowRef | Rethrow(_), _) => {
                is_live = false
            }
            _ if Callee::of_tail_call(instruction).is_some() => is_live = false,
            _ if opened_block(instruction).is_some() => {
                let (is_loop, lacks_else) = (matches!(instruction, Loop(_)), matches!(instruction, If(_)));
                open.push(OpenBlock {
                    is_entered: std::mem::replace(&mut is_live, true),
                    is_left: false,
                    is_loop,
                    lacks_else,
                });
            }
            _ => {}
        }
    }
    marked
}

/// The labels that an instruction may branch to.
fn labels(instruction: &Instruction) -> Vec<u32> {
    use wasm_encoder::Catch::{All, AllRef, One, OneRef};
    match instruction {
        Br(label)
        | BrIf(label)
        | BrOnNull(label)
        | BrOnNonNull(label)
        | BrOnCast { relative_depth: label, .. }
        | BrOnCastFail { relative_depth: label, .. } => vec![*label],
        BrTable(labels, default) => [&labels[..], &[*default]].concat(),
        TryTable(_, catches) => catches
            .iter()
            .map(|(One { label, .. } | OneRef { label, .. } | All { label } | AllRef { label })| *label)
            .collect(),
        _ => Vec::new(),
    }
}

/// Replaces the first mark of each function, since types are right only up to there. False if there is none.
fn fill_first_marks(module: &mut Module) -> Option<bool> {
    let is_mark = |code: &[Instruction]| matches!(code, [I64Const(MARK), Drop, Nop]);
    let marks = Vec::from_iter(
        module.bodies().filter_map(|(index, body)| Some((index, body.code.windows(3).position(is_mark)?))),
    );
    if marks.is_empty() {
        return Some(false);
    }
    let typings = Typing::of_functions(&module.clone().encode());
    for (function, position) in marks {
        let params = module.signature(Callee::Direct(function))?.params().len();
        let top = typings.get(&function)?.operands(position).next().and_then(|operand| operand.ty);
        let body = module.body_mut(function)?;
        let local = (params + body.locals.len()) as u32;
        body.locals.extend(top);
        // A type is unknown only in dead code.
        let code = if top.is_some() { [LocalSet(local), Drop, LocalGet(local)] } else { [Drop, Nop, Nop] };
        body.code.splice(position..position + 3, code);
    }
    Some(true)
}
