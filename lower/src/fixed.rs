//! Works out the contents of tables that never change, such as those of C and Rust programs.

use std::collections::BTreeMap;

use wasmparser::{ConstExpr, Element, ElementItems, ElementKind, Operator};

use crate::input::Input;

/// The function in each slot of a table that has one.
pub(crate) type TableContents = BTreeMap<u32, u32>;

/// For each table, its contents if they are known now and stay so for ever.
pub(crate) fn tables(input: &Input) -> Vec<Option<TableContents>> {
    let mut tables: Vec<_> = input
        .tables
        .iter()
        .map(|table| (!table.shared && !table.written && !table.ty.table64).then(TableContents::new))
        .collect();
    for segment in &input.segments {
        if let ElementKind::Active { table_index, offset_expr } = &segment.kind {
            let table = &mut tables[table_index.unwrap_or(0) as usize];
            *table = table.take().and_then(|slots| apply(slots, offset_expr, segment));
        }
    }
    tables
}

fn apply(mut slots: TableContents, offset: &ConstExpr, segment: &Element) -> Option<TableContents> {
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
