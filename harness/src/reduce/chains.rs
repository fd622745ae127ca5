//! The shortest programs that make a long chain. Each test of a long chain is slow, so these are tried first.

use crate::case::{Case, Id, Step, Value};

/// For each tail-call instruction, a function that counts down with it, in the place of `case`'s commands.
pub(crate) fn simplest_chains(case: &Case, hops: i32) -> impl Iterator<Item = Case> {
    let forms = [
        ("", "(return_call $f NEXT)"),
        ("(table funcref (elem $f))", "(return_call_indirect (type $t) NEXT (i32.const 0))"),
        ("", "(return_call_ref $t NEXT (ref.func $f))"),
    ];
    forms.into_iter().map(move |(table, call)| {
        let call = call.replace("NEXT", "(i32.sub (local.get 0) (i32.const 1))");
        let text = format!(
            r#"(module (type $t (func (param i32))) {table} (func $f (export "run") (type $t) (if (local.get 0) (then {call}))))"#
        );
        let (mut chain, instance) = (case.select([]), Id(0));
        chain.push(Step::Module { instance, wasm: wat::parse_str(text).expect("the chains are well-formed") });
        chain.push(Step::Invoke { instance, export: "run".into(), args: vec![Value::I32(hops)] });
        chain
    })
}
