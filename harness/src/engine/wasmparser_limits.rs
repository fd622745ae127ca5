//! Tells wasmparser's implementation limits from real faults in a module, for the engines that use it.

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
pub(crate) fn refusal(message: String) -> Outcome {
    // One supertype is the specification's own rule, although wasmparser words it as a limit.
    if LIMITS.iter().any(|limit| message.contains(limit)) && !message.contains("supertype idxs") {
        Outcome::Limit(message)
    } else {
        Outcome::Rejected(message)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(fields: &str) -> Outcome {
        let wasm = wat::parse_str(format!("(module {fields})")).unwrap();
        refusal(wasmparser::validate(&wasm).err().expect("wasmparser refuses the module").to_string())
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
}
