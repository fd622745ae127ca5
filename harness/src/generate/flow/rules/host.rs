//! Calls of the host, which may call back.

use wasm_encoder::Instruction::*;
use wasm_encoder::{FuncType, ValType};

use crate::case::Feature::{
    HostCallbacks, HostExceptions, HostFunctions, HostReferences, HostVectors, MultiValue, Spectest,
};
use crate::case::host::{Behavior, Ending, Relay};
use crate::generate::flow::checksum::absorb_all;
use crate::generate::flow::coder::Production::{Exit, Statement, Value};
use crate::generate::flow::coder::{Coder, FinishedFunction, Rule, Written, require};
use crate::generate::flow::functions::FrameUse::{self, Plain, Tail};
use crate::generate::flow::functions::{any_params, any_results, call, host_function, import, new_function};
use crate::generate::flow::scope::Leaving;
use crate::generate::flow::types::{self, NUMBERS};
use crate::module::Callee;

pub const RULES: &[Rule] = &[
    Rule::new(1, Statement(print)).needs(&[Spectest]).allocates(),
    Rule::new(2, Value(|code, ty| mix(code, &[ty], Plain))).needs(&[HostFunctions]).allocates(),
    Rule::new(5, Statement(mix_and_absorb)).needs(&[HostFunctions]).allocates(),
    Rule::new(3, Exit(tail_call_host)).needs(&[HostFunctions]).allocates(),
    Rule::new(2, Statement(callback)).needs(&[HostCallbacks]).allocates(),
    Rule::new(3, Statement(relay_and_absorb)).needs(&[HostReferences]).allocates(),
    Rule::new(2, Exit(|code| tail_call_relay(code, Ending::Return))).needs(&[HostReferences]).allocates(),
    Rule::new(5, Statement(raise_if)).needs(&[HostExceptions]).allocates(),
    Rule::new(3, Exit(|code| tail_call_relay(code, Ending::Throw))).needs(&[HostExceptions]).allocates(),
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
    // Where the host is written in Wasm, it calls through a table, which takes no type with a supertype.
    require(code.module.is_plain(code.module.functions[function as usize].ty))?;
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

/// The nearest type that can pass through the host.
fn passable(code: &Coder, ty: ValType) -> ValType {
    match types::reference(ty).map(|ty| types::top(&code.module, ty.heap_type)) {
        Some(types::EXN) => ValType::I32,
        Some(top) => types::nullable(top),
        None if ty == ValType::V128 && !code.has(HostVectors) => ValType::I64,
        None => ty,
    }
}

/// The host calls a new function, so that values of any kind cross into it and out again.
fn relay(code: &mut Coder, results: &[ValType], frame: FrameUse, ending: Ending) -> Written {
    require(code.scope.allowed.turns == 1)?;
    let params = Vec::from_iter(any_params(code).into_iter().map(|ty| passable(code, ty)));
    let relay = Relay::for_callee(&params, results, ending)?;
    require(relay.features().all(|feature| code.has(feature)))?;
    let may_throw = if frame == Tail { code.scope.throws } else { code.scope.allowed.may_throw };
    require(may_throw || ending == Ending::Return)?;
    let ty = code.module.intern(FuncType::new(params.clone(), results.to_vec()));
    let callee = new_function(code, ty, may_throw && ending == Ending::Return)?;
    let host = import(code, relay.import_name(), relay.signature());
    code.scope.cost += callee.cost;
    code.emit([RefFunc(callee.function)]);
    code.values(&params)?;
    let route = code.route(host)?;
    code.emit([frame.call(route)])
}

fn relay_and_absorb(code: &mut Coder) -> Written {
    let results = Vec::from_iter(any_results(code).into_iter().map(|ty| passable(code, ty)));
    relay(code, &results, Plain, Ending::Return)?;
    absorb_all(code, &results)
}

fn tail_call_relay(code: &mut Coder, ending: Ending) -> Written {
    require(code.scope.leaving == Leaving::Freely)?;
    relay(code, &code.scope.results.clone(), Tail, ending)
}

fn raise_if(code: &mut Coder) -> Written {
    code.condition()?;
    code.open(If, &[], &[])?;
    relay(code, &[], Plain, Ending::Throw)?;
    code.end()
}
