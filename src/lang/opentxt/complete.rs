//! Completes OpenTxT's instructions, registers, labels and files.

use super::TxtFileName;
use super::operand::Register;
use super::syntax::BLANKS;
use crate::lang::completion::{Snippet, after_words, last_line};
use crate::lang::{Candidate, Completion, SymbolKind};

pub const INSTRUCTIONS: &[Snippet] = &[
    ("add {register} {value}", "adds to the register"),
    ("clear", "clears the terminal"),
    ("div {register} {value}", "divides the register, rounding toward 0"),
    ("endl", "prints a newline"),
    ("input {register}", "reads a number"),
    ("je {left} {right} {label}", "jumps if equal"),
    ("jex {file} {label}", "jumps if the file exists"),
    ("jg {left} {right} {label}", "jumps if greater"),
    ("jge {left} {right} {label}", "jumps if greater or equal"),
    ("jl {left} {right} {label}", "jumps if less"),
    ("jle {left} {right} {label}", "jumps if less or equal"),
    ("jmp {label}", "jumps"),
    ("jmpt", "returns to the last jump that left a token"),
    ("jnex {file} {label}", "jumps if the file is missing"),
    ("mul {register} {value}", "multiplies the register"),
    ("neg {register}", "negates the register"),
    ("open {file}", "runs the file"),
    ("print {value}", "prints a register in decimal"),
    ("rand {register}", "picks a number from 0 to 32767"),
    ("remove {file}", "deletes the file"),
    ("return", "leaves the file, and copies a to d into e to h"),
    ("rewrite {file}\n{text}\nend write", "replaces the file with these lines"),
    ("set {register} {value}", "sets the register"),
    ("sleep {milliseconds}", "waits"),
    ("sub {register} {value}", "subtracts from the register"),
    ("write {file}\n{text}\nend write", "appends these lines to the file"),
];

pub fn complete(before: &str) -> Completion {
    let line = last_line(before);
    let (finished, typed) = line.rsplit_once(BLANKS).unwrap_or(("", line));
    let words = Vec::from_iter(finished.split_ascii_whitespace());
    let registers = |bank: [Register; 4], meaning| {
        bank.map(|register| Candidate::text(register.to_string(), meaning)).into_iter()
    };
    let local = || registers(Register::LOCAL, "a register of this file");
    let names = |operand: &str| match operand {
        "label" => vec![Candidate::symbols(SymbolKind::Label)],
        "file" => vec![Candidate::TxtFiles],
        "register" => local().collect(),
        _ => local().chain(registers(Register::SHARED, "a register that `return` sets")).collect(),
    };
    let candidates = match words[..] {
        ["open", file] => vec![Candidate::LabelsIn(TxtFileName::new(file))],
        ["end"] => vec![Candidate::text("write".into(), "closes the block")],
        ["write" | "rewrite", _, ..] => Vec::new(),
        _ => after_words(INSTRUCTIONS, &words, names),
    };
    Completion { typed_len: typed.len(), candidates }
}
