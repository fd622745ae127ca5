//! Rewrites the parenthesized forms that the parser lacks: the short `if`, the folded legacy `try`, and fields
//! without a module around them.

use std::ops::Range;

use super::Edits;
use super::tree::{Form, Tree};

const FIELDS: [&str; 12] =
    ["type", "rec", "import", "func", "table", "memory", "global", "tag", "export", "start", "elem", "data"];

pub(super) fn complete(text: &str, edits: &mut Edits) {
    let Some(tree) = Tree::of(text) else { return };
    for form in tree.forms() {
        match form.head() {
            "if" => name_arms(form, edits),
            "try" => unfold_try(form, edits),
            _ => {}
        }
    }
}

/// `(if condition A B)` becomes `(if condition (then A) (else B))`.
fn name_arms(whole: Form, edits: &mut Edits) {
    let is_code =
        |form: &Form| !matches!(form.head(), "type" | "param" | "result") && !form.head().starts_with('@');
    let code = Vec::from_iter(whole.lists().filter(is_code));
    let position = |head| code.iter().position(|form| form.head() == head);
    let first_arm = match (position("then"), position("else")) {
        (Some(then), _) => then,
        (None, Some(otherwise)) => otherwise.saturating_sub(1),
        (None, None) if code.len() > 3 => return,
        (None, None) => usize::from(code.len() > 1),
    };
    for (arm, name) in code[first_arm..].iter().zip(["then", "else"]) {
        if !matches!(arm.head(), "then" | "else") {
            let Range { start, end } = arm.range();
            edits.insert(start, format!("({name} "));
            edits.replace(end - 1..end, "))");
            edits.remark(
                start,
                format!("an `if` lacks `({name} …)`; it was read in the short form of older tools"),
            );
        }
    }
}

/// `(try (do A) (catch $e B))` becomes `(end (try) A catch $e B)`. The parser takes that for an instruction with
/// operands, and so puts the `end` last. This is the proposal's own syntax, so it needs no remark.
fn unfold_try(whole: Form, edits: &mut Edits) {
    let members = Vec::from_iter(whole.lists().skip_while(|form| form.head() != "do"));
    let Some((body, clauses)) = members.split_first() else { return };
    let closer = match clauses {
        [last] if last.head() == "delegate" => {
            format!("(delegate {} ", last.arguments().next().map_or("", Form::token))
        }
        _ if clauses.iter().all(|clause| matches!(clause.head(), "catch" | "catch_all")) => "(end ".into(),
        _ => return,
    };
    let (start, head_end) = (whole.range().start, body.members().next().map_or(0, |head| head.range().end));
    edits.replace(start..start + 1, closer + "(");
    edits.replace(body.range().start..head_end, ")");
    edits.replace(body.range().end - 1..body.range().end, " ");
    for clause in clauses {
        let Range { start, end } = clause.range();
        if clause.head() == "delegate" {
            edits.replace(start..end, "");
        } else {
            edits.replace(start..start + 1, " ");
            edits.replace(end - 1..end, " ");
        }
    }
}

/// Puts a `(module …)` around each run of fields that stands among commands.
pub(super) fn wrap_fields(text: &str, edits: &mut Edits) {
    let Some(tree) = Tree::of(text) else { return };
    let is_field = |form: &Form| FIELDS.contains(&form.head());
    let forms =
        Vec::from_iter(tree.outermost().filter(|form| form.is_list() && !form.head().starts_with('@')));
    for run in forms.chunk_by(|a, b| is_field(a) == is_field(b)).filter(|run| is_field(&run[0])) {
        edits.insert(run[0].range().start, "(module ");
        edits.insert(run[run.len() - 1].range().end, ")");
    }
}
