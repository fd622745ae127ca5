//! Works out the contents of the tables that never change, as those of C and Rust programs do not.

use std::collections::BTreeMap;

use wasmparser::{ConstExpr, Element, ElementItems, ElementKind, Operator};

use crate::survey::Survey;

/// The function in each slot of a table that has one.
pub(crate) type Slots = BTreeMap<u32, u32>;

/// For each table, its contents if they are known now and stay so for ever.
pub(crate) fn tables(survey: &Survey) -> Vec<Option<Slots>> {
    let mut tables: Vec<_> = survey
        .tables
        .iter()
        .map(|table| (!table.shared && !table.written && !table.ty.table64).then(Slots::new))
        .collect();
    for segment in &survey.segments {
        if let ElementKind::Active { table_index, offset_expr } = &segment.kind {
            let table = &mut tables[table_index.unwrap_or(0) as usize];
            *table = table.take().and_then(|slots| apply(slots, offset_expr, segment));
        }
    }
    tables
}

fn apply(mut slots: Slots, offset: &ConstExpr, segment: &Element) -> Option<Slots> {
    let Operator::I32Const { value: offset } = sole_operator(offset)? else { return None };
    let items: Option<Vec<Option<u32>>> = match segment.items.clone() {
        ElementItems::Functions(functions) => functions.into_iter().map(|item| item.ok().map(Some)).collect(),
        ElementItems::Expressions(_, items) => {
            let function = |item: wasmparser::Result<ConstExpr>| match sole_operator(&item.ok()?)? {
                Operator::RefFunc { function_index } => Some(Some(function_index)),
                Operator::RefNull { .. } => Some(None),
                _ => None,
            };
            items.into_iter().map(function).collect()
        }
    };
    for (slot, item) in (offset.cast_unsigned()..=u32::MAX).zip(items?) {
        match item {
            Some(function) => slots.insert(slot, function),
            None => slots.remove(&slot),
        };
    }
    Some(slots)
}

fn sole_operator<'a>(expression: &ConstExpr<'a>) -> Option<Operator<'a>> {
    let mut operators = expression.get_operators_reader();
    operators.read().ok().filter(|_| operators.is_end_then_eof())
}
