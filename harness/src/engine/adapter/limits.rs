//! The implementation limits of the JavaScript API, which most other engines have taken over.
//!
//! They are read off the module, since each engine words them in its own way, and some give no words.

use wasmparser::{MemoryType, Operator, Parser, Payload, TableType, TypeRef, Validator, WasmFeatures};

use crate::case::Outcome;
use crate::engine::linked::wasmparser_limits::refusal;

const TABLE_ENTRIES: u64 = 10_000_000;
const DECLARED_PAGES: u64 = (1 << 37) - 1;
const ALLOCATED_PAGES: u64 = 262_144;
const ARRAY_OPERANDS: u32 = 10_000;

/// Whether an engine may refuse this module for its size alone.
pub(super) fn are_exceeded_by(wasm: &[u8]) -> bool {
    // wasmparser enforces all of them but the four above.
    match Validator::new_with_features(WasmFeatures::all()).validate_all(wasm) {
        Err(error) => matches!(refusal(wasm, error.to_string()), Outcome::Limit(_)),
        Ok(_) => Parser::new(0).parse_all(wasm).flatten().any(is_too_large),
    }
}

fn is_too_large(payload: Payload) -> bool {
    let table = |ty: TableType| ty.initial > TABLE_ENTRIES;
    let memory = |ty: MemoryType| ty.initial > ALLOCATED_PAGES || ty.maximum > Some(DECLARED_PAGES);
    let array = |operator| matches!(operator, Operator::ArrayNewFixed { array_size, .. } if array_size > ARRAY_OPERANDS);
    match payload {
        Payload::ImportSection(imports) => imports.into_imports().flatten().any(|import| match import.ty {
            TypeRef::Table(ty) => table(ty),
            TypeRef::Memory(ty) => memory(ty),
            _ => false,
        }),
        Payload::TableSection(tables) => tables.into_iter().flatten().any(|declared| table(declared.ty)),
        Payload::MemorySection(memories) => memories.into_iter().flatten().any(memory),
        Payload::GlobalSection(globals) => (globals.into_iter().flatten())
            .any(|global| global.init_expr.get_operators_reader().into_iter().flatten().any(array)),
        Payload::CodeSectionEntry(body) => {
            body.get_operators_reader().into_iter().flatten().flatten().any(array)
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_module_at_a_limit_is_within_it_and_one_more_is_not() {
        type Field = fn(usize) -> String;
        let fields: [(usize, Field); 8] = [
            (1000, |n| format!("(func (param {}))", "i32 ".repeat(n))),
            (1000, |n| format!("(type (func (result {})))", "i32 ".repeat(n))),
            (50_000, |n| format!("(func (param i32) (local {}))", "i32 ".repeat(n - 1))),
            (10_000_000, |n| format!("(table {n} funcref)")),
            (10_000_000, |n| format!(r#"(import "a" "b" (table {n} funcref))"#)),
            (262_144, |n| format!("(memory i64 {n})")),
            ((1 << 37) - 1, |n| format!("(memory i64 0 {n})")),
            (10_000, |n| format!("(type (array i8)) (func unreachable array.new_fixed 0 {n} drop)")),
        ];
        for (limit, field) in fields {
            let exceeds = |n| are_exceeded_by(&wat::parse_str(format!("(module {})", field(n))).unwrap());
            assert_eq!((exceeds(limit), exceeds(limit + 1)), (false, true), "{:.40}", field(limit));
        }
        assert!(!are_exceeded_by(&wat::parse_str("(module (func (result i32)))").unwrap()));
    }
}
