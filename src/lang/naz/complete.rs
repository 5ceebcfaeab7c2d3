//! Completes naz's instructions, functions and variables.

use crate::lang::completion::{Snippet, last_line};
use crate::lang::{Candidate, Completion, SymbolKind};

const INSTRUCTIONS: &[Snippet] = &[
    ("{n}a", "adds {n}"),
    ("{n}s", "subtracts {n}"),
    ("{n}m", "multiplies by {n}"),
    ("{n}d", "divides by {n}"),
    ("{n}p", "takes the remainder of dividing by {n}"),
    ("{n}o", "prints the register {n} time(s)"),
    ("{n}r", "takes character {n} of the input"),
    ("{n}v", "loads variable {n}"),
    ("{n}n", "negates variable {n}"),
    ("{n}f", "calls function {n}"),
    ("{n}h", "halts"),
    ("0x", "ends the function"),
    ("1x{function}f", "declares a function"),
    ("2x{variable}v", "stores the register in a variable"),
    ("3x{variable}v{function}l", "goes to the function if the register is less"),
    ("3x{variable}v{function}e", "goes to the function if the register is equal"),
    ("3x{variable}v{function}g", "goes to the function if the register is greater"),
];
const DECLARATION: &[Snippet] = &[("{n}f", "declares function {n}")];
const STORE: &[Snippet] = &[("{n}v", "stores the register in variable {n}")];
const COMPARISON: &[Snippet] = &[("{n}v", "compares the register with variable {n}")];
const BRANCHES: &[Snippet] = &[
    ("{n}l", "goes to function {n} if the register is less"),
    ("{n}e", "goes to function {n} if the register is equal"),
    ("{n}g", "goes to function {n} if the register is greater"),
];

pub fn complete(before: &str) -> Completion {
    let line = last_line(before);
    if line.contains('#') {
        return Completion::default();
    }
    let finished = line.strip_suffix(|last: char| last.is_ascii_digit()).unwrap_or(line);
    let digit = &line[finished.len()..];
    let snippets = match finished.replace([' ', '\t'], "").as_bytes() {
        [.., b'1', b'x'] => DECLARATION,
        [.., b'2', b'x'] => STORE,
        [.., b'3', b'x'] => COMPARISON,
        [.., b'3', b'x', _, b'v'] => BRANCHES,
        _ => INSTRUCTIONS,
    };
    let mut candidates = Vec::new();
    for &(spelling, meaning) in snippets {
        let symbols = |kind, suffix| Candidate::Symbols { kind, prefix: "", suffix };
        match spelling.strip_prefix("{n}").filter(|_| digit.is_empty()) {
            Some(letter @ ("v" | "n")) => candidates.push(symbols(SymbolKind::Variable, letter)),
            Some(letter @ ("f" | "l" | "e" | "g")) => {
                candidates.push(symbols(SymbolKind::Function, letter))
            }
            _ => {}
        }
        let (operand, name) = if digit.is_empty() { ("{n}", "n") } else { (digit, digit) };
        let spelling = spelling.replace("{n}", operand);
        if spelling.starts_with(digit) {
            candidates.push(Candidate::snippet(&spelling, meaning.replace("{n}", name)));
        }
    }
    Completion { typed_len: digit.len(), candidates }
}
