//! Tells a script that uses a directive which tailcheck lacks from one that is simply broken.

use wast::lexer::TokenKind;

/// Directives of the threads and component proposals, and of the specification's own interpreter.
const LACKING: [&str; 6] = ["thread", "wait", "component", "script", "input", "output"];

/// The assertions that a script may have. Any other belongs to another runner, or to an older one.
const ASSERTIONS: [&str; 10] = [
    "assert_return",
    "assert_trap",
    "assert_exhaustion",
    "assert_exception",
    "assert_invalid",
    "assert_malformed",
    "assert_unlinkable",
    "assert_invalid_custom",
    "assert_malformed_custom",
    "assert_suspension",
];

/// Why a script cannot be run.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LackingDirective {
    /// The first such directive: `(thread …)`.
    pub directive: String,
    /// How many assertions the whole script has.
    pub assertions: u64,
}

/// `None` if the text has no such directive, or is not even a sequence of tokens.
pub(super) fn lacking(text: &str) -> Option<LackingDirective> {
    let (mut directive, mut assertions, mut depth, mut is_head) = (None, 0, 0_usize, false);
    for token in super::lexer::lexer(text).iter(0) {
        let token = token.ok()?;
        match token.kind {
            TokenKind::Whitespace | TokenKind::LineComment | TokenKind::BlockComment => continue,
            TokenKind::LParen => depth += 1,
            TokenKind::RParen => depth = depth.checked_sub(1)?,
            TokenKind::Keyword if is_head => {
                let word = token.keyword(text);
                let is_assertion = word.starts_with("assert_");
                assertions += u64::from(is_assertion);
                if depth == 1 && (LACKING.contains(&word) || (is_assertion && !ASSERTIONS.contains(&word))) {
                    directive.get_or_insert(word);
                }
            }
            _ => {}
        }
        is_head = token.kind == TokenKind::LParen;
    }
    Some(LackingDirective { directive: format!("({} …)", directive.filter(|_| depth == 0)?), assertions })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_script_with_a_foreign_directive_lacks_one() {
        let threads = r#"(module) ( ;; two
            thread $t (assert_return (invoke "f"))) (wait $t) (assert_trap (invoke "f") "")"#;
        assert_eq!(
            lacking(threads),
            Some(LackingDirective { directive: "(thread …)".into(), assertions: 2 })
        );
        assert_eq!(lacking("(assert_uninstantiable (module) \"\")").unwrap().assertions, 1);
        for broken in ["(module (func (thread)))", "(modul)", "(thread $t", "(assert_return (invoke"] {
            assert_eq!(lacking(broken), None, "{broken}");
        }
    }
}
