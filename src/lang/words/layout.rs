//! Lays out the text that `assemble` prints.

use std::fmt::Write;

use super::passes::{AssembledStatement, Assembly};
use crate::source::{Source, printable};

/// The width to which code is padded when a comment follows it.
const CODE_WIDTH: usize = 22;

/// How a language writes comments.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CommentSyntax {
    /// `#` to the end of the line.
    Hash,
    /// `#`, but only in the first column.
    HashLine,
    /// Between two `*`.
    Stars,
}

impl CommentSyntax {
    fn line(self, words: &str) -> String {
        let words = words.strip_prefix('#').map_or(words, str::trim_start).trim_end();
        let words = printable(&words.replace('\t', "  ")).into_owned();
        match self {
            Self::Hash | Self::HashLine => format!("# {words}\n"),
            Self::Stars => format!("*{}*\n", words.replace('*', "×")),
        }
    }
}

/// Returns the code with each line of `words` as a comment, beside its code or else above it.
pub fn with_comments(assembly: &Assembly, words: &Source, syntax: CommentSyntax) -> String {
    let mut statements = assembly.statements.iter().peekable();
    let (mut text, mut copied_to) = (String::new(), 0);
    for line in words.text().lines() {
        let end = words.span_of(line).end();
        let statement = statements.next_if(|next| next.words.end() <= end);
        // A naz function is a single line of code, so it waits until all its comments are written.
        let complete = statement.and_then(|&AssembledStatement { code, is_raw, .. }| {
            let pending = assembly.code[copied_to..code.end()].strip_suffix('\n')?;
            let is_alone = std::mem::replace(&mut copied_to, code.end()) == code.start();
            // The meaning of raw code may depend on its line ending where it does.
            Some((pending, is_alone && !is_raw && syntax != CommentSyntax::HashLine))
        });
        let _ = match complete {
            Some((code, true)) => {
                write!(text, "{code:CODE_WIDTH$}  {}", syntax.line(line.trim_start()))
            }
            Some((code, false)) => writeln!(text, "{}{code}", syntax.line(line)),
            None if line.trim().is_empty() => writeln!(text),
            None => write!(text, "{}", syntax.line(line)),
        };
    }
    text + &assembly.code[copied_to..]
}
