//! The parentheses of a text as a tree, whatever is inside them.

use std::ops::Range;

use wast::lexer::TokenKind;

use crate::formats::read::lexer::lexer;

/// It is kept flat, since compilers nest their code thousands deep.
pub(super) struct Tree<'a> {
    text: &'a str,
    /// In the order in which they start.
    nodes: Vec<Node>,
}

struct Node {
    range: Range<usize>,
    parent: Option<usize>,
    /// The index of the first node that is not inside this one.
    after: usize,
}

/// A token, or a list in parentheses.
#[derive(Clone, Copy)]
pub(super) struct Form<'t> {
    tree: &'t Tree<'t>,
    index: usize,
}

impl<'a> Tree<'a> {
    /// `None` if a parenthesis is left open.
    pub fn of(text: &'a str) -> Option<Tree<'a>> {
        let (mut nodes, mut open) = (Vec::<Node>::new(), Vec::new());
        for token in lexer(text).iter(0).map_while(Result::ok) {
            let (range, count) = (token.offset..token.offset + token.src(text).len(), nodes.len());
            match token.kind {
                TokenKind::Whitespace | TokenKind::LineComment | TokenKind::BlockComment => {}
                TokenKind::RParen => {
                    if let Some(list) = open.pop().map(|list: usize| &mut nodes[list]) {
                        (list.range.end, list.after) = (range.end, count);
                    }
                }
                kind => {
                    nodes.push(Node { range, parent: open.last().copied(), after: count + 1 });
                    open.extend((kind == TokenKind::LParen).then_some(count));
                }
            }
        }
        open.is_empty().then_some(Tree { text, nodes })
    }

    pub fn forms(&self) -> impl Iterator<Item = Form<'_>> {
        (0..self.nodes.len()).map(|index| Form { tree: self, index })
    }

    pub fn outermost(&self) -> impl Iterator<Item = Form<'_>> {
        self.siblings(0..self.nodes.len())
    }

    fn siblings(&self, within: Range<usize>) -> impl Iterator<Item = Form<'_>> {
        let indices = std::iter::successors(Some(within.start), |index| Some(self.nodes.get(*index)?.after));
        indices.take_while(move |index| *index < within.end).map(|index| Form { tree: self, index })
    }
}

impl<'t> Form<'t> {
    fn node(self) -> &'t Node {
        &self.tree.nodes[self.index]
    }

    /// That of a list has both parentheses.
    pub fn range(self) -> Range<usize> {
        self.node().range.clone()
    }

    pub fn is_list(self) -> bool {
        self.tree.text[self.range()].starts_with('(')
    }

    /// Empty for a list.
    pub fn token(self) -> &'t str {
        if self.is_list() { "" } else { &self.tree.text[self.range()] }
    }

    /// The token that a list starts with, or nothing.
    pub fn head(self) -> &'t str {
        self.members().next().map_or("", Form::token)
    }

    pub fn members(self) -> impl Iterator<Item = Form<'t>> {
        self.tree.siblings(self.index + 1..self.node().after)
    }

    /// The members after the head.
    pub fn arguments(self) -> impl Iterator<Item = Form<'t>> {
        self.members().skip(1)
    }

    pub fn lists(self) -> impl Iterator<Item = Form<'t>> {
        self.members().filter(|member| member.is_list())
    }

    /// All that is inside, at any depth.
    pub fn inside(self) -> impl Iterator<Item = Form<'t>> {
        (self.index + 1..self.node().after).map(move |index| Form { index, ..self })
    }

    pub fn parent(self) -> Option<Form<'t>> {
        self.node().parent.map(|index| Form { index, ..self })
    }

    /// The next member of the same list.
    pub fn next(self) -> Option<Form<'t>> {
        let index = self.node().after;
        (self.tree.nodes.get(index)?.parent == self.node().parent).then_some(Form { index, ..self })
    }

    /// The list that this token is the head of.
    pub fn headed(self) -> Option<Form<'t>> {
        self.parent().filter(|parent| parent.index + 1 == self.index)
    }

    /// The `$name` after a list's head.
    pub fn name(self) -> Option<&'t str> {
        self.arguments().next().map(Form::token).filter(|token| token.starts_with('$'))
    }

    /// Its text without comments and line breaks.
    pub fn on_one_line(self) -> String {
        let text = &self.tree.text[self.range()];
        let is_blank =
            |kind| matches!(kind, TokenKind::Whitespace | TokenKind::LineComment | TokenKind::BlockComment);
        lexer(text)
            .iter(0)
            .map_while(Result::ok)
            .map(|token| if is_blank(token.kind) { " " } else { token.src(text) })
            .collect()
    }
}
