//! Lays out the text that `explain --words` prints.

use std::fmt::{Display, Write};

/// Deeper blocks are not indented further, which keeps the text's size in proportion to the code's.
const MAX_INDENT: usize = 20;

/// Builds the text of a program in words, and names the places that its jumps go to.
pub struct WordsWriter {
    pub text: String,
    /// The addresses that jumps go to, in ascending order.
    targets: Vec<usize>,
}

impl WordsWriter {
    pub fn new(targets: impl IntoIterator<Item = usize>) -> Self {
        let mut targets = Vec::from_iter(targets);
        targets.sort_unstable();
        targets.dedup();
        Self { text: String::new(), targets }
    }

    /// Returns the label for `address`, if a jump goes there.
    pub fn label(&self, address: usize) -> Option<String> {
        Some(format!("label{}", self.targets.binary_search(&address).ok()? + 1))
    }

    pub fn line(&mut self, depth: usize, statement: impl Display) {
        let _ = writeln!(self.text, "{:1$}{statement}", "", 2 * depth.min(MAX_INDENT));
    }
}
