//! The text format as nested lists, and their layout in lines.

use wast::lexer::{Lexer, TokenKind};

const WIDTH: usize = 100;
/// Deeper nesting would leave little of a line for the code.
const DEEPEST: usize = 40;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Tree {
    Atom(String),
    List(Vec<Tree>),
}

impl Tree {
    /// Reads wasmprinter's text, without its comments. `None` if it nests too deeply.
    pub fn parse(text: &str) -> Option<Tree> {
        let mut open = vec![Vec::new()];
        for token in Lexer::new(text).iter(0) {
            let token = token.ok()?;
            let source = token.src(text);
            match token.kind {
                TokenKind::LParen if open.len() > DEEPEST => return None,
                TokenKind::LParen => open.push(Vec::new()),
                TokenKind::RParen => {
                    let list = Tree::List(open.pop()?);
                    open.last_mut()?.push(list);
                }
                // A float is printed in hexadecimal, with its decimal spelling in a comment.
                TokenKind::BlockComment => {
                    if let Some(decimal) = source.strip_prefix("(;=").and_then(|rest| rest.strip_suffix(";)"))
                        && let Some(Tree::Atom(float)) = open.last_mut()?.last_mut()
                        && float.contains("0x")
                        && !float.contains("nan")
                        && decimal.len() <= float.len()
                    {
                        *float = decimal.into();
                    }
                }
                TokenKind::Whitespace | TokenKind::LineComment => {}
                _ => open.last_mut()?.push(Tree::Atom(source.into())),
            }
        }
        open.pop()?.pop()
    }

    pub fn atom(&self) -> Option<&str> {
        match self {
            Tree::Atom(atom) => Some(atom),
            Tree::List(_) => None,
        }
    }

    /// A list's members. An atom has none.
    pub fn members(&self) -> &[Tree] {
        match self {
            Tree::Atom(_) => &[],
            Tree::List(members) => members,
        }
    }

    /// The atom at this position of a list, or else nothing.
    pub fn word(&self, position: usize) -> &str {
        self.members().get(position).and_then(Tree::atom).unwrap_or_default()
    }

    /// Lets `edit` change the members of each list, from the outside in.
    pub fn edit_lists(&mut self, edit: &mut impl FnMut(&mut Vec<Tree>)) {
        if let Tree::List(members) = self {
            edit(members);
            members.iter_mut().for_each(|member| member.edit_lists(edit));
        }
    }

    fn flat(&self) -> String {
        match self {
            Tree::Atom(atom) => atom.clone(),
            Tree::List(members) => {
                format!("({})", members.iter().map(Tree::flat).collect::<Vec<_>>().join(" "))
            }
        }
    }

    /// A line break, then the tree in as few lines as it fits in.
    pub fn on_new_line(&self, indent: usize) -> String {
        let mut text = format!("\n{:indent$}", "");
        self.lay_out(indent, &mut text);
        text
    }

    /// Statements get a line each. Everything else fills the lines.
    fn lay_out(&self, indent: usize, text: &mut String) {
        let flat = self.flat();
        let Some((head, rest)) = self.members().split_first().filter(|_| indent + flat.len() > WIDTH) else {
            return text.push_str(&flat);
        };
        let has_statements =
            matches!(self.word(0), "func" | "block" | "loop" | "then" | "else" | "try_table" | "rec");
        text.push('(');
        text.push_str(&head.flat());
        let mut line_is_closed = false;
        for member in rest {
            let is_header = member.atom().is_some()
                || matches!(member.word(0), "export" | "param" | "result" | "local")
                || member.word(0).starts_with("catch")
                || member.word(0) == "type" && self.word(0) != "rec";
            let is_statement = has_statements && !is_header || matches!(member.word(0), "then" | "else");
            let (flat, column) = (member.flat(), text.len() - text.rfind('\n').map_or(0, |at| at + 1));
            if is_statement || line_is_closed || column + 1 + flat.len() > WIDTH {
                let lines = member.on_new_line(indent + 2);
                line_is_closed = lines[1..].contains('\n');
                text.push_str(&lines);
            } else {
                text.push(' ');
                text.push_str(&flat);
            }
        }
        text.push(')');
    }
}
