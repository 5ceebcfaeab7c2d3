//! What can be typed next in a program. Each language works this out from the text before the
//! cursor, and the language server fills in the program's names and files.

use super::SymbolKind;
use super::opentxt::TxtFileName;

/// An instruction's spelling and its meaning. In the spelling, `{word}` stands for an operand.
pub(super) type Snippet = (&'static str, &'static str);

#[derive(Debug, Default)]
pub struct Completion {
    /// How many bytes before the cursor a candidate replaces.
    pub typed_len: usize,
    pub candidates: Vec<Candidate>,
}

#[derive(Debug)]
pub enum Candidate {
    Code {
        parts: Vec<CodePart>,
        meaning: String,
    },
    /// The program's symbols of this kind, each written between `prefix` and `suffix`.
    Symbols {
        kind: SymbolKind,
        prefix: &'static str,
        suffix: &'static str,
    },
    /// What has been typed, followed by this separator.
    NextField(&'static str),
    /// The labels of another OpenTxT file.
    LabelsIn(TxtFileName),
    /// The `.txt` files in the program's folder, without that extension.
    TxtFiles,
    /// The files in the program's folder whose names lack `terminator`, each followed by it.
    Files {
        terminator: char,
    },
}

#[derive(Debug)]
pub enum CodePart {
    Text(String),
    /// The name of an operand that the user is to fill in.
    Operand(String),
}

impl Candidate {
    pub(super) fn text(text: String, meaning: impl Into<String>) -> Self {
        Self::Code { parts: vec![CodePart::Text(text)], meaning: meaning.into() }
    }

    pub(super) fn snippet(mut spelling: &str, meaning: impl Into<String>) -> Self {
        let mut parts = Vec::new();
        while let Some((before, operand, after)) = split_at_operand(spelling) {
            parts.extend([CodePart::Text(before.into()), CodePart::Operand(operand.into())]);
            spelling = after;
        }
        parts.push(CodePart::Text(spelling.into()));
        Self::Code { parts, meaning: meaning.into() }
    }

    pub(super) fn snippets(snippets: &[Snippet]) -> Vec<Self> {
        snippets.iter().map(|&(spelling, meaning)| Self::snippet(spelling, meaning)).collect()
    }

    pub(super) fn symbols(kind: SymbolKind) -> Self {
        Self::Symbols { kind, prefix: "", suffix: "" }
    }
}

/// Splits a spelling around its first `{operand}`.
fn split_at_operand(spelling: &str) -> Option<(&str, &str, &str)> {
    let (before, rest) = spelling.split_once('{')?;
    let (operand, after) = rest.split_once('}')?;
    Some((before, operand, after))
}

pub(super) fn last_line(text: &str) -> &str {
    text.rsplit('\n').next().unwrap_or(text)
}

/// Completes a line in a language whose operands are separated by spaces. `words` are the line's
/// finished words, and `names` gives the candidates for an operand.
pub(super) fn after_words(
    snippets: &[Snippet],
    words: &[&str],
    names: impl Fn(&str) -> Vec<Candidate>,
) -> Vec<Candidate> {
    let mut candidates = Vec::new();
    // A first word that some instruction starts with is a keyword, and not an operand.
    let has_first_word = |spelling: &str| spelling.split(' ').next() == words.first().copied();
    let is_keyword = snippets.iter().any(|(spelling, _)| has_first_word(spelling));
    for &(spelling, meaning) in snippets.iter().filter(|(it, _)| !is_keyword || has_first_word(it))
    {
        let rest = words.iter().try_fold(spelling, |rest, &word| {
            let (expected, rest) = rest.split_once(' ')?;
            (expected == word || split_at_operand(expected).is_some()).then_some(rest)
        });
        let Some(rest) = rest else { continue };
        let operand = split_at_operand(rest).filter(|(before, ..)| before.is_empty());
        if operand.is_none() || words.is_empty() {
            candidates.push(Candidate::snippet(rest, meaning));
        }
        candidates.extend(operand.into_iter().flat_map(|(_, operand, _)| names(operand)));
    }
    candidates
}
