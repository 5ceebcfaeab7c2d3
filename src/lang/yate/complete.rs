//! Completes YATE's commands and operands. What the parser expects at the cursor decides which.

use std::sync::Arc;

use super::expected::Expected;
use super::parse::first_error;
use crate::lang::completion::Snippet;
use crate::lang::{Candidate, Completion, LoadContext, SymbolKind};
use crate::source::Source;

const COMMANDS: &[Snippet] = &[
    ("x{variable} {number}", "sets the variable"),
    ("a{variable} {number}", "adds to the variable"),
    ("s{variable} {number}", "subtracts from the variable"),
    ("m{variable} {number}", "multiplies the variable"),
    ("d{variable} {number}", "divides the variable"),
    ("e {number} {number}({commands})", "runs the block if they are equal"),
    ("g {number} {number}({commands})", "runs the block if the first is greater"),
    ("l {number} {number}({commands})", "runs the block if the first is less"),
    ("b({commands})", "runs the block"),
    ("f{function}({commands})", "defines a function"),
    ("q{function}", "calls a function"),
    ("j {number}", "jumps by that many positions"),
    ("k {number}", "jumps to that position"),
    ("v{text}-{array}", "stores the text in the array"),
    ("h {number} {array}", "stores the number's decimal text"),
    ("i{array} {number} {variable}", "loads an element, counted from 0"),
    ("p{array} {pointer}", "loads the array's address"),
    ("o{file} {path}-", "opens a file"),
    ("r {number} {file} {array}", "reads up to that many bytes"),
    ("n{file} {variable}", "reads a decimal number"),
    ("w{file}{text}-", "writes the text"),
    ("z{file} {number}", "writes the number in decimal"),
    ("u{file} {number}", "writes one byte"),
    ("c {number} {number} {number}", "sets the text's red, green and blue"),
    ("t{variable}", "loads the Unix time"),
    ("y{variable}", "loads a random number"),
    (".", "finishes"),
];
const STANDARD_STREAMS: &[Snippet] = &[("fi", "standard input"), ("fo", "standard output")];

pub fn complete(before: &Arc<Source>, context: &LoadContext) -> Completion {
    use SymbolKind::{Array, FileHandle, Function, Pointer, Variable};
    let text = before.text();
    // The parser would take a prefix with no letter after it for a whole name.
    let without_prefix =
        text.strip_suffix(['v', 'f', 'l']).map(|text| Source::file("", text.into()));
    let error = without_prefix
        .and_then(|shorter| first_error(&shorter, context))
        .filter(|(_, error)| {
            matches!(error.expected, Expected::Number | Expected::File | Expected::Array)
        })
        .or_else(|| first_error(before, context));
    let Some((command, error)) = error.filter(|(_, it)| it.expected != Expected::EndOfBlock) else {
        return Completion { typed_len: 0, candidates: Candidate::snippets(COMMANDS) };
    };
    let typed = &text[error.at.start()..];
    // The parser cannot get past an error on an earlier line, so guess that a command comes next.
    if typed.contains('\n') {
        let is_in_text = error.expected.is_terminator();
        return Completion {
            typed_len: 0,
            candidates: Candidate::snippets(if is_in_text { &[] } else { COMMANDS }),
        };
    }
    let symbols = |kinds: &[(SymbolKind, &'static str)]| {
        Vec::from_iter(kinds.iter().map(|&(kind, prefix)| Candidate::Symbols {
            kind,
            prefix,
            suffix: "",
        }))
    };
    let candidates = match error.expected {
        Expected::EndOfString if command == Some(b'o') => {
            vec![Candidate::Files { terminator: '-' }]
        }
        _ if typed.len() > 2 => Vec::new(),
        Expected::Function => symbols(&[(Function, "")]),
        Expected::Number => symbols(&[(Variable, "v"), (Pointer, "vp"), (Array, "vl")]),
        Expected::Target => symbols(&[(Variable, ""), (Pointer, "p")]),
        Expected::Array | Expected::Variable => symbols(&[(Array, "l"), (Pointer, "p")]),
        Expected::File => Candidate::snippets(STANDARD_STREAMS)
            .into_iter()
            .chain(symbols(&[(FileHandle, "f")]))
            .collect(),
        _ => Vec::new(),
    };
    Completion { typed_len: typed.len(), candidates }
}
