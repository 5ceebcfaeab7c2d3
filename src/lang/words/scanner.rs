//! Reads one line of words, and describes the error if no statement matches it.

use crate::lang::SyntaxKind;
use crate::source::{Diagnostic, Source, closest_match, quoted};

/// The most alternatives that an error lists.
const MAX_EXPECTED: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Expected {
    /// A keyword or an operator.
    Literal(&'static str),
    Described(&'static str),
}

/// A place in the line to which the scanner can return.
#[derive(Clone, Copy)]
pub struct Checkpoint<'a> {
    rest: &'a str,
    token_count: usize,
}

/// A cursor over one statement. Parsers try each alternative in turn, so the scanner remembers the
/// failures that came furthest into the line. Those make the best error message.
#[derive(Default)]
pub struct Scanner<'a> {
    statement: &'a str,
    rest: &'a str,
    pub tokens: Vec<(&'a str, SyntaxKind)>,
    /// The text from the furthest failure on, and what would have matched there.
    failed_at: &'a str,
    expected: Vec<Expected>,
    /// Whether those failures all took the line's first word for a name, and not for a keyword.
    is_first_word_name: bool,
    /// The keywords that were tried at the start of the line, for suggestions.
    first_keywords: Vec<&'static str>,
    /// Set by a parser that has reached the limit on nesting.
    pub is_too_deep: bool,
}

pub fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn first_word(text: &str) -> &str {
    &text[..text.find(|next| !is_word_character(next)).unwrap_or(text.len())]
}

/// Splits a line into its statement, without the surrounding whitespace, and its comment.
pub fn split_comment(line: &str) -> (&str, &str) {
    let (mut open_quote, mut is_escaped) = (None, false);
    let comment_start = line.bytes().position(|byte| {
        match (open_quote, byte) {
            _ if is_escaped => is_escaped = false,
            (None, b'#') => return true,
            (None, b'"' | b'\'') => open_quote = Some(byte),
            (Some(_), b'\\') => is_escaped = true,
            (Some(quote), _) if quote == byte => open_quote = None,
            _ => {}
        }
        false
    });
    let (statement, comment) = line.split_at(comment_start.unwrap_or(line.len()));
    (statement.trim(), comment)
}

impl<'a> Scanner<'a> {
    pub fn start(&mut self, statement: &'a str) {
        (self.statement, self.rest, self.failed_at) = (statement, statement, statement);
        self.is_first_word_name = false;
        self.tokens.clear();
        self.expected.clear();
        self.first_keywords.clear();
    }

    /// Returns the unread text, which never starts with whitespace.
    pub fn rest(&self) -> &'a str {
        self.rest
    }

    /// Returns the next run of letters, digits and underscores, without consuming it.
    pub fn peek_word(&self) -> &'a str {
        first_word(self.rest)
    }

    pub fn checkpoint(&self) -> Checkpoint<'a> {
        Checkpoint { rest: self.rest, token_count: self.tokens.len() }
    }

    pub fn restore(&mut self, checkpoint: Checkpoint<'a>) {
        self.rest = checkpoint.rest;
        self.tokens.truncate(checkpoint.token_count);
    }

    /// Consumes a token of `length` bytes, and the whitespace after it.
    pub fn take(&mut self, length: usize, kind: SyntaxKind) -> &'a str {
        let (token, rest) = self.rest.split_at(length);
        self.tokens.push((token, kind));
        self.rest = rest.trim_start();
        token
    }

    /// Consumes the keywords and operators in `literals`, which are separated by spaces.
    pub fn literals(&mut self, literals: &'static str) -> Option<()> {
        for literal in literals.split_ascii_whitespace() {
            let is_keyword = literal.starts_with(is_word_character);
            let is_match = self.rest.strip_prefix(literal).is_some_and(|after| {
                !(literal.ends_with(is_word_character) && after.starts_with(is_word_character))
            });
            if is_keyword && self.rest.len() == self.statement.len() {
                self.first_keywords.push(literal);
            }
            if !is_match {
                return self.record_failure(self.rest, Expected::Literal(literal));
            }
            self.take(
                literal.len(),
                if is_keyword { SyntaxKind::Keyword } else { SyntaxKind::Operator },
            );
        }
        Some(())
    }

    pub fn end(&mut self) -> Option<()> {
        if self.rest.is_empty() { Some(()) } else { self.fail("the end of the line") }
    }

    /// Records that `expected` is missing here, and returns `None`.
    pub fn fail<T>(&mut self, expected: &'static str) -> Option<T> {
        self.fail_at(self.rest, expected)
    }

    /// Like [`Self::fail`], for a mistake inside a token. `rest` is the line from the mistake on.
    pub fn fail_at<T>(&mut self, rest: &'a str, expected: &'static str) -> Option<T> {
        self.record_failure(rest, Expected::Described(expected))
    }

    fn record_failure<T>(&mut self, rest: &'a str, expected: Expected) -> Option<T> {
        // Any word can start an assignment or a label. At the same position, prefer a failure that
        // read the first word as a keyword.
        let is_name =
            matches!(self.tokens.first(), Some((_, SyntaxKind::Variable | SyntaxKind::Label)));
        let (rank, best) = ((rest.len(), is_name), (self.failed_at.len(), self.is_first_word_name));
        if rank < best {
            (self.failed_at, self.is_first_word_name) = (rest, is_name);
            self.expected.clear();
        }
        if rank <= best {
            self.expected.push(expected);
        }
        None
    }

    /// Describes why the statement did not parse. `self.statement` must be a slice of `source`.
    pub fn error(&self, source: &Source) -> Diagnostic {
        let at = |part, message: String| {
            let error = Diagnostic::error(message).at(source.location(source.span_of(part)));
            error.help("`esofsd help words` lists the statements")
        };
        let (first, after_first) = self.statement.split_at(first_word(self.statement).len());
        if self.is_first_word_name
            && self.failed_at == after_first.trim_start()
            && !self.failed_at.starts_with(['=', '+', '-', '*', '/', '%', ':', '['])
        {
            let keywords = || self.first_keywords.iter().map(|keyword| first_word(keyword));
            let completion =
                || keywords().find(|keyword| first.len() > 2 && keyword.starts_with(first));
            return at(first, format!("no statement starts with {}", quoted(first)))
                .suggest(closest_match(first, keywords()).or_else(completion));
        }
        let first_character = self.failed_at.chars().next().map_or(0, char::len_utf8);
        let found = &self.failed_at[..first_word(self.failed_at).len().max(first_character)];
        let error = match found {
            "" => at(found, "the line ends too soon".into()),
            _ => at(found, format!("unexpected {}", quoted(found))),
        };
        let keywords = self.expected.iter().filter_map(|expected| match *expected {
            Expected::Literal(literal) if literal.len() > 2 && found.len() > 2 => Some(literal),
            _ => None,
        });
        let error = error.expected(self.describe_expected());
        if found.starts_with(['“', '”', '„', '‘', '’']) {
            return error.help("use the plain quotes `\"` and `'`");
        }
        error.suggest(closest_match(found, keywords)).hint_unusual_spaces(found)
    }

    fn describe_expected(&self) -> String {
        if self.failed_at.len() == self.statement.len() {
            return "a statement".into();
        }
        let mut all: Vec<String> = Vec::new();
        for expected in &self.expected {
            let text = match *expected {
                Expected::Literal(literal) => format!("`{literal}`"),
                Expected::Described(description) => description.into(),
            };
            if !all.contains(&text) {
                all.push(text);
            }
        }
        if all.len() > MAX_EXPECTED {
            all.splice(MAX_EXPECTED - 1.., ["the like".into()]);
        }
        match all.split_last() {
            Some((last, others @ [_, ..])) => format!("{} or {last}", others.join(", ")),
            _ => all.concat(),
        }
    }
}
