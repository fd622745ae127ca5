//! Tells cases without tail calls apart, by the keywords of their modules in the text format.

use std::collections::BTreeSet;

use crate::case::Case;

/// What nearly every module has, and what the reducer puts in the place of other code.
const COMMON: [&str; 25] = [
    "module",
    "type",
    "func",
    "param",
    "result",
    "local",
    "export",
    "i32",
    "i64",
    "f32",
    "f64",
    "ref",
    "null",
    "mut",
    "declare",
    "block",
    "end",
    "drop",
    "nop",
    "unreachable",
    "return",
    "local.get",
    "local.set",
    "local.tee",
    "i32x4",
];

/// What carries a value from where it is made to where it is seen. One bug shows with many choices of these.
const PLUMBING: &str = "call import global global.get global.set memory table elem funcref ref.func ref.null \
    if else loop br br_if v128 i32.eqz i32.add i32.sub i64.add i64.xor i64.mul i32.load i32.store i64.load i64.store \
    i32.wrap_i64 i64.extend_i32_u i32.reinterpret_f32 i64.reinterpret_f64 f32.reinterpret_i32 f64.reinterpret_i64 \
    i64x2.extract_lane";

pub(super) fn is_plumbing(keyword: &str) -> bool {
    PLUMBING.split(' ').any(|word| word == keyword)
}

/// The instructions, types and fields that the case's modules hold, but for the common ones.
pub(super) fn of(case: &Case) -> BTreeSet<String> {
    let mut keywords = BTreeSet::new();
    for wasm in case.modules() {
        // Of a malformed module, the part that can be printed counts.
        let mut text = String::new();
        let _malformed = wasmprinter::Config::new().print(wasm, &mut wasmprinter::PrintFmtWrite(&mut text));
        // The printer escapes a quotation mark within a string as a number.
        let words = text
            .split('"')
            .step_by(2)
            .flat_map(str::lines)
            .filter_map(|line| line.split(";;").next())
            .flat_map(|code| code.split([' ', '(', ')']));
        keywords
            .extend(words.filter(|word| is_telling(word)).map(|word| word.replace("return_call", "call")));
    }
    keywords
}

fn is_telling(word: &str) -> bool {
    let is_number = word.starts_with("nan") || word == "inf";
    word.starts_with(|c: char| c.is_ascii_lowercase())
        && !(is_number || word.contains('=') || word.ends_with(".const") || COMMON.contains(&word))
}
