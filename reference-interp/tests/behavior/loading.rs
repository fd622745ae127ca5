use tailcheck_interp::{LoadError, LoadErrorKind, Module};

fn refusal(text: &str) -> LoadError {
    Module::new(&wat::parse_str(text).unwrap()).unwrap_err()
}

#[test]
fn other_proposals_are_refused_by_name() {
    for (text, proposal) in [
        ("(memory 1 1 shared)", "threads"),
        ("(func atomic.fence)", "threads"),
        ("(func unreachable i64.add128)", "wide-arithmetic"),
        ("(memory 1 (pagesize 1))", "custom-page-sizes"),
        ("(memory 1) (func unreachable memory.discard)", "memory-control"),
        ("(type (func)) (type (cont 0))", "stack-switching"),
        ("(type (shared (func)))", "shared-everything-threads"),
        ("(type (struct)) (func (param (ref (exact 0))))", "custom-descriptors"),
        (r#"(import "m" (item "a" (func)) (item "b" (func)))"#, "compact-imports"),
    ] {
        assert_eq!(refusal(text).kind, LoadErrorKind::Unsupported(proposal.into()), "{text}");
    }
    let component = Module::new(b"\0asm\x0d\0\x01\0").unwrap_err();
    assert_eq!(component.kind, LoadErrorKind::Unsupported("component-model".into()));
}

#[test]
fn an_invalid_tail_call_is_reported_at_its_instruction() {
    let wasm = wat::parse_str("(func (result i64) (i64.const 0)) (func (result i32) (nop) (return_call 0))")
        .unwrap();
    let error = Module::new(&wasm).unwrap_err();
    assert_eq!(error.kind, LoadErrorKind::Invalid("type mismatch: expected i32, found i64".into()));
    assert_eq!(wasm[error.offset as usize..], [0x12, 0x00, 0x0b]);
}

#[test]
fn a_module_that_is_cut_short_is_malformed() {
    let wasm = wat::parse_str("(func (drop (i32.const 1)))").unwrap();
    for len in [0, 3, 7, 9, wasm.len() - 1] {
        let error = Module::new(&wasm[..len]).unwrap_err();
        assert!(matches!(error.kind, LoadErrorKind::Malformed(_)) && error.offset <= len as u64, "{error}");
    }
}

#[test]
fn a_valid_module_past_a_limit_is_not_called_invalid() {
    let subtypes: String = (0..64).map(|parent| format!("(type (sub {parent} (struct)))")).collect();
    for text in [
        format!("(func (param {}))", "i32 ".repeat(1001)),
        format!("(func (local {}))", "v128 ".repeat(32_501)),
        format!("(func (result {}) {} unreachable)", "i32 ".repeat(1000), "call 0 ".repeat(33)),
        format!("(type (sub (struct))) {subtypes}"),
    ] {
        assert!(matches!(refusal(&text).kind, LoadErrorKind::Limit(_)));
    }
}

#[test]
fn a_refusal_is_disputed_only_if_a_dead_non_null_reference_is_its_sole_cause() {
    for (body, disputed) in [
        ("unreachable ref.as_non_null i32.eqz drop", true),
        ("return_call 0 br_on_null 0 f32.abs drop", true),
        ("unreachable ref.as_non_null i32.const 0 select drop", true),
        ("unreachable ref.as_non_null i32.eqz", false),
        ("unreachable ref.null func ref.as_non_null i32.eqz drop", false),
        ("ref.as_non_null i32.eqz drop", false),
        ("(block (result i32) unreachable br_on_non_null 0) drop", false),
        ("unreachable ref.as_non_null i32.eqz drop) (func i32.const 0", false),
    ] {
        assert_eq!(refusal(&format!("(func {body})")).disputed, disputed, "{body}");
    }
}
