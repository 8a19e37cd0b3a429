//! The tokens of GML and DOT.

use std::path::Path;

use crate::base::error::printable;
use crate::limits::NESTING;
use crate::{Error, Result};

/// A word is a keyword, name or number, and a link is `--` or `->`.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Word(&'a str),
    Quoted(String),
    Link { is_arrow: bool },
    Symbol(char),
    End,
}

impl Token<'_> {
    pub(super) fn text(&self) -> Option<&str> {
        match self {
            Self::Word(text) => Some(text),
            Self::Quoted(text) => Some(text),
            _ => None,
        }
    }

    pub(super) fn is_keyword(&self, keyword: &str) -> bool {
        matches!(self, Self::Word(word) if word.eq_ignore_ascii_case(keyword))
    }
}

/// DOT differs from GML in that a backslash protects a quote, and `+` joins strings.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Language {
    Gml,
    Dot,
}

#[derive(Clone)]
pub(super) struct Scanner<'a> {
    path: &'a Path,
    rest: &'a str,
    language: Language,
    pub(super) line: usize,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(path: &'a Path, text: &'a str, language: Language) -> Self {
        Self { path, rest: text, language, line: 1 }
    }

    /// A number that identifies this place in the text, and is never 0.
    pub(super) fn place_id(&self) -> usize {
        self.rest.len() + 1
    }

    pub(super) fn peek(&self) -> Result<Token<'a>> {
        self.clone().next()
    }

    pub(super) fn next_if(&mut self, wants: impl Fn(&Token) -> bool) -> Result<Option<Token<'a>>> {
        wants(&self.peek()?).then(|| self.next()).transpose()
    }

    /// Takes the next token if it is this symbol.
    pub(super) fn accept(&mut self, symbol: char) -> Result<bool> {
        Ok(self.next_if(|token| *token == Token::Symbol(symbol))?.is_some())
    }

    pub(super) fn accept_keyword(&mut self, keyword: &str) -> Result<bool> {
        Ok(self.next_if(|token| token.is_keyword(keyword))?.is_some())
    }

    pub(super) fn next(&mut self) -> Result<Token<'a>> {
        self.skip_blanks()?;
        let Some(first) = self.rest.chars().next() else { return Ok(Token::End) };
        let is_link = |text: &str| text.starts_with("--") || text.starts_with("->");
        if is_link(self.rest) {
            return Ok(Token::Link { is_arrow: self.advance(2) == "->" });
        }
        let rest = self.rest;
        let ends_word = |&(at, c): &(usize, char)| match c {
            '-' => is_link(&rest[at..]),
            '+' => self.language == Language::Dot,
            _ => {
                c.is_whitespace()
                    || (c.is_ascii() && !(c.is_ascii_alphanumeric() || "_.".contains(c)))
            }
        };
        match (first, rest.char_indices().find(ends_word).map_or(rest.len(), |(at, _)| at)) {
            ('"', _) => self.quoted(),
            ('<', _) => self.markup(),
            (symbol, 0) => {
                self.advance(symbol.len_utf8());
                Ok(Token::Symbol(symbol))
            }
            (_, length) => Ok(Token::Word(self.advance(length))),
        }
    }

    pub(super) fn error(&self, message: impl Into<String>) -> Error {
        Error::at_line(self.path, self.line, message)
    }

    pub(super) fn expected(&self, what: &str, found: &Token<'_>) -> Error {
        let found = match found {
            Token::End => "the end of the file; is it cut short?".into(),
            Token::Link { .. } => "an edge".into(),
            Token::Symbol(symbol) => format!("`{}`", symbol.escape_default()),
            text => format!("`{}`", printable(text.text().unwrap_or(""))),
        };
        self.error(format!("expected {what}, found {found}"))
    }

    pub(super) fn check_depth(&self, depth: usize) -> Result<()> {
        if depth > NESTING { Err(self.error(too_deep())) } else { Ok(()) }
    }

    fn advance(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.line += taken.bytes().filter(|&byte| byte == b'\n').count();
        self.rest = rest;
        taken
    }

    fn skip_blanks(&mut self) -> Result<()> {
        loop {
            self.advance(self.rest.len() - self.rest.trim_start().len());
            let length = if self.rest.starts_with('#') || self.rest.starts_with("//") {
                self.rest.find('\n').unwrap_or(self.rest.len())
            } else if let Some(comment) = self.rest.strip_prefix("/*") {
                let unclosed = || self.error("a comment is opened and never closed");
                comment.find("*/").ok_or_else(unclosed)? + "/**/".len()
            } else {
                return Ok(());
            };
            self.advance(length);
        }
    }

    fn quoted(&mut self) -> Result<Token<'a>> {
        let (mut text, mut characters) = (String::new(), self.rest.char_indices().skip(1));
        while let Some((at, character)) = characters.next() {
            match character {
                '"' => {
                    self.advance(at + 1);
                    return Ok(Token::Quoted(text));
                }
                '\\' if self.language == Language::Dot => match characters.next() {
                    Some((_, kept @ ('"' | '\\'))) => text.push(kept),
                    Some((_, '\n')) | None => {}
                    Some((_, other)) => text.extend(['\\', other]),
                },
                _ => text.push(character),
            }
        }
        Err(self.error("a quote is opened and never closed"))
    }

    /// DOT's `<…>` string, in which angle brackets nest.
    fn markup(&mut self) -> Result<Token<'a>> {
        let mut depth = 0_i64;
        let closes = |byte: u8| {
            depth += i64::from(byte == b'<') - i64::from(byte == b'>');
            depth == 0
        };
        let end = self.rest.bytes().position(closes);
        let end = end.ok_or_else(|| self.error("a `<` is never closed"))?;
        Ok(Token::Quoted(self.advance(end + 1)[1..end].into()))
    }
}

pub(super) fn too_deep() -> String {
    format!("nesting is deeper than the limit of {NESTING}")
}
