//! Prints a module's fields in the text format, as compactly as a person would write them.

use std::collections::HashSet;

use wasm_encoder::{BlockType, NameMap, NameSection, Section};

use super::abbreviate::abbreviate;
use super::tree::Tree;
use crate::module::{Indices, Module, Space, is_valid, opened_block};

/// Folding recurses once for each level of an expression. A larger module is not read by eye anyway.
const LARGEST_FOLDED: usize = 8 << 10;

/// The text between `(module` and its closing parenthesis: each field on a new line, indented by two.
///
/// The text is parsed back and compared with the module. `None` if no text stands for the same module,
/// or if it has custom sections other than names, whose syntax few script runners know.
pub(super) fn fields(wasm: &[u8]) -> Option<String> {
    let mut module = Module::decode(wasm)?;
    if module.custom.drain(..).any(|(name, _)| name != "name") {
        return None;
    }
    let expected = (normal_form(module.clone()), is_valid(wasm));
    let reads_back = |fields: &String| {
        wat::parse_str(format!("(module{fields})")).is_ok_and(|parsed| {
            Module::decode(&parsed).is_some_and(|module| (normal_form(module), is_valid(&parsed)) == expected)
        })
    };
    let compact = (wasm.len() <= LARGEST_FOLDED).then(|| compact(module.clone())).flatten();
    compact.filter(reads_back).or_else(|| plain(module).filter(reads_back))
}

fn plain(module: Module) -> Option<String> {
    let text = wasmprinter::print_bytes(module.encode()).ok()?;
    let body = text.trim_end().strip_suffix(')')?.trim_end();
    Some(body.find('\n').map_or("", |head| &body[head..]).into())
}

fn compact(module: Module) -> Option<String> {
    let implied = implied_types(&module).into_iter().map(|ty| format!("$t{ty}")).collect();
    let names = names(&module);
    let mut wasm = module.encode();
    names.append_to(&mut wasm);
    let mut text = String::new();
    let mut output = wasmprinter::PrintFmtWrite(&mut text);
    wasmprinter::Config::new().fold_instructions(true).print(&wasm, &mut output).ok()?;
    let Tree::List(mut fields) = Tree::parse(&text)? else { return None };
    fields.remove(0);
    Some(abbreviate(fields, &implied).iter().map(|field| field.on_new_line(2)).collect())
}

/// Short names that hold the index, so that a backtrace can be read beside the text.
fn names(module: &Module) -> NameSection {
    let numbered = |space, prefix: &str| {
        let mut names = NameMap::new();
        (0..module.len(space)).for_each(|index| names.append(index, &format!("{prefix}{index}")));
        names
    };
    let mut section = NameSection::new();
    section.functions(&numbered(Space::Function, "f"));
    section.types(&numbered(Space::Type, "t"));
    section.tables(&numbered(Space::Table, "table"));
    section.globals(&numbered(Space::Global, "g"));
    section.tags(&numbered(Space::Tag, "tag"));
    section
}

/// The types that need no definition, since each use spells out the signature.
///
/// A signature that is defined twice keeps both definitions: telling them apart may be the bug.
fn implied_types(module: &Module) -> Vec<u32> {
    let mut spelled: Vec<u32> = module.functions.iter().map(|function| function.ty).collect();
    spelled.extend(module.tags.iter().map(|tag| tag.ty));
    for instruction in module.instructions() {
        if let Some(BlockType::FunctionType(ty)) = opened_block(instruction)
            && module.function_type(ty).is_some_and(|ty| !ty.params().is_empty() || ty.results().len() > 1)
        {
            spelled.push(ty);
        }
    }
    let mut other_uses = vec![0; module.types.len()];
    let mut count =
        |ty: u32, change: i32| other_uses.get_mut(ty as usize).into_iter().for_each(|n| *n += change);
    module.clone().visit(&mut |space, index| count(*index, i32::from(space == Space::Type)));
    spelled.iter().for_each(|ty| count(*ty, -1));

    let (mut seen, spelled) = (HashSet::new(), HashSet::<u32>::from_iter(spelled));
    let signatures = (0..module.len(Space::Type)).filter_map(|ty| module.function_type(ty));
    let repeated: HashSet<_> = signatures.filter(|signature| !seen.insert(*signature)).collect();
    (0..module.len(Space::Type))
        .filter(|ty| spelled.contains(ty) && other_uses[*ty as usize] == 0 && module.is_plain(*ty))
        .filter(|ty| module.function_type(*ty).is_some_and(|signature| !repeated.contains(signature)))
        .collect()
}

