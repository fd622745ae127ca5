//! Undoes what web pages and word processors do to spaces, quotes and minus signs.

use super::Edits;

const QUOTES: [char; 5] = ['\u{201c}', '\u{201d}', '\u{201e}', '\u{201f}', '\u{2033}'];

#[derive(Clone, Copy)]
enum Lexeme {
    Code,
    LineComment,
    /// Inside so many block comments.
    BlockComment(usize),
    /// In a string that has its own plain quotes, and so may hold any character.
    String,
    /// In a string of which one quote or both are typographic.
    TypesetString,
}

/// Comments, and strings between plain quotes, keep their characters.
pub(super) fn replace(text: &str, edits: &mut Edits) {
    let (mut context, mut chars) = (Lexeme::Code, text.char_indices().peekable());
    while let Some((at, char)) = chars.next() {
        let mut followed_by = |expected| chars.next_if(|(_, next)| *next == expected).is_some();
        let mut read_as = |plain: &str, remark: &str| {
            edits.replace(at..at + char.len_utf8(), plain);
            edits.remark(at, remark);
        };
        context = match (context, char) {
            (Lexeme::Code, ';') if followed_by(';') => Lexeme::LineComment,
            (Lexeme::Code, '(') if followed_by(';') => Lexeme::BlockComment(1),
            (Lexeme::BlockComment(depth), '(') if followed_by(';') => Lexeme::BlockComment(depth + 1),
            (Lexeme::BlockComment(1), ';') if followed_by(')') => Lexeme::Code,
            (Lexeme::BlockComment(depth), ';') if followed_by(')') => Lexeme::BlockComment(depth - 1),
            (Lexeme::LineComment, '\n') => Lexeme::Code,

            (Lexeme::Code, '"') if is_closed(&text[at + 1..]) => Lexeme::String,
            (Lexeme::Code, '"') => Lexeme::TypesetString,
            (Lexeme::String | Lexeme::TypesetString, '\\') if followed_by('"') || followed_by('\\') => {
                context
            }
            (Lexeme::String | Lexeme::TypesetString, '"' | '\n') => Lexeme::Code,
            (Lexeme::Code | Lexeme::TypesetString, _) if QUOTES.contains(&char) => {
                read_as("\"", "typographic quotes were read as plain ones");
                if matches!(context, Lexeme::Code) { Lexeme::TypesetString } else { Lexeme::Code }
            }

            (Lexeme::Code, _) => {
                match char {
                    '\u{2010}'..='\u{2013}' | '\u{2212}' => {
                        read_as("-", "typographic dashes were read as minus signs")
                    }
                    '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => {
                        read_as("", "invisible characters were left out")
                    }
                    _ if char.is_whitespace() && !char.is_ascii() => {
                        read_as(" ", "no-break spaces and their like were read as plain spaces")
                    }
                    _ => {}
                }
                context
            }
            _ => context,
        };
    }
}

/// Whether a plain quote comes before the end of the line.
fn is_closed(rest: &str) -> bool {
    rest.find(['"', '\n']).is_some_and(|at| rest.as_bytes()[at] == b'"')
}
