//! The parts of the script language that a runner may lack, each with a script that tries it.
//!
//! No such script has a tail call, so a fault in tail calls cannot pass for a missing construct.

use crate::case::{
    Case, Command, Expect, ExpectedTrap, FloatPattern, Hierarchy, Pattern, Ref, RefPattern, Step, TrapKind,
    Value, host,
};
use crate::formats::read::Source;
use crate::module::imports;

/// Something that a script may contain.
#[derive(Clone, Debug)]
pub(super) struct Construct {
    pub name: String,
    /// Scripts, each with whether a runner that has the construct passes it. None if no script can spell it.
    trials: Vec<(String, bool)>,
}

impl Construct {
    fn new(name: &str, holds: &str) -> Construct {
        Construct { name: name.into(), trials: vec![(holds.into(), true)] }
    }

    /// An assertion that holds when the `@` in `subject` is `right`. With `wrong`, only a runner that
    /// ignores the directive passes.
    fn assertion(name: &str, subject: &str, [right, wrong]: [&str; 2]) -> Construct {
        let trials = vec![(subject.replace('@', right), true), (subject.replace('@', wrong), false)];
        Construct { name: name.into(), trials }
    }

    /// An assertion that calling a function with this body fails in some way.
    fn failing_call(directive: &str, message: &str, fields: &str, body: &str) -> Construct {
        let subject =
            format!(r#"(module {fields} (func $f (export "f") @)) ({directive} (invoke "f") {message})"#);
        Construct::assertion(directive, &subject, [body, ""])
    }

    fn result(pattern: &str, fields: &str, ty: &str, body: &str) -> Construct {
        let module = format!(r#"(module {fields} (func $f (export "f") (result {ty}) {body}))"#);
        Construct::new(
            &format!("the result {pattern}"),
            &format!(r#"{module} (assert_return (invoke "f") {pattern})"#),
        )
    }

    /// A value that goes into a function and comes out again.
    fn echo(value: Value, ty: &str) -> Construct {
        let module = format!(r#"(module (func (export "f") (param {ty}) (result {ty}) (local.get 0)))"#);
        let name = format!("values such as {value}");
        Construct::new(&name, &format!(r#"{module} (assert_return (invoke "f" {value}) {value})"#))
    }

    /// The cases that try the construct, each with whether it should pass.
    pub fn trials(&self) -> Vec<(Case, bool)> {
        let read = |text: &String| {
            let source = Source { name: self.name.clone(), bytes: text.clone().into() };
            source.script().expect("the trials are well-formed").case
        };
        self.trials.iter().map(|(text, holds)| (read(text), *holds)).collect()
    }
}

pub(super) fn register() -> Construct {
    Construct::new(
        "register",
        r#"(module (func (export "f"))) (register "m") (module (import "m" "f" (func)))"#,
    )
}

pub(super) fn host_module() -> Construct {
    Construct::new("the tailcheck host module", r#"(module (import "tailcheck" "trap" (func)))"#)
}

/// What a runner needs to carry out the command's step. `is_named` says whether its instance has a name.
pub(super) fn of_step(Command { step, expect, .. }: &Command, is_named: bool) -> Vec<Construct> {
    const NAMES: &str = r#"(module $m (func (export "f"))) (module) (assert_return (invoke $m "f"))"#;
    const GET: &str =
        r#"(module (global (export "g") i32 (i32.const 1))) (assert_return (get "g") (i32.const 1))"#;
    let mut needed = match step {
        Step::Define { .. } if *expect != Expect::Success => Vec::new(),
        Step::Define { .. } | Step::Instance { .. } => {
            vec![Construct::new("module definitions", "(module definition $d) (module instance $i $d)")]
        }
        Step::Module { .. } => Vec::new(),
        Step::Register { .. } => vec![register()],
        Step::Invoke { args, .. } => args.iter().filter_map(|arg| of_value(*arg)).collect(),
        Step::Get { .. } => vec![Construct::new("get", GET)],
    };
    if !matches!(expect, Expect::Invalid(_) | Expect::Malformed(_)) {
        let imports = step.wasm().map(imports).unwrap_or_default();
        needed.extend(imports.iter().filter_map(|import| of_import(import.module, import.name)));
    }
    needed.extend(is_named.then(|| Construct::new("names of modules", NAMES)));
    needed
}

/// What a runner needs to check `expect` on `step`. Messages are empty, which matches any wording.
pub(super) fn of_expectation(step: &Step, expect: &Expect) -> Vec<Construct> {
    const ANY: &str = r#""""#;
    vec![match expect {
        // With no result to compare, a runner may overlook that the call has trapped.
        Expect::Return(patterns) if patterns.is_empty() => Construct::assertion(
            "assert_return without results",
            r#"(module (func (export "f") @)) (assert_return (invoke "f"))"#,
            ["", "(unreachable)"],
        ),
        Expect::Return(patterns) => return patterns.iter().flat_map(of_pattern).collect(),
        Expect::Success if matches!(step, Step::Invoke { .. }) => Construct::assertion(
            "a bare invoke",
            r#"(module (func (export "f") (result i32) @)) (invoke "f")"#,
            ["(i32.const 1)", "(unreachable)"],
        ),
        Expect::Success => return Vec::new(),
        Expect::Trap(_) if step.wasm().is_some() => Construct::assertion(
            "assert_trap on a module",
            r#"(assert_trap (module (func $f @) (start $f)) "")"#,
            ["(unreachable)", ""],
        ),
        Expect::Exhaustion if step.wasm().is_some() => {
            Construct { name: "assert_exhaustion on a module".into(), trials: Vec::new() }
        }
        Expect::Exception if step.wasm().is_some() => Construct::new(
            "assert_exception on a module",
            "(assert_exception (module (tag $e) (func $f (throw $e)) (start $f)))",
        ),
        Expect::Trap(_) => Construct::failing_call("assert_trap", ANY, "", "(unreachable)"),
        Expect::Exhaustion => Construct::failing_call("assert_exhaustion", ANY, "", "(call $f) (call $f)"),
        Expect::Exception => Construct::failing_call("assert_exception", "", "(tag $e)", "(throw $e)"),
        Expect::Invalid(_) => Construct::assertion(
            "assert_invalid",
            r#"(assert_invalid (module (func (result i32) (@.const 0))) "")"#,
            ["i64", "i32"],
        ),
        Expect::Malformed(_) => Construct::assertion(
            "assert_malformed",
            r#"(assert_malformed (module binary "\00asm\01\00\00\00@") "")"#,
            [r"\01\05", ""],
        ),
        Expect::Unlinkable(_) => Construct::assertion(
            "assert_unlinkable",
            r#"(assert_unlinkable (module @) "")"#,
            [r#"(import "no" "such" (func))"#, ""],
        ),
    }]
}

/// What a runner needs besides, if the function that is called has several results. The converter of
/// wabt 1.0.32 writes broken JSON for those that no `assert_return` spells out.
pub(super) fn of_several_results(expect: &Expect) -> Option<Construct> {
    let (directive, fields, body, command) = match expect {
        Expect::Success => ("invoke", "", "(i32.const 0) (i32.const 0)", r#"(invoke "f")"#),
        Expect::Trap(_) => ("assert_trap", "", "(unreachable)", r#"(assert_trap (invoke "f") "")"#),
        Expect::Exhaustion => {
            ("assert_exhaustion", "", "(i32.eqz (call $f))", r#"(assert_exhaustion (invoke "f") "")"#)
        }
        Expect::Exception => {
            ("assert_exception", "(tag $e)", "(throw $e)", r#"(assert_exception (invoke "f"))"#)
        }
        _ => return None,
    };
    let script = format!(r#"(module {fields} (func $f (export "f") (result i32 i32) {body})) {command}"#);
    Some(Construct::new(&format!("{directive} with several results"), &script))
}

/// The specification's wording of a trap that a tail call can cause, tried on a plain call.
pub(super) fn of_wording(trap: &ExpectedTrap) -> Option<Construct> {
    let ExpectedTrap::Kind(kind) = trap else { return None };
    let body = match kind {
        TrapKind::SignatureMismatch => "(call_indirect (param i32) (i32.const 0) (i32.const 0))",
        TrapKind::UninitializedElement => "(call_indirect (i32.const 1))",
        TrapKind::UndefinedElement => "(call_indirect (i32.const 2))",
        TrapKind::NullFunction => "(call_ref 0 (ref.null 0))",
        _ => return None,
    };
    let module =
        format!(r#"(module (table 2 funcref) (elem (i32.const 0) $f) (func $f (export "f") {body}))"#);
    Some(Construct::new(
        &format!("the wording \"{kind}\""),
        &format!(r#"{module} (assert_trap (invoke "f") "{kind}")"#),
    ))
}

fn of_import(module: &str, name: &str) -> Option<Construct> {
    let import = |ty: &str| format!("(import {module:?} {name:?} {ty})");
    let global = |ty: &str, value: &str| {
        let getter = format!(r#"(func (export "f") (result {ty}) (global.get 0))"#);
        let import = import(&format!("(global {ty})"));
        format!(r#"(module {import} {getter}) (assert_return (invoke "f") ({ty}.const {value}))"#)
    };
    let script = match (module, name, host::Function::named(module, name)) {
        ("spectest", _, Some(_)) => {
            // The name of a `print` function spells its parameters.
            let params = name.trim_start_matches("print").replace('_', " ");
            format!("(module {})", import(&format!("(func (param{params}))")))
        }
        ("spectest", "global_i32" | "global_i64", _) => global(&name["global_".len()..], "666"),
        ("spectest", "global_f32" | "global_f64", _) => global(&name["global_".len()..], "666.6"),
        ("spectest", "table", _) => format!("(module {})", import("(table 10 20 funcref)")),
        ("spectest", "table64", _) => format!("(module {})", import("(table i64 10 20 funcref)")),
        ("spectest", "memory", _) => format!("(module {})", import("(memory 1 2)")),
        _ => return None,
    };
    Some(Construct::new(&format!("spectest.{name}"), &script))
}

fn of_value(value: Value) -> Option<Construct> {
    let echo = |reference, ty| Construct::echo(Value::Ref(reference), ty);
    let object = |fields, ty, body| Construct::result(&value.to_string(), fields, ty, body);
    Some(match value {
        Value::I32(_) | Value::I64(_) | Value::F32(_) | Value::F64(_) => return None,
        Value::V128(_) => Construct::echo(Value::V128(u128::MAX - 1), "v128"),
        Value::Ref(null @ Ref::Null(Hierarchy::Func)) => echo(null, "funcref"),
        Value::Ref(null @ Ref::Null(Hierarchy::Extern)) => echo(null, "externref"),
        Value::Ref(null @ Ref::Null(Hierarchy::Any)) => echo(null, "anyref"),
        Value::Ref(null @ Ref::Null(Hierarchy::Exn)) => echo(null, "exnref"),
        Value::Ref(Ref::Extern(_)) => echo(Ref::Extern(0), "externref"),
        Value::Ref(Ref::Host(_)) => echo(Ref::Host(0), "anyref"),
        Value::Ref(Ref::Externalized) => {
            object("", "externref", "(extern.convert_any (ref.i31 (i32.const 0)))")
        }
        Value::Ref(Ref::Func) => object("", "funcref", "(ref.func $f)"),
        Value::Ref(Ref::I31) => object("", "anyref", "(ref.i31 (i32.const 0))"),
        Value::Ref(Ref::Struct) => object("(type (struct))", "anyref", "(struct.new 0)"),
        Value::Ref(Ref::Array) => {
            object("(type (array i8))", "anyref", "(array.new_default 0 (i32.const 1))")
        }
        Value::Ref(Ref::Exn) => {
            object("(tag $e)", "exnref", "(try_table (catch_all_ref 0) (throw $e)) (unreachable)")
        }
    })
}

fn of_pattern(pattern: &Pattern) -> Vec<Construct> {
    let result = |ty, body| Construct::result(&pattern.to_string(), "", ty, body);
    vec![match pattern {
        Pattern::Exactly(value) => return of_value(*value).into_iter().collect(),
        Pattern::F32(FloatPattern::Bits(_)) | Pattern::F64(FloatPattern::Bits(_)) => return Vec::new(),
        Pattern::F32(_) => result("f32", "(f32.const -nan)"),
        Pattern::F64(_) => result("f64", "(f64.const -nan)"),
        Pattern::F32x4(_) | Pattern::F64x2(_) => Construct::result(
            "(v128.const f64x2 nan:canonical nan:arithmetic)",
            "",
            "v128",
            "(v128.const f64x2 -nan nan:0x8000000000001)",
        ),
        Pattern::Ref(RefPattern::Null) => result("funcref", "(ref.null func)"),
        Pattern::Ref(RefPattern::Extern) => {
            return of_value(Value::Ref(Ref::Externalized)).into_iter().collect();
        }
        Pattern::Ref(RefPattern::Eq | RefPattern::Any) => result("anyref", "(ref.i31 (i32.const 0))"),
        Pattern::Either(options) => {
            let either = Construct::result(
                "(either (i32.const 1) (i32.const 2) (i32.const 3))",
                "",
                "i32",
                "(i32.const 3)",
            );
            return options.iter().flat_map(of_pattern).chain([either]).collect();
        }
    }]
}
