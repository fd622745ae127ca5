//! Rewrites that keep a frame which a tail call should drop.

use wasm_encoder::FuncType;

use crate::case::sites::Site;
use crate::module::{Body, Callee, Instruction, Origin};

/// Goes through a function that makes a plain call. The stack grows by a frame, and yet the caller's
/// handlers and operands are dropped as they should be.
pub(super) fn keep(site: &mut Site) -> Option<Vec<Instruction>> {
    let call = site.callee.plain_call();
    let inputs = site.inputs();
    let code = (0..inputs.len() as u32).map(Instruction::LocalGet).chain([call, Instruction::End]).collect();
    let signature = FuncType::new(inputs, site.signature.results().to_vec());
    let detour = site.module.add_function(signature, Origin::Defined(Body { locals: Vec::new(), code }));
    Some(vec![Instruction::ReturnCall(detour)])
}

/// Makes the last hop of a chain a plain call, as a careless inliner does. One frame is no growth.
pub(super) fn keep_above_last_callee(site: &mut Site) -> Option<Vec<Instruction>> {
    let Callee::Direct(callee) = site.callee else { return None };
    let goes_on = site.module.body(callee)?.code.iter().any(|code| Callee::of_tail_call(code).is_some());
    (!goes_on && !site.in_try_table()).then(|| vec![Instruction::Call(callee), Instruction::Return])
}