/// The binary, without what the text format leaves open: names, and the order of exports and implied types.
fn normal_form(mut module: Module) -> Vec<u8> {
    module.custom.clear();
    module.exports.sort_by(|a, b| a.name.cmp(&b.name));
    let mut implied = implied_types(&module);
    let mut order: Vec<u32> =
        (0..module.len(Space::Type)).filter(|ty| implied.binary_search(ty).is_err()).collect();
    implied.sort_by_key(|ty| {
        module.function_type(*ty).map(|signature| (signature.params(), signature.results()))
    });
    order.extend(implied);
    module.rearrange(Space::Type, &order);
    module.encode()
}

#[cfg(test)]
mod tests {
    use expect_test::expect;

    use super::*;
    use crate::case::Features;
    use crate::generate::Generator;

    fn printed(text: &str) -> Option<String> {
        fields(&wat::parse_str(text).unwrap())
    }

    #[test]
    fn a_module_is_printed_as_a_person_writes_it() {
        let text = printed(
            r#"(module
              (import "tailcheck" "trap" (func $trap))
              (type $wide (func (param f64 i64 v128 f64 i32) (result i64)))
              (table 1 1 funcref) (elem (i32.const 0) $wide)
              (global $left (export "left") (mut i32) (i32.const 30))
              (func $wide (type $wide) local.get 1 return_call $narrow)
              (func $narrow (export "main") (param i64) (result i64)
                global.get $left i32.eqz if call $trap end
                f64.const 1.5 i64.const 2 v128.const i32x4 0 0 0 255 f64.const -0
                global.get $left i32.const 1 i32.sub
                i32.const 0 return_call_indirect (type $wide)))"#,
        );
        expect![[r#"
            (module
              (type $t0 (func (param f64 i64 v128 f64 i32) (result i64)))
              (import "tailcheck" "trap" (func $f0))
              (table funcref (elem $f1))
              (global $g0 (export "left") (mut i32) (i32.const 30))
              (func $f1 (type $t0) (return_call $f2 (local.get 1)))
              (func $f2 (export "main") (param i64) (result i64)
                (if (i32.eqz (global.get $g0)) (then (call $f0)))
                (return_call_indirect (type $t0) (f64.const 1.5) (i64.const 2) (v128.const i32x4 0 0 0 255)
                  (f64.const -0) (i32.sub (global.get $g0) (i32.const 1)) (i32.const 0))))"#]]
        .assert_eq(&format!("(module{})", text.unwrap()));
    }

    #[test]
    fn types_that_are_spelled_alike_stay_apart() {
        let text = printed("(module (type (func)) (type (func)) (func (type 1)))").unwrap();
        assert_eq!(text, "\n  (type (func))\n  (type $t1 (func))\n  (func (type $t1))");
    }

    #[test]
    fn a_custom_section_needs_the_binary_form() {
        assert_eq!(printed(r#"(module (@custom "hints" "1"))"#), None);
    }

    #[test]
    fn a_deep_expression_is_not_folded() {
        let text = printed(&format!("(module (func i32.const 0 {} drop))", "i32.eqz ".repeat(8000))).unwrap();
        assert_eq!(text.lines().filter(|line| line.trim() == "i32.eqz").count(), 8000);
    }

    #[test]
    fn every_generated_module_has_a_text() {
        let generators = [Generator::Chain, Generator::Smith, Generator::Invalid];
        for (generator, index) in generators.into_iter().cycle().zip(0..60) {
            for wasm in generator.case(1, index, Features::all()).case.modules() {
                let has_custom = Module::decode(wasm).is_none_or(|m| m.custom.iter().any(|c| c.0 != "name"));
                assert_eq!(fields(wasm).is_none(), has_custom, "{generator} case {index}");
            }
        }
    }
}
