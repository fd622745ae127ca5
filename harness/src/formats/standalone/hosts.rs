//! The host modules, written in Wasm for engines that cannot be given host functions.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use wasm_encoder::{FuncType, ValType};

use crate::case::host::{self, Behavior, Ending, Function, Number, Relay};
use crate::case::sites::replace_modules;
use crate::case::{Case, Id, Step};
use crate::module::type_name;
use crate::module::{ImportName, Module, Space, imports};

/// The case with the functions of the host modules that `picks` picks defined in each module that imports
/// them. `None` if there are none.
pub(crate) fn define_hosts(case: &Case, picks: fn(&str) -> bool) -> Option<Case> {
    replace_modules(case, |wasm| {
        let mut module = Module::decode(wasm)?;
        let is_host =
            |import: &ImportName| picks(&import.module) && host::is_function(&import.module, &import.name);
        let mut is_changed = false;
        for function in 0..module.len(Space::Function) {
            let Some(import) = module.import(Space::Function, function).filter(|name| is_host(name)).cloned()
            else {
                continue;
            };
            let host = Module::decode(&host_module(&import.module, [&import.name[..]])?)?;
            module.merge(host, |_, _, _| None);
            module.functions[function as usize].origin = module.functions.pop()?.origin;
            is_changed = true;
        }
        is_changed.then(|| module.encode())
    })
}

/// The case with its host functions imported from modules of Wasm, which come first. `None` if there are none.
pub(crate) fn hosts_as_module(original: &Case) -> Option<Case> {
    let alias = |module: &str| format!("{module} in Wasm");
    let wanted = imported_names(original, host::is_function);
    let mut case = original.select([]);
    // Scripts number their instances from 0 on.
    for ((module, names), instance) in wanted.into_iter().zip((1 << 31..).map(Id)) {
        case.push(Step::Module { instance, wasm: host_module(module, names)? });
        case.push(Step::Register { name: alias(module), instance });
    }
    let renamed = replace_modules(original, |wasm| {
        let mut module = Module::decode(wasm)?;
        let hosts = module.imports_mut().filter(|import| host::is_function(&import.module, &import.name));
        let count = hosts.map(|import| import.module = alias(&import.module)).count();
        (count > 0).then(|| module.encode())
    })?;
    case.commands.extend(renamed.commands);
    Some(case)
}

/// The names that the case imports and `picks` picks, by the module that they come from.
pub(crate) fn imported_names(case: &Case, picks: fn(&str, &str) -> bool) -> BTreeMap<&str, BTreeSet<&str>> {
    let mut names: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
    for import in case.modules().flat_map(imports).filter(|import| picks(import.module, import.name)) {
        names.entry(import.module).or_default().insert(import.name);
    }
    names
}

/// A module that exports what `module` has under these names. `None` if it lacks one of them.
///
/// A host function's trap becomes `unreachable`.
pub(crate) fn host_module<'a>(module: &str, names: impl IntoIterator<Item = &'a str>) -> Option<Vec<u8>> {
    let mut fields = String::new();
    for (position, name) in names.into_iter().enumerate() {
        let export = format!("(export {name:?})");
        fields += &match host::signature(module, name) {
            Some(signature) => {
                let throws = Relay::named(module, name).is_some_and(|relay| relay.ending == Ending::Throw);
                let ending = if throws { Ending::Throw } else { Ending::Return };
                function_fields(Function::named(module, name), ending, &signature, &export, position)
            }
            None if module == "spectest" => state_field(&export)?.into(),
            None => return None,
        };
    }
    Some(wat::parse_str(format!("(module {fields})")).expect("the host modules are well-formed"))
}

/// The one field of `spectest` that has this export.
fn state_field(export: &str) -> Option<&'static str> {
    let fields = |module: &'static str| module["(module".len()..module.len() - ")".len()].lines();
    [host::SPECTEST_STATE, host::SPECTEST_STATE_64].into_iter().flat_map(fields).find(|f| f.contains(export))
}

/// `function` is absent for a relay, which does what a `call` does.
fn function_fields(
    function: Option<Function>,
    ending: Ending,
    signature: &FuncType,
    export: &str,
    position: usize,
) -> String {
    let (params, results) = (signature.params(), signature.results());
    let spelled = |params: &[ValType]| format!("(param {}) (result {})", list(params), list(results));
    let ty = spelled(params);
    match function.as_ref().map(|function| (function, function.behavior)) {
        Some((_, Behavior::Print)) => format!("(func {export} {ty})"),
        Some((_, Behavior::Trap)) => format!("(func {export} {ty} unreachable)"),
        Some((function, Behavior::Mix)) => format!("(func {export} {ty} (local $sum i64) {})", mix(function)),
        Some((_, Behavior::Call)) | None => {
            let scrubbed = |types: &[ValType], first| -> String {
                types.iter().zip(first..).map(|(ty, local)| scrub(*ty, local)).collect()
            };
            let keep: String = (params.len()..params.len() + results.len())
                .rev()
                .map(|local| format!("(local.set {local})"))
                .collect();
            let (tag, throw) = match ending {
                Ending::Return => Default::default(),
                Ending::Throw => (format!("(tag $own{position})"), format!("(throw $own{position})")),
            };
            format!(
                "(table $callee{position} 1 funcref) {tag}
                 (func {export} {ty} (local {})
                   (table.set $callee{position} (i32.const 0) (local.get 0))
                   (call_indirect $callee{position} {} {} (i32.const 0))
                   {keep} {} {throw})",
                list(results),
                spelled(&params[1..]),
                scrubbed(&params[1..], 1),
                scrubbed(results, params.len())
            )
        }
    }
}

fn list(types: &[ValType]) -> String {
    Vec::from_iter(types.iter().copied().map(type_name)).join(" ")
}

/// The body that computes [`Function::mix`].
fn mix(function: &Function) -> String {
    const ABSORB: &str = "(local.get $sum) i64.xor (i64.const 0x9e3779b97f4a7c15) i64.mul
                          (i64.const 31) i64.rotl (i64.const 1) i64.add (local.set $sum)";
    let mut code = String::new();
    for (local, (ty, val_type)) in function.params.iter().zip(function.signature().params()).enumerate() {
        let to_bits = match ty {
            Number::I32 => "i64.extend_i32_u",
            Number::I64 => "",
            Number::F32 => "i32.reinterpret_f32 i64.extend_i32_u",
            Number::F64 => "i64.reinterpret_f64",
        };
        write!(code, "{} {to_bits} {ABSORB}", scrub(*val_type, local)).expect("a string grows");
    }
    for ty in &function.results {
        let from_sum = match ty {
            Number::I32 => "i32.wrap_i64",
            Number::I64 => "",
            Number::F32 => "i32.wrap_i64 (i32.const 0xffff) i32.and f32.convert_i32_s",
            Number::F64 => "i32.wrap_i64 (i32.const 0xffff) i32.and f64.convert_i32_s",
        };
        write!(code, " (i64.const 0) {ABSORB} (local.get $sum) {from_sum}").expect("a string grows");
    }
    code
}

/// The code that pushes a local as [`host::scrub`] leaves it.
fn scrub(ty: ValType, local: usize) -> String {
    let (get, name) = (format!("(local.get {local})"), type_name(ty));
    match ty {
        ValType::F32 | ValType::F64 => format!("(select {get} ({name}.const 0) ({name}.eq {get} {get}))"),
        _ => get,
    }
}
