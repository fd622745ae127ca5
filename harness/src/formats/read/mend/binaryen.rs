//! Rewrites what binaryen reads or prints beyond the text format, other than its [tuples](super::tuples).

use std::ops::Range;

use super::Edits;
use super::tree::{Form, Tree};

pub(super) fn standardize(text: &str, edits: &mut Edits) {
    let Some(tree) = Tree::of(text) else { return };
    for form in tree.forms() {
        let is_type = form.parent().is_some_and(|parent| matches!(parent.head(), "type" | "sub" | "shared"));
        match form.head() {
            "struct" if is_type => name_fields(form, edits),
            "array" if is_type => unwrap_element(form, edits),
            "elem" => name_element_kind(form, edits),
            "export" => number_export(form, edits),
            _ if form.token() == "pop" => drop_pop(form, edits),
            _ => {}
        }
    }
}

/// `pop` stands for the values that a `catch` has pushed already.
fn drop_pop(pop: Form, edits: &mut Edits) {
    let Some(ty) = pop.next() else { return };
    edits.replace(pop.range().start..ty.range().end, if pop.headed().is_some() { "nop" } else { "" });
    edits.remark(pop.range().start, "`pop` is binaryen's own; it was left out");
}

/// `(struct i32)` becomes `(struct (field i32))`.
fn name_fields(ty: Form, edits: &mut Edits) {
    for bare in ty.arguments().filter(|member| member.head() != "field") {
        edits.replace(bare.range(), format!("(field {})", bare.on_one_line()));
        edits.remark(
            bare.range().start,
            "a struct's field lacks `(field …)`; it was read as binaryen reads it",
        );
    }
}

/// `(array (field i32))` becomes `(array i32)`.
fn unwrap_element(ty: Form, edits: &mut Edits) {
    let field = ty.lists().find(|member| member.head() == "field");
    if let Some((field, element)) = field.zip(field.and_then(|field| field.arguments().last())) {
        edits.replace(field.range(), element.on_one_line());
        edits.remark(
            field.range().start,
            "an array's element is in `(field …)`; it was read as binaryen reads it",
        );
    }
}

/// `(elem declare $f)` becomes `(elem declare func $f)`, and likewise a passive segment.
fn name_element_kind(segment: Form, edits: &mut Edits) {
    let named = usize::from(segment.name().is_some());
    let items = Vec::from_iter(segment.arguments().skip(named).skip_while(|item| item.token() == "declare"));
    let is_index = |item: &Form| item.token().starts_with(|c: char| c == '$' || c.is_ascii_digit());
    let is_field = segment.parent().is_some_and(|parent| parent.head() == "module");
    if let Some(Range { start, .. }) = items.first().map(|first| first.range())
        && is_field
        && items.iter().all(is_index)
    {
        edits.insert(start, "func ");
        edits.remark(start, "an element segment lacks `func`; it was read as binaryen reads it");
    }
}

/// binaryen calls a member without a name by its index, as in `(export "memory" (memory $0))`.
fn number_export(export: Form, edits: &mut Edits) {
    let (Some(module), Some(member)) = (export.parent(), export.lists().next()) else { return };
    let Some((name, index)) = member.name().and_then(|name| Some((name, name[1..].parse::<u32>().ok()?)))
    else {
        return;
    };
    // `(memory $0)` is a definition only outside an export, and a function is also defined inside an import.
    let defines = |field: Form| field.head() == member.head() && field.name() == Some(name);
    let is_defined = || {
        module.lists().any(|field| defines(field) || field.head() == "import" && field.lists().any(defines))
    };
    if !matches!(member.head(), "func" | "global") && !is_defined() {
        edits.replace(member.range(), format!("({} {index})", member.head()));
        edits.remark(
            member.range().start,
            format!("nothing is named `{name}`; it was read as an index, as binaryen reads it"),
        );
    }
}
