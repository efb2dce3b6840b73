//! Cuts a source into tokens, and walks them.

use crate::error::{Error, Result};

/// How deep types, values and terms may nest: enough for the deepest type that the format can hold.
const MAX_NESTING: usize = 300;

#[derive(Clone, Copy)]
pub struct Token<'s> {
    text: &'s str,
    line: usize,
    /// No space separates it from the token before.
    touches: bool,
}

fn is_word_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_' || character == '$'
}

/// Words and numbers, strings with their prefix and quotes, `::`, and single symbols. Semicolons count as space.
pub fn split(source: &str) -> Result<Vec<Token<'_>>> {
    let mut tokens = vec![];
    for (line, mut rest) in (1..).zip(source.lines()) {
        loop {
            let text = rest.trim_start_matches(|character: char| {
                character.is_whitespace() || character == ';'
            });
            let Some(first) = text.chars().next().filter(|_| !text.starts_with("//")) else {
                break;
            };
            let length = if let Some(opening) = ["\"", "b\"", "x\""]
                .iter()
                .find(|opening| text.starts_with(**opening))
            {
                let unclosed = || Error {
                    line,
                    message: "a string does not end on its line".into(),
                };
                opening.len() + text[opening.len()..].find('"').ok_or_else(unclosed)? + 1
            } else if is_word_character(first) {
                text.find(|character| !is_word_character(character))
                    .unwrap_or(text.len())
            } else if text.starts_with("::") {
                2
            } else {
                first.len_utf8()
            };
            let follows_on_line = tokens
                .last()
                .is_some_and(|last: &Token<'_>| last.line == line);
            tokens.push(Token {
                text: &text[..length],
                line,
                touches: follows_on_line && text.len() == rest.len(),
            });
            rest = &text[length..];
        }
    }
    Ok(tokens)
}

pub fn is_name(text: &str) -> bool {
    text.chars().all(is_word_character) && text.starts_with(|first: char| !first.is_ascii_digit())
}

pub fn is_number(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_digit())
}

/// A position among the tokens. Copy it to come back later.
#[derive(Clone, Copy)]
pub struct Cursor<'s> {
    tokens: &'s [Token<'s>],
    next: usize,
    depth: usize,
}

impl<'s> Cursor<'s> {
    pub fn new(tokens: &'s [Token<'s>]) -> Self {
        Self {
            tokens,
            next: 0,
            depth: 0,
        }
    }

    pub fn is_at_end(&self) -> bool {
        self.next >= self.tokens.len()
    }

    /// The token `ahead` places after the next, or nothing past the end.
    pub fn look(&self, ahead: usize) -> &'s str {
        self.tokens
            .get(self.next + ahead)
            .map_or("", |token| token.text)
    }

    pub fn peek(&self) -> &'s str {
        self.look(0)
    }

    pub fn take(&mut self) -> &'s str {
        self.next += 1;
        self.tokens
            .get(self.next - 1)
            .map_or("", |token| token.text)
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.peek() == text;
        self.next += usize::from(found);
        found
    }

    /// Like [`Self::eat`], if no space comes before the token.
    pub fn eat_touching(&mut self, text: &str) -> bool {
        self.tokens
            .get(self.next)
            .is_some_and(|token| token.touches)
            && self.eat(text)
    }

    pub fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) {
            Ok(())
        } else {
            self.expected(&format!("`{text}`"))
        }
    }

    pub fn name(&mut self) -> Result<&'s str> {
        if is_name(self.peek()) {
            Ok(self.take())
        } else {
            self.expected("a name")
        }
    }

    fn error_at(&self, position: usize, message: String) -> Error {
        Error {
            line: self
                .tokens
                .get(position)
                .or(self.tokens.last())
                .map_or(1, |token| token.line),
            message,
        }
    }

    /// An error about what was just read.
    pub fn error(&self, message: impl ToString) -> Error {
        self.error_at(self.next.saturating_sub(1), message.to_string())
    }

    /// An error about the next token.
    pub fn expected<T>(&self, what: &str) -> Result<T> {
        let found = if self.is_at_end() {
            "the end".into()
        } else {
            format!("`{}`", self.peek())
        };
        Err(self.error_at(self.next, format!("expected {what}, found {found}")))
    }

    /// Reads something that may hold more of its kind.
    pub fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_NESTING {
            return Err(self.error("this nests too deep"));
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    /// Items separated by commas, up to and including `close`.
    pub fn list<T>(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![];
        while !self.eat(close) {
            items.push(item(self)?);
            if !self.eat(",") && self.peek() != close {
                return self.expected(&format!("`,` or `{close}`"));
            }
        }
        Ok(items)
    }

    /// A list in angle brackets, if one comes next.
    pub fn angled<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        if self.eat("<") {
            self.list(">", item)
        } else {
            Ok(vec![])
        }
    }

    /// Moves past the `}` that closes a block whose `{` was just read.
    pub fn skip_block(&mut self) -> Result<()> {
        let opening = *self;
        let mut open = 1usize;
        while open > 0 {
            match self.take() {
                "{" => open += 1,
                "}" => open -= 1,
                "" => return Err(opening.error("this `{` is never closed")),
                _ => {}
            }
        }
        Ok(())
    }
}
