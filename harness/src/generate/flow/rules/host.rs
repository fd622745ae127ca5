//! Calls of the host, which may call back.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType;

use crate::case::Feature::{HostCallbacks, HostFunctions, MultiValue, Spectest};
use crate::case::host::Behavior;
use crate::generate::flow::checksum::absorb_all;
use crate::generate::flow::coder::Production::{Exit, Statement, Value};
use crate::generate::flow::coder::{Coder, FinishedFunction, Rule, Written, require};
use crate::generate::flow::functions::FrameUse::{self, Plain, Tail};
use crate::generate::flow::functions::{call, host_function};
use crate::generate::flow::scope::Leaving;
use crate::generate::flow::types::{self, NUMBERS};
use crate::module::Callee;

pub const RULES: &[Rule] = &[
    Rule::new(1, Statement(print)).needs(&[Spectest]).allocates(),
    Rule::new(2, Value(|code, ty| mix(code, &[ty], Plain))).needs(&[HostFunctions]).allocates(),
    Rule::new(5, Statement(mix_and_absorb)).needs(&[HostFunctions]).allocates(),
    Rule::new(3, Exit(tail_call_host)).needs(&[HostFunctions]).allocates(),
    Rule::new(2, Statement(callback)).needs(&[HostCallbacks]).allocates(),
];

fn print(code: &mut Coder) -> Written {
    let param = code.choices.pick(&NUMBERS);
    let function = host_function(code, Behavior::Print, &[param], &[])?;
    code.value(param)?;
    code.emit([Call(function)])
}

fn mix(code: &mut Coder, results: &[ValType], frame: FrameUse) -> Written {
    let count = code.choices.between(0..=code.dialect.most_params);
    let params = code.choices.several(count, &NUMBERS);
    let function = host_function(code, Behavior::Mix, &params, results)?;
    call(code, function, frame)
}

fn mix_and_absorb(code: &mut Coder) -> Written {
    let count = code.choices.between(1..=if code.has(MultiValue) { 3 } else { 1 });
    let results = code.choices.several(count, &NUMBERS);
    mix(code, &results, Plain)?;
    absorb_all(code, &results)
}

fn tail_call_host(code: &mut Coder) -> Written {
    require(code.scope.leaving == Leaving::Freely)?;
    mix(code, &code.scope.results.clone(), Tail)
}

/// The host calls one of the program's functions. If its results suit, the call of the host is a tail call.
fn callback(code: &mut Coder) -> Written {
    let FinishedFunction { function, throws, cost } = code.choices.any(code.finished.iter().copied())?;
    require((code.scope.allowed.may_throw || !throws) && code.scope.allowed.turns == 1)?;
    let signature = code.signature_of(function);
    let host = Callee::Direct(host_function(code, Behavior::Call, signature.params(), signature.results())?);
    let may_leave = code.scope.leaving == Leaving::Freely && (code.scope.throws || !throws);
    let is_tail = may_leave && types::all_fit(&code.module, signature.results(), &code.scope.results);
    code.scope.cost += cost;
    code.emit([RefFunc(function)]);
    code.values(signature.params())?;
    code.emit([if is_tail { Tail } else { Plain }.call(host)]);
    absorb_all(code, signature.results())
}
