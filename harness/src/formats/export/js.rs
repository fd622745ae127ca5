//! Writes a case as a JavaScript program that uses nothing but the language and the `WebAssembly` object.

use std::collections::BTreeSet;

use wasm_encoder::ValType;

use super::Unfit;
use crate::case::{Case, Command, Expect, Hierarchy, Id, Pattern, Ref, Step, Value};
use crate::formats::standalone::{add_checked_access, host_module, imported_names};
use crate::formats::write::{self, ModuleForm};
use crate::module::{Callee, Module, Space, is_valid};

const PRELUDE: &str = include_str!("prelude.js");
const BYTES_PER_LINE: usize = 48;

pub(super) fn program(original: &Case) -> Result<String, Unfit> {
    let mut case = original.clone();
    for index in 0..case.commands.len() {
        move_check_into_module(&mut case, index)?;
    }
    let collects = if case.setting("host-collects") == Some("on") { "collections = 100;\n" } else { "" };
    let mut text = format!("{PRELUDE}\n{collects}{}", hosts(&case));
    for (index, (command, before)) in case.commands.iter().zip(&original.commands).enumerate() {
        let script = write::script(&original.select([index]), ModuleForm::Text);
        let is_call = matches!(before.step, Step::Invoke { .. } | Step::Get { .. });
        if before.step.wasm().is_some() || (is_call && command != before) {
            // These end a comment as a line feed does.
            let lines = script.split_terminator(['\n', '\r', '\u{2028}', '\u{2029}']);
            text.extend(["\n".into()].into_iter().chain(lines.map(|line| format!("// {line}\n"))));
        }
        text += &(statement(command) + "\n");
    }
    Ok(text)
}

/// The host modules that the case imports from. Wasm does their work, behind functions of JavaScript.
fn hosts(case: &Case) -> String {
    let wanted = imported_names(case, |module, name| host_module(module, [name]).is_some());
    let define = |(module, names): (&str, BTreeSet<&str>)| {
        Some(format!(
            "imports[{}] = asHost(instantiate({}));\n",
            string(module),
            compiled(&host_module(module, names)?)
        ))
    };
    wanted.into_iter().filter_map(define).collect()
}

/// Where JavaScript cannot hold a command's values, a new function of the module makes the call and checks it.
fn move_check_into_module(case: &mut Case, index: usize) -> Result<(), Unfit> {
    let command = case.commands[index].clone();
    let (instance, export, args) = match &command.step {
        Step::Invoke { instance, export, args } => (*instance, export, &args[..]),
        Step::Get { instance, export } => (*instance, export, &[][..]),
        _ => return Ok(()),
    };
    let unreadable = || Unfit::at(&command, "its module cannot be read, or lacks that export");
    let position = case.module_of(instance).ok_or_else(unreadable)?;
    let wasm =
        case.commands[position].step.wasm_mut().filter(|wasm| is_valid(wasm)).ok_or_else(unreadable)?;
    let outline = Module::outline(wasm);
    let member = outline.export(export).ok_or_else(unreadable)?;
    let types: Vec<ValType> = match outline.signature(Callee::Direct(member.index)) {
        Some(ty) if member.space == Space::Function => [ty.params(), ty.results()].concat(),
        _ => {
            outline.globals.get(member.index as usize).map(|global| global.ty.val_type).into_iter().collect()
        }
    };
    let crosses = |ty: &ValType| match ty {
        ValType::V128 => false,
        ValType::Ref(ty) => Hierarchy::of(*ty, &outline) != Hierarchy::Exn,
        _ => true,
    };
    let patterns = if let Expect::Return(patterns) = &command.expect { Some(&patterns[..]) } else { None };
    if types.iter().all(crosses)
        && literals(args).is_some()
        && patterns.is_none_or(|all| expected(all).is_some())
    {
        return Ok(());
    }
    let mut module = Module::decode(wasm).ok_or_else(unreadable)?;
    let name = format!("command {index}");
    let function = add_checked_access(&mut module, member, args, patterns)
        .map_err(|obstacle| Unfit::obstacle(&command, &obstacle))?;
    module.add_export(&name, Space::Function, function);
    *wasm = module.encode();
    let moved = &mut case.commands[index];
    moved.step = Step::Invoke { instance, export: name, args: Vec::new() };
    if patterns.is_some() {
        moved.expect = Expect::Success;
    }
    Ok(())
}

fn statement(Command { step, expect, .. }: &Command) -> String {
    let name = |id: &Id| format!("m{}", id.0);
    let (binding, action) = match step {
        Step::Module { instance, wasm } => (Some(name(instance)), format!("instantiate({})", compiled(wasm))),
        Step::Define { definition, wasm } => (Some(name(definition)), compiled(wasm)),
        Step::Instance { instance, definition } => {
            (Some(name(instance)), format!("instantiate({})", name(definition)))
        }
        Step::Register { name: alias, instance } => {
            (None, format!("imports[{}] = {}", string(alias), name(instance)))
        }
        Step::Invoke { instance, export, args } => {
            (None, format!("{}[{}]({})", name(instance), string(export), literals(args).unwrap_or_default()))
        }
        Step::Get { instance, export } => (None, format!("{}[{}].value", name(instance), string(export))),
    };
    let errors = match (expect, binding) {
        (Expect::Success, Some(binding)) => return format!("const {binding} = {action};"),
        (Expect::Success, None) => return format!("{action};"),
        (Expect::Return(patterns), _) => {
            return format!("returns({action}, [{}]);", expected(patterns).unwrap_or_default());
        }
        (Expect::Trap(_), _) => r#""RuntimeError""#,
        (Expect::Exhaustion, _) => r#""RangeError", "InternalError""#,
        (Expect::Exception, _) => r#""Exception""#,
        (Expect::Invalid(_) | Expect::Malformed(_), _) => r#""CompileError""#,
        (Expect::Unlinkable(_), _) => r#""LinkError", "TypeError""#,
    };
    format!("fails(() => {action}, {errors});")
}

fn compiled(wasm: &[u8]) -> String {
    let lines: Vec<String> =
        wasm.chunks(BYTES_PER_LINE).map(|bytes| data_encoding::HEXLOWER.encode(bytes)).collect();
    format!("compile(\n  \"{}\")", lines.join("\" +\n  \""))
}

fn string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn expected(patterns: &[Pattern]) -> Option<String> {
    let exact = |pattern: &Pattern| if let Pattern::Exactly(value) = pattern { Some(*value) } else { None };
    literals(&patterns.iter().map(exact).collect::<Option<Vec<_>>>()?)
}

/// `None` if JavaScript cannot keep one of the values exactly.
fn literals(values: &[Value]) -> Option<String> {
    let number = |x: f64| (!x.is_nan()).then(|| format!("{x:?}").replace("inf", "Infinity"));
    let literal = |value: &Value| match *value {
        Value::I32(n) => Some(n.to_string()),
        Value::I64(n) => Some(format!("{n}n")),
        Value::F32(bits) => number(f32::from_bits(bits).into()),
        Value::F64(bits) => number(f64::from_bits(bits)),
        Value::Ref(Ref::Null(_)) => Some("null".into()),
        Value::Ref(Ref::Extern(n) | Ref::Host(n)) => Some(format!("hostObject({n})")),
        Value::V128(_) | Value::Ref(_) => None,
    };
    Some(values.iter().map(literal).collect::<Option<Vec<_>>>()?.join(", "))
}
