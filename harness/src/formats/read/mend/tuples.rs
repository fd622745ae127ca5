//! Rewrites binaryen's tuples as the several values that they stand for.

use std::collections::HashMap;

use super::Edits;
use super::tree::{Form, Tree};
use crate::formats::read::repair::drop_second;

const REMARK: &str = "tuples are binaryen's own; each was read as several values";

/// For each variable that holds a tuple, by its name and by its index: the variables that hold the parts.
type Parts = HashMap<String, Vec<String>>;

pub(super) fn flatten(text: &str, edits: &mut Edits) {
    let Some(tree) = text.contains("tuple").then(|| Tree::of(text)).flatten() else { return };
    for module in tree.forms().filter(|form| form.head() == "module") {
        let globals = split_globals(module, edits);
        for function in module.lists().filter(|field| field.head() == "func") {
            let locals = split_locals(function, edits);
            function.inside().for_each(|form| rewrite(form, &locals, &globals, edits));
        }
    }
}

/// The first part keeps the variable's name and index. The others come after all variables.
fn part_names(name: Option<&str>, index: usize, count: usize, parts: &mut Parts) -> Vec<String> {
    let own = name.map_or(index.to_string(), String::from);
    let names =
        Vec::from_iter([own].into_iter().chain((1..count).map(|part| format!("$tuple:{index}:{part}"))));
    parts.extend([names[0].clone(), index.to_string()].map(|key| (key, names.clone())));
    names
}

fn types(tuple: Form) -> Vec<String> {
    tuple.arguments().map(Form::on_one_line).collect()
}

fn split_locals(function: Form, edits: &mut Edits) -> Parts {
    let declarations =
        Vec::from_iter(function.lists().filter(|form| matches!(form.head(), "param" | "local")));
    let variables = declarations.iter().flat_map(|declaration| {
        declaration
            .arguments()
            .skip(usize::from(declaration.name().is_some()))
            .map(|ty| (declaration.name(), ty))
    });
    let (mut parts, mut added) = (Parts::new(), String::new());
    for (index, (name, tuple)) in variables.enumerate().filter(|(_, (_, ty))| ty.head() == "tuple") {
        let types = types(tuple);
        let names = part_names(name, index, types.len(), &mut parts);
        added.extend(names.iter().zip(&types).skip(1).map(|(name, ty)| format!("(local {name} {ty})")));
        edits.replace(tuple.range(), types.first().cloned().unwrap_or_default());
        edits.remark(tuple.range().start, REMARK);
    }
    declarations.last().into_iter().for_each(|last| edits.insert(last.range().end, &added));
    parts
}

fn split_globals(module: Form, edits: &mut Edits) -> Parts {
    let imported = module.lists().filter(|field| field.head() == "import").flat_map(Form::lists);
    let globals = imported.chain(module.lists()).filter(|field| field.head() == "global");
    let (mut parts, mut added) = (Parts::new(), String::new());
    for (index, global) in globals.enumerate() {
        let find = |head| global.inside().find(|form| form.head() == head);
        let (Some(tuple), Some(value)) = (find("tuple"), find("tuple.make")) else { continue };
        let (types, values) = (types(tuple), Vec::from_iter(value.lists().map(Form::on_one_line)));
        let names = part_names(global.name(), index, types.len(), &mut parts);
        for (name, (ty, value)) in names.iter().zip(types.iter().zip(&values)).skip(1) {
            let ty = if find("mut").is_some() { format!("(mut {ty})") } else { ty.clone() };
            added += &format!("(global {name} {ty} {value})");
        }
        edits.replace(tuple.range(), types.first().cloned().unwrap_or_default());
        edits.replace(value.range(), values.first().cloned().unwrap_or_default());
        edits.remark(tuple.range().start, REMARK);
    }
    edits.insert(module.range().end - 1, added);
    parts
}

/// Rewrites the instruction whose name is `operator`, folded or not.
fn rewrite(operator: Form, locals: &Parts, globals: &Parts, edits: &mut Edits) {
    let Some(mut last) = operator.next() else { return };
    // No function takes more values than this, so a larger count is left for the parser to refuse.
    let number = |form: Form| form.token().parse::<usize>().ok().filter(|number| *number <= 1000);
    let code = match operator.token().split_once('.') {
        Some(("tuple", "make")) if number(last).is_some() => String::new(),
        Some(("tuple", "drop")) if let Some(count) = number(last) => "(drop)".repeat(count),
        Some(("tuple", "extract")) => {
            let (Some(count), Some(index)) = (number(last), last.next()) else { return };
            let Some(beneath) = number(index).filter(|index| *index < count) else { return };
            last = index;
            "(drop)".repeat(count - beneath - 1) + &drop_second().repeat(beneath)
        }
        Some((space @ ("local" | "global"), access)) => {
            let Some(names) = (if space == "local" { locals } else { globals }).get(last.token()) else {
                return;
            };
            let get: String = names.iter().map(|name| format!("({space}.get {name})")).collect();
            let set: String = names.iter().rev().map(|name| format!("({space}.set {name})")).collect();
            match access {
                "get" => get,
                "set" => set,
                _ => set + &get,
            }
        }
        _ => return,
    };
    let range = operator.range().start..last.range().end;
    edits.remark(range.start, REMARK);
    match operator.headed() {
        // The operands come first, and a `nop` keeps their parentheses.
        Some(folded) => {
            edits.replace(range, "nop");
            edits.insert(folded.range().end - 1, code);
        }
        None => edits.replace(range, code),
    }
}
