//! Applies the text format's abbreviations to the fields that wasmprinter spells out.

use std::collections::{HashMap, HashSet};

use super::tree::Tree;

/// `implied` names the types whose every use spells out the signature.
pub(super) fn abbreviate(mut fields: Vec<Tree>, implied: &HashSet<String>) -> Vec<Tree> {
    fields.retain(|field| field.word(0) != "type" || !implied.contains(field.word(1)));
    inline_exports(&mut fields);
    inline_elements(&mut fields);
    let mut mentions: HashMap<String, usize> = HashMap::new();
    for field in &mut fields {
        field.edit_lists(&mut |members| {
            shorten_type_use(members, implied);
            shorten_lanes(members);
            for name in members.iter().filter_map(Tree::atom).filter(|atom| atom.starts_with('$')) {
                *mentions.entry(name.into()).or_default() += 1;
            }
        });
    }
    // A name that is mentioned once is only defined.
    for field in &mut fields {
        field.edit_lists(&mut |members| {
            members.retain(|m| m.atom().and_then(|name| mentions.get(name)) != Some(&1))
        });
    }
    fields
}

/// Keeps either the type's name or its signature.
fn shorten_type_use(members: &mut Vec<Tree>, implied: &HashSet<String>) {
    let Some(position) = members.iter().position(|m| m.word(0) == "type" && m.members().len() == 2) else {
        return;
    };
    if implied.contains(members[position].word(1)) {
        members.remove(position);
    } else if members[0].atom() == Some("func") {
        members.retain(|member| !matches!(member.word(0), "param" | "result"));
    }
}

fn shorten_lanes(members: &mut [Tree]) {
    let Some(shape) = members.iter().position(|member| member.atom() == Some("i32x4")) else { return };
    for lane in members[shape + 1..].iter_mut().take(4) {
        if let Some(Ok(small @ ..1000)) =
            lane.atom().and_then(|l| l.strip_prefix("0x")).map(|l| u32::from_str_radix(l, 16))
        {
            *lane = Tree::Atom(small.to_string());
        }
    }
}

/// `(export "f" (func $f))` moves into the definition of `$f`.
fn inline_exports(fields: &mut Vec<Tree>) {
    for position in (0..fields.len()).rev() {
        let [keyword, name, target] = fields[position].members() else { continue };
        let is_definition = |field: &Tree| (field.word(0), field.word(1)) == (target.word(0), target.word(1));
        if keyword.atom() == Some("export")
            && target.word(1).starts_with('$')
            && let export = Tree::List(vec![keyword.clone(), name.clone()])
            && let Some(definition) = fields.iter().position(is_definition)
            && let Tree::List(members) = &mut fields[definition]
        {
            members.insert(2, export);
            fields.remove(position);
        }
    }
}

/// The module's only segment moves into its only table, if it fills that exactly.
fn inline_elements(fields: &mut Vec<Tree>) -> Option<()> {
    let only = |keyword| {
        let mut positions = (0..fields.len()).filter(|position| fields[*position].word(0) == keyword);
        positions.next().filter(|_| positions.next().is_none())
    };
    let (table, segment) = (only("table")?, only("elem")?);
    let [keyword, offset, kind, functions @ ..] = fields[segment].members() else { return None };
    let [head @ .., minimum, maximum, element] = fields[table].members() else { return None };
    let count = Tree::Atom(functions.len().to_string());
    let fills =
        (offset.word(0), offset.word(1)) == ("i32.const", "0") && (minimum, maximum) == (&count, &count);
    if fills
        && head[1].atom() == Some("$table0")
        && (kind.atom(), element.atom()) == (Some("func"), Some("funcref"))
    {
        let items = Tree::List([keyword].into_iter().chain(functions).cloned().collect());
        fields[table] = Tree::List([head, &[element.clone(), items]].concat());
        fields.remove(segment);
    }
    Some(())
}
