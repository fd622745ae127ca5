//! Repairs a module that was read from text, where the text alone does not say how.

use wasm_encoder::Instruction::{Drop, I64Const, LocalGet, LocalSet, Nop};

use crate::module::{Callee, Instruction, Module, Typing, is_valid};

/// The constant by which [`drop_second`] is told from a program's own code.
const MARK: i64 = i64::from_be_bytes(*b"tc:tuple");

/// Text that stands for dropping the operand beneath the top one. That takes a local of the top one's type, which is
/// known only once the module has been encoded.
pub(super) fn drop_second() -> String {
    format!("(i64.const {MARK})(drop)(nop)")
}

/// The valid module that was meant, with a remark unless the text has had one. `None` if no repair makes one.
pub(super) fn repair(wasm: &[u8]) -> Option<(Vec<u8>, Option<&'static str>)> {
    let mut module = Module::decode(wasm)?;
    let (segments, mut is_changed) = (module.elements.len(), false);
    module.declare_references();
    while fill_first_marks(&mut module)? {
        is_changed = true;
    }
    let remark = (module.elements.len() > segments)
        .then_some("`ref.func` names a function that is not declared; it was declared, as binaryen does");
    (is_changed || remark.is_some()).then(|| (module.encode(), remark)).filter(|(wasm, _)| is_valid(wasm))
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
