//! Replaces the names that the parser lacks: mostly those that instructions had before Wasm 1.0 was final.

use wast::lexer::TokenKind;

use super::Edits;
use crate::formats::read::lexer::lexer;

pub(super) fn modernize(text: &str, edits: &mut Edits) {
    for token in lexer(text).iter(0).map_while(Result::ok).filter(|token| token.kind == TokenKind::Keyword) {
        let old = token.src(text);
        if let Some(new) = successor(old) {
            edits.remark(token.offset, format!("`{old}` is obsolete; it was read as `{new}`"));
            edits.replace(token.offset..token.offset + old.len(), new);
        } else if old == "ref.exn" {
            // The parser lacks this result pattern, and has one to spare: Wasm 3.0 has no shared references.
            edits.replace(token.offset..token.offset + old.len(), "ref.i31_shared");
        }
    }
}

/// Today's name for a keyword that was renamed before Wasm 1.0 was final.
fn successor(keyword: &str) -> Option<String> {
    let name = match keyword {
        "get_local" => "local.get",
        "set_local" => "local.set",
        "tee_local" => "local.tee",
        "get_global" => "global.get",
        "set_global" => "global.set",
        "current_memory" => "memory.size",
        "grow_memory" => "memory.grow",
        "anyfunc" => "funcref",
        _ => return conversion(keyword),
    };
    Some(name.into())
}

/// `i32.trunc_s:sat/f32` became `i32.trunc_sat_f32_s`, and so on.
fn conversion(keyword: &str) -> Option<String> {
    let (operator, source) = keyword.split_once('/')?;
    let numbers = ["i32", "i64", "f32", "f64"];
    if !numbers.contains(&source) || !numbers.contains(&operator.split_once('.')?.0) {
        return None;
    }
    let (operator, saturating) = operator.strip_suffix(":sat").map_or((operator, ""), |rest| (rest, "_sat"));
    let sign = ["_s", "_u"].into_iter().find(|sign| operator.ends_with(sign)).unwrap_or("");
    Some(format!("{}{saturating}_{source}{sign}", &operator[..operator.len() - sign.len()]))
}
