//! Mends text in an obsolete or informal spelling. It works on tokens, so quoted modules stay as they are.

use wast::lexer::{Lexer, TokenKind};

/// Text that now may parse, with its lines where they were.
pub(super) struct Mended {
    pub text: String,
    /// Each obsolete name that was replaced: its first offset, the name and its successor.
    pub renamed: Vec<(usize, String, String)>,
}

/// Replaces obsolete names, and puts a `(module …)` around fields that stand among commands.
pub(super) fn mend(lexer: &Lexer) -> Mended {
    let source = lexer.input();
    let mut mended = Mended { text: String::with_capacity(source.len()), renamed: Vec::new() };
    let (mut depth, mut form_start, mut among_fields, mut read) = (0usize, None, false, 0);
    for token in lexer.iter(0).map_while(Result::ok) {
        let spelling = token.src(source);
        read = token.offset + spelling.len();
        match token.kind {
            TokenKind::LParen => {
                form_start = (depth == 0).then_some(mended.text.len());
                depth += 1;
            }
            TokenKind::RParen => depth = depth.saturating_sub(1),
            TokenKind::Keyword => {
                if let Some(start) = form_start.take().filter(|_| among_fields != is_field(spelling)) {
                    among_fields = !among_fields;
                    mended.text.insert_str(start, if among_fields { "(module " } else { ") " });
                }
                if let Some(successor) = successor(spelling) {
                    mended.text.push_str(&successor);
                    if !mended.renamed.iter().any(|(_, name, _)| name == spelling) {
                        mended.renamed.push((token.offset, spelling.into(), successor));
                    }
                    continue;
                }
            }
            _ => {}
        }
        mended.text.push_str(spelling);
    }
    mended.text.push_str(&source[read..]);
    if among_fields && depth == 0 {
        mended.text.push_str("\n)");
    }
    mended
}

fn is_field(keyword: &str) -> bool {
    let fields = ["type", "rec", "import", "func", "table", "memory", "global", "tag", "export", "start"];
    fields.contains(&keyword) || keyword == "elem" || keyword == "data"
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn obsolete_names_are_replaced_outside_strings() {
        let mended = mend(&Lexer::new(r#"(module get_local "get_local" i32.trunc_u:sat/f64 i32.wrap/i64)"#));
        assert_eq!(mended.text, r#"(module local.get "get_local" i32.trunc_sat_f64_u i32.wrap_i64)"#);
        assert_eq!(mended.renamed.len(), 3);
    }

    #[test]
    fn fields_among_commands_become_a_module() {
        let mended = mend(&Lexer::new("(func) (memory 1)\n(invoke \"f\")"));
        assert_eq!(mended.text, "(module (func) (memory 1)\n) (invoke \"f\")");
    }
}
