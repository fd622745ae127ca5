//! Rewrites the parenthesized forms that the parser lacks: the short `if`, the folded legacy `try`, and fields
//! without a module around them.

use std::ops::Range;

use wast::lexer::TokenKind;

use super::Edits;
use crate::formats::read::lexer::lexer;

const FIELDS: [&str; 12] =
    ["type", "rec", "import", "func", "table", "memory", "global", "tag", "export", "start", "elem", "data"];

/// A list in parentheses.
struct SExpression<'a> {
    /// With both parentheses.
    range: Range<usize>,
    /// Its first token, and where that ends.
    head: &'a str,
    head_end: usize,
    /// The token after that, unless it is a parenthesis.
    argument: &'a str,
}

pub(super) fn complete(text: &str, edits: &mut Edits) {
    // Each open form, with its members if they are needed.
    let mut open: Vec<(SExpression, Vec<SExpression>)> = Vec::new();
    let (mut outermost, mut since_paren) = (Vec::new(), usize::MAX);
    for token in lexer(text).iter(0).map_while(Result::ok) {
        let (start, end) = (token.offset, token.offset + token.src(text).len());
        match token.kind {
            TokenKind::Whitespace | TokenKind::LineComment | TokenKind::BlockComment => {}
            TokenKind::LParen => {
                open.push((
                    SExpression { range: start..end, head: "", head_end: end, argument: "" },
                    Vec::new(),
                ));
                since_paren = 0;
            }
            TokenKind::RParen => {
                let Some((mut form, members)) = open.pop() else { continue };
                (form.range.end, since_paren) = (end, usize::MAX);
                match form.head {
                    "if" => name_arms(&members, edits),
                    "try" => unfold_try(&form, &members, edits),
                    _ => {}
                }
                match open.last_mut() {
                    Some((SExpression { head: "if" | "try", .. }, siblings)) => siblings.push(form),
                    Some(_) => {}
                    None => outermost.push(form),
                }
            }
            _ => {
                match (open.last_mut(), since_paren) {
                    (Some((form, _)), 0) => (form.head, form.head_end) = (token.src(text), end),
                    (Some((form, _)), 1) => form.argument = token.src(text),
                    _ => {}
                }
                since_paren = since_paren.saturating_add(1);
            }
        }
    }
    if open.is_empty() {
        wrap_fields(&outermost, edits);
    }
}

/// `(if condition A B)` becomes `(if condition (then A) (else B))`.
fn name_arms(members: &[SExpression], edits: &mut Edits) {
    let is_code = |form: &&SExpression| {
        !matches!(form.head, "type" | "param" | "result") && !form.head.starts_with('@')
    };
    let code = Vec::from_iter(members.iter().filter(is_code));
    let position = |head| code.iter().position(|form| form.head == head);
    let first_arm = match (position("then"), position("else")) {
        (Some(then), _) => then,
        (None, Some(otherwise)) => otherwise.saturating_sub(1),
        (None, None) if code.len() > 3 => return,
        (None, None) => usize::from(code.len() > 1),
    };
    for (arm, name) in code[first_arm..].iter().zip(["then", "else"]) {
        if !matches!(arm.head, "then" | "else") {
            edits.insert(arm.range.start, format!("({name} "));
            edits.replace(arm.range.end - 1..arm.range.end, "))");
            edits.remark(
                arm.range.start,
                format!("an `if` lacks `({name} …)`; it was read in the short form of older tools"),
            );
        }
    }
}

/// `(try (do A) (catch $e B))` becomes `(end (try) A catch $e B)`. The parser takes that for an instruction with
/// operands, and so puts the `end` last. This is the proposal's own syntax, so it needs no remark.
fn unfold_try(whole: &SExpression, members: &[SExpression], edits: &mut Edits) {
    let Some(position) = members.iter().position(|form| form.head == "do") else { return };
    let (body, clauses) = (&members[position], &members[position + 1..]);
    let closer = match clauses {
        [last] if last.head == "delegate" => format!("(delegate {} ", last.argument),
        _ if clauses.iter().all(|clause| matches!(clause.head, "catch" | "catch_all")) => "(end ".into(),
        _ => return,
    };
    edits.replace(whole.range.start..whole.range.start + 1, closer + "(");
    edits.replace(body.range.start..body.head_end, ")");
    edits.replace(body.range.end - 1..body.range.end, " ");
    for clause in clauses {
        let Range { start, end } = clause.range;
        if clause.head == "delegate" {
            edits.replace(start..end, "");
        } else {
            edits.replace(start..start + 1, " ");
            edits.replace(end - 1..end, " ");
        }
    }
}

/// Puts a `(module …)` around each run of fields that stands among commands.
fn wrap_fields(outermost: &[SExpression], edits: &mut Edits) {
    let is_field = |form: &SExpression| FIELDS.contains(&form.head);
    let forms = Vec::from_iter(outermost.iter().filter(|form| !form.head.starts_with('@')));
    for run in forms.chunk_by(|a, b| is_field(a) == is_field(b)).filter(|run| is_field(run[0])) {
        edits.insert(run[0].range.start, "(module ");
        edits.insert(run[run.len() - 1].range.end, ")");
    }
}
