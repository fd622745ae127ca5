//! What callers rely on beyond a round trip, which the reducer's tests cover on the suite's modules.

use super::*;

fn parsed(fields: &str) -> Vec<u8> {
    wat::parse_str(format!("(module {fields})")).unwrap()
}

fn decoded(fields: &str) -> Module {
    Module::decode(&parsed(fields)).unwrap()
}

#[test]
fn merging_resolves_imports_and_renumbers_the_rest() {
    let mut module = decoded(r#"(func (export "f")) (global i32 (i32.const 1))"#);
    let later = decoded(
        r#"(import "a" "f" (func)) (import "host" "h" (func)) (global i32 (i32.const 2))
           (func (export "g") (drop (global.get 0)) (call 1) (return_call 0)) (start 2)"#,
    );
    let merged = module.merge(later, |module, _, import| module.exported_function(&import.name));
    assert_eq!((merged.exports[0].index, merged.start), (2, Some(2)));
    let expected = r#"(type (func)) (type (func)) (import "host" "h" (func (type 1)))
        (global i32 (i32.const 1)) (global i32 (i32.const 2)) (func (export "f") (type 0))
        (func (type 1) (drop (global.get 1)) (call 0) (return_call 1))"#;
    assert_eq!(module.encode(), parsed(expected));
}

#[test]
fn an_outline_has_the_exports_of_a_module_that_is_cut_short() {
    let wasm = parsed(r#"(func (export "f") (param v128) nop nop)"#);
    let cut = &wasm[..wasm.len() - 2];
    assert!(Module::decode(cut).is_none());
    let outline = Module::outline(cut);
    let signature = outline.signature(Callee::Direct(outline.exported_function("f").unwrap()));
    assert_eq!(type_names(signature.unwrap().params()), "v128");
}
