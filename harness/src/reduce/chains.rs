//! The shortest programs that make a long chain. Each test of a long chain is slow, so these are tried first.

use crate::case::{Case, Id, Step, Value};
use crate::module::{Callee, Module};

/// For each tail-call instruction, a function that counts down with it, in the place of `case`'s commands. Then the
/// same with as many arguments as the widest of its tail calls has.
pub(crate) fn simplest_chains(case: &Case, hops: i32) -> impl Iterator<Item = Case> {
    let forms = [
        ("", "(return_call $f ARGUMENTS)"),
        ("(table funcref (elem $f))", "(return_call_indirect (type $t) ARGUMENTS (i32.const 0))"),
        ("", "(return_call_ref $t ARGUMENTS (ref.func $f))"),
    ];
    let widths = [1].into_iter().chain(most_arguments(case).filter(|most| *most > 1));
    widths.flat_map(move |width| forms.map(|form| (width, form))).map(move |(width, (table, call))| {
        let others: String = (1..width).map(|param| format!("(local.get {param})")).collect();
        let call = call.replace("ARGUMENTS", &format!("(i32.sub (local.get 0) (i32.const 1)) {others}"));
        let text = format!(
            r#"(module (type $t (func (param {}))) {table} (func $f (export "run") (type $t) (if (local.get 0) (then {call}))))"#,
            "i32 ".repeat(width)
        );
        let (mut chain, instance) = (case.select([]), Id(0));
        chain.push(Step::Module { instance, wasm: wat::parse_str(text).expect("the chains are well-formed") });
        let mut args = vec![Value::I32(0); width];
        args[0] = Value::I32(hops);
        chain.push(Step::Invoke { instance, export: "run".into(), args });
        chain
    })
}

fn most_arguments(case: &Case) -> Option<usize> {
    let most_in = |module: Module| {
        let callees = module.instructions().filter_map(Callee::of_tail_call);
        callees.filter_map(|callee| Some(module.signature(callee)?.params().len())).max()
    };
    case.modules().filter_map(Module::decode).filter_map(most_in).max()
}
