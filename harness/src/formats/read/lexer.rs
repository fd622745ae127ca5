//! The lexer that every reader of text uses.

use wast::lexer::Lexer;

pub(super) fn lexer(text: &str) -> Lexer<'_> {
    let mut lexer = Lexer::new(text);
    // Names may hold any character, and the suite's do.
    lexer.allow_confusing_unicode(true);
    lexer
}
