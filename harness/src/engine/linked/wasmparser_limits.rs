//! Tells wasmparser's implementation limits from real faults in a module, for the engines that use it.

use wasmparser::{Parser, Payload};

use crate::case::Outcome;

/// The wordings of the limits in wasmparser's `limits.rs`.
const LIMITS: &[&str] = &[
    "count exceeds limit of",
    "size is out of bounds",
    "string size out of bounds",
    "number of elements is out of bounds",
    "locals exceed maximum",
    "type size exceeds the limit",
    "hierarchy too deep",
    "implementation limit",
    "specifies too many data segments",
];

/// The outcome of a module that wasmparser refused with this message.
pub(crate) fn refusal(wasm: &[u8], message: String) -> Outcome {
    // One supertype and fewer than 2³² locals are the specification's own rules, worded as limits.
    let is_limit = LIMITS.iter().any(|limit| message.contains(limit))
        && !message.contains("supertype idxs")
        && !has_malformed_locals(wasm);
    if is_limit { Outcome::Limit(message) } else { Outcome::Rejected(message) }
}

fn has_malformed_locals(wasm: &[u8]) -> bool {
    Parser::new(0).parse_all(wasm).map_while(Result::ok).any(|payload| match payload {
        Payload::CodeSectionEntry(body) => body
            .get_locals_reader()
            .and_then(|locals| locals.into_iter().try_for_each(|run| run.map(drop)))
            .is_err(),
        _ => false,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(fields: &str) -> Outcome {
        let wasm = wat::parse_str(format!("(module {fields})")).unwrap();
        refusal(&wasm, wasmparser::validate(&wasm).err().expect("wasmparser refuses the module").to_string())
    }

    #[test]
    fn a_valid_module_past_a_limit_is_not_rejected() {
        let params = format!("(func (param {}))", "i32 ".repeat(1001));
        let locals = format!("(func (local {}))", "i32 ".repeat(50_001));
        for fields in [params, locals, "(memory 0)".repeat(101)] {
            assert!(matches!(outcome(&fields), Outcome::Limit(_)));
        }
        assert!(matches!(outcome("(func (result i32))"), Outcome::Rejected(_)));
    }

    #[test]
    fn more_locals_than_the_binary_format_allows_are_rejected() {
        let sections = r#""\00asm\01\00\00\00" "\01\04\01\60\00\00" "\03\02\01\00""#;
        let code = r#""\0a\0c\01\0a\02\ff\ff\ff\ff\0f\7f\01\7e\0b""#;
        let outcome = outcome(&format!("binary {sections} {code}"));
        assert!(matches!(outcome, Outcome::Rejected(message) if message.contains("too many locals")));
    }
}
