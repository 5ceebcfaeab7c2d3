//! Completes a statement in words, from its language's list of statements.

use super::WordsLanguage;
use super::scanner::{is_word_character, split_comment};
use crate::lang::completion::{Snippet, after_words, last_line};
use crate::lang::{Candidate, Completion, SymbolKind};

const COMPARISONS: &[Snippet] =
    &[("<", "is less than"), ("==", "equals"), (">", "is greater than")];

impl WordsLanguage {
    pub(in crate::lang) fn complete(&self, before: &str) -> Completion {
        use SymbolKind::{Array, FileHandle, Function, Label, Pointer, Variable};
        let line = last_line(before);
        if let Some((_, path)) = line.split_once("= open \"").filter(|(_, it)| !it.contains('"')) {
            let candidates = vec![Candidate::Files { terminator: '"' }];
            return Completion { typed_len: path.len(), candidates };
        }
        // Offer nothing in quotes or in a comment, where an added `#` would not start a comment.
        if split_comment(&format!("{line}#")).1 != "#" {
            return Completion::default();
        }
        let names = |operand: &str| {
            let kinds: &[_] = match operand {
                "label" => &[Label],
                "function" => &[Function],
                "file" => &[FileHandle],
                "array" => &[Array],
                "name" => &[],
                "comparison" => return Candidate::snippets(COMPARISONS),
                _ => &[Variable, Array, Pointer],
            };
            Vec::from_iter(kinds.iter().copied().map(Candidate::symbols))
        };
        let finished = line.trim_end_matches(is_word_character);
        let words = Vec::from_iter(finished.split_whitespace());
        let is_new_word = finished.chars().next_back().is_none_or(char::is_whitespace);
        let mut candidates = after_words(self.statements, &words, names);
        // The list of statements does not reach inside brackets or long expressions.
        let is_operator =
            |word: &&str| !word.ends_with(is_word_character) || ["and", "or", "xor"].contains(word);
        if !is_new_word || (candidates.is_empty() && words.last().is_some_and(is_operator)) {
            candidates = names("value");
        }
        Completion { typed_len: line.len() - finished.len(), candidates }
    }
}
